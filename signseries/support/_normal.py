"""The normal distribution beyond a limit. `side` is -1 for below it and 1 for above."""

from typing import Any

import numpy as np
import scipy  # which imports each of its parts on first use

from ._types import Array

_FARTHEST = 25.0  # deviations on the wrong side of a limit; rounding spoils the moments beyond


def cdf(z: Array | float) -> Array:
    """Return the standard normal distribution function."""
    return scipy.special.ndtr(z)


def _room(mean: Array, sd: Array, limit: Array, side: Array) -> Array:
    """Return by how many deviations the mean lies on the allowed side."""
    return np.maximum(side * (mean - limit) / sd, -_FARTHEST, dtype=float)


def moments_beyond(mean: Array, sd: Array, limit: Array, side: Array) -> tuple[Array, Array]:
    """Return the mean and the variance, given that the value lies beyond the limit."""
    room = _room(mean, sd, limit, side)
    hazard = np.exp(-(room**2) / 2) / (2 * np.pi) ** 0.5 / cdf(room)
    depth = np.maximum(room + hazard, 1e-3)
    return limit + side * sd * depth, sd**2 * np.clip(1 - hazard * depth, 1e-3, 1)


def quantile_beyond(mean: Array, sd: Any, limit: Array, side: Array, share: Array | float) -> Array:
    """Return the value with this share below it, given that it lies beyond the limit."""
    room = _room(mean, sd, limit, side)
    further = np.clip(np.where(side < 0, share, 1 - share), 1e-9, 1 - 1e-15)
    return limit + side * sd * np.maximum(room - scipy.special.ndtri(further * cdf(room)), 1e-6)
