import numpy as np
import pytest
from numpy.testing import assert_allclose

from signseries import baselines
from signseries.models.gaussian import _bases, _covariance, _fit


@pytest.mark.parametrize("size", [1, 2, 7, 8])
def test_the_fast_cosines_are_the_waves_of_even_steps(size, rng):
    tensor = rng.normal(size=(3, size)).astype(np.float32)
    bases = [np.eye(3), None]
    found = _bases.to_coefficients(tensor, bases)
    assert_allclose(np.abs(found), np.abs(tensor @ _bases.waves(np.arange(size))), atol=1e-5)
    assert_allclose(_bases.from_coefficients(found, bases), tensor, atol=1e-5)


def test_the_gaps_follow_the_conditional_normal(rng):
    covariance = _covariance.Covariance((4, 5), {}, 4.0)
    covariance.learn(rng.normal(size=(4, 5)).astype(np.float32).cumsum(axis=1))
    basis = np.kron(*covariance.bases)
    full = (basis * covariance.spectrum().ravel()) @ basis.T
    seen, data = rng.random(20) < 0.6, rng.normal(size=(4, 5)).astype(np.float32)
    gain = full[~seen][:, seen] @ np.linalg.inv(full[seen][:, seen])
    trust = seen.reshape(4, 5).astype(np.float32)
    gaps = _fit._Gaps(covariance, data, trust)
    mean = gaps.mean(data * trust, 1e-5)
    assert_allclose(mean.ravel()[~seen], gain @ data.ravel()[seen], atol=1e-3)
    variance = np.var([gaps.draw(mean, rng).ravel()[~seen] for _ in range(1000)], axis=0)
    assert_allclose(
        variance, np.diag(full[~seen][:, ~seen] - gain @ full[seen][:, ~seen]), rtol=0.2
    )


def test_a_tall_matrix_is_filled_from_its_correlated_columns(rng):
    table = rng.normal(size=(3000, 2)) @ rng.normal(size=(2, 8)) + rng.normal(0, 5, 8)
    gaps = rng.random(table.shape) < 0.2
    estimate = baselines.SeparableGaussian().fit(np.where(gaps, np.nan, table)).predict()
    assert np.abs(estimate - table)[gaps].mean() < 0.1


def test_interpolation_by_hand():
    data = np.array([[np.nan, 2, np.nan, np.nan, 8, np.nan], [np.nan] * 6])
    flat, extended = (baselines.Interpolation(1, extend=e).fit(data).predict() for e in (0, 1))
    assert_allclose(flat[0, [0, 2, 3, 5]], [2, 4, 6, 8])
    assert_allclose(extended[0, [0, 2, 3, 5]], [0, 4, 6, 10])
    assert_allclose(flat[1], [5, 2, 5, 5, 8, 5])


def test_observed_cells_are_denoised(rng):
    signal = np.einsum("ir,jr,kr->ijk", *rng.normal(size=(3, 20, 2)))
    signal /= signal.std()
    data = signal + rng.normal(0, 0.5, signal.shape)
    assert (
        np.std(baselines.SeparableGaussian().fit(data).predict() - signal) < 0.45
    )  # the noise is 0.5
