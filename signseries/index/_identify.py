"""The steps of a single index fit, whose components no start should decide."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..entries._hold_out import hold_out, sample_of
from ..entries._scaling import Scaling
from ..solver._engine import Resources
from ..solver._search import Fitted
from ._choice import choose_index
from ._fit import Fit, IndexEngine, IndexSettings
from ._link import Link
from ._matching import least_agreement
from ._model import IndexModel
from ._stable import Parts, stable_fit
from ._starts import Start, at_rank, fresh_like, starts_for
from ._weights import weighted

_SAME = 0.95  # the agreement of two starts that have found one optimum
_RIVAL = 0.005  # of the objective; another optimum so near is as plausible as the best
_PLENTY, _FEWEST = 20, 50_000  # entries per parameter, and in all, that can stand for more
# Where nothing can be held out, the ridge follows the residuals alone, and so spares an exact fit.
_EXACT_RIDGE, _LIGHT, _RIDGE_ROUNDS = 1e-6, 0.1, 3
DISAGREED = (
    "the starts of the fit disagreed, so another seed may give other components; raise n_starts, "
    "lower the rank or constrain the signs"
)
NO_SIGNAL = "no component predicts held-out entries better than the mean, as in pure noise"
NONE_RECURS = "no component recurs in two halves of the data, so none is worth interpreting"


def _agreement(engine: IndexEngine, first: Fit, second: Fit) -> float:
    cuts = engine.rows.offsets[1:-1]
    return least_agreement(*(np.split(own.factors[0], cuts) for own in (first, second)))


def best_of_starts(engine: IndexEngine, start: Start, first: Fit) -> tuple[Fit, bool]:
    """Add starts until the best is found twice; also tell whether it then stands alone."""
    fits = [engine.resumed(engine.finished(first))]
    objectives, same = [engine.objective(fits[0])], [True]
    while len(fits) < engine.settings.n_starts and sum(same) < 2:
        fits.append(fresh_like(engine, start, fits[0]))
        objectives.append(engine.objective(fits[-1]))
        best = fits[int(np.argmin(objectives))]
        same = [_agreement(engine, best, own) > _SAME for own in fits]
    excess = np.subtract(objectives, lowest := min(objectives))
    rivals = (excess < _RIVAL * abs(lowest)) & ~np.array(same)
    return fits[int(excess.argmin())], sum(same) >= min(2, len(fits)) and not rivals.any()


@dataclass(frozen=True)
class IndexFit:
    """The steps of a fit to exact entries."""

    settings: IndexSettings
    resources: Resources
    rng: np.random.Generator

    def __call__(self, entries: Any, before: Fitted | None) -> Fitted:
        """Choose on a part of the entries, and finish on all; or continue the fit `before`."""
        fitted = before or self._chosen(entries)
        with self._engine(weighted(entries, fitted.effects)) as engine:
            if fitted.model.rank == 0:
                return fitted._replace(model=engine.mean_model())
            return fitted._replace(model=engine.finished(engine.resumed(fitted.model)))

    def _engine(self, entries: Any) -> IndexEngine:
        return IndexEngine(entries, self.settings, self.resources, self.rng)

    def _chosen(self, entries: Any) -> Fitted:
        # The splits are the same for every seed, or they would decide the components.
        settings, splits = self.settings, np.random.default_rng(0)
        if settings.rank is not None:
            parameters = settings.rank * sum(map(len, entries.slices))
            if len(entries) > 2 * (enough := max(_PLENTY * parameters, _FEWEST)):
                entries = sample_of(entries, enough, splits)
        training, held = hold_out(entries, splits, settings.tied)
        if held is None or settings.init is not None:
            return self._without_search(entries)
        choice = choose_index(training, held, settings, self.resources, self.rng, fewest=True)
        best, start, doubts = choice.best, choice.start, []
        if not choice.validation.finds_signal(best, choice.mean):
            best, doubts = best if settings.rank else choice.mean, [NO_SIGNAL]
        elif settings.stable:
            parts = Parts(entries, training, held, splits)
            best, start = stable_fit(parts, choice, settings, self.resources, self.rng)
            doubts = [NONE_RECURS] * (best is choice.mean)
        model = best.model
        if model.rank and not doubts:
            with self._engine(weighted(entries, choice.effects)) as engine:
                fit, agreed = best_of_starts(engine, start, engine.resumed(model))
                model, doubts = engine.model(fit), [DISAGREED] * (not agreed)
        return Fitted(model, choice.validation.path, choice.effects, best.model, held, doubts)

    def _without_search(self, entries: Any) -> Fitted:
        """Begin at the user's factors, or else fit the simplest form to very few entries."""
        with self._engine(entries) as engine:
            if (init := self.settings.init) is not None:
                form, everything = self.settings.forms[-1], (-np.inf, np.inf)
                given = IndexModel(init, Link.line(0.0), Scaling(), 0.0, (), everything, form)
                fit = engine.resumed(given)._replace(ridge=None, variance=0.0)
                fits = [engine.rough(fit._replace(link=engine.line(0.0, sign))) for sign in (1, -1)]
                return Fitted(engine.model(min(fits, key=lambda own: own.variance)))
            start = starts_for(engine)[0]
            first = at_rank(engine, start, rank := self.settings.rank or 1)
            for _ in range(_RIDGE_ROUNDS):  # each revives what the last ridge shrank to nothing
                ridge, leading = _EXACT_RIDGE + _LIGHT * first.variance, engine.pruned(first, 1)
                first = engine.rough(engine.resumed(engine.model(leading), rank, ridge))
            return Fitted(engine.model(best_of_starts(engine, start, first)[0]))
