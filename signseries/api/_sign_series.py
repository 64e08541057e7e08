"""The sign series estimator."""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np

from ..entries._arrangement import Arrangement, symmetrised
from ..entries._cells import Estimate, everywhere, in_blocks
from ..entries._censoring import CensoredValues
from ..entries._observed import Observed, sides_of, subset
from ..modes._labels import Labels, warn_of_missing_slices
from ..modes._structure import symmetry_of
from ..series._censored import fit_censored
from ..series._classifiers import MARGIN_LOSSES, Recipe, Series, SeriesEngine
from ..solver._engine import ConvergenceWarning, Resources
from ..storage._migrations import State
from ..storage._state import from_state, restored
from ..support import _checks
from ..support._types import Array
from ._estimator import Estimator
from ._predictor import Reusable


@dataclass(eq=False, repr=False)
class SignSeries(Estimator, Reusable):
    """Complete a tensor by a series of weighted low-rank classifiers.

    At each level, a CP tensor Z of the given rank is fitted to the signs of
    ``Y - level``, by minimising ``sum(weight * F(Z * sgn(Y - level)))`` plus
    ``ridge * sum(factors ** 2)``. An entry's estimate is where its scores Z turn
    from positive to negative. `paper` gives the method exactly as published.

    Parameters
    ----------
    rank : int, default 2
        The paper's r: the CP rank of each classifier, at most 256.
    resolution : int, default 16
        The paper's H, at most 1000. There are 2H adaptive or 2H + 1 uniform levels.
    target : "mean", "median" or float in (0, 1), default "mean"
        What to estimate for each entry. The mean uses weights ``|Y - level|``;
        a quantile q uses 2q above the level and 2(1 - q) below.
    loss : str, default "auto"
        F: "squared_hinge", "logistic", "hinge", "psi" or "squared". "auto" is
        logistic for binary data and the squared hinge otherwise.
    ridge : float or "auto", default "auto"
        The penalty, for data scaled to a mean absolute deviation of 1. "auto"
        depends on the loss and on the number of entries per factor row.
    levels : "adaptive" or "uniform", default "adaptive"
        Adaptive levels follow the data's density and keep outliers apart. For a
        quantile of data with few distinct values, they lie between those values.
    aggregate : "interpolate", "signs" or "inner_signs", default "interpolate"
        Interpolate the scores between levels, or only average their signs.
        "inner_signs" leaves out the two ends of the uniform levels and divides by
        2H, as the scripts of the paper's authors do.
    init : "least_squares" or "random", default "least_squares"
        Whether random starts first get a few sweeps of least squares on the signs.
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
        A level stops when a sweep lowers its objective by less than this share.
    max_sweeps : int, default 200
        A level that needs more raises a `ConvergenceWarning`.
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
    levels_ : numpy.ndarray, shape (L,)
        The levels, in the data's units.
    factors_ : list of numpy.ndarray
        One ``(L, dimension, rank)`` array per mode.
    loss_, ridge_ : str, float
        The loss and the ridge that were used.
    objective_ : numpy.ndarray, shape (L,)
        Each level's final objective, on the scaled data.
    history_ : list of numpy.ndarray
        Each level's lowest objective so far, after each sweep.
    converged_ : numpy.ndarray of bool, shape (L,)

    Examples
    --------
    >>> import numpy as np
    >>> a = np.linspace(0, 1, 20)
    >>> signal = np.log(1 + np.maximum.outer(a, a))  # full rank, sign rank 2
    >>> Y = np.where(np.random.default_rng(0).random((20, 20)) < 0.7, signal, np.nan)
    >>> bool(np.abs(SignSeries(rank=2).fit(Y).predict() - signal).mean() < 0.02)
    True
    """

    rank: int = 2
    resolution: int = 16
    _: KW_ONLY
    target: str | float = "mean"
    loss: str = "auto"
    ridge: float | str = "auto"
    levels: str = "adaptive"
    aggregate: str = "interpolate"
    init: str = "least_squares"
    n_starts: int = 1
    restarts: int | str = "auto"
    bounds: tuple[float | None, float | None] | None = None
    symmetric: Any = None
    tol: float = 1e-3
    max_sweeps: int = 200
    random_state: Any = 0
    n_jobs: int | None = None
    executor: Any = None
    progress: bool = True

    _USES_LIMITS = True
    _PARTS = {
        "_series": Series,
        "beyond_": CensoredValues,
        "_arrangement": Arrangement,
        **Estimator._PARTS,
    }

    @classmethod
    def paper(
        cls, rank: int = 2, resolution: int = 10, loss: str = "hinge", **settings: Any
    ) -> "SignSeries":
        """Return Algorithm 1 of Lee and Wang.

        It has 2H + 1 evenly spaced levels, keeps the best of three random starts
        at each, and averages the signs. A ridge of 1e-3 only guards against
        factors that grow without end on separable levels; ``ridge=0`` removes it.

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
        recipe, rng = checked_recipe(self.get_params()), _checks.generator(self.random_state)
        resources = Resources(self.n_jobs, self.executor, self.progress)
        arrangement = symmetry_of(entries, labels, self.symmetric).knowing(entries)
        arranged, self.beyond_ = arrangement.apply(entries), None
        if entries.censored is None:
            with SeriesEngine(arranged, resources, recipe.adaptive) as engine:
                series = engine.fit(recipe, rng)
        else:
            series, working = fit_censored(arranged, recipe, resources, rng)
            if isinstance(entries, Observed):
                cut = subset(entries, entries.censored != 0)
                values = working.values(arrangement.locate(cut.indices), cut.values, sides_of(cut))
                self.beyond_ = CensoredValues.of(entries, np.column_stack([values] * 3))
        warn_of_missing_slices(arranged, labels)
        if not series.converged.all():
            _checks.warn(
                f"{np.count_nonzero(~series.converged)} of {len(series.converged)} "
                f"levels did not converge in {recipe.max_sweeps} sweeps; "
                "raise max_sweeps, tol or ridge",
                ConvergenceWarning,
            )
        self._series, self._arrangement = series, arrangement if arrangement.pair else None

    @property
    def _fitted(self) -> Series:
        self._require_fit()
        return self._series

    @property
    def levels_(self) -> Array:
        """The levels, in the data's units."""
        return self._fitted.grid.levels.copy()

    @property
    def factors_(self) -> list[Array]:
        """One ``(level, index, component)`` array per mode."""
        matrices, maps = self._fitted.factors.matrices(), self._arranged.maps
        return [m[:, maps[mode]] if mode in maps else m for mode, m in enumerate(matrices)]

    @property
    def loss_(self) -> str:
        """The loss that was used."""
        return self._fitted.loss

    @property
    def ridge_(self) -> float:
        """The ridge that was used."""
        return self._fitted.ridge

    @property
    def objective_(self) -> Array:
        """Each level's final objective."""
        return self._fitted.history[np.cumsum(self._fitted.sweeps) - 1]

    @property
    def history_(self) -> list[Array]:
        """Each level's lowest objective so far, after each sweep."""
        return np.split(self._fitted.history.copy(), np.cumsum(self._fitted.sweeps)[:-1])

    @property
    def converged_(self) -> Array:
        """Whether each level converged."""
        return self._fitted.converged.copy()

    def scores(self, indices: Any = None) -> Array:
        """Return each level's classifier Z.

        Parameters
        ----------
        indices : array_like of int, shape (n, K), or pandas.DataFrame, optional
            As for `predict`.

        Returns
        -------
        numpy.ndarray of float32
            Shape ``(n, L)``, or ``shape_ + (L,)`` without `indices`.
        """
        each = symmetrised(self._fitted.factors.each, self._arranged.pair)

        def at(block: Array) -> Array:
            return each(self._arranged.locate(block))

        if indices is None:
            return everywhere(at, self.shape_)
        return in_blocks(at, self._coordinates(indices))

    def signs(self, indices: Any = None) -> Array:
        """Return the signs of `scores`, as -1 and +1, with sgn(0) = +1."""
        return np.where(self.scores(indices) >= 0, np.int8(1), np.int8(-1))

    def _estimate(self, indices: Array) -> Array:
        return self._arranged.evaluate(
            symmetrised(self._series.estimate, self._arranged.pair), indices
        )

    def _slice_estimator(self, entries: Observed, mode: int) -> Estimate:
        pair = None if mode in (self._arranged.pair or ()) else self._arranged.pair
        return symmetrised(self._series.for_new_slice(entries, mode).estimate, pair)

    def _header(self) -> State:
        settings = {**self.get_params(), "executor": None}
        if not isinstance(self.random_state, int | np.integer):
            settings["random_state"] = None
        return {"kind": "SignSeries", "settings": settings}


