"""The simplest baselines: the mean of everything, and of a fibre."""

from dataclasses import dataclass

import numpy as np

from ..inputs._cells import fibre_keys, look_up
from ..inputs._observations import Observations
from ..support import _checks
from ..support._types import Array
from ._estimator import Estimator


@dataclass(eq=False, repr=False)
class GlobalMean(Estimator):
    """The mean of the observed entries, everywhere.

    Attributes
    ----------
    mean_ : float
    """

    _FITS_A_SERIES = True

    def _fit(self, observations: Observations) -> None:
        self.mean_ = float(np.average(observations.values, weights=observations.weights))

    def _estimate(self, indices: Array) -> Array:
        return np.full(len(indices), self.mean_)


@dataclass(eq=False, repr=False)
class FibreMean(Estimator):
    """The mean of the observed entries that differ only in one mode's index.

    A fibre with nothing observed gets the global mean.

    Parameters
    ----------
    mode : int, optional
        The mode to average over. By default the one with the lowest
        leave-one-out squared error on the observed entries.

    Attributes
    ----------
    mode_ : int
    """

    mode: int | None = None

    _FITS_A_SERIES = True

    def _fit(self, observations: Observations) -> None:
        values, weights = observations.values, observations.weights
        weights = np.ones(len(values)) if weights is None else weights
        mean, lowest = np.average(values, weights=weights), np.inf
        for mode in _checks.modes(self.mode, len(observations.shape)):
            keys = fibre_keys(observations.indices, observations.shape, mode)
            fibres, members = np.unique(keys, return_inverse=True)
            mass = np.bincount(members, weights)
            sums = np.bincount(members, weights * (values - mean))
            others = mass[members] - weights
            left_out = (sums[members] - weights * (values - mean)) / np.where(
                others > 0, others, np.inf
            )
            error = np.average((values - mean - left_out) ** 2, weights=weights)
            if error < lowest:
                lowest, self.mode_ = error, mode
                self._fibres, self._means, self._mean = fibres, mean + sums / mass, mean

    def _estimate(self, indices: Array) -> Array:
        keys = fibre_keys(indices, self.shape_, self.mode_)
        places, found = look_up(self._fibres, keys)
        return np.where(found, self._means[places], self._mean)
