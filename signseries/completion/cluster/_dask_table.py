"""`complete` for a Dask table: search a sample on one worker, then refit on everything."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from ..inputs._labels import Labels
from ..inputs._observations import Observations, with_labels
from ..inputs._sharded import Sharded
from ..support._cluster import result_of, smallest_memory
from ..support._extras import require
from ..support._types import Array
from ._blend import Blend, Part
from ._sample import MOST_SEARCHED, sampled_slices
from ._search import Search
from ._units import Limits

_BYTES_PER_ENTRY = 1000  # of a worker's memory, that a search of one entry may take


def _chosen(entries: tuple[Array, Array], mode: int, chosen: Array) -> tuple[Array, Array]:
    kept = chosen[entries[0][:, mode]]
    return entries[0][kept], entries[1][kept]


def _gathered(parts: list[tuple[Array, Array]], labels: Labels) -> Observations:
    indices, values = map(np.concatenate, zip(*parts, strict=True))
    return with_labels(Observations(indices, values, labels.shape), labels)


def on_sample(
    table: Sharded, rng: np.random.Generator, function: Callable[[Observations, int], Any]
) -> Any:
    """Return ``function(sample, its mode)``, run on a worker. The sample is whole slices."""
    delayed, mode = require("dask", "cluster").delayed, int(np.argmax(table.shape))
    most = int(min(MOST_SEARCHED, smallest_memory(table.client) / _BYTES_PER_ENTRY))
    parts = table.each(_chosen, mode, sampled_slices(table.counts[mode], most, rng))
    sample = delayed(_gathered)(parts, delayed(table._labels, traverse=False))
    return result_of(table.client, delayed(function)(sample, mode))


def widened(limits: Limits, table: Sharded) -> Limits:
    """Take in the values that the sample lacked."""
    low, high = table.ranges(limits.mode)
    return Limits(limits.mode, np.minimum(limits.low, low), np.maximum(limits.high, high))


def refit(blend: Blend, table: Sharded, search: Search) -> Blend:
    """Continue every part on all entries, in the units that the sample gave."""
    parts = []
    for member, units in blend.parts:
        plain = units.mode is None and not units.curved
        entries: Any = table if plain else table.changed(units.forward)
        parts.append(Part(member.refit(entries, search, True), units))
    pattern = blend.pattern and blend.pattern.with_counts(table.counts)
    return replace(blend, parts=tuple(parts), limits=widened(blend.limits, table), pattern=pattern)
