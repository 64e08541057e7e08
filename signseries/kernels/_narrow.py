"""The *narrow* layout, for one problem at a time.

A factor row lies across the lanes, padded with zeros to `vectors` whole vectors. The
loss is then taken with one entry in each lane, by the same code as for a block.
"""

from typing import Any, NamedTuple

import numpy as np
from numba import int64

from ..support._types import Array
from ._compile import inline
from ._lanes import WIDTH, Pointer, as_scalars, lanes_of, scalars_of, splat, total
from ._layout import lane_zeros
from ._weigh import CHUNK, RESULTS, TOTAL, Weighing, weigh

_SPAN = CHUNK // WIDTH  # the vectors that hold one number for each entry of a chunk


class Work(NamedTuple):
    """One thread's working memory."""

    weighing: Weighing
    design: Pointer  # [entry, vector]


def count_vectors(rank: int) -> int:
    """Return the vectors that one factor row takes."""
    return -(-rank // WIDTH)


def pack_narrow(factors: Array) -> Array:
    """Turn ``[..., row, component]`` into ``[..., row, vector, lane]``."""
    packed = lane_zeros(*factors.shape[:-1], count_vectors(factors.shape[-1]), dtype=factors.dtype)
    packed.reshape(*factors.shape[:-1], -1)[..., : factors.shape[-1]] = factors
    return packed


def unpack_narrow(packed: Array, rank: int) -> Array:
    """Undo `pack_narrow`."""
    return packed.reshape(*packed.shape[:-2], -1)[..., :rank]


def work_memory(vectors: int, dtype: Any, more: int = 0) -> tuple[Array, Array]:
    """Return the arrays that `carve` divides up, with `more` vectors after the design."""
    floats = lane_zeros(RESULTS + 2 * _SPAN + CHUNK * vectors + more, dtype=dtype)
    return floats, np.zeros(_SPAN + 1, np.int64)


@inline
def carve(memory: Any, objective: Any, settings: Pointer) -> Work:
    """Divide up a thread's memory."""
    scores = lanes_of(memory[0])
    values, weights = as_scalars(scores + RESULTS), as_scalars(scores + (RESULTS + _SPAN))
    weighting, active = scalars_of(objective[1]), scalars_of(memory[1])
    weighing = Weighing(
        objective[0], values, weights, int64(1), weighting, settings, scores, active
    )
    return Work(weighing, scores + (RESULTS + 2 * _SPAN))


@inline
def weigh_entries(work: Work, values: Array, weights: Array, span: Any) -> float:
    """Return a scored chunk's loss, and store its slopes and curvatures."""
    (first, count), on = span, work.weighing
    given_values, given_weights = scalars_of(values), scalars_of(weights)
    for c in range(count):
        on.values[c] = given_values[first + c]
    for c in range(count):
        on.weights[c] = given_weights[first + c] if len(weights) else np.float32(1)
    used, scores = (count + WIDTH - 1) // WIDTH, as_scalars(on.scores)
    for c in range(count, used * WIDTH):  # spare lanes repeat an entry, where the loss is defined
        on.weights[c], on.values[c], scores[c] = 0, on.values[0], scores[0]
    weigh(on, int64(0), used, int64(1))
    return total(on.scores[TOTAL])


@inline
def product(factors: Pointer, rows: Pointer, at: int, count: int, vectors: int, v: int) -> Any:
    """Return vector `v` of the product of `count` factor rows, listed from `rows[at]`."""
    x = factors[rows[at] * vectors + v]
    for column in range(1, count):
        x *= factors[rows[at + column] * vectors + v]
    return x


@inline
def score_entries(
    work: Work, factors: Pointer, rows: Array, row: Pointer, span: Any, shape: Any
) -> None:
    """Store each entry's design vector, the product of its listed rows, and its score."""
    (first, count), (listed, vectors) = span, shape
    scores, others = as_scalars(work.weighing.scores), scalars_of(rows)
    for c in range(count):
        score = splat(0)
        for v in range(vectors):
            x = product(factors, others, (first + c) * listed, listed, vectors, v)
            work.design[c * vectors + v] = x
            score += x * row[v]
        scores[c] = total(score)
