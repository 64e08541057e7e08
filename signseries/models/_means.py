"""The simplest model: the mean of a fibre."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..entries._cells import fibre_keys, look_up
from ..entries._observed import Observed
from ..support._types import Array


class FibreMeans(NamedTuple):
    """The mean of each fibre along `mode`, and that of everything for an empty one."""

    mode: int
    fibres: Array  # sorted keys
    means: Array
    mean: float

    @staticmethod
    def fit(entries: Observed, modes: Sequence[int]) -> "FibreMeans":
        """Choose the mode with the lowest leave-one-out squared error."""
        weights = np.ones(len(entries)) if entries.weights is None else entries.weights
        mean = np.average(entries.values, weights=weights)
        values, fits = entries.values - mean, []
        for mode in modes:
            keys = fibre_keys(entries.indices, entries.shape, mode)
            fibres, members = np.unique(keys, return_inverse=True)
            mass, sums = np.bincount(members, weights), np.bincount(members, weights * values)
            others = mass[members] - weights
            left_out = (sums[members] - weights * values) / np.where(others > 0, others, np.inf)
            error = np.average((values - left_out) ** 2, weights=weights)
            fits.append((error, FibreMeans(mode, fibres, mean + sums / mass, mean)))
        return min(fits, key=lambda fit: fit[0])[1]

    def estimate(self, indices: Array, shape: tuple[int, ...]) -> Array:
        """Return the estimate at checked coordinates."""
        places, found = look_up(self.fibres, fibre_keys(indices, shape, self.mode))
        return np.where(found, self.means[places], self.mean)
