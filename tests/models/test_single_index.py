"""`SingleIndex`, its components and the choice of rank. Data is synthetic unless it says not."""

import io
import pickle
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import signseries as ss
from data_loaders import SINGLE_INDEX_LINKS, simulate_single_index
from signseries import kernels, theory
from signseries.entries._observed import Observed
from signseries.entries._scaling import Scaling
from signseries.index._link import Link
from signseries.kernels._weigh import Objective
from signseries.solver._engine import Engine, Resources
from signseries.solver._sweeps import Problems


def rmse(misses):
    return np.sqrt(np.mean(np.square(misses)))


@pytest.fixture
def planted(rng):
    data, signal, _ = simulate_single_index(
        "steep logistic", (20, 18, 16), 2, 0.6, random_state=rng
    )
    return SimpleNamespace(data=data, signal=signal)


@pytest.mark.parametrize("link", SINGLE_INDEX_LINKS)
def test_the_rank_and_the_components_are_found(link, rng):
    found = []
    for _ in range(5):  # each succeeds more than nine times in ten
        data, signal, factors = simulate_single_index(link, random_state=rng)
        model = ss.SingleIndex().fit(data)
        recovered = model.components().match(factors) > 0.97
        found.append(model.rank_ == 3 and recovered and rmse(model.predict() - signal) < 0.2)
    assert sum(found) >= 3


def test_the_link_is_straight_only_where_that_predicts_as_well(rng):
    def is_straight(link):
        data = simulate_single_index(link, (20, 20, 20), 2, 0.6, random_state=rng)[0]
        return np.ptp(np.diff(ss.SingleIndex(2).fit(data).link_(np.arange(-2, 3)))) < 1e-6

    assert sum(is_straight("linear") for _ in range(5)) >= 3 and not is_straight("threshold")


def test_the_link_of_the_components_is_the_estimate(planted):
    import pyttb
    import tensorly

    model = ss.SingleIndex().fit(planted.data)
    weights, factors = parts = model.components()
    scores = tensorly.cp_to_tensor(parts)
    assert_allclose(model.link_(scores), model.predict(), atol=1e-4)
    assert_allclose(pyttb.ktensor(factors, weights).full().data, scores, atol=1e-9)
    assert (np.diff(weights) <= 0).all() and weights.min() > 0
    assert_allclose([np.linalg.norm(own, axis=0) for own in factors], 1)
    assert all((own.max(axis=0) >= -own.min(axis=0)).all() for own in factors[:-1])
    assert (np.diff(model.link_(np.linspace(-50, 50, 999))) >= 0).all()


def test_the_kernels_link_is_the_one_that_predicts(rng):
    link = Link(np.array([-1.0, 0.0, 0.5, 2.0]), np.array([0.3, 0.0, 2.0, 1.0]), -0.4)
    entries = Observed(rng.integers(0, 5, (200, 2), np.int32), rng.normal(size=200), (5, 5))
    factors = rng.normal(size=(1, 12, 2)).astype(np.float32)
    factors[:, [5, 11]] = 0
    objective = Objective("single_index", None, True, link.parameters)
    with Engine(entries, Scaling(), Resources(1)) as engine:
        found = engine.measure(Problems(objective, np.zeros(1), np.zeros(1), factors, 0, 0))
    scores = kernels.cp_values([factors[0, :5], factors[0, 6:11]], entries.indices)
    assert found[0] == pytest.approx(np.sum((link(scores) - entries.values) ** 2), rel=1e-4)


def test_a_linear_link_is_cp_and_factors_can_stay_nonnegative(rng):
    factors = list(rng.gamma(0.5, size=(4, 9, 3)))
    data = rng.normal(theory.cp_tensor(factors), 0.02)
    model = ss.SingleIndex(3, "linear", True).fit(
        np.where(rng.random(data.shape) < 0.3, np.nan, data)
    )
    assert min(own.min() for own in model.components().factors) >= 0
    assert model.components().match(factors) > 0.99
    assert_allclose(model.link_([-1e3, 0, 7]), [-1e3, 0, 7], atol=1e-9)
    some = ss.SingleIndex(3, "linear", [2]).fit(-data).components().factors
    assert some[2].min() >= 0 and some[3].min() < 0


