"""The lowest and highest value that an estimate may take."""

from dataclasses import dataclass

import numpy as np

from ..entries._cells import ranges, slice_of
from ..entries._observed import Observed
from ..support._types import Array

_WALL = 3  # equal values at an end of the range, which is then no accident
_PAST_A_LIMIT = 6  # half ranges, that a censored value may lie beyond the data


@dataclass(frozen=True)
class Limits:
    """The lowest and highest estimate of each variable, or of the whole tensor."""

    mode: int | None
    low: Array
    high: Array

    @staticmethod
    def of(entries: Observed, mode: int | None) -> "Limits":
        """Allow half the range beyond each end, but no change of sign, and nothing past a wall.

        A wall is an end that several entries share, such as a count of zero.
        """
        at, ends = slice_of(entries.indices, mode), ranges(entries, mode)
        limits, reach = [], (ends[1] - ends[0]) / 2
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
