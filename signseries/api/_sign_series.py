"""The sign series estimator."""

from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np

from ..entries._arrangement import symmetrised
from ..entries._cells import Estimate, everywhere, in_blocks
from ..entries._hold_out import sample_of
from ..entries._observed import Observed
from ..kernels._own_loss import OwnLoss
from ..modes._labels import Labels
from ..modes._structure import symmetry_of
from ..pictures._series import draw_series
from ..series._default import DefaultFit
from ..series._mixture import Mixture, Terms, sign_errors
from ..series._noise import held_out_estimates
from ..series._own_classifier import OwnSeries
from ..series._series import Series
from ..solver._engine import ConvergenceWarning, Resources
from ..sources._adapters import by_level, source_for
from ..sources._libraries import is_table, to_pandas
from ..storage._migrations import State
from ..support import _checks
from ..support._types import Array
from ._low_rank import LowRank
from ._series_settings import checked_settings

_PLOTTED_ENTRIES = 2000  # which measure a level's error to about a point


@dataclass(eq=False, repr=False)
class SignSeries(LowRank):
    """Complete a tensor by a series of weighted low-rank classifiers.

    This is Lee and Wang's method. Use it where the signal itself may have a high rank, but
    the pattern of which entries exceed a level has a low one.

    At each level, a CP tensor Z of the given rank is fitted to the signs of
    ``Y - level``, by minimising ``sum(weight * F(Z * sgn(Y - level)))`` plus
    ``ridge * sum(factors ** 2)``. An entry's estimate is where its scores Z turn
    from positive to negative. `paper` gives the published method.

    By default, these *free* levels are averaged with *tied* ones, whose scores are one shared
    tensor minus a constant each. Free levels suit noisy data, and tied ones smooth data. Your
    own `rank`, `ridge`, `levels`, `loss` or `aggregate` leaves the tied levels out.

    Parameters
    ----------
    rank : int or "auto", default "auto"
        The paper's r: the CP rank of each classifier, at most 256. If the signal is an
        increasing function of a tensor of rank r, the series needs r + 1. With "auto", held-out
        entries choose the rank, up to 32, the ridge, and the weight of the tied levels. With
        factors as `init`, it is their rank.
    resolution : int, default 16
        The paper's H, at most 1000. There are 2H adaptive or 2H + 1 uniform levels.
    target : "mean", "median" or float in (0, 1), default "mean"
        What to estimate for each entry. The mean uses weights ``|Y - level|``;
        a quantile q uses 2q above the level and 2(1 - q) below.
    loss : str or function, default "auto"
        F: "squared_hinge", "logistic", "hinge", "psi" or "squared". "auto" is
        logistic for binary data and the squared hinge otherwise. A function takes one
        margin and returns ``(F, F', F'')``; Numba must be able to compile it.
    ridge : float or "auto", default "auto"
        The penalty, for data scaled to a mean absolute deviation of 1. "auto" is searched
        along with the rank. At a given rank, it follows the number of entries per factor row.
    levels : "adaptive", "uniform" or array_like, default "adaptive"
        Adaptive levels follow the data's density and keep outliers apart. For a
        quantile of data with few distinct values, they lie between those values.
        An array gives rising levels in the data's units, whatever the `resolution`.
    aggregate : "interpolate", "signs" or "inner_signs", default "interpolate"
        Interpolate the scores between levels, or only average their signs.
        "inner_signs" leaves out the two ends of the uniform levels and divides by
        2H, as the scripts of the paper's authors do.
    init : "least_squares", "random" or list of arrays, default "least_squares"
        Whether random starts first get a few sweeps of least squares on the signs. With
        adaptive levels and much data, they are then also fitted and restarted on a sample.
        Another fit's `factors_` are a warm start; it may have a lower rank or other levels.
    classifier : object, optional
        Takes the place of CP: each level gets a copy, and calls its
        ``fit(indices, signs, sample_weight=)`` and its ``decision_function(indices)``,
        or else its ``predict_proba``. A classifier or pipeline of scikit-learn is cloned,
        and any `random_state` of it that is None follows ours.
    n_starts : int, default 1
        Starts per level; the lowest objective is kept.
    restarts : int or "auto", default "auto"
        Rounds of refitting each level from a neighbouring level's factors.
        "auto" is 2, or 0 for binary data.
    bounds : (low, high), optional
        Limits for the estimates, which by default stay in the data's range.
        Uniform levels span the bounds.
    symmetric : a pair of modes, "auto" or None, default None
        Two modes, by position or label, that can be swapped without changing the
        measurement. A gap whose twin is observed gets that value.
    tol : float, default 1e-3
        A level stops when a sweep lowers its objective by less than this share. With adaptive
        levels and 25,000 entries or more, a rank r above 6 multiplies it by min(r / 6, 2.5),
        and it is at most 0.6 times a level's parameters per entry.
    max_sweeps : int, default 200
        A level that needs more raises a `ConvergenceWarning`. With 0, nothing is fitted: the
        series adds up the factors in `init`, one set for each of your own `levels`.
    quantiles : bool, default True
        Also learn the noise, for `predict_quantile` and `predict_probability`, and the errors
        for `plot`. That can take a second, brief fit. False skips it, and changes no estimate.
    random_state : int, numpy.random.Generator or None, default 0
        One seed gives one result, whatever `n_jobs` and `executor` are.
    n_jobs : int, optional
        Threads; by default one per core.
    executor : dask.distributed.Client, optional
        Fit blocks of levels on this cluster instead of on local threads.
    progress : bool, default True
        Show the progress of long fits, when stderr is a terminal.

    Attributes
    ----------
    shape_ : tuple of int
    rank_ : int
        The rank that was used; of free and tied levels, the higher one.
    search_ : pandas.DataFrame
        Each fit that was tried: its `kind`, `rank` and `ridge`, and its held-out `error` with
        the standard error `se`.
    levels_ : numpy.ndarray, shape (L,)
        The levels in rising order, in the data's units.
    steps_, base_ : numpy.ndarray of shape (L,), float
        ``base_ + (signs() > 0) @ steps_`` is the estimate, before any interpolation.
    tied_ : numpy.ndarray of bool, shape (L,)
        Which levels share one tensor.
    factors_ : list of numpy.ndarray
        One ``(L, dimension, rank)`` array per mode. With `symmetric`, `scores` averages
        their CP tensor with its mirror image.
    loss_, ridge_ : str, float
        The loss and the ridge of the free levels, or without any those of the tied ones.
    objective_ : numpy.ndarray, shape (L,)
        Each level's final objective, on the scaled data. Tied levels share theirs.
    history_ : list of numpy.ndarray
        Each level's lowest objective so far, after each sweep; for a tied one only the last.
    converged_ : numpy.ndarray of bool, shape (L,)

    Examples
    --------
    >>> import numpy as np
    >>> a = np.linspace(0, 1, 20)
    >>> signal = np.log(1 + np.maximum.outer(a, a))  # full rank, sign rank 2
    >>> Y = np.where(np.random.default_rng(0).random((20, 20)) < 0.7, signal, np.nan)
    >>> bool(np.abs(SignSeries().fit(Y).predict() - signal).mean() < 0.02)
    True
    """

    rank: int | str = "auto"
    resolution: int = 16
    _: KW_ONLY
    target: str | float = "mean"
    loss: str | OwnLoss = "auto"
    ridge: float | str = "auto"
    levels: Any = "adaptive"
    aggregate: str = "interpolate"
    init: Any = "least_squares"
    classifier: Any = None
    n_starts: int = 1
    restarts: int | str = "auto"
    bounds: tuple[float | None, float | None] | None = None
    symmetric: Any = None
    tol: float = 1e-3
    max_sweeps: int = 200
    quantiles: bool = True
    random_state: Any = 0
    n_jobs: int | None = None
    executor: Any = None
    progress: bool = True

    _MODEL = "_series"
    _PARTS = {"_series": Series | OwnSeries | Mixture, "_errors": Array, **LowRank._PARTS}
    _errors = None  # of each level and of a constant, on a sample of the fitted entries

    @classmethod
    def paper(
        cls, rank: int = 2, resolution: int = 10, loss: str | OwnLoss = "hinge", **settings: Any
    ) -> "SignSeries":
        """Return Algorithm 1 of Lee and Wang.

        It has 2H + 1 evenly spaced levels, keeps the best of three random starts
        at each, and averages the signs. A ridge of 1e-3 only guards against
        factors that grow without end on separable levels; ``ridge=0`` removes it.
        The solver differs too: where the paper minimises each factor fully, it takes one
        Newton step for each row, with momentum. That has the same fixed points.
        `signseries.algorithm1` follows the paper line by line.

        Parameters
        ----------
        rank, resolution, loss, **settings
            As for `SignSeries`.

        Returns
        -------
        SignSeries
            Not yet fitted.
        """
        printed: dict[str, Any] = {
            "ridge": 1e-3,
            "levels": "uniform",
            "aggregate": "signs",
            "init": "random",
            "n_starts": 3,
            "restarts": 0,
        }
        return cls(rank, resolution, loss=loss, **{**printed, **settings})

    def _fit(self, entries: Observed, labels: Labels | None) -> None:
        arrangement = symmetry_of(entries, labels, self.symmetric).knowing(entries)
        settings = checked_settings(self.get_params(deep=False), entries.shape, arrangement)
        resources = Resources(self.n_jobs, self.executor, self.progress)
        fit = DefaultFit(settings, resources, _checks.generator(self.random_state))

        def unsearched(arranged: Observed) -> tuple[Observed, Array]:
            return held_out_estimates(self._model, settings, arranged, self.n_jobs)

        self._fit_arranged(entries, labels, arrangement, fit, settings.auto_rank, unsearched)
        sample = sample_of(entries, _PLOTTED_ENTRIES, np.random.default_rng(0))
        self._errors = (
            sign_errors(self._scores_at, self.levels_, sample) if self.quantiles else None
        )
        converged = self._terms.each("converged")
        if stopped := np.count_nonzero(converged == 0):
            _checks.warn(
                f"{stopped} of {len(converged)} levels did not converge in {self.max_sweeps} "
                "sweeps; raise max_sweeps, tol or ridge",
                ConvergenceWarning,
            )

    @property
    def _terms(self) -> Terms:
        return Terms(self._model)

    @property
    def _cp_terms(self) -> Terms:
        if isinstance(self._model, OwnSeries):
            raise AttributeError("a series of your own classifiers has no CP factors to use")
        return self._terms

    @property
    def classifiers_(self) -> list[Any]:
        """Each level's fitted `classifier`; where all signs agree, that sign."""
        if not isinstance(self._model, OwnSeries):
            raise AttributeError("only a series with a classifier has classifiers_; see factors_")
        return list(self._model.classifiers)

    @property
    def levels_(self) -> Array:
        """The levels, in the data's units."""
        return self._terms.levels

    @property
    def steps_(self) -> Array:
        """What a positive sign at each level adds to the estimate."""
        return self._terms.steps

    @property
    def base_(self) -> float:
        """The estimate where all signs are negative."""
        return float(self._terms.base)

    @property
    def tied_(self) -> Array:
        """Which levels share one tensor."""
        return self._terms.each("kind") == "tied"

    @property
    def factors_(self) -> list[Array]:
        """One ``(level, index, component)`` array per mode."""
        matrices, maps = self._cp_terms.factors().matrices(), self._arranged.maps
        return [m[:, maps[mode]] if mode in maps else m for mode, m in enumerate(matrices)]

    @property
    def rank_(self) -> int:
        """The rank that was used."""
        return int(self._cp_terms.each("rank").max())

    @property
    def loss_(self) -> str | OwnLoss:
        """The loss that was used."""
        return self._cp_terms.first.loss

    @property
    def ridge_(self) -> float:
        """The ridge that was used."""
        return self._cp_terms.first.ridge

    @property
    def objective_(self) -> Array:
        """Each level's final objective."""
        return np.array([own[-1] for own in self.history_])

    @property
    def history_(self) -> list[Array]:
        """Each level's lowest objective so far, after each sweep."""
        return self._cp_terms.histories()

    @property
    def converged_(self) -> Array:
        """Whether each level converged."""
        return self._cp_terms.each("converged")

    def _scores_at(self, indices: Array) -> Array:
        each = symmetrised(self._terms.scores, self._arranged.pair)
        return each(self._arranged.locate(indices))

    def _by_level(self, function: Estimate, indices: Any) -> Any:
        if indices is None:
            return by_level(everywhere(function, self.shape_), self.levels_, self.labels_)
        found = in_blocks(function, self._coordinates(indices))
        if not is_table(indices) or len(found) != len(table := to_pandas(indices)):
            return found
        import pandas as pd

        return pd.DataFrame(found, table.index, pd.Index(self.levels_, name="level"))

    def scores(self, indices: Any = None) -> Any:
        """Return each level's classifier Z.

        Parameters
        ----------
        indices : array_like of int, shape (n, K), or a long table, optional
            As for `predict`.

        Returns
        -------
        numpy.ndarray of float32, or a labelled result
            Shape ``(n, L)``, or ``shape_ + (L,)`` without `indices`. A table gives a frame with
            a column for each level, and a DataArray gains the dimension "level".
        """
        self._require_fit()
        return self._by_level(self._scores_at, indices)

    def signs(self, indices: Any = None) -> Any:
        """Return the signs of `scores`, as -1 and +1, with sgn(0) = +1."""
        self._require_fit()
        plus, minus = np.int8(1), np.int8(-1)
        return self._by_level(lambda at: np.where(self._scores_at(at) >= 0, plus, minus), indices)

    def level_table(self, Y: Any) -> Any:
        """Measure each level's classifier on some entries.

        Parameters
        ----------
        Y : array, table, DataArray, sparse array or Observations
            The fitted data, or other entries of the same tensor.

        Returns
        -------
        pandas.DataFrame
            Indexed by level. `error` is the share of the weights ``|Y - level|`` whose sign is
            wrong, and `constant` that of the better constant sign. `rank` and `converged` are
            those of the level's fit.
        """
        import pandas as pd

        terms, entries = self._terms, source_for(Y, self.shape_, self.labels_, False).observed()
        error, constant = sign_errors(self._scores_at, terms.levels, entries)
        columns = {name: terms.each(name) for name in ("rank", "converged")}
        index = pd.Index(terms.levels, name="level")
        return pd.DataFrame({"error": error, "constant": constant} | columns, index)

    def plot(self, Y: Any = None) -> Any:
        """Draw each level's error, and how the signs of one slice add up to its estimate.

        The slice is the middle one of every mode after the first two.

        Parameters
        ----------
        Y : array, table, DataArray, sparse array or Observations, optional
            The entries on which to measure the errors; by default a sample of the fitted ones.

        Returns
        -------
        matplotlib.figure.Figure
        """
        self._require_fit()
        errors = self._errors if Y is None else self.level_table(Y).iloc[:, :2].to_numpy().T
        if errors is None:
            raise ValueError("this series has kept no errors of its levels; give plot the data")
        return draw_series(
            self._terms, errors, self._scores_at, self._estimate, self.shape_, self.labels_
        )

    def _header(self) -> State:
        if isinstance(self._model, OwnSeries) or callable(self.loss_):
            raise ValueError(
                "a saved file holds no code, and so no loss or classifier of your own; "
                "pickle this model instead"
            )
        settings = self._storable_settings()
        if not isinstance(self.levels, str):
            settings["levels"] = np.asarray(self.levels, float)
        return {"kind": "SignSeries", "settings": settings}
