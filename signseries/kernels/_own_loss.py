"""A user's loss: a plain function, checked and compiled for the kernels.

It takes one margin, or if it is *pointwise* a score and a value. It is never cached on disk.
Within a process, it is compiled anew when any value that it reads has changed.
"""

import inspect
import math
import types
from collections.abc import Callable, Iterator
from functools import lru_cache, partial
from typing import Any, NamedTuple

import numpy as np
from numba import njit

from ..support._types import Array
from ._vector_math import vectorised

OwnLoss = Callable[..., tuple[float, float, float]]

_MARGINS = np.linspace(-8.013, 8.029, 201)  # off the round numbers, where losses have their kinks
_VALUES = (0.0, 1.0, 0.37, 3.0, -1.0)  # at which a pointwise loss is tried, where it is defined
_STEP = 1e-5
_SLOPE_TOL = 1e-3  # of the slope there, plus the typical one
_KINK = 0.1  # of the slope's range; a jump of F'' between two margins explains less


class Compiled(NamedTuple):
    """A user's loss, ready for the kernels."""

    terms: Any  # (score or margin, value) -> F, F', F'' and whether it raised
    smooth: bool  # whether it is a convex loss of the margin that Newton's method suits


def _terms_at(function: OwnLoss, points: Array) -> Array:
    """Evaluate in Python. A pointwise loss may be undefined at some points, which get NaN."""
    rows, pointwise = [], points.shape[1] == 2
    for point in points.tolist():
        try:
            with np.errstate(all="ignore"):
                rows.append(np.array(function(*point), float))
        except Exception as error:
            if not (pointwise and isinstance(error, ArithmeticError | ValueError)):
                raise ValueError(f"the loss failed on {point}: {error!r}") from error
            rows.append(np.full(3, np.nan))
    defined = [row.shape == (3,) and np.isfinite(row).all() for row in rows]
    if {row.shape for row in rows} != {(3,)} or not (any if pointwise else all)(defined):
        raise ValueError("a loss must return three finite numbers: F, F' and F''")
    return np.array(rows)


def _checked_terms(function: OwnLoss, points: Array) -> tuple[Array, Array]:
    """Refuse a slope that disagrees with the values; return the usable points, and their terms."""
    step = _STEP * np.eye(points.shape[1])[0]
    terms, above, below = (_terms_at(function, points + side * step) for side in (0, 1, -1))
    defined = np.isfinite([terms, above, below]).all(axis=(0, 2))
    points, terms = points[defined], terms[defined]
    slopes = (above[defined, 0] - below[defined, 0]) / (2 * _STEP)
    wrong = np.abs(terms[:, 1] - slopes) - _SLOPE_TOL * (np.abs(slopes) + np.median(abs(slopes)))
    if wrong.max() > _STEP:
        at = wrong.argmax()
        raise ValueError(
            f"the loss's slope disagrees with its values: at {points[at].round(3).tolist()} it "
            f"returns F' = {terms[at, 1]:.4g}, but F changes by {slopes[at]:.4g} per unit"
        )
    return points, terms


def _is_smooth(terms: Array) -> bool:
    """Tell whether F is convex and F'' explains how F' changes, as Newton's method assumes."""
    _, slopes, curvatures = terms.T
    explained = (curvatures[1:] + curvatures[:-1]) / 2 * np.diff(_MARGINS)
    unexplained = np.abs(np.diff(slopes) - explained).sum()
    return bool(curvatures.min() >= 0 and unexplained < _KINK * np.ptp(slopes))


def _names(code: types.CodeType) -> Iterator[str]:
    yield from code.co_names
    for inner in code.co_consts:
        if isinstance(inner, types.CodeType):
            yield from _names(inner)


def _python_function(thing: Any) -> Any:
    """Return the Python function behind a plain or a compiled one; None for anything else."""
    plain = getattr(thing, "py_func", thing)
    return plain if isinstance(plain, types.FunctionType) else None


