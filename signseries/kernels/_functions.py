"""The kernels as plain functions, each of which checks and lays out its entries anew."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..support import _checks
from ..support._types import Array
from ._entries import CheckedFactors, Entries
from ._factors import packed_values
from ._layout import pack
from ._own_loss import OwnLoss


def cp_values(factors: Sequence[ArrayLike], indices: ArrayLike) -> Array:
    """Evaluate CP tensors at coordinates.

    Parameters
    ----------
    factors : sequence of array_like
        Per mode, ``(dimension, rank)`` or ``(L, dimension, rank)``.
    indices : array_like of int, shape (n, K)

    Returns
    -------
    numpy.ndarray of float32, shape (n,) or (n, L)
    """
    checked = CheckedFactors(factors)
    indices = _checks.indices(indices, checked.shape)
    values = packed_values(pack(checked.stacked), checked.offsets, indices)
    return np.ascontiguousarray(checked.result(values[:, : checked.count].T).T)


def weighted_loss(
    factors: Sequence[ArrayLike],
    indices: ArrayLike,
    values: ArrayLike,
    levels: ArrayLike | None = None,
    *,
    loss: str | OwnLoss = "logistic",
    weights: ArrayLike | None = None,
    target: str | float = "mean",
    n_jobs: int | None = None,
) -> Any:
    """Sum the weighted loss over the observed entries.

    Parameters
    ----------
    factors : sequence of array_like
        Per mode, ``(dimension, rank)`` or ``(L, dimension, rank)``.
    indices : array_like of int, shape (n, K)
    values : array_like, shape (n,)
    levels : float, or array_like of shape (L,), optional
        Without levels, the loss is pointwise: a function of the score and the value.
    loss : str or function, default "logistic"
        With levels, one of `LOSS_NAMES` or a function of the margin. Without, one of
        `POINTWISE_LOSS_NAMES` or a function ``f(score, value)``. A function returns the tuple
        ``(F, F', F'')``, with derivatives by its first argument; Numba must be able to compile it.
    weights : array_like, shape (n,), optional
        The entries' own weights.
    target : "mean", "median" or float in (0, 1), default "mean"
        A quantile q replaces ``|value - level|`` by 2q at or above the level and
        2(1 - q) below it.
    n_jobs : int, optional
        Threads; by default one per core.

    Returns
    -------
    float, or numpy.ndarray of shape (L,)
    """
    entries = Entries(indices, values, CheckedFactors(factors).shape, weights)
    return entries.loss(factors, levels, loss=loss, target=target, n_jobs=n_jobs)


def loss_gradient(
    factors: Sequence[ArrayLike],
    indices: ArrayLike,
    values: ArrayLike,
    levels: ArrayLike | None = None,
    *,
    loss: str | OwnLoss = "logistic",
    weights: ArrayLike | None = None,
    target: str | float = "mean",
    n_jobs: int | None = None,
) -> list[Array]:
    """Differentiate `weighted_loss` with respect to every factor.

    Parameters
    ----------
    factors, indices, values, levels, loss, weights, target, n_jobs
        As for `weighted_loss`.

    Returns
    -------
    list of numpy.ndarray of float32
        One gradient per factor, in its shape; a subgradient at a kink.
    """
    entries = Entries(indices, values, CheckedFactors(factors).shape, weights)
    return entries.loss_and_gradient(factors, levels, loss=loss, target=target, n_jobs=n_jobs)[1]


def update_factor(
    factors: Sequence[ArrayLike],
    indices: ArrayLike,
    values: ArrayLike,
    levels: ArrayLike | None = None,
    mode: int | None = None,
    *,
    nonnegative: bool = False,
    ridge: float = 1e-3,
    steps: int | None = None,
    loss: str | OwnLoss = "logistic",
    weights: ArrayLike | None = None,
    target: str | float = "mean",
    n_jobs: int | None = None,
) -> Array:
    """Minimise ``weighted_loss + ridge * sum(factor ** 2)`` over one factor.

    The rows are independent problems, convex for every loss but "psi". Losses
    with a kink are smoothed less and less, down to a width of 1e-4.

    Parameters
    ----------
    factors, indices, values, levels, loss, weights, target, n_jobs
        As for `weighted_loss`.
    mode : int
        The factor to update; the others are held fixed.
    nonnegative : bool, default False
        Keep the factor non-negative. Any negative entry of the start is first set to 0.
    ridge : float, default 1e-3
    steps : int, optional
        Newton steps per row and smoothing width. By default, until no row improves.

    Returns
    -------
    numpy.ndarray of float32
        The new factor, in the shape of ``factors[mode]``. No row is worse than before.
    """
    entries = Entries(indices, values, CheckedFactors(factors).shape, weights)
    return entries.update_factor(
        factors,
        levels,
        mode,
        nonnegative=nonnegative,
        ridge=ridge,
        steps=steps,
        loss=loss,
        target=target,
        n_jobs=n_jobs,
    )
