"""The pattern of gaps: what is observed around an entry decides how well it can be estimated.

An entry's *traits* are small whole numbers. The first says which variable it is of, where
there are a few. The others are higher where it is harder to estimate:

- its reach: how far, in doublings, the nearest entries lie along the smoothest axis;
- whether it lies past an end of its series;
- for each mode, whether its fibre is (nearly) empty, or lacks another variable;
- for each mode, whether its slice is thin or empty.

Reach, ends and fibres need the dense pattern of gaps, and are 0 in a sparse tensor.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...entries._axis import Axis
from ...entries._cells import look_up
from ...entries._observed import Observed
from ...modes._structure import Structure
from ...support._machine import memory_limit
from ...support._types import Array

VARIABLE, REACH, END, FIBRES = range(4)  # columns of the traits; the slices' follow the fibres'
THIN, BARE, EMPTY = 1, 2, 3  # the traits of a thin slice, a bare fibre and an empty slice
FARTHEST = 5  # doublings of the reach, past which neighbours say little
_NEARLY_EMPTY = 0.15  # of a typical fibre's entries
_THIN_SHARE = 0.25  # of a typical slice's entries
_MOST_VARIABLES = 30  # that each get kinds of their own
LEAST_DENSITY = 0.1  # at which work on every cell is in proportion to the observed entries
_FEW_CELLS, _MOST_CELLS = 250_000, 30_000_000  # always affordable; and only slice by slice
_BYTES_PER_CELL = 60


def is_dense(structure: Structure) -> bool:
    """Tell whether work on every cell is affordable."""
    cells = math.prod(structure.entries.shape)
    if cells > _MOST_CELLS and (
        structure.independent is None or cells * _BYTES_PER_CELL > memory_limit() / 2
    ):
        return False
    return cells <= max(len(structure.entries) / LEAST_DENSITY, _FEW_CELLS)


def _is_thin(counts: Array) -> Array:
    return counts < _THIN_SHARE * (np.median(counts) if len(counts) else 0)


@dataclass(frozen=True)
class Pattern:
    """Which entries are observed, as far as traits depend on it."""

    # Per mode, the sorted indices with an observation; or none, if only variables count.
    slices: tuple[Array, ...]
    thin: tuple[Array, ...]  # whether each of those has few
    seen: Array | None  # the dense mask
    axis: Axis | None  # of a long series from release 0.3.0, only the stretch that was searched
    variables: int | None = None

    @staticmethod
    def of(structure: Structure) -> "Pattern":
        """Summarise a tensor's observed entries."""
        entries, variables = structure.entries, structure.variables
        few = (
            variables is not None
            and (structure.numbers or entries.shape[variables]) <= _MOST_VARIABLES
        )
        seen = np.zeros((), bool) if is_dense(structure) and not structure.sampled else None
        blank = Pattern((), (), seen, next(iter(structure.axes), None), variables if few else None)
        return blank.with_entries(entries)

    def of_whole(self, whole: Structure) -> "Pattern":
        """Return the pattern of the tensor that this one is a sample of."""
        return replace(self, axis=next(iter(whole.axes), None)).with_entries(whole.entries)

    def with_entries(self, entries: Observed) -> "Pattern":
        """Return the pattern of other entries."""
        if self.seen is not None:
            seen = np.zeros(entries.shape, bool)
            seen[tuple(entries.indices.T)] = True
            return self.with_mask(seen)
        columns = entries.indices.T
        slices, counts = zip(*(np.unique(at, return_counts=True) for at in columns), strict=True)
        return replace(self, slices=slices, thin=tuple(map(_is_thin, counts)))

    def with_mask(self, seen: Array) -> "Pattern":
        """Return the pattern of a dense mask."""
        modes = range(seen.ndim)
        counts = [np.count_nonzero(seen, tuple(k for k in modes if k != mode)) for mode in modes]
        return replace(self.with_counts(counts), seen=seen)

    def with_counts(self, counts: Sequence[Array]) -> "Pattern":
        """Return the pattern with these numbers of entries in each mode's slices."""
        thin = tuple(_is_thin(count[count > 0]) for count in counts)
        return replace(self, slices=tuple(map(np.flatnonzero, counts)), thin=thin)

    @cached_property
    def _fibre_counts(self) -> list[Array]:
        assert self.seen is not None
        return [self.seen.sum(mode, np.int32) for mode in range(self.seen.ndim)]

    @cached_property
    def _observed_places(self) -> Array:
        assert self.seen is not None and self.axis is not None
        return np.r_[-1, np.flatnonzero(self.axis.to_last(self.seen)), self.seen.size]

    def traits(self, indices: Array) -> Array:
        """Return ``[entry, trait]``; an observed entry is judged as if it were a gap."""
        order = indices.shape[1]
        traits = np.zeros((len(indices), FIBRES + 2 * order), np.int8)
        traits[:, VARIABLE] = 0 if self.variables is None else indices[:, self.variables]
        for mode in range(len(self.slices)):
            places, found = look_up(self.slices[mode], indices[:, mode])
            traits[:, FIBRES + order + mode] = np.where(
                found, THIN * self.thin[mode][places], EMPTY
            )
        if self.seen is None:
            return traits
        own = self.seen[tuple(indices.T)]
        for mode, counts in enumerate(self._fibre_counts):
            if self.seen.shape[mode] > 1:
                others = counts[tuple(np.delete(indices, mode, axis=1).T)] - own
                # Of a few variables, the one that is missing may be the one that tells.
                partial = (mode == self.variables) & (others < self.seen.shape[mode] - 1)
                empty = others <= _NEARLY_EMPTY * counts.mean()
                traits[:, FIBRES + mode] = np.where(empty, BARE, partial)
        if self.axis is not None:
            traits[:, REACH], traits[:, END] = self._reach(indices, own)
        return traits

    def _reach(self, indices: Array, own: Array) -> tuple[Array, Array]:
        assert self.seen is not None and self.axis is not None
        shape, length, places = self.seen.shape, len(self.axis.positions), self._observed_places
        fibres = np.zeros(len(indices), np.int64)
        for mode in sorted(set(range(len(shape))) - set(self.axis.modes)):
            fibres = fibres * shape[mode] + indices[:, mode]
        here = fibres * length + self.axis.steps(indices, shape)
        after = places.searchsorted(here)
        sides = places[[after - 1, after + own]]
        present = sides // length == fibres
        # As the variance of a random walk that is pinned on one side or on both.
        closeness = (present / np.maximum(np.abs(sides - here), 1)).sum(axis=0)
        closeness[(sides == here).any(axis=0)] = 2  # only past the short axis of a 0.3.0 model
        # A gap between two entries, or at the edge of a pair of gaps, comes to 0.
        doublings = np.log2(2.6 / np.maximum(closeness, 2.0**-FARTHEST))
        return np.minimum(doublings, FARTHEST), present[0] != present[1]

    def for_new_slice(self, entries: Observed, mode: int) -> "Pattern":
        """Return the pattern of new slices, which have no neighbours along `mode`."""
        if not self.slices:
            return self
        pattern = self.with_entries(entries)
        if self.axis is None or mode not in self.axis.modes:
            return pattern
        size = math.prod(entries.shape[k] for k in self.axis.modes)
        return replace(pattern, axis=self.axis._replace(positions=np.arange(size)))
