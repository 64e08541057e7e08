"""Tensors of high rank and low sign rank, with their certificates (Section 7.2)."""

import math
from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import reduce
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..support import _checks
from ..support._types import Array
from ._low_rank import cp_certificate, monotone_certificate
from ._tensors import Factors, check_factors, check_level, sgn


def _oriented(coordinates: Sequence[ArrayLike], kind: str) -> tuple[list[Array], int]:
    """Return the coordinates, negated for "min" so that a maximum serves both."""
    side = 1 if _checks.choice("kind", kind, ("max", "min")) == "max" else -1
    axes = [_checks.finite_array("coordinates", x).astype(float) for x in coordinates]
    if len(axes) < 2 or any(axis.ndim != 1 or axis.size == 0 for axis in axes):
        raise ValueError("coordinates must be two or more vectors, none empty")
    return [side * axis for axis in axes], side


def hypergraphon(
    coordinates: Sequence[ArrayLike], g: Callable[[Array], Array], kind: str = "max"
) -> Array:
    """Return the tensor ``g(max_k x[k][i_k])``, or the same with min (Example 5).

    Parameters
    ----------
    coordinates : sequence of array_like
        One vector x per mode.
    g : callable
        Applied to arrays, element by element.
    kind : "max" or "min", default "max"

    Returns
    -------
    numpy.ndarray
    """
    axes, side = _oriented(coordinates, kind)
    return g(side * reduce(np.maximum, np.ix_(*axes)))


def hypergraphon_certificate(
    coordinates: Sequence[ArrayLike], g: Callable[[Array], Array], level: float, kind: str = "max"
) -> Factors:
    """Certify `hypergraphon` at one level (Example 6, Proposition 4).

    Parameters
    ----------
    coordinates, g, kind
        As for `hypergraphon`.
    level : float

    Returns
    -------
    list of numpy.ndarray
        At most 2 components for a monotone g, and at most 2r if g is continuous
        and ``g(z) = level`` has r >= 1 roots.
    """
    axes, side = _oriented(coordinates, kind)
    points = np.unique(np.concatenate(axes))
    signs = sgn(g(side * points) - check_level(level))
    # The maximum lies in one of several runs of equal sign. A constant gives the
    # last run's sign, and the indicator of "all at most here" flips it at each end.
    last_in_run = np.flatnonzero(np.diff(signs))
    ends = np.append(points[last_in_run], np.inf)
    weights = np.append(2 * signs[last_in_run], signs[-1]).astype(float)
    factors = [(axis[:, None] <= ends).astype(float) for axis in axes]
    if len(ends) > 2:
        # Roots that only touch the level give 2r + 1 runs, so save a component: a
        # product of halves stays below 1, unless some index is in the second run.
        for factor in factors:
            factor[:, 1] *= np.where(factor[:, 0] == 1, 0.5, 2.0 ** len(axes))
        factors, weights = [factor[:, 1:] for factor in factors], weights[1:]
    return [factors[0] * weights, *factors[1:]]


def banded_matrix(d: int) -> Array:
    """Return the d x d matrix ``|i - j|`` of Example 7.

    Parameters
    ----------
    d : int

    Returns
    -------
    numpy.ndarray of int
    """
    index = np.arange(_checks.whole("d", d, 1))
    return np.abs(index[:, None] - index)


def _at_least_apart(d: int, gap: int, construction: str) -> Factors:
    """Return 3 components that are >= 1/2 or so where |i - j| >= gap, else negative."""
    if _checks.choice("construction", construction, ("squares", "paper")) == "paper":
        b = np.array([Fraction(1, 2**i) for i in range(1, d + 1)])
        band = [np.column_stack([b, b[::-1]]), np.column_stack([b[::-1], b])]
        # A(i, j) = 2^(-d-1) (2^|i-j| + 2^-|i-j|) grows with |i - j|: cut just below.
        at_gap = (2**gap + Fraction(1, 2**gap)) / 2 ** (d + 1)
        return cp_certificate(band, at_gap - Fraction(1, 2 ** (d + 3)))
    i, ones = np.arange(d, dtype=float), np.ones(d)
    # (i - j)^2 - gap^2 + 1/2, which floats hold exactly up to d of ten million.
    left = np.column_stack([i**2, -2 * i, ones])
    return [left, np.column_stack([ones, i, i**2 - gap**2 + 0.5])]


def banded_certificate(d: int, level: Any, construction: str = "squares") -> Factors:
    """Certify `banded_matrix` at one level (Example 7).

    Parameters
    ----------
    d : int
    level : real
    construction : "squares" or "paper", default "squares"
        "squares" expands ``(i - j) ** 2`` in floats. "paper" is the paper's, in
        exact fractions, since its powers of 1/2 underflow floats.

    Returns
    -------
    list of numpy.ndarray
        3 components.
    """
    d = _checks.whole("d", d, 1)
    gap = min(max(math.ceil(check_level(level)), 0), d)
    return _at_least_apart(d, gap, construction)


def identity_certificate(d: int, level: Any, construction: str = "squares") -> Factors:
    """Certify the d x d identity matrix at one level (Example 8).

    Parameters
    ----------
    d, level, construction
        As for `banded_certificate`.

    Returns
    -------
    list of numpy.ndarray
        3 components.
    """
    d = _checks.whole("d", d, 1)
    # The entries below the level are all, those off the diagonal, or none.
    gap = 0 if check_level(level) > 1 else 1 if level > 0 else d
    return monotone_certificate(_at_least_apart(d, gap, construction), increasing=False)


def stack_certificate(factors: Sequence[ArrayLike], dimensions: Sequence[int]) -> Factors:
    """Repeat a CP tensor along further modes (Proposition 5).

    Parameters
    ----------
    factors : sequence of array_like
        A certificate, or any CP factors.
    dimensions : sequence of int
        The sizes of the new modes.

    Returns
    -------
    list of numpy.ndarray
        As many components as before.
    """
    arrays = check_factors(factors)
    sizes = [_checks.whole("each dimension", size, 1) for size in dimensions]
    return arrays + [np.ones((size, arrays[0].shape[1]), int) for size in sizes]