@pytest.mark.parametrize("subjects", [(), (12,)])
def test_symmetric_modes_share_a_factor(rng, subjects):
    nodes, signs = (
        rng.normal(size=(40, 2)),
        rng.normal(size=(*subjects, 2)) if subjects else [1, -1],
    )
    signal = np.tanh(np.einsum("ir,jr,...r->ij...", nodes, nodes, signs))
    data = rng.normal(signal, 0.05)
    data[np.tril_indices(40)] = np.nan
    model = ss.SingleIndex(2, symmetric=(0, 1)).fit(data)
    weights, factors = model.components()
    assert_allclose(factors[0], factors[1], atol=1e-6)
    assert rmse(model.predict() - signal) < 0.06
    scores = theory.cp_tensor([factors[0] * weights, *factors[1:]])
    assert_allclose(model.link_(scores), model.predict(), atol=1e-4)


@pytest.mark.parametrize("mode", [0, 2])
def test_a_fitted_slice_projects_onto_its_own_loadings(planted, mode):
    model = ss.SingleIndex(2).fit(planted.data)
    projected = [model.project(own, mode) for own in np.moveaxis(planted.data, mode, 0)]
    assert_allclose(projected, model.components().factors[mode], atol=0.01)


def test_units_weights_and_threads(planted):
    model = ss.SingleIndex(2, n_jobs=1).fit(planted.data)
    assert_array_equal(ss.SingleIndex(2, n_jobs=3).fit(planted.data).predict(), model.predict())
    moved = ss.SingleIndex(2).fit(1e4 + 1e-3 * planted.data).predict()
    assert rmse(1e3 * (moved - 1e4) - model.predict()) < 0.01
    at = np.argwhere(~np.isnan(planted.data))
    spoilt = np.arange(len(at)) % 3 == 0
    values = planted.data[tuple(at.T)] + 3.0 * spoilt
    weighted = ss.Observations(at, values, planted.data.shape, np.where(spoilt, 1e-6, 1))
    assert rmse(ss.SingleIndex(2).fit(weighted).predict() - planted.signal) < 0.15


def test_detection_limits_are_used(rng):
    data, signal, _ = simulate_single_index("linear", (15, 15, 15), 2, 1.0, random_state=rng)
    low = data < -0.3
    model = ss.SingleIndex(2, "linear").fit(np.maximum(data, -0.3), censored=low)
    assert model.fill(np.maximum(data, -0.3)).max(where=low, initial=-9) <= -0.3
    assert model.predict()[low].mean() < -0.3 + 0.2 * (signal[low].mean() + 0.3)


@pytest.mark.parametrize(
    "data", [np.ones((4, 5)), np.eye(2), np.zeros((9, 9, 9)), np.arange(30.0)[None], np.eye(12)]
)
def test_degenerate_data_gives_finite_answers(data):
    model = ss.SingleIndex().fit(data)
    assert np.isfinite(model.predict()).all() and np.isfinite(model.predict_quantile(0.9)).all()
    assert np.ptp(data) or np.allclose(model.predict(), data)
    model.components().plot().savefig(io.BytesIO())


def test_cost_follows_the_entries(planted):
    at = np.argwhere(~np.isnan(planted.data))
    huge = ss.Observations(at * 1000, planted.data[tuple(at.T)], (10**8,) * 3)
    with pytest.warns(UserWarning, match="wholly missing"):
        model = ss.SingleIndex().fit(huge)
    assert rmse(model.predict(at * 1000) - planted.signal[tuple(at.T)]) < 0.1


@pytest.fixture
def table(planted):
    axes = [f"$n{n}" for n in range(20)], list("abcdefghijklmnopqr"), range(2000, 2016)
    index = pd.MultiIndex.from_product(axes, names=["site", "item", "year"])
    return pd.Series(planted.data.ravel(), index, name="v").dropna().reset_index()


