"""From the user's coordinates to a fit's: ordered modes sorted, and twins made one.

In a symmetric tensor, the *twin* of an entry has the indices of two modes swapped.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import combinations
from typing import Any

import numpy as np

from ..support import _checks
from ..support._state import State
from ..support._types import Array
from ._cells import Cells, cell_keys, look_up
from ._observations import Observations, changed, subset

Pair = tuple[int, int]
Estimate = Callable[[Array], Array]  # checked coordinates -> one value, or row, for each
_FIRST_LOOK, _CORNER = 100_000, 10  # entries, and indices of each mode
_EVIDENCE = 5  # equal twins, not counting the commonest value, that show a symmetry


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


@dataclass(frozen=True)
class Arrangement:
    """Maps coordinates, and remembers the entries whose twin is a gap."""

    given_shape: tuple[int, ...]
    maps: Mapping[int, Array] = field(default_factory=dict)  # mode -> each index's new one
    pair: Pair | None = None
    known_twins: Observations | None = None  # at their `first_twin` coordinates, in order

    @property
    def shape(self) -> tuple[int, ...]:
        """The fit's shape, in which symmetric modes have the labels of both."""
        sizes = [
            int(self.maps[mode].max()) + 1 if mode in self.maps else size
            for mode, size in enumerate(self.given_shape)
        ]
        for mode in self.pair or ():
            sizes[mode] = max(sizes[other] for other in self.pair or ())
        return tuple(sizes)

    def locate(self, indices: Array) -> Array:
        """Return the fit's coordinates."""
        moved = indices.copy() if self.maps else indices
        for mode, new in self.maps.items():
            moved[:, mode] = new[indices[:, mode]]
        return moved

    def arrange(self, given: Observations) -> tuple["Arrangement", Observations]:
        """Return an arrangement that has the known twins, and the entries to fit."""
        if not self.maps and self.pair is None:
            return self, given
        moved = changed(given, given.values, self.locate(given.indices), self.shape)
        if self.pair is None:
            return self, moved
        cells, twins = Cells.of(moved), swapped(moved.indices, self.pair)
        alone = ~look_up(cells.keys, cell_keys(twins, self.shape))[1]
        if not alone.any():
            return replace(self, known_twins=None), moved
        both = subset(moved, np.r_[: len(moved), np.flatnonzero(alone)])
        both = changed(both, both.values, np.concatenate([moved.indices, twins[alone]]))
        if moved.censored is not None:  # a limit is no value for its twin
            alone &= moved.censored == 0
        if not alone.any():
            return replace(self, known_twins=None), both
        exact = subset(moved, alone)
        cells = Cells.of(changed(exact, exact.values, first_twin(exact.indices, self.pair)))
        return replace(
            self, known_twins=Observations(cells.indices, cells.values, self.shape)
        ), both

    @cached_property
    def _twin_keys(self) -> Array:
        return (
            np.empty(0)
            if self.known_twins is None
            else cell_keys(self.known_twins.indices, self.shape)
        )

    def evaluate(self, estimate: Estimate, indices: Array) -> Array:
        """Evaluate a fit at the user's coordinates; twins get one value, if observed theirs."""
        first = first_twin(self.locate(indices), self.pair)
        values = estimate(first)
        if self.known_twins is not None:
            places, found = look_up(self._twin_keys, cell_keys(first, self.shape))
            values.T[..., found] = self.known_twins.values[places[found]]
        return values

    def for_new_slice(self, mode: int, given: Observations) -> tuple["Arrangement", Observations]:
        """Arrange one new slice along `mode`."""
        maps = {other: new for other, new in self.maps.items() if other != mode}
        if mode not in (self.pair or ()):
            return Arrangement(given.shape, maps, self.pair).arrange(given)
        moved = Arrangement(given.shape, maps)
        shape = (*self.shape[:mode], 1, *self.shape[mode + 1 :])
        return moved, Observations(moved.locate(given.indices), given.values, shape)

    def to_state(self) -> State:
        """Describe the arrangement with plain arrays and JSON."""
        known_twins = self.known_twins and {
            "indices": self.known_twins.indices,
            "values": self.known_twins.values,
        }
        maps = list(self.maps.items())
        return {"shape": self.given_shape, "maps": maps, "pair": self.pair, "lone": known_twins}

    @staticmethod
    def from_state(state: State) -> "Arrangement":
        """Undo `to_state`."""
        shape, maps = _checks.shape(state["shape"]), dict(state["maps"])
        for mode, new in maps.items():
            if _checks.indices(new[:, None], (_checks.MAX_DIMENSION,)).shape != (shape[mode], 1):
                raise ValueError("the order of the labels does not match the tensor's shape")
        plain = Arrangement(shape, maps, state["pair"] and tuple(state["pair"]))
        known_twins = state["lone"] and Observations(**state["lone"], shape=plain.shape)
        return replace(plain, known_twins=known_twins)


def aligned(observations: Observations, pair: Pair) -> Arrangement | None:
    """Give two modes one numbering, by label if they share any; None if they cannot."""
    shape, labels = observations.shape, observations.labels
    first: list[Any] = []
    second: list[Any] = []
    if labels is not None and all(isinstance(labels.axes[mode], np.ndarray) for mode in pair):
        first, second = (labels.axes[mode].tolist() for mode in pair)
    if set(first).isdisjoint(second):
        return Arrangement(shape, {}, pair) if shape[pair[0]] == shape[pair[1]] else None
    if len(set(first)) < len(first) or len(set(second)) < len(second):
        return Arrangement(shape, {}, pair) if first == second else None
    numbers = {label: number for number, label in enumerate(dict.fromkeys(first + second))}
    maps = (np.array([numbers[label] for label in axis], np.int32) for axis in (first, second))
    return Arrangement(shape, dict(zip(pair, maps, strict=True)), pair)


def find_symmetry(observations: Observations) -> Arrangement | None:
    """Return the first pair of modes in which enough twins are observed, and all agree."""
    for pair in combinations(range(len(observations.shape)), 2):
        found = aligned(observations, pair)
        if found is not None and _twins_agree(observations, found, pair):
            return found
    return None


def _twins_agree(observations: Observations, arrangement: Arrangement, pair: Pair) -> bool:
    if len(observations) > _FIRST_LOOK:  # most pairs of modes fail in their first few indices
        corner = arrangement.locate(observations.indices)[:, pair].max(axis=1) < _CORNER
        if corner.any() and _twins_differ(subset(observations, corner), arrangement, pair):
            return False
    upper, lower = _twins(observations, arrangement, pair)
    counts = np.unique(upper, return_counts=True)[1]
    enough = len(upper) - counts.max(initial=0) >= _EVIDENCE
    return bool(enough and np.allclose(upper, lower, 0, 1e-9 * np.ptp(upper)))


def _twins_differ(observations: Observations, arrangement: Arrangement, pair: Pair) -> bool:
    return not np.allclose(*_twins(observations, arrangement, pair))


def _twins(observations: Observations, arrangement: Arrangement, pair: Pair) -> tuple[Array, Array]:
    """Return the values on both sides of the diagonal, where both are observed."""
    indices, shape = arrangement.locate(observations.indices), arrangement.shape
    sides = []
    for side in (np.less, np.greater):
        chosen = side(indices[:, pair[0]], indices[:, pair[1]])
        if not chosen.any():
            return np.empty(0), np.empty(0)
        at = first_twin(indices[chosen], pair)
        sides.append(Cells.of(Observations(at, observations.values[chosen], shape)))
    places, found = look_up(sides[0].keys, sides[1].keys)
    return sides[0].values[places[found]], sides[1].values[found]
