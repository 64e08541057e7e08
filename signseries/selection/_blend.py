"""A weighted average of sign series and CP."""

from dataclasses import dataclass, replace

import numpy as np

from .. import _checks
from .._archive import State
from .._observations import Observations
from .._regression import Regression
from .._series import Series
from .._types import Array
from ._holdout import Judge


def combine(estimates: list[Array], quantile: float | None) -> Array:
    """Pool several series: means by their mean, and medians by their median."""
    return (np.mean if quantile is None else np.median)(estimates, axis=0)


@dataclass(frozen=True)
class Blend:
    """``(1 - cp_weight) * series + cp_weight * CP``, clipped to `limits`.

    A part with no weight is left out.
    """

    series: tuple[Series, ...]
    cp: Regression | None
    cp_weight: float
    limits: tuple[float, float]

    @property
    def shapes(self) -> set[tuple[int, ...]]:
        """The shapes of the parts, of which a sound blend has one."""
        return {part.factors.rows.shape for part in (*self.series, self.cp) if part}

    def estimate(self, indices: Array) -> Array:
        """Return the estimate at checked coordinates."""
        total = np.zeros(len(indices))
        if self.series:
            each = [series.estimate(indices) for series in self.series]
            total += (1 - self.cp_weight) * combine(each, self.series[0].objective.quantile)
        if self.cp is not None:
            total += self.cp_weight * self.cp.estimate(indices)
        return np.clip(total, *self.limits)

    def for_new_slice(self, observations: Observations, mode: int) -> "Blend":
        """Return the blend of one new slice along `mode`."""
        series = tuple(part.for_new_slice(observations, mode) for part in self.series)
        cp = self.cp and self.cp.for_new_slice(observations, mode)
        return replace(self, series=series, cp=cp)

    def to_state(self) -> State:
        """Describe the blend with plain arrays and JSON."""
        return {
            "series": [series.to_state() for series in self.series],
            "cp": self.cp and self.cp.to_state(),
            "cp_weight": self.cp_weight,
            "limits": self.limits,
        }

    @staticmethod
    def from_state(state: State) -> "Blend":
        """Undo `to_state`."""
        series = tuple(map(Series.from_state, state["series"]))
        cp = state["cp"] and Regression.from_state(state["cp"])
        weight = _checks.number("CP's weight", state["cp_weight"], 0, 1)
        low, high = map(float, state["limits"])
        if bool(series) != (weight < 1) or bool(cp) != (weight > 0) or not low <= high:
            raise ValueError("the blend's parts do not match their weights")
        return Blend(series, cp, weight, (low, high))


def choose_weight(judge: Judge, series: Array, cp: Array, limits: Array) -> float:
    """Return CP's weight; one method alone, unless a mixture is clearly better."""

    def mixed(weight: float) -> Array:
        estimate = (1 - weight) * series + weight * cp
        return estimate if weight == 1 else np.clip(estimate, *limits)

    def error(weight: float) -> float:
        return judge.error(mixed(weight))

    best, alone = min(np.arange(51) / 50, key=error), min(0.0, 1.0, key=error)
    return float(best if judge.clearly_better(mixed(best), mixed(alone), 0.8) else alone)


def choose_limits(values: Array, cp_weight: float) -> tuple[float, float]:
    """Return the data's range, but let a low-rank fit pass an end that is no wall.

    An end that several entries share, such as a count of zero, is a wall.
    """
    low, high = float(values.min()), float(values.max())
    if cp_weight < 0.9:
        return low, high
    walled = [np.count_nonzero(values == end) > 2 for end in (low, high)]
    floor = 0.0 if low >= 0 else -np.inf  # what was never negative stays so
    return low if walled[0] else floor, high if walled[1] else np.inf
