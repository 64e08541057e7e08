"""Units, order and symmetry: found with no settings, stated, and open to override."""

import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import signseries as ss
from signseries.modes._positions import positions_of
from signseries.modes._structure import find_structure
from signseries.sources._adapters import read_data

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
QUICK = {"members": ["Gaussian", "interpolation"]}


def found(data, variables="auto", ordered="auto", symmetric="auto"):
    return find_structure(*read_data(data), variables, ordered, symmetric).describe()


def hide(data, rng, share=0.2):
    return np.where(rng.random(data.shape) < share, np.nan, data)


@pytest.fixture
def panel(rng):
    """Synthetic lands x years x (life, people, balance)."""
    years, level = np.arange(10), rng.normal(size=(300, 1))
    life = 65 + 6 * level + 0.3 * years + rng.normal(0, 0.2, (300, 10))
    people = np.exp(rng.uniform(14, 18, (300, 1)) + 0.02 * years + rng.normal(0, 0.005, (300, 10)))
    balance = -0.01 * np.exp(level / 2 + rng.normal(0, 0.02, (300, 10)))
    return np.stack([life, people, balance], axis=2)


@pytest.mark.parametrize("members", [None, ["series"]])
def test_variables_keep_their_units_and_signs(panel, rng, members):
    data = hide(panel, rng)
    result = ss.complete(data, interval=0.9, members=members)
    estimate, (lower, upper) = result.predict(), result.predict_interval()
    misses = np.where(np.isnan(data), estimate - panel, np.nan)
    true = np.sqrt(np.nanmean(misses**2, axis=(0, 1)))
    assert (true / panel.std(axis=(0, 1)) < (0.25 if members else 0.06)).all()
    assert (
        lower[..., :2].min() >= 0 >= upper[..., 2].max()
        and upper[..., 0].max() < 1.5 * panel[..., 0].max()
    )
    assert "variables in their own units: mode 2" in result.report.structure
    reported = np.array([row.error for row in result.report.variables])
    assert_allclose(np.log(reported / true), 0, atol=np.log(2 if members else 1.5))


def test_a_variables_unit_does_not_change_the_others(panel, rng):
    data = hide(panel, rng)
    first, second = (ss.complete(data * [1, f, 1], **QUICK).predict() for f in (1, 4096))
    # Rounding changes the random draws, so the two agree as two seeds would.
    assert (np.median(np.abs(second / [1, 4096, 1] / first - 1), axis=(0, 1)) < 0.02).all()


def test_a_small_table_of_mixed_units(rng):
    years, shares = [], []
    for income in np.exp(rng.uniform(7.3, 10.5, (3, 20))):
        table = np.c_[9 * np.log(income) - 13, np.exp(rng.uniform(13, 20, 20)), income]
        data = table.copy()
        data[[2, 5], 0] = data[[9, 14], 2] = np.nan
        estimate = ss.complete(data).predict()
        years += [*(estimate - table)[[2, 5], 0]]
        shares += [*(estimate / table - 1)[[9, 14], 2]]
    assert np.abs(years).mean() < 1.5 and np.abs(shares).mean() < 0.15


def test_one_kind_of_measurement_has_no_variables(small, rng):
    counts = rng.poisson(np.geomspace(2, 200, 30)[:, None] * np.ones(40)) * 1.0
    for data in (small.data, counts, ss.theory.cp_tensor(rng.normal(size=(3, 12, 3)))):
        assert "variables in" not in found(data)[0]
    assert found(counts, variables=1)[0].endswith("mode 1")


def test_a_mean_comes_back_through_a_curve_without_bias(rng):
    ratios = []
    for _ in range(5):
        mean = np.exp(sum(np.ix_(*rng.normal(0, 0.8, (3, 20)))))
        data = hide(mean * rng.lognormal(-0.18, 0.6, mean.shape), rng)
        result = ss.complete(data, members=["Gaussian"], ordered=None)
        if re.search("logarithm|root", str(result.report.chosen)):
            ratios.append(np.median((result.predict() / mean)[np.isnan(data)]))
    assert np.mean(ratios) == pytest.approx(1, abs=0.06)  # uncorrected: 0.84 or 0.91


@pytest.mark.parametrize(
    ("labels", "positions"),
    [
        (["10", "2.5", "-1"], [10, 2.5, -1]),
        (["week 10", "week 2"], [10, 2]),
        (["day-1", "day-2"], [1, 2]),
        (["2024-03-01", "2024-02-28"], [2, 0]),
        (["01/03/2024", "02/03/2024", "04/03/2024"], [0, 1, 3]),
        (["03/01/2024", "03/02/2024", "03/04/2024"], [0, 1, 3]),
        (["9:30", "10:00"], [9.5, 10]),
        (["2020Q4", "2021Q1"], [8084, 8085]),
        (pd.period_range("1970-02", periods=2, freq="M"), [1, 2]),
        (["5 mM", "10 uM"], None),
        (["007", "7"], None),
        (["tea", "jam"], None),
    ],
)
def test_positions_come_from_labels(labels, positions):
    assert_array_equal(positions_of(np.array(labels, object)), positions)