def checked_recipe(settings: dict[str, Any]) -> Recipe:
    """Check the settings of a `SignSeries`."""

    def choice(name: str, *options: str) -> str:
        return _checks.choice(name, settings[name], options)

    def unless_auto(name: str, check: Callable[..., Any]) -> Any:
        auto = isinstance(settings[name], str) and settings[name] == "auto"
        return None if auto else check(name, settings[name], 0)

    loss = choice("loss", "auto", *MARGIN_LOSSES)
    aggregate = choice("aggregate", "interpolate", "signs", "inner_signs")
    if aggregate == "inner_signs" and settings["levels"] != "uniform":
        raise ValueError("aggregate='inner_signs' needs levels='uniform'")
    return Recipe(
        rank=_checks.whole("rank", settings["rank"], 1, _checks.MAX_RANK),
        resolution=_checks.whole("resolution", settings["resolution"], 1, _checks.MAX_RESOLUTION),
        quantile=_checks.quantile_of(settings["target"]),
        loss=None if loss == "auto" else loss,
        ridge=unless_auto("ridge", _checks.number),
        adaptive=choice("levels", "adaptive", "uniform") == "adaptive",
        aggregate=aggregate,
        warm_up=choice("init", "least_squares", "random") == "least_squares",
        n_starts=_checks.whole("n_starts", settings["n_starts"], 1),
        restarts=unless_auto("restarts", _checks.whole),
        bounds=_checks.bounds(settings["bounds"]),
        tol=_checks.number("tol", settings["tol"], 0, 1),
        max_sweeps=_checks.whole("max_sweeps", settings["max_sweeps"], 1),
    )


def series_from_state(state: State) -> SignSeries:
    """Return the model that `SignSeries.save` wrote."""
    settings = SignSeries(**from_state(dict[str, Any], state["settings"])).get_params(deep=False)
    model = restored(SignSeries, state, **settings)
    model.shape_ = model._arranged.shape_before(model._series.factors.shape)
    return model
