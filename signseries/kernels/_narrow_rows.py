"""The Newton step of `_rows`, in the narrow layout: for fewer problems than fill a block."""

from typing import Any

import numpy as np
from numba import int64

from ..support._types import Array
from ._compile import inline, kernel, part, step
from ._lanes import WIDTH, Pointer, as_scalars, by_precision, lanes_of, splat, take_ticket, total
from ._layout import Slices, pack, unpack
from ._narrow import (
    Work,
    carve,
    count_vectors,
    pack_narrow,
    score_entries,
    unpack_narrow,
    weigh_entries,
    work_memory,
)
from ._rows import BACKTRACKS, CALL_WORK, LOSS, NONNEGATIVE, RowPasses, rounding
from ._threads import Team
from ._weigh import CHUNK, CURVATURES, RIDGE, SLOPES, TRUST, Objective, check_not_raised

_STRIP = 8  # rows of the Hessian that are summed at once, in registers
_MOST_CYCLES, _SETTLED = 100, 1e-5  # of coordinate descent, and its last cycle's share of the gain


@inline
def _add_strip(
    work: Work, count: int, vectors: int, at: Any, descent: Pointer, hessian: Pointer
) -> None:
    """Add a chunk to vector v of the Hessian's rows s..s+7, and for s = 0 to the descent."""
    s, v = at
    slopes = as_scalars(work.weighing.scores + SLOPES)
    curvatures = as_scalars(work.weighing.scores + CURVATURES)
    design = as_scalars(work.design)
    # In the precision of the entries, since a tuple's items must agree from the start.
    g = h0 = h1 = h2 = h3 = h4 = h5 = h6 = h7 = splat(by_precision(descent, np.float32(0), 0.0))
    for c in range(count):
        x, place = work.design[c * vectors + v], c * vectors * WIDTH + s
        u, g = curvatures[c] * x, g + slopes[c] * x
        h0, h1, h2 = h0 + design[place] * u, h1 + design[place + 1] * u, h2 + design[place + 2] * u
        h3 = h3 + design[place + 3] * u
        h4 = h4 + design[place + 4] * u
        h5 = h5 + design[place + 5] * u
        h6, h7 = h6 + design[place + 6] * u, h7 + design[place + 7] * u
    if s == 0:
        descent[v] += g
    for row, summed in enumerate((h0, h1, h2, h3, h4, h5, h6, h7)):
        hessian[(s + row) * vectors + v] += summed


@inline
def _dot(a: Pointer, b: Pointer, vectors: int) -> Any:
    product = splat(0)
    for v in range(vectors):
        product += a[v] * b[v]
    return total(product)


