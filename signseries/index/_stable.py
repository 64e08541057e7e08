"""The stable rank: the most components that recur in halves of the data, and explain something."""

from contextlib import ExitStack
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from ..entries._hold_out import halves_of
from ..entries._observed import Observed
from ..solver._engine import Resources
from ..solver._search import Trial
from ._choice import Choice, choose_index, continued
from ._fit import IndexEngine, IndexSettings
from ._matching import least_agreement
from ._model import CURVED, LINEAR
from ._starts import Start, fresh_like
from ._weights import weighted

_RECURS = 0.92  # the cosine per mode between two halves, each with half of the information
_SPARE = 3  # further components, that are tried for each one that is added
_LIGHT = 0.1  # of the ridge, which in full would shrink new components to nothing
_FEW = 8  # components; a search that wants more is following the misfits of real data
# A component explains something if it adds this share of the variance, or of the residual's.
_OF_VARIANCE, _OF_RESIDUAL = 0.005, 0.5


class Parts(NamedTuple):
    """All entries, the search's split of them, and what draws their halves."""

    entries: Any
    training: Any
    held: Observed
    rng: np.random.Generator


def _explains(better: float, worse: float, choice: Choice, additions: int = 1) -> bool:
    """Tell whether so many additions to a model lower its error enough to be interpreted."""
    least = min(_OF_VARIANCE * choice.mean.error**2, _OF_RESIDUAL * worse**2)
    return worse**2 - better**2 > additions * least


@dataclass(frozen=True)
class _Ranks:
    """Moves from the rank that predicts best to the stable one."""

    choice: Choice
    engine: IndexEngine  # of the training entries
    halves: list[IndexEngine]

    def _at(self, rank: int, start: Trial, ridge: float | None = None) -> Trial:
        if rank == 0:
            return self.choice.mean
        model = continued(self.engine, rank, ridge or start.model.ridge, start.model)
        return self.choice.validation.measure(model)

    def _recurs(self, trial: Trial) -> bool:
        """Tell whether the two halves, each at its best optimum, find the same components.

        A half starts anew, and also from the model, so that a poor optimum is not taken for doubt.
        """
        model, found = trial.model, []
        for engine in self.halves:
            warm = engine.resumed(model, ridge=model.ridge / 2)  # the same penalty for each entry
            fresh = fresh_like(engine, self.choice.start, warm)
            best = min(fresh, engine.resumed(engine.finished(warm)), key=engine.objective)
            factors = engine.model(best).factors.on_slices(model.factors)
            for effect in self.choice.effects:  # the loadings of a noisy slice are noisy too
                noise = effect.at(model.factors.seen[effect.source])
                factors[effect.source] = factors[effect.source] / noise[:, None]
            found.append(factors)
        return least_agreement(*found) > _RECURS ** len(model.shape)

    def _raised(self, trial: Trial, most: int, however_weak: bool) -> Trial:
        """Add components for as long as they help and recur."""
        while 0 < trial.model.rank < most:
            rank, ridge = trial.model.rank + 1, trial.model.ridge
            with_spare = self._at(min(rank + _SPARE, most), trial, _LIGHT * ridge)
            higher = self._at(rank, with_spare, ridge)
            enough = however_weak or _explains(higher.error, trial.error, self.choice)
            if not (higher.error < trial.error and enough and self._recurs(higher)):
                break
            trial = higher
        return trial

    def _lowered(self, trial: Trial) -> Trial:
        """Remove components until the last explains something, and all recur."""
        while (rank := trial.model.rank) > 0:
            step = max(rank // _FEW, 1)
            lower = self._at(rank - step, trial)
            if _explains(trial.error, lower.error, self.choice, step) and self._recurs(trial):
                break
            trial = lower
        return trial

    def stable(self) -> Trial:
        """Return the fit of the stable rank."""
        best = self.choice.best
        # Behind a curve, a weak component may only make up for the spline's misfit.
        if best.model.rank <= _FEW and best.model.form != CURVED and self._recurs(best):
            # The next components may be too weak for the held-out error to prove.
            return self._raised(best, self.engine.most_rank, however_weak=True)
        # On the way down, a poor optimum may have hidden a component.
        return self._raised(self._lowered(best), best.model.rank, however_weak=False)


def _of_one_search(
    parts: Parts, choice: Choice, settings: IndexSettings, resources: Resources, rng: Any
) -> Trial:
    splits = parts.training, *halves_of(parts.entries, parts.rng, settings.tied)
    with ExitStack() as stack:
        each = (
            IndexEngine(weighted(own, choice.effects), settings, resources, rng) for own in splits
        )
        engine, *halves = map(stack.enter_context, each)
        return _Ranks(choice, engine, halves).stable()


def stable_fit(
    parts: Parts, choice: Choice, settings: IndexSettings, resources: Resources, rng: Any
) -> tuple[Trial, Start]:
    """Return the fit of the stable rank, and its kind of start.

    A curve must explain something too. Otherwise it may only follow small misfits, and hide a
    false component where it is flat.
    """
    best = _of_one_search(parts, choice, settings, resources, rng)
    lines = [step.error for step in choice.validation.path if step.kind == f"{LINEAR} link"]
    if best.model.form != CURVED or not lines or _explains(best.error, min(lines), choice):
        return best, choice.start
    linear = replace(settings, forms=(LINEAR,))
    own = choose_index(parts.training, parts.held, linear, resources, rng, fewest=True)
    line = choice.validation.measure(_of_one_search(parts, own, linear, resources, rng).model)
    additions = 1 + max(best.model.rank - line.model.rank, 0)
    if line.model.rank == 0 or _explains(best.error, line.error, choice, additions):
        return best, choice.start
    return line, own.start
