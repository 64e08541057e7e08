"""Held-out entries: splitting them off, and measuring errors on them."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..inputs._observations import Observations, cell_keys, subset
from ..models._predictor import in_blocks
from ..support._types import Array

FEWEST_CELLS = 100  # below this, a held-out error is mostly luck
_HELD_OUT_SHARE = 0.2
_MOST_HELD_OUT = 100_000


def shuffled_cells(observations: Observations, rng: np.random.Generator) -> Array:
    """Give each distinct coordinate a random number, which its repeats share."""
    keys = cell_keys(observations.indices, observations.shape)
    cells, members = np.unique(keys, return_inverse=True)
    return rng.permutation(len(cells))[members]


def split(
    observations: Observations, rng: np.random.Generator
) -> tuple[Observations, Observations] | None:
    """Return training and held-out entries, or None if there are too few."""
    cells = shuffled_cells(observations, rng)
    count = cells.max() + 1
    if count < FEWEST_CELLS:
        return None
    held = cells < min(_HELD_OUT_SHARE * count, _MOST_HELD_OUT)
    return subset(observations, ~held), subset(observations, held)


@dataclass(frozen=True)
class Judge:
    """Measures estimates on held-out entries, by "rmse" or "mae"."""

    held_out: Observations
    metric: str

    def predict(self, function: Callable[[Array], Array]) -> Array:
        """Evaluate a model's estimate at the held-out coordinates."""
        return in_blocks(function, self.held_out.indices)

    def losses(self, estimate: Array) -> Array:
        """Return each entry's squared or absolute error, times its relative weight."""
        misses = np.abs(estimate - self.held_out.values)
        losses = misses**2 if self.metric == "rmse" else misses
        weights = self.held_out.weights
        return losses if weights is None else losses * (weights / weights.mean())

    def error(self, estimate: Array) -> float:
        """Return the held-out error."""
        mean = float(self.losses(estimate).mean())
        return mean**0.5 if self.metric == "rmse" else mean

    def clearly_better(self, estimate: Array, other: Array, errors: float = 0.5) -> bool:
        """Tell whether `estimate` beats `other` by this many standard errors."""
        gains = self.losses(other) - self.losses(estimate)
        gains /= np.abs(gains).max() or 1.0
        return bool(gains.mean() > errors * gains.std() / len(gains) ** 0.5)
