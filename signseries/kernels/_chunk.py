"""The scores of a chunk of one row's entries.

With the other factors fixed, an entry's score is ``design . row``, where the
design vector is the product of the other modes' factor rows. A chunk's design
vectors fit in the first-level cache, where the Hessian tiles reread them.
"""

from typing import Any, NamedTuple

from numba import int64

from ._compile import inline
from ._lanes import Pointer, splat
from ._weigh import Weighing


class Block(NamedTuple):
    """One block of problems and the entries of the mode being updated."""

    factors: Pointer
    rank: int
    tile: int
    padded: int  # rank, rounded up to whole tiles
    others: Pointer
    n_others: int
    weighing: Weighing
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
    block: Block, work: Scratch, row: Pointer, span: Any, keep: int, n: int, rank: int
) -> None:
    # Four entries at a time, so that some sums run while the others wait.
    first, count = span
    last, padded = count - 1, block.padded
    for c in range(0, count, 4):
        a0, b0 = _halves(block, work, first, c, n, rank)
        a1, b1 = _halves(block, work, first, min(c + 1, last), n, rank)
        a2, b2 = _halves(block, work, first, min(c + 2, last), n, rank)
        a3, b3 = _halves(block, work, first, min(c + 3, last), n, rank)
        design, scores = work.design + c * padded, work.scores + c
        z0 = z1 = z2 = z3 = splat(0)
        for s in range(rank):
            x0, x1, x2, x3, own = a0[s] * b0[s], a1[s] * b1[s], a2[s] * b2[s], a3[s] * b3[s], row[s]
            if keep:
                design[s], design[padded + s] = x0, x1
                design[2 * padded + s], design[3 * padded + s] = x2, x3
            z0, z1, z2, z3 = z0 + x0 * own, z1 + x1 * own, z2 + x2 * own, z3 + x3 * own
        scores[0], scores[1], scores[2], scores[3] = z0, z1, z2, z3


@inline
def score_chunk(block: Block, work: Scratch, row: Pointer, span: Any, keep: int) -> None:
    """Score ``span = (first, count)`` entries; `keep` stores their design vectors."""
    n, rank = block.n_others, block.rank
    if n > 2:
        _multiply_later_modes(block, work, span)
    # Constants let LLVM unroll the cases where loop overhead would dominate. They are
    # typed, or Numba would compile the loop anew for each.
    one, two, three = int64(1), int64(2), int64(3)
    if n == 2 and rank == 2:
        _score_loop(block, work, row, span, keep, two, two)
    elif n == 2 and rank == 3:
        _score_loop(block, work, row, span, keep, two, three)
    elif n == 1 and rank == 2:
        _score_loop(block, work, row, span, keep, one, two)
    else:
        _score_loop(block, work, row, span, keep, n, rank)
