"""The errors to expect on the real gaps: overall, by kind of gap and by variable."""

import math

import numpy as np

from ...models._censoring import with_stand_ins
from ...models._means import FibreMean, GlobalMean
from ...support._types import Array
from ..blending._choice import Choice
from ..blending._evidence import Evidence
from ..hold_out._folds import HoldOut
from ..members._candidates import Candidate
from ._report import Breakdown

_MOST_VARIABLES = 1000  # with an error of their own


def _plain_estimates(held: HoldOut) -> dict[str, Array]:
    """Return two plain means' estimates of the first fold."""
    fold, estimates = held.folds[0], {}
    training = with_stand_ins(held.standard.apply(fold.training))
    at = fold.judge.held_out.indices
    for name, baseline in (("fibre mean", FibreMean()), ("global mean", GlobalMean())):
        estimates[name] = held.standard.back(baseline.fit(training).predict(at), at)
    return estimates


def _twin_share(held: HoldOut) -> float:
    """Return the share of the gaps whose twin is observed, and which so have no error."""
    known, seen = held.structure.arrangement.known_twins, held.pattern.seen
    if known is None or seen is None:
        return 0.0
    return len(known) / (len(known) + seen.size - np.count_nonzero(seen))


class Errors:
    """Weighs held-out errors to the real gaps' mixture of kinds, after the refit's `gain`."""

    def __init__(
        self, held: HoldOut, choice: Choice, gain: Array, rng: np.random.Generator
    ) -> None:
        self._held, self._choice, self._gain = held, choice, gain
        self._power, self._shares = choice.evidence.power, held.kinds.shares
        self._first, self._plain = Evidence(held, slice(1), rng), _plain_estimates(held)
        losses = np.abs(self._first.misses(self._plain["global mean"])) ** self._power
        self.of_the_mean = float(
            np.average(losses, weights=self._first.weights) ** (1 / self._power)
        )

    def _by_kind(self, evidence: Evidence, estimate: Array) -> Array:
        misses = np.abs(evidence.misses(estimate))
        return self._gain * evidence.typical(misses, self._power, self.of_the_mean)

    def _mean(self, errors: Array, weights: Array) -> float:
        return float(np.average(errors**self._power, weights=weights) ** (1 / self._power))

    def by_model(self, candidates: list[Candidate]) -> dict[str, float]:
        """Return the error of the blend, and then of each member and mean, the best first."""
        choice, without_twins = self._choice, (1 - _twin_share(self._held)) ** (1 / self._power)

        def overall(evidence: Evidence, estimate: Array) -> float:
            return without_twins * self._mean(self._by_kind(evidence, estimate), self._shares)

        blend = overall(choice.evidence, choice.estimate)
        # Not every member saw every fold, so those are set against the blend on the first.
        reference = overall(self._first, choice.first_estimate)
        ratio = float(np.clip(blend / reference, 0.5, 2)) if reference else 1.0
        worst_first = sorted(candidates, key=lambda candidate: -candidate.error)
        estimates = {c.part.member.name: c.estimates[0] for c in worst_first} | self._plain
        errors = {name: ratio * overall(self._first, own) for name, own in estimates.items()}
        finals = [(overall(choice.evidence, own), name) for name, own in choice.finalists]
        errors |= {name: error for error, name in sorted(finals, reverse=True)}
        return {"blend": blend, **dict(sorted(errors.items(), key=lambda item: item[1]))}

    def by_kind_of_gap(self) -> list[Breakdown]:
        """Return the blend's error in each named kind of gap, the commonest first."""
        evidence, known = self._choice.evidence, _twin_share(self._held)
        errors = self._by_kind(evidence, self._choice.estimate)
        names = np.array(evidence.kinds.names(self._held.structure))
        rows = [Breakdown("twin observed", known, 0, 0.0)] if known else []
        for name in dict.fromkeys(names[self._shares > 0].tolist()):
            own = names == name
            share = float((1 - known) * self._shares[own].sum())
            error = self._mean(errors[own], self._shares[own])
            rows.append(Breakdown(name, share, int(own[evidence.kind].sum()), error))
        return sorted(rows, key=lambda row: -row.share)

    def by_variable(self) -> list[Breakdown]:
        """Return the blend's error in each variable, in its own units."""
        held, evidence = self._held, self._choice.evidence
        mode, spreads = held.structure.variables, held.standard.spreads
        if mode is None or len(spreads) > _MOST_VARIABLES:
            return []
        gaps = np.ones(len(spreads))
        if held.pattern.seen is not None:
            gaps = (~np.moveaxis(held.pattern.seen, mode, 0)).reshape(len(spreads), -1).sum(axis=1)
        kind, rows = evidence.kind, []
        misses = np.abs(evidence.misses(self._choice.estimate)) * self._gain[kind]
        weights = evidence.weights * (self._shares + 1e-9)[kind] / evidence.masses[kind]
        for index, spread in enumerate(spreads):
            own = evidence.held_out.indices[:, mode] == index
            error = float(spread * self._mean(misses[own], weights[own])) if own.any() else math.nan
            share = float(gaps[index] / max(gaps.sum(), 1))
            rows.append(
                Breakdown(held.structure.slice_name(mode, index), share, int(own.sum()), error)
            )
        return rows
