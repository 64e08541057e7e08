"""Trying every member in the units that suit it, and keeping those that help."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ..inputs._observations import Observations
from ..inputs._structure import Structure
from ..support._types import Array
from ._blend import Blend, Part
from ._evidence import Evidence
from ._folds import FEW_CELLS, Folds
from ._gaps import Kinds
from ._judge import Judge
from ._search import Search
from ._units import Limits, Units, slice_of
from ._weights import Weigher
from .members import Member

_MOST_MOVED = 0.75  # of the held-out error, that a refit is credited with
_SMALL = 5000  # entries, with which every choice of units is tried
_REFIT_COST = 2.0  # fits of one fold
_UNITS_MATTER = 0.97  # other units must bring the error below this share
_WORTH_MORE_FOLDS, _WORTH_A_REFIT = 0.04, 0.12  # shares of the weight


@dataclass
class Candidate:
    """A part fitted to the first fold, and its held-out estimates in each fold so far."""

    part: Part
    error: float
    shift: float
    seconds: float  # of its last fit
    estimates: list[Array] = field(default_factory=list)  # in the data's units
    blurs: list[Array] = field(default_factory=list)


def _error(candidate: Candidate) -> float:
    return candidate.error


class Selection:
    """One call's candidates, and the folds on which they are judged."""

    def __init__(self, structure: Structure, folds: Folds, search: Search) -> None:
        self.structure, self.folds, self.search = structure, folds, search
        observations, variables = structure.observations, structure.variables
        self.standard = Units(variables, apart=True).fitted(observations)
        self.limits = Limits.of(observations, variables)
        self.splits = [folds.fold(number) for number in range(len(folds.masks))]
        self.kinds = Kinds.among(folds.gaps, np.concatenate([f.traits for f in self.splits]))
        self.judges = [
            Judge(
                fold.held_out,
                search.metric,
                self.kinds,
                self.kinds.of(fold.traits),
                self.standard.spreads[slice_of(fold.held_out.indices, variables)],
                Limits.of(fold.training, variables),
                structure.arrangement.pair,
                Units(),
            )
            for fold in self.splits
        ]
        self.candidates: list[Candidate] = []

    def _enter(self, number: int, units: Units) -> Observations:
        """Point the search at one fold in some units, and return its training entries."""
        training = self.splits[number].training
        self.search.judge = replace(self.judges[number], units=units.fitted(training))
        return self.search.judge.units.apply(training)

    def _judged(self, member: Member, candidate: Candidate | None = None) -> Candidate:
        """Add a member's estimates in the current fold to a candidate, or to a new one."""
        judge = self.search.judge
        estimate = judge.predict(member.estimate)
        if candidate is None:
            candidate = Candidate(
                Part(member, judge.units),
                judge.error(estimate),
                judge.shift(estimate),
                self.search.last_fit,
            )
            self.candidates.append(candidate)
            self.search.leader = min(self.search.leader, candidate.error)
        candidate.estimates.append(judge.values(estimate))
        candidate.blurs.append(judge.blurs(estimate))
        return candidate

    def _search(self, kind: type[Member], units: Units) -> Candidate:
        return self._judged(kind.search(self._enter(0, units), self.search))

    def _refit(self, candidate: Candidate, units: Units) -> Candidate:
        member = candidate.part.member.refit(self._enter(0, units), self.search, False)
        self.search.lap()
        return self._judged(member)

    def _scout(self, kind: type[Member], options: list[Units]) -> Units:
        """Search in the plainest units, try the result in the others, and return the best."""
        tried = [best := (plain := self._search(kind, options[0]))]
        small = self.folds.cells < _SMALL
        for units in options[1:]:
            # Curves come in rising strength, and stop once they fail; scaling gets the best one.
            if units.mode == options[0].mode:
                promising = tried[-1].error < best.error / _UNITS_MATTER
            else:
                promising = units.powers == best.part.units.powers
            if (promising or small) and self.search.has_time():
                tried.append(self._refit(plain, units))
                best = min(tried, key=_error)
        # One fold of a small table cannot tell the units apart.
        for candidate in tried if self.folds.cells < FEW_CELLS else [best]:
            member, units = candidate.part
            for variant in member.variants(self._enter(0, units), self.search):
                self._judged(variant)
        return best.part.units if best.error < _UNITS_MATTER * plain.error else options[0]

    def explore(self, kinds: Sequence[type[Member]], options: list[Units]) -> None:
        """Search each member. The first finds the units for the rest."""
        units = options[0]
        for kind in self.search.in_turn(kinds):
            if kind is kinds[0]:
                units = self._scout(kind, options)
                continue
            error = self._search(kind, units).error
            # A curve or a centring can spoil a low rank.
            if (
                units is not options[0]
                and not self.search.is_behind(error)
                and self.search.has_time()
            ):
                self._search(kind, options[0])

    def _weigher(self, candidates: list[Candidate], folds: slice) -> tuple[Evidence, Weigher]:
        evidence = Evidence(self.judges[folds], self.folds.shaped, self.search.rng)
        estimates = np.array([np.concatenate(c.estimates[folds]) for c in candidates])
        return evidence, Weigher(evidence, estimates, self.search.rng)

    def _shortlist(self) -> list[Candidate]:
        """Return the candidates that one fold cannot rule out."""
        kept = self._weigher(self.candidates, slice(1))[1].worth_keeping(_WORTH_MORE_FOLDS)
        # The fewer the entries, the less one fold says, and the less another costs.
        count = len(self.judges[0].held_out)
        margin = 1 + (300 / count if count < 500 else 0)
        close = sorted(self.candidates, key=_error)[: 3 if count > 100 else None]
        close = [c for c in close if c.error <= margin * self.search.leader]
        return [c for n, c in enumerate(self.candidates) if n in kept or any(c is x for x in close)]

    def choose(self) -> tuple[Blend, Evidence, Array]:
        """Judge the shortlist on the other folds; also return the blend's held-out estimates."""
        candidates, done = self.candidates, 1
        if len(self.splits) > 1:
            candidates = self._shortlist()
        seconds = sum(candidate.seconds for candidate in candidates)
        while done < len(self.splits) and self.search.has_seconds(2.5 * seconds, 0.9):
            for candidate in candidates:
                member, units = candidate.part
                # From scratch: the first fold's fit has seen these held-out entries.
                self._judged(member.refit(self._enter(done, units), self.search, False), candidate)
            done += 1
        # So few entries flatter the settings that they chose.
        used = slice(int(self.folds.cells < FEW_CELLS and done > 4), done)
        evidence, weigher = self._weigher(candidates, used)
        self.finalists = [
            (c.part.member.name, np.concatenate(c.estimates[used])) for c in candidates
        ]
        chosen = weigher.worth_keeping(_WORTH_A_REFIT, [c.part.member.name for c in candidates])
        while len(chosen) > 1 and not self.search.has_seconds(
            _REFIT_COST * sum(candidates[number].seconds for number in chosen)
        ):
            del chosen[int(np.argmin(evidence.importance @ weigher.weights(chosen)))]
        weights, kept = weigher.weights(chosen), [candidates[number] for number in chosen]
        blurs = np.transpose([evidence.typical(np.concatenate(c.blurs[used])) for c in kept])
        estimates = np.transpose([np.concatenate(c.estimates[used]) for c in kept])
        self.first_estimate = (
            weights[self.judges[0].kind] * np.transpose([c.estimates[0] for c in kept])
        ).sum(axis=1)
        parts, pair = tuple(c.part for c in kept), self.structure.arrangement.pair
        shifts = np.array([c.shift for c in kept])
        blend = Blend(
            parts, weights, blurs, shifts, self.limits, pair, self.kinds, self.folds.pattern
        )
        return blend, evidence, (weigher.cross_fitted(chosen) * estimates).sum(axis=1)

    def refit(self, blend: Blend, observations: Observations) -> Blend:
        """Continue every part on all entries, of which the folds may have had a sample."""
        parts = []
        for member, old in blend.parts:
            units = old.fitted(observations)
            parts.append(Part(member.refit(units.apply(observations), self.search, True), units))
        if observations is self.structure.observations:
            return replace(blend, parts=tuple(parts))
        limits, pattern = (
            Limits.of(observations, self.limits.mode),
            self.folds.pattern.with_entries(observations),
        )
        return replace(blend, parts=tuple(parts), limits=limits, pattern=pattern)

    def refit_gain(self, before: Blend, after: Blend, evidence: Evidence, estimate: Array) -> Array:
        """Return, per kind, the refitted blend's error as a share of the held-out one.

        What more data moves an estimate by was part of its error before, so by
        Pythagoras the squares of the move and of the remaining error add up.
        """
        gaps = self.folds.gap_indices
        kind = after.kind_of(gaps)
        before = replace(before, pattern=self.splits[0].pattern)
        same = kind == before.kind_of(gaps)
        gaps, kind = gaps[same], kind[same]
        moves = np.abs(after.estimate(gaps) - before.estimate(gaps))
        moves /= self.standard.spreads[slice_of(gaps, self.standard.mode)]
        moved = np.bincount(kind, moves, len(self.kinds)) / (
            np.bincount(kind, None, len(self.kinds)) + 5
        )
        errors = np.maximum(evidence.typical(np.abs(evidence.misses(estimate))), 1e-300)
        trust = evidence.counts / (evidence.counts + 50)
        return np.sqrt(1 - trust * np.minimum(moved / errors, _MOST_MOVED) ** 2)
