"""Comparing components, whose order, signs and scales are arbitrary."""

from collections.abc import Sequence

import numpy as np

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
    """Return the gains of the one-to-one matching with the largest sum: the Hungarian method.

    SciPy has this as `linear_sum_assignment`, but is not among the required packages.
    """
    gains = gains if len(gains) <= gains.shape[1] else gains.T
    rows, columns = gains.shape
    row_prices, column_prices = gains.max(axis=1), np.zeros(columns)
    owners = np.full(columns, -1)
    for row in range(rows):
        slack = row_prices[row] + column_prices - gains[row]
        before, reached = np.full(columns, -1), np.zeros(columns, bool)
        while True:  # Dijkstra's search for the nearest free column
            column = int(np.where(reached, np.inf, slack).argmin())
            if (owner := owners[column]) < 0:
                break
            reached[column] = True
            onward = slack[column] + row_prices[owner] + column_prices - gains[owner]
            shorter = ~reached & (onward < slack)
            slack[shorter], before[shorter] = onward[shorter], column
        row_prices[row] -= slack[column]
        row_prices[owners[reached]] -= slack[column] - slack[reached]
        column_prices[reached] += slack[column] - slack[reached]
        while before[column] >= 0:
            owners[column], column = owners[before[column]], before[column]
        owners[column] = row
    return gains[owners[owners >= 0], np.flatnonzero(owners >= 0)]
