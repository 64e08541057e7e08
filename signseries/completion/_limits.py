"""The lowest and highest value that an estimate may take."""

from dataclasses import dataclass

import numpy as np

from ..inputs._cells import slice_of
from ..inputs._observations import Observations
from ..support._state import State
from ..support._types import Array

_WALL = 3  # equal values at an end of the range, which is then no accident
_PAST_A_LIMIT = 6  # half ranges, that a censored value may lie beyond the data


def ranges(observations: Observations, mode: int | None) -> tuple[Array, Array]:
    """Return each slice's lowest and highest value; for an empty slice, those of all."""
    values = observations.values
    if mode is None:
        return values.min(keepdims=True), values.max(keepdims=True)
    lowest, highest = np.full((2, observations.shape[mode]), [[np.inf], [-np.inf]])
    np.minimum.at(lowest, observations.indices[:, mode], values)
    np.maximum.at(highest, observations.indices[:, mode], values)
    empty = lowest > highest
    return np.where(empty, values.min(), lowest), np.where(empty, values.max(), highest)


@dataclass(frozen=True)
class Limits:
    """The lowest and highest estimate of each variable, or of the whole tensor."""

    mode: int | None
    low: Array
    high: Array

    @staticmethod
    def of(observations: Observations, mode: int | None) -> "Limits":
        """Allow half the range beyond each end, but no change of sign, and nothing past a wall.

        A wall is an end that several entries share, such as a count of zero.
        """
        at, ends = slice_of(observations.indices, mode), ranges(observations, mode)
        limits, reach = [], (ends[1] - ends[0]) / 2
        for side, end in zip((-1, 1), ends, strict=True):
            wall = np.bincount(at, observations.values == end[at], len(end)) >= _WALL
            beyond = end + side * reach
            keeps_sign = beyond * end > 0
            if observations.censored is not None:  # a detection limit is no wall
                open_ended = np.bincount(at, observations.censored == side, len(end)) > 0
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

    @staticmethod
    def from_state(state: State, shape: tuple[int, ...]) -> "Limits":
        """Undo ``vars``, checking the limits against the tensor's shape."""
        mode, low, high = state["mode"], np.array(state["low"]), np.array(state["high"])
        size = 1 if mode is None else shape[mode]
        if not (low.shape == high.shape == (size,) and (low <= high).all()):
            raise ValueError("the limits do not match the tensor's shape")
        return Limits(mode, low, high)
