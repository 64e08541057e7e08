"""A Dask table, whose partitions each go the way of a pandas one."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from ..entries._cells import fibre_keys
from ..entries._observed import Observed, joined, subset
from ..modes._unfilled import grid_time
from ..sources._layout import Layout
from ..sources._source import Source
from ..sources.tables._options import TableOptions
from ..support._cluster import delayed, sent_once


def _apply(frame: Any, function: Callable[..., Any], *more: Any) -> Any:
    return function(frame, *more)


def each_partition(table: Any, function: Callable[..., Any], *shared: Any) -> Any:
    """Return the lazy results of ``function(partition, *shared)``."""
    blank = function(table._meta, *(None for _ in shared))
    return table.map_partitions(_apply, sent_once(function), *shared, meta=blank)


def partition_source(frame: Any, layout: Layout, options: Any = None) -> Source:
    """Return a partition's cells. All come back in the same types, with or without gaps."""
    from ..sources.tables._table import table_of  # pandas is slow to import

    return table_of(frame, layout, replace(options or TableOptions(), part=True, lazy=True))


def _one_per_place(time: int, *parts: Observed | None) -> Observed | None:
    if not (found := [part for part in parts if part is not None]):
        return None
    entries = joined(found)
    keys = fibre_keys(entries.indices, entries.shape, time)
    return subset(entries, np.unique(keys, return_index=True)[1])


def _places_in(frame: Any, layout: Layout, options: Any, time: int) -> Observed | None:
    source = partition_source(frame, layout, options)
    return None if np.isnan(source.values).all() else _one_per_place(time, source.observed())


def observed_places(partitions: list[Any], layout: Layout, options: Any = None) -> Any:
    """Return, delayed, an entry at each place of a grid that has any; None if it is no grid."""
    if (time := grid_time(layout)) is None:
        return None
    shared = sent_once(layout), sent_once(options), time
    return delayed(_one_per_place)(
        time, *(delayed(_places_in)(part, *shared) for part in partitions)
    )
