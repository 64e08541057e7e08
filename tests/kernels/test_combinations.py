"""Every option of the row update works with every other."""

import math
from itertools import product

import numpy as np
import pytest
import twins
from numpy.testing import assert_allclose, assert_array_equal

from signseries import algorithm1, kernels, theory
from signseries.entries._observed import Observed
from signseries.entries._scaling import Scaling
from signseries.solver._engine import LEAST_SQUARES, Engine, Resources
from signseries.solver._sweeps import Problems

SHAPE, RIDGE = (5, 4, 3), 0.3


@pytest.fixture
def case(rng):
    indices = rng.integers(0, SHAPE, (120, 3))
    return indices, rng.normal(size=120), [rng.normal(0.3, 0.8, (9, d, 2)) for d in SHAPE]


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("loss", kernels.LOSS_NAMES)
def test_precision_levels_loss_constraint_and_memory_order(case, dtype, loss, rng):
    indices, values, starts = case
    entries, levels = kernels.Entries(indices, values, SHAPE, dtype=dtype), np.linspace(-1, 1, 9)

    def objective(first, level):
        factors = [first, *(own[level] for own in starts[1:])]
        fit = twins.weighted_loss(factors, indices, values, levels[level], loss)
        return fit + RIDGE * np.square(first).sum()

    for count, nonnegative in product((1, 2, 9), (False, True)):
        settings = {"nonnegative": nonnegative, "ridge": RIDGE, "loss": loss}
        found, other = (
            entries.update_factor(
                [np.array(own[:count], order=order) for own in starts],
                levels[:count],
                0,
                **settings,
            )
            for order in "CF"
        )
        assert_array_equal(found, other)
        assert found.dtype == dtype and (found.min() >= 0 or not nonnegative)
        low, best = 0 if nonnegative else -np.inf, objective(found[-1], count - 1)
        assert best <= objective(np.maximum(starts[0][count - 1], low), count - 1)
        near = np.maximum(found[-1] + rng.normal(0, 0.02, (20, 5, 2)), low)
        if loss != "psi":  # which is not convex
            assert best <= 1.001 * min(objective(own, count - 1) for own in near)


def test_a_loss_without_curvature_moves_every_row(case):
    def huber(score, value):
        miss = score - value
        if abs(miss) < 1:
            return miss * miss / 2, miss, 1.0
        return abs(miss) - 0.5, math.copysign(1.0, miss), 0.0

    indices, values, starts = case
    factors, entries = [own[0] for own in starts], kernels.Entries(indices, 100 * values, SHAPE)
    found = entries.update_factor(factors, mode=0, loss=huber, ridge=0)
    assert not np.isclose(found, factors[0]).all(axis=1).any()


def test_whole_numbers_are_refused_as_plain_factors(case):
    with pytest.raises(TypeError, match="whole numbers"):
        kernels.plain.loss_gradient(tuple(np.ones((d, 2), int) for d in SHAPE), *case[:2], 0.1)


def test_algorithm_1_takes_bytes_and_refuses_an_empty_slice(rng):
    data = rng.integers(100, 250, (5, 5, 5))
    assert_allclose(
        *(algorithm1.sign_series(data.astype(kind), 2, 2) for kind in (np.uint8, float))
    )
    with pytest.raises(ValueError, match="slice"):
        algorithm1.sign_series(np.where(np.arange(5) == 2, np.nan, data), 2, 2)


@pytest.mark.parametrize("missing", [0, 0.02])
@pytest.mark.parametrize("nonnegative", [(), (0, 1, 2, 3)])
def test_a_full_tensor_has_the_optimum_of_its_list(missing, nonnegative, rng, monkeypatch):
    true = [rng.gamma(1, size=(d, 2)) for d in (7, 9, 8, 6)]
    data = rng.normal(theory.cp_tensor(true) + 0.5, 0.1)
    at = np.argwhere(rng.random(data.shape) >= missing).astype(np.int32)
    entries, fits = Observed(at, data[tuple(at.T)], data.shape), []
    start = np.concatenate([np.r_[own + 0.2, [[0, 0]]] for own in true])[None]
    objective = LEAST_SQUARES._replace(nonnegative=nonnegative)
    for least in (0, np.inf):
        monkeypatch.setattr("signseries.solver._engine._WORTH_FULL", least)
        with Engine(entries, Scaling(), Resources(1)) as engine:
            fits.append(
                engine.solve(Problems(objective, np.r_[0.5], np.r_[RIDGE], start, 1e-7, 300))
            )
            assert (engine._full is None) == bool(least)
    assert_allclose(fits[0].objective, fits[1].objective, rtol=1e-3)
    assert_allclose(fits[0].factors, fits[1].factors, atol=0.03)
