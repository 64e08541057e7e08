"""Choosing the rank, the ridge and the kind of link, on held-out entries."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..entries._hold_out import hold_out
from ..entries._observed import Observed
from ..solver._engine import Resources
from ..solver._search import Search, Step, Trial, Validation
from ..support._types import Array
from ._fit import Fit, IndexEngine, IndexSettings
from ._model import IndexModel

_FIRST_RANK = 8
_SPARE = 3  # components above the wanted rank, which let a fit leave poor local optima
_ROUGH_TOL, _ROUGH_SWEEPS = 1e-3, 60  # for comparing settings


def rough(engine: IndexEngine, fit: Fit) -> Fit:
    """Continue a fit far enough to compare it with others."""
    return engine.alternate(fit, _ROUGH_TOL, min(_ROUGH_SWEEPS, engine.settings.max_sweeps))


def at_rank(engine: IndexEngine, rank: int) -> Fit:
    """Return a rough fit, which starts with spare components and loses them one by one."""
    fit = rough(engine, engine.first_fit(rank + _SPARE))
    while fit.rank > rank:
        fit = rough(engine, engine.pruned(fit, fit.rank - 1))
    return fit


def _fit(engine: IndexEngine, rank: int, ridge: float, start: IndexModel) -> IndexModel:
    return engine.model(rough(engine, engine.resumed(start, rank, ridge)))


def search_index(engine: IndexEngine, validation: Validation, fewest: bool = False) -> Trial:
    """Return the rough fit that predicts best, or one with the `fewest` components that is as good.

    The link is straight if that predicts as well as a curve.
    """
    settings = engine.settings
    search = Search(partial(_fit, engine), validation, settings.ridge is None, fewest)
    if settings.rank is None:
        first = rough(engine, engine.first_fit(min(_FIRST_RANK, engine.most_rank)))
        best = search.best(engine.model(first), engine.most_rank)
    else:
        best = search.best_ridge(validation.measure(engine.model(at_rank(engine, settings.rank))))
    if best.model.link.straight or not validation.is_worth(best.error):
        return best
    straight = rough(engine, engine.resumed(best.model)._replace(curved=False))
    trial = validation.measure(engine.model(straight))
    return trial if validation.is_as_good(trial, best) else best


class Result(NamedTuple):
    """A model of all entries, and what was learned on the way to it."""

    model: IndexModel
    converged: bool
    sample: Observed  # of the entries
    held: Observed | None  # the held-out entries, unless there were too few
    trained: IndexModel  # the fit without those
    path: list[Step]

    def estimate(self, indices: Array) -> Array:
        """Return the model's estimate at checked coordinates."""
        return self.model.estimate(indices)


def fit_single_index(
    entries: Any, settings: IndexSettings, resources: Resources, rng: np.random.Generator
) -> Result:
    """Choose on a part of the entries, and then finish the fit on all."""
    training, held = hold_out(entries, rng, settings.tied)
    validation = Validation(held)
    with IndexEngine(training, settings, resources, rng) as engine:
        if held is None:
            fit = at_rank(engine, settings.rank or 1)._replace(curved=False)
            trained = engine.model(rough(engine, fit))
        else:
            trained = search_index(engine, validation, fewest=True).model
    with IndexEngine(entries, settings, resources, rng) as engine:
        start = engine.resumed(trained)
        fit = engine.alternate(start, settings.tol, settings.max_sweeps)
        model = engine.model(fit)
        return Result(model, fit.converged, engine.sample, held, trained, validation.path)
