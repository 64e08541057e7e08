"""Least-squares CP as a member. Its ridges and offsets are tried in one block of lanes."""

from typing import NamedTuple

import numpy as np

from ...inputs._structure import Structure
from ...models.cp._least_squares import Regression, RegressionEngine
from ...support._types import Array
from ._protocol import Member
from ._search import Contest, Task, Trial

_ROUGH_TOL, _TOL, _FINAL_TOL = 1e-2, 1e-3, 2e-4
_MAX_SWEEPS = 300
_FIRST_RIDGE = 0.3
_WINDOW = 3.0 ** np.array([-2, -1, 0, 1])  # ridges tried around the best so far
_RIDGE_RANGE = (1e-7, 1e3)
_MOST_SHRUNK = 15  # above this rank, one component more or less hardly matters
_STARTS = 8  # which cost as much as one


class _Fit(NamedTuple):
    error: float
    ridge: float
    offset: float
    factors: Array  # [1, stacked row, component]


def _grown(
    parents: list[_Fit], rank: int, engine: RegressionEngine, contest: Contest
) -> list[_Fit]:
    """Continue each parent at `rank` with a window of ridges; return each one's best."""
    ridges = np.clip(np.outer([parent.ridge for parent in parents], _WINDOW), *_RIDGE_RANGE).ravel()
    offsets = np.repeat([parent.offset for parent in parents], len(_WINDOW))
    starts = np.repeat([parent.factors[0] for parent in parents], len(_WINDOW), axis=0)
    starts = engine.grown(starts, rank, contest.search.rng)
    factors = engine.fit(starts, ridges, offsets, _TOL, _MAX_SWEEPS).factors
    estimates = contest.judge.predict(engine.average(factors.copy(), 0.0, 0.0).each) + offsets
    errors = np.reshape([contest.judge.error(own) for own in estimates.T], (len(parents), -1))
    winners = []
    for number, own in enumerate(errors):
        lane = number * len(_WINDOW) + int(own.argmin())
        best = _Fit(float(own.min()), float(ridges[lane]), float(offsets[lane]), factors[[lane]])
        words = "centred" if best.offset else "plain"
        contest.search.record(Trial("CP", rank, best.ridge, words, 0, best.error))
        winners.append(best)
    return winners


def _search(engine: RegressionEngine, contest: Contest) -> Regression:
    """Return the best CP fit of the training entries."""
    # Plain CP loses nothing on low-rank data; centred CP shrinks towards the mean.
    empty = np.zeros((1, sum(engine.rows.sizes), 0), np.float32)
    offsets = 0.0, engine.mean
    parents = [_Fit(np.inf, _FIRST_RIDGE, offset, empty) for offset in offsets]
    found = []
    for rank in contest.climb(1):
        engine.require_room(_STARTS, rank)
        parents = _grown(parents, rank, engine, contest)
        found += parents
    best = min(found, key=lambda fit: fit.error)
    # The climb skips ranks, and may need spare components to leave a plateau.
    while (rank := best.factors.shape[2] - 1) and not contest.search.is_behind(best.error):
        if rank > _MOST_SHRUNK or not contest.has_time():
            break
        largest = np.argsort(-np.square(best.factors[0]).sum(axis=0))[:rank]
        parents = [best._replace(factors=best.factors[..., largest], offset=at) for at in offsets]
        smaller = min(_grown(parents, rank, engine, contest), key=lambda fit: fit.error)
        if smaller.error > best.error * (1 + 1 / len(contest.judge.held_out)):  # more than luck
            break
        best = smaller
    return engine.average(best.factors, best.offset, best.ridge)


class CPMember(Member):
    """A least-squares CP fit."""

    model = Regression
    name = "CP"
    sharded = True

    @classmethod
    def search(cls, contest: Contest) -> "CPMember":
        with RegressionEngine(contest.exact, contest.search.resources) as engine:
            return cls(_search(engine, contest))

    def refit(self, task: Task, final: bool) -> "CPMember":
        old, rng = self.fit, task.search.rng
        with RegressionEngine(task.exact, task.search.resources) as engine:
            offset = old.offset
            if final:
                rescale = (old.scaling.spread / engine.scaling.spread) ** (1 / len(old.shape))
                start = old.factors.start_for(engine.rows) * np.float32(rescale)
            else:  # the search came down to its ridge from a larger one, and so must this
                offset = engine.mean if old.offset else 0.0
                starts = engine.random_factors(_STARTS, old.factors.stacked.shape[2], rng)
                larger = np.full(_STARTS, max(old.ridge, (old.ridge * _FIRST_RIDGE) ** 0.5))
                rough = engine.fit(
                    starts, larger, np.full(_STARTS, offset), _ROUGH_TOL, _MAX_SWEEPS
                )
                start = rough.factors[[np.argmin(rough.objective)]]
            ridge, offsets = np.array([old.ridge]), np.array([offset])
            fits = engine.fit(start, ridge, offsets, _FINAL_TOL, _MAX_SWEEPS, old.shape)
            return CPMember(engine.average(fits.factors, offset, old.ridge))

    def describe(self, weight: float, structure: Structure) -> list[str]:
        name, rank = "centred CP" if self.fit.offset else "CP", self.fit.factors.stacked.shape[2]
        return [f"{weight:.0%} {name} of rank {rank}, ridge {self.fit.ridge:.3g}"]
