"""An ordered mode, as the models see it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..support._types import Array


class Axis(NamedTuple):
    """An ordered mode, or an outer and an inner one that form a line, as (day, hour)."""

    modes: tuple[int, ...]
    positions: Array  # rising, one for each step
    roughness: float = 0.0  # neighbours' difference over that of any two slices

    def steps(self, indices: Array, shape: Sequence[int]) -> Array:
        """Return each entry's step along the axis."""
        inner = indices[:, self.modes[-1]].astype(np.int64)
        if len(self.modes) == 1:
            return inner
        return indices[:, self.modes[0]].astype(np.int64) * shape[self.modes[1]] + inner

    def to_last(self, dense: Array) -> Array:
        """Make the axis an array's single last mode."""
        moved = np.moveaxis(dense, self.modes, range(-len(self.modes), 0))
        return moved.reshape(*moved.shape[: -len(self.modes)], -1)


def join(outer: Axis, inner: Axis) -> Axis:
    """Lay the inner axis end to end, once for each step of the outer."""
    steps, strides = (np.diff(a.positions) if len(a.positions) > 1 else [1] for a in (inner, outer))
    period = np.ptp(inner.positions) + np.median(steps)
    starts = period * (outer.positions - outer.positions[0]) / np.min(strides)
    positions = np.add.outer(starts, inner.positions).ravel()
    return Axis(outer.modes + inner.modes, positions, inner.roughness)
