"""Measuring a member's estimates on one fold's held-out entries."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...inputs._arrangement import Estimate, Pair, symmetrised
from ...inputs._observations import Observations
from ...inputs._seasons import Season
from ...models._predictor import in_blocks
from ...support._types import Array
from .._limits import Limits
from .._units import Units
from ._kinds import Kinds

POWERS = {"rmse": 2, "mae": 1}  # a miss to this power is its loss
_NORMAL_DEVIATION = 1.25  # times the mean absolute error
_MOST_EMPHASIS = 4  # times a kind's share of the held-out entries
_LEAST_LOSS = 0.01  # of the mean loss, so that one lucky kind cannot rule the geometric mean


def relative_weights(observations: Observations) -> Array:
    """Return the entries' weights, with a mean of 1."""
    weights = observations.weights
    return np.ones(len(observations)) if weights is None else weights / weights.mean()


def misses_of(estimate: Array, held_out: Observations) -> Array:
    """Return the errors. A censored value is missed only on the wrong side of its limit."""
    misses = estimate - held_out.values
    if held_out.censored is None:
        return misses
    return np.where(misses * held_out.censored > 0, 0, misses)


def plain_error(estimate: Array, held_out: Observations, metric: str) -> float:
    """Return the RMSE or the MAE."""
    losses = np.abs(misses_of(estimate, held_out)) ** POWERS[metric] * relative_weights(held_out)
    return float(losses.mean() ** (1 / POWERS[metric]))


def importance(kinds: Kinds, masses: Array) -> Array:
    """Weigh kinds by their share of the real gaps, but never far beyond their evidence."""
    held = masses / masses.sum()
    weights = np.minimum(0.9 * kinds.shares + 0.1 * held, _MOST_EMPHASIS * held)
    return weights / weights.sum()


@dataclass(frozen=True)
class Judge:
    """Compares estimates, given in `units`, with the held-out values.

    Its error is the geometric mean of the kinds' errors, so that a hopeless kind of gap
    does not decide the settings for all the others.
    """

    held_out: Observations
    metric: str
    kinds: Kinds
    kind: Array  # of each entry
    scales: Array  # what each entry's miss is measured in: its variable's deviation, or 1
    limits: Limits
    pair: Pair | None
    units: Units
    season: Season | None = None  # by which the member's coordinates are folded

    @cached_property
    def _weights(self) -> Array:
        return relative_weights(self.held_out)

    @cached_property
    def _masses(self) -> Array:
        return np.bincount(self.kind, self._weights, len(self.kinds))

    @cached_property
    def _importance(self) -> Array:
        return importance(self.kinds, self._masses)

    @cached_property
    def _targets(self) -> Observations:
        return self.units.apply(self.held_out)

    def _misses(self, estimate: Array) -> Array:
        """Return the errors in the member's units."""
        return misses_of(estimate, self._targets)

    def _by_kind(self, values: Array) -> Array:
        sums = np.bincount(self.kind, self._weights * values, len(self.kinds))
        return sums / np.where(self._masses, self._masses, 1)

    def predict(self, function: Estimate) -> Array:
        """Evaluate a member's estimate at the held-out coordinates."""
        season = self.season
        unfolded = function if season is None else lambda at: function(season.locate(at))
        return in_blocks(symmetrised(unfolded, self.pair), self.held_out.indices)

    def with_growth(self, estimate: Array) -> "Judge":
        """Return a judge whose units know how these estimates' errors grow with their size."""
        misses = np.abs(self._misses(estimate))
        return replace(self, units=self.units.with_growth(estimate, misses, self.held_out.indices))

    def deviations(self, estimate: Array) -> Array:
        """Return each entry's contribution to the deviation that `Units.back` needs."""
        if self.metric == "mae" or not self.units.curved:  # a median passes through a curve
            return np.zeros(len(estimate))
        sizes = self.units.error_sizes(estimate, self.held_out.indices)
        return _NORMAL_DEVIATION * np.abs(self._misses(estimate)) / sizes

    def shift(self, estimate: Array) -> float:
        """Return what turns an estimate of the mean into one of the median, for the MAE."""
        if self.metric == "rmse":
            return 0.0
        misses = -self._misses(estimate)
        return float(np.median(misses[self._weights >= np.median(self._weights) / 2]))

    def values(self, estimate: Array) -> Array:
        """Return an estimate in the data's units."""
        indices = self.held_out.indices
        deviation = self._by_kind(self.deviations(estimate))[self.kind]
        values = self.units.back(estimate + self.shift(estimate), indices, deviation)
        return self.limits.clip(values, indices)

    def error(self, estimate: Array) -> float:
        """Return the held-out error."""
        power = POWERS[self.metric]
        losses = np.abs(misses_of(self.values(estimate), self.held_out) / self.scales) ** power
        by_kind = np.maximum(self._by_kind(losses), _LEAST_LOSS * losses.mean() + 1e-300)
        return float(np.exp(self._importance @ np.log(by_kind) / power))
