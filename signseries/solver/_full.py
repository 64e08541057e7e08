"""Least squares on a full tensor, whose rows share one Gram matrix. The rest is a matrix product.

A few gaps get the present scores before each update, as in the EM algorithm. That has the same
fixed points, and never raises the loss.
"""

import math
from functools import reduce

import numpy as np

from ..entries._cells import cell_keys, coordinates
from ..kernels._layout import mode_offsets, pack
from ..kernels._rows import LOSS, NONNEGATIVE
from ..kernels._weigh import LEVEL, RIDGE
from ..support._types import Array

_CYCLES = 10  # of coordinate descent, which cost little beside the product
_GUARD = 1e-12  # keeps the Gram matrix of vanished components invertible


class Mode:
    """What the sweeps need to know of a mode's entries."""

    def __init__(self, number: int, size: int) -> None:
        self.number, self.size = number, size


def _khatri_rao(factors: list[Array], rank: int) -> Array:
    return reduce(lambda a, b: (a[:, None] * b).reshape(-1, rank), factors, np.ones((1, rank)))


def _times_the_others(tensor: Array, factors: list[Array], mode: int) -> Array:
    """Return a mode's unfolding times the Khatri-Rao product of the other factors."""
    size, rank = factors[mode].shape
    before, after = _khatri_rao(factors[:mode], rank), _khatri_rao(factors[mode + 1 :], rank)
    if len(after) > len(before):  # the longer side goes to BLAS
        product = tensor.reshape(-1, len(after)) @ after
        return np.einsum("bir,br->ir", product.reshape(-1, size, rank), before)
    product = before.T @ tensor.reshape(len(before), -1)
    return np.einsum("ria,ar->ir", product.reshape(rank, size, -1), after)


def _nonnegative(factor: Array, gram: Array, target: Array) -> Array:
    for _ in range(_CYCLES):
        for s in range(len(gram)):
            step = (target[:, s] - factor @ gram[s]) / gram[s, s]
            factor[:, s] = np.maximum(factor[:, s] + step, 0)
    return factor


class FullPasses:
    """Does for one least-squares problem what `RowPasses` does for any."""

    def __init__(self, rows: Array, values: Array, sizes: tuple[int, ...]) -> None:
        """Take distinct `rows` of factors with these `sizes`, whose last rows are spare."""
        self.modes = [Mode(*own) for own in enumerate(sizes)]
        self._shape, self._offsets = tuple(size - 1 for size in sizes), mode_offsets(sizes)
        self._tensor = np.full(math.prod(self._shape), np.nan)  # float64, as the loss cancels
        self._tensor[cell_keys(rows, self._shape)] = values
        self._gaps = np.flatnonzero(np.isnan(self._tensor))
        self._at, self._level = coordinates(self._gaps, self._shape), 0.0
        self._tensor[self._gaps] = 0
        self._squares = self._tensor @ self._tensor

    def _in_gaps(self, factors: list[Array]) -> Array:
        rows = (factor[at] for factor, at in zip(factors, self._at.T, strict=True))
        return reduce(np.multiply, rows).sum(axis=1)

    def _centre(self, level: float) -> None:
        if level != self._level:
            self._tensor += self._level - level
            self._tensor[self._gaps] = 0
            self._level, self._squares = level, self._tensor @ self._tensor

    def run(self, job: int, mode: Mode, packed: Array, settings: Array) -> Array:
        """As `RowPasses.run`, but with the whole loss as that of one row."""
        stacked = packed[0, ..., 0].astype(float)
        factors = [own[:-1] for own in np.split(stacked, self._offsets[1:-1])]
        self._centre(float(settings[0, LEVEL, 0]))
        self._tensor[self._gaps] = filled = self._in_gaps(factors)
        k, ridge = mode.number, settings[0, RIDGE, 0] + _GUARD
        gram = np.prod([own.T @ own for own in factors[:k] + factors[k + 1 :]], axis=0)
        target = _times_the_others(self._tensor, factors, k)
        penalised = gram + ridge * np.eye(len(gram))
        if job == NONNEGATIVE:
            factors[k] = _nonnegative(factors[k], penalised, target)
        elif job != LOSS:
            factors[k] = np.linalg.solve(penalised, target.T).T
        packed[0, self._offsets[k] : self._offsets[k + 1] - 1] = factors[k][..., None]
        loss = self._squares + filled @ filled + np.vdot(factors[k] @ gram - 2 * target, factors[k])
        loss -= np.square(self._in_gaps(factors) - filled).sum()
        return pack(np.full((1, 1), max(loss, 0.0)))
