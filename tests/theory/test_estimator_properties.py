import numpy as np
import pytest
import twins
from hypothesis import assume, given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import signseries as ss
from data_loaders import model_signal
from signseries import theory

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning", "error::RuntimeWarning")
NOISES = {
    "normal": lambda rng, n: rng.normal(size=n),
    "skewed": lambda rng, n: rng.exponential(size=n) - 1,
    "heavy": lambda rng, n: rng.standard_cauchy(n),
    "ties": lambda rng, n: rng.integers(-1, 2, n),
}


@st.composite
def samples(draw):
    """Entries drawn with replacement, unevenly, from a tensor of order 2 to 4."""
    rng = np.random.default_rng(draw(st.integers(0, 10**6)))
    shape, n = (tuple(rng.integers(1, 7, draw(st.integers(2, 4)))), draw(st.integers(1, 300)))
    indices = (rng.random((n, len(shape))) ** draw(st.sampled_from([1, 2])) * shape).astype(int)
    values = indices.max(axis=1) + NOISES[draw(st.sampled_from(list(NOISES)))](rng, n)
    values = np.round(values * 64) / 64
    # Only ones are refused as a list of edges, and a change of units makes any power of 2 a one.
    assume(np.ptp(values) > 0 or np.frexp(values[0])[0] != 0.5)
    return indices, values, shape


models = st.builds(
    lambda make, **settings: make(**settings),
    st.sampled_from([ss.SignSeries, ss.SignSeries.paper]),
    rank=st.integers(1, 4),
    resolution=st.integers(1, 6),
    loss=st.sampled_from(["hinge", "logistic", "squared_hinge", "psi"]),
    target=st.sampled_from(["mean", "median", 0.2]),
    n_jobs=st.just(1),
)


@given(models, samples())
def test_estimates_stay_in_range(model, sample):
    estimate = model.fit(ss.Observations(*sample)).predict()
    assert sample[1].min() <= estimate.min() and estimate.max() <= sample[1].max()


def true_objectives(model, indices, values):
    """Recompute each level's objective from its factors, with the scalar kernels."""
    spread = np.abs(values - values.mean()).mean() or 1
    weight = len(np.unique(indices, axis=0)) / len(indices)  # repeats share their cell's weight
    found = []
    for number, level in enumerate(model.levels_ / spread):
        factors = [factor[number] for factor in model.factors_]
        arguments = indices, values / spread, level, model.loss_, None, model.target
        seen = (own[np.unique(at)] for own, at in zip(factors, indices.T, strict=True))
        penalty = model.ridge_ * sum(np.sum(own.astype(float) ** 2) for own in seen)
        found.append(weight * twins.weighted_loss(factors, *arguments) + penalty)
    return np.array(found)


@given(models, samples())
def test_the_history_ends_with_the_true_objective(model, sample):
    model.set_params(levels="uniform", restarts=0, n_starts=1, init="random", quantiles=False)
    found = []
    for sweeps in (1, 2, 3, 5, 8, 13):  # with one seed, a longer fit continues a shorter one
        model.set_params(max_sweeps=sweeps).fit(ss.Observations(*sample))
        found.append(true_objectives(model, *sample[:2]))
        assert_allclose([own[-1] for own in model.history_], found[-1], rtol=1e-3, atol=1e-3)


@given(models, samples(), st.integers(-40, 40))
def test_a_change_of_units_changes_only_the_units(model, sample, power):
    indices, values, shape = sample
    plain = model.fit(ss.Observations(*sample)).predict()
    scaled = model.fit(ss.Observations(indices, values * 2.0**power, shape)).predict()
    assert_allclose(scaled / 2.0**power, plain, rtol=1e-9, atol=1e-9)


def smooth_sample(seed, n, d=10):
    rng, signal = np.random.default_rng(seed), model_signal(3, d)
    indices = rng.integers(0, d, (n, 3))
    return indices, signal[tuple(indices.T)] + rng.uniform(-0.2, 0.2, n), signal


@given(st.integers(0, 999), st.floats(1e-6, 1e6), st.floats(-1e3, 1e3))
def test_any_affine_map_commutes_with_the_fit(seed, scale, shift):
    indices, values, signal = smooth_sample(seed, 800)
    plain, mapped = (
        ss.SignSeries(2, 4, n_jobs=1).fit(ss.Observations(indices, v, signal.shape)).predict()
        for v in (values, scale * (values + shift))
    )
    assert np.abs(mapped / scale - shift - plain).mean() < 2e-3


@given(st.integers(0, 999), st.sampled_from(["mean", "median"]), st.sampled_from([1, 1e-9, 1e9]))
def test_repeats_equal_weights(seed, target, unit):
    indices, values, signal = smooth_sample(seed, 800)
    counts = np.random.default_rng([seed, 1]).integers(0, 4, len(values))
    weighted, repeated = (
        ss.SignSeries(2, 4, target=target, n_jobs=1).fit(observations)
        for observations in (
            ss.Observations(indices, values, signal.shape, unit * counts),
            ss.Observations(indices.repeat(counts, 0), values.repeat(counts), signal.shape),
        )
    )
    assert_allclose(weighted.levels_, repeated.levels_, atol=1e-9)
    assert np.abs(weighted.predict() - repeated.predict()).mean() < 2e-3


@pytest.mark.parametrize("make", [ss.SignSeries, ss.SignSeries.paper])
@pytest.mark.parametrize("seed", range(2))
def test_errors_fall_as_observations_grow(make, seed):
    """Theorems 2 and 3 and Corollary 1: 25 times the data, and at least the rate n^(-1/4)."""
    errors = []
    for n in (1000, 5000, 25_000):
        indices, values, signal = smooth_sample(seed, n, d=20)
        model = make(2, theory.suggested_resolution(20, 2, n), n_starts=1)
        model.fit(ss.Observations(indices, values, signal.shape))
        truth = theory.sgn(signal[..., None] - model.levels_)
        errors.append([theory.mae(model.signs(), truth), theory.mae(model.predict(), signal)])
    assert (np.diff(errors, axis=0) < 0).all()
    assert (np.divide(errors[-1], errors[0]) < 25**-0.25).all()
