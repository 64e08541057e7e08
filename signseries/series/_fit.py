"""Fitting a series. `SeriesEngine.fit` is the tuned form of `signseries.algorithm1`.

The paper loops over the levels. Here each level, with each of its starts, is one *problem*, and
the solver sweeps them all at once.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from ..entries._hold_out import sample_of
from ..entries._observed import Observed
from ..kernels._weigh import Objective
from ..solver._engine import Engine, Resources, solver_scaling, standardised
from ..solver._factors import Factors
from ..solver._sweeps import Fits, Problems
from ..support import _checks
from ..support._types import Array
from ._aggregate import Grid
from ._levels import Distribution, choose_levels, without_stray_outliers
from ._own_classifier import OwnSeries, fit_own_classifiers
from ._restarts import restart_from_neighbours
from ._series import Series
from ._settings import SeriesSettings

_WARM_UP_SWEEPS = 3
_FREE_STARTS = 8  # a block's lanes cost the same whether used or not
_NEGLIGIBLE_LOSS = 0.01  # per entry; stops levels whose objective tends to zero
# Logistic scores must be larger than hinge scores to be as decisive.
_RIDGE_BY_LOSS: dict[Any, float] = {"logistic": 0.12, "hinge": 0.5}
# Psi is flat wherever a sign is wrong, so it can only refine a good start.
_CONVEX_RELATIVE: dict[Any, str] = {"psi": "hinge"}

# Most sweeps go into finding each level's optimum, for which a sample of the entries will do.
_WORTH_SAMPLING = 25_000  # cells; with fewer, a sweep costs mostly its overhead
_PLENTY, _TOO_FEW = 40, 12  # sampled entries for each parameter of a level
_LEAST_SHARE, _MOST_SHARE = 0.05, 0.25  # a smaller one saves no more, and a larger one too little
_MOST_SAMPLE = 1_000_000  # entries, which may have to come from a cluster
_SAMPLE_TOL = 4  # times `tol`, since the sample's optimum is only a start
_OF_NOISE = 0.6  # of the parameters per cell; a tighter `tol` costs time and gains nothing
_HIGH_RANK, _MOST_LOOSER = 6, 2.5  # a looser `tol` than that costs over 1% in error


def fit_series(
    entries: Observed,
    settings: SeriesSettings,
    resources: Resources,
    rng: np.random.Generator,
    start: Any = None,
) -> Series | OwnSeries:
    """Fit a series of CP classifiers, or of the user's own if the settings have one."""
    with SeriesEngine(entries, resources, settings.adaptive) as engine:
        settings = replace(settings, tol=engine.tolerance(settings))
        if settings.classifier is None:
            return engine.fit(settings, rng, start)
        grid = choose_levels(engine.data, engine.mean, settings)
        return fit_own_classifiers(engine, grid, settings, rng)


