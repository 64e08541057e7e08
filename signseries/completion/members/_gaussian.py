"""The separable Gaussian model, as a member."""

import math
from collections.abc import Iterator

import numpy as np

from ...entries._axis import Axis
from ...models.gaussian._covariance import PRIOR
from ...models.gaussian._fit import Gaussian, Settings
from ...models.gaussian._learning import FULL, Effort
from ...modes._structure import Structure
from ..hold_out._fold import Fold
from ..hold_out._pattern import is_dense
from ._protocol import Member

_TRIAL = Effort(9, 3, 4e-3)
_SHORT_TRIAL, _MANY = Effort(6, 1, 4e-3), 50_000  # so many entries settle a covariance sooner
_USUAL_GAPS, _MORE_ROUNDS = 0.25, 12  # all of which twice that share of gaps gets
_WEAK_PRIOR = 0.1  # the usual one would hide an exact relation between a small table's columns
_SMALL = 10_000  # cells
_NARROW = 40  # columns of a table, whose rounds are then cheap
_WELL_OBSERVED = 0.7  # of a column, for which the usual rounds suffice
_SLOWEST = 4  # times the usual rounds


class GaussianMember(Member):
    """One separable Gaussian model."""

    name, fit_type = Gaussian.tag, Gaussian
    meaning = "a normal distribution, with correlations learned along each mode"
    draws = True

    def unsuitable(self, structure: Structure, asked: bool) -> str | None:
        return None if asked or is_dense(structure) else "the tensor is too sparse or too large"

    def search(self, fold: Fold) -> Gaussian:
        return _tried(fold, fold.axes, PRIOR, "all axes")

    def variants(self, fold: Fold) -> Iterator[Gaussian]:
        single = tuple(axis for axis in fold.axes if len(axis.modes) == 1)
        if len(single) < len(fold.axes) and fold.has_time():
            yield _tried(fold, single, PRIOR, "axes not joined")
        if math.prod(fold.entries.shape) <= _SMALL and fold.has_time():
            yield _tried(fold, single, _WEAK_PRIOR, "weak prior")

    def refit(self, fit: Gaussian, fold: Fold) -> Gaussian:
        # Always from scratch: a sharp covariance locks in whatever first fills a wide gap.
        # The fold's axes may be longer than those of the sample that was searched.
        joined = any(len(axis.modes) > 1 for axis in fit.axes)
        axes = tuple(axis for axis in fold.axes if joined or len(axis.modes) == 1)
        return _fitted(fold, axes, fit.prior)

    def describe(self, fit: Gaussian, structure: Structure) -> str:
        lines = [structure.name(*axis.modes) for axis in fit.axes[:1] if len(axis.modes) > 1]
        joined = "".join(f", {line} as one axis" for line in lines)
        prior = ", weak prior" if fit.prior == _WEAK_PRIOR else ""
        return f"separable Gaussian{joined}{prior}"


def _effort_on_table(fold: Fold, rows: int) -> Effort:
    """Go by the emptiest column, since a round moves each only by its observed share."""
    counts = np.bincount(fold.entries.indices[:, 1 - rows])
    observed = counts[counts > 0].min() / fold.entries.shape[rows]
    slowness = min(max(_WELL_OBSERVED / observed, 1), _SLOWEST)
    usual = _SHORT_TRIAL if fold.hidden is not None and len(fold.entries) > _MANY else FULL
    return usual._replace(rounds=round(slowness * usual.rounds))


def _effort(fold: Fold) -> Effort:
    """Allow more rounds for more gaps, since a round learns mostly from its own draws there."""
    shape, rows = fold.entries.shape, fold.independent
    if rows is not None and len(shape) == 2 and shape[1 - rows] <= _NARROW:
        return _effort_on_table(fold, rows)
    if fold.hidden is not None:
        return _SHORT_TRIAL if len(fold.entries) > _MANY else _TRIAL
    if rows is not None:  # its many slices settle sooner, and cost more
        return FULL
    missing = 1 - len(fold.entries) / math.prod(fold.entries.shape)
    more = round(_MORE_ROUNDS * min(max(missing / _USUAL_GAPS - 1, 0), 1))
    return FULL._replace(rounds=FULL.rounds + more, averaged=FULL.averaged + more // 2)


def _fitted(fold: Fold, axes: tuple[Axis, ...], prior: float) -> Gaussian:
    search = fold.search
    effort = _effort(fold)._replace(may_go_on=search.log.pace(Gaussian.tag, fold.share))
    settings = Settings(axes, fold.independent, prior, effort, fold.siblings)
    return Gaussian.fit(fold.entries, settings, search.rng, search.resources.n_jobs)


def _tried(fold: Fold, axes: tuple[Axis, ...], prior: float, words: str) -> Gaussian:
    fit = _fitted(fold, axes, prior)
    fold.record(fold.predict(fit.estimate), fit.tag, 0, prior, words)
    return fit
