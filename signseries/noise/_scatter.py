"""The distribution of new values around a low-rank fit.

The noise may differ by slice, and one value may have a mass of its own, as no rain has.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy

from ..entries._errors import relative_weights
from ..entries._observed import Observed, changed, subset
from ..entries._quantiles import Curve
from ..support._normal import cdf
from ..support._types import Array
from ._effects import Effect, slice_effects
from ._limits import Support
from ._noise import Noise, plain_noise

_LEAST_MASS, _FEWEST = 0.05, 10  # share and number of the entries at a point mass, and off it
_DWARFS = 3  # times as common as any other value; rounding alone makes no value so common
_PER_BIN, _MOST_BINS = 30, 40  # entries with like estimates, that give one probability


class PointMass(NamedTuple):
    """A value, and its probability for some sizes of the estimate."""

    value: float
    estimates: Array  # rising
    chances: Array
    others: tuple[float, float]  # where the other values end on its side, if it is an end

    @staticmethod
    def of(estimates: Array, held: Observed) -> "PointMass | None":
        """Find the point mass among held-out values, if they have one."""
        values, counts = np.unique(held.values, return_counts=True)
        second, most = np.sort(np.append(counts, 0))[-2:]
        enough = max(_LEAST_MASS * len(held), _FEWEST, _DWARFS * second)
        if not enough <= most <= len(held) - _FEWEST:
            return None
        value, weights = values[counts.argmax()], relative_weights(held)
        count = int(np.clip(len(held) // _PER_BIN, 1, _MOST_BINS))
        cuts = np.unique(np.quantile(estimates, np.arange(1, count) / count))
        bins = np.unique(cuts.searchsorted(estimates), return_inverse=True)[1]
        means, chances = (
            np.bincount(bins, weights * own) / np.bincount(bins, weights)
            for own in (estimates, held.values == value)
        )
        low = values[1] if value == values[0] else -np.inf
        high = values[-2] if value == values[-1] else np.inf
        return PointMass(float(value), means, chances, (float(low), float(high)))

    def mixed_into(self, curve: Curve, estimates: Array) -> Curve:
        """Return the curve of all values, given that of the others."""
        rest = np.maximum(1 - np.interp(estimates, self.estimates, self.chances), 1e-12)

        def other(share: Array) -> Array:
            found = np.clip(curve(scipy.special.ndtri(np.clip(share, 0, 1))), *self.others)
            return np.where(share < 0, -np.inf, np.where(share > 1, np.inf, found))

        # A quantile lies below the mass, or else above it, or else it is the mass.
        return lambda z: np.clip(self.value, other(1 - cdf(-z) / rest), other(cdf(z) / rest))


@dataclass(frozen=True)
class Scatter:
    """The noise, the slices' effects on its size, and any point mass."""

    noise: Noise
    effects: tuple[Effect, ...] = ()
    mass: PointMass | None = None

    @staticmethod
    def of(estimates: Array, held: Observed, support: Support, of_means: bool) -> "Scatter":
        """Learn from exact held-out values and their estimates."""
        two_valued = len(support.steps.get(0, ())) == 2  # whose estimate is the probability
        mass = None if two_valued else PointMass.of(estimates, held)
        if mass is not None:
            others = held.values != mass.value
            estimates, held = estimates[others], subset(held, others)
        effects, misses = slice_effects(
            held.indices, held.values - estimates, relative_weights(held)
        )
        even = changed(held, values=estimates + misses)
        noise = plain_noise(estimates, even, len(held), 1.0, support, of_means)
        return Scatter(noise, tuple(effects), mass)

    def curve(self, estimates: Array, indices: Array) -> Curve:
        """Return the distribution at checked coordinates."""
        widths = np.prod([own.at(indices[:, own.source]) for own in self.effects], axis=0)
        curve = self.noise.curve(estimates, estimates, widths, indices)
        return curve if self.mass is None else self.mass.mixed_into(curve, estimates)
