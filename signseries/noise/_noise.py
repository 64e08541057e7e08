"""How values scatter around their estimates: the quantiles of held-out residuals.

The residuals of small and of large estimates may differ in distribution, as they do for counts.
So the estimates are binned by size. Each bin's quantiles shrink towards the pooled ones, and
those towards a normal distribution's.
"""

from dataclasses import dataclass
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from ..entries._cells import slice_of
from ..entries._errors import relative_weights
from ..entries._observed import Observed
from ..entries._quantiles import FARTHEST_SCORE, Curve, overruled, read_off
from ..support import _checks
from ..support._normal import cdf
from ..support._types import Array
from ._limits import Support

_SCORES = np.linspace(-FARTHEST_SCORE, FARTHEST_SCORE, 81)
_MOST_CLASSES, _PER_CLASS = 12, 300  # independent entries
_PRIOR_SIZE = 5.0  # the prior's sample size, in entries beyond a quantile


def weighted_quantiles(values: Array, weights: Array, shares: Any) -> Any:
    """Return the smallest values that have these shares of the weight at or below them."""
    order = np.argsort(values)
    places = np.searchsorted(np.cumsum(weights[order]), shares * weights.sum())
    return values[order[np.minimum(places, len(order) - 1)]]


def _shape(misses: Array, weights: Array, count: float, prior: Array) -> Array:
    beyond = count * cdf(-np.abs(_SCORES))
    own, trust = weighted_quantiles(misses, weights, cdf(_SCORES)), beyond / (beyond + _PRIOR_SIZE)
    return np.sort(trust * own + (1 - trust) * prior)


class Misses(NamedTuple):
    """Held-out values less their estimates, and the sizes of those."""

    values: Array
    sizes: Array
    weights: Array
    independent: float  # how many entries they are worth


@dataclass(frozen=True)
class Noise:
    """The quantiles of the misses, for some sizes of the estimate."""

    possible: Support
    sizes: Array  # rising
    shapes: Array  # [size, score]
    of_means: bool  # whether the estimates are means, and so probabilities of a yes or no

    @staticmethod
    def of(misses: Misses, deviation: float, possible: Support, of_means: bool) -> "Noise":
        """Learn from some misses, shrinking towards a normal distribution with this `deviation`."""
        values, sizes, weights, count = misses
        pooled, classes = _shape(values, weights, count, deviation * _SCORES), count // _PER_CLASS
        order = np.argsort(sizes)
        values, sizes, weights = values[order], sizes[order], weights[order]
        cuts = np.quantile(sizes, np.linspace(0, 1, min(int(classes), _MOST_CLASSES) + 1)[1:-1])
        usual = np.average(np.abs(values), weights=weights)
        if len(cuts) == 0 or usual == 0:
            return Noise(possible, np.zeros(1), pooled[None], of_means)
        ends = np.unique([0, *sizes.searchsorted(cuts, "right"), len(sizes)])
        middles, shapes = [], []
        for first, end in pairwise(ends):
            own, share = slice(first, end), (end - first) / len(sizes)
            prior = pooled * np.average(np.abs(values[own]), weights=weights[own]) / usual
            shapes.append(_shape(values[own], weights[own], count * share, prior))
            middles.append(np.median(sizes[own]))
        return Noise(possible, np.array(middles), np.array(shapes), of_means)

    def misses(self, sizes: Array) -> Curve:
        """Return the curve of the misses, for estimates of these sizes."""
        place = np.interp(sizes, self.sizes, np.arange(len(self.sizes)))
        below, above = np.floor(place).astype(int), np.ceil(place).astype(int)

        def curve(scores: Array | float) -> Array:
            first, second = (read_off(_SCORES, self.shapes, own, scores) for own in (below, above))
            return (1 - place % 1) * first + place % 1 * second

        return curve

    def curve(self, centres: Array, sizes: Array, widths: Any, indices: Array) -> Curve:
        """Return the curve of the values, whose misses are `widths` times those learned from."""
        misses, possible = self.misses(sizes), self.possible

        def around(scores: Array | float) -> Array:
            return possible.nearest(centres + widths * misses(scores), indices)

        curve: Curve = around
        for variable, steps in possible.steps.items():
            if self.of_means and len(steps) == 2:
                own = slice_of(indices, possible.limits.mode) == variable
                above = (centres[own, None] - steps[0]) / (steps[1] - steps[0])
                curve = overruled(curve, own, stepped(steps, above))
        return curve

    def check(self) -> None:
        """Refuse quantiles that do not match their sizes."""
        if _checks.finite_array("the quantiles", self.shapes, 1e308).shape != (
            len(self.sizes),
            len(_SCORES),
        ):
            raise ValueError("the quantiles do not match their sizes")


def stepped(steps: Array, above: Array) -> Curve:
    """Return the curve of values that lie above each step with ``[entry, step]`` probabilities."""
    return lambda scores: steps[(above > np.reshape(cdf(-scores), (-1, 1))).sum(axis=1)]


def plain_noise(
    estimates: Array, held: Observed, count: float, unit: Any, possible: Support, of_means: bool
) -> Noise:
    """Return the noise of held-out values, in some `unit`, with no other effects than of size."""
    # As Student's t allows for an uncertain scale.
    misses = (1 + 2.5 / (count + 5)) * (held.values - estimates) / unit
    weights = relative_weights(held)
    found = Misses(misses, estimates / unit, weights, count)
    return Noise.of(found, float(np.sqrt(np.mean(weights * misses**2))), possible, of_means)
