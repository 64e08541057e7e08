"""Kernels on dense arrays, for the Gaussian model: matrix products and conjugate gradients.

Every number is summed in one fixed order by one thread, so threads change no result.
"""

import math

import numpy as np

from ..support._types import Array
from ._compile import inline, kernel
from ._lanes import (
    WIDTH,
    Pointer,
    as_lanes,
    scalars_of,
    shifted,
    splat,
    take_ticket,
)
from ._threads import Team

_ROWS = 4  # of a tile, which is two vectors wide: eight sums fit any processor's registers
_BAND = 64  # rows of one task
_PANEL = 128  # columns of one task, whose part of the right matrix stays in the cache
_CALL_WORK = 2e9  # multiplications per call, so that Ctrl-C is heard
_WORTH_THREADS = 4e6  # multiplications; waking a thread costs about as much


@inline
def _offset(pointer: Pointer, by: int) -> Pointer:
    return as_lanes(shifted(pointer, by))


@inline
def _tile(left: Pointer, right: Pointer, out: Pointer, inner: int, width: int, gap: int) -> None:
    """Multiply four rows of `left` by two vectors of columns, which start `gap` apart."""
    a0 = a1 = b0 = b1 = c0 = c1 = d0 = d1 = splat(0)
    for k in range(inner):
        x, y = _offset(right, k * width)[0], _offset(right, k * width + gap)[0]
        a, b, c, d = left[k], left[inner + k], left[2 * inner + k], left[3 * inner + k]
        a0, a1 = a0 + a * x, a1 + a * y
        b0, b1 = b0 + b * x, b1 + b * y
        c0, c1 = c0 + c * x, c1 + c * y
        d0, d1 = d0 + d * x, d1 + d * y
    _offset(out, 0)[0], _offset(out, gap)[0] = a0, a1
    _offset(out, width)[0], _offset(out, width + gap)[0] = b0, b1
    _offset(out, 2 * width)[0], _offset(out, 2 * width + gap)[0] = c0, c1
    _offset(out, 3 * width)[0], _offset(out, 3 * width + gap)[0] = d0, d1


@kernel
def _products(left: Array, right: Array, out: Array, memory: int, tickets: Array) -> bool:
    """Set ``out[b] = left @ right[b]`` in tasks from a shared counter; tell whether some remain.

    The last tile of a task overlaps the one before it, and so needs no special case. For that,
    `out` must have at least `_ROWS` rows and `WIDTH` columns.
    """
    batches, rows, width = out.shape
    inner = right.shape[1]
    bands, panels = max(rows // _BAND, 1), max(width // _PANEL, 1)
    work = 0
    while work < _CALL_WORK:
        batch, task = divmod(take_ticket(tickets), bands * panels)
        if batch >= batches:
            return False
        panel, band = divmod(task, bands)
        top, bottom = rows * band // bands, rows * (band + 1) // bands
        first = panel * _PANEL
        end = width if panel == panels - 1 else first + _PANEL
        work += (bottom - top) * (end - first) * inner
        for start in range(first, end, 2 * WIDTH):
            column = min(start, end - WIDTH)
            gap = min(WIDTH, end - WIDTH - column)
            source = shifted(scalars_of(right), batch * inner * width + column)
            for upper in range(top, bottom, _ROWS):
                row = min(upper, bottom - _ROWS)
                target = shifted(scalars_of(out), (batch * rows + row) * width + column)
                _tile(shifted(scalars_of(left), row * inner), source, target, inner, width, gap)
    return True


def multiply(tensor: Array, matrix: Array, mode: int, team: Team) -> Array:
    """Apply a square matrix to every fibre along `mode`, in float32."""
    shape, size = tensor.shape, tensor.shape[mode]
    tensor = np.ascontiguousarray(tensor, np.float32)
    matrix = matrix.astype(np.float32, copy=False)
    if math.prod(shape[mode + 1 :]) == 1:
        left, right = tensor.reshape(-1, size), matrix.T[None]
    else:
        left, right = matrix, tensor.reshape(math.prod(shape[:mode]), size, -1)
    # For a small table, a call of NumPy costs less than one of a kernel.
    small = tensor.ndim <= 3 and tensor.size * size < _WORTH_THREADS
    fills_a_tile = len(left) >= _ROWS and right.shape[2] >= WIDTH
    if small or not fills_a_tile:
        return (left @ right).reshape(shape)
    left, right = np.ascontiguousarray(left), np.ascontiguousarray(right)
    out = np.empty((len(right), len(left), right.shape[2]), np.float32)
    threads = 1 + int(out.size * size / _WORTH_THREADS)
    team.drain(_products, (left, right, out), [0] * team.size, threads)
    return out.reshape(shape)


@kernel
def column_products(first: Array, second: Array, out: Array) -> None:
    """Set ``out[c]`` to the dot product of the columns `c` of two matrices."""
    out[:] = 0.0
    for row in range(first.shape[0]):
        for column in range(first.shape[1]):
            out[column] += first[row, column] * second[row, column]


@kernel
def descend(state: Array, image: Array, scale: Array, lengths: Array, sizes: Array) -> None:
    """Move each column's solution along its direction, and measure the scaled residual.

    `state` stacks the solution, the residual and the direction.
    """
    solution, residual, direction = state[0], state[1], state[2]
    sizes[:] = 0.0
    for row in range(image.shape[0]):
        for column in range(image.shape[1]):
            solution[row, column] += lengths[column] * direction[row, column]
        for column in range(image.shape[1]):
            left = residual[row, column] - lengths[column] * image[row, column]
            residual[row, column] = left
            sizes[column] += left * left * scale[row, column]


@kernel
def turn(state: Array, scale: Array, shares: Array) -> None:
    """Set each column's direction to its scaled residual, plus a share of the old direction."""
    residual, direction = state[1], state[2]
    for row in range(scale.shape[0]):
        for column in range(scale.shape[1]):
            scaled = residual[row, column] * scale[row, column]
            direction[row, column] = scaled + shares[column] * direction[row, column]
