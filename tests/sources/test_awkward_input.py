import tracemalloc
from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import signseries as ss
from signseries import baselines
from signseries.sources._adapters import read_data

SERIES = {
    "default": lambda **k: ss.SignSeries(**k),
    "median": lambda **k: ss.SignSeries(target="median", **k),
    "paper": lambda **k: ss.SignSeries.paper(resolution=5, **k),
}
every_series = pytest.mark.parametrize("make", SERIES.values(), ids=SERIES)
every_model = pytest.mark.parametrize("make", [*SERIES.values(), baselines.CP], ids=[*SERIES, "CP"])
pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


@every_model
@pytest.mark.parametrize("value", [0.0, -3.5, 1e12, 1e-12, 0.1])
def test_constant_data(make, value):
    data = np.full((5, 4, 3), value)
    data[0, 0, 0] = np.nan
    assert_allclose(make().fit(data).predict(), value, rtol=5e-3, atol=1e-14)


@every_series
def test_one_observation(make):
    with pytest.warns(UserWarning, match="wholly missing"):
        model = make().fit(ss.Observations([[1, 2, 0]], [7.0], (3, 4, 2)))
    assert_array_equal(model.predict(), np.full((3, 4, 2), 7.0))


@every_model
@pytest.mark.parametrize("shape", [(12, 1, 9), (1, 12, 9), (12, 9, 1, 1)])
def test_dimension_of_one_and_rank_above_a_dimension(make, shape):
    signal = np.add.outer(np.arange(12.0), np.arange(9.0)).reshape(shape)
    assert np.abs(make(rank=14).fit(signal).predict() - signal).mean() < 1


@every_series
@pytest.mark.parametrize("shape", [(1, 1), (2, 2), (1, 5), (2, 2, 2)])
def test_tiny_tensors_follow_their_data(make, shape):
    data = np.arange(float(np.prod(shape))).reshape(shape)
    assert np.abs(make().fit(data).predict() - data).max() <= 0.3 * data.max()


@every_model
@pytest.mark.parametrize(("scale", "shift"), [(1e-12, 0), (1e12, 0), (1, 1e12)])
def test_extreme_units(make, small, scale, shift):
    if make is baselines.CP and shift:
        shift = 1e3  # plain CP has to build the offset itself, in float32
    estimate = make().fit(small.data * scale + shift).predict()
    assert np.abs((estimate - shift) / scale - small.signal).mean() < 0.06


@pytest.mark.parametrize("dtype", [bool, np.uint8, np.int64, np.float16, np.float32])
def test_binary_data_of_any_type(small, dtype):
    data = small.signal > 0.2
    model = ss.SignSeries().fit(data.astype(dtype))
    assert model.loss_ == "logistic"
    assert_array_equal(model.predict() > 0.5, data)


def test_every_form_of_input_gives_one_result_and_stays_unchanged(small):
    data, missing = small.data, np.isnan(small.data)
    expected, indices = ss.SignSeries().fit(data).predict(), np.argwhere(~missing)
    frozen, masked = (data.copy(), np.ma.array(np.where(missing, np.inf, data), mask=missing))
    frozen.flags.writeable = False
    with_ghost = np.r_[indices, [[0, 0, 0]]], np.r_[data[~missing], 1e9], data.shape
    for form in (
        frozen,
        np.asfortranarray(data),
        np.repeat(data, 2, axis=1)[:, ::2],
        data.astype(">f8"),
        data.tolist(),
        masked,
        list(masked),
        ss.Observations(np.asfortranarray(indices, np.int16), data[~missing], data.shape),
        ss.Observations(*with_ghost, weights=np.r_[np.ones(len(indices)), 0]),
    ):
        assert_array_equal(ss.SignSeries().fit(form).predict(), expected)
    assert_array_equal(frozen, data)
    assert np.isinf(masked.data[missing]).all()


def test_an_observed_zero_is_observed():
    assert len(read_data(np.eye(3))[0]) == 9


@every_model
def test_a_missing_slice_gets_the_typical_slice(make, small):
    data = small.data.copy()
    data[:, 5] = np.nan
    with pytest.warns(UserWarning, match="1 in mode 1"):
        estimate = make().fit(data).predict()
    own, others = estimate[:, 5], np.delete(estimate, 5, axis=1)
    # It has the average factor row, whose scores lie among those of the other slices.
    assert np.mean((others.min(axis=1) <= own + 1e-6) & (own <= others.max(axis=1) + 1e-6)) > 0.8
    if make is not SERIES["paper"]:  # whose plain signs lose the scores' sizes
        assert np.abs(own - small.signal.mean(axis=1)).mean() < 0.08


