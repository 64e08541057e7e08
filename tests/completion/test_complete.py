import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from seeded import SEED, simulate

import signseries as ss
from data_loaders import model_signal
from reproduce.benchmarks.synthetic import CASES
from reproduce.paper.baselines import tuned_cp
from signseries import theory
from signseries.completion._curves import uneven_mode
from signseries.completion.hold_out import _sample
from signseries.completion.members import MEMBERS
from signseries.modes._structure import find_structure
from signseries.sources._adapters import read_data

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def rmse(estimate, truth):
    return np.sqrt(np.nanmean((estimate - truth) ** 2))


def hide(data, rng, share=0.5):
    test = rng.random(data.shape) < share
    return np.where(test, np.nan, data), test


@pytest.mark.parametrize(
    ("case", "ratio", "draws"),
    # On exactly low-rank data a tuned CP is the right model, and the manual says that it wins.
    [("model 3, 30%", 0.8, 1), ("steep logistic", 0.7, 1), ("exactly low-rank", 1.15, 4)],
)
def test_against_a_tuned_cp(case, ratio, draws, rng):
    ratios = []
    for data, truth in (CASES[case](24, rng) for _ in range(draws)):
        ours, cp = ss.complete(data).predict(), tuned_cp(data, 0).predict()
        ratios.append(rmse(ours, truth) / rmse(cp, truth))
    assert np.median(ratios) < ratio


def test_noiseless_low_rank_data_is_recovered_even_beyond_the_observed_range(rng):
    signal = theory.cp_tensor([rng.normal(size=(15, 3)) for _ in range(3)])
    data, _ = hide(signal, rng)
    data.flat[[signal.argmin(), signal.argmax()]] = np.nan
    assert_allclose(ss.complete(data).predict(), signal, atol=2e-3)


def test_pure_noise_is_not_fitted(rng):
    draws = [hide(rng.normal(5, 1, (15, 15, 15)), rng)[0] for _ in range(3)]
    ours = [ss.complete(data).predict() for data in draws]
    lowest_rank = [ss.baselines.CP(1).fit(data).predict() for data in draws]
    assert rmse(np.array(ours), 5) < rmse(np.array(lowest_rank), 5)


def test_mae_selects_the_median(rng):
    signal = model_signal(3, 20)
    data = signal + rng.exponential(0.3, signal.shape)
    for metric, shift in (("rmse", 0.3), ("mae", 0.3 * np.log(2))):
        assert np.mean(ss.complete(data, metric).predict() - signal) == pytest.approx(
            shift, abs=0.03
        )


def test_report(small, tmp_path):
    report = ss.complete(small.data).report
    errors, trials = report.errors, report.to_frame()
    assert set(errors) == {"blend", *MEMBERS, "fibre mean", "global mean"} - {
        "joint"
    }  # it is dense
    assert errors["blend"] < 1.01 * errors["series"] < errors["fibre mean"] < errors["global mean"]
    assert errors["blend"] == pytest.approx(rmse(*report.held_out.T), rel=0.05)
    assert trials["levels"].max() == 32 and trials["rank"].max() < 32  # it stopped early
    assert len(str(report).splitlines()) > len(trials) and "global mean" in str(report)
    figure = report.plot(tmp_path / "report.png")
    assert (
        min(figure.axes[0].lines[0].get_ydata())
        == trials.query("method == 'series'")["error"].min()
    )
    assert (tmp_path / "report.png").read_bytes().startswith(b"\x89PNG")


def test_the_reported_errors_are_true_of_the_means_and_the_blend(rng):
    odds = 3 * np.einsum("ir,jr,kr->ijk", *rng.normal(size=(3, 36, 4))) - 8
    full = 1.0 * (odds > rng.logistic(size=odds.shape))
    hidden = rng.random(full.shape) < 0.3
    result = ss.complete(np.where(hidden, np.nan, full), members=["CP", "Gaussian"])
    low, high = result.report.error_range
    assert result.report.errors["global mean"] == pytest.approx(full.std(), rel=0.07)
    assert low < rmse(result.predict()[hidden], full[hidden]) < high < 1.35 * low
    assert f"{low:.3g} to {high:.3g}" in result.report.summary()


def test_one_huge_value_does_not_make_the_range_absurd(rng):
    data = rng.normal(size=(60, 5))
    data[0, 0], data[[3, 7], [0, 1]] = 40, np.nan
    report = ss.complete(data, members=["Gaussian"]).report
    assert report.errors["blend"] < report.error_range[1] < 25 * report.errors["blend"]


def test_one_seed_one_result(small):
    assert_array_equal(*(ss.complete(small.data, n_jobs=n).predict() for n in (1, 3)))


