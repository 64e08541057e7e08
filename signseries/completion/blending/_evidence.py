"""The held-out entries of all folds together, and what they say of each kind of gap."""

from collections.abc import Sequence

import numpy as np

from ..inputs._observations import Observations
from ..support._types import Array
from ._gaps import Kinds, distances
from ._judge import POWERS, Judge, importance, relative_weights

GROUPS = 20  # of whole fibres, which are resampled together
_SIMILARITY = 0.2  # of two kinds that are one step apart
_STEP = 1.25  # what one step in the traits is taken to do to an error that was never measured
_BORROWED = 2.0  # independent entries that the similar kinds are worth


class Evidence:
    """Held-out entries with their kinds.

    In folds `shaped` like the gaps, the entries of one fibre are held out together, and
    are not independent evidence.
    """

    def __init__(self, judges: Sequence[Judge], shaped: bool, rng: np.random.Generator) -> None:
        parts = [judge.held_out for judge in judges]
        self.kinds: Kinds = judges[0].kinds
        self.power = POWERS[judges[0].metric]
        self.held_out = Observations(
            np.concatenate([part.indices for part in parts]),
            np.concatenate([part.values for part in parts]),
            parts[0].shape,
            None if parts[0].weights is None else np.concatenate([p.weights for p in parts]),  # type: ignore[misc]
        )
        self.kind = np.concatenate([judge.kind for judge in judges])
        self.scales = np.concatenate([judge.scales for judge in judges])
        self.weights = relative_weights(self.held_out)
        self.masses = np.bincount(self.kind, self.weights, len(self.kinds))
        self.importance = importance(self.kinds, self.masses)
        self.steps = distances(self.kinds.traits, self.kinds.traits)
        self.counts = np.zeros(len(self.kinds))  # of independent entries
        self.refit_gain = np.ones(len(self.kinds))  # what the refit does to each kind's error
        self.group = np.zeros(len(self.kind), int)
        # Hashed, so that a fibre has one group in all its kinds.
        salt = rng.integers(2**62, size=len(self.held_out.shape), dtype=np.uint64)
        for kind in np.flatnonzero(self.masses):
            own = self.kind == kind
            terms = (self.held_out.indices[own] + 1).astype(np.uint64) * salt
            cells = terms.sum(axis=1)
            together = shaped and self.kinds.hardness[kind]
            options = [cells - term for term in terms.T] if together else [cells]
            self.counts[kind], clusters = min(
                ((len(np.unique(o)), o) for o in options), key=lambda o: o[0]
            )
            self.group[own] = (clusters >> np.uint64(32)) % GROUPS

    def misses(self, estimate: Array) -> Array:
        """Return the errors, with their signs, each in its variable's deviation."""
        return (estimate - self.held_out.values) / self.scales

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
        unmeasured = self.kinds.uninformed & (self.counts < 3)
        borrowed = np.where(unmeasured, np.maximum(borrowed, uninformed), borrowed)
        share = self.counts / (self.counts + _BORROWED)
        return (share * own + (1 - share) * borrowed**power) ** (1 / power)