@every_series
def test_a_crushing_ridge_still_gives_values_in_range(make, small):
    estimate = make(ridge=1e9).fit(small.data).predict()
    assert np.nanmin(small.data) <= estimate.min() == estimate.max() <= np.nanmax(small.data)


def test_when_scores_vanish_the_default_estimate_is_the_mean(small):
    estimate = ss.SignSeries(ridge=1e9).fit(small.data).predict()
    assert_allclose(estimate, np.nanmean(small.data))


@pytest.mark.parametrize("make", [partial(ss.SignSeries, 2), baselines.CP, baselines.FibreMean])
@pytest.mark.filterwarnings("ignore:some slices")
def test_cost_follows_the_entries_not_the_shape(make, small):
    seen = np.argwhere(~np.isnan(small.data))
    values = small.data[tuple(seen.T)]
    expected = make().fit(small.data).predict(seen)
    spread_out = np.c_[seen * 100_000_000]
    tracemalloc.start()
    model = make().fit(ss.Observations(spread_out, values, (2_000_000_000,) * 3))
    estimate, peak = model.predict(spread_out), tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 5e6
    assert_array_equal(estimate, expected)
    with pytest.raises(ValueError, match="too large for memory.*indices"):
        model.predict()


def test_memory_per_entry(rng):
    n = 2_000_000
    indices, values = rng.integers(0, 200, (n, 3)), rng.random(n)
    ss.SignSeries().fit(np.eye(3))  # load the kernels first
    tracemalloc.start()
    ss.SignSeries(1, 1, tol=0.5, restarts=0).fit(ss.Observations(indices, values, (200,) * 3))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak / n < 80


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ([[1.0, np.inf], [0, 1]], "inf"),
        (np.full((2, 2), np.nan), "nothing is observed"),
        (np.ma.masked_all((2, 2)), "nothing is observed"),
        (np.ones((2, 2), complex), "complex"),
        ([["1", "2"], ["3", "4"]], "text"),
        ([[1, None], [3, 4]], "real numbers"),
        (np.ones(()), "at least 2 modes"),
        (np.ones((0, 3)), "dimension"),
        (np.full((2, 2), 1e200), "rescale"),
    ],
)
def test_bad_data(data, message):
    for fit in (ss.SignSeries().fit, ss.complete, baselines.CP().fit):
        with pytest.raises((ValueError, TypeError), match=message):
            fit(data)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"indices": [[0, 2]]}, "index 2 is out of range in mode 1"),
        ({"indices": [[-1, 0]]}, "out of range"),
        ({"indices": np.nonzero(np.eye(2))}, "one row per entry"),
        ({"values": [np.nan]}, "NaN"),
        ({"values": np.ma.array([1.0], mask=True)}, "masked"),
        ({"weights": [0]}, "nothing is observed"),
        ({"weights": [np.inf]}, "inf"),
        ({"shape": (2, 2.5)}, "integer"),
        ({"shape": (2, 2**31)}, "dimension"),
    ],
)
def test_bad_observations(change, message):
    with pytest.raises((ValueError, TypeError), match=message):
        ss.Observations(**{"indices": [[0, 1]], "values": [1.0], "shape": (2, 2), **change})


@pytest.mark.parametrize(
    ("name", "values"),
    {
        "rank": [0, 2.5, True, "2", 10**6],
        "resolution": [0, -1, 10**9],
        "target": ["mode", 0, 1, 1.5, np.nan, None],
        "loss": ["huber", "least_squares", 3],
        "ridge": [-1, np.nan, np.inf, "none"],
        "levels": ["quantile", 5],
        "bounds": [(1, 0), (0, np.nan), 3, (0, 1, 2)],
        "n_starts": [0],
        "tol": [-1],
        "max_sweeps": [0],
        "n_jobs": [0, 1.5],
        "random_state": [-1, "seed"],
        "executor": ["localhost"],
    }.items(),
)
def test_bad_settings(name, values):
    for value in values:
        with pytest.raises((ValueError, TypeError), match=name.removesuffix("s")):
            ss.SignSeries(**{name: value}).fit(np.eye(3))