def test_labels_survive_saving_and_pickling(table, tmp_path):
    model = ss.SingleIndex(nonnegative=["year"]).fit(table)
    model.save(tmp_path / "fit")
    for copy in (ss.load(tmp_path / "fit"), pickle.loads(pickle.dumps(model))):
        pd.testing.assert_frame_equal(copy.components().to_frame(), model.components().to_frame())
        assert_array_equal(copy.predict_quantile(0.9, table), model.predict_quantile(0.9, table))
    frame = model.components().to_frame()
    assert list(frame) == ["mode", "label", "component", "loading"]
    years = frame[frame["mode"] == "year"].pivot(
        index="label", columns="component", values="loading"
    )
    assert_allclose(years.loc[model.labels_.axes[2].astype(str)], model.components().factors[2])


def test_components_are_matched_by_label(table):
    first, second = (ss.SingleIndex(2).fit(own).components() for own in (table, table[::-1]))
    assert first.match(second) > 0.999 and first.match(tuple(first)) == pytest.approx(1)
    with pytest.raises(ValueError, match="different labels in item"):
        first.match(ss.baselines.CP(2).fit(table.replace("a", "z")).components())
    with pytest.raises(ValueError, match="one matrix"):
        first.match(first.factors[:2])


def test_the_picture_has_lines_for_time_and_names_the_largest_of_many(table):
    figure = ss.SingleIndex(2).fit(table).components().plot()
    figure.savefig(io.BytesIO())
    site, item, year = figure.axes[:3]
    assert len(figure.axes) == 7 and len(site.patches) == 20 and len(item.patches) == 18
    assert_array_equal(year.lines[0].get_xdata(), range(2000, 2016))
    many = table.assign(site=table["site"] + table["year"].astype(str))[["site", "item", "v"]]
    assert "largest of 320" in ss.baselines.CP(1).fit(many).components().plot().axes[0].get_title()


@pytest.mark.parametrize(
    "settings", [{"rank": 0}, {"link": "log"}, {"nonnegative": [3]}, {"symmetric": (0, 1)}]
)
def test_bad_settings_are_named(planted, settings):
    with pytest.raises(ValueError, match=next(iter(settings))):
        ss.SingleIndex(**settings).fit(planted.data)


def test_stability_ends_after_the_true_rank(planted):
    curve = ss.rank_curve(ss.SingleIndex(), planted.data, [1, 2, 4])
    assert curve.stability[2] > 0.95 > 0.8 > curve.stability[4]
    assert curve.error[2] < curve.error[1] - 5 * curve.se[1]
    assert ss.rank_curve(ss.SignSeries(resolution=2), planted.data, [2]).stability.isna().all()


@pytest.mark.filterwarnings("ignore::signseries.ConvergenceWarning")
def test_components_that_cancel_get_a_warning(rng):
    x, y = np.linalg.qr(rng.normal(size=(10, 2)))[0].T
    # This tensor has rank 3, and is the limit of ever larger pairs of components.
    border = sum(
        theory.cp_tensor([own[:, None] for own in np.roll([x, x, y], k, 0)]) for k in range(3)
    )
    with pytest.warns(UserWarning, match="cancel each other at rank 2"):
        ss.rank_curve(ss.baselines.CP(), border, [1, 2])


def test_the_series_finds_a_rank_that_is_high_enough(rng):
    data, signal, _ = simulate_single_index(
        "steep logistic", (24, 24, 24), 3, 0.6, random_state=rng
    )
    chosen, default = (ss.SignSeries(rank, 8).fit(data) for rank in ("auto", 2))
    assert chosen.rank_ >= 3 and default.rank_ == 2
    assert rmse(chosen.predict() - signal) < 0.4 * rmse(default.predict() - signal)


def test_complete_gains_from_the_link(planted):
    result = ss.complete(planted.data)
    assert any("single index" in line for line in result.report.chosen)
    assert rmse(result.predict() - planted.signal) < 0.07
