"""The search for the series' rank, ridge and loss, on few levels first."""

from dataclasses import replace
from typing import NamedTuple

from .._estimator import SignSeries
from .._series import Recipe, Series, SeriesEngine
from .._types import Array
from ._blend import combine
from ._search import Search, Trial

_COARSE_RESOLUTION = 4  # eight levels: one block of lanes
_COARSE_TOL = 2e-3
_RIDGE_STEP = 3.0
_MOST_RIDGE_STEPS = 3
_OTHER_LOSS = {"logistic": "squared_hinge", "squared_hinge": "logistic"}


class Member(NamedTuple):
    """A series, the recipe that made it, and how it does on held-out entries."""

    error: float
    recipe: Recipe
    series: Series
    estimate: Array


def default_recipe(target: str | float, rank: int = 2) -> Recipe:
    """Return the settings of ``SignSeries(rank, target=target)``."""
    return SignSeries(rank, target=target)._recipe()


class _SeriesSearch:
    def __init__(self, engine: SeriesEngine, search: Search) -> None:
        self.engine, self.search = engine, search

    def attempt(self, recipe: Recipe, start: Member | None) -> Member:
        search = self.search
        series = self.engine.fit(recipe, search.rng, start and start.series)
        estimate = search.judge.predict(series.estimate)
        error, loss = search.judge.error(estimate), series.objective.loss
        count = len(series.grid.levels)
        search.record(Trial("series", recipe.rank, series.ridge, loss, count, error))
        recipe = replace(recipe, loss=loss, ridge=series.ridge)
        return Member(error, recipe, series, estimate)

    def walk_ridge(self, best: Member) -> Member:
        """Step the ridge up, or else down, for as long as the error falls."""
        first = best
        for factor in (_RIDGE_STEP, 1 / _RIDGE_STEP):
            for _ in range(_MOST_RIDGE_STEPS):
                if not self.search.has_time(0.45):
                    return best
                ridge = best.series.ridge * factor
                tried = self.attempt(replace(best.recipe, ridge=ridge, restarts=0), best)
                if tried.error >= best.error:
                    break
                best = tried
            if best is not first:
                break
        return best

    def other_loss(self, member: Member) -> Member:
        """Refit with the other loss, at the matching ridge."""
        engine, loss = self.engine, member.series.objective.loss
        other = _OTHER_LOSS[loss]
        ridge = member.series.ridge * engine.auto_ridge(other) / engine.auto_ridge(loss)
        return self.attempt(replace(member.recipe, loss=other, ridge=ridge), member)


def _error(member: Member) -> float:
    return member.error


def search_series(engine: SeriesEngine, search: Search, target: str) -> list[Member]:
    """Return the series of the training entries that are best together."""
    series, full = _SeriesSearch(engine, search), default_recipe(target)
    recipe = replace(full, resolution=_COARSE_RESOLUTION, tol=_COARSE_TOL)
    by_rank: list[Member] = []
    for rank in search.climb("series", engine.observations, 2, 0.4):
        # Restarts find components that a level missed, which matters at low rank.
        recipe = replace(recipe, rank=rank, restarts=None if rank <= 8 else 0)
        by_rank.append(series.walk_ridge(series.attempt(recipe, next(reversed(by_rank), None))))
        # Too low a rank always prefers less ridge; do not let that pile up.
        recipe, ridge = by_rank[-1].recipe, by_rank[-1].series.ridge
        if ridge * _RIDGE_STEP <= engine.auto_ridge(engine.auto_loss()):
            recipe = replace(recipe, ridge=ridge * _RIDGE_STEP)
    by_rank.sort(key=lambda member: search.cost(member.error, member.recipe.rank))
    finalists = by_rank[:2]
    if search.has_time(0.45):
        finalists.append(series.walk_ridge(series.other_loss(by_rank[0])))
    finalists.sort(key=_error)

    # Averaging gains most from fits that differ, so only the first starts warm.
    members: list[Member] = []
    for finalist in finalists:
        if not members or search.has_time(0.5):
            restarts = None if finalist.recipe.rank <= 8 else 0
            recipe = replace(
                finalist.recipe, resolution=full.resolution, tol=full.tol, restarts=restarts
            )
            members.append(series.attempt(recipe, None if members else finalist))
    members.sort(key=_error)
    errors = [
        search.judge.error(combine([m.estimate for m in members[: n + 1]], full.quantile))
        for n in range(len(members))
    ]
    return members[: errors.index(min(errors)) + 1]
