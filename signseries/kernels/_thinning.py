"""A long row's Hessian from a sample of its entries. The gradient and the optimum stay exact.

An entry is kept with a probability in proportion to its curvature, and then stands for those
that were dropped. All lanes draw the same lot, so they mostly keep the same entries.
"""

from typing import Any

from ._chunk import Block, Scratch
from ._compile import step
from ._lanes import Lanes, any_nonzero, maximum, splat, where_nonnegative

_GOLDEN = 40503  # of 2 ** 16; its multiples spread evenly, whatever period the entries have


@step
def add_descent(block: Block, work: Scratch, count: int) -> Lanes:
    """Add a chunk's slopes to the descent, and return the sum of its curvatures."""
    slopes, padded, total = work.slopes, block.padded, splat(0)
    for c in range(count):
        total += work.curvatures[c]
    for c in range(count, -(-count // 4) * 4):  # the scores come in fours
        slopes[c] = splat(0)
    for c in range(0, count, 4):
        a0, a1, a2, a3 = slopes[c], slopes[c + 1], slopes[c + 2], slopes[c + 3]
        for s in range(block.rank):
            x = work.design + c * padded + s
            work.descent[s] += a0 * x[0] + a1 * x[padded] + a2 * x[2 * padded] + a3 * x[3 * padded]
    return total


@step
def thin(work: Scratch, span: Any, certain: Lanes) -> int:
    """Leave active a sample of ``span = (place in the row, count)``, and return its size.

    It has every entry whose curvature is at least `certain`.
    """
    (place, count), n_active = span, 0
    for c in range(count):
        lot, own = (((place + c) * _GOLDEN) % 65536 + 1) / 65536, work.curvatures[c]
        work.curvatures[c] = where_nonnegative(own - lot * certain, maximum(own, certain), 0.0)
        work.slopes[c], work.active[n_active] = splat(0), c
        n_active += any_nonzero(work.curvatures[c])
    return n_active