def _frozen(thing: Any, callers: tuple[Any, ...] = ()) -> Any:
    """Describe a value as Numba freezes it: a function with all that it and its helpers read."""
    if (function := _python_function(thing)) and function not in callers:
        names = list(_names(function.__code__))
        read = [function.__globals__.get(name) for name in names]
        read += [cell.cell_contents for cell in function.__closure__ or ()]
        read += [vars(own).get(name) for own in read if inspect.ismodule(own) for name in names]
        return function.__code__, _frozen((*read, function.__defaults__), (*callers, function))
    if isinstance(thing, tuple):
        return tuple(_frozen(own, callers) for own in thing)
    return (thing.shape, thing.tobytes()) if isinstance(thing, np.ndarray) else repr(thing)


def _rebuilt(thing: Any, change: Callable[[Any], Any], callers: tuple[Any, ...] = ()) -> Any:
    """Copy a function and its helpers, which may have frozen old values, and `change` each.

    Every other value that they read is passed through `change` too.
    """
    if (function := _python_function(thing)) is None or function in callers:
        return thing if function else change(thing)

    def inner(value: Any) -> Any:
        return _rebuilt(value, change, (*callers, function))

    known = function.__globals__
    names = known | {
        name: inner(known[name]) for name in _names(function.__code__) if name in known
    }
    cells = tuple(types.CellType(inner(own.cell_contents)) for own in function.__closure__ or ())
    return change(types.FunctionType(function.__code__, names, None, function.__defaults__, cells))


def _for_numba(double: bool, thing: Any) -> Any:
    if isinstance(thing, types.FunctionType):
        return njit(forceinline=True, error_model="numpy")(thing)
    return vectorised(thing, double)


def _guarded(inner: Any, pointwise: bool) -> Any:
    """Wrap a compiled loss, so that what it allocates is freed and what it raises is noticed."""

    @njit(forceinline=True, error_model="numpy", _nrt=True)
    def unpacked(score: float, value: float) -> tuple[float, float, float]:
        first, second, third = of_both(score, value)
        return float(first), float(second), float(third)

    @njit(forceinline=True, error_model="numpy", _nrt=True)
    def guarded(score: float, value: float) -> tuple[float, float, float, bool]:
        try:
            first, second, third = unpacked(score, value)
        except Exception:
            return math.nan, math.nan, math.nan, True
        return first, second, third, False

    of_both = inner if pointwise else njit(forceinline=True, _nrt=True)(lambda x, _: inner(x))
    return guarded


@lru_cache(maxsize=32)
def _compile(function: Any, constants: Any, pointwise: bool, double: bool) -> Compiled:
    points = _MARGINS[:, None]
    if pointwise:
        points = np.array([(score, value) for value in _VALUES for score in _MARGINS])
    points, terms = _checked_terms(_rebuilt(function, lambda thing: thing), points)
    problem: Any = "the compiled function gives other numbers"
    # The stand-ins take single numbers only, so a loss that uses arrays is compiled as it is.
    for twin in (
        _rebuilt(function, partial(_for_numba, double)),
        njit(error_model="numpy")(function),
    ):
        compiled = _guarded(twin, pointwise)
        try:
            found = [compiled(point[0], point[-1])[:3] for point in points.tolist()]
        except Exception as error:  # Numba fails in many ways
            problem = error
            continue
        if np.allclose(found, terms, 1e-5, 1e-6):
            return Compiled(compiled, not pointwise and _is_smooth(terms))
    raise TypeError(f"Numba cannot compile the loss: {problem}")


def compiled_loss(function: Any, pointwise: bool = False, double: bool = False) -> Compiled:
    """Check a loss, and compile it for kernels in single or `double` precision."""
    if (plain := _python_function(function)) is None:
        raise TypeError(f"the loss must be a plain function for Numba to compile, not {function!r}")
    if plain.__code__.co_kwonlyargcount:
        raise TypeError("Numba cannot compile a loss with keyword-only arguments; remove the *")
    most = plain.__code__.co_argcount
    if not most - len(plain.__defaults__ or ()) <= 1 + pointwise <= most:
        raise TypeError(
            "a loss takes one margin if there are levels, or else a score and a value; "
            f"here it would get {'the latter' if pointwise else 'a margin'}"
        )
    return _compile(plain, _frozen(plain), pointwise, double)
