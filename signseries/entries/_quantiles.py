"""Whole distributions. Quantiles, intervals and probabilities are all read from one `Curve`.

A quantile is asked for by its normal *score*: 0 for the median, and 1.64 for the 95% one.
"""

from collections.abc import Callable
from statistics import NormalDist
from typing import Any

import numpy as np

from ..support import _checks
from ..support._normal import cdf
from ..support._types import Array

Curve = Callable[[Array | float], Array]  # a score, or one for each entry -> their quantiles
Summary = Callable[[Curve, Array], Array]  # a curve and the estimates -> a number for each entry
FARTHEST_SCORE = 4.0  # 1 in 30,000; no held-out entries tell of rarer values
_HALVINGS = 24


def mid_ranks(values: Array, ordered: Array) -> Array:
    """Return each value's mid-rank in an ordered sample, which no outlier can sway."""
    return (ordered.searchsorted(values) + ordered.searchsorted(values, "right")) / 2


def score_of(share: float) -> float:
    """Return the score of the quantile that has this share below it."""
    return NormalDist().inv_cdf(share)


def read_off(scores: Array, table: Array, rows: Array, wanted: Array | float) -> Array:
    """Interpolate some rows of a table, whose columns are the quantiles at rising `scores`."""
    place = np.interp(wanted, scores, np.arange(len(scores)))
    column = np.minimum(place, len(scores) - 2).astype(int)
    left, right = table[rows, column], table[rows, column + 1]
    return np.minimum(left + (place - column) * (right - left), right)


def overruled(curve: Curve, where: Array, other: Curve) -> Curve:
    """Return the curve, with `other` for the entries of a mask."""

    def both(scores: Array | float) -> Array:
        found = curve(scores)
        found[where] = other(np.broadcast_to(scores, where.shape)[where])
        return found

    return both if where.any() else curve


def quantile_summary(share: Any) -> Summary:
    """Return what reads the quantile with this share below it."""
    score = score_of(_checks.share("a quantile's share", share))
    return lambda curve, estimates: curve(score)


def interval_summaries(coverage: float) -> dict[str, Summary]:
    """Return what reads two quantiles with equal tails, moved out to the estimate if need be."""
    score = score_of((1 + coverage) / 2)
    return {
        "lower": lambda curve, estimates: np.minimum(curve(-score), estimates),
        "upper": lambda curve, estimates: np.maximum(curve(score), estimates),
    }


def above_summary(threshold: Any) -> Summary:
    """Return what reads the probability of a value above the threshold."""
    threshold = _checks.number("the threshold", threshold, -np.inf)

    def above(curve: Curve, estimates: Array) -> Array:
        scores, step = np.zeros(len(estimates)), FARTHEST_SCORE
        for _ in range(_HALVINGS):
            step /= 2
            scores += np.where(curve(scores) > threshold, -step, step)
        found = np.where(curve(-FARTHEST_SCORE) > threshold, 1, cdf(-scores))
        return np.where(curve(FARTHEST_SCORE) > threshold, found, 0)

    return above
