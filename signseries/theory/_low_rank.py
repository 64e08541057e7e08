"""Certificates for low-rank models and their monotone transforms (Examples 1 to 4)."""

import math
from collections.abc import Callable, Sequence
from statistics import NormalDist
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..support import _checks
from ._tensors import Factors, check_factors, check_level, exact_array, sgn

# Each link, and the open range of means that it maps onto the real line.
_LINKS: dict[str, tuple[Callable[[float], float], float, float]] = {
    "identity": (lambda mean: mean, -math.inf, math.inf),
    "log": (math.log, 0, math.inf),
    "logit": (lambda mean: math.log(mean / (1 - mean)), 0, 1),
    "probit": (NormalDist().inv_cdf, 0, 1),
}


def _plus_constant(factors: Factors, constant: Any) -> Factors:
    ends = [constant] + [1] * (len(factors) - 1)
    pairs = zip(factors, ends, strict=True)
    return [np.column_stack([factor, np.full(len(factor), end)]) for factor, end in pairs]


def monotone_certificate(factors: Sequence[ArrayLike], increasing: bool = True) -> Factors:
    """Certify sgn(Theta) from the CP factors of g(Theta) (Proposition 1).

    Parameters
    ----------
    factors : sequence of array_like
        The r components of g(Theta), for a strictly monotone g with g(0) = 0.
    increasing : bool, default True
        Whether g increases.

    Returns
    -------
    list of numpy.ndarray
        r components.
    """
    first, *rest = check_factors(factors)
    return [first if increasing else -first, *rest]


def cp_certificate(factors: Sequence[ArrayLike], level: Any) -> Factors:
    """Certify a CP tensor at one level (Example 1).

    Parameters
    ----------
    factors : sequence of array_like
        The r components of Theta.
    level : real

    Returns
    -------
    list of numpy.ndarray
        r + 1 components.
    """
    return _plus_constant(check_factors(factors), -check_level(level))


def _expand_core(core: ArrayLike, factors: Sequence[ArrayLike]) -> Factors:
    """Write a Tucker tensor with one CP component per entry of its core."""
    values = exact_array("the core", core)
    arrays = [exact_array("a factor", factor) for factor in factors]
    if [array.shape[1:] for array in arrays] != [(size,) for size in values.shape]:
        raise ValueError("each factor needs one column per index of the core's mode")
    columns = np.indices(values.shape).reshape(values.ndim, -1)
    first, *rest = (array[:, at] for array, at in zip(arrays, columns, strict=True))
    return check_factors([first * values.ravel(), *rest])


def tucker_certificate(core: ArrayLike, factors: Sequence[ArrayLike], level: Any) -> Factors:
    """Certify a Tucker tensor at one level (Example 1).

    Parameters
    ----------
    core : array_like, shape (r_1, ..., r_K)
    factors : sequence of array_like, each (d_k, r_k)
    level : real

    Returns
    -------
    list of numpy.ndarray
        ``r_1 * ... * r_K + 1`` components.
    """
    return cp_certificate(_expand_core(core, factors), level)


def block_certificate(means: ArrayLike, memberships: Sequence[ArrayLike], level: Any) -> Factors:
    """Certify a tensor block model at one level (Example 2).

    Parameters
    ----------
    means : array_like
        One mean per block.
    memberships : sequence of array_like of int
        Per mode, each index's block, from 0.
    level : real

    Returns
    -------
    list of numpy.ndarray
        One component per block.
    """
    signs = sgn(exact_array("means", means) - check_level(level))
    if len(memberships) != signs.ndim:
        raise ValueError(f"memberships must have one vector for each of {signs.ndim} modes")
    indicators = [
        _checks.indices(np.reshape(blocks, (-1, 1)), (size,)) == np.arange(size)
        for blocks, size in zip(memberships, signs.shape, strict=True)
    ]
    return _expand_core(signs, [indicator.astype(int) for indicator in indicators])


def single_index_certificate(
    factors: Sequence[ArrayLike], g: Callable[[Any], Any], level: Any, increasing: bool = True
) -> Factors:
    """Certify a single index model at one level (Example 4).

    Parameters
    ----------
    factors : sequence of array_like
        The r components of g(Theta).
    g : callable
        A strictly monotone function.
    level : real
    increasing : bool, default True
        Whether g increases.

    Returns
    -------
    list of numpy.ndarray
        r + 1 components.
    """
    return monotone_certificate(cp_certificate(factors, g(check_level(level))), increasing)


def glm_certificate(factors: Sequence[ArrayLike], level: float, link: str = "logit") -> Factors:
    """Certify the mean of a generalised linear model at one level (Example 3).

    Parameters
    ----------
    factors : sequence of array_like
        The r components of the linear predictor, link(Theta).
    level : float
    link : "logit", "probit", "log" or "identity", default "logit"

    Returns
    -------
    list of numpy.ndarray
        r + 1 components, or 1 for a level beyond every possible mean.
    """
    g, low, high = _LINKS[_checks.choice("link", link, _LINKS)]
    if low < check_level(level) < high:
        return single_index_certificate(factors, g, level)
    nothing = [factor[:, :0] for factor in check_factors(factors)]
    return _plus_constant(nothing, 1 if level <= low else -1)
