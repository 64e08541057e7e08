"""Measuring a member's estimates on one fold's held-out entries."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..inputs._arrangement import Estimate, Pair, symmetrised
from ..inputs._observations import Observations
from ..models._predictor import in_blocks
from ..support._types import Array
from ._gaps import Kinds
from ._units import Limits, Units

POWERS = {"rmse": 2, "mae": 1}  # a miss to this power is its loss
NORMAL_DEVIATION = 1.25  # times the mean absolute error


def relative_weights(observations: Observations) -> Array:
    """Return the entries' weights, with a mean of 1."""
    weights = observations.weights
    return np.ones(len(observations)) if weights is None else weights / weights.mean()


def plain_error(estimate: Array, held_out: Observations, metric: str) -> float:
    """Return the RMSE or the MAE."""
    losses = np.abs(estimate - held_out.values) ** POWERS[metric] * relative_weights(held_out)
    return float(losses.mean() ** (1 / POWERS[metric]))


def importance(kinds: Kinds, masses: Array) -> Array:
    """Weigh kinds by their share of the real gaps, but never far beyond their evidence."""
    held = masses / masses.sum()
    weights = np.minimum(0.9 * kinds.shares + 0.1 * held, 4 * held)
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
    def _targets(self) -> Array:
        return self.units.forward(self.held_out.values, self.held_out.indices)

    def _by_kind(self, values: Array) -> Array:
        sums = np.bincount(self.kind, self._weights * values, len(self.kinds))
        return sums / np.where(self._masses, self._masses, 1)

    def predict(self, function: Estimate) -> Array:
        """Evaluate a member's estimate at the held-out coordinates."""
        return in_blocks(symmetrised(function, self.pair), self.held_out.indices)

    def blurs(self, estimate: Array) -> Array:
        """Return each entry's contribution to the blur that `Units.back` needs."""
        if self.metric == "mae" or not self.units.curved:  # a median passes through a curve
            return np.zeros(len(estimate))
        return NORMAL_DEVIATION * np.abs(estimate - self._targets)

    def shift(self, estimate: Array) -> float:
        """Return what turns an estimate of the mean into one of the median, for the MAE."""
        if self.metric == "rmse":
            return 0.0
        misses = self._targets - estimate
        return float(np.median(misses[self._weights >= np.median(self._weights) / 2]))

    def values(self, estimate: Array) -> Array:
        """Return an estimate in the data's units."""
        indices = self.held_out.indices
        blur = self._by_kind(self.blurs(estimate))[self.kind] if self.units.curved else 0.0
        return self.limits.clip(
            self.units.back(estimate + self.shift(estimate), indices, blur), indices
        )

    def _losses(self, estimate: Array) -> tuple[Array, Array]:
        """Return each entry's loss, and each kind's mean loss kept away from zero."""
        misses = np.abs(self.values(estimate) - self.held_out.values) / self.scales
        losses = misses ** POWERS[self.metric]
        return losses, np.maximum(self._by_kind(losses), 0.01 * losses.mean() + 1e-300)

    def error(self, estimate: Array) -> float:
        """Return the held-out error."""
        return float(
            np.exp(self._importance @ np.log(self._losses(estimate)[1]) / POWERS[self.metric])
        )

    def clearly_better(self, estimate: Array, other: Array, errors: float = 0.5) -> bool:
        """Tell whether `estimate` beats `other` by this many standard errors."""
        (ours, _), (theirs, usual) = self._losses(estimate), self._losses(other)
        gains = (theirs - ours) * self._weights * self._importance[self.kind]
        gains /= (usual * self._masses)[self.kind]
        gains /= np.abs(gains).max() or 1.0
        return bool(gains.mean() > errors * gains.std() / len(gains) ** 0.5)
