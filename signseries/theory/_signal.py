"""The distribution of a signal's entries, and its smoothness (Assumption 1)."""

import numpy as np
from numpy.typing import ArrayLike

from ..support import _checks
from ..support._types import Array
from ._tensors import check_level, sampling_of


def _atoms(values: ArrayLike, sampling: ArrayLike | None) -> tuple[Array, Array]:
    """Return the sorted values that can be sampled, and their probabilities."""
    array = _checks.finite_array("the signal", values).astype(float)
    distinct, members = np.unique(array, return_inverse=True)
    masses = np.bincount(members.ravel(), sampling_of(sampling, array.shape).ravel())
    return distinct[masses > 0], masses[masses > 0]


def _distances(signal: ArrayLike, level: float) -> Array:
    return np.abs(_checks.finite_array("the signal", signal) - float(check_level(level)))


def signal_cdf(signal: ArrayLike, levels: ArrayLike, sampling: ArrayLike | None = None) -> Array:
    """Return G(level), the probability that a sampled entry is at most the level.

    Parameters
    ----------
    signal, levels : array_like
    sampling : array_like, optional
        Each entry's probability; uniform by default.

    Returns
    -------
    numpy.ndarray
        In the shape of `levels`.
    """
    values, masses = _atoms(signal, sampling)
    places = np.searchsorted(values, _checks.finite_array("levels", levels), "right")
    return np.append(0, np.cumsum(masses))[places]


def mass_points(signal: ArrayLike, sampling: ArrayLike | None = None, above: float = 0.0) -> Array:
    """Return the paper's N: the values that a sampled entry takes.

    Parameters
    ----------
    signal : array_like
    sampling : array_like, optional
    above : float, default 0
        Keep only values with more probability than this. In a finite tensor every
        value is a mass point, and this picks out the jumps that outlast growing d.

    Returns
    -------
    numpy.ndarray
    """
    values, masses = _atoms(signal, sampling)
    return values[masses > _checks.number("above", above, 0, 1)]


def smoothness_constant(
    signal: ArrayLike, level: float, alpha: float, radius: float, sampling: ArrayLike | None = None
) -> float:
    """Return the least c with ``P(|Theta - level| <= t) <= c t^alpha`` for t < radius.

    Parameters
    ----------
    signal : array_like
    level, alpha : float
    radius : float
        The paper's rho.
    sampling : array_like, optional

    Returns
    -------
    float
        Infinite if the level is a mass point.
    """
    distances, masses = _atoms(_distances(signal, level), sampling)
    near = distances < _checks.number("radius", radius, 0, np.inf)
    with np.errstate(divide="ignore"):
        powers = distances[near] ** _checks.number("alpha", alpha, 1e-9, np.inf)
        return float((np.cumsum(masses)[near] / powers).max(initial=0))


def smoothness_index(
    signal: ArrayLike, level: float, radius: float, sampling: ArrayLike | None = None
) -> float:
    """Estimate alpha, the slope of ``log P(|Theta - level| <= t)`` against log t.

    Parameters
    ----------
    signal : array_like
    level : float
    radius : float
        The slope is fitted for t from ``radius / 8`` to `radius`. That should span
        many of the signal's values, or their spacing is what gets measured.
    sampling : array_like, optional

    Returns
    -------
    float
        Infinite if no entry is within ``radius / 8`` of the level.
    """
    radii = _checks.number("radius", radius, 1e-300, 1e300) * np.geomspace(1 / 8, 1, 16)
    shares = signal_cdf(_distances(signal, level), radii, sampling)
    if shares[0] == 0:
        return np.inf
    return float(np.polyfit(np.log(radii), np.log(shares), 1)[0])
