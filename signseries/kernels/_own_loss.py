"""A user's loss: a plain function of one margin, checked and compiled for the kernels.

It is never cached on disk. Within a process, it is compiled anew when its values change.
"""

import math
import types
from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np
from numba import njit

from ..support._types import Array
from ._compile import inline

OwnLoss = Callable[[float], tuple[float, float, float]]

_MARGINS = np.linspace(-8.013, 8.029, 201)  # off the round numbers, where losses have their kinks
_STEP = 1e-5
_SLOPE_TOL = 1e-3  # of the slope there, plus the typical one
_KINK = 0.1  # of the slope's range; a jump of F'' between two margins explains less
_ROUNDER = 1.5 * 2.0**52  # adding it leaves a number's nearest whole one in the lowest bits
_ROOT_HALF = int(np.float64(0.5**0.5).view(np.int64))
_LOG_2 = math.log(2)


# The C library's functions take one number at a time. These have eight digits, and vectorise.
@inline
def _exp(x: float) -> float:
    x = min(max(np.float64(x), -700.0), 700.0)
    rounded = x * (1 / _LOG_2) + _ROUNDER
    r = x - (rounded - _ROUNDER) * _LOG_2
    tail = 1 / 24 + r * (1 / 120 + r * (1 / 720 + r * (1 / 5040)))
    power = np.int64((np.float64(rounded).view(np.int64) + 1023) << 52).view(np.float64)
    return power * (1 + r * (1 + r * (1 / 2 + r * (1 / 6 + r * tail))))


@inline
def _log(x: float) -> float:
    bits = np.float64(x).view(np.int64)
    exponent = (bits - _ROOT_HALF) >> 52
    near_one = np.int64(bits - (exponent << 52)).view(np.float64)
    s = (near_one - 1) / (near_one + 1)
    q = s * s
    series = 2 + q * (2 / 3 + q * (2 / 5 + q * (2 / 7 + q * (2 / 9))))
    return np.int32(exponent) * _LOG_2 + s * series


@inline
def _log1p(x: float) -> float:
    return _log(1.0 + x)


_FAST = {"exp": _exp, "log": _log, "log1p": _log1p}


def _faster(thing: Any) -> Any:
    """Return what stands in for one of a function's globals."""
    if thing is math or thing is np:
        module = types.ModuleType(f"vectorised_{thing.__name__}")
        vars(module).update(vars(thing) | _FAST | {"__name__": module.__name__})
        return module
    same = (n for n in _FAST if thing is getattr(math, n) or thing is getattr(np, n))
    return _FAST.get(next(same, ""), thing)


def _terms_at(function: OwnLoss, margins: Array) -> Array:
    try:
        terms = np.array([function(margin) for margin in margins.tolist()], float)
    except Exception as error:
        raise ValueError(f"the loss failed on a margin between -8 and 8: {error!r}") from error
    if terms.shape != (len(margins), 3) or not np.isfinite(terms).all():
        raise ValueError("a loss must return three finite numbers for a margin: F, F' and F''")
    return terms


def checked_terms(function: OwnLoss) -> bytes:
    """Refuse a slope that disagrees with the values; return the terms at some margins."""
    terms = _terms_at(function, _MARGINS)
    above, below = (_terms_at(function, _MARGINS + step)[:, 0] for step in (_STEP, -_STEP))
    slopes = (above - below) / (2 * _STEP)
    wrong = np.abs(terms[:, 1] - slopes) - _SLOPE_TOL * (np.abs(slopes) + np.median(abs(slopes)))
    if wrong.max() > _STEP:
        at = wrong.argmax()
        raise ValueError(
            f"the loss's slope disagrees with its values: at margin {_MARGINS[at]:.3g} it "
            f"returns F' = {terms[at, 1]:.4g}, but F changes by {slopes[at]:.4g} per unit"
        )
    return terms.tobytes()


def is_smooth(function: OwnLoss) -> bool:
    """Tell whether F is convex and F'' explains how F' changes, as Newton's method assumes."""
    _, slopes, curvatures = _terms_at(function, _MARGINS).T
    explained = (curvatures[1:] + curvatures[:-1]) / 2 * np.diff(_MARGINS)
    unexplained = np.abs(np.diff(slopes) - explained).sum()
    return bool(curvatures.min() >= 0 and unexplained < _KINK * np.ptp(slopes))


@lru_cache(maxsize=32)
def compiled_loss(function: Any, terms: bytes) -> Any:
    """Compile a loss that has these `checked_terms`."""
    plain = getattr(function, "py_func", function)  # if it is compiled already
    if not isinstance(plain, types.FunctionType):
        raise TypeError(f"the loss must be a plain function that Numba can compile, not {plain!r}")
    problem: Any = "the compiled function gives other numbers"
    for names in ({k: _faster(v) for k, v in plain.__globals__.items()}, plain.__globals__):
        twin = types.FunctionType(
            plain.__code__, names, None, plain.__defaults__, plain.__closure__
        )
        compiled = njit(forceinline=True, error_model="numpy")(twin)
        try:
            found = [compiled(margin) for margin in _MARGINS.tolist()]
        except Exception as error:  # Numba fails in many ways
            problem = error
            continue
        if np.allclose(np.ravel(found), np.frombuffer(terms), 1e-5, 1e-6):
            return compiled
    raise TypeError(f"Numba cannot compile the loss: {problem}")
