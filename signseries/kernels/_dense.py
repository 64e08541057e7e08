"""Kernels on dense arrays, for the Gaussian model: matrix products and conjugate gradients.

The work is cut into pieces by its size alone, so threads change no result.
"""

import math
from itertools import product

import numpy as np

from ..support._types import Array
from ._compile import kernel
from ._threads import Team

_PIECE_WORK = 8e6  # multiplications; waking a thread costs about half as much
_LEAST_FIBRES = 128  # in a piece, below which BLAS loses speed


def _times(matrix: Array, fibres: Array) -> Array:
    return fibres[..., 0].dot(matrix.T)[..., None] if fibres.shape[2] == 1 else matrix @ fibres


def multiply(tensor: Array, matrix: Array, mode: int, team: Team) -> Array:
    """Apply a square matrix to every fibre along `mode`, in float32, a piece for each thread."""
    size, inner = tensor.shape[mode], math.prod(tensor.shape[mode + 1 :])
    fibres = np.ascontiguousarray(tensor, np.float32).reshape(-1, size, inner)
    matrix = matrix.astype(np.float32, copy=False)
    if tensor.size * size <= _PIECE_WORK:
        return _times(matrix, fibres).reshape(tensor.shape)
    out, count = np.empty_like(fibres), max(int(_PIECE_WORK / size**2), _LEAST_FIBRES)
    height = max(count // inner, 1)

    def piece(corner: tuple[int, int]) -> None:
        own = np.s_[corner[0] : corner[0] + height, :, corner[1] : corner[1] + count]
        out[own] = _times(matrix, fibres[own])

    team.map(piece, list(product(range(0, len(fibres), height), range(0, inner, count))))
    return out.reshape(tensor.shape)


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
