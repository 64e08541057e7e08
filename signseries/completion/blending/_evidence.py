"""The held-out entries of all folds together, and what they say of each kind of gap."""

from copy import copy

import numpy as np

from ...inputs._observations import Observations, changed, joined, with_flags
from ...models._censoring import noise_around
from ...support._normal import quantile_beyond
from ...support._types import Array
from ..hold_out._folds import HoldOut
from ..hold_out._judge import POWERS, importance, misses_of, relative_weights
from ..hold_out._kinds import Kinds, distances
from ..hold_out._pattern import END, FIBRES, REACH

GROUPS = 20  # of entries, which are resampled together
_SIMILARITY = 0.2  # of two kinds that are one step apart
_STEP = 1.25  # what one step in the traits is taken to do to an error that was never measured
_BORROWED = 2.0  # independent entries that the similar kinds are worth
_FEWEST_SLICES = 3  # held out, for the error of empty slices to count as measured


def _holes(indices: Array, traits: Array, held: HoldOut) -> Array:
    """Return coordinates that the entries of one hole share, whose errors go together.

    A hole takes in the whole of a bare fibre, and along the axis a stretch as long as its run.
    """
    if not held.shaped:
        return indices
    shared = indices.astype(np.int64)
    axis, shape = held.pattern.axis, held.structure.observations.shape
    if axis is not None:
        stretch = 2 ** (int(traits[REACH]) + 1) if traits[REACH] else 1
        stretch = len(axis.positions) if traits[END] else stretch
        shared[:, axis.modes] = axis.steps(indices, shape)[:, None] // stretch
    bare = np.flatnonzero(traits[FIBRES : FIBRES + len(shape)])
    shared[:, bare[: len(shape) - 1]] = 0
    return shared


class Evidence:
    """The held-out entries of some folds, with their kinds."""

    def __init__(self, held: HoldOut, folds: slice, rng: np.random.Generator) -> None:
        judges = [fold.judge for fold in held.folds[folds]]
        self.kinds: Kinds = held.kinds
        self.power = POWERS[judges[0].metric]
        self.held_out: Observations = joined([judge.held_out for judge in judges])
        self.kind = np.concatenate([judge.kind for judge in judges])
        self.scales = np.concatenate([judge.scales for judge in judges])
        self.weights = relative_weights(self.held_out)
        self.masses = np.bincount(self.kind, self.weights, len(self.kinds))
        self.importance = importance(self.kinds, self.masses)
        self.steps = distances(self.kinds.traits, self.kinds.traits)
        self.counts = np.zeros(len(self.kinds))  # of independent entries
        self.group = np.zeros(len(self.kind), int)
        salt = rng.integers(2**62, size=len(self.held_out.shape), dtype=np.uint64)
        for kind in np.flatnonzero(self.masses):
            own = self.kind == kind
            holes = _holes(self.held_out.indices[own], self.kinds.traits[kind], held)
            hashes = (holes + 1).astype(np.uint64) @ salt
            self.counts[kind] = len(np.unique(hashes))
            self.group[own] = (hashes >> np.uint64(32)) % GROUPS

    def misses(self, estimate: Array) -> Array:
        """Return the errors, with their signs, each in its variable's deviation."""
        return misses_of(estimate, self.held_out) / self.scales

    def with_values_drawn(
        self, estimate: Array, variables: Array, rng: np.random.Generator
    ) -> "Evidence":
        """Replace held-out limits by draws beyond them, since an error of 0 there would flatter."""
        entries = self.held_out
        if entries.censored is None:
            return self
        scaled = changed(entries, entries.values / self.scales)
        sd = self.scales * noise_around(estimate / self.scales, scaled, variables)
        drawn = quantile_beyond(estimate, sd, entries.values, entries.censored, rng.random(len(sd)))
        other = copy(self)
        other.held_out = with_flags(
            changed(entries, np.where(entries.censored, drawn, entries.values)), None
        )
        return other

    def typical(self, sizes: Array, power: int = 1, uninformed: float = 0.0) -> Array:
        """Return the power mean of `sizes` in each kind, helped out by similar kinds.

        `uninformed` is the size to assume for empty slices, if none was held out.
        """
        sums = np.bincount(self.kind, self.weights * sizes**power, len(self.kinds))
        own = sums / np.where(self.masses, self.masses, 1)
        hardness = self.kinds.hardness
        expected = own * _STEP ** (power * np.subtract.outer(hardness, hardness))
        votes = _SIMILARITY**self.steps * np.sqrt(self.counts)
        borrowed = (votes * expected ** (1 / power)).sum(axis=1) / votes.sum(axis=1)
        measured = self.counts[self.kinds.uninformed].sum() >= _FEWEST_SLICES
        if not measured:
            borrowed = np.where(self.kinds.uninformed, np.maximum(borrowed, uninformed), borrowed)
        share = self.counts / (self.counts + _BORROWED)
        return (share * own + (1 - share) * borrowed**power) ** (1 / power)
