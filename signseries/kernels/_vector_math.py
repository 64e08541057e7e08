"""Stand-ins for exp and log in a user's loss. The C library's take one number at a time."""

import math
import types
from functools import cache
from typing import Any

import numpy as np

from ._compile import inline

_ROUNDER = 1.5 * 2.0**52  # adding it leaves a number's nearest whole one in the lowest bits
_ROOT_HALF = int(np.float64(0.5**0.5).view(np.int64))
_LOG_2 = math.log(2)


@inline
def _horner(x: float, coefficients: Any) -> float:
    total = coefficients[0]
    for place in range(1, len(coefficients)):
        total = total * x + coefficients[place]
    return total


@cache
def _functions(double: bool) -> dict[str, Any]:
    """Return functions that LLVM can vectorise, with 8 digits, or 15 for `double` precision."""
    exp_series = tuple(1 / math.factorial(n) for n in range(12 if double else 7, -1, -1))
    atanh_series = tuple(2 / (2 * n + 1) for n in range(9 if double else 4, -1, -1))

    @inline
    def exp(x: float) -> float:
        x = min(max(np.float64(x), -700.0), 700.0)
        rounded = x * (1 / _LOG_2) + _ROUNDER
        power = np.int64((np.float64(rounded).view(np.int64) + 1023) << 52).view(np.float64)
        return power * _horner(x - (rounded - _ROUNDER) * _LOG_2, exp_series)

    @inline
    def log(x: float) -> float:
        bits = np.float64(x).view(np.int64)
        exponent = (bits - _ROOT_HALF) >> 52
        near_one = np.int64(bits - (exponent << 52)).view(np.float64)
        ratio = (near_one - 1) / (near_one + 1)
        found = np.int32(exponent) * _LOG_2 + ratio * _horner(ratio * ratio, atanh_series)
        return found if x >= 0 else math.nan

    @inline
    def log1p(x: float) -> float:
        return log(1.0 + x)

    return {"exp": exp, "log": log, "log1p": log1p}


def with_vector_math(names: dict[str, Any], double: bool) -> dict[str, Any]:
    """Return a function's globals with the stand-ins, also inside `math` and `numpy`."""
    fast = _functions(double)

    def faster(thing: Any) -> Any:
        if thing is math or thing is np:
            module = types.ModuleType(f"vectorised_{thing.__name__}")
            vars(module).update(vars(thing) | fast | {"__name__": module.__name__})
            return module
        same = (n for n in fast if thing is getattr(math, n) or thing is getattr(np, n))
        return fast.get(next(same, ""), thing)

    return {name: faster(thing) for name, thing in names.items()}
