"""What an estimate may be, and what a value can be."""

from dataclasses import dataclass

import numpy as np

from ..entries._cells import ranges, slice_of
from ..entries._observed import Observed, sides_of
from ..support._types import Array

_WALL = 3  # equal values at an end of the range, which is then no accident
_MOST_STEPS = 11  # distinct values, up to which a variable is taken to have no others
_PER_STEP = 5  # entries, that this takes for each
_GLANCE = 2000  # entries, which mostly show at once that all values differ
_PAST_A_LIMIT = 6  # half ranges, that a censored value may lie beyond the data


@dataclass(frozen=True)
class Limits:
    """The lowest and highest estimate of each variable, or of the whole tensor."""

    mode: int | None
    low: Array
    high: Array

    @staticmethod
    def of(entries: Observed, mode: int | None, extremes: float = 1.0) -> "Limits":
        """Allow half the range beyond each end, but no change of sign, and nothing past a wall.

        A wall is an end that several entries share, such as a count of zero. Where some real
        values are `extremes` times as far out as the rest, a gap may be too.
        """
        at, ends = slice_of(entries.indices, mode), ranges(entries, mode)
        limits, reach = [], extremes * (ends[1] - ends[0]) / 2
        for side, end in zip((-1, 1), ends, strict=True):
            wall = np.bincount(at, entries.values == end[at], len(end)) >= _WALL
            beyond = end + side * reach
            keeps_sign = beyond * end > 0
            if entries.censored is not None:  # a detection limit is no wall
                open_ended = np.bincount(at, entries.censored == side, len(end)) > 0
                wall &= ~open_ended
                far = end + side * np.maximum(_PAST_A_LIMIT * reach, np.abs(end))
                beyond = np.where(open_ended, far, beyond)
                # Only positive amounts are known to stop at zero; their logarithms do not.
                keeps_sign = (beyond * end > 0) | (open_ended & (end <= 0))
            limits.append(np.where(wall, end, np.where(keeps_sign, beyond, 0)))
        return Limits(mode, *limits)

    def clip(self, estimates: Array, indices: Array) -> Array:
        """Bring estimates within the limits."""
        at = slice_of(indices, self.mode)
        return np.clip(estimates, self.low[at], self.high[at])

    def check(self) -> None:
        """Refuse ends that do not match."""
        if self.low.shape != self.high.shape or not (self.low <= self.high).all():
            raise ValueError("the lowest and the highest estimates do not match")


@dataclass(frozen=True)
class Support:
    """What each variable's values can be: within limits, and whole or one of a few steps."""

    limits: Limits
    whole: Array
    steps: dict[int, Array]  # of the variables that have few

    @staticmethod
    def of(entries: Observed, mode: int | None, extremes: float = 1.0) -> "Support":
        """See what the values are. Rounding could bring a censored one back to its limit."""
        limits, at = Limits.of(entries, mode, extremes), slice_of(entries.indices, mode)
        size, values, steps = len(limits.low), entries.values, {}
        counts = np.bincount(at, minlength=size)
        exact = (counts > 0) & (np.bincount(at, sides_of(entries) != 0, size) == 0)
        whole = exact & (np.bincount(at, values != values.round(), size) == 0)
        groups = [values] if mode is None else np.split(values[at.argsort()], counts.cumsum())
        for variable in np.flatnonzero(exact).tolist():
            own, most = groups[variable], min(_MOST_STEPS, counts[variable] / _PER_STEP)
            if len(np.unique(own[:_GLANCE])) <= most and len(distinct := np.unique(own)) <= most:
                steps[variable] = distinct
        return Support(limits, whole, steps)

    def within(self, bounds: tuple[float, float]) -> "Support":
        """Return the part that lies within a user's bounds."""
        low, high = np.clip([self.limits.low, self.limits.high], *bounds)
        steps = {key: np.clip(own, *bounds) for key, own in self.steps.items()}
        return Support(
            Limits(self.limits.mode, low, high), self.whole & (np.ceil(low) <= high), steps
        )

    def nearest(self, values: Array, indices: Array) -> Array:
        """Return the nearest possible values."""
        limits = self.limits
        at, found = slice_of(indices, limits.mode), limits.clip(values, indices)
        if self.whole.any():
            rounded = np.clip(found.round(), np.ceil(limits.low[at]), np.floor(limits.high[at]))
            found = np.where(self.whole[at], rounded + 0.0, found)
        for variable, steps in self.steps.items():
            own = at == variable
            found[own] = steps[np.searchsorted((steps[1:] + steps[:-1]) / 2, values[own])]
        return found
