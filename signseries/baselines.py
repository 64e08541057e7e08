"""The methods that the sign series is compared with.

Each has the `fit`, `predict`, `get_params` and `set_params` of `SignSeries`.
"""

import math
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np

from . import _checks
from ._base import Estimator, warn_of_missing_slices
from ._engine import ConvergenceWarning, Resources
from ._estimator import SignSeries
from ._observations import Observations, cell_keys
from ._regression import RegressionEngine
from ._types import Array

__all__ = ["CP", "FibreMean", "GlobalMean", "Unfolded"]


@dataclass(eq=False, repr=False)
class CP(Estimator):
    """Low-rank CP, fitted to the observed entries by alternating least squares.

    This is the paper's CPT, without its filling of gaps by the mean. The estimate
    is not clipped, and is exact to float32 precision at best.

    Parameters
    ----------
    rank : int, default 2
    ridge : float, default 0.01
        Penalty on ``sum(factors ** 2)``, for data scaled to a mean absolute
        deviation of 1.
    n_starts : int, default 8
        Random starts; the lowest objective is kept. Eight cost as much as one.
    tol : float, default 2e-4
        Stop when a sweep lowers the objective by less than this share.
    max_sweeps : int, default 500
    random_state, n_jobs, executor, progress
        As for `SignSeries`.

    Attributes
    ----------
    factors_ : list of numpy.ndarray
        One ``(dimension, rank)`` matrix per mode, in the data's units.
    converged_ : bool
    """

    rank: int = 2
    _: KW_ONLY
    ridge: float = 0.01
    n_starts: int = 8
    tol: float = 2e-4
    max_sweeps: int = 500
    random_state: Any = 0
    n_jobs: int | None = None
    executor: Any = None
    progress: bool = True

    def _fit(self, observations: Observations) -> None:
        rank = _checks.whole("rank", self.rank, 1, _checks.MAX_RANK)
        count = _checks.whole("n_starts", self.n_starts, 1)
        ridge = _checks.number("ridge", self.ridge, 0)
        tol = _checks.number("tol", self.tol, 0, 1)
        max_sweeps = _checks.whole("max_sweeps", self.max_sweeps, 1)
        rng = _checks.generator(self.random_state)
        resources = Resources(self.n_jobs, self.executor, self.progress)
        with RegressionEngine(observations, resources) as engine:
            engine.require_room(count, rank)
            starts = engine.random_factors(count, rank, rng)
            ridges, offsets = np.full(count, ridge), np.zeros(count)
            # The starts race to a rough tolerance, and only the winner is finished.
            fits = engine.fit(starts, ridges, offsets, 20 * tol, max_sweeps)
            best = fits.factors[[np.argmin(fits.objective)]]
            fits = engine.fit(best, ridges[:1], offsets[:1], tol, max_sweeps)
        warn_of_missing_slices(engine.rows)
        self.converged_ = bool(fits.converged[0])
        if not self.converged_:
            message = f"CP did not converge in {max_sweeps} sweeps; raise max_sweeps"
            _checks.warn(message, ConvergenceWarning)
        self._regression = engine.average(fits.factors, 0.0, ridge)

    @property
    def factors_(self) -> list[Array]:
        """One ``(dimension, rank)`` matrix per mode, in the data's units."""
        self._require_fit()
        scale = self._regression.scaling.spread ** (1 / len(self.shape_))
        return [scale * m[0].astype(float) for m in self._regression.factors.matrices()]

    def _estimate(self, indices: Array) -> Array:
        return self._regression.estimate(indices)


@dataclass(eq=False, repr=False)
class Unfolded(Estimator):
    """The sign series of a matrix unfolding: the paper's NonParaM.

    Parameters
    ----------
    estimator : SignSeries, optional
        Gives the settings, and is not itself fitted. By default `SignSeries.paper`.
    mode : int, optional
        The mode that indexes the columns; the others together index the rows.
        By default every unfolding is fitted and their estimates are averaged.

    Attributes
    ----------
    models_ : dict
        The fitted matrix model for each mode.
    """

    estimator: SignSeries | None = None
    mode: int | None = None

    def _fit(self, observations: Observations) -> None:
        template = SignSeries.paper() if self.estimator is None else self.estimator
        if not isinstance(template, SignSeries):
            raise TypeError(f"estimator must be a SignSeries, not {template!r}")
        shape, models = observations.shape, {}
        for mode in _modes(self.mode, len(shape)):
            size = math.prod(shape) // shape[mode]
            _checks.whole("the unfolding's row count", size, 1, _checks.MAX_DIMENSION)
            matrix = Observations(
                _unfold(observations.indices, shape, mode),
                observations.values,
                (size, shape[mode]),
                observations.weights,
            )
            models[mode] = SignSeries(**template.get_params()).fit(matrix)
        self.models_ = models

    def _estimate(self, indices: Array) -> Array:
        estimates = [
            model._estimate(_unfold(indices, self.shape_, mode))
            for mode, model in self.models_.items()
        ]
        return np.mean(estimates, axis=0)


@dataclass(eq=False, repr=False)
class GlobalMean(Estimator):
    """The mean of the observed entries, everywhere.

    Attributes
    ----------
    mean_ : float
    """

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

    def _fit(self, observations: Observations) -> None:
        values, weights = observations.values, observations.weights
        weights = np.ones(len(values)) if weights is None else weights
        mean, lowest = np.average(values, weights=weights), np.inf
        for mode in _modes(self.mode, len(observations.shape)):
            keys = _fibre_keys(observations.indices, observations.shape, mode)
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
        keys = _fibre_keys(indices, self.shape_, self.mode_)
        places = np.minimum(np.searchsorted(self._fibres, keys), len(self._fibres) - 1)
        return np.where(self._fibres[places] == keys, self._means[places], self._mean)


def _modes(mode: int | None, order: int) -> list[int]:
    if mode is None:
        return list(range(order))
    return [_checks.whole("mode", mode, -order, order - 1) % order]


def _fibre_keys(indices: Array, shape: tuple[int, ...], mode: int) -> Array:
    """Return sortable keys that are equal exactly within a fibre."""
    others, sizes = np.delete(indices, mode, axis=1), shape[:mode] + shape[mode + 1 :]
    if math.prod(sizes) < 2**63:
        return cell_keys(others, sizes)
    return np.ascontiguousarray(others).view(f"V{4 * len(sizes)}").ravel()


def _unfold(indices: Array, shape: tuple[int, ...], mode: int) -> Array:
    rows = _fibre_keys(indices, shape, mode)
    return np.stack([rows, indices[:, mode]], axis=1, dtype=np.int32)
