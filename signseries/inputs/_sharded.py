"""A long Dask table as observations. Only summaries of it ever reach the client."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ..support import _checks
from ..support._cluster import check_workers, result_of
from ..support._extras import require
from ..support._types import Array
from ._arrangement import Arrangement
from ._labels import Labels, spread_rows
from ._libraries import is_instance
from ._suspects import Code, codes_among, warn_of_codes

if TYPE_CHECKING:
    from .tables._partitioned import PartReader

_POINTS = 4096  # in a summary of values, which is exact for fewer distinct ones
_FAN_IN = 16
_MOST_OUTLIERS = 20_000  # per partition and in all
Part = tuple[Array, Array, Array]  # coordinates, values, and flags of censoring


def is_sharded(data: Any, executor: Any) -> bool:
    """Tell whether `data` is to stay on the cluster."""
    lazy = is_instance(data, "dask.dataframe", "DataFrame")
    return isinstance(data, Sharded) or (executor is not None and lazy)


def as_sharded(data: Any, client: Any, censored: Any = None) -> "Sharded":
    """Read a Dask table by the rules of one machine, and warn of what one machine would."""
    from .tables._partitioned import part_reader  # pandas is slow to import
    from .tables._reading import TableOptions, UnclearTableError

    if isinstance(data, Sharded):
        return data
    check_workers(client)
    if censored is not None and not isinstance(censored, str):
        raise TypeError("for a Dask table, censored must be the name of a column")
    partitions, options = data.to_delayed(), TableOptions(censored=censored and [censored])
    try:
        reader = part_reader(partitions, client, options)
    except UnclearTableError as error:
        *modes, value = (name for name in data.columns if name != censored)
        if ("long", tuple(modes), (value,)) not in error.readings:
            raise
        _checks.warn(
            f"{error.problem}; the last column is read as values, and the others as labels"
        )
        reader = part_reader(partitions, client, replace(options, modes=modes, value=[value]))
    table = Sharded.of(partitions, reader, client)
    for note in [*reader.notes, *(str(note) for note in reader.findings if note.harmful)]:
        _checks.warn(note)
    warn_of_codes(table.missing_codes() or reader.codes)
    return table


def _condensed(values: Array, weights: Array) -> tuple[Array, Array]:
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


class _Summary(NamedTuple):
    counts: list[Any]  # per mode, a Series: each label's observed entries, in order of appearance
    values: Array
    weights: Array
    censored: int  # entries


def _summarise(frame: Any, reader: "PartReader") -> _Summary:
    import pandas as pd

    (values, flags), counts = reader.values(frame), []
    seen = ~np.isnan(values)
    _checks.finite_array("the values", values[seen])
    for name, cells in zip(reader.reading.modes, reader.label_columns(frame), strict=True):
        codes, labels = cells.factorize()
        if (codes < 0).any():
            raise ValueError(f"column {name!r} has rows without a label")
        index = pd.Index(np.asarray(labels), tupleize_cols=False)
        counts.append(pd.Series(np.bincount(codes, seen.sum(axis=1), len(labels)), index, int))
    if reader.reading.layout != "long":
        counts.append(
            pd.Series(seen.sum(axis=0), pd.Index(reader.labels.axes[-1], tupleize_cols=False))
        )
    return _Summary(
        counts, *_condensed(values[seen], np.ones(seen.sum())), int(np.count_nonzero(flags))
    )


def _merge(*parts: _Summary) -> _Summary:
    import pandas as pd

    by_mode = zip(*(part.counts for part in parts), strict=True)
    filled = ([counts for counts in mode if len(counts)] or mode for mode in by_mode)
    counts = [pd.concat(mode).groupby(level=0, sort=False).sum() for mode in filled]
    values = np.concatenate([part.values for part in parts])
    weights = np.concatenate([part.weights for part in parts])
    return _Summary(counts, *_condensed(values, weights), sum(part.censored for part in parts))


def entries_of(frame: Any, reader: "PartReader", labels: Labels) -> Part:
    """Return the coordinates, values and flags of a partition's cells, its gaps included."""
    columns = enumerate(reader.label_columns(frame))
    indices = np.stack([labels.find(mode, cells) for mode, cells in columns], 1, dtype=np.int32)
    if reader.reading.layout != "long":
        indices = spread_rows(indices, labels.shape[-1])
    values, flags = reader.values(frame)
    return indices, values.ravel(), flags.ravel()


def _encode(frame: Any, reader: "PartReader", labels: Labels) -> Part:
    indices, values, flags = entries_of(frame, reader, labels)
    seen = ~np.isnan(values)
    return indices[seen], values[seen], flags[seen]


def _changed(entries: Part, change: Any) -> Part:
    return entries[0], change.function(*entries), entries[2]


