"""The one map from a tensor's coordinates to another's.

It sorts a mode by its labels, places a sample's slices in the whole tensor, puts times on
a regular grid, folds that into seasons, and makes twins one. In a symmetric tensor, the
*twin* of an entry has the indices of two modes swapped.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from ..support import _checks
from ..support._types import Array
from ._cells import Cells, Estimate, cell_keys, look_up
from ._observed import Observed, changed, joined, sides_of, subset

Pair = tuple[int, int]


def swapped(indices: Array, pair: Pair) -> Array:
    """Return the twins' coordinates."""
    twins = indices.copy()
    twins[:, pair] = indices[:, pair[::-1]]
    return twins


def first_twin(indices: Array, pair: Pair | None) -> Array:
    """Give an entry and its twin the same coordinates."""
    if pair is None:
        return indices
    first = indices.copy()
    first[:, pair] = np.sort(indices[:, pair], axis=1)
    return first


def symmetrised(estimate: Estimate, pair: Pair | None) -> Estimate:
    """Average an estimate over twins."""
    if pair is None:
        return estimate
    return lambda indices: (estimate(indices) + estimate(swapped(indices, pair))) / 2


@dataclass(frozen=True, eq=False)
class Arrangement:
    """Moves the indices of some modes, and may then fold one. By default it changes nothing.

    The `folded` mode becomes the cycle, and a new last mode the step within it. A `period`
    of 1 adds no mode, and only lets absent or uneven times count by their distance.
    """

    maps: dict[int, Array] = field(default_factory=dict)  # mode -> each index's new one
    folded: int | None = None
    period: int = 1
    pair: Pair | None = None
    known_twins: Observed | None = None  # entries whose twin is a gap, as `first_twin`, in order
    width: int | None = None  # the last mode's later slices are left out

    def check(self) -> None:
        """Refuse indices that the kernels could not use."""
        _checks.whole("the period", self.period, 1)
        for new in self.maps.values():
            _checks.indices(new[:, None], (_checks.MAX_DIMENSION,))

    @staticmethod
    def narrowed(shape: tuple[int, ...], width: int) -> "Arrangement":
        """Return the map that keeps only the first slices of the last mode."""
        return Arrangement({len(shape) - 1: np.arange(shape[-1]).clip(max=width - 1)}, width=width)

    def shape_after(self, shape: tuple[int, ...]) -> tuple[int, ...]:
        """Return the new shape, in which symmetric modes have the labels of both."""
        sizes = list(shape)
        for mode, new in self.maps.items():
            sizes[mode] = int(new.max()) // (self.period if mode == self.folded else 1) + 1
        for mode in self.pair or ():
            sizes[mode] = max(sizes[other] for other in self.pair or ())
        return (*sizes, self.period) if self.period > 1 else tuple(sizes)

    def shape_before(self, shape: tuple[int, ...]) -> tuple[int, ...]:
        """Undo `shape_after`, and refuse a shape that it cannot have given."""
        unfolded = enumerate(shape[:-1] if self.period > 1 else shape)
        before = tuple(len(self.maps[k]) if k in self.maps else size for k, size in unfolded)
        if self.shape_after(before) != shape:
            raise ValueError("the model's parts have different shapes")
        return before

    def locate(self, indices: Array) -> Array:
        """Return the new coordinates."""
        moved = indices.copy() if self.maps else indices
        for mode, new in self.maps.items():
            moved[:, mode] = new[indices[:, mode]]
        if self.period == 1:
            return moved
        moved[:, self.folded], steps = np.divmod(moved[:, self.folded], self.period)
        return np.column_stack([moved, steps])

    def back(self, indices: Array) -> Array:
        """Undo `locate`. An index that nothing was moved to becomes -1."""
        moved = np.array(indices[:, :-1] if self.period > 1 else indices)
        if self.period > 1:
            moved[:, self.folded] = moved[:, self.folded] * self.period + indices[:, -1]
        for mode, new in self.maps.items():
            origins = np.full(max(new.max(), moved[:, mode].max(initial=0)) + 1, -1, np.int32)
            origins[new] = np.arange(len(new))
            moved[:, mode] = origins[moved[:, mode]]
        return moved

    def then(self, later: "Arrangement") -> "Arrangement":
        """Return the map that follows this one, which must fold nothing, by a `later` one."""
        both = {k: later.maps[k][new] if k in later.maps else new for k, new in self.maps.items()}
        return replace(later, maps=later.maps | both)

    def apply(self, entries: Observed) -> Observed:
        """Return the entries at their new coordinates; one whose twin is a gap stands for both."""
        if not self.maps and self.pair is None:
            return entries
        if self.width is not None:
            entries = subset(entries, entries.indices[:, -1] < self.width)
        moved = changed(
            entries, indices=self.locate(entries.indices), shape=self.shape_after(entries.shape)
        )
        if self.pair is None or not (alone := _without_twin(moved, self.pair)).any():
            return moved
        twins = subset(moved, alone)
        return joined([moved, changed(twins, indices=swapped(twins.indices, self.pair))])

    def knowing(self, entries: Observed) -> "Arrangement":
        """Remember the values that are the estimates of their missing twins."""
        if self.pair is None:
            return self
        shape, located = self.shape_after(entries.shape), self.locate(entries.indices)
        moved = changed(entries, indices=located, shape=shape)
        alone = _without_twin(moved, self.pair) & (sides_of(moved) == 0)  # a limit is no value
        if not alone.any():
            return replace(self, known_twins=None)
        cells = Cells.of(subset(changed(moved, indices=first_twin(located, self.pair)), alone))
        return replace(self, known_twins=Observed(cells.indices, cells.values, shape))

    @cached_property
    def _twin_keys(self) -> Array:
        assert self.known_twins is not None
        return cell_keys(self.known_twins.indices, self.known_twins.shape)

    def evaluate(self, estimate: Estimate, indices: Array) -> Array:
        """Evaluate a fit at the old coordinates; twins get one value, if observed theirs."""
        first = first_twin(self.locate(indices), self.pair)
        values = estimate(first)
        if self.known_twins is not None:
            places, found = look_up(self._twin_keys, cell_keys(first, self.known_twins.shape))
            values.T[..., found] = self.known_twins.values[places[found]]
        return values

    def without(self, mode: int) -> "Arrangement":
        """Return the map of one new slice along `mode`, which has no place and no twin there."""
        maps = {other: new for other, new in self.maps.items() if other != mode}
        return Arrangement(maps, pair=None if mode in (self.pair or ()) else self.pair)


def _without_twin(entries: Observed, pair: Pair) -> Array:
    twins = cell_keys(swapped(entries.indices, pair), entries.shape)
    return ~look_up(np.sort(cell_keys(entries.indices, entries.shape)), twins)[1]
