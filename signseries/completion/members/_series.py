"""The search for the series' rank and ridge, on few levels first."""

from dataclasses import dataclass, field, replace
from typing import ClassVar, NamedTuple

import numpy as np

from ...entries._observed import Observed
from ...modes._structure import Structure
from ...series._fit import SeriesEngine
from ...series._recipe import Recipe
from ...series._series import Series
from ...support import _checks
from ...support._types import Array
from .._search import TARGETS
from ..hold_out._fold import Fold
from ._protocol import Member
from ._ranks import rising_ranks

_COARSE_RESOLUTION = 4  # eight levels: one block of lanes
_COARSE_TOL, _FRUGAL_TOL = 2e-3, 8e-3
_MOST_POLISHED = 100_000  # entries of binary data
_FINE_GAIN = 0.9  # what all levels may make of the error on eight
_RIDGE_GAIN = 1.3  # the most that a better ridge is expected to do
_FINE_COST = 6  # coarse fits
_RIDGE_STEP = 3.0
_MOST_RIDGE_STEPS = 3
_MOST_RESTARTED = 8  # restarts find components that a level missed, which matters at low rank


class _Fit(NamedTuple):
    """A series, the recipe that made it, and how it does on held-out entries."""

    error: float
    recipe: Recipe
    series: Series


def default_recipe(metric: str) -> Recipe:
    """Return the default settings of a series that estimates what suits this metric."""
    return Recipe(quantile=_checks.quantile_of(TARGETS[metric]))


def _at_rank(recipe: Recipe, rank: int) -> Recipe:
    return replace(recipe, rank=rank, restarts=None if rank <= _MOST_RESTARTED else 0)


class _SeriesSearch:
    def __init__(self, engine: SeriesEngine, fold: Fold) -> None:
        self.engine, self.fold, self.search = engine, fold, fold.search
        # On binary data all levels are nearly one problem, and on much of it no tuning pays.
        self.frugal = engine.binary and len(fold.entries) > _MOST_POLISHED

    def attempt(self, recipe: Recipe, start: _Fit | None) -> _Fit:
        series = self.engine.fit(recipe, self.search.rng, start and start.series)
        loss, levels = str(series.loss), len(series.grid.levels)
        error = self.fold.record(Pool((series,)), recipe.rank, series.ridge, loss, levels)
        return _Fit(error, replace(recipe, loss=loss, ridge=series.ridge), series)

    def walk_ridge(self, first: _Fit) -> _Fit:
        """Step the ridge up, or else down, for as long as the error falls."""
        best = first
        for factor in (_RIDGE_STEP, 1 / _RIDGE_STEP):
            for _ in range(_MOST_RIDGE_STEPS):
                if not self.fold.has_time() or self.fold.is_behind(best.error / _RIDGE_GAIN):
                    return best
                ridge = best.series.ridge * factor
                tried = self.attempt(replace(best.recipe, ridge=ridge, restarts=0), best)
                if tried.error >= best.error:
                    break
                best = tried
            if best is not first:
                break
        return best

    def best_rank(self) -> _Fit:
        """Try rising ranks on few levels, each from the fit before."""
        recipe = default_recipe(self.search.metric)
        tol = _FRUGAL_TOL if self.frugal else _COARSE_TOL
        recipe = replace(recipe, resolution=_COARSE_RESOLUTION, tol=tol)
        found: list[_Fit] = []
        for rank in rising_ranks(self.fold, 2, self.frugal):
            fit = self.attempt(_at_rank(recipe, rank), found[-1] if found else None)
            found.append(fit if self.frugal and rank > _MOST_RESTARTED else self.walk_ridge(fit))
            recipe = found[-1].recipe
        return min(found, key=lambda fit: fit.error)

    def best(self) -> _Fit:
        """Return the best rank's fit, on all levels if that could matter."""
        coarse = self.best_rank()
        behind = self.fold.is_behind(_FINE_GAIN * coarse.error)
        if behind or self.frugal or not self.fold.has_time(_FINE_COST):
            return coarse
        full = default_recipe(self.search.metric)
        recipe = replace(coarse.recipe, resolution=full.resolution, tol=full.tol)
        return self.attempt(_at_rank(recipe, recipe.rank), coarse)


@dataclass(frozen=True)
class Pool:
    """A sign series. A stored model may have two, which estimate together."""

    tag: ClassVar[str] = "series"
    parts: tuple[Series, ...]
    recipes: tuple[Recipe, ...] = field(default=(), compare=False)  # for the refit

    @property
    def shape(self) -> tuple[int, ...]:
        (shape,) = {part.shape for part in self.parts}
        return shape

    def estimate(self, indices: Array) -> Array:
        each = [part.estimate(indices) for part in self.parts]
        return np.mean(each, axis=0) if self.parts[0].quantile is None else np.median(each, axis=0)

    def for_new_slice(self, entries: Observed, mode: int) -> "Pool":
        return Pool(tuple(part.for_new_slice(entries, mode) for part in self.parts))


class SeriesMember(Member):
    """The sign series."""

    name, fit_type = Pool.tag, Pool
    meaning = "the sign series, which cuts the data at many levels and fits each"
    sharded = True
    by_slice = True  # or a small slice would lie between two of the levels, which all share

    def search(self, fold: Fold) -> Pool:
        with SeriesEngine(fold.exact, fold.search.resources) as engine:
            found = _SeriesSearch(engine, fold).best()
        return Pool((found.series,), (found.recipe,))

    def refit(self, fit: Pool, fold: Fold) -> Pool:
        (recipe,), start = fit.recipes, fit.parts[0] if fold.hidden is None else None
        with SeriesEngine(fold.exact, fold.search.resources) as engine:
            own = recipe if start is None else replace(recipe, restarts=0)
            return Pool((engine.fit(own, fold.search.rng, start),), fit.recipes)

    def describe(self, fit: Pool, structure: Structure) -> str:
        (series,) = fit.parts
        levels = len(series.grid.levels)
        return f"series of rank {series.factors.rank}, {levels} levels, ridge {series.ridge:.3g}"
