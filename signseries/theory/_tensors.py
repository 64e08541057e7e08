"""Signs and CP tensors in the precision that they are given."""

import math
from collections.abc import Sequence
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..support import _checks
from ..support._types import Array

Factors = list[Array]


def exact_array(name: str, value: ArrayLike) -> Array:
    """Check finite real numbers; integers become Python's, which cannot overflow."""
    array = np.asarray(value)
    if array.dtype == object and all(isinstance(x, Real) for x in array.flat):
        return array
    array = _checks.finite_array(name, value, np.inf)
    return array.astype(float if array.dtype.kind == "f" else object)


def check_level(level: Any) -> Any:
    """Check a finite level, and keep its type."""
    _checks.number("level", level, -1e300, 1e300)
    return level


def check_factors(factors: Sequence[ArrayLike]) -> Factors:
    """Check one ``(dimension, components)`` matrix per mode."""
    arrays = [exact_array("a factor", factor) for factor in factors]
    columns = {array.shape[1] if array.ndim == 2 else -1 for array in arrays}
    if len(arrays) < 2 or len(columns) > 1 or -1 in columns:
        raise ValueError(
            "factors must be two or more matrices with one number of columns; "
            f"their shapes are {[array.shape for array in arrays]}"
        )
    return arrays


def sgn(x: ArrayLike) -> Array:
    """Return the paper's sign: +1 where ``x >= 0``, unlike `numpy.sign`, else -1.

    Parameters
    ----------
    x : array_like

    Returns
    -------
    numpy.ndarray of int
    """
    array = np.asarray(x)
    if np.any(array != array):
        raise ValueError("NaN has no sign")
    return np.where(array >= 0, 1, -1)


def cp_tensor(factors: Sequence[ArrayLike]) -> Array:
    """Return the dense sum of the factors' outer products.

    Parameters
    ----------
    factors : sequence of array_like, each (dimension, components)

    Returns
    -------
    numpy.ndarray
    """
    *leading, last = check_factors(factors)
    size = math.prod(map(len, leading)) * sum(last.shape)
    _checks.fits_in_memory("this dense tensor", 8.0 * size, "Use kernels.cp_values.")
    terms = leading[0]
    for factor in leading[1:]:
        terms = terms[..., None, :] * factor
    return terms @ last.T


def sampling_of(sampling: ArrayLike | None, shape: tuple[int, ...]) -> Array:
    """Return probabilities Pi over the entries; uniform by default."""
    if sampling is None:
        return np.full(shape, 1 / math.prod(shape))
    array = _checks.finite_array("sampling", sampling).astype(float)
    if array.shape != shape or array.min() < 0 or not np.isclose(array.sum(), 1):
        raise ValueError(f"sampling must be probabilities of shape {shape} that sum to 1")
    return array
