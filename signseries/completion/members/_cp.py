"""Least-squares CP as a member. Its ridges and offsets are tried in one block of lanes."""

from typing import NamedTuple

import numpy as np

from ...models._cp import Regression, RegressionEngine
from ...modes._structure import Structure
from ...support._types import Array
from .._search import Trial
from ..hold_out._fold import Fold
from ._protocol import Member
from ._ranks import rising_ranks

_ROUGH_TOL, _TOL, _FINAL_TOL = 1e-2, 1e-3, 2e-4
_MAX_SWEEPS = 300
_FIRST_RIDGE = 0.3
_WINDOW = 3.0 ** np.array([-2, -1, 0, 1])  # ridges tried around the best so far
_RIDGE_RANGE = (1e-7, 1e3)
_STARTS = 8  # which cost as much as one


class _Fit(NamedTuple):
    error: float
    ridge: float
    offset: float
    factors: Array  # [1, stacked row, component]


def _best(fits: list[_Fit]) -> _Fit:
    return min(fits, key=lambda fit: fit.error)


def _grown(parents: list[_Fit], rank: int, engine: RegressionEngine, fold: Fold) -> list[_Fit]:
    """Continue each parent at `rank` with a window of ridges; return each one's best."""
    ridges = np.clip(np.outer([parent.ridge for parent in parents], _WINDOW), *_RIDGE_RANGE).ravel()
    offsets = np.repeat([parent.offset for parent in parents], len(_WINDOW))
    starts = np.repeat([parent.factors[0] for parent in parents], len(_WINDOW), axis=0)
    starts = engine.grown(starts, rank, fold.search.rng)
    factors = engine.fit(starts, ridges, offsets, _TOL, _MAX_SWEEPS).factors
    estimates = fold.predict(engine.average(factors.copy(), 0.0, 0.0).each) + offsets
    errors = np.reshape([fold.error(own) for own in estimates.T], (len(parents), -1))
    winners = []
    for number, own in enumerate(errors):
        lane = number * len(_WINDOW) + int(own.argmin())
        best = _Fit(float(own.min()), float(ridges[lane]), float(offsets[lane]), factors[[lane]])
        words = "centred" if best.offset else "plain"
        fold.search.log.record(Trial(Regression.tag, rank, best.ridge, words, 0, best.error))
        winners.append(best)
    return winners


def _search(engine: RegressionEngine, fold: Fold) -> Regression:
    """Return the best CP fit of the training entries."""
    # Plain CP loses nothing on low-rank data; centred CP shrinks towards the mean.
    empty = np.zeros((1, sum(engine.rows.sizes), 0), np.float32)
    offsets = 0.0, engine.mean
    parents = [_Fit(np.inf, _FIRST_RIDGE, offset, empty) for offset in offsets]
    found = []
    for rank in rising_ranks(fold, 1):
        engine.require_room(_STARTS, rank)
        while True:  # while the error halves, a smaller ridge may gain more than a higher rank
            before, parents = _best(parents).error, _grown(parents, rank, engine, fold)
            found += parents
            if not (0 < _best(parents).error < before / 2 and fold.has_time()):
                break
    best = _best(found)
    return engine.average(best.factors, best.offset, best.ridge)


class CPMember(Member):
    """A least-squares CP fit."""

    name, fit_type = Regression.tag, Regression
    meaning = "a low-rank decomposition"
    sharded = True

    def search(self, fold: Fold) -> Regression:
        with RegressionEngine(fold.exact, fold.search.resources) as engine:
            return _search(engine, fold)

    def refit(self, fit: Regression, fold: Fold) -> Regression:
        with RegressionEngine(fold.exact, fold.search.resources) as engine:
            offset = fit.offset
            if fold.hidden is None:
                rescale = (fit.scaling.spread / engine.scaling.spread) ** (1 / len(fit.shape))
                start = fit.factors.start_for(engine.rows) * np.float32(rescale)
            else:  # the search came down to its ridge from a larger one, and so must this
                offset = engine.mean if fit.offset else 0.0
                starts = engine.random_factors(_STARTS, fit.factors.rank, fold.search.rng)
                larger = np.full(_STARTS, max(fit.ridge, (fit.ridge * _FIRST_RIDGE) ** 0.5))
                rough = engine.fit(
                    starts, larger, np.full(_STARTS, offset), _ROUGH_TOL, _MAX_SWEEPS
                )
                start = rough.factors[[np.argmin(rough.objective)]]
            ridge, offsets = np.array([fit.ridge]), np.array([offset])
            fits = engine.fit(start, ridge, offsets, _FINAL_TOL, _MAX_SWEEPS, fit.shape)
            return engine.average(fits.factors, offset, fit.ridge)

    def describe(self, fit: Regression, structure: Structure) -> str:
        name = "centred CP" if fit.offset else "CP"
        return f"{name} of rank {fit.factors.rank}, ridge {fit.ridge:.3g}"
