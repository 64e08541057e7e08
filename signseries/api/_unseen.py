"""An index past the shape is a new label: a slice that could be any of the known ones."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from ..entries._cells import Estimate
from ..entries._quantiles import Curve, overruled, score_of
from ..support._normal import cdf
from ..support._types import Array

_STAND_INS = 128  # known slices
_DRAWS = 4  # of the values, in each


def is_new(indices: Array, shape: tuple[int, ...]) -> Array:
    """Tell which entries have a new label."""
    return np.asarray((indices >= shape).any(axis=1))


def _stand_ins(indices: Array, shape: tuple[int, ...]) -> Iterator[Array]:
    """Yield the coordinates with known slices for the new ones, each about equally often."""
    rng, evenly = np.random.default_rng(0), (np.arange(_STAND_INS) + 0.5) / _STAND_INS
    known = np.column_stack([rng.permutation(evenly * size) for size in shape]).astype(np.int32)
    return (np.where(indices >= shape, own, indices) for own in known)


def estimate_anywhere(estimate: Estimate, shape: tuple[int, ...], indices: Array) -> Array:
    """Return the estimates; in a new slice, the mean of those in the known ones."""
    if not (new := is_new(indices, shape)).any():
        return estimate(indices)
    found = estimate(np.where(new[:, None], 0, indices))
    distinct, members = np.unique(np.minimum(indices[new], shape), axis=0, return_inverse=True)
    means = sum(map(estimate, _stand_ins(distinct.astype(np.int32), shape))) / _STAND_INS
    found[new] = np.take(means, members.ravel())
    return found


def estimate_in_time(
    estimate: Estimate, mode: Any, places: tuple[Array, Array, Array], indices: Array
) -> Array:
    """Return the estimates, given each time's two neighbours and the share of the second."""
    *neighbours, shares = (own[indices[:, mode]] for own in places)
    ends = []
    for own in neighbours:
        moved = indices.copy()
        moved[:, mode] = own
        ends.append(estimate(moved))
    return ends[0] + shares * (ends[1] - ends[0])


def curve_anywhere(
    curve_at: Callable[[Array], Curve], shape: tuple[int, ...], indices: Array
) -> Curve:
    """Return the distributions; in a new slice, the mixture of those in the known ones."""
    if not (new := is_new(indices, shape)).any():
        return curve_at(indices)
    distinct, members = np.unique(np.minimum(indices[new], shape), axis=0, return_inverse=True)
    count = _STAND_INS * _DRAWS
    scores = np.reshape([score_of((n + 0.5) / count) for n in range(count)], (_DRAWS, -1))
    scores = np.random.default_rng(1).permuted(scores, axis=1).T
    curves = map(curve_at, _stand_ins(distinct.astype(np.int32), shape))
    values = [curve(score) for curve, own in zip(curves, scores, strict=True) for score in own]
    table = np.sort(values, axis=0)

    def mixture(wanted: Array | float) -> Array:
        return table[np.minimum(cdf(wanted) * count, count - 1).astype(int), members.ravel()]

    return overruled(curve_at(np.where(new[:, None], 0, indices)), new, mixture)
