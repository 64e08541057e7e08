"""Fitting a series. `SeriesEngine.fit` is the tuned form of `signseries.algorithm1`.

The paper loops over the levels. Here each level, with each of its starts, is one *problem*, and
the solver sweeps them all at once.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from ..entries._hold_out import hold_out, sample_of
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
from ._rank import best_rank
from ._recipe import Recipe
from ._restarts import restart_from_neighbours
from ._series import Series

_WARM_UP_SWEEPS = 3
_RESOLUTION_FOR_RANK = 8  # 16 levels, which fill one block of lanes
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
    recipe: Recipe,
    resources: Resources,
    rng: np.random.Generator,
    start: Any = None,
) -> Series | OwnSeries:
    """Fit a series of CP classifiers, or of the user's own if the recipe has one."""
    if recipe.auto_rank:
        start = start or _at_best_rank(entries, recipe, resources, rng)
        recipe = replace(recipe, rank=start.factors.rank if start else 1)
    with SeriesEngine(entries, resources, recipe.adaptive) as engine:
        recipe = replace(recipe, tol=engine.tolerance(recipe))
        if recipe.classifier is None:
            return engine.fit(recipe, rng, start)
        grid = choose_levels(engine.data, engine.mean, recipe)
        return fit_own_classifiers(engine, grid, recipe, rng)


