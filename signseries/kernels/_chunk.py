"""The work on a chunk of one row's entries: scores, loss terms, derivatives.

With the other factors fixed, an entry's score is ``design . row``, where the
design vector is the product of the other modes' factor rows. A chunk's design
vectors fit in the first-level cache, where the Hessian tiles reread them.
"""

from typing import Any, NamedTuple

from ._compile import inline, step
from ._lanes import Lanes, Pointer, any_nonzero, splat, where_nonnegative
from ._losses import LOSSES

LEVEL, RIDGE, SMOOTHING, TRUST, SETTINGS = range(5)  # a block's settings, and their number
CHUNK = 48
TILE = 3  # 3 x 3 sums and their operands fill the 16 registers of AVX2


class Block(NamedTuple):
    """One block of problems and the entries of the mode being updated."""

    factors: Pointer
    rank: int
    padded: int  # rank, rounded up to whole tiles
    others: Pointer
    n_others: int
    values: Pointer
    weights: Pointer
    weighted: bool
    loss: int
    weighting: Pointer  # an entry weighs [0] * gap + [1] + [2] * sign
    settings: Pointer


class Scratch(NamedTuple):
    """One thread's working memory."""

    design: Pointer  # [entry, padded]
    scores: Pointer
    slopes: Pointer
    curvatures: Pointer
    active: Pointer  # the entries whose slope or curvature is not zero
    ones: Pointer  # stands in for the third mode that a matrix lacks
    descent: Pointer  # minus the gradient
    hessian: Pointer  # [padded, padded], lower triangle
    direction: Pointer
    trial: Pointer


@inline
def _multiply_later_modes(block: Block, work: Scratch, span: Any) -> None:
    """At order 4 and up, multiply all other modes but the first into `design`."""
    first, count = span
    n, rank = block.n_others, block.rank
    for c in range(count):
        product = work.design + c * block.padded
        source = block.factors + block.others[(first + c) * n + 1] * rank
        for column in range(2, n):
            further = block.factors + block.others[(first + c) * n + column] * rank
            for s in range(rank):
                product[s] = source[s] * further[s]
            source = product


@inline
def _halves(block: Block, work: Scratch, first: int, c: int, n: int, rank: int) -> Any:
    """Return two vectors whose product is the design vector of entry `c`."""
    at = (first + c) * n
    left = block.factors + block.others[at] * rank
    if n == 2:
        return left, block.factors + block.others[at + 1] * rank
    return left, work.ones if n == 1 else work.design + c * block.padded


@inline
def _score_loop(
    block: Block, work: Scratch, row: Pointer, span: Any, keep: bool, n: int, rank: int
) -> None:
    # Two entries at a time, so that one sum runs while the other waits.
    first, count = span
    for c in range(0, count, 2):
        left, right = _halves(block, work, first, c, n, rank)
        left2, right2 = _halves(block, work, first, min(c + 1, count - 1), n, rank)
        design = work.design + c * block.padded
        score = score2 = splat(0.0)
        for s in range(rank):
            x, x2 = left[s] * right[s], left2[s] * right2[s]
            if keep:
                design[s], design[block.padded + s] = x, x2
            score, score2 = score + x * row[s], score2 + x2 * row[s]
        work.scores[c], work.scores[c + 1] = score, score2


@inline
def score_chunk(block: Block, work: Scratch, row: Pointer, span: Any, keep: bool) -> None:
    """Score ``span = (first, count)`` entries; `keep` stores their design vectors."""
    n, rank = block.n_others, block.rank
    if n > 2:
        _multiply_later_modes(block, work, span)
    # Constants let LLVM unroll the cases where loop overhead would dominate.
    if n == 2 and rank == 2:
        _score_loop(block, work, row, span, keep, 2, 2)
    elif n == 2 and rank == 3:
        _score_loop(block, work, row, span, keep, 2, 3)
    elif n == 1 and rank == 2:
        _score_loop(block, work, row, span, keep, 1, 2)
    else:
        _score_loop(block, work, row, span, keep, n, rank)


