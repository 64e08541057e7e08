"""Stand-ins for censored values, with which any model of exact values can use the limits.

A stand-in is the mean of the value, given that it lies beyond its limit, under a working
model with normal errors. So it always has the right sign at the levels where that is known.
"""

from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np

from ..support._normal import moments_beyond, quantile_beyond
from ..support._types import Array
from ._cells import cell_keys, look_up
from ._observed import Observed, changed
from ._quantiles import FARTHEST_SCORE, Curve, overruled, read_off

_ROUNDS = 30  # of EM for the effects of slices
_GOLDEN = (5**0.5 - 1) / 2  # whose multiples cover the unit interval evenly
TAIL_SCORES = np.linspace(-FARTHEST_SCORE, FARTHEST_SCORE, 25)  # of a censored entry's quantiles
_SHRINKAGE = 2.0  # the prior sample size that shrinks each slice's effect to 0


def expected_values(
    means: Array, sd: Array | float, values: Array, flags: Array
) -> tuple[Array, Array]:
    """Return each entry's expected value, and its expected squared distance from its mean."""
    cut, expected, squares = flags != 0, values.copy(), (values - means) ** 2
    sd = np.broadcast_to(sd, means.shape)
    expected[cut], variances = moments_beyond(means[cut], sd[cut], values[cut], flags[cut])
    squares[cut] = (expected[cut] - means[cut]) ** 2 + variances
    return expected, squares


def noise_around(means: Array, entries: Observed, groups: Array) -> Array:
    """Return each entry's likeliest deviation from these means, which its group shares."""
    assert entries.censored is not None
    least = 1e-6 * (entries.values.std() or 1.0)
    sd, counts = np.full(len(means), 1e6 * least), np.bincount(groups)
    for _ in range(_ROUNDS):
        squares = expected_values(means, sd, entries.values, entries.censored)[1]
        variances = (np.bincount(groups, squares) + _SHRINKAGE * squares.mean()) / (
            counts + _SHRINKAGE
        )
        sd = np.sqrt(variances)[groups] + least
    return sd


def drawn_beyond(
    means: Array, entries: Observed, scales: Any, groups: Array, rng: np.random.Generator
) -> Observed:
    """Replace held-out limits by draws beyond them, since an error of 0 there is too hopeful."""
    if entries.censored is None:
        return entries
    noise = noise_around(means / scales, changed(entries, values=entries.values / scales), groups)
    shares = rng.random(len(entries))
    drawn = quantile_beyond(means, scales * noise, entries.values, entries.censored, shares)
    return changed(entries, values=np.where(entries.censored, drawn, entries.values), censored=None)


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
        expected, squares = expected_values(means[groups], sds[groups], values, flags)
        steps = np.bincount(groups, expected) / counts - means
        sds = np.sqrt(np.maximum(np.bincount(groups, squares) / counts - steps**2, 0)) + least
        means += steps
    own, spread = groups[cut], values.copy()
    shares = np.empty(len(own))
    shares[np.argsort(own, kind="stable")] = np.arange(1, len(own) + 1) * _GOLDEN % 1
    spread[cut] = quantile_beyond(means[own], sds[own], values[cut], flags[cut], shares)
    return spread


def with_stand_ins(entries: Observed) -> Observed:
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
        expected, squares = expected_values(means, sd, entries.values, entries.censored)
        sd = max(squares.mean() ** 0.5, 1e-3 * sd)
    return changed(entries, values=expected, censored=None)


@dataclass(frozen=True)
class CensoredValues:
    """The censored entries with a model's estimates, sorted by the user's coordinates."""

    shape: tuple[int, ...]
    indices: Array
    limits: Array
    sides: Array
    estimates: Array
    quantiles: Array  # [entry, score]
    alone: Array  # whether an entry's cell has no exact value
    scores: Array  # of the quantiles

    @staticmethod
    def of(given: Observed, estimates: Array, quantiles: Array | None = None) -> "CensoredValues":
        """Sort the censored entries among those `given`; `quantiles` are at `TAIL_SCORES`."""
        assert given.censored is not None
        cut, keys = given.censored != 0, cell_keys(given.indices, given.shape)
        indices, limits, sides = given.indices[cut], given.values[cut], given.censored[cut]
        order = np.argsort(-sides * limits, kind="stable")  # the limit that says most comes first
        order = order[np.argsort(keys[cut][order], kind="stable")]
        alone = ~look_up(np.unique(keys[~cut]), keys[cut])[1]
        scores = TAIL_SCORES
        if quantiles is None:
            scores, quantiles = scores[[0, -1]], np.column_stack([estimates] * 2)
        columns = (own[order] for own in (indices, limits, sides, estimates, quantiles, alone))
        indices, limits, sides, estimates, quantiles, alone = columns
        return CensoredValues(
            given.shape, indices, limits, sides, estimates, quantiles, alone, scores
        )

    @cached_property
    def _keys(self) -> Array:
        return cell_keys(self.indices, self.shape)

    def in_cells(self, indices: Array) -> Array:
        """Return each cell's place among the censored entries, if it has no other value; or -1."""
        places, known = look_up(self._keys, cell_keys(indices, self.shape))
        return np.where(known & self.alone[places], places, -1)

    def override(self, found: Array, places: Array) -> Array:
        """Return the estimates, with those of the censored entries at these places."""
        return np.where(places >= 0, self.estimates[places], found)

    def overrule(self, curve: Curve, places: Array) -> Curve:
        """Return the curve, with those of the censored entries at these places."""
        own = partial(read_off, self.scores, self.quantiles, places[places >= 0])
        return overruled(curve, places >= 0, own)

    def match(self, indices: Array, values: Array) -> Array:
        """Return each entry's place among the censored ones, by its cell and limit, or -1."""
        keys, found = cell_keys(indices, self.shape), np.full(len(indices), -1)
        first, end = self._keys.searchsorted(keys), self._keys.searchsorted(keys, "right")
        for repeat in range((end - first).max(initial=0)):
            places = np.minimum(first + repeat, len(self.limits) - 1)
            same = (first + repeat < end) & (self.limits[places] == values)
            found[same] = places[same]
        return found