def _moved(entries: Part, arrangement: Arrangement) -> Part:
    return arrangement.locate(entries[0]), *entries[1:]


@dataclass(frozen=True, eq=False)
class Sharded:
    """Offers an engine what `Observations` does; `values` and `weights` are a summary."""

    client: Any
    parts: list[Any]  # a delayed `Part` for each partition
    labels: Labels
    counts: tuple[Array, ...]  # per mode, each slice's entries
    values: Array
    weights: Array
    censored: int | None  # how many entries are, if any

    @staticmethod
    def of(partitions: list[Any], reader: "PartReader", client: Any) -> "Sharded":
        """Summarise a table, given as delayed DataFrames."""
        delayed = require("dask", "cluster").delayed
        how = delayed(reader, traverse=False)
        summary = _reduce(client, [delayed(_summarise)(part, how) for part in partitions], _merge)
        if len(summary.values) == 0:
            raise ValueError("nothing is observed: every value of the table is missing")
        axes = tuple(np.asarray(counts.index) for counts in summary.counts)
        # The places of categories hold only if the sample had every label, in the same order.
        categories = tuple(
            own
            for own in reader.labels.categories
            if np.array_equal(reader.labels.axes[own[0]], axes[own[0]])
        )
        labels = replace(reader.labels, axes=axes, categories=categories)
        once = delayed(labels, traverse=False)
        parts = [delayed(_encode)(part, how, once) for part in partitions]
        counts = tuple(own.to_numpy() for own in summary.counts)
        return Sharded(
            client, parts, labels, counts, summary.values, summary.weights, summary.censored or None
        )

    @property
    def shape(self) -> tuple[int, ...]:
        """The tensor's shape."""
        return self.labels.shape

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

    def missing_codes(self) -> list[Code]:
        """Return the numbers that most likely stand for missing values."""
        found = codes_among(self.values, self.weights) & (self.censored is None)
        pairs = zip(self.values[found], self.weights[found], strict=True)
        return [Code(value, int(count), None) for value, count in pairs]

    def each(self, function: Callable[..., Any], *shared: Any) -> list[Any]:
        """Return a delayed ``function(part, *shared)`` for each partition."""
        delayed = require("dask", "cluster").delayed
        once = [delayed(item, traverse=False) for item in shared]
        return [delayed(function)(part, *once) for part in self.parts]

    def reduce(self, function: Callable[..., Any], merge: Callable[..., Any], *shared: Any) -> Any:
        """Return the merged results of `each`."""
        return _reduce(self.client, self.each(function, *shared), merge)

    def changed(self, change: Callable[[Array, Array, Array], Array]) -> "Sharded":
        """Return the same entries with the values ``change(*part)``."""
        other = replace(self, parts=self.each(_changed, _Opaque(change)))
        values, weights = other.reduce(
            lambda entries: _condensed(entries[1], np.ones(len(entries[1]))),
            lambda *parts: _condensed(*map(np.concatenate, zip(*parts, strict=True))),
        )
        return replace(other, values=values, weights=weights)

    def arranged(self, arrangement: Arrangement) -> "Sharded":
        """Return the same entries with their ordered modes sorted."""
        counts = list(self.counts)
        for mode, new in arrangement.maps.items():
            counts[mode] = counts[mode][np.argsort(new)]
        return replace(self, parts=self.each(_moved, arrangement), counts=tuple(counts))

    def ranges(self, mode: int | None) -> tuple[Array, Array]:
        """Return each slice's lowest and highest value, or those of all for None."""
        if mode is None:
            return self.values[:1], self.values[-1:]
        size = self.shape[mode]

        def lowest(entries: Part) -> Array:
            ends = np.full((2, size), np.inf)
            for end, side in zip(ends, (1, -1), strict=True):
                np.minimum.at(end, entries[0][:, mode], side * entries[1])
            return ends

        low, negated = self.reduce(lowest, lambda *parts: np.min(parts, axis=0))
        return low, -negated

    def beyond(self, level: float, side: int) -> Array:
        """Return the coordinates of values beyond a level; of very many, the first."""
        return self.reduce(
            lambda entries: entries[0][side * (entries[1] - level) > 0][:_MOST_OUTLIERS],
            lambda *parts: np.concatenate(parts)[:_MOST_OUTLIERS],
        )


class _Opaque:
    """A function as data, which Dask would otherwise take for a task."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self.function = function


def _reduce(client: Any, parts: list[Any], merge: Callable[..., Any]) -> Any:
    """Merge delayed parts in a tree, in their order, whatever the number of workers."""
    task = require("dask", "cluster").delayed(merge)
    while len(parts) > 1:
        parts = [task(*parts[at : at + _FAN_IN]) for at in range(0, len(parts), _FAN_IN)]
    return result_of(client, parts[0])
