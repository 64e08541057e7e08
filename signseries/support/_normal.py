"""The normal distribution beyond a limit. `side` is -1 for below it and 1 for above."""

import math
from typing import Any

import numpy as np

from ._types import Array

_GRID = np.linspace(-30, 8, 7601)
_LOG_CDF = np.log([math.erfc(-z / 2**0.5) / 2 for z in _GRID])


def cdf(z: Array | float) -> Array:
    """Return the standard normal distribution function."""
    return np.exp(np.interp(z, _GRID, _LOG_CDF))


def _room(mean: Array, sd: Array, limit: Array, side: Array) -> Array:
    """Return by how many deviations the mean lies on the allowed side."""
    return np.clip(side * (mean - limit) / sd, _GRID[0] + 5, None)


def moments_beyond(mean: Array, sd: Array, limit: Array, side: Array) -> tuple[Array, Array]:
    """Return the mean and the variance, given that the value lies beyond the limit."""
    room = _room(mean, sd, limit, side)
    hazard = np.exp(-(room**2) / 2 - np.interp(room, _GRID, _LOG_CDF)) / (2 * np.pi) ** 0.5
    depth = np.maximum(room + hazard, 1e-3)
    return limit + side * sd * depth, sd**2 * np.clip(1 - hazard * depth, 1e-3, 1)


def quantile_beyond(mean: Array, sd: Any, limit: Array, side: Array, share: Array | float) -> Array:
    """Return the value with this share below it, given that it lies beyond the limit."""
    room = _room(mean, sd, limit, side)
    further = np.clip(np.where(side < 0, share, 1 - share), 1e-9, 1)
    z = np.interp(np.log(further) + np.interp(room, _GRID, _LOG_CDF), _LOG_CDF, _GRID)
    return limit + side * sd * np.maximum(room - z, 1e-6)
