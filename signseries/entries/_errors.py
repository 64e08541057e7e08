"""The errors of estimates on held-out entries."""

import numpy as np

from ..support._types import Array
from ._observed import Observed

POWERS = {"rmse": 2, "mae": 1}  # a miss to this power is its loss
_LARGEST_LOSS = 6  # times another's, which light-tailed errors hardly ever exceed


def relative_weights(entries: Observed) -> Array:
    """Return the entries' weights, with a mean of 1."""
    weights = entries.weights
    return np.ones(len(entries)) if weights is None else weights / weights.mean()


def misses_of(estimate: Array, held_out: Observed) -> Array:
    """Return the errors. A censored value is missed only on the wrong side of its limit."""
    misses = estimate - held_out.values
    if held_out.censored is None:
        return misses
    return np.where(misses * held_out.censored > 0, 0, misses)


def plain_error(estimate: Array, held_out: Observed, metric: str) -> float:
    """Return the RMSE or the MAE."""
    losses = np.abs(misses_of(estimate, held_out)) ** POWERS[metric] * relative_weights(held_out)
    return float(losses.mean() ** (1 / POWERS[metric]))


def winsorised(misses: Array, groups: Array, weights: Array, power: int) -> Array:
    """Scale down the errors of the group with the largest loss, if it dwarfs all the others.

    A group that is merely large is left alone: its loss per entry must be extreme too.
    """
    losses = np.bincount(groups, weights * np.abs(misses) ** power)
    second, largest = np.sort(np.append(losses, 0))[-2:]
    by_size = losses.sum() * weights[groups == losses.argmax()].sum() / weights.sum()
    if not largest > (most := _LARGEST_LOSS * max(second, by_size)) or second == 0:
        return misses
    shrink = (most / largest) ** (1 / power)
    return np.where(groups == losses.argmax(), shrink * misses, misses)
