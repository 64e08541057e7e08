"""A chunk's share of the Hessian, summed in square tiles that stay in registers.

The tiles' loops are emitted as LLVM code, since their size follows the processor and the rank.
"""

from itertools import product
from typing import Any

from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from ._chunk import Scratch
from ._compile import step
from ._lanes import WIDTH

_LARGEST = 5 if WIDTH == 16 else 3  # the sums and their operands fill 32 registers, or 16


def tile_size(rank: int, double: bool) -> int:
    """Return the size with the fewest operations and loads, padding included."""

    def cost(size: int) -> int:
        count = -(-rank // size)
        return count * (count + 1) * (size + 2) ** 2

    return min(range(2, (_LARGEST + 1) // 2 + 1 if double else _LARGEST + 1), key=cost)


def _emit_tile(builder: Any, arguments: Any, size: int, diagonal: bool) -> None:
    design, slopes, curvatures, active, count, padded, s, t, hessian, descent = arguments
    zero, flags = design.type.pointee(None), ["contract"]

    def at(pointer: Any, *offsets: Any) -> Any:
        for offset in offsets:
            pointer = builder.gep(
                pointer, [count.type(offset) if isinstance(offset, int) else offset]
            )
        return pointer

    def load(pointer: Any, *offsets: Any) -> Any:
        return builder.load(at(pointer, *offsets), align=4)

    def add(pointer: Any, value: Any) -> None:
        builder.store(builder.fadd(load(pointer), value, flags=flags), pointer, align=4)

    pairs = [(i, j) for j, i in product(range(size), repeat=2) if j <= i or not diagonal]
    sums = {pair: cgutils.alloca_once_value(builder, zero) for pair in pairs}
    slants = [cgutils.alloca_once_value(builder, zero) for _ in range(size * diagonal)]
    with cgutils.for_range(builder, count) as loop:
        c = load(active, loop.index)
        row = at(design, builder.mul(c, padded))
        x = [load(row, s, i) for i in range(size)]
        for slant, value in zip(slants, x, strict=False):
            add(slant, builder.fmul(load(slopes, c), value, flags=flags))
        weighted = [builder.fmul(load(curvatures, c), value) for value in x]
        for i, j in pairs:
            add(sums[i, j], builder.fmul(weighted[i], load(row, t, j), flags=flags))
    for i, slant in enumerate(slants):
        add(at(descent, s, i), load(slant))
    for i, j in pairs:
        line = builder.mul(builder.add(s, count.type(i)), padded)
        add(at(hessian, line, t, j), load(sums[i, j]))


@intrinsic
def _add_tile(typing: Any, size: Any, arguments: Any) -> Any:
    """Add rows s.. and columns t.. of the Hessian, and on its diagonal the descent too."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        given = cgutils.unpack_tuple(builder, values[1])
        on_diagonal = builder.icmp_signed("==", *given[6:8])
        for option, diagonal in product(range(2, _LARGEST + 1), (True, False)):
            sized = builder.icmp_signed("==", values[0], values[0].type(option))
            with builder.if_then(
                builder.and_(sized, on_diagonal if diagonal else builder.not_(on_diagonal))
            ):
                _emit_tile(builder, given, option, diagonal)
        return context.get_dummy_value()

    return types.none(size, arguments), emit


@step
def add_derivatives(work: Scratch, size: int, padded: int, count: int) -> None:
    """Add a chunk's `count` active entries to the descent and the Hessian's lower triangle."""
    chunk = work.design, work.slopes, work.curvatures, work.active, count
    for s in range(0, padded, size):
        for t in range(0, s + 1, size):
            _add_tile(size, (*chunk, padded, s, t, work.hessian, work.descent))
