"""Conjugate gradients on the kernels, for many independent systems at once."""

from collections.abc import Callable

import numpy as np

from ...kernels._dense import column_products, descend, turn
from ...kernels._threads import Team
from ...support._types import Array

_MOST_STEPS = 100


def _ratio(top: Array, bottom: Array, running: Array) -> Array:
    return top / np.where(running & (bottom > 0), bottom, np.float32(np.inf))


def solve(
    apply: Callable[[Array], Array],
    right: Array,
    start: Array | None,
    scale: Array,
    tol: float,
    team: Team,
) -> Array:
    """Improve `start`, or zeros, towards ``apply(x) = right`` in the cells that have a `scale`.

    `scale` is the inverse of the diagonal. Each replicate stops when its scaled residual
    is below `tol` in the mean.
    """
    shape = scale.shape
    # The kernels see columns, which are replicates, or else parts of the only one.
    pooled = shape[-1] == 1
    flat = -1, shape[-2] if pooled else shape[-1]

    def image_of(x: Array) -> Array:
        return np.ascontiguousarray(apply(x.reshape(shape))).reshape(flat)

    def per_system(sums: Array) -> Array:
        return np.add.reduce(sums).repeat(len(sums)) if pooled else sums.copy()

    scale = np.ascontiguousarray(scale, np.float32).reshape(flat)
    state = np.zeros((3, *scale.shape), np.float32)
    solution, residual, direction = state
    residual.reshape(shape)[...] = right
    if start is not None:
        solution[:] = start.reshape(flat)
        residual -= image_of(solution)
    enough = tol**2 * per_system(np.count_nonzero(scale, axis=0))
    sums = np.zeros(scale.shape[1], np.float32)
    turn(state, scale, sums)
    column_products(residual, direction, sums)
    sizes = per_system(sums)
    for _ in team.until_stopped(range(_MOST_STEPS)):
        if not (running := sizes > enough).any():
            break
        image = image_of(direction)
        column_products(direction, image, sums)
        descend(state, image, scale, _ratio(sizes, per_system(sums), running), sums)
        sizes, before = per_system(sums), sizes
        turn(state, scale, _ratio(sizes, before, running))
    return solution.reshape(shape)
