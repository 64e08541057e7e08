"""Kinds of gap: what is observed around an entry decides how well it can be estimated.

An entry's *traits* are small whole numbers. The first says which variable it is of, where
there are a few. The others are higher where it is harder to estimate:

- its reach: how far, in doublings, the nearest observations lie along the smoothest axis;
- whether it lies past an end of its series;
- for each mode, whether its fibre is (nearly) empty, or lacks another variable;
- for each mode, whether its slice is thin or empty.

Reach, ends and fibres need the dense pattern of gaps, and are 0 in a sparse tensor.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property

import numpy as np

from ..inputs._cells import look_up
from ..inputs._observations import Observations
from ..inputs._order import Axis
from ..inputs._structure import Structure
from ..support import _checks
from ..support._state import State
from ..support._types import Array

VARIABLE, REACH, END, FIBRES = range(4)  # columns of the traits; the slices' follow the fibres'
_FARTHEST, _BARE, _THIN, EMPTY = 5, 2, 1, 3
_NEARLY_EMPTY, _THIN_SHARE = 0.15, 0.25  # of a typical fibre, and of a typical slice
_MOST_KINDS, _MOST_VARIABLES = 64, 12


def is_dense(observations: Observations) -> bool:
    """Tell whether work on every cell is in proportion to the observed entries."""
    cells = math.prod(observations.shape)
    return cells <= max(10 * len(observations), 50_000) and cells <= 30_000_000


def _is_thin(counts: Array) -> Array:
    return counts < _THIN_SHARE * (np.median(counts) if len(counts) else 0)


@dataclass(frozen=True)
class Pattern:
    """Which entries are observed, as far as traits depend on it."""

    slices: tuple[Array, ...]  # per mode, the sorted indices with an observation
    thin: tuple[Array, ...]  # whether each of those has few
    seen: Array | None  # the dense mask
    axis: Axis | None
    variables: int | None = None

    @staticmethod
    def of(structure: Structure) -> "Pattern":
        """Summarise a tensor's observed entries."""
        observations, variables = structure.observations, structure.variables
        few = variables is not None and observations.shape[variables] <= _MOST_VARIABLES
        seen = np.zeros((), bool) if is_dense(observations) and not structure.sampled else None
        blank = Pattern((), (), seen, next(iter(structure.axes), None), variables if few else None)
        return blank.with_entries(observations)

    def with_entries(self, observations: Observations) -> "Pattern":
        """Return the pattern of other entries."""
        if self.seen is not None:
            seen = np.zeros(observations.shape, bool)
            seen[tuple(observations.indices.T)] = True
            return self.with_mask(seen)
        columns = observations.indices.T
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
        for mode in range(order):
            places, found = look_up(self.slices[mode], indices[:, mode])
            traits[:, FIBRES + order + mode] = np.where(
                found, _THIN * self.thin[mode][places], EMPTY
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
                traits[:, FIBRES + mode] = np.where(empty, _BARE, partial)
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
        closeness = (present / np.abs(sides - here)).sum(axis=0)
        doublings = np.log2(2.6 / np.maximum(closeness, 2.0**-_FARTHEST))
        return np.minimum(doublings, _FARTHEST), present[0] != present[1]

    def for_new_slice(self, observations: Observations, mode: int) -> "Pattern":
        """Return the pattern of one new slice, which has no neighbours along `mode`."""
        pattern = self.with_entries(observations)
        if self.axis is None or mode not in self.axis.modes:
            return pattern
        size = math.prod(observations.shape[k] for k in self.axis.modes)
        return replace(pattern, axis=self.axis._replace(positions=np.arange(size)))

    def to_state(self) -> State:
        """Describe the pattern with plain arrays and JSON."""
        return {f.name: getattr(self, f.name) for f in fields(self)} | {
            "axis": self.axis and self.axis._asdict()
        }

    @staticmethod
    def from_state(state: State, shape: tuple[int, ...]) -> "Pattern":
        """Undo `to_state`, checking the pattern against the tensor's shape."""
        slices, thin, seen = tuple(state["slices"]), tuple(state["thin"]), state["seen"]
        matching = [len(a) for a in slices] == [len(a) for a in thin] and len(thin) == len(shape)
        if not matching or (seen is not None and (seen.shape, seen.dtype) != (shape, bool)):
            raise ValueError("the pattern of gaps does not match the tensor's shape")
        axis = state["axis"] and Axis.from_state(state["axis"], shape)
        return Pattern(slices, thin, seen, axis, state["variables"])


def distinct_rows(traits: Array) -> tuple[Array, Array]:
    """Return the distinct traits, and each entry's place among them."""
    codes = traits @ np.random.default_rng(0).integers(2**56, size=traits.shape[1])
    _, first, members = np.unique(codes, return_index=True, return_inverse=True)
    return traits[first], members


def distances(first: Array, second: Array) -> Array:
    """Return how many steps lie between each two sets of traits."""
    steps = np.abs(first[:, None] - second[None])
    return (steps[..., VARIABLE] > 0) + steps[..., REACH:].sum(axis=2)


@dataclass(frozen=True)
class Kinds:
    """The commonest combinations of traits, and the share of the data's gaps with each."""

    traits: Array
    shares: Array

    @staticmethod
    def among(gaps: Array, held_out: Array) -> "Kinds":
        """Find the kinds in the traits of the real gaps and of the held-out entries."""
        gaps = gaps if len(gaps) else held_out
        traits, members = distinct_rows(np.concatenate([gaps, held_out]))
        weights = np.repeat([1 / len(gaps), 0.2 / len(held_out)], [len(gaps), len(held_out)])
        kept = traits[np.argsort(-np.bincount(members, weights), kind="stable")[:_MOST_KINDS]]
        nearest = Kinds(kept, np.empty(0)).of(gaps)
        return Kinds(kept, np.bincount(nearest, minlength=len(kept)) / len(gaps))

    def __len__(self) -> int:
        return len(self.traits)

    def of(self, traits: Array) -> Array:
        """Return the kind that is nearest to each entry's traits."""
        distinct, members = distinct_rows(traits)
        return distances(distinct, self.traits).argmin(axis=1)[members]

    @property
    def hardness(self) -> Array:
        """The sum of each kind's traits; 0 for a lone gap amid observed entries."""
        return self.traits[:, REACH:].sum(axis=1)

    @property
    def uninformed(self) -> Array:
        """Whether each kind lies in a slice with nothing observed."""
        order = (self.traits.shape[1] - FIBRES) // 2
        return (self.traits[:, FIBRES + order :] == EMPTY).any(axis=1)

    def names(self, structure: Structure) -> list[str]:
        """Name each kind for a person; several may share a name."""
        return [_name(traits, structure) for traits in self.traits]

    @staticmethod
    def from_state(state: State, shape: tuple[int, ...]) -> "Kinds":
        """Undo ``vars``, checking the kinds against the tensor's shape."""
        traits, shares = (_checks.finite_array(name, state[name]) for name in ("traits", "shares"))
        if traits.shape != (len(shares), FIBRES + 2 * len(shape)):
            raise ValueError("the kinds of gap do not match the tensor's shape")
        return Kinds(traits, shares)


def _name(traits: Array, structure: Structure) -> str:
    fibres, slices = traits[FIBRES:].reshape(2, -1)
    fibres = fibres == _BARE
    if (slices == EMPTY).any():
        return f"empty slice of {structure.name(*np.flatnonzero(slices == EMPTY))}"
    if traits[END] and traits[REACH] > 1:
        return "end of a series"
    if fibres.any() and len(fibres) > 2:
        along = structure.name(*np.flatnonzero(fibres)) if fibres.sum() == 1 else "several modes"
        return f"whole fibre along {along}"
    if traits[REACH] > 1:
        return "run"
    return "thin slice" if slices.any() else "scattered"
