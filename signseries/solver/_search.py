"""The one search over rank and ridge, for every low-rank model and for `complete`.

From a first fit, it steps the ridge and removes components for as long as the held-out error
allows. If few components were spare, it doubles the rank instead. Each fit starts from the best
one so far, and so costs a few sweeps.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..entries._cells import in_blocks
from ..entries._errors import misses_of, relative_weights
from ..entries._observed import Observed
from ..support._types import Array

MOST_RANK = 32
_RIDGE_STEP = 3.0
_MOST_RIDGE_STEPS = 8  # in one direction, which span a factor of 6000
_LEAST_GAIN = 0.005  # of the error, that is worth more components
_LEAST_RIDGE_GAIN = 0.0005  # another ridge costs nothing, and under much noise all gains are small
_CLEAR_GAIN = 0.1  # needs no test, which has little power where few entries hold the error
# Over a constant, times the held-out entries. More needs a correlation of five standard errors.
_CHANCE_GAIN = 12.5
_SPARE_SHARE = 1 / 3  # of a fit's components; if so many can go, more would not help
_LEAST_TRIED = 8  # low ranks are cheap, and may all miss a signal that a higher one finds
_FIRST_FALL, _RIDGE_FALL = 0.85, 0.9  # what a doubling, and the ridge, may make of an error
_ERRATIC = 1.5  # times the best error, that a poor optimum may have at a rank that suffices
BEHIND = 1.15  # times the leader's error, past which a model hardly ever gets weight
_STANDARD_ERRORS = 2.0  # by which a simpler model may trail the best
_DEGREES_OF_FREEDOM = 2.0  # of Student's t, whose loss keeps a few large errors from deciding
_NEGLIGIBLE = 1e-5  # of the loss of a constant; errors below it count as equal

#: All that the search knows of a model: ``fit(rank, ridge, start)``, where `start` is an earlier
#: result. A result has `estimate`, `kind`, `rank` and `ridge`.
Fitter = Callable[[int, float, Any], Any]


class Step(NamedTuple):
    """One row of the search's path."""

    kind: str  # of model
    rank: int
    ridge: float
    error: float
    se: float


class Trial(NamedTuple):
    """A fit to the training entries, and how it does on the held-out ones."""

    model: Any
    error: float
    losses: Array  # of each held-out entry


class Fitted(NamedTuple):
    """A model of all entries, and what any search learned on the way to it."""

    model: Any
    path: Sequence[Step] = ()
    effects: Sequence[Any] = ()  # of noisy slices, by which the entries are weighted
    trained: Any = None  # the same model, but fitted without the held-out entries
    held: Observed | None = None
    doubts: Sequence[str] = ()  # about its components

    def estimate(self, indices: Array) -> Array:
        """Return the model's estimate at checked coordinates."""
        return self.model.estimate(indices)


@dataclass
class Validation:
    """Held-out entries, and the path of the fits that they have measured.

    The error is the RMSE, or for a `quantile` the mean pinball loss.
    """

    held: Observed
    quantile: float | None = None
    leader: float = np.inf  # the error of another model, with which this one may be averaged

    def __post_init__(self) -> None:
        self.path: list[Step] = []

    def losses(self, estimates: Array) -> Array:
        """Return each entry's loss."""
        misses, q = misses_of(estimates, self.held), self.quantile
        losses = misses**2 if q is None else np.maximum(-q * misses, (1 - q) * misses)
        return relative_weights(self.held) * losses

    def error(self, losses: Array) -> tuple[float, float]:
        """Return the error and its standard error; that of an RMSE by the delta method."""
        mean, se = float(losses.mean()), float(losses.std() / len(losses) ** 0.5)
        if self.quantile is not None or mean == 0:
            return mean, se
        return mean**0.5, se / (2 * mean**0.5)

    def measure(self, model: Any) -> Trial:
        """Measure a fit, and add it to the path."""
        losses = self.losses(in_blocks(model.estimate, self.held.indices))
        step = Step(model.kind, model.rank, model.ridge, *self.error(losses))
        self.path += [step] * (step not in self.path)
        return Trial(model, step.error, losses)

    def is_worth(self, outlook: float) -> bool:
        """Tell whether another fit is wanted, if it might bring the error down to `outlook`."""
        return outlook <= BEHIND * self.leader

    def is_as_good(self, trial: Trial, best: Trial) -> bool:
        """Tell whether a trial trails the best by no more than chance."""
        negligible = _NEGLIGIBLE * self.losses(self.held.values.mean()).mean() + 1e-300
        scale = _DEGREES_OF_FREEDOM * best.losses.mean() + negligible
        excess = np.log1p(trial.losses / scale) - np.log1p(best.losses / scale)
        allowed = _STANDARD_ERRORS * excess.std() / len(excess) ** 0.5
        by_chance = excess.mean() <= allowed and not _gains(best, trial, _CLEAR_GAIN)
        return bool(by_chance or trial.losses.mean() <= negligible)

    def finds_signal(self, best: Trial, mean: Trial) -> bool:
        """Tell whether the best fit beats a constant by more than chance."""
        clear = _gains(best, mean, min(_CLEAR_GAIN, _CHANCE_GAIN / len(self.held)))
        return clear or (best.error < mean.error and not self.is_as_good(mean, best))


