"""The observed entries of a tensor."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..support._types import Array

_PIECE = 1 << 20


@dataclass(eq=False, repr=False)
class Observed:
    """Coordinates with values, which have been checked already. Nothing changes them in place."""

    indices: Array  # int32 [entry, mode]; a coordinate may repeat
    values: Array
    shape: tuple[int, ...]
    weights: Array | None = None
    censored: Array | None = None  # -1 where the truth lies below the value, and 1 above

    def __post_init__(self) -> None:
        if len(self.values) == 0:
            raise ValueError("nothing is observed: every entry is missing or has weight zero")
        if self.censored is not None and not self.censored.any():
            self.censored = None

    def __len__(self) -> int:
        return len(self.values)

    @cached_property
    def slices(self) -> tuple[Array, ...]:
        """For each mode, the sorted indices that have an observation."""
        return tuple(map(_distinct, self.indices.T, self.shape))

    @cached_property
    def total_weight(self) -> float:
        """The sum of the weights, or the number of entries."""
        return float(len(self) if self.weights is None else self.weights.sum())

    def beyond(self, level: float, side: int) -> Array:
        """Return the coordinates of the values above a level, or for side -1 below it."""
        return self.indices[side * (self.values - level) > 0]


def sides_of(entries: Observed) -> Array:
    """Return every entry's flag of censoring, which is 0 for an exact value."""
    return np.zeros(len(entries), np.int8) if entries.censored is None else entries.censored


def changed(old: Observed, **fields: Any) -> Observed:
    """Return the same entries with other values, coordinates or flags."""
    same = {name: getattr(old, name) for name in Observed.__dataclass_fields__}
    return Observed(**same | fields)


def subset(entries: Observed, chosen: Array) -> Observed:
    """Return some of the entries, in a tensor of the same shape."""
    chosen = np.flatnonzero(chosen) if chosen.dtype == bool else chosen
    weights = None if entries.weights is None else entries.weights[chosen]
    censored = None if entries.censored is None else entries.censored[chosen]
    indices = entries.indices.take(chosen, axis=0)  # several times as fast as indexing
    return Observed(indices, entries.values[chosen], entries.shape, weights, censored)


def joined(parts: Sequence[Observed]) -> Observed:
    """Put parts of one tensor's entries end to end."""
    weights = [part.weights for part in parts if part.weights is not None]
    return Observed(
        np.concatenate([part.indices for part in parts]),
        np.concatenate([part.values for part in parts]),
        parts[0].shape,
        np.concatenate(weights) if weights else None,
        np.concatenate([sides_of(part) for part in parts]),
    )


def _distinct(column: Array, size: int) -> Array:
    if size > 4 * len(column):
        return np.unique(column)
    present = np.zeros(size, bool)
    for start in range(0, len(column), _PIECE):
        present[column[start : start + _PIECE]] = True
    return np.flatnonzero(present).astype(np.int32)
