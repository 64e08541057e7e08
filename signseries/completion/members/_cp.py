"""The search for CP's rank, ridge and offset. Candidates share one block of lanes."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...inputs._observations import Observations
from ...inputs._structure import Structure
from ...models.cp._least_squares import Regression, RegressionEngine
from ...support._state import State
from ...support._types import Array
from .._search import Search, Trial, skipped_ranks
from ._protocol import Member

_TOL, _FINAL_TOL, _MAX_SWEEPS = 1e-3, 2e-4, 300
_FIRST_RIDGE = 0.3
_WINDOW = 3.0 ** np.array([-2, -1, 0, 1])  # ridges tried around the best so far
_FINE_WINDOW = 2.0 ** np.array([-8, -4, -2, -1, -0.5, 0.5, 1, 2])
_RIDGE_RANGE = (1e-7, 1e3)
_STARTS = 8
_MOST_SHRUNK = 16  # above this rank, one component more or less hardly matters


class _Candidate(NamedTuple):
    error: float
    ridge: float
    next_ridge: float  # the centre of the next window
    offset: float
    factors: Array  # [1, stacked row, component]


class _CPSearch:
    def __init__(self, engine: RegressionEngine, search: Search) -> None:
        self.engine, self.search = engine, search

    def estimates(self, stacked: Array, offsets: Array) -> Array:
        """Return ``[held-out entry, fit]`` estimates."""
        fitted = self.engine.average(stacked.copy(), 0.0, 0.0)
        return self.search.judge.predict(fitted.each) + offsets

    def around(
        self, parents: list[_Candidate], rank: int, window: Array, tol: float = _TOL
    ) -> list[_Candidate]:
        """Refit each parent at `rank` with a window of ridges; return each one's best."""
        engine, search = self.engine, self.search
        ridges = np.clip(np.outer([p.next_ridge for p in parents], window), *_RIDGE_RANGE)
        offsets = np.repeat([parent.offset for parent in parents], len(window))
        starts = [
            engine.grown(
                np.repeat(_largest(parent.factors, rank), len(window), 0), rank, search.rng
            )
            for parent in parents
        ]
        fits = engine.fit(np.concatenate(starts), ridges.ravel(), offsets, tol, _MAX_SWEEPS)
        estimates = self.estimates(fits.factors, offsets).T
        errors = [search.judge.error(estimate) for estimate in estimates]
        winners = []
        for lanes in np.arange(ridges.size).reshape(ridges.shape):
            best = min(lanes, key=errors.__getitem__)
            # Among ties the strongest ridge goes on, or the window would drift down
            # at the low ranks, where the ridge hardly matters.
            tied = max(
                lane
                for lane in lanes
                if not search.judge.clearly_better(estimates[best], estimates[lane])
            )
            ridge, onward = float(ridges.flat[best]), float(ridges.flat[tied])
            offset, factors = float(offsets[best]), fits.factors[[best]]
            winners.append(_Candidate(errors[best], ridge, onward, offset, factors))
            search.record(_trial(winners[-1]))
        return winners

    def cost(self, candidate: _Candidate) -> float:
        # An offset is one more component, if a fixed one.
        size = candidate.factors.shape[2] + 0.5 * bool(candidate.offset)
        return self.search.cost(candidate.error, size)

    def shrink(self, best: _Candidate, blank: list[_Candidate]) -> _Candidate:
        """Drop components while that costs nothing.

        A climb can stall on a plateau and need spare components to leave it, so
        each lower rank gets fresh starts and a finer tolerance.
        """
        while 1 < (rank := best.factors.shape[2]) <= _MOST_SHRUNK and self.search.has_time():
            warm = [best._replace(offset=other.offset) for other in blank]
            fresh = [other._replace(next_ridge=best.ridge / 10) for other in blank]
            smaller = min(self.around(warm + fresh, rank - 1, _WINDOW, _TOL / 10), key=self.cost)
            if self.cost(smaller) > self.cost(best):
                break
            best = smaller
        return best

    def average_starts(self, best: _Candidate) -> Regression:
        """Average the best fit with as many fresh starts as help on held-out entries."""
        engine, judge = self.engine, self.search.judge
        starts = engine.random_factors(_STARTS, best.factors.shape[2], self.search.rng)
        starts[0] = best.factors[0]
        ridges, offsets = np.full(_STARTS, best.ridge), np.full(_STARTS, best.offset)
        fits = engine.fit(starts, ridges, offsets, _FINAL_TOL, _MAX_SWEEPS)
        order = np.argsort(fits.objective)
        estimates = self.estimates(fits.factors[order], offsets)
        errors = [judge.error(estimates[:, : n + 1].mean(axis=1)) for n in range(_STARTS)]
        kept = order[: int(np.argmin(errors)) + 1]
        return engine.average(fits.factors[kept], best.offset, best.ridge)