def test_a_spent_time_budget_still_gives_a_model():
    small = simulate(3, 20, 0.6, random_state=1 + SEED)  # enough to tell the members apart
    result = ss.complete(small.data, time_budget=1e-9)
    assert {trial.method for trial in result.report.trials} == set(MEMBERS)
    assert len(result.report.trials) <= 9 and "budget" in str(result.report)
    assert rmse(result.predict(), small.signal) < 0.03


@pytest.mark.parametrize("metric", ["rmse", "mae"])
@pytest.mark.parametrize("value", [0.0, 2.5])
def test_constant_data(metric, value):
    result = ss.complete(np.full((6, 6, 6), value), metric, 0.9)
    assert_array_equal([result.predict(), *result.predict_interval()], value)


@pytest.mark.parametrize(("scale", "shift"), [(1e-12, 0), (1e12, 0), (1, 1e12)])
def test_extreme_units(small, scale, shift):
    estimate = ss.complete(small.data * scale + shift).predict()
    assert rmse((estimate - shift) / scale, small.signal) < 0.025


def test_too_small_to_validate():
    data = np.array([[1, 2, np.nan], [2, 4, 5]])
    with pytest.warns(UserWarning, match="too few to validate"):
        result = ss.complete(data, interval=0.9)
    assert_allclose(result.predict(), ss.SignSeries().fit(data).predict(), atol=0.3)
    assert_array_equal(result.predict_interval([[1, 1]]), [[0], [7]])
    assert "too few" in str(result.report)


def test_a_small_table_is_validated_by_repeated_folds():
    table = np.outer([1.0, 3, 2, 7, 4, 9], [5, 2, 8, 1, 3])
    data = np.where(np.eye(6, 5, -2), np.nan, table)
    result = ss.complete(data)
    assert_allclose(result.predict(), table, rtol=0.05)
    assert "in 12 folds" in str(result.report) and result.report.errors["blend"] < table.std() / 4


@pytest.mark.parametrize(
    "settings",
    [
        {"metric": "r2"},
        {"interval": 90},
        {"interval": 1},
        {"time_budget": 0},
        {"members": ["kriging"]},
        {"members": []},
        {"variables": 3},
        {"ordered": [0, 3]},
        {"ordered": [(0, 1, 2)]},
        {"symmetric": 0},
        {"symmetric": (1, 1)},
    ],
)
def test_bad_settings(small, settings):
    with pytest.raises(ValueError, match=next(iter(settings))):
        ss.complete(small.data, **settings)


def test_intervals_must_be_asked_for(small):
    with pytest.raises(ValueError, match="interval=0.9"):
        ss.complete(small.data, time_budget=1e-9).predict_interval()


def covered(data, nominal, rng):
    training, test = hide(data, rng, 0.3)
    result = ss.complete(training, interval=nominal, members=["Gaussian", "CP"])
    lower, upper = result.predict_interval()
    assert (lower <= upper).all()
    share = np.mean(((lower <= data) & (data <= upper))[test])
    constant = 2 * np.quantile(np.abs(result.predict() - data)[test], share)
    return share, (upper - lower)[test].mean() / constant


@pytest.mark.parametrize(("model", "nominal"), [(3, 0.9), (4, 0.8)])
def test_coverage_on_continuous_data(model, nominal, rng):
    share, width = covered(simulate(model, 44).data, nominal, rng)
    assert share == pytest.approx(nominal, abs=0.02) and width < 1.05


def test_intervals_follow_noise_that_differs_by_entry(rng):
    signal = model_signal(3, 44)
    noise = np.geomspace(0.02, 0.4, 44)[:, None] * rng.normal(size=signal.shape)
    share, width = covered(signal + noise, 0.9, rng)
    assert share == pytest.approx(0.9, abs=0.02) and width < 0.92


@pytest.mark.parametrize("kind", ["counts", "binary"])
def test_coverage_on_discrete_data(kind, rng):
    counts = rng.poisson(np.exp(3 * model_signal(4, 24) - 1))
    data = 1.0 * (counts if kind == "counts" else counts > 0)
    training, test = hide(data, rng, 0.3)
    lower, upper = ss.complete(
        training, interval=0.9, members=["Gaussian", "CP"]
    ).predict_interval()
    assert np.mean(((lower <= data) & (data <= upper))[test]) >= 0.9
    assert np.mean((upper - lower)[test] < np.ptp(data)) > 0.02  # the whole range would cover too


