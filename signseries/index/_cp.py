"""The paper's baseline: least-squares CP from random starts, with no search and no pruning."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..kernels._lanes import WIDTH
from ..solver._engine import LEAST_SQUARES, Engine, Resources, regression_scaling, standardised
from ..solver._factors import Factors
from ..solver._sweeps import Problems
from ._fit import IndexSettings
from ._link import Link
from ._model import IndexModel

_RACE_TOL = 20  # times `tol`, to which all starts run; only the winner is finished


def plain_cp(
    entries: Any,
    settings: IndexSettings,
    count: int,
    resources: Resources,
    rng: np.random.Generator,
) -> tuple[IndexModel, bool]:
    """Return the best of `count` starts, and whether it converged."""
    rank, ridge, tol = settings.rank or 1, settings.ridge or 0.0, settings.tol
    scaling, _ = regression_scaling(entries, builds_mean=True)
    with Engine(entries, scaling, resources) as engine:
        engine.require_room(count, rank)
        starts = engine.random_factors(count, rank, rng)
        zeros, ridges = standardised(scaling, np.zeros(count)), np.full(count, ridge)
        race = Problems(LEAST_SQUARES, zeros, ridges, starts, _RACE_TOL * tol, settings.max_sweeps)
        fits = engine.solve(replace(race, narrow=count < WIDTH))
        winner = replace(race, factors=fits.factors).take(np.array([fits.objective.argmin()]))
        fits = engine.solve(replace(winner, tol=tol, narrow=True))
    factors = Factors.from_solution(engine.rows, fits.factors)
    link = Link.line(-scaling.centre / scaling.spread)
    model = IndexModel(factors, link, scaling, ridge, (), (-np.inf, np.inf))
    return model, bool(fits.converged[0])
