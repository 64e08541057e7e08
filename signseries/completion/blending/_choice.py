"""From candidates to a blend, and its refit on all entries."""

from dataclasses import dataclass, replace

import numpy as np

from ...inputs._cells import slice_of
from ...inputs._structure import Structure
from ...support._types import Array
from .._limits import Limits
from ..hold_out._folds import HoldOut
from ..hold_out._masks import FEW_CELLS
from ..hold_out._sample import Sample
from ..members._candidates import Candidate
from ..members._search import Search
from ..members._view import Part, View
from ._blend import Blend
from ._evidence import Evidence
from ._weights import Weigher

_WORTH_MORE_FOLDS, _WORTH_A_REFIT = 0.04, 0.08  # shares of the weight
_CLEAR_FOLD = 500  # held-out entries, with which one fold tells the candidates apart
_DOUBT = 300  # over the held-out entries: by how much a better candidate may trail in one fold
_COSTLY = 100_000  # entries, from which a second refit of one member costs more than it gains
_REFIT_COST = 2.0  # fits of one fold
_MOST_MOVED = 0.75  # of the held-out error, that a refit is credited with
_HALF_CREDIT = 50  # independent entries, with which half of that credit is given


@dataclass(frozen=True)
class Choice:
    """The blend of the first fold's fits, and the evidence on which it was chosen."""

    blend: Blend
    folds: int  # that were fitted
    evidence: Evidence
    estimate: Array  # of each held-out entry, by weights that were found without it
    first_estimate: Array  # of the first fold's
    finalists: list[tuple[str, Array]]  # each one's name and held-out estimates


def _estimates(candidates: list[Candidate], folds: slice) -> Array:
    return np.array([np.concatenate(candidate.estimates[folds]) for candidate in candidates])


def shortlist(candidates: list[Candidate], held: HoldOut, search: Search) -> list[Candidate]:
    """Return the candidates that the first fold cannot rule out."""
    if len(held.folds) == 1:
        return candidates
    evidence = Evidence(held, slice(1), search.rng)
    weigher = Weigher(evidence, _estimates(candidates, slice(1)), search.rng)
    kept = set(weigher.worth_keeping(_WORTH_MORE_FOLDS))
    # The fewer the entries, the less one fold says, and the less another costs.
    count = len(evidence.kind)
    margin = 1 + _DOUBT / count if count < _CLEAR_FOLD else 1
    errors = np.array([candidate.error for candidate in candidates])
    closest = np.argsort(errors)[: 3 if count > FEW_CELLS else None]
    kept |= {int(number) for number in closest if errors[number] <= margin * errors.min()}
    return [candidates[number] for number in sorted(kept)]


def choose(candidates: list[Candidate], held: HoldOut, search: Search, growth: float) -> Choice:
    """Weigh the candidates, and keep those that are worth a refit on `growth` times the data."""
    done = len(candidates[0].estimates)
    # Very few entries flatter the settings that they chose, so the first fold is left out.
    folds = slice(1 if held.cells < FEW_CELLS and done > 4 else 0, done)
    evidence, estimates = Evidence(held, folds, search.rng), _estimates(candidates, folds)
    weigher = Weigher(evidence, estimates, search.rng)
    names = [candidate.part.member.name for candidate in candidates]
    families = [(c.part.member.name, c.part.view.season is None) for c in candidates]
    chosen = weigher.worth_keeping(
        _WORTH_A_REFIT, families if growth * held.cells > _COSTLY else ()
    )
    while len(chosen) > 1:
        seconds = sum(candidates[number].seconds for number in chosen)
        if search.has_seconds(_REFIT_COST * growth * seconds):
            break
        del chosen[int(np.argmin(evidence.importance @ weigher.weights(chosen)))]

    kept, weights = [candidates[number] for number in chosen], weigher.weights(chosen)
    blend = Blend(
        parts=tuple(candidate.part for candidate in kept),
        weights=weights,
        deviations=np.transpose(
            [evidence.typical(np.concatenate(c.deviations[folds])) for c in kept]
        ),
        shifts=np.array([candidate.shift for candidate in kept]),
        limits=Limits.of(held.structure.observations, held.structure.variables),
        pair=held.structure.arrangement.pair,
        kinds=held.kinds,
        pattern=held.folds[0].pattern,
    )
    estimate = (weigher.cross_fitted(chosen) * estimates[chosen].T).sum(axis=1)
    first = (weights[held.folds[0].judge.kind] * _estimates(kept, slice(1)).T).sum(axis=1)
    variables = slice_of(evidence.held_out.indices, held.structure.variables)
    evidence = evidence.with_values_drawn(estimate, variables, search.rng)
    return Choice(blend, done, evidence, estimate, first, list(zip(names, estimates, strict=True)))


def refit(blend: Blend, whole: Structure, search: Search) -> Blend:
    """Fit every part to all entries."""
    observations, parts = whole.observations, []
    for member, (units, season) in blend.parts:
        view = View(units, season and (season.whole or season)).fitted(observations)
        task = view.task(observations, whole, search, 1.0)
        parts.append(Part(member.refit(task, final=True), view))
        search.lap(f"final {member.name}")
    pattern = blend.pattern and blend.pattern.with_entries(observations)
    limits = Limits.of(observations, whole.variables)
    return replace(blend, parts=tuple(parts), limits=limits, pattern=pattern)


def refit_gain(choice: Choice, after: Blend, held: HoldOut, sample: Sample) -> Array:
    """Return, for each kind, the refitted blend's error as a share of the held-out one.

    What more data moves an estimate by was part of its error before, so by
    Pythagoras the squares of the move and of the remaining error add up.
    """
    before, evidence, count = choice.blend, choice.evidence, len(held.kinds)
    kind = after.kind_of(sample.in_whole(held.gaps))
    same = kind == before.kind_of(held.gaps)
    gaps, kind = held.gaps[same], kind[same]
    moves = np.abs(
        after.estimate(sample.in_whole(gaps)) - before.estimate(gaps)
    ) / held.standard.spreads_at(gaps)
    moved = np.bincount(kind, moves, count) / (np.bincount(kind, None, count) + 5)  # few say little
    errors = np.maximum(evidence.typical(np.abs(evidence.misses(choice.estimate))), 1e-300)
    credit = evidence.counts / (evidence.counts + _HALF_CREDIT)
    return np.sqrt(1 - credit * np.minimum(moved / errors, _MOST_MOVED) ** 2)
