"""Comparing components, whose order, signs and scales are arbitrary."""

from collections.abc import Sequence

import numpy as np
import scipy

from ..support._types import Array


def unit_columns(factor: Array) -> Array:
    """Scale each column to length 1; one of zeros stays so."""
    lengths = np.linalg.norm(factor, axis=0)
    return factor / np.where(lengths > 0, lengths, 1)


def congruences(first: Sequence[Array], second: Sequence[Array]) -> Array:
    """Return the cosine between each rank-1 tensor of one set of factors and each of another."""
    cosines = [unit_columns(a).T @ unit_columns(b) for a, b in zip(first, second, strict=True)]
    return np.prod(cosines, axis=0)


def best_pairs(gains: Array) -> Array:
    """Return the gains of the one-to-one matching with the largest sum."""
    return gains[scipy.optimize.linear_sum_assignment(gains, maximize=True)]


def least_agreement(first: Sequence[Array], second: Sequence[Array]) -> float:
    """Return the congruence of the component that agrees least with its partner."""
    return float(best_pairs(np.abs(congruences(first, second))).min())
