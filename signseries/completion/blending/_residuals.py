"""The held-out entries of all folds together, and what they say of each kind of gap."""

import numpy as np

from ...entries._cells import slice_of
from ...entries._censoring import drawn_beyond
from ...entries._errors import POWERS, misses_of, relative_weights
from ...entries._observed import joined
from ...support._types import Array
from .._relations import Relations
from ..hold_out._fold import importance
from ..hold_out._folds import Folds
from ..hold_out._kinds import distances
from ..hold_out._pattern import END, FIBRES, REACH
from ..members._candidates import Candidate

GROUPS = 20  # of entries, which are resampled together
_SIMILARITY = 0.2  # of two kinds that are one step apart
_STEP = 1.25  # what one step in the traits is taken to do to an error that was never measured
_BORROWED = 2.0  # the prior sample size of the similar kinds
_FEWEST_SLICES = 3  # held out, for the error of empty slices to count as measured


def _holes(indices: Array, traits: Array, folds: Folds) -> Array:
    """Return coordinates that the entries of one hole share, whose errors go together.

    A hole takes in the whole of a bare fibre, and along the axis a stretch as long as its run.
    """
    if not folds.shaped:
        return indices
    shared = indices.astype(np.int64)
    axis, shape = folds.pattern.axis, folds.structure.entries.shape
    if axis is not None:
        stretch = 2 ** (int(traits[REACH]) + 1) if traits[REACH] else 1
        stretch = len(axis.positions) if traits[END] else stretch
        shared[:, axis.modes] = axis.steps(indices, shape)[:, None] // stretch
    bare = np.flatnonzero(traits[FIBRES : FIBRES + len(shape)])
    shared[:, bare[: len(shape) - 1]] = 0
    return shared


class Residuals:
    """The held-out entries of some folds, with their kinds."""

    def __init__(self, folds: Folds, used: slice) -> None:
        parts, search = [fold.held for fold in folds.each[used]], folds.each[0].search
        self.used, self.kinds, self.power = used, folds.kinds, POWERS[search.metric]
        self.entries = joined([part.entries for part in parts])
        self.kind = np.concatenate([part.kind for part in parts])
        self.scales = np.concatenate([part.scales for part in parts])
        self.weights = relative_weights(self.entries)
        self.masses = np.bincount(self.kind, self.weights, len(self.kinds))
        self.importance = importance(self.kinds, self.masses)
        self.steps = distances(self.kinds.traits, self.kinds.traits)
        self.counts = np.zeros(len(self.kinds))  # of independent entries
        self.group, self.hole = np.zeros((2, len(self.kind)), int)
        salt = search.rng.integers(2**62, size=len(self.entries.shape), dtype=np.uint64)
        for kind in np.flatnonzero(self.masses):
            own = self.kind == kind
            holes = _holes(self.entries.indices[own], self.kinds.traits[kind], folds)
            hashes = (holes + 1).astype(np.uint64) @ salt
            distinct, members = np.unique(hashes, return_inverse=True)
            self.hole[own], self.counts[kind] = self.counts.sum() + members, len(distinct)
            self.group[own] = (hashes >> np.uint64(32)) % GROUPS

    @property
    def mixture(self) -> Array:
        """Weights with which the entries stand for the real gaps' mixture of kinds."""
        return self.weights * self.importance[self.kind] / self.masses[self.kind]

    @property
    def independent(self) -> float:
        """How many independent entries that mixture is worth."""
        return 1 / (self.importance**2 / np.maximum(self.counts, 1)).sum()

    def effective_sizes(self, losses: Array) -> tuple[float, Array]:
        """Return Kish's effective number of holes, given their losses: overall, and by kind."""
        each = np.bincount(self.hole, self.mixture * losses) + 1e-150
        kinds = np.repeat(np.arange(len(self.kinds)), self.counts.astype(int))
        sums, squares = (np.bincount(kinds, own, len(self.kinds)) for own in (each, each**2))
        return float(sums.sum() ** 2 / squares.sum()), sums**2 / np.maximum(squares, 1e-300)

    def estimates(self, candidates: list[Candidate]) -> Array:
        """Return ``[candidate, entry]``."""
        return np.array([np.concatenate(own.estimates[self.used]) for own in candidates])

    def misses(self, estimate: Array) -> Array:
        """Return the errors, with their signs, each in its variable's deviation."""
        return misses_of(estimate, self.entries) / self.scales

    def settle(self, blended: Array, variables: int | None, rng: np.random.Generator) -> None:
        """Note the blend's estimates, each by weights that were found without its entry."""
        self.blended, groups = blended, slice_of(self.entries.indices, variables)
        self.entries = drawn_beyond(blended, self.entries, self.scales, groups, rng)

    def know(self, relations: Relations, folds: Folds) -> None:
        """Put the truth among the blend's estimates, where exact relations would have told it."""
        certain = []
        for fold in folds.each[self.used]:
            at, training = fold.held.entries.indices, fold.training.entries
            settled = relations.settle(lambda own: np.zeros(len(own)), training, lambda own, _: own)
            none = np.zeros(len(at), bool)
            certain.append(settled.override(none, at, training.shape)[1] if settled else none)
        self.blended = np.where(np.concatenate(certain), self.entries.values, self.blended)

    def typical(self, sizes: Array, power: int = 1, uninformed: float = 0.0) -> Array:
        """Return the power mean of `sizes` in each kind, shrunk towards that of similar kinds.

        `uninformed` is the size to assume for empty slices, if none was held out.
        """
        sums = np.bincount(self.kind, self.weights * sizes**power, len(self.kinds))
        own = sums / np.where(self.masses, self.masses, 1)
        hardness = self.kinds.hardness
        expected = own * _STEP ** (power * np.subtract.outer(hardness, hardness))
        votes = _SIMILARITY**self.steps * np.sqrt(self.counts)
        borrowed = (votes * expected ** (1 / power)).sum(axis=1) / votes.sum(axis=1)
        if self.counts[self.kinds.uninformed].sum() < _FEWEST_SLICES:
            borrowed = np.where(self.kinds.uninformed, np.maximum(borrowed, uninformed), borrowed)
        share = self.counts / (self.counts + _BORROWED)
        return (share * own + (1 - share) * borrowed**power) ** (1 / power)
