"""The kernels as short scalar loops: to read, to change, and to call inside ``numba.njit``.

They give the results of the functions of the same names in `signseries.kernels`, for one level
and on one thread. `factors` is a tuple of ``(dimension, rank)`` matrices, all float32 or all
float64 and in one memory order, and `indices` has one row of coordinates for each entry. `loss`
is a function under ``numba.njit`` that takes a margin and returns F, F' and F''. Each
compiles when it is first used.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numba import njit

from ..support._types import Array

__all__ = [
    "cp_values",
    "logistic",
    "loss_gradient",
    "squared_hinge",
    "update_factor",
    "weighted_loss",
]

Factors = tuple[Array, ...]
Terms = tuple[float, float, float]
Loss = Callable[[float], Terms]

_compiled: Any = njit
_inlined: Any = njit(inline="always")  # a call would count references to each array, per entry
_NO_MODE = -1
_MOST_HALVINGS = 100  # of a Newton step, which is nearly endless where F has no curvature
_SETTLED = 1e-13  # a gain below this share of a row's objective is rounding
_JITTER = 1e-10  # keeps a Hessian invertible where there is no ridge


@_compiled
def logistic(margin: float) -> Terms:
    """Return F = log(1 + exp(-margin)) and its first two derivatives."""
    small = math.exp(-abs(margin))
    wrong = small / (1 + small) if margin >= 0 else 1 / (1 + small)
    return max(-margin, 0.0) + math.log1p(small), -wrong, wrong * (1 - wrong)


@_compiled
def squared_hinge(margin: float) -> Terms:
    """Return F = max(1 - margin, 0) ** 2 and its first two derivatives."""
    shortfall = max(1.0 - margin, 0.0)
    return shortfall**2, -2 * shortfall, 2.0 if shortfall > 0 else 0.0


@_inlined
def _product(factors: Factors, indices: Array, entry: int, component: int, without: int) -> float:
    """Multiply an entry's loadings on one component, `without` that of one mode."""
    product = 1.0
    for mode in range(len(factors)):
        if mode != without:
            product *= factors[mode][indices[entry, mode], component]
    return product


@_compiled
def _entry_terms(score: float, value: float, level: float, loss: Loss) -> Terms:
    """Return |value - level| F(score sgn(value - level)), and its derivatives by the score."""
    sign = 1.0 if value >= level else -1.0
    weight = abs(float(value) - level)
    size, slope, curvature = loss(sign * score)
    return weight * size, weight * sign * slope, weight * curvature


@_compiled
def _check(factors: Factors, indices: Array, count: int) -> None:
    if indices.shape[1] != len(factors) or len(indices) != count:
        raise ValueError("indices needs a column for each factor, and a row for each value")
    for factor in factors:
        if factor.dtype.type(0.5) != 0.5:
            raise TypeError("the factors must be float32 or float64, not whole numbers")
        if factor.shape[1] != factors[0].shape[1]:
            raise ValueError("the factors must all have one rank")
    for mode in range(len(factors)):
        size = len(factors[mode])
        for entry in range(count):
            if not 0 <= indices[entry, mode] < size:
                raise IndexError("index is out of bounds")


@_compiled
def cp_values(factors: Factors, indices: Array) -> Array:
    """Evaluate a CP tensor at coordinates.

    Parameters
    ----------
    factors : tuple of numpy.ndarray, each of shape (dimension, rank)
    indices : numpy.ndarray of int, shape (n, K)

    Returns
    -------
    numpy.ndarray, shape (n,)
        The scores, in the precision of the factors.
    """
    _check(factors, indices, len(indices))
    scores = np.zeros(len(indices), factors[0].dtype)
    for entry in range(len(indices)):
        score = 0.0
        for component in range(factors[0].shape[1]):
            score += _product(factors, indices, entry, component, _NO_MODE)
        scores[entry] = score
    return scores


@_compiled
def weighted_loss(
    factors: Factors, indices: Array, values: Array, level: float, loss: Loss = logistic
) -> float:
    """Sum ``|value - level| * F(score * sgn(value - level))`` over the entries.

    Parameters
    ----------
    factors, indices
        As for `cp_values`.
    values : numpy.ndarray, shape (n,)
    level : float
    loss : compiled function, default `logistic`

    Returns
    -------
    float
    """
    _check(factors, indices, len(values))
    scores = cp_values(factors, indices)
    total = 0.0
    for entry in range(len(values)):
        total += _entry_terms(scores[entry], values[entry], level, loss)[0]
    return total


