"""Quantiles of Student's t distribution, which NumPy lacks."""

import math
from statistics import NormalDist

_AS_NORMAL = 1e7  # degrees of freedom
_TINY = 1e-300


def _incomplete_beta(x: float, a: float, b: float) -> float:
    """Return the regularised incomplete beta function, by Lentz's continued fraction."""
    if x > (a + 1) / (a + b + 2):
        return 1 - _incomplete_beta(1 - x, b, a)
    if x <= 0:
        return 0.0
    log_beta = math.lgamma(a) + math.lgamma(b) - math.lgamma(a + b)
    front = math.exp(a * math.log(x) + b * math.log1p(-x) - log_beta) / a
    fraction, c, d = 1.0, 1.0, 0.0
    for step in range(1, 10_000):
        k = step // 2
        top = -(a + k) * (a + b + k) if step % 2 else k * (b - k)
        term = top * x / ((a + step - 1) * (a + step))
        d, c = 1 / (1 + term * d or _TINY), 1 + term / c or _TINY
        fraction *= c * d
        if abs(c * d - 1) < 1e-15:
            break
    return front / fraction


def t_quantile(level: float, df: float) -> float:
    """Return the t for which the interval from -t to t has the probability `level`."""
    if df > _AS_NORMAL:
        return NormalDist().inv_cdf((1 + level) / 2)
    if df <= 0:
        return math.inf
    low, high = -30.0, 300.0  # logarithms of t
    for _ in range(60):
        middle = (low + high) / 2
        outside = _incomplete_beta(df / (df + math.exp(2 * middle)), df / 2, 0.5)
        low, high = (middle, high) if outside > 1 - level else (low, middle)
    return math.exp(high)
