"""`complete` knows when its held-out error does not apply. All data is synthetic."""

import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import signseries as ss
from signseries.entries._arrangement import Arrangement
from signseries.entries._cells import between_blocks
from signseries.entries._errors import winsorised
from signseries.entries._hold_out import shuffled_cells
from signseries.entries._observed import Observed
from signseries.entries._scaling import Scaling


def rmse(misses):
    return np.sqrt(np.mean(np.square(np.asarray(misses, float))))


def covered(result, truth):
    lower, upper = result.predict_interval()
    return (lower <= truth) & (truth <= upper)


def test_slices_are_linked_by_chains_of_entries():
    seen = np.array([[0, 0], [1, 0], [1, 1], [2, 2], [3, 2]], np.int32)
    wanted = np.array([[0, 1], [0, 2], [3, 0], [4, 0]], np.int32)  # the last is in an empty slice
    assert between_blocks(Observed(seen, np.ones(5), (5, 3)), wanted).tolist() == [0, 1, 1, 0]


@pytest.mark.parametrize("batches", [2, 3])
def test_batches_on_interleaved_grids_are_interpolated(rng, batches):
    shape = np.exp(-np.square(np.linspace(-2, 2, 60)))[:, None] * np.linspace(1, 2, 4)
    full = rng.normal(rng.uniform(0.5, 2, (6, 1, 1)) * shape, 0.005)
    gaps = np.not_equal.outer(np.arange(6) % batches, np.arange(60) % batches)
    result = ss.complete(np.where(gaps[..., None], np.nan, full), interval=0.9, random_state=rng)
    assert rmse((result.predict() - full)[gaps]) < 0.03
    assert np.abs(result.predict() - full)[gaps].max() < 0.3  # also past the ends of a grid
    assert covered(result, full)[gaps].mean() > 0.8
    assert any("interpolated" in line for line in result.report.cautions)


def test_blocks_that_share_no_slice_get_a_warning_and_wide_intervals(rng):
    full = rng.normal(rng.normal(size=(40, 2)) @ rng.normal(size=(2, 30)), 0.05)
    gaps = np.not_equal.outer(np.arange(40) % 2, rng.permutation(30) % 2)
    with pytest.warns(UserWarning, match="held-out error does not apply"):
        result = ss.complete(np.where(gaps, np.nan, full), interval=0.9, random_state=rng)
    assert covered(result, full)[gaps].mean() > 0.75
    assert result.report.errors["blend"] > 0.6 * rmse((result.predict() - full)[gaps])


@pytest.mark.parametrize("shared", [1, 2])
def test_blocks_that_share_too_little_to_fix_the_factors_get_a_warning(rng, shared):
    full = rng.normal(rng.normal(size=(80, 4)) @ rng.normal(size=(4, 40)), 0.02)
    rows, columns = np.indices(full.shape)
    gaps = ((rows < 40) != (columns < 20)) & (columns >= shared)
    with pytest.warns(UserWarning, match="held-out error does not apply"):
        result = ss.complete(np.where(gaps, np.nan, full), interval=0.9, random_state=rng)
    assert covered(result, full)[gaps].mean() > 0.75


@pytest.mark.filterwarnings("ignore:some slices are wholly missing")
def test_a_band_gets_a_warning_and_its_own_gaps_keep_the_low_rank_fit(rng):
    full = rng.normal(np.add.outer(*rng.normal(size=(2, 300))), 0.1)
    band = np.abs(np.subtract(*np.indices(full.shape))) < 25
    gaps = ~band | (rng.random(full.shape) < 0.85)
    given = {"ordered": [0, 1], "members": ["posterior", "interpolation"], "random_state": rng}
    with pytest.warns(UserWarning, match="held-out error does not apply"):
        result = ss.complete(np.where(gaps, np.nan, full), **given)
    assert result.report.errors["blend"] > 1
    misses = np.abs(result.predict() - full)
    assert np.median(misses[gaps & band]) < 0.2 and np.median(misses[~band]) < 0.4


def test_a_curve_that_crosses_zero_is_ordered_and_no_set_of_variables(rng):
    curve = np.sin(np.linspace(0, 2 * np.pi, 61))[:, None] * np.linspace(1, 2, 3)
    full = rng.normal(rng.uniform(0.5, 2, (9, 1, 1)) * curve, 0.002)
    gaps = np.not_equal.outer(np.arange(9) % 3, np.arange(61) % 3)
    result = ss.complete(np.where(gaps[..., None], np.nan, full), random_state=rng)
    assert not any("variables" in line for line in result.report.structure)
    assert rmse((result.predict() - full)[gaps]) < 0.1


def test_scattered_gaps_get_no_such_warning(rng):
    full = rng.normal(rng.normal(size=(40, 2)) @ rng.normal(size=(2, 30)), 0.05)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        result = ss.complete(np.where(rng.random(full.shape) < 0.5, np.nan, full), random_state=rng)
    assert not any("determine" in line for line in result.report.cautions)
    assert len(set(result.report.chosen)) == len(result.report.chosen)


@pytest.fixture
def stations(rng):
    height = rng.uniform(0, 900, (70, 1))
    heat = rng.normal(20 - height / 100 + np.sin(np.arange(15)), 0.3)
    return heat, np.where(np.arange(70)[:, None] < 20, np.nan, heat), height


