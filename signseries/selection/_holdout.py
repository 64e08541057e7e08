"""Held-out entries: splitting them off, and measuring errors on them."""

from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .. import _checks
from .._base import Estimator, in_blocks
from .._cluster import Cluster, check_executor
from .._observations import Observations, as_observations, cell_keys, subset
from .._types import Array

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


class CrossValidation(NamedTuple):
    """Errors from `cross_validate`.

    Attributes
    ----------
    rmse, mae : numpy.ndarray
        One held-out error per fold.
    """

    rmse: Array
    mae: Array


def _one_fold(shared: Any, fold: int) -> list[float]:
    method, observations, folds = shared
    training, test = (subset(observations, folds != fold), subset(observations, folds == fold))
    if isinstance(method, Estimator):
        fitted = type(method)(**method.get_params()).fit(training)
    else:
        fitted = method(training)
    estimate = fitted.predict(test.indices)
    return [Judge(test, metric).error(estimate) for metric in CrossValidation._fields]


def cross_validate(
    estimator: Any, Y: Any, folds: int = 5, *, random_state: Any = 0, executor: Any = None
) -> CrossValidation:
    """Measure a method's error by K-fold cross-validation over the observed entries.

    Repeats of one coordinate stay in one fold.

    Parameters
    ----------
    estimator : SignSeries, a baseline, or a function
        An estimator gives its settings, and is not itself fitted. A function, such
        as `complete`, takes `Observations` and returns something with `predict`.
    Y : array_like, masked array, Observations, DataFrame or DataArray
    folds : int, default 5
    random_state : int, numpy.random.Generator or None, default 0
        Decides the folds.
    executor : dask.distributed.Client, optional
        Fit the folds on this cluster.

    Returns
    -------
    CrossValidation
        The `rmse` and the `mae` of each fold.
    """
    if isinstance(estimator, type) or not (isinstance(estimator, Estimator) or callable(estimator)):
        raise TypeError(f"estimator must be a model or a function, not {estimator!r}")
    check_executor(executor)
    observations = as_observations(Y)
    cells = shuffled_cells(observations, _checks.generator(random_state))
    if _checks.whole("folds", folds, 2) > cells.max() + 1:
        raise ValueError(f"{folds} folds need at least {folds} observed coordinates")
    shared = estimator, observations, cells % folds
    if executor is None:
        errors = [_one_fold(shared, fold) for fold in range(folds)]
    else:
        with closing(Cluster(executor, shared)) as cluster:
            errors = cluster.map(_one_fold, range(folds))
    return CrossValidation(*np.transpose(errors))
