"""Fitting a series: levels, starts, and restarts from neighbouring levels."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..entries._cells import Estimate
from ..entries._observed import Observed
from ..entries._scaling import Scaling
from ..kernels._losses import LOSSES
from ..kernels._own_loss import OwnLoss
from ..kernels._weigh import Objective
from ..solver._engine import Engine, Resources, solve_new_slices, solver_scaling, standardised
from ..solver._factors import Factors
from ..solver._sweeps import Fits, Problems
from ..support import _checks
from ..support._types import Array
from ._aggregate import Grid
from ._levels import Distribution, adaptive_grid, discrete_grid, inner_grid, own_grid, uniform_grid

MARGIN_LOSSES = tuple(name for name in LOSSES if name != "least_squares")
_WARM_UP_SWEEPS = 3
_PROBE_SWEEPS = 3
_ESCAPE = 0.9  # of the objective; a smaller gain is polish, not another optimum
_FREE_STARTS = 8  # a block's lanes cost the same whether used or not
_NEGLIGIBLE_LOSS = 0.01  # per entry; stops levels whose objective tends to zero
# Logistic scores must be larger than hinge scores to be as decisive.
_RIDGE_BY_LOSS: dict[Any, float] = {"logistic": 0.12, "hinge": 0.5}
# Psi is flat wherever a sign is wrong, so it can only refine a good start.
_CONVEX_RELATIVE: dict[Any, str] = {"psi": "hinge"}


@dataclass(frozen=True)
class Recipe:
    """The checked settings of a series, as `SignSeries` explains them; None stands for "auto"."""

    rank: int = 2
    resolution: int = 16
    quantile: float | None = None
    loss: str | OwnLoss | None = None
    ridge: float | None = None
    adaptive: bool = True
    aggregate: str = "interpolate"
    warm_up: bool = True
    n_starts: int = 1
    restarts: int | None = None
    bounds: tuple[float, float] | None = None
    tol: float = 1e-3
    max_sweeps: int = 200
    levels: Array | None = None  # the user's own, in rising order
    init: Factors | None = None
    classifier: Any = None


@dataclass(frozen=True)
class Series:
    """A fitted series."""

    grid: Grid
    factors: Factors
    scaling: Scaling
    loss: str | OwnLoss
    quantile: float | None
    ridge: float
    converged: Array
    sweeps: list[int]  # of each level
    history: Array  # the objective after each sweep, level after level

    def check(self) -> None:
        """Refuse parts that do not belong together."""
        if not callable(self.loss):
            _checks.choice("the loss", self.loss, MARGIN_LOSSES)
        counts = map(len, (self.grid.levels, self.factors.stacked, self.converged))
        if set(counts) != {len(self.sweeps)} or sum(self.sweeps) != len(self.history):
            raise ValueError("the factors or the history do not match the levels")

    @property
    def shape(self) -> tuple[int, ...]:
        """The tensor's shape."""
        return self.factors.shape

    def scores(self, indices: Array) -> Array:
        """Return ``[entry, level]`` scores at checked coordinates."""
        return self.factors.each(indices)

    def estimate(self, indices: Array) -> Array:
        """Return the estimate at checked coordinates."""
        return self.grid.estimate(self.factors.values(indices))

    def for_new_slice(self, entries: Observed, mode: int) -> "Series":
        """Return the series of new slices along `mode`."""
        settings = Objective(self.loss, self.quantile), self.grid.levels, self.ridge
        factors = solve_new_slices(self.factors, entries, mode, self.scaling, settings)
        return replace(self, factors=factors)