def _loss_loop(terms: Any, code: int, otherwise: Any) -> Any:
    """Build the chunk loop of one loss; other codes go to `otherwise`."""

    @inline
    def loop(block: Block, work: Scratch, span: Any, derive: bool) -> Any:
        if block.loss != code:
            return otherwise(block, work, span, derive)
        first, count = span
        level, smoothing = block.settings[LEVEL], block.settings[SMOOTHING]
        by_gap = splat(block.weighting[0])
        above = splat(block.weighting[1] + block.weighting[2])
        below = splat(block.weighting[1] - block.weighting[2])
        total, n_active = splat(0.0), 0
        for c in range(count):
            shifted = block.values[first + c] - level
            sign = where_nonnegative(shifted, 1.0, -1.0)
            gap = abs(shifted)
            weight = by_gap * gap + where_nonnegative(shifted, above, below)
            if block.weighted:
                weight *= block.weights[first + c]
            value, slope, curvature = terms(sign * work.scores[c], gap, smoothing)
            total += weight * value
            if derive:
                work.slopes[c] = weight * slope * sign
                work.curvatures[c] = weight * curvature
                work.active[n_active] = c
                n_active += any_nonzero(abs(slope) + curvature)
        return total, n_active

    return loop


@inline
def _no_loss(block: Block, work: Scratch, span: Any, derive: bool) -> Any:
    return splat(0.0), 0


def _all_losses() -> Any:
    loop = _no_loss
    for loss in reversed(LOSSES.values()):
        loop = _loss_loop(loss.terms, loss.code, loop)
    return loop


# (block, work, span, derive) -> (weighted loss of the scored chunk, active entries)
weigh_chunk = _all_losses()


@inline
def _add_three(into: Pointer, a: Lanes, b: Lanes, c: Lanes) -> None:
    into[0] += a
    into[1] += b
    into[2] += c


@inline
def _diagonal_tile(work: Scratch, padded: int, count: int, s: int) -> None:
    """Add components s..s+2 of the descent, and their corner of the Hessian."""
    g0 = g1 = g2 = h00 = h10 = h11 = h20 = h21 = h22 = splat(0.0)
    for place in range(count):
        c = work.active[place]
        x = work.design + (c * padded + s)
        slope, curvature = work.slopes[c], work.curvatures[c]
        g0, g1, g2 = g0 + slope * x[0], g1 + slope * x[1], g2 + slope * x[2]
        u0, u1, u2 = curvature * x[0], curvature * x[1], curvature * x[2]
        h00, h10, h11 = h00 + u0 * x[0], h10 + u1 * x[0], h11 + u1 * x[1]
        h20, h21, h22 = h20 + u2 * x[0], h21 + u2 * x[1], h22 + u2 * x[2]
    corner = work.hessian + (s * padded + s)
    _add_three(work.descent + s, g0, g1, g2)
    _add_three(corner, h00, h10, h20)
    _add_three(corner + padded, h10, h11, h21)
    _add_three(corner + 2 * padded, h20, h21, h22)


@inline
def _lower_tile(work: Scratch, padded: int, count: int, s: int, t: int) -> None:
    """Add rows s..s+2, columns t..t+2 of the Hessian."""
    h00 = h01 = h02 = h10 = h11 = h12 = h20 = h21 = h22 = splat(0.0)
    for place in range(count):
        c = work.active[place]
        x, y = work.design + (c * padded + s), work.design + (c * padded + t)
        curvature = work.curvatures[c]
        u0, u1, u2 = curvature * x[0], curvature * x[1], curvature * x[2]
        h00, h10, h20 = h00 + u0 * y[0], h10 + u1 * y[0], h20 + u2 * y[0]
        h01, h11, h21 = h01 + u0 * y[1], h11 + u1 * y[1], h21 + u2 * y[1]
        h02, h12, h22 = h02 + u0 * y[2], h12 + u1 * y[2], h22 + u2 * y[2]
    corner = work.hessian + (s * padded + t)
    _add_three(corner, h00, h01, h02)
    _add_three(corner + padded, h10, h11, h12)
    _add_three(corner + 2 * padded, h20, h21, h22)


@step
def add_derivatives(work: Scratch, padded: int, count: int, hessian: bool) -> None:
    """Add a chunk's `count` active entries to the descent and the Hessian."""
    for s in range(0, padded, TILE):
        _diagonal_tile(work, padded, count, s)
        if hessian:
            for t in range(0, s, TILE):
                _lower_tile(work, padded, count, s, t)
