"""The standard units in which the solver works."""

from dataclasses import dataclass

import numpy as np

from ..inputs._cells import count_cells
from ..inputs._observations import Observations
from ..inputs._sharded import Sharded
from ..support._types import Array

_PIECE = 1 << 20
_FLOAT32_SAFE = 1e12  # standardised values stay far from overflow


@dataclass(frozen=True)
class Scaling:
    """The change of units that lets one ridge, and float32, serve any data."""

    centre: float
    spread: float
    low: float = -np.inf  # values are clipped to [low, high] first
    high: float = np.inf
    weight: float = 1.0  # the weight that counts as one entry

    def __post_init__(self) -> None:
        finite = np.isfinite([self.centre, self.spread, self.weight]).all()
        if not (finite and min(self.spread, self.weight) > 0 and self.low <= self.high):
            raise ValueError("the data's scale is not a positive finite number")

    def __call__(self, values: Array) -> Array:
        """Standardise values."""
        out = np.empty(len(values), np.float32)
        for start in range(0, len(values), _PIECE):
            piece = np.clip(values[start : start + _PIECE], self.low, self.high)
            piece = (piece - self.centre) / self.spread
            out[start : start + _PIECE] = np.clip(piece, -_FLOAT32_SAFE, _FLOAT32_SAFE)
        return out


def _weight_per_cell(observations: Observations) -> float:
    if isinstance(observations, Sharded):  # finding its repeats would take a shuffle of their own
        return 1.0
    return observations.total_weight / count_cells(observations)


def find_scaling(
    observations: Observations, centre: float | None, low: float, high: float
) -> tuple[Scaling, float]:
    """Return the scaling by mean absolute deviation, and the clipped values' mean.

    A `centre` of None stands for that mean.
    """
    weights = observations.weights
    values = np.clip(observations.values, low, high)
    centre = float(np.average(values, weights=weights)) if centre is None else centre
    values -= centre
    mean = np.average(values, weights=weights)
    values -= mean
    spread = float(np.average(np.abs(values, out=values), weights=weights))
    del values
    # Per cell, not per entry, so that repeats and weights are the same thing.
    weight = _weight_per_cell(observations)
    return Scaling(centre, spread or 1.0, low, high, weight), float(centre + mean)
