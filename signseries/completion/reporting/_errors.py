"""The errors to expect on the real gaps: overall, by kind of gap and by variable."""

import math
from typing import Any

import numpy as np

from ...entries._censoring import with_stand_ins
from ...entries._errors import winsorised
from ...models._means import FibreMeans
from ...support._types import Array
from ..blending._residuals import Residuals
from ..hold_out._folds import Folds
from ..members._candidates import Candidate
from ._record import Breakdown

_MOST_VARIABLES = 1000  # with an error of their own
_MEAN = "global mean"
# In logarithms: no held-out entry is quite like a gap, nor a fold like the refit.
_UNSEEN_DOUBT = 0.06
# Rare large errors are mostly not among those held out, whose standard error is thus too low.
_UNSEEN_TAIL = 1.4  # as measured on the public tables
_NINE_IN_TEN = 1.73  # standard errors, as measured on 20 groups


def _plain_estimates(folds: Folds) -> dict[str, Array]:
    """Return two plain means' estimates of the first fold."""
    fold, standard = folds.each[0], folds.standard
    training, at = with_stand_ins(standard.apply(fold.training.entries)), fold.held.entries.indices
    fibres = FibreMeans.fit(training, range(len(training.shape)))
    return {
        "fibre mean": standard.back(fibres.estimate(at, training.shape), at),
        _MEAN: standard.back(np.full(len(at), fibres.mean), at),
    }


def _twin_share(folds: Folds) -> float:
    """Return the share of the gaps whose twin is observed, and which so have no error."""
    known, seen = folds.structure.arrangement.known_twins, folds.pattern.seen
    if known is None or seen is None:
        return 0.0
    return len(known) / (len(known) + seen.size - np.count_nonzero(seen))


class Errors:
    """Weighs held-out errors to the real gaps' mixture of kinds, after the refit's `gain`."""

    def __init__(self, folds: Folds, residuals: Residuals, gain: Array) -> None:
        self._folds, self._residuals, self._gain = folds, residuals, gain
        self._power, self._shares = residuals.power, folds.kinds.shares
        self._first, self._plain = Residuals(folds, slice(1)), _plain_estimates(folds)
        misses = np.abs(self._first.misses(self._plain[_MEAN]))
        self.of_the_mean = self._mean(misses, self._first.weights)

    def _by_kind(self, residuals: Residuals, estimate: Array) -> Array:
        """Return each kind's error. One extreme day must not set it, but does widen its range."""
        misses = np.abs(residuals.misses(estimate))
        misses = winsorised(misses, residuals.hole, residuals.mixture, self._power)
        return residuals.typical(misses, self._power, self.of_the_mean)

    def _mean(self, errors: Array, weights: Array) -> float:
        return float(np.average(errors**self._power, weights=weights) ** (1 / self._power))

    def by_model(self, candidates: list[Candidate], finalists: list[Candidate]) -> dict[str, float]:
        """Return the error of the blend, and then of each member and mean, the best first."""
        every, without_twins = self._residuals, (1 - _twin_share(self._folds)) ** (1 / self._power)

        # Where the blend's held-out error does not apply, no member's does.
        floor = (self._gain > 1) * self._gain * self._by_kind(every, every.blended)
        refit = np.minimum(self._gain, 1)

        def overall(residuals: Residuals, estimate: Array, gain: Any = refit) -> float:
            errors = np.maximum(gain * self._by_kind(residuals, estimate), floor)
            return without_twins * self._mean(errors, self._shares)

        finals = [overall(every, own) for own in every.estimates(finalists)]
        # Not every member saw every fold, so those are set against the best on the first.
        reference = overall(self._first, finalists[np.argmin(finals)].estimates[0])
        ratio = float(np.clip(min(finals) / reference, 0.5, 2)) if reference else 1.0
        worst_first = sorted(candidates, key=lambda candidate: -candidate.error)
        estimates = {own.member.name: own.estimates[0] for own in worst_first}
        errors = {name: ratio * overall(self._first, own) for name, own in estimates.items()}
        errors |= {finalists[n].member.name: finals[n] for n in np.argsort(finals)[::-1]}
        # A mean gains nothing from the refit, and knows no twins.
        errors |= {
            n: overall(self._first, own, 1 / without_twins) for n, own in self._plain.items()
        }
        ranked = dict(sorted(errors.items(), key=lambda item: item[1]))
        return {"blend": overall(every, every.blended), **ranked}

    def range_around(self, error: float) -> tuple[float, float]:
        """Return where the blend's true error lies, nine times in ten.

        Both the held-out entries and the gaps have a sampling error. A large one comes from a few
        huge residuals, which have already raised the `error`, so it reaches further down than up.
        """
        residuals, seen = self._residuals, self._folds.pattern.seen
        losses = np.abs(residuals.misses(residuals.blended)) ** self._power
        weights = (
            residuals.weights
            * (self._shares + 1e-9)[residuals.kind]
            / residuals.masses[residuals.kind]
        )
        mean = np.average(losses, weights=weights) or 1.0
        luck = (
            np.linalg.norm(np.bincount(residuals.group, weights * (losses / mean - 1)))
            / weights.sum()
        )
        gaps = 0 if seen is None else np.sum(~seen[..., : self._folds.structure.numbers])
        luck *= _UNSEEN_TAIL * (1 + len(losses) / (gaps or np.inf)) ** 0.5 / self._power
        doubt = _NINE_IN_TEN * math.hypot(luck, _UNSEEN_DOUBT)
        capped = winsorised(losses, residuals.hole, weights, 1)  # as they were for the `error`
        in_full = float(mean / (np.average(capped, weights=weights) or 1.0)) ** (1 / self._power)
        return error * math.exp(-doubt), error * in_full * (1 + doubt)

    def by_kind_of_gap(self) -> list[Breakdown]:
        """Return the blend's error in each named kind of gap, the commonest first."""
        residuals, known = self._residuals, _twin_share(self._folds)
        errors = self._gain * self._by_kind(residuals, residuals.blended)
        names = np.array(residuals.kinds.names(self._folds.structure))
        rows = [Breakdown("twin observed", known, 0, 0.0)] if known else []
        for name in dict.fromkeys(names[self._shares > 0].tolist()):
            own = names == name
            share = float((1 - known) * self._shares[own].sum())
            error = self._mean(errors[own], self._shares[own])
            rows.append(Breakdown(name, share, int(own[residuals.kind].sum()), error))
        return sorted(rows, key=lambda row: -row.share)

    def by_variable(self) -> list[Breakdown]:
        """Return the blend's error in each variable, in its own units."""
        folds, residuals = self._folds, self._residuals
        mode = folds.structure.variables
        if mode is None or len(spreads := folds.standard.spread) > _MOST_VARIABLES:
            return []
        gaps = np.ones(len(spreads))
        if folds.pattern.seen is not None:
            gaps = (~np.moveaxis(folds.pattern.seen, mode, 0)).reshape(len(spreads), -1).sum(axis=1)
        spreads, gaps = spreads[: folds.structure.numbers], gaps[: folds.structure.numbers]
        kind, rows = residuals.kind, []
        misses = np.abs(residuals.misses(residuals.blended)) * self._gain[kind]
        weights = residuals.weights * (self._shares + 1e-9)[kind] / residuals.masses[kind]
        for index, spread in enumerate(spreads):
            own = residuals.entries.indices[:, mode] == index
            error = float(spread * self._mean(misses[own], weights[own])) if own.any() else math.nan
            share = float(gaps[index] / max(gaps.sum(), 1))
            rows.append(
                Breakdown(folds.structure.slice_name(mode, index), share, int(own.sum()), error)
            )
        return rows
