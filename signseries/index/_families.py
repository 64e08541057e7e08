"""Likelihoods of counts and of binary values, each with its fixed link.

Non-negative components add up to a rate. Components of any sign add up to its logarithm, or to
log odds.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ..support._types import Array

_BACKGROUND = 1e-5  # a rate that is always there, so that no value is impossible


class Family(NamedTuple):
    """A pointwise loss for the kernels, and the mean at some scores."""

    loss: Any
    mean: Callable[[Array], Array]


def _counts(score: float, count: float) -> tuple[float, float, float]:
    rate = score + _BACKGROUND
    return rate - count * math.log(rate), 1 - count / rate, count / rate**2


def _events(score: float, seen: float) -> tuple[float, float, float]:
    """Return the terms for whether a count of this rate is above zero."""
    rate = score + _BACKGROUND
    none = math.exp(-rate)
    odds = none / (1 - none)
    loss = (1 - seen) * rate - seen * math.log(1 - none)
    return loss, 1 - seen - seen * odds, seen * odds * (1 + odds)


FAMILIES = {
    "poisson": Family("poisson", lambda scores: np.exp(np.minimum(scores, 700))),
    "bernoulli": Family("bernoulli", lambda scores: 0.5 + 0.5 * np.tanh(scores / 2)),
    "nonnegative poisson": Family(_counts, lambda scores: scores),
    "nonnegative bernoulli": Family(_events, lambda scores: -np.expm1(-scores)),
}
