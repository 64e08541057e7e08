"""Choosing the rank, the ridge, the form of the link and the weights, on held-out entries."""

from contextlib import ExitStack
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..entries._observed import Observed
from ..noise._effects import Effect
from ..solver._engine import Resources
from ..solver._search import Search, Trial, Validation
from ._fit import IndexEngine, IndexSettings
from ._model import CURVED, LINEAR, STRAIGHT, IndexModel
from ._starts import Start, at_rank, first_fit, starts_for
from ._weights import find_weights, weighted

_FIRST_RANK = 8
_CURVE_HANDICAP = 1.05


def continued(engine: IndexEngine, rank: int, ridge: float, start: IndexModel) -> IndexModel:
    """Return a rough fit at some settings, from an earlier one."""
    return engine.model(engine.rough(engine.resumed(start, rank, ridge)))


def first_models(
    engine: IndexEngine, validation: Validation, thorough: bool = False
) -> list[tuple[IndexModel, Start]]:
    """Return a rough fit at the default ridge from each kind of start, the best first."""
    settings, starts = engine.settings, starts_for(engine)
    if thorough and CURVED in settings.forms and starts[0].form == LINEAR:
        starts.insert(1, Start(CURVED))
    fit, rank = (at_rank, settings.rank) if settings.rank else (first_fit, _FIRST_RANK)
    rank = settings.rank or min(rank, engine.most_rank)
    wanted = (own for own in starts if own is starts[0] or validation.is_worth(0.0))
    trials = [validation.measure(engine.model(fit(engine, own, rank))) for own in wanted]
    # A curve can still be tried later, while a line is hard to regain from a curve.
    handicaps = [1 if trial.model.form == LINEAR else _CURVE_HANDICAP for trial in trials]
    order = np.argsort(np.multiply(handicaps, [trial.error for trial in trials]), kind="stable")
    return [(trials[place].model, starts[place]) for place in order]


def _other_forms(engine: IndexEngine, best: Trial, search: Search) -> Trial:
    """Try the link's other forms. The simplest wins, unless a later one is better."""
    validation, forms = search.validation, engine.settings.forms
    if not (best.model.rank and validation.is_worth(best.error)):
        return best
    simplest = search.fewest or CURVED not in forms  # a needless intercept biases small values
    if best.model.form != LINEAR and not (simplest and Start(LINEAR) in starts_for(engine)):
        forms = tuple(form for form in forms if form != LINEAR)
    start, trials = engine.resumed(best.model), []
    for form in forms:
        if form == best.model.form:
            trials.append(best)
        elif form != STRAIGHT or CURVED not in forms or best.model.form == CURVED:
            trials.append(validation.measure(engine.model(engine.rough(start._replace(form=form)))))
    lowest = min(trials, key=lambda trial: trial.error)
    if not simplest:
        return lowest
    return next(trial for trial in trials if validation.is_as_good(trial, lowest))


def search_index(
    engine: IndexEngine, first: IndexModel, validation: Validation, fewest: bool = False
) -> Trial:
    """Return the rough fit that predicts best, or one with the `fewest` parameters as good."""
    settings = engine.settings
    search = Search(partial(continued, engine), validation, settings.ridge is None, fewest)
    if settings.rank is not None:
        return _other_forms(engine, search.best_ridge(validation.measure(first)), search)
    best = search.best(first, engine.most_rank)
    other = _other_forms(engine, best, search)
    # Components that imitated a curve, or made up for a wrong one, can now go.
    return best if other is best else search.refined(other)


def _from_any_start(
    engine: IndexEngine, firsts: list[tuple[IndexModel, Start]], validation: Validation
) -> tuple[Trial, Start]:
    """Search from the best start, and see whether a curve does better with fewer components.

    Spare components let a curve overfit, so its first error says little of that.
    """
    (first, start), *others = firsts
    best = search_index(engine, first, validation, fewest=True)
    search = Search(partial(continued, engine), validation, engine.settings.ridge is None, True)
    for model, own in others:
        if own.ranked and best.model.form != CURVED and engine.settings.rank is None:
            rival = search.lower_rank(validation.measure(model))
            if rival.model.rank < best.model.rank and validation.is_as_good(rival, best):
                best, start = search.best_ridge(rival), own
    return best, start


class Choice(NamedTuple):
    """What held-out entries say of the single index model."""

    best: Trial
    mean: Trial  # the model with no component
    start: Start
    effects: list[Effect]  # by which the entries are weighted
    validation: Validation


def choose_index(
    training: Any,
    held: Observed,
    settings: IndexSettings,
    resources: Resources,
    rng: np.random.Generator,
    fewest: bool,
) -> Choice:
    """Choose the start and the slices' weights, and then search under those."""

    def engine_for(effects: list[Effect]) -> IndexEngine:
        return IndexEngine(weighted(training, effects), settings, resources, rng)

    def refit(model: IndexModel, effects: list[Effect]) -> IndexModel:
        with engine_for(effects) as engine:
            return engine.model(engine.rough(engine.resumed(model)._replace(ridge=None)))

    with ExitStack() as engines:
        engine, validation = engines.enter_context(engine_for([])), Validation(held)
        firsts, effects = first_models(engine, validation, fewest), []
        # The entries of a Dask table carry no weights, and a likelihood has its own.
        if isinstance(training, Observed) and LINEAR in settings.forms:
            effects = find_weights(firsts[0][0], held, refit)
        if effects:
            engine = engines.enter_context(engine_for(effects))
            validation = Validation(weighted(held, effects))
            firsts = first_models(engine, validation, fewest)
        if fewest:
            best, start = _from_any_start(engine, firsts, validation)
        else:
            best, start = search_index(engine, firsts[0][0], validation), firsts[0][1]
        return Choice(best, validation.measure(engine.mean_model()), start, effects, validation)