def _gains(trial: Trial, best: Trial, least: float = _LEAST_GAIN) -> bool:
    return trial.error < (1 - least) * best.error


def _may_be_chance(trial: Trial, best: Trial) -> bool:
    """Tell whether a lower rank may yet win, as spare components make the errors erratic."""
    return trial.model.rank < _LEAST_TRIED and trial.error < _ERRATIC * best.error


@dataclass(frozen=True)
class Search:
    """The search of one model on one split of the entries.

    It looks for the lowest error, or with `fewest` for the lowest rank that is as good.
    """

    fit: Fitter
    validation: Validation
    tune_ridge: bool = True
    fewest: bool = False

    def _attempt(self, start: Trial, rank: int, step: float = 1.0) -> Trial:
        return self.validation.measure(self.fit(rank, step * start.model.ridge, start.model))

    def best_ridge(self, first: Trial) -> Trial:
        """Step the ridge up, or else down, for as long as the error falls."""
        best = first
        for step in (_RIDGE_STEP, 1 / _RIDGE_STEP) if self.tune_ridge and first.model.rank else ():
            for _ in range(_MOST_RIDGE_STEPS):
                if not self.validation.is_worth(_RIDGE_FALL * best.error):
                    return best
                trial = self._attempt(best, best.model.rank, step)
                if not _gains(trial, best, _LEAST_RIDGE_GAIN):
                    break
                best = trial
            if best is not first:
                break
        return best

    def _higher_rank(self, best: Trial, most: int) -> Trial:
        """Double the rank for as long as the error falls."""
        last, fall = best, _FIRST_FALL
        while (rank := min(2 * last.model.rank, most)) > last.model.rank > 0:
            outlook = _RIDGE_FALL * best.error * fall ** np.log2(most / rank * 2)
            if not self.validation.is_worth(outlook):
                break
            last = self._attempt(last, rank)
            if self.tune_ridge and not _gains(last, best):  # more components may need more ridge
                last = self._attempt(last, rank, _RIDGE_STEP)
            if _gains(last, best):
                best, fall = last, last.error / best.error
            elif rank >= _LEAST_TRIED:
                break
        return best

    def lower_rank(self, best: Trial) -> Trial:
        """Remove a quarter of the components at a time, or fewer, while the fit is as good."""
        chosen, last, step = best, best, best.model.rank
        while (step := min(step, max(last.model.rank // 4, 1))) and last.model.rank > 1:
            # For prediction, the ridge does at a high rank what removing components would.
            needless = not self.fewest and last.model.rank > _LEAST_TRIED
            if needless or not self.validation.is_worth(_RIDGE_FALL * chosen.error):
                break
            trial = self._attempt(last, last.model.rank - step)
            if not _gains(best, trial) or (self.fewest and self.validation.is_as_good(trial, best)):
                chosen, last, best = trial, trial, min(trial, best, key=lambda own: own.error)
            elif self.fewest and step == 1 and _may_be_chance(trial, best):
                last = trial
            else:
                step = step // 2 * self.fewest
        return chosen

    def refined(self, trial: Trial) -> Trial:
        """Tune the ridge, remove what components can go, and tune it again."""
        tuned = self.best_ridge(trial)
        lowered = self.lower_rank(tuned)
        return tuned if lowered is tuned else self.best_ridge(lowered)

    def best(self, model: Any, most: int) -> Trial:
        """Return the best fit up to the rank `most`, beginning with a fit at default settings."""
        first = self.validation.measure(model)
        if model.rank < _LEAST_TRIED:
            return self.refined(self._higher_rank(first, most))
        if self.fewest:  # the ridge that tames spare components is too heavy to judge fewer by
            chosen = self.lower_rank(first)
            if chosen.model.rank <= (1 - _SPARE_SHARE) * model.rank:
                return self.best_ridge(chosen)
        first = self.best_ridge(first)
        chosen = self.lower_rank(first)
        if chosen.model.rank > (1 - _SPARE_SHARE) * model.rank:
            higher = self._higher_rank(first, most)
            if higher is not first:
                return self.refined(higher)
        return first if chosen is first else self.best_ridge(chosen)
