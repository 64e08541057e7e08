"""A sample of whole slices, on which the settings of a large tensor are chosen."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from ...inputs._observations import Observations, changed, subset
from ...inputs._seasons import Season
from ...inputs._structure import Structure
from ...support._types import Array
from ._pattern import is_dense

MOST_SEARCHED = 2_000_000  # entries of a sparse tensor
SEARCHED_CELLS = 500_000  # of a dense one, which rank the members as more would
_FEWEST_SLICES, _MOST_SLICES = 200, 50_000  # of a long mode
_CELLS_PER_SECOND = 25_000  # of a time budget, that a short search can look at
_FEWEST_CELLS, _FEWEST_IN_HASTE = 100_000, 10  # cells and slices, however short the budget


@dataclass(frozen=True)
class Sample:
    """The entries to search on. Along `mode`, slice i of the sample is slice ``slices[i]``."""

    structure: Structure
    mode: int | None = None
    slices: Array = field(default_factory=lambda: np.empty(0, np.int32))
    notes: list[str] = field(default_factory=list)
    growth: float = 1.0  # the whole tensor's entries over the sample's

    def season(self, whole: Season) -> Season:
        """Return the sample's part of a season."""
        return whole.of_slices(self.slices) if whole.mode == self.mode else whole

    def in_whole(self, indices: Array) -> Array:
        """Turn the sample's coordinates into the whole tensor's."""
        if self.mode is None:
            return indices
        moved = indices.copy()
        moved[:, self.mode] = self.slices[indices[:, self.mode]]
        return moved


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


def taken(observations: Observations, mode: int, slices: Array) -> Observations:
    """Return some slices, in rising order, as a tensor of their own."""
    places = np.full(observations.shape[mode], -1, np.int32)
    places[slices] = np.arange(len(slices))
    own = places[observations.indices[:, mode]] >= 0
    part = subset(observations, own)
    indices, shape = part.indices.copy(), list(part.shape)
    indices[:, mode], shape[mode] = places[indices[:, mode]], len(slices)
    return changed(part, part.values, indices, shape)


def _stretch(counts: Array, length: int) -> Array:
    """Return consecutive slices that are as full as the whole tensor."""
    sums = np.r_[0, counts.cumsum()]
    first = np.abs(sums[length:] - sums[:-length] - length * counts.mean()).argmin()
    return np.arange(first, first + length)


def _of_dense(whole: Structure, mode: int, count: int, rng: np.random.Generator) -> Sample:
    observations, axes = whole.observations, []
    counts = np.bincount(observations.indices[:, mode], minlength=observations.shape[mode])
    if mode == whole.independent:
        # With the fullest slice, so that the sample is never empty.
        slices = np.union1d(counts.argmax(), rng.permutation(len(counts))[:count])
    else:
        slices = _stretch(counts, count)
    for axis in whole.axes:
        positions = axis.positions.reshape([observations.shape[k] for k in axis.modes])
        if mode in axis.modes:
            positions = positions.take(slices, axis.modes.index(mode))
        axes.append(axis._replace(positions=positions.ravel()))
    part = replace(whole, observations=taken(observations, mode, slices), axes=tuple(axes))
    note = sample_note(len(part.observations), whole.name(mode))
    return Sample(part, mode, slices, [note], len(observations) / len(part.observations))


def for_search(whole: Structure, budget: float | None, rng: np.random.Generator) -> Sample:
    """Return the entries to search on."""
    observations, shape = whole.observations, whole.observations.shape
    fixed = whole.variables, *(whole.arrangement.pair or ())
    free = [mode for mode in range(len(shape)) if mode not in fixed]
    if not free:
        return Sample(whole)
    mode = max(free, key=lambda k: len(observations.slices[k]))
    if is_dense(whole):
        count = slices_wanted(shape, mode, budget)
        return _of_dense(whole, mode, count, rng) if count < shape[mode] else Sample(whole)
    most = MOST_SEARCHED
    if budget is not None:
        most = int(np.clip(budget * _CELLS_PER_SECOND, _FEWEST_CELLS, most))
    if len(observations) <= 1.5 * most:
        return Sample(whole)
    slices = observations.slices[mode].searchsorted(observations.indices[:, mode])
    part = subset(observations, sampled_slices(np.bincount(slices), most, rng)[slices])
    note = sample_note(len(part), whole.name(mode))
    growth = len(observations) / len(part)
    return Sample(replace(whole, observations=part, sampled=True), notes=[note], growth=growth)


def sample_note(entries: int, mode: str) -> str:
    """Say that only a sample was searched."""
    return (
        f"settings and errors are from a sample of {entries:,} entries, in whole slices of {mode}"
    )