@_compiled
def loss_gradient(
    factors: Factors, indices: Array, values: Array, level: float, loss: Loss = logistic
) -> list[Array]:
    """Differentiate `weighted_loss` with respect to every factor.

    Parameters
    ----------
    factors, indices, values, level, loss
        As for `weighted_loss`.

    Returns
    -------
    list of numpy.ndarray
        One gradient for each factor, in its shape and precision.
    """
    _check(factors, indices, len(values))
    scores = cp_values(factors, indices)
    slopes = np.empty(len(values))
    for entry in range(len(values)):
        slopes[entry] = _entry_terms(scores[entry], values[entry], level, loss)[1]
    gradients = [np.zeros_like(factor) for factor in factors]
    for mode, gradient in enumerate(gradients):
        for entry in range(len(values)):
            row, slope = indices[entry, mode], slopes[entry]
            for s in range(gradient.shape[1]):
                gradient[row, s] += slope * _product(factors, indices, entry, s, mode)
    return gradients


@_compiled
def _row_terms(
    row: Array, design: Array, values: Array, level: float, ridge: float, loss: Loss
) -> tuple[float, Array, Array]:
    """Return one row's objective, its gradient and its Hessian."""
    rank = len(row)
    objective, gradient, hessian = 0.0, np.zeros(rank), np.zeros((rank, rank))
    for s in range(rank):
        objective += ridge * row[s] ** 2
        gradient[s] = 2 * ridge * row[s]
        hessian[s, s] = 2 * ridge + _JITTER
    for entry in range(len(values)):
        score = 0.0
        for s in range(rank):
            score += design[entry, s] * row[s]
        size, slope, curvature = _entry_terms(score, values[entry], level, loss)
        objective += size
        for s in range(rank):
            gradient[s] += slope * design[entry, s]
            for t in range(rank):
                hessian[s, t] += max(curvature, 0.0) * design[entry, s] * design[entry, t]
    return objective, gradient, hessian


@_compiled
def _solve(matrix: Array, vector: Array) -> Array:
    """Solve a positive definite system in place, by elimination, which compiles quickly."""
    for s in range(len(vector)):
        for t in range(len(vector)):
            if t != s:
                multiple = matrix[t, s] / matrix[s, s]
                vector[t] -= multiple * vector[s]
                for u in range(len(vector)):
                    matrix[t, u] -= multiple * matrix[s, u]
    for s in range(len(vector)):
        vector[s] /= matrix[s, s]
    return vector


@_compiled
def _minimise_row(
    row: Array, design: Array, values: Array, level: float, ridge: float, steps: int, loss: Loss
) -> Array:
    """Take Newton steps, and halve each until it lowers the objective."""
    objective, gradient, hessian = _row_terms(row, design, values, level, ridge, loss)
    for _ in range(steps):
        step = _solve(hessian, gradient)
        for _ in range(_MOST_HALVINGS):
            after, gradient, hessian = _row_terms(row - step, design, values, level, ridge, loss)
            if after <= objective:
                row = row - step
                break
            step = step / 2
        if not objective - after > _SETTLED * abs(objective):
            break
        objective = after
    return row


@_compiled
def update_factor(
    factors: Factors,
    indices: Array,
    values: Array,
    level: float,
    mode: int,
    ridge: float = 1e-3,
    steps: int = 100,
    loss: Loss = logistic,
) -> Array:
    """Minimise ``weighted_loss + ridge * sum(factor ** 2)`` over one factor.

    With the other factors fixed, an entry's score is the dot product of its row with the product
    of its other rows. So each row is a small regression of its own, with those as its design.

    Parameters
    ----------
    factors, indices, values, level, loss
        As for `weighted_loss`. The loss should be convex, with a continuous slope.
    mode : int
        The factor to update, counted from 0.
    ridge : float, default 1e-3
    steps : int, default 100
        The most Newton steps for each row.

    Returns
    -------
    numpy.ndarray
        The new factor, in the shape and precision of ``factors[mode]``.
    """
    _check(factors, indices, len(values))
    if not 0 <= mode < len(factors):
        raise ValueError("mode must be the position of a factor, counted from 0")
    updated = np.empty_like(factors[mode])
    size, rank = updated.shape
    entries_of = [[0][:0] for _ in range(size)]  # empty lists, whose type Numba can infer
    for entry in range(len(indices)):
        entries_of[indices[entry, mode]].append(entry)
    for i, own in enumerate(entries_of):
        row, design, seen = np.empty(rank), np.empty((len(own), rank)), np.empty(len(own))
        for s in range(rank):
            row[s] = factors[mode][i, s]
        for place, entry in enumerate(own):
            for s in range(rank):
                design[place, s] = _product(factors, indices, entry, s, mode)
            seen[place] = values[entry]
        row = _minimise_row(row, design, seen, level, ridge, steps, loss)
        for s in range(rank):
            updated[i, s] = row[s]
    return updated
