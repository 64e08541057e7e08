"""The search for the series' rank, ridge and loss, on few levels first."""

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
from .._search import TARGETS, Trial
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
_MOST_POOLED = 200_000  # entries; with more, a second series costs much and gains little
_OTHER_LOSS = {"logistic": "squared_hinge", "squared_hinge": "logistic"}


class _Fit(NamedTuple):
    """A series, the recipe that made it, and how it does on held-out entries."""

    error: float
    recipe: Recipe
    series: Series
    estimate: Array


def default_recipe(metric: str) -> Recipe:
    """Return the default settings of a series that estimates what suits this metric."""
    return Recipe(quantile=_checks.quantile_of(TARGETS[metric]))


def _combine(estimates: list[Array], quantile: float | None) -> Array:
    """Pool several series: means by their mean, and medians by their median."""
    return (np.mean if quantile is None else np.median)(estimates, axis=0)


def _at_rank(recipe: Recipe, rank: int) -> Recipe:
    return replace(recipe, rank=rank, restarts=None if rank <= _MOST_RESTARTED else 0)


class _SeriesSearch:
    def __init__(self, engine: SeriesEngine, fold: Fold) -> None:
        self.engine, self.fold, self.search = engine, fold, fold.search
        # On binary data all levels are nearly one problem, and on much of it no polish pays.
        self.frugal = engine.binary and len(fold.entries) > _MOST_POLISHED

    def attempt(self, recipe: Recipe, start: _Fit | None) -> _Fit:
        series = self.engine.fit(recipe, self.search.rng, start and start.series)
        estimate = self.fold.predict(series.estimate)
        error, loss = self.fold.error(estimate), str(series.loss)
        levels = len(series.grid.levels)
        self.search.log.record(Trial(Pool.tag, recipe.rank, series.ridge, loss, levels, error))
        return _Fit(error, replace(recipe, loss=loss, ridge=series.ridge), series, estimate)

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
        """Climb the ranks on few levels, each from the fit before."""
        recipe = default_recipe(self.search.metric)
        tol = _FRUGAL_TOL if self.frugal else _COARSE_TOL
        recipe = replace(recipe, resolution=_COARSE_RESOLUTION, tol=tol)
        found: list[_Fit] = []
        for rank in rising_ranks(self.fold, 2, self.frugal):
            fit = self.attempt(_at_rank(recipe, rank), found[-1] if found else None)
            found.append(fit if self.frugal and rank > _MOST_RESTARTED else self.walk_ridge(fit))
            recipe = found[-1].recipe
        return min(found, key=lambda fit: fit.error)

    def other_loss(self, fit: _Fit) -> _Fit:
        """Refit with the other loss, at the matching ridge."""
        loss = str(fit.series.loss)
        other = _OTHER_LOSS[loss]
        ridge = fit.series.ridge * self.engine.auto_ridge(other) / self.engine.auto_ridge(loss)
        return self.walk_ridge(self.attempt(replace(fit.recipe, loss=other, ridge=ridge), fit))

    def on_all_levels(self, fit: _Fit, start: _Fit | None) -> _Fit:
        full = default_recipe(self.search.metric)
        recipe = replace(fit.recipe, resolution=full.resolution, tol=full.tol)
        return self.attempt(_at_rank(recipe, recipe.rank), start)

    def best(self) -> list[_Fit]:
        """Return the one or two series that are best together."""
        coarse = self.best_rank()
        behind = self.fold.is_behind(_FINE_GAIN * coarse.error)
        if behind or self.frugal or not self.fold.has_time(_FINE_COST):
            return [coarse]
        if not self.fold.has_time(3 * _FINE_COST):
            return [self.on_all_levels(coarse, coarse)]
        better, worse = sorted([coarse, self.other_loss(coarse)], key=lambda fit: fit.error)
        first = self.on_all_levels(better, better)
        if self.fold.is_behind(first.error / _FINE_GAIN) or len(self.fold.entries) > _MOST_POOLED:
            return [first]
        # Averaging gains most from fits that differ, so the second starts afresh.
        both = sorted([first, self.on_all_levels(worse, None)], key=lambda fit: fit.error)
        pooled = _combine([fit.estimate for fit in both], coarse.recipe.quantile)
        return both if self.fold.error(pooled) < both[0].error else both[:1]


@dataclass(frozen=True)
class Pool:
    """A few sign series, which estimate together."""

    tag: ClassVar[str] = "series"
    parts: tuple[Series, ...]
    recipes: tuple[Recipe, ...] = field(default=(), compare=False)  # for the refit

    @property
    def shape(self) -> tuple[int, ...]:
        (shape,) = {part.shape for part in self.parts}
        return shape

    def estimate(self, indices: Array) -> Array:
        each = [part.estimate(indices) for part in self.parts]
        return _combine(each, self.parts[0].quantile)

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
        return Pool(tuple(fit.series for fit in found), tuple(fit.recipe for fit in found))

    def refit(self, fit: Pool, fold: Fold) -> Pool:
        recipes, rng = fit.recipes, fold.search.rng
        with SeriesEngine(fold.exact, fold.search.resources) as engine:
            if fold.hidden is not None:  # for judging only, where the best part can stand for all
                return Pool((engine.fit(recipes[0], rng),), recipes[:1])
            pairs = zip(recipes, fit.parts, strict=True)
            parts = [engine.fit(replace(own, restarts=0), rng, part) for own, part in pairs]
        return Pool(tuple(parts), recipes)

    def describe(self, fit: Pool, weight: float, structure: Structure) -> list[str]:
        return [
            f"{weight / len(fit.parts):.0%} series of rank {part.factors.rank}, "
            f"{len(part.grid.levels)} levels, ridge {part.ridge:.3g}"
            for part in fit.parts
        ]
