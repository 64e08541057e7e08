"""Noise whose size differs between classes of entries, such as the slices of a mode."""

from typing import NamedTuple

import numpy as np

from ..entries._cells import look_up
from ..support._types import Array

_SHRINKAGES = (256.0, 64.0, 16.0, 4.0, 1.0, 0.25)  # prior sample sizes of a class
_LEAST_GAIN = 0.005  # in log likelihood per entry, for an effect to be kept


class Effect(NamedTuple):
    """A factor on the size of the noise, for each class."""

    source: int  # what makes the classes; for slices, their mode
    classes: Array  # sorted
    factors: Array

    def at(self, classes: Array) -> Array:
        """Return the factors of some classes, and 1 for any that is unknown."""
        places, found = look_up(self.classes, classes)
        return np.where(found, self.factors[places], 1)


def learn_effect(
    source: int, classes: Array, ratios: Array, weights: Array, groups: Array
) -> tuple[Effect, Array] | None:
    """Return the effect on errors of these relative sizes, and each entry's own factor.

    That is learned without the entry's group. None if the classes predict nothing.
    """
    distinct, members = np.unique(classes, return_inverse=True)
    own = np.unique(members * (groups.max() + 1) + groups, return_inverse=True)[1]
    sizes = weights * ratios
    sums, masses = np.bincount(members, sizes), np.bincount(members, weights)
    other_sums = sums[members] - np.bincount(own, sizes)[own]
    other_masses = masses[members] - np.bincount(own, weights)[own]
    best, lowest = None, (1 - _LEAST_GAIN) * sizes.mean()
    for shrinkage in _SHRINKAGES:
        factors = (other_sums + shrinkage) / (other_masses + shrinkage)
        # Minus the log likelihood of Laplace errors with these scales.
        loss = np.mean(weights * np.log(factors) + sizes / factors)
        if loss < lowest:
            effect = Effect(source, distinct, (sums + shrinkage) / (masses + shrinkage))
            best, lowest = (effect, factors), loss
    return best


def slice_effects(indices: Array, misses: Array, weights: Array) -> tuple[list[Effect], Array]:
    """Return the effects of the modes whose slices differ in noise, and the errors without them."""
    effects, each = [], np.arange(len(misses))
    for mode, slices in enumerate(indices.T):
        ratios = np.abs(misses) / (np.average(np.abs(misses), weights=weights) or 1.0)
        if found := learn_effect(mode, slices, ratios, weights, each):
            effects.append(found[0])
            misses = misses / found[1]
    return effects, misses