def _at_best_rank(
    entries: Observed, recipe: Recipe, resources: Resources, rng: np.random.Generator
) -> Series | None:
    """Return a series on few levels, of the rank that predicts best; None for too few entries."""
    training, held = hold_out(entries, rng, recipe.pair)
    if held is None:
        return None
    if recipe.adaptive:
        recipe = replace(recipe, resolution=min(recipe.resolution, _RESOLUTION_FOR_RANK))
    with SeriesEngine(training, resources, recipe.adaptive) as engine:
        return best_rank(
            lambda rank, start: engine.fit(replace(recipe, rank=rank), rng, start), held
        )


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

    def fit(self, recipe: Recipe, rng: np.random.Generator, start: Series | None = None) -> Series:
        """Fit a series, from scratch or from the nearest levels of `start`."""
        recipe = self._with_defaults(recipe)
        grid = choose_levels(self.data, self.mean, recipe)  # line 1 of Algorithm 1
        if recipe.max_sweeps == 0:
            return self._of_given_factors(grid, recipe)
        problems = self._initialise(grid, recipe, rng, start)  # line 2
        if start is None and (size := self._sample_size(recipe)):
            problems = self._from_a_sample(problems, recipe, len(grid.levels), size, rng)
            fits = self.solve(problems)
        else:
            warm_up = recipe.warm_up and start is None
            problems, fits = _minimise(self, problems, recipe, len(grid.levels), warm_up)  # 3 to 7
        return self._assemble(grid, recipe, problems, fits)  # line 8

    def auto_ridge(self, loss: Any) -> float:
        """Return a ridge that fades against the data, yet spares thin tensors."""
        per_row = self.total_weight / sum(map(len, self.rows.seen))
        return _RIDGE_BY_LOSS.get(loss, 1.0) * min(0.1 * per_row**0.5, 2.0)

    def tolerance(self, recipe: Recipe) -> float:
        """Return `tol`, loosened at a high rank, where the last small gains take many sweeps."""
        if not recipe.adaptive or self.total_weight < _WORTH_SAMPLING:
            return recipe.tol
        return recipe.tol * float(np.clip(recipe.rank / _HIGH_RANK, 1, _MOST_LOOSER))

    def _with_defaults(self, recipe: Recipe) -> Recipe:
        """Choose the loss, the ridge and the restarts where they are "auto"."""
        loss = recipe.loss or ("logistic" if self.binary else "squared_hinge")
        ridge = self.auto_ridge(loss) if recipe.ridge is None else recipe.ridge
        # On binary data the levels are nearly one problem, and it is their
        # different local minima that make the sum better than any one of them.
        restarts = (0 if self.binary else 2) if recipe.restarts is None else recipe.restarts
        return replace(recipe, loss=loss, ridge=ridge, restarts=restarts)

    def _of_given_factors(self, grid: Grid, recipe: Recipe) -> Series:
        """Return the series of the user's own factors, exactly as they are."""
        given, count = recipe.init, len(grid.levels)
        if given is None or recipe.levels is None or len(given.stacked) != count:
            raise ValueError("max_sweeps=0 needs your own levels, and init with factors for each")
        assert recipe.loss is not None
        problems = Problems(
            Objective(recipe.loss, recipe.quantile),
            standardised(self.scaling, grid.levels),
            np.full(count, recipe.ridge),
            given.start_for(self.rows),
            tol=0.0,
            max_sweeps=0,
        )
        fits = Fits(problems.factors, np.ones(count, bool), [np.empty(0)] * count)
        series = self._assemble(grid, recipe, problems, fits)
        return replace(series, factors=Factors.from_solution(given, given.stacked.copy()))

    def _initialise(
        self, grid: Grid, recipe: Recipe, rng: np.random.Generator, start: Series | None
    ) -> Problems:
        """Return one problem for each level and start, with its first factors."""
        n_starts = recipe.n_starts
        if recipe.adaptive:
            n_starts = max(n_starts, _FREE_STARTS // len(grid.levels))
        self.require_room(len(grid.levels) * n_starts, recipe.rank)
        levels = np.repeat(grid.levels, n_starts)
        assert recipe.loss is not None
        problems = Problems(
            Objective(recipe.loss, recipe.quantile),
            standardised(self.scaling, levels),
            np.full(len(levels), recipe.ridge),
            self._first_factors(recipe, levels, start, rng),
            recipe.tol,
            recipe.max_sweeps,
            _NEGLIGIBLE_LOSS * self.total_weight,
        )
        return problems if start is None else self.with_new_rows(problems, start.factors.shape)

    def _first_factors(
        self, recipe: Recipe, levels: Array, start: Series | None, rng: np.random.Generator
    ) -> Array:
        """Return random factors, or for each level those of the nearest one that is given."""
        if start is not None:
            given = start.factors
            nearest = np.abs(levels[:, None] - start.grid.levels).argmin(axis=1)
        elif recipe.init is not None:  # which come without levels, so their places must do
            given = recipe.init
            nearest = np.arange(len(levels)) * len(given.stacked) // len(levels)
        else:
            return self.random_factors(len(levels), recipe.rank, rng)
        return self.grown(given.start_for(self.rows)[nearest], recipe.rank, rng)

    def _sample_size(self, recipe: Recipe) -> int:
        """Return how many entries are enough to find each level's optimum; 0 if all are needed."""
        cells, parameters = self.total_weight, recipe.rank * sum(self.rows.sizes)
        size = min(
            max(_PLENTY * parameters, _LEAST_SHARE * cells), _MOST_SHARE * cells, _MOST_SAMPLE
        )
        # Uniform levels are the paper's, which keeps its own starts.
        wanted = recipe.adaptive and recipe.warm_up and cells >= _WORTH_SAMPLING
        return int(size) if wanted and size >= _TOO_FEW * parameters else 0

    def _from_a_sample(
        self, problems: Problems, recipe: Recipe, count: int, size: int, rng: np.random.Generator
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
            _, fits = _minimise(engine, rough, recipe, count, warm_up=True, finish=False)
        one_each = problems.take(slice(None, None, len(problems.levels) // count))
        # Noise moves the optimum by a share of about parameters / cells. On huge data that is
        # below `tol`, which would stop the fit before it has gained from the further entries.
        noise = recipe.rank * sum(self.rows.sizes) / self.total_weight
        return replace(one_each, factors=fits.factors, tol=min(problems.tol, _OF_NOISE * noise))

    def _assemble(self, grid: Grid, recipe: Recipe, problems: Problems, fits: Fits) -> Series:
        """Return the fitted series. Each level's history ends with its exact objective."""
        exact = self.measure(replace(problems, factors=fits.factors))
        history = [
            np.append(np.maximum(own[:-1], end), end)
            for own, end in zip(fits.history, exact, strict=True)
        ]
        factors = Factors.from_solution(self.rows, fits.factors)
        return Series(
            without_stray_outliers(grid, self.entries, factors.values, recipe.rank),
            factors,
            self.scaling,
            problems.objective.loss,
            recipe.quantile,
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
    recipe: Recipe,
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
    restart_from_neighbours(engine, problems, fits, recipe.restarts or 0, finish)
    return problems, fits
