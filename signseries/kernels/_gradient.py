"""The loss and every factor's gradient, in one pass over unsorted entries."""

from typing import Any

import numpy as np
from numba import int64

from ..support._types import Array
from ._compile import inline, kernel, part
from ._lanes import WIDTH, Pointer, as_scalars, lanes_of, scalars_of, splat, total
from ._layout import lane_zeros, unpack
from ._narrow import Work, carve, product, weigh_entries, work_memory
from ._threads import Team
from ._weigh import CHUNK, SLOPES, Objective, check_not_raised, pack_settings

_SMALLEST_PART, _MOST_PARTS = 40_000, 8  # entries, and parts with gradients of their own
_CALL_ENTRIES = 1 << 21  # so that Ctrl-C is heard


@inline
def _score(
    work: Work, factors: Pointer, rows: Pointer, span: Any, order: int, vectors: int
) -> None:
    scores = as_scalars(work.weighing.scores)
    for c in range(span[1]):
        score = splat(0)
        for v in range(vectors):
            score += product(factors, rows, (span[0] + c) * order, order, vectors, v)
        scores[c] = total(score)


@part
def _scatter(work: Work, both: Any, rows: Pointer, span: Any, order: int, vectors: int) -> None:
    """Take each entry's slope, times the product of its other rows, off each row's gradient."""
    (factors, gradients), slopes = both, as_scalars(work.weighing.scores + SLOPES)
    for c in range(span[1]):
        at = (span[0] + c) * order
        for v in range(vectors):
            for mode in range(order):
                x = splat(slopes[c])
                for other in range(order):
                    if other != mode:
                        x *= factors[rows[at + other] * vectors + v]
                gradients[rows[at + mode] * vectors + v] -= x


@inline
def _scatter_three(work: Work, both: Any, rows: Pointer, span: Any, vectors: int, v: int) -> None:
    """Do as `_scatter` at order 3 for vector `v`, summing runs of one fibre in a register."""
    factors, gradients = both[0] + v, both[1] + v
    slopes = as_scalars(work.weighing.scores + SLOPES)
    c = 0
    while c < span[1]:
        at = 3 * (span[0] + c)
        i, j = rows[at], rows[at + 1]
        a, b = factors[i * vectors], factors[j * vectors]
        run, pair = splat(0), a * b
        while c < span[1] and rows[at] == i and rows[at + 1] == j:
            k, slope = rows[at + 2] * vectors, slopes[c]
            run += slope * factors[k]
            gradients[k] -= slope * pair
            c, at = c + 1, at + 3
        gradients[i * vectors] -= run * b
        gradients[j * vectors] -= run * a


@kernel
def _add_entries(
    entries: Any, factors: Array, settings: Array, objective: Any, gradients: Array, memory: Any
) -> float:
    rows, values, weights = entries
    work, listed = carve(memory, objective, lanes_of(settings)), scalars_of(rows)
    both, order, vectors = (lanes_of(factors), lanes_of(gradients)), rows.shape[1], factors.shape[1]
    loss = 0.0
    for first in range(0, len(values), CHUNK):
        span = first, min(CHUNK, len(values) - first)
        if order == 3 and vectors == 1:  # constants let LLVM unroll the usual cases
            _score(work, both[0], listed, span, int64(3), int64(1))
        elif order == 3 and vectors == 2:
            _score(work, both[0], listed, span, int64(3), int64(2))
        else:
            _score(work, both[0], listed, span, order, vectors)
        loss += weigh_entries(work, values, weights, span)
        if len(gradients) and order == 3:
            for v in range(vectors):
                _scatter_three(work, both, listed, span, vectors, v)
        elif len(gradients):
            _scatter(work, both, listed, span, order, vectors)
    return loss


def losses_and_gradients(
    entries: tuple[Array, Array, Array],
    factors: Array,
    levels: Array,
    objective: Objective,
    derive: bool,
    team: Team,
) -> tuple[Array, Array]:
    """Return each level's loss and, if asked to `derive`, its gradients, as narrow as `factors`.

    `entries` has the stacked rows, values and weights. They are cut into parts by their
    number alone, so that the sums are the same on any number of threads.
    """
    count, n_rows = len(entries[1]), factors.shape[1]
    parts = int(
        np.clip(count // max(_SMALLEST_PART, 8 * n_rows), 1, max(_MOST_PARTS // len(levels), 1))
    )
    cuts = np.linspace(0, count, parts + 1).astype(int)
    gradients = lane_zeros(
        len(levels), parts, n_rows * derive, factors.shape[2], dtype=factors.dtype
    )
    compiled = objective.compiled(narrow=True)
    each = unpack(pack_settings(levels, 0.0, factors.dtype), len(levels))
    settings = np.repeat(each[..., None], WIDTH, axis=2)

    def run(task: int) -> float:
        (level, own), memory, loss = divmod(task, parts), work_memory(0, factors.dtype), 0.0
        for first in team.until_stopped(range(cuts[own], cuts[own + 1], _CALL_ENTRIES)):
            piece = tuple(
                array[first : min(first + _CALL_ENTRIES, cuts[own + 1])] for array in entries
            )
            loss += _add_entries(
                piece,
                factors[level],
                settings[level][None],
                compiled,
                gradients[level, own],
                memory,
            )
        return loss

    tasks = range(len(levels) * parts)
    # Compile on this thread alone, where Ctrl-C can reach it.
    losses = (
        team.map(run, tasks)
        if _add_entries.overloads and count > _SMALLEST_PART
        else list(map(run, tasks))
    )
    check_not_raised(compiled)
    return np.reshape(losses, (-1, parts)).sum(axis=1), gradients.sum(axis=1)
