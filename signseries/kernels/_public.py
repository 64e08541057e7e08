"""Checked entry points to the kernels."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..support import _checks
from ..support._types import Array
from ._chunk import SMOOTHING
from ._factors import packed_values
from ._layout import group_entries, mode_offsets, pack, unpack
from ._losses import LOSSES, SMOOTHINGS
from ._rows import GRADIENT, LOSS, NEWTON, Objective, RowPasses, pack_settings
from ._threads import Team

LOSS_NAMES = tuple(LOSSES)
_LARGEST = 1e30  # float32 ends at 3e38
_MOST_STEPS = 100


class _Factors:
    """Checked factors, packed for the kernels."""

    def __init__(self, factors: Sequence[ArrayLike]) -> None:
        if not isinstance(factors, Sequence | np.ndarray) or len(factors) < 2:
            raise ValueError("factors must be a list of arrays, one for each of 2+ modes")
        arrays = [_checks.finite_array("a factor", a, _LARGEST) for a in factors]
        shapes = [array.shape for array in arrays]
        alike = len({(len(shape), shape[:-2], shape[-1:]) for shape in shapes}) == 1
        if not alike or len(shapes[0]) not in (2, 3) or any(0 in s for s in shapes):
            raise ValueError(
                "factors must all be (dimension, rank) or all (levels, dimension, rank), "
                f"not empty and with one rank; their shapes are {shapes}"
            )
        self.single = len(shapes[0]) == 2
        self.shape = tuple(shape[-2] for shape in shapes)
        self.rank = _checks.whole("the rank", shapes[0][-1], 1, _checks.MAX_RANK)
        _checks.whole("the number of rows", sum(self.shape), 2, _checks.MAX_DIMENSION)
        self.count = 1 if self.single else shapes[0][0]
        stacked = np.concatenate(arrays, axis=-2, dtype=np.float32)
        self.packed = pack(stacked.reshape(self.count, -1, self.rank))
        self.offsets = mode_offsets(self.shape)

    def result(self, by_level: Array) -> Any:
        """Check a result, and drop its first axis if the caller gave one level."""
        if not np.isfinite(by_level).all():
            raise ValueError("the result overflows float32; rescale the inputs")
        return by_level[0] if self.single else by_level


class _Call(_Factors):
    """The checked arguments of a loss."""

    def __init__(
        self,
        factors: Sequence[ArrayLike],
        entries: tuple[ArrayLike, ArrayLike, ArrayLike | None],
        levels: ArrayLike,
        loss: str,
        target: str | float,
    ) -> None:
        super().__init__(factors)
        self.indices = _checks.indices(entries[0], self.shape)
        count = len(self.indices)
        values = _checks.per_entry("values", entries[1], count, largest=_LARGEST)
        self.weights = None
        if entries[2] is not None:
            weights = _checks.weights(entries[2], count, largest=_LARGEST)
            self.weights = np.array(weights, np.float32)
        levels = _checks.finite_array("levels", levels, _LARGEST)
        if levels.shape != (expected := () if self.single else (self.count,)):
            raise ValueError(
                f"levels must have shape {expected} to match the factors, not {levels.shape}"
            )
        # Centred first, so that a large offset costs no float32 digits.
        centre = np.sort(levels.astype(float), axis=None)[self.count // 2]
        self.values = (values.astype(float) - centre).astype(np.float32)
        self.levels = levels.astype(float).ravel() - centre
        loss = _checks.choice("loss", loss, LOSS_NAMES)
        self.objective = Objective(loss, _checks.quantile_of(target))

    def passes(self, mode: int, team: Team) -> Any:
        """Return a function that runs one job over the rows of `mode`."""
        slices = group_entries(self.indices, self.values, self.weights, self.shape, mode, team)
        passes = RowPasses(self.objective, self.rank, team)
        return lambda job, settings: passes.run(job, slices, self.packed, settings)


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
    checked = _Factors(factors)
    indices = _checks.indices(indices, checked.shape)
    values = packed_values(checked.packed, checked.offsets, indices)
    return np.ascontiguousarray(checked.result(values[:, : checked.count].T).T)


def weighted_loss(
    factors: Sequence[ArrayLike],
    indices: ArrayLike,
    values: ArrayLike,
    levels: ArrayLike,
    *,
    loss: str = "logistic",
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
    levels : float, or array_like of shape (L,)
    loss : str, default "logistic"
        One of `LOSS_NAMES`.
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
    call = _Call(factors, (indices, values, weights), levels, loss, target)
    with Team(_checks.jobs(n_jobs)) as team:
        run = call.passes(int(np.argmax(call.shape)), team)
        losses, _ = run(LOSS, pack_settings(call.levels, 0.0))
    return call.result(unpack(losses, call.count).sum(axis=1, dtype=float))


def loss_gradient(
    factors: Sequence[ArrayLike],
    indices: ArrayLike,
    values: ArrayLike,
    levels: ArrayLike,
    *,
    loss: str = "logistic",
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
    call = _Call(factors, (indices, values, weights), levels, loss, target)
    settings = pack_settings(call.levels, 0.0)
    with Team(_checks.jobs(n_jobs)) as team:
        modes = range(len(call.shape))
        packed = [call.passes(mode, team)(GRADIENT, settings)[1] for mode in modes]
    return [call.result(unpack(gradient, call.count)) for gradient in packed]


def update_factor(
    factors: Sequence[ArrayLike],
    indices: ArrayLike,
    values: ArrayLike,
    levels: ArrayLike,
    mode: int,
    *,
    ridge: float = 1e-3,
    steps: int | None = None,
    loss: str = "logistic",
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
    ridge : float, default 1e-3
    steps : int, optional
        Newton steps per row and smoothing width. By default, until no row improves.

    Returns
    -------
    numpy.ndarray of float32
        The new factor, in the shape of ``factors[mode]``. No row is worse than before.
    """
    call = _Call(factors, (indices, values, weights), levels, loss, target)
    mode = _checks.whole("mode", mode, 0, len(call.shape) - 1)
    ridge = _checks.number("ridge", ridge, 0)
    steps = _MOST_STEPS if steps is None else _checks.whole("steps", steps, 1)
    settings = pack_settings(call.levels, ridge)
    factor = call.packed[:, call.offsets[mode] : call.offsets[mode + 1]]
    with Team(_checks.jobs(n_jobs)) as team:
        run = call.passes(mode, team)

        def objectives() -> Array:
            settings[:, SMOOTHING] = 0
            return run(LOSS, settings)[0] + ridge * np.square(factor, dtype=float).sum(2)

        start, before = factor.copy(), objectives()
        call.result(before)
        for smoothing in SMOOTHINGS if LOSSES[loss].kinked else [0.0]:
            settings[:, SMOOTHING] = smoothing
            for _ in range(steps):
                previous = factor.copy()
                run(NEWTON, settings)
                if np.array_equal(previous, factor):
                    break
        # Smoothing can move a row that was already at the true optimum.
        improved = (objectives() <= before)[:, :, None]
    return call.result(unpack(np.where(improved, factor, start), call.count))