@step
def _solve(hessian: Pointer, descent: Pointer, direction: Pointer, rank: int, shift: float) -> None:
    """Solve (hessian + shift I) direction = descent, by Cholesky of the upper triangle."""
    vectors = (rank + WIDTH - 1) // WIDTH
    padded, h, x = vectors * WIDTH, as_scalars(hessian), as_scalars(direction)
    for v in range(vectors):
        direction[v] = descent[v]
    # The floor keeps a singular Hessian positive definite in float32.
    floors = as_scalars(hessian + padded * vectors)
    for s in range(rank):
        floors[s] = 1e-5 * h[s * padded + s] + 1e-20 + shift
    for s in range(rank):
        line = hessian + s * vectors
        inverse = 1 / np.sqrt(max(h[s * padded + s] + floors[s], floors[s]))
        for v in range(s // WIDTH, vectors):
            line[v] *= inverse
        h[s * padded + s] = inverse
        x[s] *= inverse
        for t in range(s + 1, rank):
            share = h[s * padded + t]
            x[t] -= share * x[s]
            for v in range(t // WIDTH, vectors):
                hessian[t * vectors + v] -= share * line[v]
    for s in range(rank - 1, -1, -1):
        rest = x[s]
        for t in range(s + 1, rank):
            rest -= h[s * padded + t] * x[t]
        x[s] = rest * h[s * padded + s]


@step
def _solve_nonnegative(
    hessian: Pointer, descent: Pointer, direction: Pointer, row: Pointer, rank: int, shift: float
) -> float:
    """Do as `_solve`, subject to row + direction >= 0, by coordinate descent; return the gain."""
    vectors = (rank + WIDTH - 1) // WIDTH
    padded, h, x = vectors * WIDTH, as_scalars(hessian), as_scalars(direction)
    residual, total_gain = hessian + padded * vectors, 0.0
    for v in range(vectors):
        direction[v], residual[v] = splat(0), descent[v]
    for s in range(rank):
        h[s * padded + s] += shift + 1e-20
        for t in range(s):
            h[s * padded + t] = h[t * padded + s]
    for _ in range(_MOST_CYCLES):
        gain = 0.0
        for s in range(rank):
            pull, curvature = as_scalars(residual)[s], h[s * padded + s]
            new = max(x[s] + pull / curvature, -as_scalars(row)[s])
            move, x[s] = new - x[s], new
            gain += move * (pull - 0.5 * move * curvature)
            for v in range(vectors):
                residual[v] -= move * hessian[s * vectors + v]
        total_gain += gain
        if gain <= _SETTLED * total_gain:
            break
    return total_gain


@step
def _row_pass(
    work: Work,
    slices: Slices,
    factors: Pointer,
    i: int,
    row: Pointer,
    rank: int,
    sums: Any,
    derive: bool,
) -> float:
    """Return a row's loss; if asked to `derive`, add to `sums`, its descent and Hessian."""
    listed, vectors, loss = slices.others.shape[1], (rank + WIDTH - 1) // WIDTH, 0.0
    for first in range(slices.starts[i], slices.starts[i + 1], CHUNK):
        span = first, min(CHUNK, slices.starts[i + 1] - first)
        if listed == 2 and vectors == 1:  # constants let LLVM unroll the usual case
            score_entries(work, factors, slices.others, row, span, (int64(2), int64(1)))
        else:
            score_entries(work, factors, slices.others, row, span, (listed, vectors))
        loss += weigh_entries(work, slices.values, slices.weights, span)
        for v in range(vectors if derive else 0):
            for s in range(0, min(rank, (v + 1) * WIDTH), _STRIP):
                _add_strip(work, span[1], vectors, (s, v), sums[0], sums[1])
    return loss


@part
def _row_step(work: Work, slices: Slices, factors: Pointer, i: int, rank: int, job: int) -> float:
    """Do `job` for one row, and return its loss afterwards."""
    vectors, settings = (rank + WIDTH - 1) // WIDTH, as_scalars(work.weighing.settings)
    row, ridge = factors + (slices.offset + i) * vectors, settings[RIDGE * WIDTH]
    trial = work.design + CHUNK * vectors
    direction, sums = trial + vectors, (trial + 2 * vectors, trial + 3 * vectors)
    for v in range(vectors * (1 + vectors * WIDTH)):
        sums[0][v] = splat(0)
    loss = _row_pass(work, slices, factors, i, row, rank, sums, job != LOSS)
    if job == LOSS:
        return loss
    for v in range(vectors):
        sums[0][v] -= 2 * ridge * row[v]
    if job == NONNEGATIVE:
        gain = _solve_nonnegative(sums[1], sums[0], direction, row, rank, 2 * ridge)
    else:
        _solve(sums[1], sums[0], direction, rank, 2 * ridge)
        gain = 0.5 * _dot(sums[0], direction, vectors)
    before, slope = loss + ridge * _dot(row, row, vectors), _dot(sums[0], direction, vectors)
    trusted, length = slope <= settings[TRUST * WIDTH] * abs(before), 1.0
    for _ in range(BACKTRACKS):
        if not (trusted or length * slope > rounding(row) * abs(before)):
            break
        for v in range(vectors):
            trial[v] = row[v] + length * direction[v]
        size = ridge * _dot(trial, trial, vectors)
        if trusted:
            after = max(before - gain - size, 0.0)
        else:
            after = _row_pass(work, slices, factors, i, trial, rank, sums, job == LOSS)
        rise = after + size - before
        if trusted or rise <= 0:
            for v in range(vectors):
                row[v] = trial[v]
            return after
        # The bottom of the parabola through the failed step; NaN gives the least.
        shrink = 0.5 * length * slope / (rise + length * slope)
        length *= min(shrink, 0.5) if shrink > 0.1 else 0.1
    return loss


@kernel
def _serve_narrow_rows(
    slices: Slices,
    factors: Array,
    settings: Array,
    objective: Any,
    task: Any,
    losses: Array,
    memory: Any,
    tickets: Array,
) -> bool:
    (job, rank), spent = task, 0
    while spent < CALL_WORK:
        number, run = divmod(take_ticket(tickets), len(slices.tasks))
        if number >= len(factors):
            return False
        work = carve(memory, objective, lanes_of(settings[number]))
        for i in range(slices.tasks[run, 0], slices.tasks[run, 1]):
            losses[number, i] = _row_step(work, slices, lanes_of(factors[number]), i, rank, job)
            spent += (slices.starts[i + 1] - slices.starts[i] + rank) * (
                rank * factors.shape[2] + 30
            )
    return True


class NarrowPasses:
    """Does for the first few problems what `RowPasses` does for all."""

    def __init__(self, objective: Objective, rank: int, team: Team, problems: int) -> None:
        self._objective = objective.compiled(narrow=True)
        self._team, self._problems, vectors = team, problems, count_vectors(rank)
        more = vectors * (4 + vectors * WIDTH)
        self._memories = [work_memory(vectors, objective.dtype, more) for _ in range(team.size)]

    def run(self, job: int, slices: Slices, factors: Array, settings: Array) -> Array:
        """As `RowPasses.run`, for LOSS, NEWTON and NONNEGATIVE."""
        count, rank, n_rows = self._problems, factors.shape[2], len(slices.starts) - 1
        narrow = pack_narrow(unpack(factors[..., :count], count))
        own_settings = np.repeat(unpack(settings, count)[..., None], WIDTH, axis=2)
        losses = np.empty((count, n_rows), factors.dtype)
        arguments = slices, narrow, own_settings, self._objective, (job, rank), losses
        self._team.drain(_serve_narrow_rows, arguments, self._memories, count * len(slices.tasks))
        own = slice(slices.offset, slices.offset + n_rows)
        factors[:, own] = pack(unpack_narrow(narrow[:, own], rank), factors.dtype)
        check_not_raised(self._objective)
        return pack(losses, factors.dtype)


def row_passes(
    objective: Objective, rank: int, team: Team, problems: int
) -> RowPasses | NarrowPasses:
    """Return the faster layout for so many problems, by rough cycles per entry."""
    narrow = problems * (14 + 0.6 * rank * count_vectors(rank)) < 12 + 3 * rank + rank**2 / 4
    if objective.nonnegative or (narrow and problems <= WIDTH // 4):
        return NarrowPasses(objective, rank, team, problems)
    return RowPasses(objective, rank, team)
