"""Pointwise losses, float64 and non-negative factors, against NumPy and SciPy."""

import math
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, special

from signseries import kernels, theory

SHAPE, RANK = (5, 4, 6), 3


def huber(score, value):
    miss = score - value
    if abs(miss) < 1:
        return miss * miss, 2 * miss, 2.0
    return 2 * abs(miss) - 1, math.copysign(2, miss), 0.0


IN_NUMPY = {
    "squared": lambda z, y: (z - y) ** 2,
    "poisson": lambda z, y: np.exp(z) - y * z,
    "bernoulli": lambda z, y: np.logaddexp(0, z) - y * z,
    huber: lambda z, y: 2 * special.huber(1, z - y),
}


@pytest.fixture
def case(rng):
    factors = [rng.normal(0.2, 0.5, (size, RANK)) for size in SHAPE]
    return factors, rng.integers(0, SHAPE, (300, 3)), rng.integers(0, 2, 300), rng.random(300)


def scores(factors, indices):
    return theory.cp_tensor(factors)[tuple(indices.T)]


@pytest.mark.parametrize(
    ("loss", "level"), [*((own, None) for own in IN_NUMPY), ("logistic", 0.3), ("squared", 0.3)]
)
def test_float64_passes_check_grad(case, loss, level):
    factors, indices, values, weights = case
    entries = kernels.Entries(indices, values, SHAPE, weights, dtype=np.float64)

    def both(x):
        parts = np.split(x.reshape(-1, RANK), np.cumsum(SHAPE)[:-1])
        return entries.loss_and_gradient(parts, level, loss=loss)

    start = np.vstack(factors).ravel()
    error = optimize.check_grad(
        lambda x: both(x)[0], lambda x: np.vstack(both(x)[1]).ravel(), start
    )
    assert error < 1e-4 and both(start)[1][0].dtype == np.float64


@pytest.mark.parametrize("loss", IN_NUMPY)
@pytest.mark.parametrize(("dtype", "tolerance"), [(np.float32, 1e-5), (np.float64, 1e-12)])
def test_the_loss_is_the_sum_of_its_definition(case, loss, dtype, tolerance):
    factors, indices, values, weights = case
    found = kernels.Entries(indices, values, SHAPE, weights, dtype=dtype).loss(factors, loss=loss)
    expected = weights @ IN_NUMPY[loss](scores(factors, indices), values)
    assert found == pytest.approx(expected, rel=tolerance)


@pytest.mark.parametrize("loss", IN_NUMPY)
@pytest.mark.parametrize("nonnegative", [False, True])
def test_the_row_update_reaches_scipys_minimum(case, loss, nonnegative):
    factors, indices, values, weights = case

    def objective(x):
        z = scores([factors[0], x.reshape(-1, RANK), factors[2]], indices)
        return weights @ IN_NUMPY[loss](z, values) + 0.1 * x @ x

    bounds = [(0 if nonnegative else None, None)] * factors[1].size
    best = optimize.minimize(objective, np.ones(factors[1].size), bounds=bounds)
    entries = kernels.Entries(indices, values, SHAPE, weights)
    found = entries.update_factor(factors, mode=1, loss=loss, ridge=0.1, nonnegative=nonnegative)
    assert objective(found.ravel().astype(float)) == pytest.approx(best.fun, rel=1e-4)
    assert found.min() >= 0 or not nonnegative


def test_many_levels_in_float64_are_those_in_float32(case):
    factors, indices, values, _ = case
    stacked, levels = [np.tile(own, (20, 1, 1)) for own in factors], np.linspace(0.1, 0.9, 20)
    single, double = (
        kernels.Entries(indices, values, SHAPE, dtype=own).update_factor(
            stacked, levels, 0, ridge=1
        )
        for own in (np.float32, np.float64)
    )
    assert_allclose(single, double, atol=5e-3)


def test_threads_and_pickling_change_nothing(rng):
    shape, factors = (40, 40, 40), list(rng.random((3, 40, 2)))
    entries = kernels.Entries(rng.integers(0, 40, (200_000, 3)), rng.poisson(2, 200_000), shape)
    one = entries.update_factor(factors, mode=0, loss="poisson", n_jobs=1)
    copy = pickle.loads(pickle.dumps(entries))
    assert_array_equal(one, copy.update_factor(factors, mode=0, loss="poisson", n_jobs=3))


CAP = 20.0


def capped(score, value):
    if score > CAP:
        raise ValueError("too large")
    return [score * score, 2 * score, 2.0]


def test_a_loss_may_return_a_list_and_raise_and_read_a_global(monkeypatch):
    entries, factors = kernels.Entries([[0, 0]], [1.0], (1, 1)), [np.full((1, 1), 5.0)] * 2
    with pytest.raises(ValueError, match="raised"):
        entries.loss(factors, loss=capped)
    monkeypatch.setitem(globals(), "CAP", 30.0)
    assert entries.loss(factors, loss=capped) == 625


def test_a_loss_of_the_wrong_kind_is_refused(case):
    factors, indices, values, _ = case
    entries = kernels.Entries(indices, values, SHAPE)
    with pytest.raises(TypeError, match="one margin if there are levels"):
        entries.loss(factors, 0.5, loss=huber)
    with pytest.raises(ValueError, match="with no levels"):
        entries.loss(factors, loss="hinge")
    with pytest.raises(TypeError, match="keyword-only"):
        entries.loss(factors, loss=lambda score, value, *, slope=1: (score, slope, 0))