def test_uneven_steps_in_shuffled_rows(rng):
    days = pd.to_datetime("2024") + pd.to_timedelta([0, 1, 2, 10, 11, 30, 31, 33, 60], "D")
    sites = [f"{word}{n}" for n in "abcdefghij" for word in "abcdefghijklmnopqrst"]
    table = pd.MultiIndex.from_product([sites, days], names=["site", "day"])
    table = table.to_frame(index=False).sample(frac=1, random_state=0)
    slopes = table["site"].map(dict(zip(sites, rng.normal(size=200), strict=True)))
    truth = slopes * (table["day"] - days[0]).dt.days + 200 + 30 * slopes**2
    data = table.assign(flow=truth.mask(table.index % 7 == 3))
    line = ss.baselines.Interpolation("day", extend=True).fit(data)
    assert_allclose(line.predict(table), truth, atol=1e-6)
    inner = data["flow"].isna() & table["day"].between(days[2], days[-3])
    for members in (None, "interpolation"):  # even steps would be off by several times the slope
        misses = (ss.complete(data, members=members).fill(data)["flow"] - truth)[inner].abs()
        assert misses.median() < (0.1 if members is None else 1e-9)


def test_order_is_detected_in_a_plain_array_and_can_be_overridden(rng):
    walks = rng.normal(size=(12, 9, 40)).cumsum(axis=2)
    assert found(walks) == ["ordered: mode 2"]
    assert found(rng.permuted(walks, axis=2)) == found(walks, ordered=None)
    assert found(walks, ordered=[0]) == ["ordered: mode 0"]


def test_day_and_hour_are_one_axis_only_if_the_days_run_on(rng):
    line = rng.normal(size=(6, 30 * 12)).cumsum(axis=1).reshape(6, 30, 12)
    assert "one time axis: mode 1 and mode 2" in found(line)
    apart = rng.permutation(line, axis=1)
    assert len(found(apart)) == 1 and len(found(apart, ordered=[(1, 2)])) == 2
    data = line.copy()
    data[0, 5, -1] = np.nan
    estimate = ss.baselines.Interpolation().fit(data).predict()[0, 5, -1]
    assert estimate == pytest.approx((line[0, 5, -2] + line[0, 6, 0]) / 2)


@pytest.fixture
def network(rng):
    noise = rng.normal(0, 0.3, (12, 12, 6))
    a, b = rng.random((12, 2)), rng.random((6, 2))
    return ss.theory.cp_tensor([a, a, 3 * b]) + noise + noise.swapaxes(0, 1)


@pytest.mark.parametrize("fit", [ss.complete, ss.SignSeries(symmetric=(0, 1)).fit])
def test_twins_are_one_measurement(network, rng, fit, tmp_path):
    data = hide(network, rng, 0.3)
    model = fit(data)
    estimate, twin = model.predict(), data.swapaxes(0, 1)
    known = np.isnan(data) & ~np.isnan(twin)
    assert_array_equal(estimate, estimate.swapaxes(0, 1))
    assert_array_equal(estimate[known], twin[known])
    model.save(tmp_path / "model")
    assert_array_equal(ss.load(tmp_path / "model").predict(), estimate)
    new = model.complete_slice(data[..., 0], 2)
    assert_array_equal(new, new.T)
    assert_array_equal(new[known[..., 0]], twin[..., 0][known[..., 0]])
    misses = [model.complete_slice(data[row], 0) - network[row] for row in range(12)]
    assert np.abs(misses).mean() < 0.5


def test_twins_are_held_out_together(network, rng):
    report = ss.complete(hide(network, rng, 0.3)).report
    gaps = {row.name: row for row in report.gaps}
    assert gaps["twin observed"].error == 0 and 0.5 < gaps["twin observed"].share < 0.8
    assert gaps["scattered"].error > 0.4  # the noise, which no twin gave away


def test_symmetry_goes_by_label(network):
    names = np.array(list("abcdefghijkl"))
    i, j, k = np.indices(network.shape).reshape(3, -1)
    table = pd.DataFrame({"from": names[i], "to": names[j], "who": k, "v": network.ravel()})
    assert "symmetric: from and to" in found(table.sample(frac=1, random_state=0))
    upper = table[i < j]
    assert "symmetric" not in str(found(upper))
    model = ss.SignSeries(symmetric=("from", "to")).fit(upper)
    lower = table[(i > j) & (i < 11) & (j > 0)]
    assert_allclose(model.predict(lower), lower["v"], atol=1e-12)


def test_agreement_by_chance_is_no_symmetry(rng):
    assert "symmetric" not in str(found(np.eye(9)) + found(1.0 * (rng.random((9, 9, 3)) < 0.1)))
    with pytest.raises(ValueError, match="sizes 3 and 4"):
        ss.SignSeries(symmetric=(0, 1)).fit(np.ones((3, 4)))
