"""The search for the series' rank, ridge and loss, on few levels first."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...inputs._observations import Observations
from ...inputs._structure import Structure
from ...models.series._classifiers import Recipe, Series, SeriesEngine
from ...models.series._sign_series import SignSeries
from ...support._state import State
from ...support._types import Array
from .._search import TARGETS, Search, Trial
from ._protocol import Member

_COARSE_RESOLUTION = 4  # eight levels: one block of lanes
_COARSE_TOL = 2e-3
_FINE_GAIN = 0.9  # what all levels may make of the error on eight
_RIDGE_GAIN = 1.3  # the most that a better ridge is expected to do
_FINE_COST = 6  # coarse fits
_RIDGE_STEP = 3.0
_MOST_RIDGE_STEPS = 3
_OTHER_LOSS = {"logistic": "squared_hinge", "squared_hinge": "logistic"}


class _Candidate(NamedTuple):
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

    def attempt(self, recipe: Recipe, start: _Candidate | None) -> _Candidate:
        search = self.search
        series = self.engine.fit(recipe, search.rng, start and start.series)
        estimate = search.judge.predict(series.estimate)
        error, loss = search.judge.error(estimate), series.objective.loss
        count = len(series.grid.levels)
        search.record(Trial("series", recipe.rank, series.ridge, loss, count, error))
        recipe = replace(recipe, loss=loss, ridge=series.ridge)
        return _Candidate(error, recipe, series, estimate)

    def walk_ridge(self, best: _Candidate) -> _Candidate:
        """Step the ridge up, or else down, for as long as the error falls."""
        first = best
        for factor in (_RIDGE_STEP, 1 / _RIDGE_STEP):
            for _ in range(_MOST_RIDGE_STEPS):
                if not self.search.has_time() or self.search.is_behind(best.error / _RIDGE_GAIN):
                    return best
                ridge = best.series.ridge * factor
                tried = self.attempt(replace(best.recipe, ridge=ridge, restarts=0), best)
                if tried.error >= best.error:
                    break
                best = tried
            if best is not first:
                break
        return best

    def other_loss(self, member: _Candidate) -> _Candidate:
        """Refit with the other loss, at the matching ridge."""
        engine, loss = self.engine, member.series.objective.loss
        other = _OTHER_LOSS[loss]
        ridge = member.series.ridge * engine.auto_ridge(other) / engine.auto_ridge(loss)
        return self.attempt(replace(member.recipe, loss=other, ridge=ridge), member)


def _error(member: _Candidate) -> float:
    return member.error


def combine(estimates: list[Array], quantile: float | None) -> Array:
    """Pool several series: means by their mean, and medians by their median."""
    return (np.mean if quantile is None else np.median)(estimates, axis=0)


def _search(engine: SeriesEngine, search: Search, target: str) -> list[_Candidate]:
    """Return the series of the training entries that are best together."""
    series, full = _SeriesSearch(engine, search), default_recipe(target)
    recipe = replace(full, resolution=_COARSE_RESOLUTION, tol=_COARSE_TOL)
    by_rank: list[_Candidate] = []
    for rank in search.climb(engine.observations, 2):
        # Restarts find components that a level missed, which matters at low rank.
        recipe = replace(recipe, rank=rank, restarts=None if rank <= 8 else 0)
        by_rank.append(series.walk_ridge(series.attempt(recipe, next(reversed(by_rank), None))))
        # Too low a rank always prefers less ridge; do not let that pile up.
        recipe, ridge = by_rank[-1].recipe, by_rank[-1].series.ridge
        if ridge * _RIDGE_STEP <= engine.auto_ridge(engine.auto_loss()):
            recipe = replace(recipe, ridge=ridge * _RIDGE_STEP)
    by_rank.sort(key=lambda member: search.cost(member.error, member.recipe.rank))
    if search.is_behind(_FINE_GAIN * by_rank[0].error) or not search.has_time(_FINE_COST):
        return by_rank[:1]
    finalists = by_rank[:2]
    if search.has_time(2 * _FINE_COST):
        finalists.append(series.walk_ridge(series.other_loss(by_rank[0])))
    finalists.sort(key=_error)

    # Averaging gains most from fits that differ, so only the first starts warm.
    members: list[_Candidate] = []
    for finalist in finalists:
        if not members or (search.has_time() and not search.is_behind(1.1 * members[0].error)):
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


@dataclass(frozen=True)
class SeriesMember(Member):
    """The pool of a few sign series."""

    parts: tuple[Series, ...]
    recipes: tuple[Recipe, ...] = ()  # for the refit; not saved
    name = "series"
    sharded = True

    @property
    def shape(self) -> tuple[int, ...]:
        (shape,) = {part.factors.rows.shape for part in self.parts}
        return shape

    @classmethod
    def search(cls, training: Observations, search: Search) -> "SeriesMember":
        with SeriesEngine(training, search.resources) as engine:
            found = _search(engine, search, TARGETS[search.metric])
        return cls(tuple(c.series for c in found), tuple(c.recipe for c in found))

    def estimate(self, indices: Array) -> Array:
        each = [part.estimate(indices) for part in self.parts]
        return combine(each, self.parts[0].objective.quantile)

    def refit(self, observations: Observations, search: Search, final: bool) -> "SeriesMember":
        with SeriesEngine(observations, search.resources) as engine:
            if not final:  # for judging only, where the best part can stand for all
                return SeriesMember((engine.fit(self.recipes[0], search.rng),), self.recipes[:1])
            parts = tuple(
                engine.fit(replace(recipe, restarts=0), search.rng, part)
                for recipe, part in zip(self.recipes, self.parts, strict=True)
            )
        return replace(self, parts=parts)

    def for_new_slice(self, observations: Observations, mode: int) -> "SeriesMember":
        return SeriesMember(tuple(part.for_new_slice(observations, mode) for part in self.parts))

    def describe(self, weight: float, structure: Structure) -> list[str]:
        return [
            f"{weight / len(self.parts):.0%} series of rank {part.factors.stacked.shape[2]}, "
            f"{len(part.grid.levels)} levels, {part.objective.loss} loss, ridge {part.ridge:.3g}"
            for part in self.parts
        ]

    def to_state(self) -> State:
        return {"parts": [part.to_state() for part in self.parts]}

    @classmethod
    def from_state(cls, state: State) -> "SeriesMember":
        return cls(tuple(map(Series.from_state, state["parts"])))