def _trial(candidate: _Candidate) -> Trial:
    loss = "centred" if candidate.offset else "plain"
    return Trial("CP", candidate.factors.shape[2], candidate.ridge, loss, 0, candidate.error)


def _largest(factors: Array, rank: int) -> Array:
    """Keep at most `rank` components, the largest."""
    return factors[..., np.argsort(-np.square(factors[0]).sum(axis=0))[:rank]]


def _search(engine: RegressionEngine, search: Search) -> Regression:
    """Return the best CP fit of the training entries."""
    cp = _CPSearch(engine, search)
    # Plain CP loses nothing on low-rank data; centred CP shrinks towards the mean.
    empty = np.zeros((1, sum(engine.rows.sizes), 0), np.float32)
    parents = blank = [
        _Candidate(np.inf, 0.0, _FIRST_RIDGE, at, empty) for at in (0.0, engine.mean)
    ]
    rounds = []
    for rank in search.climb(engine.observations, 1):
        engine.require_room(_STARTS, rank)
        parents = cp.around(parents, rank, _WINDOW)
        rounds.append(parents)
    parents = min(rounds, key=lambda pair: min(map(cp.cost, pair)))
    found, best = list(parents), min(parents, key=cp.cost)
    if search.is_behind(best.error):
        return engine.average(best.factors, best.offset, best.ridge)
    for rank in skipped_ranks(parents[0].factors.shape[2]):
        if search.has_time():
            found += cp.around(parents, rank, _WINDOW)
    best = cp.shrink(min(found, key=cp.cost), blank)
    if search.has_time():
        finer = cp.around([best], best.factors.shape[2], _FINE_WINDOW)
        best = min(best, *finer, key=cp.cost)
    if not search.has_time(4):
        return engine.average(best.factors, best.offset, best.ridge)
    return cp.average_starts(best)


@dataclass(frozen=True)
class CPMember(Member):
    """The average of a few least-squares CP fits."""

    fit: Regression
    name = "CP"
    sharded = True

    @property
    def shape(self) -> tuple[int, ...]:
        return self.fit.factors.rows.shape

    @classmethod
    def search(cls, training: Observations, search: Search) -> "CPMember":
        with RegressionEngine(training, search.resources) as engine:
            return cls(_search(engine, search))

    def estimate(self, indices: Array) -> Array:
        return self.fit.estimate(indices)

    def refit(self, observations: Observations, search: Search, final: bool) -> "CPMember":
        old, count = self.fit, len(self.fit.factors.stacked)
        with RegressionEngine(observations, search.resources) as engine:
            offset = old.offset and (old.offset if final else engine.mean)
            ridges, offsets = np.full(count, old.ridge), np.full(count, offset)
            if final:
                rescale = (old.scaling.spread / engine.scaling.spread) ** (1 / len(self.shape))
                starts = old.factors.start_for(engine.rows) * np.float32(rescale)
            else:  # the search came down to its ridge from a larger one, and so must this
                starts = engine.random_factors(_STARTS, old.factors.stacked.shape[2], search.rng)
                larger = np.full(_STARTS, max(old.ridge, (old.ridge * _FIRST_RIDGE) ** 0.5))
                rough = engine.fit(starts, larger, np.full(_STARTS, offset), 10 * _TOL, _MAX_SWEEPS)
                starts = rough.factors[np.argsort(rough.objective)[:count]]
            fits = engine.fit(starts, ridges, offsets, _FINAL_TOL, _MAX_SWEEPS)
            return CPMember(engine.average(fits.factors, offset, old.ridge))

    def for_new_slice(self, observations: Observations, mode: int) -> "CPMember":
        return CPMember(self.fit.for_new_slice(observations, mode))

    def describe(self, weight: float, structure: Structure) -> list[str]:
        starts, _, rank = self.fit.factors.stacked.shape
        return [
            f"{weight:.0%} {'centred ' if self.fit.offset else ''}CP of rank {rank}, "
            f"ridge {self.fit.ridge:.3g}" + (f", mean of {starts} starts" if starts > 1 else "")
        ]

    def to_state(self) -> State:
        return self.fit.to_state()

    @classmethod
    def from_state(cls, state: State) -> "CPMember":
        return cls(Regression.from_state(state))
