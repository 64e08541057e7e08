"""One fold: the entries that a member is fitted to, and those that measure its error."""

from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from ...entries._arrangement import Arrangement, symmetrised
from ...entries._axis import Axis
from ...entries._cells import Estimate, in_blocks
from ...entries._censoring import with_stand_ins
from ...entries._errors import POWERS, misses_of, relative_weights
from ...entries._observed import Observed
from ...entries._scaling import Scaling
from ...modes._seasons import folded_axes
from ...modes._structure import Structure
from ...noise._limits import Limits
from ...solver._search import BEHIND
from ...support._types import Array
from .._search import Search, Trial
from ._kinds import Kinds

_NORMAL_DEVIATION = 1.25  # times the mean absolute error
_MOST_EMPHASIS = 4  # times a kind's share of the held-out entries
_MOST_EMPTY = 2  # times the weight of all else; in empty slices, fits differ mostly by chance
_LEAST_LOSS = 0.01  # of the mean loss, so that no kind without error sets the geometric mean


def importance(kinds: Kinds, masses: Array) -> Array:
    """Weigh kinds by their share of the real gaps, but never far beyond what was held out."""
    held = masses / masses.sum()
    weights = np.minimum(0.9 * kinds.shares + 0.1 * held, _MOST_EMPHASIS * held)
    known, empty = np.bincount(kinds.uninformed, weights, 2)
    if 0 < _MOST_EMPTY * known < empty:
        weights[kinds.uninformed] *= _MOST_EMPTY * known / empty
    return weights / weights.sum()


class HeldOut(NamedTuple):
    """Hidden entries, with what their misses are weighed by."""

    entries: Observed
    kinds: Kinds
    kind: Array  # of each entry
    scales: Array  # what each entry's miss is measured in: its variable's deviation, or 1
    limits: Limits  # of the training entries


@dataclass(frozen=True)
class Fold:
    """Training entries, as a member sees them: in some units, and perhaps folded by a season.

    The final fit is a fold with nothing `hidden`. Otherwise the fold's error is the geometric
    mean of the kinds' errors, so that a hopeless kind does not decide the settings for all.
    """

    training: Structure
    search: Search
    hidden: HeldOut | None = None
    scaling: Scaling = Scaling()
    season: Arrangement = Arrangement()
    share: float = 1.0  # of the time budget, by which the work on it must end
    leader: float = np.inf  # the lowest held-out error of the members before
    siblings: int = 1  # the parts of the blend that the same member is fitted for

    def has_time(self, fits: float = 1.5) -> bool:
        """Tell whether there is time for work as long as so many of the last fit."""
        return self.search.log.has_seconds(fits * self.search.log.last_fit, self.share)

    def is_behind(self, error: float) -> bool:
        """Tell whether a fit is too far behind the leader for further tuning to matter."""
        return error > BEHIND * self.leader

    def seen_in(self, scaling: Scaling, season: Arrangement) -> "Fold":
        """Return the fold in other units, whose centres and spreads are its own."""
        return replace(self, scaling=scaling.fitted(self.training.entries), season=season)

    @cached_property
    def entries(self) -> Observed:
        """The entries to fit."""
        return self.season.apply(self.scaling.apply(self.training.entries))

    @cached_property
    def exact(self) -> Observed:
        """The entries with any censored values imputed, for a member that takes exact ones only."""
        return with_stand_ins(self.entries)

    @cached_property
    def axes(self) -> tuple[Axis, ...]:
        """The ordered modes of `entries`."""
        return folded_axes(self.season, self.entries, self.training.axes)

    @property
    def independent(self) -> int | None:
        """A long mode without order."""
        return (
            None if self.training.independent == self.season.folded else self.training.independent
        )

    @property
    def held(self) -> HeldOut:
        """The hidden entries."""
        assert self.hidden is not None
        return self.hidden

    @cached_property
    def _weights(self) -> Array:
        return relative_weights(self.held.entries)

    @cached_property
    def _masses(self) -> Array:
        return np.bincount(self.held.kind, self._weights, len(self.held.kinds))

    @cached_property
    def _targets(self) -> Observed:
        return self.scaling.apply(self.held.entries)

    def _by_kind(self, values: Array) -> Array:
        sums = np.bincount(self.held.kind, self._weights * values, len(self._masses))
        return sums / np.where(self._masses, self._masses, 1)

    def predict(self, estimate: Estimate) -> Array:
        """Evaluate a member's estimate at the held-out coordinates."""
        unfolded = partial(self.season.evaluate, estimate)
        return in_blocks(
            symmetrised(unfolded, self.training.arrangement.pair), self._targets.indices
        )

    def with_growth(self, estimate: Array) -> "Fold":
        """Return a fold whose units know how these estimates' errors grow with their size."""
        misses, at = np.abs(misses_of(estimate, self._targets)), self._targets.indices
        return replace(self, scaling=self.scaling.with_growth(estimate, misses, at))

    def deviations(self, estimate: Array) -> Array:
        """Return each entry's contribution to the deviation that `Scaling.back` needs."""
        if self.search.metric == "mae" or not self.scaling.curved:  # a median passes through
            return np.zeros(len(estimate))
        sizes = self.scaling.error_sizes(estimate, self._targets.indices)
        return _NORMAL_DEVIATION * np.abs(misses_of(estimate, self._targets)) / sizes

    def shift(self, estimate: Array) -> float:
        """Return what turns an estimate of the mean into one of the median, for the MAE."""
        if self.search.metric == "rmse":
            return 0.0
        misses = -misses_of(estimate, self._targets)
        counted = self._weights >= np.median(self._weights) / 2
        known = counted & ~self.held.kinds.uninformed[self.held.kind]  # an empty slice errs as one
        return float(np.median(misses[known if known.any() else counted]))

    def values(self, estimate: Array) -> Array:
        """Return an estimate in the data's units."""
        indices = self._targets.indices
        deviation = self._by_kind(self.deviations(estimate))[self.held.kind]
        values = self.scaling.back(estimate + self.shift(estimate), indices, deviation)
        return self.held.limits.clip(values, indices)

    def error(self, estimate: Array) -> float:
        """Return the held-out error."""
        power, held = POWERS[self.search.metric], self.held
        losses = np.abs(misses_of(self.values(estimate), held.entries) / held.scales) ** power
        by_kind = np.maximum(self._by_kind(losses), _LEAST_LOSS * losses.mean() + 1e-300)
        return float(np.exp(importance(held.kinds, self._masses) @ np.log(by_kind) / power))

    def record(
        self, estimate: Array, name: str, rank: int, ridge: float, words: str, levels: int = 0
    ) -> float:
        """Note a member's held-out estimates as a trial, and return their error."""
        error = self.error(estimate)
        self.search.log.record(Trial(name, rank, ridge, words, levels, error))
        return error
