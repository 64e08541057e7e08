"""Values beyond a detection limit."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from seeded import simulate

import signseries as ss
from data_loaders._censored import load_cut
from signseries.completion.members import MEMBERS
from signseries.support import _normal

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def rmse(estimate, truth, where):
    return np.sqrt(np.mean((estimate - truth)[where] ** 2))


@pytest.fixture
def assay(rng):
    """Synthetic correlated variables, two cut from below and one from above."""
    truth = rng.normal(size=(500, 2)) @ np.array([[1, 1, 1, 1, 1, 0], [0, 1, -1, 0.5, 0, 1]])
    truth += rng.normal(0, 0.4, truth.shape)
    low, high = np.array([0, -0.5] + [-np.inf] * 4), np.array([np.inf] * 5 + [0.5])
    return truth, np.clip(truth, low, high), 1 * (truth > high) - (truth < low)


@pytest.mark.parametrize("side", [-1, 1])
@pytest.mark.parametrize("limit", [-2.0, 0.5, 3.0])
def test_the_truncated_normal_matches_scipy(side, limit):
    stats = pytest.importorskip("scipy.stats")
    ends = sorted([(limit - 1) / 0.5, side * np.inf])
    twin, arguments = stats.truncnorm(*ends, 1, 0.5), np.array([[1.0], [0.5], [limit], [side]])
    assert_allclose(np.ravel(_normal.moments_beyond(*arguments)), twin.stats(), atol=1e-3)
    assert_allclose(_normal.quantile_beyond(*arguments, 0.1), twin.ppf(0.1), atol=1e-3)


def test_estimates_and_intervals_lie_beyond_the_limits(assay, tmp_path):
    truth, values, flags = assay
    cut, result = flags != 0, ss.complete(values, interval=0.9, censored=flags)
    estimate, (lower, upper) = result.predict(), result.predict_interval()
    for found in (estimate, lower, upper):
        assert (flags * (found - values) > 0)[cut].all()
    assert (
        rmse(estimate, truth, cut) < 0.5
        and 0.82 < ((lower <= truth) & (truth <= upper))[cut].mean() < 0.99
    )
    assert_array_equal(result.fill(values), np.where(cut, estimate, values))
    assert f"{np.sum(flags < 0)} below their limit and {np.sum(flags > 0)} above" in str(
        result.report
    )
    result.save(tmp_path / "model")
    for copy in (ss.load(tmp_path / "model"), pickle.loads(pickle.dumps(result))):
        assert_array_equal(copy.fill(values), result.fill(values))
        assert_array_equal(copy.predict_interval(), (lower, upper))


@pytest.mark.parametrize("name", MEMBERS)
def test_every_member_uses_the_limits(name, small):
    truth = small.data - np.nanquantile(small.data, 0.4)
    cut, values = truth < 0, np.maximum(truth, 0)
    filled = ss.complete(values, censored=cut, members=name).fill(values)
    assert filled[cut].max() < 0 and rmse(filled, truth, cut) < 0.8 * rmse(0, truth, cut)


@pytest.mark.parametrize("target", ["mean", "median"])
def test_the_series_is_not_biased_between_differing_limits(target, rng):
    data, signal, rank = simulate(3, 30)
    limits = rng.choice(np.quantile(data, [0.1, 0.5]), data.shape)
    cut, between = data < limits, (signal > limits.min()) & (signal < limits.max())
    model = ss.SignSeries(rank, target=target)
    dropped = np.mean((model.fit(np.where(cut, np.nan, data)).predict() - signal)[between])
    used = np.mean((model.fit(np.maximum(data, limits), censored=cut).predict() - signal)[between])
    assert abs(used) < 0.4 * dropped


def test_every_spelling_of_the_flags():
    at, values = [[0, 0], [0, 1], [1, 0]], [1, 2, 3]
    for flags, sides in (
        ([-1, 0, 1],) * 2,
        (["<", "", ">"], [-1, 0, 1]),
        ([True, False, False], [-1, 0, 0]),
    ):
        assert list(ss.Observations(at, values, (2, 2), censored=flags).censored) == sides
    for flags, message in (([0, 1, 0], "only 0 and 1"), ([0, 2, 0], "not '2'"), ([0, -1], "shape")):
        with pytest.raises(ValueError, match=message):
            ss.Observations(at, values, (2, 2), censored=flags)


def test_bad_censored_data_names_its_cause(assay):
    _, values, flags = assay
    with pytest.raises(ValueError, match="no finite limit"):
        ss.complete(np.where(flags, np.nan, values), censored=flags)
    with pytest.raises(ValueError, match=r"shape \(500, 6\)"):
        ss.SignSeries().fit(values, censored=flags.T)
    with pytest.raises(ValueError, match="cannot use detection limits"):
        ss.baselines.CP().fit(values, censored=flags)
    with pytest.raises(ValueError, match="every value is censored"):
        ss.complete(values, censored=values < np.inf)
    flags[:, 2] = -1
    with pytest.warns(UserWarning, match=r"no exact value .*\(2\)"):
        ss.complete(values[:60], censored=flags[:60], members="CP")


@pytest.mark.parametrize(
    ("layout", "text"),
    [("long", text) for text in ("<0.5", "< 0.5", "≤0.5", "BDL")]
    + [(layout, text) for layout in ("wide", "flags") for text in ("<0.5", "BDL")],
)
def test_files(command, survey, text, layout):
    truth = np.exp((survey["v"] - 27) / 5).round(3)
    cut, gaps = truth < 0.5, survey.index % 23 == 22
    cut &= ~gaps
    table, options = survey.assign(v=truth.astype(object).mask(gaps).mask(cut, text)), ""
    if layout == "wide":
        table = table.pivot(index="site", columns="year", values="v").reset_index()
    if layout == "flags":
        table = survey.assign(v=truth.mask(gaps).mask(cut, 0.5), flag=np.where(cut, "<", ""))
        options = "--censored flag"
    table.to_csv("x.csv", index=False)
    line = f"complete x.csv -o out.csv --long --interval 0.9 --members Gaussian {options}"
    if text == "BDL" and layout != "flags":
        assert (
            command(line) == 1
            and "--limit" in command.advice()[0]
            and "--na" in command.advice()[1]
        )
        line += " --limit 0.5"
    assert command(line) == 0 and f"{cut.sum()} censored values estimated" in command.printed
    out = pd.read_csv("out.csv")
    values = out["value" if layout == "wide" else "v"]
    assert_array_equal(out["filled"], gaps)
    assert_array_equal(out["censored"], -1 * cut)
    assert (out["limit"][cut] == 0.5).all() and out["upper"][cut].max() <= 0.5
    assert values[cut].min() > 0 and values[cut].max() < 0.5 and rmse(values, truth, cut) < 0.12


def test_a_table_keeps_what_its_cells_said(survey):
    table = survey.assign(v=survey["v"].astype(str).mask(survey["v"] > 33, ">33"))
    filled = ss.complete(table, members="Gaussian").fill(table)
    assert_array_equal(filled["v_censored"], survey["v"] > 33)
    assert_array_equal(filled["v"] > 33, filled["v_limit"] == 33)


def test_real_data(real_data):
    cut = load_cut("covid")
    result = ss.complete(cut.values, censored=cut.censored, members="Gaussian")
    assert cut.error(result.predict()) < 0.9 * cut.error(cut.values + np.log(2) * cut.censored)