class SeriesEngine(Engine):
    """Fits any number of series to one set of entries."""

    def __init__(self, entries: Observed, resources: Resources, adaptive: bool = True) -> None:
        self.data = data = Distribution(
            entries.values, entries.weights, 2 * _checks.MAX_RESOLUTION + 1
        )
        # Outliers are pulled in to just beyond their guard level, since their
        # weights |value - level| would otherwise drown every other entry.
        low, high = data.fences(1.0) if adaptive else (-np.inf, np.inf)
        scaling, self.mean = solver_scaling(entries, data.median, low, high)
        super().__init__(entries, scaling, resources)
        self.binary = data.distinct is not None and len(data.distinct) == 2

    def auto_loss(self) -> str:
        """Return the loss that suits the data."""
        return "logistic" if self.binary else "squared_hinge"

    def auto_ridge(self, loss: Any) -> float:
        """Return a ridge that fades against the data, yet spares thin tensors."""
        per_row = self.total_weight / sum(map(len, self.rows.seen))
        return _RIDGE_BY_LOSS.get(loss, 1.0) * min(0.1 * per_row**0.5, 2.0)

    def grid(self, recipe: Recipe) -> Grid:
        """Return the levels for these entries."""
        data, bounds = self.data, recipe.bounds or (-np.inf, np.inf)
        neutral = self.mean
        if recipe.quantile is not None:
            neutral = float(np.interp(recipe.quantile, data.shares, data.knots))
            values = np.unique(np.clip([] if data.distinct is None else data.distinct, *bounds))
            if recipe.adaptive and 1 < len(values) <= 2 * recipe.resolution + 1:
                return replace(discrete_grid(values), neutral=neutral)
        ends = np.clip(data.knots[[0, -1]], *bounds)
        if recipe.levels is not None:
            grid = own_grid(recipe.levels, *ends)
        elif recipe.adaptive:
            # 1/3 minimises the squared distance from a value to its nearest level.
            # A quantile ignores how far the tails reach, and needs fewer there.
            power = 1 / 3 if recipe.quantile is None else 2 / 3
            grid = adaptive_grid(data, recipe.resolution, bounds, power)
        else:
            low, high = np.where(np.isfinite(bounds), bounds, ends)
            grid = (inner_grid if recipe.aggregate == "inner_signs" else uniform_grid)(
                low, high, recipe.resolution
            )
        if recipe.aggregate == "interpolate":
            return replace(grid, interpolate=True, neutral=neutral)
        return grid

    def fit(self, recipe: Recipe, rng: np.random.Generator, start: Series | None = None) -> Series:
        """Fit a series, from scratch or from the nearest levels of `start`."""
        grid = self.grid(recipe)
        count = len(grid.levels)
        n_starts = recipe.n_starts
        if recipe.adaptive:
            n_starts = max(n_starts, _FREE_STARTS // count)
        self.require_room(count * n_starts, recipe.rank)
        loss = recipe.loss or self.auto_loss()
        ridge = self.auto_ridge(loss) if recipe.ridge is None else recipe.ridge
        levels = np.repeat(grid.levels, n_starts)
        factors = self._starts(recipe, levels, start, rng)
        problems = Problems(
            Objective(loss, recipe.quantile),
            standardised(self.scaling, levels),
            np.full(len(levels), ridge),
            factors,
            recipe.tol,
            recipe.max_sweeps,
            _NEGLIGIBLE_LOSS * self.total_weight,
        )
        if start is not None:
            problems = self.with_new_rows(problems, start.factors.shape)
        elif recipe.warm_up and recipe.init is None:
            problems = replace(problems, factors=self._warm_up(problems))
        if loss in _CONVEX_RELATIVE:
            convex = Objective(_CONVEX_RELATIVE[loss], recipe.quantile)
            start_fits = self.solve(replace(problems, objective=convex))
            problems = replace(problems, factors=start_fits.factors)
        fits = self.solve(problems)
        lowest = fits.objective.reshape(count, n_starts).argmin(axis=1)
        best = lowest + n_starts * np.arange(count)
        fits, problems = fits.take(best), problems.take(best)
        self._restart_all(problems, fits, recipe.restarts)
        exact = self.measure(replace(problems, factors=fits.factors))
        history = [
            np.append(np.maximum(own[:-1], end), end)
            for own, end in zip(fits.history, exact, strict=True)
        ]
        fitted = Factors.from_solution(self.rows, fits.factors)
        return Series(
            self.without_stray_outliers(grid, fitted.values, recipe.rank),
            fitted,
            self.scaling,
            loss,
            recipe.quantile,
            ridge,
            fits.converged,
            [len(own) for own in history],
            np.concatenate(history),
        )

    def _starts(
        self, recipe: Recipe, levels: Array, start: Series | None, rng: np.random.Generator
    ) -> Array:
        """Return each problem's first factors."""
        if start is not None:
            given = start.factors
            nearest = np.abs(levels[:, None] - start.grid.levels).argmin(axis=1)
        elif recipe.init is not None:  # which come without levels, so their places must do
            given = recipe.init
            nearest = np.arange(len(levels)) * len(given.stacked) // len(levels)
        else:
            return self.random_factors(len(levels), recipe.rank, rng)
        return self.grown(given.start_for(self.rows)[nearest], recipe.rank, rng)

    def _restart_all(self, problems: Problems, fits: Fits, restarts: int | None) -> None:
        """Improve `fits` in place, by rounds of restarts from one side and the other."""
        count = len(problems.levels)
        # On binary data the levels are nearly one problem, and it is their
        # different local minima that make the sum better than any one of them.
        auto_restarts = 0 if self.binary else 2
        for turn in range(auto_restarts if restarts is None else restarts):
            side = 1 if turn % 2 else -1
            trying = with_neighbour = np.arange(count)[slice(1, None) if side < 0 else slice(-1)]
            while len(trying):
                # A level that escaped a poor optimum may lead the next one out too.
                escaped = self._restart(problems, fits, trying, side)
                trying = np.intersect1d(escaped - side, with_neighbour)

    def without_stray_outliers(self, grid: Grid, scores_at: Estimate, rank: int) -> Grid:
        """Estimate an entry as an outlier only if the outliers form a pattern.

        Any classifier can memorise a few entries per component. A guard must
        find more than that, and most of its outliers, or its step becomes zero.
        """
        entries, edges = self.entries, grid.edges.copy()
        for guarded, end, side in zip(grid.guards, (0, -1), (-1, 1), strict=True):
            if guarded:
                cells = np.unique(entries.beyond(grid.levels[end], side), axis=0)
                scores = scores_at(cells)[:, end % len(grid.levels)]
                needed = max(len(cells) / 2, 4 * rank)
                if np.count_nonzero(side * scores > 0) <= needed:
                    edges[end] = edges[end - side]
        return replace(grid, edges=edges)

    def _warm_up(self, problems: Problems) -> Array:
        """Return rough least-squares fits of the sign tensors."""
        rough = replace(
            problems,
            objective=problems.objective._replace(loss="squared"),
            ridges=0.1 * problems.ridges,
            max_sweeps=_WARM_UP_SWEEPS,
        )
        return self.solve(rough).factors

    def _restart(self, problems: Problems, fits: Fits, chosen: Array, side: int) -> Array:
        """Try levels from their neighbours' factors; return those that gain much by it."""
        starts = fits.factors[chosen + side]
        # A short probe first: only the levels that it improves are worth finishing.
        for sweeps in (min(_PROBE_SWEEPS, problems.max_sweeps), problems.max_sweeps):
            if len(chosen) == 0:
                return chosen
            attempt = replace(problems.take(chosen), factors=starts, max_sweeps=sweeps)
            tried = self.solve(attempt)
            better = np.flatnonzero(tried.objective < fits.objective[chosen])
            chosen, tried = chosen[better], tried.take(better)
            starts = tried.factors
        escaped = chosen[tried.objective < _ESCAPE * fits.objective[chosen]]
        fits.factors[chosen], fits.converged[chosen] = tried.factors, tried.converged
        for level, values in zip(chosen, tried.history, strict=True):
            joined = np.append(fits.history[level], values)
            fits.history[level] = np.minimum.accumulate(joined)
        return escaped