def test_a_new_slice_is_close_to_a_refit(rng):
    data, signal, _ = simulate(1, 24, 0.5)
    estimate = ss.complete(data[:, :-1]).complete_slice(data[:, -1], 1)
    refit = ss.complete(data).predict()[:, -1]
    assert rmse(estimate, signal[:, -1]) < 1.3 * rmse(refit, signal[:, -1])


def test_cross_validation_keeps_repeats_in_one_fold(rng):
    cells = np.argwhere(np.ones((6, 5)))
    observations = ss.Observations(np.tile(cells, (3, 1)), np.tile(rng.random(30), 3), (6, 5))
    trained = []

    def spy(training):
        trained.append({tuple(cell) for cell in training.indices})
        assert len(training) == 3 * len(trained[-1]) == 72
        return ss.baselines.GlobalMean().fit(training)

    errors = ss.cross_validate(spy, observations, 5)
    assert len(errors.rmse) == 5 and (errors.mae <= errors.rmse).all()
    assert not set.intersection(*trained)  # every cell was held out once


def test_cross_validation_measures_the_noise_and_leaves_the_estimator_alone(small):
    model = ss.SignSeries()
    assert ss.cross_validate(model, small.data).rmse.mean() == pytest.approx(0.1 / 3**0.5, rel=0.1)
    assert not hasattr(model, "shape_")
    with pytest.raises(ValueError, match="folds"):
        ss.cross_validate(model, np.eye(2), folds=5)


@pytest.mark.filterwarnings("ignore:some slices")
def test_a_huge_sparse_tensor_leaves_the_dense_member_out(small):
    seen = np.argwhere(~np.isnan(small.data))
    values, spread_out = small.data[tuple(seen.T)], seen * 100_000_000
    result = ss.complete(ss.Observations(spread_out, values, (2_000_000_000,) * 3), interval=0.9)
    assert "Gaussian left out: the tensor is too sparse" in str(result.report)
    assert rmse(result.predict(spread_out), small.signal[tuple(seen.T)]) < 0.025
    assert np.isfinite(result.predict_interval([[5, 5, 5]])).all()


def test_sparse_ratings_gain_from_the_posterior(rng):
    taste = ss.theory.cp_tensor([rng.normal(0, 0.7, (d, 3)) for d in (400, 300)])
    signal = 3 + taste + rng.normal(0, 0.5, (400, 1)) + rng.normal(0, 0.5, 300)
    data, _ = hide(signal + rng.normal(0, 0.7, signal.shape), rng, 0.94)
    ours, cp = (ss.complete(data, members=m).predict() for m in (["posterior"], ["CP"]))
    assert rmse(ours, signal) < 0.99 * rmse(cp, signal)


def test_one_wild_value_spoils_no_other_estimate(small):
    for place in np.flatnonzero(~np.isnan(small.data))[[5, 500]]:
        data = small.data.copy()
        data.flat[place] = 1e6
        assert np.median(np.abs(ss.complete(data).predict() - small.signal)) < 0.02


def test_a_large_sparse_tensor_is_searched_on_a_sample(monkeypatch, rng):
    monkeypatch.setattr(_sample, "MOST_SEARCHED", 8000)
    factors, at = (
        [rng.random((d, 2)) for d in (400, 40, 40)],
        rng.integers(0, (400, 40, 40), (40_000, 3)),
    )
    signal = theory.cp_tensor(factors)
    data = ss.Observations(at, signal[tuple(at.T)] + rng.normal(0, 0.05, len(at)), signal.shape)
    result = ss.complete(data, interval=0.9)
    assert "from a sample of 8," in str(result.report) and not result.report.cautions
    assert rmse(result.predict(), signal) < 0.015


def test_after_a_search_on_a_sample_each_member_is_refitted_once(monkeypatch, rng):
    monkeypatch.setattr(_sample, "_MOST_SLICES", 300)
    # So far from zero, a root or a logarithm is nearly linear, and the variants are equally good.
    table = rng.normal(20 + rng.normal(size=(900, 2)) @ rng.normal(size=(2, 8)), 0.5)
    data = np.where(rng.random(table.shape) < 0.2, np.nan, table)
    report = ss.complete(data, members=["Gaussian"], random_state=rng).report
    assert "from a sample" in str(report)
    assert len(report.chosen) == 1


def test_the_series_tries_scaling_by_slice_only_where_slices_have_sizes(rng):
    def uneven(data):
        return uneven_mode(find_structure(*read_data(data), None, None, None))

    sizes = np.geomspace(0.2, 1, 12)[:, None, None]
    noise = rng.normal(size=(12, 20, 20))
    assert uneven(sizes * noise) == 0 and uneven(noise) is None
    assert uneven(1.0 * (rng.random(noise.shape) < sizes**3 / 2)) is None
