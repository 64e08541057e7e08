"""The paper's inequalities, with explicit constants where its proofs give them.

`alpha` is the smoothness index, which may be infinite; `radius` is the paper's
rho; `d` is the largest dimension, and `n` the number of observations.
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from ..support import _checks
from ..support._types import Array
from ._risk import mae
from ._tensors import check_level, sgn


def _positive(name: str, value: float) -> float:
    return _checks.number(name, value, 1e-300, math.inf)


def _ratio(alpha: float, plus: int) -> float:
    """Return alpha / (alpha + plus), which is 1 for an infinite alpha."""
    return 1 / (1 + plus / _positive("alpha", alpha))


def _complexity(d: int, rank: int, n: float) -> float:
    return _checks.whole("d", d, 1) * _checks.whole("rank", rank, 1) / _positive("n", n)


def _levels(resolution: int) -> Array:
    resolution = _checks.whole("resolution", resolution, 1)
    return np.arange(-resolution, resolution + 1) / resolution


def identifiability_bound(excess: float, alpha: float, c: float, radius: float) -> float:
    """Bound ``MAE(sgn Z, sgn(Theta - level))`` by the excess risk (Theorem 1).

    The proof gives ``MAE <= excess / t + 2 c t^alpha`` for every t up to `radius`.
    This is the smallest of those bounds.

    Parameters
    ----------
    excess : float
    alpha, c, radius : float
        As in `smoothness_constant`.

    Returns
    -------
    float
    """
    excess, c = _checks.number("excess", excess, 0), _checks.number("c", c, 0, math.inf)
    alpha, radius = _positive("alpha", alpha), _positive("radius", radius)
    if c == math.inf:
        return math.inf
    if c == 0 or alpha == math.inf:
        return excess / radius
    if excess == 0:
        return 0.0
    t = min((excess / (2 * c * alpha)) ** (1 / (1 + alpha)), radius)
    return excess / t + 2 * c * t**alpha


def variance_bound(excess: float, alpha: float, c: float, radius: float, level: float) -> float:
    """Bound the variance of the excess loss by its mean (Lemma 1).

    The excess loss is at most ``2 (1 + |level|)`` in size where the signs differ,
    and zero elsewhere.

    Parameters
    ----------
    excess, alpha, c, radius
        As for `identifiability_bound`.
    level : float

    Returns
    -------
    float
    """
    weight = 1 + abs(check_level(level))
    return 2 * weight**2 * identifiability_bound(excess, alpha, c, radius)


def excess_risk_rate(d: int, rank: int, order: int, n: float, alpha: float, radius: float) -> float:
    """Return L_n of Lemma 2, with constant 1.

    Parameters
    ----------
    d, rank, order : int
    n, alpha, radius : float

    Returns
    -------
    float
    """
    t = _complexity(d, rank, n) * _checks.whole("order", order, 2) * math.log(order)
    return t ** (1 - (1 - _ratio(alpha, 2)) / 2) + t / _positive("radius", radius)


def entropy_integral(
    rate: float, d: int, rank: int, order: int, alpha: float, radius: float
) -> float:
    """Return g(L) from the proof of Lemma 2, by quadrature.

    That is the integral of ``sqrt(d rank order log(order / eps))`` from L to
    ``sqrt(L^(alpha / (alpha + 1)) + L / radius)``, divided by L.

    Parameters
    ----------
    rate : float
        L.
    d, rank, order : int
    alpha, radius : float

    Returns
    -------
    float
    """
    size = _complexity(d, rank, 1) * _checks.whole("order", order, 2)
    rate = _positive("rate", rate)
    top = math.sqrt(rate ** _ratio(alpha, 1) + rate / _positive("radius", radius))
    low, high = math.log(rate), math.log(min(top, order))  # the entropy is 0 beyond
    if high <= low:
        return 0.0
    nodes, weights = np.polynomial.legendre.leggauss(96)
    logs = low + (high - low) * (nodes + 1) / 2
    heights = np.exp(logs) * np.sqrt(size * (math.log(order) - logs))
    return float(weights @ heights) * (high - low) / (2 * rate)


def inverse_square_sum(mass_point: float, resolution: int) -> float:
    """Sum ``1 / (level - mass_point)^2`` over levels at least 1/H away (Lemma 3).

    Parameters
    ----------
    mass_point : float
    resolution : int
        H.

    Returns
    -------
    float
        At most ``4 H^2``.
    """
    steps = np.abs(_levels(resolution) - check_level(mass_point)) * resolution
    return float(resolution**2 * np.sum(1 / steps[steps >= 1 - 1e-12] ** 2))


def sign_average(signal: ArrayLike, resolution: int) -> Array:
    """Average ``sgn(signal - level)`` over the 2H + 1 levels from -1 to 1.

    Parameters
    ----------
    signal : array_like
    resolution : int

    Returns
    -------
    numpy.ndarray
        Within 1/H of a signal in [-1, 1].
    """
    array = _checks.finite_array("the signal", signal)
    return sgn(array[..., None] - _levels(resolution)).mean(axis=-1)


def error_decomposition(
    scores: ArrayLike, signal: ArrayLike, sampling: ArrayLike | None = None
) -> tuple[float, float, float]:
    """Split the estimate's error as in the proof of Theorem 3.

    Parameters
    ----------
    scores : array_like, shape ``signal.shape + (2H + 1,)``
        A classifier for each level from -1 to 1, as from `SignSeries.scores`.
    signal : array_like
    sampling : array_like, optional

    Returns
    -------
    error, sign_error, bias : float
        The MAE of the averaged signs, which is at most the mean MAE of the signs
        plus the MAE of `sign_average`.
    """
    signs, theta = sgn(scores), _checks.finite_array("the signal", signal)
    if signs.shape[:-1] != theta.shape or signs.shape[-1] % 2 == 0:
        raise ValueError(f"scores must have shape {theta.shape} + (2H + 1,)")
    resolution = signs.shape[-1] // 2
    wrong = np.abs(signs - sgn(theta[..., None] - _levels(resolution))).mean(axis=-1)
    return (
        mae(signs.mean(axis=-1), theta, sampling),
        mae(wrong, np.zeros_like(wrong), sampling),
        mae(sign_average(theta, resolution), theta, sampling),
    )


def sign_error_bound(d: int, rank: int, n: float, alpha: float, radius: float) -> float:
    """Return the bound of Theorem 2 on one level's sign error, with constant 1.

    Parameters
    ----------
    d, rank : int
    n, alpha, radius : float

    Returns
    -------
    float
    """
    t = _complexity(d, rank, n)
    return t ** _ratio(alpha, 2) + t / _positive("radius", radius) ** 2


def error_bound(d: int, rank: int, n: float, alpha: float, resolution: int) -> float:
    """Return the bound of Theorem 3 on the estimate's MAE, with constant 1.

    Parameters
    ----------
    d, rank : int
    n, alpha : float
    resolution : int

    Returns
    -------
    float
    """
    t = _complexity(d, rank, n)
    return t ** _ratio(alpha, 2) + 1 / _checks.whole("resolution", resolution, 1) + resolution * t


def suggested_resolution(d: int, rank: int, n: float) -> int:
    """Return the H that minimises `error_bound`: about ``sqrt(n / (d rank))``.

    Parameters
    ----------
    d, rank : int
    n : float

    Returns
    -------
    int
    """
    below = max(math.floor(_complexity(d, rank, n) ** -0.5), 1)
    return min(below, below + 1, key=lambda h: error_bound(d, rank, n, 1, h))


def error_exponent(alpha: float) -> float:
    """Return e, where the error at the best H falls like ``n ** -e``.

    It is the smaller of ``alpha / (alpha + 2)`` and 1/2. The paper prints the larger.

    Parameters
    ----------
    alpha : float

    Returns
    -------
    float
    """
    return min(_ratio(alpha, 2), 0.5)
