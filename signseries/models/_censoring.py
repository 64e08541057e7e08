"""Stand-ins for censored values, with which any model of exact values can use the limits.

A stand-in is the mean of the value, given that it lies beyond its limit, under a working
model with normal errors. So it always has the right sign at the levels where that is known.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from ..inputs._observations import Observations, changed, with_flags
from ..inputs._sharded import Sharded
from ..support._normal import moments_beyond, quantile_beyond
from ..support._types import Array

_ROUNDS = 30  # of EM for the effects of slices
_GOLDEN = (5**0.5 - 1) / 2  # whose multiples cover the unit interval evenly
_SHRINKAGE = 2.0  # imagined entries with no effect, in each slice


def _expected(means: Array, sd: Array | float, values: Array, flags: Array) -> tuple[Array, Array]:
    """Return each entry's expected value, and its expected squared distance from its mean."""
    cut, expected, squares = flags != 0, values.copy(), (values - means) ** 2
    sd = np.broadcast_to(sd, means.shape)
    expected[cut], variances = moments_beyond(means[cut], sd[cut], values[cut], flags[cut])
    squares[cut] = (expected[cut] - means[cut]) ** 2 + variances
    return expected, squares


def noise_around(means: Array, entries: Observations, groups: Array) -> Array:
    """Return each entry's likeliest deviation from these means, which its group shares."""
    assert entries.censored is not None
    least = 1e-6 * (entries.values.std() or 1.0)
    sd, counts = np.full(len(means), 1e6 * least), np.bincount(groups)
    for _ in range(_ROUNDS):
        squares = _expected(means, sd, entries.values, entries.censored)[1]
        variances = (np.bincount(groups, squares) + _SHRINKAGE * squares.mean()) / (
            counts + _SHRINKAGE
        )
        sd = np.sqrt(variances)[groups] + least
    return sd


def spread_out(values: Array, flags: Array | None, groups: Array) -> Array:
    """Spread each group's censored values over the tail of its likeliest normal distribution.

    The limits themselves would understate a group's deviation, and look like a skew.
    """
    if flags is None:
        return values
    counts, cut = np.maximum(np.bincount(groups), 1), flags != 0
    least = 1e-6 * (values.std() or 1.0)
    means = np.bincount(groups, values) / counts
    sds = np.sqrt(np.bincount(groups, (values - means[groups]) ** 2) / counts) + least
    for _ in range(_ROUNDS):
        expected, squares = _expected(means[groups], sds[groups], values, flags)
        steps = np.bincount(groups, expected) / counts - means
        sds = np.sqrt(np.maximum(np.bincount(groups, squares) / counts - steps**2, 0)) + least
        means += steps
    own, spread = groups[cut], values.copy()
    shares = np.empty(len(own))
    shares[np.argsort(own, kind="stable")] = np.arange(1, len(own) + 1) * _GOLDEN % 1
    spread[cut] = quantile_beyond(means[own], sds[own], values[cut], flags[cut], shares)
    return spread


def with_stand_ins(entries: Observations) -> Observations:
    """Replace the limits, by a working model that adds up an effect for each slice."""
    if entries.censored is None:
        return entries
    members = [
        own.searchsorted(at) for own, at in zip(entries.slices, entries.indices.T, strict=True)
    ]
    counts = [np.bincount(own) + _SHRINKAGE for own in members]
    effects = [np.zeros(len(own)) for own in counts]
    expected, means, sd = entries.values, np.zeros(len(entries)), entries.values.std() or 1.0
    for _ in range(_ROUNDS):
        means += np.mean(expected - means)
        for own, count, effect in zip(members, counts, effects, strict=True):
            step = (np.bincount(own, expected - means) - _SHRINKAGE * effect) / count
            effect += step
            means += step[own]
        expected, squares = _expected(means, sd, entries.values, entries.censored)
        sd = max(squares.mean() ** 0.5, 1e-3 * sd)
    return with_flags(changed(entries, expected), None)


@dataclass(frozen=True)
class Working:
    """A working model: a fit's estimate, or at first the limits themselves, and its noise."""

    estimate: Callable[[Array], Array] | None
    sd: float

    def _expected(self, indices: Array, values: Array, flags: Array) -> tuple[Array, Array]:
        means = values if self.estimate is None else self.estimate(indices)
        return _expected(means, self.sd, values, flags)

    def values(self, *part: Array) -> Array:
        """Return the values of some entries, with stand-ins for the limits."""
        return self._expected(*part)[0]

    def stand_ins(self, entries: Any) -> Any:
        """Return observations, or a table on a cluster, with stand-ins for the limits."""
        if isinstance(entries, Sharded):
            return entries.changed(self.values)
        values = self.values(entries.indices, entries.values, entries.censored)
        return with_flags(changed(entries, values), None)

    def squares(self, part: tuple[Array, ...]) -> float:
        """Return the expected sum of the squared errors of some entries."""
        return float(self._expected(*part)[1].sum())

    def following(self, estimate: Callable[[Array], Array], entries: Any) -> "Working":
        """Return the working model of a new fit, with the noise that is then expected."""
        working = Working(estimate, self.sd)
        for _ in range(3):
            if isinstance(entries, Sharded):
                total = entries.reduce(partial(Working.squares, working), lambda *parts: sum(parts))
            else:
                total = working.squares((entries.indices, entries.values, entries.censored))
            working = Working(estimate, max((total / len(entries)) ** 0.5, 1e-3 * self.sd))
        return working
