"""A weighted average of members."""

from dataclasses import dataclass, replace

import numpy as np

from ..inputs._observations import Observations
from ..support import _checks
from ..support._state import State
from ..support._types import Array
from ._holdout import Judge
from .members import MEMBERS, Member


@dataclass(frozen=True)
class Blend:
    """The weighted sum of some members, clipped to `limits`."""

    members: tuple[Member, ...]
    weights: tuple[float, ...]
    limits: tuple[float, float]

    @property
    def shapes(self) -> set[tuple[int, ...]]:
        """The shapes of the members, of which a sound blend has one."""
        return {member.shape for member in self.members}

    def _weighted(self) -> "zip[tuple[float, Member]]":
        return zip(self.weights, self.members, strict=True)

    def estimate(self, indices: Array) -> Array:
        """Return the estimate at checked coordinates."""
        total = sum(weight * member.estimate(indices) for weight, member in self._weighted())
        return np.clip(total, *self.limits)

    def limited_by(self, values: Array) -> "Blend":
        """Set the limits from the observed values."""
        share = sum(weight for weight, member in self._weighted() if member.extrapolates)
        return replace(self, limits=choose_limits(values, share))

    def describe(self) -> list[str]:
        """Say in words what the blend holds."""
        return [line for weight, member in self._weighted() for line in member.describe(weight)]

    def for_new_slice(self, observations: Observations, mode: int) -> "Blend":
        """Return the blend of one new slice along `mode`."""
        members = tuple(member.for_new_slice(observations, mode) for member in self.members)
        return replace(self, members=members)

    def to_state(self) -> State:
        """Describe the blend with plain arrays and JSON."""
        members = [{"name": member.name, **member.to_state()} for member in self.members]
        return {**vars(self), "members": members}

    @staticmethod
    def from_state(state: State) -> "Blend":
        """Undo `to_state`."""
        kinds = {kind.name: kind for kind in MEMBERS}
        members = tuple(kinds[item["name"]].from_state(item) for item in state["members"])
        weights = tuple(_checks.number("a weight", weight, 0, 1) for weight in state["weights"])
        low, high = map(float, state["limits"])
        if len(members) != len(weights) or not low <= high:
            raise ValueError("the blend's members do not match their weights")
        return Blend(members, weights, (low, high))


def choose_weight(judge: Judge, first: Array, second: Array, limits: Array) -> float:
    """Return the weight of `second`; one method alone, unless a mixture is clearly better."""

    def mixed(weight: float) -> Array:
        estimate = (1 - weight) * first + weight * second
        return estimate if weight == 1 else np.clip(estimate, *limits)

    def error(weight: float) -> float:
        return judge.error(mixed(weight))

    best, alone = min(np.arange(51) / 50, key=error), min(0.0, 1.0, key=error)
    return float(best if judge.clearly_better(mixed(best), mixed(alone), 0.8) else alone)


def choose_limits(values: Array, extrapolating: float) -> tuple[float, float]:
    """Return the data's range, but let a low-rank fit pass an end that is no wall.

    An end that several entries share, such as a count of zero, is a wall.
    """
    low, high = float(values.min()), float(values.max())
    if extrapolating < 0.9:
        return low, high
    walled = [np.count_nonzero(values == end) > 2 for end in (low, high)]
    floor = 0.0 if low >= 0 else -np.inf  # what was never negative stays so
    return low if walled[0] else floor, high if walled[1] else np.inf
