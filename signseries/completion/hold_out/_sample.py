"""A sample of whole slices, on which the settings of a large tensor are chosen."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...entries._arrangement import Arrangement
from ...entries._observed import Observed, changed, subset
from ...modes._structure import Structure
from ...support._types import Array
from ._pattern import is_dense

MOST_SEARCHED = 2_000_000  # entries of a sparse tensor
SEARCHED_CELLS = 500_000  # of a dense one, which rank the members as more would
_FEWEST_SLICES, _MOST_SLICES = 200, 50_000  # of a long mode
_CELLS_PER_SECOND = 25_000  # of a time budget, that a short search can look at
_FEWEST_CELLS, _FEWEST_IN_HASTE = 100_000, 10  # cells and slices, however short the budget


class Sample(NamedTuple):
    """The entries to search on, and where they lie in the whole tensor."""

    structure: Structure
    in_whole: Arrangement = Arrangement()
    note: str | None = None
    growth: float = 1.0  # the whole tensor's entries over the sample's

    def season(self, whole: Arrangement) -> Arrangement:
        """Return the sample's part of a season, from its own first cycle."""
        if (mode := whole.folded) not in self.in_whole.maps:
            return whole
        slots = self.in_whole.then(whole).maps[mode]
        return replace(whole, maps={mode: slots - slots.min() // whole.period * whole.period})


def sampled_slices(counts: Array, most: int, rng: np.random.Generator) -> Array:
    """Choose slices at random, up to `most` entries in all; those too large are passed over."""
    order = rng.permutation(len(counts))
    order = order[counts[order] <= max(most // 4, counts[counts > 0].min())]
    chosen = np.zeros(len(counts), bool)
    chosen[order[np.cumsum(counts[order]) - counts[order] < most]] = True
    return chosen


def slices_wanted(shape: tuple[int, ...], mode: int, budget: float | None = None) -> int:
    """Return how many slices of a dense tensor are searched."""
    per_slice = math.prod(shape) // shape[mode]
    count = int(np.clip(SEARCHED_CELLS // per_slice, _FEWEST_SLICES, _MOST_SLICES))
    if budget is not None:
        cells = max(budget * _CELLS_PER_SECOND, _FEWEST_CELLS)
        count = min(count, max(int(cells // per_slice), _FEWEST_IN_HASTE))
    return count if 1.5 * count < shape[mode] else shape[mode]


def taken(entries: Observed, mode: int, slices: Array) -> Observed:
    """Return some slices, in rising order, as a tensor of their own."""
    part = subset(entries, np.isin(entries.indices[:, mode], slices, kind="table"))
    shape = *entries.shape[:mode], len(slices), *entries.shape[mode + 1 :]
    return changed(part, indices=Arrangement({mode: slices}).back(part.indices), shape=shape)


def _stretch(counts: Array, length: int) -> Array:
    """Return consecutive slices that are as full as the whole tensor."""
    sums = np.r_[0, counts.cumsum()]
    first = np.abs(sums[length:] - sums[:-length] - length * counts.mean()).argmin()
    return np.arange(first, first + length)


def _of_dense(whole: Structure, mode: int, count: int, rng: np.random.Generator) -> Sample:
    entries, axes = whole.entries, []
    counts = np.bincount(entries.indices[:, mode], minlength=entries.shape[mode])
    if mode == whole.independent:
        # With the fullest slice, so that the sample is never empty.
        slices = np.union1d(counts.argmax(), rng.permutation(len(counts))[:count])
    else:
        slices = _stretch(counts, count)
    for axis in whole.axes:
        positions = axis.positions.reshape([entries.shape[k] for k in axis.modes])
        if mode in axis.modes:
            positions = positions.take(slices, axis.modes.index(mode))
        axes.append(axis._replace(positions=positions.ravel()))
    features = {k: own[slices] if k == mode else own for k, own in whole.features.items()}
    part = replace(whole, entries=taken(entries, mode, slices), axes=tuple(axes), features=features)
    note = sample_note(len(part.entries), whole.name(mode))
    return Sample(part, Arrangement({mode: slices}), note, len(entries) / len(part.entries))


def for_search(whole: Structure, budget: float | None, rng: np.random.Generator) -> Sample:
    """Return the entries to search on."""
    entries, shape = whole.entries, whole.entries.shape
    fixed = whole.variables, *(whole.arrangement.pair or ())
    free = [mode for mode in range(len(shape)) if mode not in fixed]
    if not free:
        return Sample(whole)
    mode = max(free, key=lambda k: len(entries.slices[k]))
    if is_dense(whole):
        count = slices_wanted(shape, mode, budget)
        return _of_dense(whole, mode, count, rng) if count < shape[mode] else Sample(whole)
    most = MOST_SEARCHED
    if budget is not None:
        most = int(np.clip(budget * _CELLS_PER_SECOND, _FEWEST_CELLS, most))
    if len(entries) <= 1.5 * most:
        return Sample(whole)
    slices = entries.slices[mode].searchsorted(entries.indices[:, mode])
    part = subset(entries, sampled_slices(np.bincount(slices), most, rng)[slices])
    note = sample_note(len(part), whole.name(mode))
    growth = len(entries) / len(part)
    return Sample(replace(whole, entries=part, sampled=True), note=note, growth=growth)


def sample_note(entries: int, mode: str) -> str:
    """Say that only a sample was searched."""
    return (
        f"settings and errors are from a sample of {entries:,} entries, in whole slices of {mode}"
    )
