"""Entries that lie on a Dask cluster. Only summaries of them ever reach the client."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..support._cluster import delayed, result_of, sent_once
from ..support._extras import require
from ..support._types import Array
from ._arrangement import Arrangement
from ._cells import cell_keys
from ._observed import Observed, changed, sides_of

_POINTS = 4096  # in a summary of values, which is exact for fewer distinct ones
_FAN_IN = 16
_MOST_OUTLIERS = 20_000  # per partition and in all

PartFunction = Callable[[Array, Array, Array], Any]  # of coordinates, values and flags


def condensed(values: Array, weights: Array) -> tuple[Array, Array]:
    """Return few weighted values with nearly this distribution; the tails keep most detail."""
    values, members = np.unique(values, return_inverse=True)
    weights = np.bincount(members, weights, len(values))
    if len(values) <= _POINTS:
        return values, weights
    middles = (np.cumsum(weights) - weights / 2) / weights.sum()
    bins = np.arcsin(np.sqrt(middles)) * (2 * _POINTS / np.pi) // 1
    bins[[0, -1]] = -1, _POINTS + 1
    starts = np.flatnonzero(np.diff(bins, prepend=-2))
    masses = np.add.reduceat(weights, starts)
    return np.add.reduceat(values * weights, starts) / masses, masses


def _call(part: tuple[Array, ...], function: PartFunction) -> Any:
    return function(*part)


def _columns(indices: Array, values: Array, *_: Array) -> Any:
    import pandas as pd

    columns = {f"mode {k}": column for k, column in enumerate(indices.T)}
    return pd.DataFrame(columns | {"value": values})


def _in_order(frame: Any, shape: tuple[int, ...]) -> tuple[Array, Array]:
    """Return a run's coordinates and values, in an order that no shuffle affects."""
    columns = frame.reset_index()[[f"mode {k}" for k in range(len(shape))]]
    indices, values = columns.to_numpy(np.int32), frame["value"].to_numpy()
    keys = cell_keys(indices, shape)
    order = np.argsort(keys)
    same = keys[order[1:]] == keys[order[:-1]]
    tied = np.flatnonzero(np.r_[same, False] | np.r_[False, same]) if len(keys) else order
    order[tied] = order[tied][np.lexsort((values[order[tied]], np.cumsum(np.r_[0, ~same])[tied]))]
    return np.ascontiguousarray(indices[order]), values[order]


@dataclass(frozen=True, eq=False)
class Sharded:
    """Offers an engine what `Observed` does; `values` and `weights` are a summary."""

    client: Any
    parts: list[Any]  # for each partition, its delayed coordinates, values and flags
    counts: tuple[Array, ...]  # per mode, each slice's entries
    values: Array
    weights: Array
    censored: int | None  # how many entries are, if any

    @property
    def shape(self) -> tuple[int, ...]:
        """The tensor's shape."""
        return tuple(map(len, self.counts))

    @property
    def slices(self) -> tuple[Array, ...]:
        """For each mode, the sorted indices that have an observation."""
        return tuple(np.flatnonzero(counts).astype(np.int32) for counts in self.counts)

    @property
    def total_weight(self) -> float:
        """The number of entries."""
        return float(len(self))

    def __len__(self) -> int:
        return int(self.counts[0].sum())

    def each(self, function: PartFunction) -> list[Any]:
        """Return a delayed result for each partition."""
        once = sent_once(function)
        return [delayed(_call)(part, once) for part in self.parts]

    def reduce(self, function: PartFunction, merge: Callable[..., Any]) -> Any:
        """Return the merged results of `each`."""
        return merged(self.client, self.each(function), merge)

    def arranged(self, arrangement: Arrangement) -> "Sharded":
        """Return the same entries with their ordered modes sorted."""
        counts = list(self.counts)
        for mode, new in arrangement.maps.items():
            counts[mode] = counts[mode][np.argsort(new)]
        parts = self.each(lambda indices, *rest: (arrangement.locate(indices), *rest))
        return replace(self, parts=parts, counts=tuple(counts))

    def shuffled(self, change: PartFunction, mode: int, cuts: list[int]) -> list[Any]:
        """Return the delayed coordinates and values of each run of slices between the `cuts`.

        `change` gives those of a partition. Dask rebuilds whatever a dead worker held.
        """
        blank = _columns(*change(np.empty((0, len(self.shape)), np.int32), *np.empty((2, 0))))
        frames = self.each(lambda *part: _columns(*change(*part)))
        table = require("dask.dataframe", "cluster").from_delayed(frames, blank, verify_meta=False)
        runs = table.set_index(f"mode {mode}", divisions=cuts).to_delayed()
        return [delayed(_in_order)(run, self.shape) for run in runs]

    def ranges(self, mode: int | None) -> tuple[Array, Array]:
        """Return each slice's lowest and highest value, or those of all for None."""
        if mode is None:
            return self.values[:1], self.values[-1:]
        size = self.shape[mode]

        def lowest(indices: Array, values: Array, _: Array) -> Array:
            ends = np.full((2, size), np.inf)
            for end, side in zip(ends, (1, -1), strict=True):
                np.minimum.at(end, indices[:, mode], side * values)
            return ends

        low, negated = self.reduce(lowest, lambda *parts: np.min(parts, axis=0))
        return low, -negated

    def beyond(self, level: float, side: int) -> Array:
        """Return the coordinates of values beyond a level; of very many, the first."""
        return self.reduce(
            lambda indices, values, _: indices[side * (values - level) > 0][:_MOST_OUTLIERS],
            lambda *parts: np.concatenate(parts)[:_MOST_OUTLIERS],
        )


def revalued(entries: Any, change: PartFunction) -> Any:
    """Return local or sharded entries with other values, which are exact."""
    if isinstance(entries, Observed):
        values = change(entries.indices, entries.values, sides_of(entries))
        return changed(entries, values=values, censored=None)
    parts = entries.each(lambda *part: (part[0], change(*part), part[2]))
    other = replace(entries, parts=parts, censored=None)
    values, weights = other.reduce(
        lambda _, values, flags: condensed(values, np.ones(len(values))),
        lambda *parts: condensed(*map(np.concatenate, zip(*parts, strict=True))),
    )
    return replace(other, values=values, weights=weights)


def summed(entries: Any, function: PartFunction) -> float:
    """Return a sum over local or sharded entries."""
    if isinstance(entries, Observed):
        return function(entries.indices, entries.values, sides_of(entries))
    return entries.reduce(function, lambda *sums: sum(sums))


def merged(client: Any, parts: list[Any], merge: Callable[..., Any]) -> Any:
    """Merge delayed parts in a tree, in their order, whatever the number of workers."""
    task = delayed(merge)
    while len(parts) > 1:
        parts = [task(*parts[at : at + _FAN_IN]) for at in range(0, len(parts), _FAN_IN)]
    return result_of(client, parts[0])
