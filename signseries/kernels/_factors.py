"""Kernels on whole factors: CP values, and the moves between two sweeps."""

import numpy as np

from ..support._types import Array
from ._compile import kernel, part
from ._lanes import WIDTH, lanes_of, scalars_of, splat, where_nonnegative
from ._layout import frozen

_NEGLIGIBLE = 1e-7  # smaller entries become 0 before products of them go subnormal


@kernel
def _cp_values(factors: Array, offsets: Array, indices: Array, product: Array, out: Array) -> None:
    n_blocks, _, rank, _ = factors.shape
    n, order = indices.shape
    terms, index, offset = lanes_of(product), scalars_of(indices), scalars_of(offsets)
    for number in range(n_blocks):
        block = lanes_of(factors[number])
        for entry in range(n):
            left = block + index[entry * order] * rank
            for mode in range(1, order - 1):
                row = block + (offset[mode] + index[entry * order + mode]) * rank
                for s in range(rank):
                    terms[s] = left[s] * row[s]
                left = terms
            last = offset[order - 1] + index[entry * order + order - 1]
            score = splat(0)
            for s in range(rank):
                score += left[s] * block[last * rank + s]
            lanes_of(out)[entry * n_blocks + number] = score


def packed_values(factors: Array, offsets: Array, indices: Array) -> Array:
    """Return ``[entry, problem]`` CP values, spare lanes included."""
    out = np.empty((len(indices), len(factors) * WIDTH), np.float32)
    product = np.empty((factors.shape[2], WIDTH), np.float32)
    _cp_values(factors, offsets, frozen(indices), product, out)
    return out


@part
def _even_out(scales: Array, lane: int) -> float:
    """Turn one lane's squared norms into the factors that equal them; return their new sum."""
    order, rank, _ = scales.shape
    size = 0.0
    for s in range(rank):
        common = 1.0
        for mode in range(order):
            common *= scales[mode, s, lane]
        common **= 1.0 / order
        size += order * common
        for mode in range(order):
            scales[mode, s, lane] = np.sqrt(common / max(scales[mode, s, lane], 1e-30))
    return size


@kernel
def balance(factors: Array, offsets: Array, scales: Array, sizes: Array) -> None:
    """Give each component the same norm in every mode, and report sum(factors^2).

    This keeps the tensor and minimises the ridge penalty. `scales` is working
    memory ``[mode, component, lane]``; `sizes` receives ``[block, lane]``.
    """
    n_blocks, _, rank, _ = factors.shape
    order = len(offsets) - 1
    scale = lanes_of(scales)
    for number in range(n_blocks):
        block = lanes_of(factors[number])
        for mode in range(order):
            for s in range(rank):
                scale[mode * rank + s] = splat(0)
            for row in range(offsets[mode], offsets[mode + 1]):
                for s in range(rank):
                    x = block[row * rank + s]
                    scale[mode * rank + s] += x * x
        for lane in range(WIDTH):
            sizes[number, lane] = _even_out(scales, lane)
        for mode in range(order):
            for row in range(offsets[mode], offsets[mode + 1]):
                for s in range(rank):
                    x = block[row * rank + s] * scale[mode * rank + s]
                    block[row * rank + s] = where_nonnegative(abs(x) - _NEGLIGIBLE, x, 0.0)


@kernel
def advance(trial: Array, best: Array, momentum: Array) -> None:
    """Keep the trial as the best, and overshoot it by `momentum` for the next.

    Lanes with a negative momentum drop their trial and go back to their best.
    """
    n_blocks, n_rows, rank, _ = trial.shape
    for number in range(n_blocks):
        new, old = lanes_of(trial[number]), lanes_of(best[number])
        push = lanes_of(momentum)[number]
        for place in range(n_rows * rank):
            kept = where_nonnegative(push, new[place], old[place])
            new[place] = kept + push * (kept - old[place])
            old[place] = kept
