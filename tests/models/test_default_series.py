"""`SignSeries()` with no settings. All data is synthetic."""

import pickle

import numpy as np
import pytest
import xarray
from numpy.testing import assert_allclose, assert_array_equal
from seeded import simulate

import signseries as ss
from signseries import theory

pytestmark = pytest.mark.filterwarnings("ignore::signseries.ConvergenceWarning")


def planted(rng, draw="normal", size=20):
    signal = theory.cp_tensor(list(getattr(rng, draw)(size=(3, size, 3))))
    return signal / signal.std()


def half_seen(values, rng):
    return np.where(rng.random(values.shape) < 0.5, values, np.nan)


def rmse(misses):
    return np.sqrt(np.mean(misses**2))


def test_it_ties_the_levels_of_a_smooth_signal_and_keeps_its_largest_values(rng):
    signal = planted(rng)
    data = half_seen(rng.normal(signal, 0.05), rng)
    model, free = ss.SignSeries().fit(data), ss.SignSeries(4).fit(data)
    assert model.tied_.all() and not free.tied_.any()
    assert rmse(model.predict() - signal) < rmse(free.predict() - signal) / 3
    assert model.predict().max() > 0.9 * np.nanmax(data)


def test_it_is_a_weighted_sum_of_signs_and_shows_them(tmp_path):
    data, signal, _ = simulate(1, 24, 0.5)
    model = ss.SignSeries().fit(data)
    added = model.base_ + (model.signs() > 0) @ model.steps_
    assert rmse(added - model.predict()) < 0.15 * signal.std()
    level = len(model.levels_) // 2
    own = theory.cp_tensor([factor[level] for factor in model.factors_])
    assert_allclose(own, model.scores()[..., level], atol=1e-3 * np.abs(own).max())
    table = model.level_table(data)
    assert list(table) == ["error", "constant", "rank", "converged"]
    assert table["error"].mean() < 0.8 * table["constant"].mean()
    assert (
        list(model.search_) == ["kind", "rank", "ridge", "error", "se"] and len(model.search_) > 9
    )
    model.save(tmp_path / "fit")
    for copy in (ss.load(tmp_path / "fit"), pickle.loads(pickle.dumps(model))):
        assert_array_equal(copy.predict(), model.predict())
        assert copy.search_.equals(model.search_) and copy.plot()._repr_png_().startswith(
            b"\x89PNG"
        )


def test_signs_keep_the_labels(small):
    data = xarray.DataArray(small.data, dims=["a", "b", "c"])
    model = ss.SignSeries(2, 3).fit(data)
    assert model.signs().dims == ("a", "b", "c", "level")
    assert_array_equal(model.scores()["level"], model.levels_)


@pytest.mark.parametrize("make", [ss.SignSeries, ss.SingleIndex])
def test_noise_is_no_worse_than_its_mean(make, rng):
    data = half_seen(rng.normal(size=(14, 14, 14)), rng)
    assert rmse(make().fit(data).predict()) < 0.25


@pytest.mark.parametrize("make", [ss.SignSeries, ss.SingleIndex])
def test_one_sample_of_noise_does_not_spoil_the_others(make, rng):
    signal = planted(rng, "exponential")
    data = half_seen(rng.normal(signal, 0.05), rng)
    data[0] += rng.uniform(0, signal.max(), data[0].shape)
    assert rmse((make().fit(data).predict() - signal)[1:]) < 0.05


def test_probabilities_respect_a_point_mass(rng):
    rain = np.maximum(rng.normal(planted(rng, size=24), 0.3) - 1, 0)
    chance = ss.SignSeries().fit(half_seen(rain, rng)).predict_probability(0)
    assert chance.mean() == pytest.approx(np.mean(rain > 0), abs=0.03)


def test_quantiles_follow_the_noise_of_each_slice_and_never_cross(rng):
    signal, noisy = planted(rng, size=28), np.arange(28) < 14
    first, second = rng.normal(signal, np.where(noisy, 0.5, 0.1), (2, *signal.shape))
    quantiles = ss.SignSeries().fit(first).predict_quantile([0.1, 0.5, 0.9])
    assert (np.diff(quantiles, axis=0) >= 0).all()
    covered = second < quantiles[2]
    assert_allclose([covered[..., noisy].mean(), covered[..., ~noisy].mean()], 0.9, atol=0.05)


def test_ones_and_gaps_are_refused(rng):
    with pytest.raises(ValueError, match="every observed value is 1"):
        ss.SignSeries().fit(half_seen(np.ones((9, 9)), rng))
