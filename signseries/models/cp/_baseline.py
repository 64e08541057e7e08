"""The CP baseline."""

from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np

from ...inputs._observations import Observations
from ...solver._engine import ConvergenceWarning, Resources
from ...support import _checks
from ...support._types import Array
from .._estimator import Estimator
from .._predictor import warn_of_missing_slices
from ._least_squares import Regression, RegressionEngine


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

    _PARTS = {"_regression": Regression, **Estimator._PARTS}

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
        warn_of_missing_slices(engine.rows, observations.labels)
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