class SeriesEngine(Engine):
    """Fits any number of series to one set of entries."""

    def __init__(self, entries: Observed, resources: Resources, adaptive: bool = True) -> None:
        self.data = Distribution(entries.values, entries.weights, 2 * _checks.MAX_RESOLUTION + 1)
        # Outliers are pulled in to just beyond their guard level, since their
        # weights |value - level| would otherwise dominate the loss.
        low, high = self.data.fences(1.0) if adaptive else (-np.inf, np.inf)
        scaling, self.mean = solver_scaling(entries, self.data.median, low, high)
        super().__init__(entries, scaling, resources)
        self.binary = self.data.distinct is not None and len(self.data.distinct) == 2

    def fit(
        self, settings: SeriesSettings, rng: np.random.Generator, start: Series | None = None
    ) -> Series:
        """Fit a series, from scratch or from the nearest levels of `start`."""
        settings = self._with_defaults(settings)
        grid = choose_levels(self.data, self.mean, settings)  # line 1 of Algorithm 1
        if settings.max_sweeps == 0:
            return self._of_given_factors(grid, settings)
        problems = self._initialise(grid, settings, rng, start)  # line 2
        if start is None and (size := self._sample_size(settings)):
            problems = self._from_a_sample(problems, settings, len(grid.levels), size, rng)
            fits = self.solve(problems)
        else:
            warm_up = settings.warm_up and start is None
            problems, fits = _minimise(
                self, problems, settings, len(grid.levels), warm_up
            )  # 3 to 7
        return self._assemble(grid, settings, problems, fits)  # line 8

    def auto_ridge(self, loss: Any) -> float:
        """Return a ridge that fades against the data, yet spares thin tensors."""
        per_row = self.total_weight / sum(map(len, self.rows.seen))
        return _RIDGE_BY_LOSS.get(loss, 1.0) * min(0.1 * per_row**0.5, 2.0)

    def tolerance(self, settings: SeriesSettings) -> float:
        """Return `tol`, loosened at a high rank, where the last small gains take many sweeps."""
        if not settings.adaptive or self.total_weight < _WORTH_SAMPLING:
            return settings.tol
        return settings.tol * float(np.clip(settings.rank / _HIGH_RANK, 1, _MOST_LOOSER))

    def _with_defaults(self, settings: SeriesSettings) -> SeriesSettings:
        """Choose the loss, the ridge and the restarts where they are "auto"."""
        loss = settings.loss or ("logistic" if self.binary else "squared_hinge")
        ridge = self.auto_ridge(loss) if settings.ridge is None else settings.ridge
        # On binary data the levels are nearly one problem, and it is their
        # different local minima that make the sum better than any one of them.
        restarts = (0 if self.binary else 2) if settings.restarts is None else settings.restarts
        return replace(settings, loss=loss, ridge=ridge, restarts=restarts)

    def _of_given_factors(self, grid: Grid, settings: SeriesSettings) -> Series:
        """Return the series of the user's own factors, exactly as they are."""
        given, count = settings.init, len(grid.levels)
        if given is None or settings.levels is None or len(given.stacked) != count:
            raise ValueError("max_sweeps=0 needs your own levels, and init with factors for each")
        assert settings.loss is not None
        problems = Problems(
            Objective(settings.loss, settings.quantile),
            standardised(self.scaling, grid.levels),
            np.full(count, settings.ridge),
            given.start_for(self.rows),
            tol=0.0,
            max_sweeps=0,
        )
        fits = Fits(problems.factors, np.ones(count, bool), [np.empty(0)] * count)
        series = self._assemble(grid, settings, problems, fits)
        return replace(series, factors=Factors.from_solution(given, given.stacked.copy()))

    def _initialise(
        self, grid: Grid, settings: SeriesSettings, rng: np.random.Generator, start: Series | None
    ) -> Problems:
        """Return one problem for each level and start, with its first factors."""
        n_starts = settings.n_starts
        if settings.adaptive:
            n_starts = max(n_starts, _FREE_STARTS // len(grid.levels))
        self.require_room(len(grid.levels) * n_starts, settings.rank)
        levels = np.repeat(grid.levels, n_starts)
        assert settings.loss is not None
        problems = Problems(
            Objective(settings.loss, settings.quantile),
            standardised(self.scaling, levels),
            np.full(len(levels), settings.ridge),
            self._first_factors(settings, levels, start, rng),
            settings.tol,
            settings.max_sweeps,
            _NEGLIGIBLE_LOSS * self.total_weight,
        )
        return problems if start is None else self.with_new_rows(problems, start.factors.shape)

    def _first_factors(
        self,
        settings: SeriesSettings,
        levels: Array,
        start: Series | None,
        rng: np.random.Generator,
    ) -> Array:
        """Return random factors, or for each level those of the nearest one that is given."""
        if start is not None:
            given = start.factors
            nearest = np.abs(levels[:, None] - start.grid.levels).argmin(axis=1)
        elif settings.init is not None:  # which come without levels, so their places must do
            given = settings.init
            nearest = np.arange(len(levels)) * len(given.stacked) // len(levels)
        else:
            return self.random_factors(len(levels), settings.rank, rng)
        return self.resized(given.start_for(self.rows)[nearest], settings.rank, rng)

    def _sample_size(self, settings: SeriesSettings) -> int:
        """Return how many entries are enough to find each level's optimum; 0 if all are needed."""
        cells, parameters = self.total_weight, settings.rank * sum(self.rows.sizes)
        size = min(
            max(_PLENTY * parameters, _LEAST_SHARE * cells), _MOST_SHARE * cells, _MOST_SAMPLE
        )
        # Uniform levels are the paper's, which keeps its own starts.
        wanted = settings.adaptive and settings.warm_up and cells >= _WORTH_SAMPLING
        return int(size) if wanted and size >= _TOO_FEW * parameters else 0

    def _from_a_sample(
        self,
        problems: Problems,
        settings: SeriesSettings,
        count: int,
        size: int,
        rng: np.random.Generator,
    ) -> Problems:
        """Return one problem for each level, which starts at its optimum on a sample."""
        share = size / self.total_weight
        sample = sample_of(self.entries, round(share * len(self.entries)), rng)
        rough = replace(
            problems,
            ridges=share * problems.ridges,
            tol=_SAMPLE_TOL * problems.tol,
            floor=share * problems.floor,
        )
        with Engine(sample, self.scaling, Resources(self.resources.n_jobs), self.rows) as engine:
            _, fits = _minimise(engine, rough, settings, count, warm_up=True, finish=False)
        one_each = problems.take(slice(None, None, len(problems.levels) // count))
        # Noise moves the optimum by a share of about parameters / cells. On huge data that is
        # below `tol`, which would stop the fit before it has gained from the further entries.
        noise = settings.rank * sum(self.rows.sizes) / self.total_weight
        return replace(one_each, factors=fits.factors, tol=min(problems.tol, _OF_NOISE * noise))

    def _assemble(
        self, grid: Grid, settings: SeriesSettings, problems: Problems, fits: Fits
    ) -> Series:
        """Return the fitted series. Each level's history ends with its exact objective."""
        exact = self.measure(replace(problems, factors=fits.factors))
        history = [
            np.append(np.maximum(own[:-1], end), end)
            for own, end in zip(fits.history, exact, strict=True)
        ]
        factors = Factors.from_solution(self.rows, fits.factors)
        return Series(
            without_stray_outliers(grid, self.entries, factors.values, settings.rank),
            factors,
            self.scaling,
            problems.objective.loss,
            settings.quantile,
            float(problems.ridges[0]),
            fits.converged,
            [len(own) for own in history],
            np.concatenate(history),
        )


def _warmed_up(engine: Engine, problems: Problems) -> Problems:
    """Start from rough least-squares fits of the sign tensors."""
    rough = replace(
        problems,
        objective=problems.objective._replace(loss="squared"),
        ridges=0.1 * problems.ridges,
        max_sweeps=_WARM_UP_SWEEPS,
    )
    return replace(problems, factors=engine.solve(rough).factors)


def _minimise(
    engine: Engine,
    problems: Problems,
    settings: SeriesSettings,
    count: int,
    warm_up: bool,
    finish: bool = True,
) -> tuple[Problems, Fits]:
    """Sweep until convergence, keep the best start of each of `count` levels, and restart."""
    if warm_up:
        problems = _warmed_up(engine, problems)
    if relative := _CONVEX_RELATIVE.get(problems.objective.loss):
        convex = replace(problems, objective=problems.objective._replace(loss=relative))
        problems = replace(problems, factors=engine.solve(convex).factors)
    fits = engine.solve(problems)
    by_level = fits.objective.reshape(count, -1)
    best = by_level.argmin(axis=1) + by_level.shape[1] * np.arange(count)
    problems, fits = problems.take(best), fits.take(best)
    restart_from_neighbours(engine, problems, fits, settings.restarts or 0, finish)
    return problems, fits
