"""Random subsets of the entries, which are the same on one machine and on a cluster."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ..support._types import Array
from ._arrangement import Arrangement, Pair, first_twin
from ._cells import Estimate, in_blocks
from ._observed import Observed, subset

_HELD_OUT_SHARE = 0.15
_MOST_HELD_OUT = 50_000  # entries, which measure an error to well under 1%
_FEWEST_HELD_OUT = 5  # with fewer, no two fits can be told apart


def _uniform(salt: Array, pair: Pair | None, indices: Array) -> Array:
    """Hash coordinates to numbers in [0, 1). Repeats and twins get the same one."""
    bits = (first_twin(indices, pair) + 1).astype(np.uint64) @ salt
    for odd in salt | np.uint64(1):
        bits = (bits ^ (bits >> np.uint64(31))) * odd
    return (bits >> np.uint64(11)) / 2.0**53


def _draws(entries: Any, rng: np.random.Generator, pair: Pair | None) -> Estimate:
    salt = rng.integers(2**64, size=len(entries.shape), dtype=np.uint64)
    return partial(_uniform, salt, pair)


def shuffled_cells(entries: Observed, rng: np.random.Generator, arrangement: Arrangement) -> Array:
    """Give the cells the numbers from 0, in a random order. Every split into folds uses these.

    Entries that would give each other away share a number: repeats, twins, and any others that
    the arrangement maps to one place. The order depends on the coordinates alone, so data with
    one cell more or less gets nearly the same folds.
    """
    draws = _draws(entries, rng, arrangement.pair)(arrangement.locate(entries.indices))
    return np.unique(draws, return_inverse=True)[1]


def _below(entries: Any, draws: Estimate, share: float) -> tuple[Array, Array]:
    """Fetch from a cluster the coordinates and values whose draws lie below `share`."""

    def of_part(indices: Array, values: Array, _: Array) -> tuple[Array, Array]:
        chosen = draws(indices) < share
        return indices[chosen], values[chosen]

    return entries.reduce(
        of_part, lambda *parts: tuple(map(np.concatenate, zip(*parts, strict=True)))
    )


def _within(entries: Any, draws: Estimate, low: float, high: float) -> Any:
    """Return the entries whose draws lie in a range. A summary of values stays near enough."""
    if isinstance(entries, Observed):
        found = in_blocks(draws, entries.indices)
        return subset(entries, (low <= found) & (found < high))

    def chosen(*part: Array) -> tuple[Array, ...]:
        found = draws(part[0])
        return tuple(own[(low <= found) & (found < high)] for own in part)

    def count(indices: Array, *_: Array) -> list[Array]:
        return [np.bincount(at, minlength=d) for at, d in zip(indices.T, shape, strict=True)]

    kept, shape = replace(entries, parts=entries.each(chosen)), entries.shape
    counts = kept.reduce(count, lambda *parts: list(map(sum, zip(*parts, strict=True))))
    return replace(kept, counts=tuple(counts))


def halves_of(entries: Any, rng: np.random.Generator, pair: Pair | None) -> tuple[Any, Any]:
    """Split the entries in two at random; repeats and twins stay together."""
    draws = _draws(entries, rng, pair)
    return _within(entries, draws, 0, 0.5), _within(entries, draws, 0.5, 1)


def sample_of(entries: Any, size: int, rng: np.random.Generator) -> Observed:
    """Return about so many of the entries, on this machine; all, if there are no more."""
    draws, share = _draws(entries, rng, None), size / len(entries)
    if not isinstance(entries, Observed):
        return Observed(*_below(entries, draws, share), entries.shape)
    if share >= 1:
        return entries
    chosen = in_blocks(draws, entries.indices) < share
    return subset(entries, chosen) if chosen.any() else entries


def hold_out(entries: Any, rng: np.random.Generator, pair: Pair | None) -> tuple[Any, Any]:
    """Split exact entries into training ones and local held-out ones, or None if too few."""
    draws, share = _draws(entries, rng, pair), min(_HELD_OUT_SHARE, _MOST_HELD_OUT / len(entries))
    if isinstance(entries, Observed):
        held = in_blocks(draws, entries.indices) < share
        if _FEWEST_HELD_OUT <= held.sum() < len(entries) / 2:
            return subset(entries, ~held), subset(entries, held)
        return entries, None
    indices, values = _below(entries, draws, share)
    if _FEWEST_HELD_OUT <= len(values) < len(entries) / 2:
        return _within(entries, draws, share, 1), Observed(indices, values, entries.shape)
    return entries, None