@pytest.mark.filterwarnings("ignore:some slices are wholly missing")
def test_only_slices_with_features_get_narrow_intervals_and_medians_are_as_good(stations, rng):
    heat, data, height = stations
    height[:12] = np.nan
    result = ss.complete(data, "mae", 0.9, rng, features={0: height}, members=["Gaussian"])
    assert covered(result, heat)[:12].mean() > 0.55
    assert rmse((result.predict() - heat)[12:20]) < 0.5


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_features_go_with_censored_values(stations, rng):
    heat, data, height = stations
    below = data < (limit := np.quantile(heat, 0.25))
    given = {"features": {0: height}, "censored": below, "members": ["Gaussian"]}
    result = ss.complete(np.where(below, limit, data), "rmse", 0.9, rng, **given)
    assert covered(result, heat)[:20].mean() > 0.7


@pytest.mark.filterwarnings("ignore:some slices are wholly missing")
def test_features_far_outside_the_known_ones_get_a_warning(stations):
    _, data, height = stations
    height[0] = 4000
    with pytest.warns(UserWarning, match="1 empty slices .* far outside"):
        ss.complete(data, features={0: height}, members=["Gaussian"])


def test_an_outlier_is_named_and_changes_no_other_fill(rng):
    size = rng.normal(size=300)
    full = pd.DataFrame({"a": rng.normal(size=300), "b": rng.normal(size, 0.2)})
    full["c"] = np.exp(rng.normal(size, 0.2))
    table = full.mask(rng.random(full.shape) < 0.15)
    table.loc[0, "a"] = np.nan
    clean = ss.complete(table, interval=0.9, members=["Gaussian"])
    wild = table.copy()
    wild.loc[0, "a"] = 1e6
    with pytest.warns(UserWarning, match="far beyond all others"):
        result = ss.complete(wild, interval=0.9, members=["Gaussian"])
    filled = result.fill(wild)
    assert filled.loc[0, "a"] == 1e6
    assert rmse(filled["c"] - full["c"]) < 1.2 * rmse(clean.fill(table)["c"] - full["c"])
    widths = [np.median(np.diff(own.predict_interval(), axis=0)) for own in (result, clean)]
    assert widths[0] < 1.2 * widths[1]
    assert any("1e+06 at (0, a)" in line for line in result.report.cautions)


def test_one_cell_fewer_leaves_the_folds_as_they_were(rng):
    everywhere = np.argwhere(np.ones((30, 5))).astype(np.int32)
    seed = rng.integers(2**32)

    def lots(at):
        entries = Observed(at, np.ones(len(at)), (30, 5))
        return shuffled_cells(entries, np.random.default_rng(seed), Arrangement())

    with_it, without = lots(everywhere), lots(everywhere[1:])
    assert sorted(with_it) == list(range(150)) and (np.diff(with_it) < 0).any()
    assert set(with_it[1:] - without) <= {0, 1}


def test_one_variables_errors_do_not_inflate_the_root_of_another(rng):
    at = np.column_stack([np.arange(400), np.arange(400) % 2])
    estimates = rng.uniform(1, 5, 400)
    mixed = Scaling(np.zeros(2), np.ones(2), mode=1, powers=(0.5, 0.0))
    assert mixed.with_growth(estimates, estimates, at).growth == 0
    assert replace(mixed, powers=(0.5, 0.5)).with_growth(estimates, estimates, at).growth > 1


def test_one_extreme_day_does_not_set_the_reported_error(rng):
    misses, days, weights = rng.normal(size=3000), np.arange(3000) // 30, np.ones(3000)
    assert winsorised(misses, days, weights, 2) is misses
    assert winsorised(misses, np.minimum(days, 50), weights, 2) is misses  # one long run
    misses[:30] += 40
    tamed = winsorised(misses, days, weights, 2)
    assert rmse(misses) > 4 and rmse(tamed) < 1.5 and (tamed[30:] == misses[30:]).all()


def test_a_new_hour_between_known_ones_follows_its_neighbours(rng):
    hours = pd.date_range("2024-03-01", periods=264, freq="h")
    table = pd.DataFrame({"site": list("abc")}).merge(pd.DataFrame({"t": hours}), "cross")
    trend = (table["t"] - hours[0]).dt.total_seconds() / 43200
    table["v"] = rng.normal(3 * np.sin(table["t"].dt.hour / 12 * np.pi) + trend, 0.1)
    absent = table["t"] == hours[200]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        result = ss.complete(table[~absent], period=24, members=["Gaussian"])
        found = result.predict(table[absent], new_labels=True)
    assert rmse(found - table["v"][absent]) < 1
    with pytest.raises(TypeError, match="table|label"):
        result.has_new_label(np.zeros((3, 264)))


def test_an_edge_list_may_name_each_pair_once(rng):
    place = rng.normal(size=(8, 2))
    pairs = [(f"n{i}", f"n{j}", place[i] @ place[j]) for i in range(8) for j in range(i)]
    edges = pd.DataFrame(pairs, columns=["from", "to", "w"]).drop([4, 9])
    assert ss.complete(edges, symmetric=("from", "to"), members=["CP"]).shape_ == (8, 8)
