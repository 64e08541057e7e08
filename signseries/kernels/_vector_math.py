"""Stand-ins for exp and log in a user's loss. The C library's take one number at a time."""

import math
import types
from functools import cache
from typing import Any

import numpy as np

from ._compile import inline

_ROUNDER = 1.5 * 2.0**52  # adding it leaves a number's nearest whole one in the lowest bits
_ROUNDER_BITS = int(np.float64(_ROUNDER).view(np.int64))
_BEYOND = 800.0  # past which exp is 0 or infinite
_ROOT_HALF = int(np.float64(0.5**0.5).view(np.int64))
_LOG_2 = math.log(2)


@inline
def _horner(x: float, coefficients: Any) -> float:
    total = coefficients[0]
    for place in range(1, len(coefficients)):
        total = total * x + coefficients[place]
    return total


@inline
def _power_of_two(whole: int) -> float:
    return np.int64((whole + 1023) << 52).view(np.float64)


@cache
def _functions(double: bool) -> dict[str, Any]:
    """Return functions that LLVM can vectorise, with 8 digits, or 15 for `double` precision."""
    exp_series = tuple(1 / math.factorial(n) for n in range(12 if double else 7, -1, -1))
    atanh_series = tuple(2 / (2 * n + 1) for n in range(9 if double else 4, -1, -1))

    @inline
    def exp(x: float) -> float:
        bounded = min(max(np.float64(x), -_BEYOND), _BEYOND)
        rounded = bounded * (1 / _LOG_2) + _ROUNDER
        whole = np.float64(rounded).view(np.int64) - _ROUNDER_BITS
        rest = _horner(bounded - (rounded - _ROUNDER) * _LOG_2, exp_series)
        # In two halves, so that the product overflows and underflows where exp does.
        found = rest * _power_of_two(whole >> 1) * _power_of_two(whole - (whole >> 1))
        return found if x == x else math.nan

    @inline
    def log(x: float) -> float:
        tiny = x < 1e-300  # a subnormal number lacks its leading bit
        bits = np.float64(x * 2.0**64 if tiny else x).view(np.int64)
        exponent = (bits - _ROOT_HALF) >> 52
        near_one = np.int64(bits - (exponent << 52)).view(np.float64)
        ratio = (near_one - 1) / (near_one + 1)
        found = np.int32(exponent - 64 * tiny) * _LOG_2
        found += ratio * _horner(ratio * ratio, atanh_series)
        edge = -math.inf if x == 0 else x if x > 0 else math.nan
        return found if 0 < x < math.inf else edge

    @inline
    def log1p(x: float) -> float:
        kept = (1.0 + x) - 1.0  # what rounding leaves of x
        return x if kept == 0 else log(1.0 + x) * (1.0 if kept == x else x / kept)

    return {"exp": exp, "log": log, "log1p": log1p}


def vectorised(thing: Any, double: bool) -> Any:
    """Return the stand-in for a function, or for `math` and `numpy`; anything else as it is."""
    fast = _functions(double)
    if thing is math or thing is np:
        module = types.ModuleType(f"vectorised_{thing.__name__}")
        vars(module).update(vars(thing) | fast | {"__name__": module.__name__})
        return module
    same = (name for name in fast if thing is getattr(math, name) or thing is getattr(np, name))
    return fast.get(next(same, ""), thing)
