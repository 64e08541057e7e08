"""The methods that the sign series is compared with."""

import math
from dataclasses import KW_ONLY, dataclass
from typing import Any, cast

import numpy as np

from ..components._components import Components, standard_form
from ..components._diagnostics import doubts_of_data, with_warnings
from ..entries._arrangement import Arrangement
from ..entries._cells import Estimate, fibre_keys
from ..entries._observed import Observed
from ..index._cp import plain_cp
from ..index._fit import IndexSettings
from ..index._model import IndexModel
from ..models._interpolation import Interpolant
from ..models._means import FibreMeans
from ..models.gaussian._covariance import PRIOR
from ..models.gaussian._fit import Gaussian, Settings
from ..modes._labels import Labels, warn_of_missing_slices
from ..modes._structure import find_structure
from ..solver._engine import ConvergenceWarning, Resources
from ..sources._adapters import Observations
from ..support import _checks
from ..support._types import Array
from ._estimator import Estimator
from ._sign_series import SignSeries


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

    _PARTS = {"_regression": IndexModel, **Estimator._PARTS}
    _doubts = cast(Any, ())  # about the components

    def _fit(self, entries: Observed, labels: Labels | None) -> None:
        rank = _checks.whole("rank", self.rank, 1, _checks.MAX_RANK)
        count = _checks.whole("n_starts", self.n_starts, 1)
        ridge = _checks.number("ridge", self.ridge, 0)
        tol = _checks.number("tol", self.tol, 0, 1)
        max_sweeps = _checks.whole("max_sweeps", self.max_sweeps, 1)
        rng = _checks.generator(self.random_state)
        resources = Resources(self.n_jobs, self.executor, self.progress)
        settings = IndexSettings(rank, ridge=ridge, tol=tol, max_sweeps=max_sweeps)
        self._regression, self.converged_ = plain_cp(entries, settings, count, resources, rng)
        if isinstance(entries, Observed):
            self._doubts = doubts_of_data(entries, rank, (), True)
        warn_of_missing_slices(entries, labels)
        if not self.converged_:
            message = f"CP did not converge in {max_sweeps} sweeps; raise max_sweeps"
            _checks.warn(message, ConvergenceWarning)

    @property
    def factors_(self) -> list[Array]:
        """One ``(dimension, rank)`` matrix per mode, in the data's units."""
        self._require_fit()
        scale = self._regression.scaling.spread ** (1 / len(self.shape_))
        return [scale * m[0].astype(float) for m in self._regression.factors.matrices()]

    def components(self) -> Components:
        """Return the components, sorted by weight and with the data's labels.

        Returns
        -------
        Components
        """
        parts = Components(*standard_form(self.factors_)[:2], self.labels_)
        return with_warnings(parts, self._doubts)

    def _estimate(self, indices: Array) -> Array:
        return self._regression.estimate(indices)

    def _new_row(self, entries: Observed) -> Estimate:
        return self._regression.for_new_slice(entries, 0).estimate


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

    def _fit(self, entries: Observed, labels: Labels | None) -> None:
        template = SignSeries.paper() if self.estimator is None else self.estimator
        if not isinstance(template, SignSeries):
            raise TypeError(f"estimator must be a SignSeries, not {template!r}")
        shape, models = entries.shape, {}
        for mode in _checks.modes(self.mode, len(shape)):
            size = math.prod(shape) // shape[mode]
            _checks.whole("the unfolding's row count", size, 1, _checks.MAX_DIMENSION)
            matrix = Observations(
                _unfold(entries.indices, shape, mode),
                entries.values,
                (size, shape[mode]),
                entries.weights,
            )
            models[mode] = template._unfitted().fit(matrix)
        self.models_ = models

    def _estimate(self, indices: Array) -> Array:
        estimates = [
            model.predict(_unfold(indices, self.shape_, mode))
            for mode, model in self.models_.items()
        ]
        return np.mean(estimates, axis=0)


def _unfold(indices: Array, shape: tuple[int, ...], mode: int) -> Array:
    rows = fibre_keys(indices, shape, mode)
    return np.stack([rows, indices[:, mode]], axis=1, dtype=np.int32)


@dataclass(eq=False, repr=False)
class SeparableGaussian(Estimator):
    """A normal distribution with one learned covariance per mode, plus noise.

    It needs no rank, and suits dense continuous data. Its time and memory follow the
    shape, not the observed entries. The data is used in the units given.

    Parameters
    ----------
    ordered : "auto", a mode, several modes, or None, default "auto"
        As for `complete`. Along an ordered mode the prior favours smoothness.
    prior : float, default 4
        The prior sample size for each index of a mode. A larger one shrinks each covariance
        further towards equal correlations, or along an ordered mode towards stationarity.
    random_state : int, numpy.random.Generator or None, default 0
    """

    ordered: Any = "auto"
    _: KW_ONLY
    prior: float = PRIOR
    random_state: Any = 0

    _FITS_A_SERIES = True
    _PARTS = {"_gaussian": Gaussian, "_arrangement": Arrangement, **Estimator._PARTS}

    def _fit(self, entries: Observed, labels: Labels | None) -> None:
        prior = _checks.number("prior", self.prior, 1e-6, 1e6)
        rng = _checks.generator(self.random_state)
        found = find_structure(entries, labels, None, self.ordered, None)
        settings = Settings(found.axes, found.independent, prior)
        self._gaussian = Gaussian.fit(found.entries, settings, rng, None)
        self._arrangement = found.arrangement

    def _estimate(self, indices: Array) -> Array:
        return self._arrangement.evaluate(self._gaussian.estimate, indices)


@dataclass(eq=False, repr=False)
class Interpolation(Estimator):
    """A straight line between an entry's observed neighbours along an ordered mode.

    An observed entry is estimated from its neighbours too. An entry with no neighbour
    along any ordered mode gets the mean plus the effects of its slices.

    Parameters
    ----------
    ordered : "auto", a mode, several modes, or None, default "auto"
        As for `complete`. The smoothest of these modes is tried first.
    extend : bool, default False
        Past the ends of a series, continue its last line instead of its last value.
    """

    ordered: Any = "auto"
    _: KW_ONLY
    extend: bool = False

    _FITS_A_SERIES = True
    _PARTS = {"_interpolant": Interpolant, "_arrangement": Arrangement, **Estimator._PARTS}

    def _fit(self, entries: Observed, labels: Labels | None) -> None:
        found = find_structure(entries, labels, None, self.ordered, None)
        if not found.axes:
            _checks.warn("no mode is ordered, so only means are used; name one with `ordered`")
        self._interpolant = Interpolant.fit(found.entries, found.axes, bool(self.extend))
        self._arrangement = found.arrangement

    def _estimate(self, indices: Array) -> Array:
        return self._arrangement.evaluate(self._interpolant.estimate, indices)


@dataclass(eq=False, repr=False)
class GlobalMean(Estimator):
    """The mean of the observed entries, everywhere.

    Attributes
    ----------
    mean_ : float
    """

    _FITS_A_SERIES = True

    def _fit(self, entries: Observed, labels: Labels | None) -> None:
        self.mean_ = float(np.average(entries.values, weights=entries.weights))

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

    def _fit(self, entries: Observed, labels: Labels | None) -> None:
        fit = FibreMeans.fit(entries, _checks.modes(self.mode, len(entries.shape)))
        self.mode_, self._fibres, self._means, self._mean = fit

    def _estimate(self, indices: Array) -> Array:
        return FibreMeans(self.mode_, self._fibres, self._means, self._mean).estimate(
            indices, self.shape_
        )
