from functools import reduce

import naive
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import signseries as ss
from signseries import baselines
from signseries.kernels import _dense
from signseries.kernels._threads import Team
from signseries.models.gaussian import _bases, _conditional, _covariance, _gradients
from signseries.models.gaussian._direct import solve_cases

ALONE = Team(1)


@pytest.mark.parametrize("shape", [(1, 1), (3, 5, 2), (4, 16), (37, 131, 9), (70, 3, 300, 1)])
def test_products_match_their_twin_on_any_threads(shape, rng):
    tensor = rng.normal(size=shape)
    for mode, size in enumerate(shape):
        matrix = rng.normal(size=(size, size))
        found = _dense.multiply(tensor, matrix, mode, ALONE)
        assert_allclose(found, naive.mode_product(tensor, matrix, mode), atol=2e-4)
        with Team(3) as team:
            assert_array_equal(_dense.multiply(tensor, matrix, mode, team), found)


@pytest.mark.parametrize("shape", [(6, 7, 1), (42, 5)])
def test_conjugate_gradients_match_a_direct_solve(shape, rng):
    root = rng.normal(size=(42, 60))
    matrix, right, free = (
        (root @ root.T).astype("f4"),
        rng.normal(size=shape),
        rng.random(shape) < 0.6,
    )

    def apply(x):
        return (matrix @ x.reshape(42, -1)).reshape(shape)

    found = _gradients.solve(apply, right, None, free / 60, 1e-6, ALONE)
    for x, b, own in zip(*(a.reshape(42, -1).T for a in (found, right, free)), strict=True):
        assert_allclose(x[own], np.linalg.solve(matrix[own][:, own], b[own]), atol=1e-4)
        assert not x[~own].any()


@pytest.mark.parametrize("size", [1, 2, 7, 8])
def test_the_fast_cosines_are_the_waves_of_even_steps(size, rng):
    tensor = rng.normal(size=(3, size)).astype(np.float32)
    bases = [np.eye(3), None]
    found = _bases.to_coefficients(tensor, bases, ALONE)
    assert_allclose(np.abs(found), np.abs(tensor @ _bases.waves(np.arange(size))), atol=1e-5)
    assert_allclose(_bases.from_coefficients(found, bases, ALONE), tensor, atol=1e-5)


@pytest.mark.parametrize("way", [_conditional.ForGaps, _conditional.ForValues])
@pytest.mark.parametrize("shape", [(4, 5), (20,)])
@pytest.mark.parametrize("doubt", [1, 0.3])
def test_the_gaps_follow_the_conditional_normal(way, shape, doubt, rng):
    covariance = _covariance.Covariance(shape, 1, {}, 4.0)
    covariance.learn(rng.normal(size=(*shape, 1)).astype(np.float32).cumsum(axis=-2), ALONE)
    basis = reduce(np.kron, covariance.bases)
    full = (basis * covariance.spectrum().ravel()) @ basis.T
    weights = rng.permutation(np.repeat(np.float32([0, doubt, 1]), [8, 4, 8]))
    values = rng.normal(size=20).astype(np.float32)
    mean, variance = naive.conditional_normal(full, values, weights, covariance.noise)
    data, copies = (np.repeat(a.reshape(*shape, 1), 8000, -1) for a in (values, weights))
    given = way(covariance, ALONE)
    found = given.mean(data, copies, data * copies, 1e-5)
    assert_allclose(found[..., 7].ravel(), mean, atol=2e-3)
    draws = given.draw(data, copies, found, rng).reshape(20, -1)
    assert_allclose(draws.var(axis=1), variance, rtol=0.2, atol=0.04)


def test_a_long_mode_without_order_costs_no_transform(rng, monkeypatch):
    monkeypatch.setattr(np.fft, "rfft", lambda *_, **__: pytest.fail("it was transformed"))
    monkeypatch.setattr("signseries.completion.hold_out._sample.SEARCHED_CELLS", 20_000)
    signal = rng.normal(size=(3000, 10, 3)).cumsum(axis=1) @ rng.normal(size=(3, 4))
    data = np.where(rng.random(signal.shape) < 0.7, np.nan, signal)
    one, three = (ss.complete(data, n_jobs=n) for n in (1, 3))
    assert "from a sample" in str(one.report)
    assert_array_equal(one.predict(), three.predict())
    line = baselines.Interpolation(1).fit(data).predict()
    assert np.std((one.predict() - signal)[np.isnan(data)]) < 0.9 * np.std(
        (line - signal)[np.isnan(data)]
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
    signal = np.einsum("ir,jr,kr->ijk", *rng.normal(size=(3, 50, 2)))
    signal /= signal.std()
    data = signal + rng.normal(0, 0.5, signal.shape)
    assert np.std(baselines.SeparableGaussian().fit(data).predict() - signal) < 0.2


def test_the_direct_solve_against_its_slow_twin(rng):
    root = rng.normal(size=(7, 12))
    precision, unknown = root @ root.T, rng.random((7, 50)) < 0.5
    pull, right, start = rng.random((3, 7, 50), np.float32)
    expected = start.astype(float)
    for case, gaps in enumerate(unknown.T):
        system = (precision + np.diag(pull[:, case]))[gaps]
        given = right[gaps, case] - system[:, ~gaps] @ start[~gaps, case]
        expected[gaps, case] = np.linalg.solve(system[:, gaps], given)
    assert np.allclose(solve_cases(precision, pull, right, start, unknown), expected, 1e-4, 1e-5)


def test_a_mostly_empty_column_is_filled_as_by_its_regression(rng):
    age = rng.normal(size=3000)
    table = np.c_[age, age, age] + [0.02, 0.15, 0.15] * rng.normal(size=(3000, 3))
    gaps = rng.random(3000) < 0.8
    data = np.where(np.outer(gaps, [False, False, True]), np.nan, table)
    result = ss.complete(data, members=["Gaussian"])
    error, least = (np.std((own - table[:, 2])[gaps]) for own in (result.predict()[:, 2], age))
    assert error < 1.03 * least
