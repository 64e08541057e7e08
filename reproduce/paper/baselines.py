"""Two baselines that the paper lacks."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np

from signseries import baselines
from signseries.support._types import Array

from ..harness.metrics import errors

_CP_RANKS = (1, 2, 3, 4, 5, 6, 8, 10, 12, 16, 20, 24)
_CP_RIDGES = (0.01, 0.1, 0.3, 1.0, 3.0, 10.0, 30.0)


def _validation(data: Array, seed: int) -> Array:
    """Choose a fifth of the observed entries."""
    return ~np.isnan(data) & (np.random.default_rng(seed).random(data.shape) < 0.2)


def tuned_cp(data: Array, seed: int) -> baselines.CP:
    """Tune CP's rank and ridge on a fifth of the observed entries, and refit.

    This shares no search code with `complete`. At each rank the ridge walks along
    its grid until the validation error turns, and each fit is the best of 8 starts.
    """
    held = _validation(data, seed)
    training, at = np.where(held, np.nan, data), np.argwhere(held)
    found: dict[tuple[int, int], float] = {}

    def model(rank: int, place: int) -> baselines.CP:
        ridge = _CP_RIDGES[place]
        return baselines.CP(rank, ridge=ridge, random_state=seed, n_jobs=1, progress=False)

    def error(rank: int, place: int) -> float:
        if (rank, place) not in found:
            estimate = model(rank, place).fit(training).predict(at)
            found[rank, place] = errors(estimate, data[held])["rmse"]
        return found[rank, place]

    place = 2
    for rank in _CP_RANKS:
        for step in (1, -1):
            while 0 <= place + step < len(_CP_RIDGES) and (
                error(rank, place + step) < error(rank, place)
            ):
                place += step
    return model(*min(found, key=found.__getitem__)).fit(data)


@dataclass
class TunedCP:
    """`tuned_cp` as an estimator."""

    seed: int

    def fit(self, observations: Any) -> None:
        """Tune and refit."""
        self.model = tuned_cp(np.asarray(observations), self.seed)

    def predict(self, indices: Array) -> Array:
        """Return the estimates of the refitted model."""
        return self.model.predict(indices)


def _medians(data: Array, mode: int) -> Array:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # of empty fibres
        medians = np.nanmedian(data, mode, keepdims=True)
    return np.broadcast_to(np.nan_to_num(medians, nan=np.nanmedian(data)), data.shape)


@dataclass
class FibreMedian:
    """The median along the mode that validates best: for a network, each edge's majority vote."""

    seed: int

    def fit(self, observations: Any) -> None:
        """Choose the mode, and take the medians."""
        data = np.asarray(observations)
        held = _validation(data, self.seed)
        training = np.where(held, np.nan, data)
        misses = [np.abs(_medians(training, mode) - data)[held].sum() for mode in range(data.ndim)]
        self.medians = _medians(data, int(np.argmin(misses)))

    def predict(self, indices: Array) -> Array:
        """Return the median of each entry's fibre."""
        return self.medians[tuple(indices.T)]
