"""The exponential and the logarithm on lanes, as polynomials that are exact to rounding."""

import math
from typing import Any

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial

from ._compile import inline
from ._lanes import Lanes, by_precision, maximum, minimum, power_of_two


def _coefficients(function: Any, degree: int, low: float, high: float) -> Any:
    """Approximate `function` to float32 accuracy; highest power first."""
    fit = Chebyshev.interpolate(function, degree, domain=[low, high])
    return tuple(fit.convert(kind=Polynomial).coef[::-1].astype(np.float32))


_EXP2 = _coefficients(np.exp2, 5, -0.5, 0.5)
_LOG1P_RATIO = _coefficients(lambda x: np.log1p(x) / x, 7, 0.0, 1.0)
# Taylor's series serve for float64.
_EXP2_SERIES = tuple(math.log(2) ** n / math.factorial(n) for n in range(13, -1, -1))
_ATANH_SERIES = tuple(2 / (2 * n + 1) for n in range(15, -1, -1))
_LOG2_E = math.log2(math.e)


@inline
def _polynomial(x: Lanes, coefficients: Any) -> Lanes:
    """Evaluate an odd degree by pairs of terms, which halves the wait for results."""
    square = x * x
    total = x * coefficients[0] + coefficients[1]
    for power in range(2, len(coefficients), 2):
        total = total * square + (x * coefficients[power] + coefficients[power + 1])
    return total


@inline
def exp_of_negative(x: Lanes) -> Lanes:
    """Return exp(x) where that cannot overflow, floored so that products stay normal numbers."""
    exponent = maximum(x * _LOG2_E, by_precision(x, -36.0, -300.0))
    # Adding and subtracting this rounds, with no SSE4 instruction needed.
    rounder = by_precision(x, 1.5 * 2.0**23, 1.5 * 2.0**52)
    whole = (exponent + rounder) - rounder
    return power_of_two(whole) * _polynomial(exponent - whole, by_precision(x, _EXP2, _EXP2_SERIES))


@inline
def exp(x: Lanes) -> Lanes:
    """Return exp(x), which is infinite beyond the precision's range."""
    root = exp_of_negative(minimum(0.5 * x, by_precision(x, 80.0, 700.0)))
    return root * root


@inline
def log1p(x: Lanes) -> Lanes:
    """Return log(1 + x) for x between 0 and 1."""
    if by_precision(x, True, False):
        return x * _polynomial(x, _LOG1P_RATIO)
    ratio = x / (2.0 + x)
    return ratio * _polynomial(ratio * ratio, _ATANH_SERIES)
