"""From candidates to a blend."""

from itertools import islice

import numpy as np

from ...noise._limits import Limits
from ...support._types import Array
from .._search import Search
from ..hold_out._folds import Folds
from ..hold_out._masks import FEW_CELLS
from ..hold_out._sample import Sample
from ..members._candidates import Candidate, on_other_folds
from ._blend import Blend
from ._residuals import Residuals
from ._weights import Weigher

_ENOUGH = 50  # independent held-out entries, with which the choice is stable
_LEAST_WEIGHT = 0.07  # that is worth another fit
_REFIT_COST = 2.0  # fits of one fold
_MOST_MOVED = 0.95  # of the held-out error, that a refit is credited with
_CHANCE = 0.35  # of the squared error, by which two low-rank fits of the same entries may differ
_HALF_CREDIT = 50  # independent entries, with which half of that credit is given


def _weigher(candidates: list[Candidate], residuals: Residuals, search: Search) -> Weigher:
    trusted = np.array([own.member is search.members[0] for own in candidates])
    return Weigher(residuals, residuals.estimates(candidates), trusted, search.rng)


def race(candidates: list[Candidate], folds: Folds, search: Search) -> list[Candidate]:
    """Fit ever fewer candidates to ever more folds, until enough entries are held out."""
    while True:
        done = len(candidates[0].estimates)
        weigher = _weigher(candidates, Residuals(folds, slice(done)), search)
        if done == len(folds.each) and weigher.sample_size <= _ENOUGH:
            folds.each.extend(islice(folds.spare, max(done, 2)))
        if done == len(folds.each):
            return candidates
        if folds.cells >= FEW_CELLS:  # or else a fold says little, and costs little
            best = int(np.argmin([candidate.error for candidate in candidates]))
            kept = {*weigher.worth_keeping(_LEAST_WEIGHT), best}
            candidates = [candidates[number] for number in sorted(kept)]
        candidates = on_other_folds(candidates, folds, max(3, 2 * done))
        if len(candidates[0].estimates) == done:  # time is up
            return candidates


def choose(
    candidates: list[Candidate], folds: Folds, search: Search, growth: float
) -> tuple[list[Candidate], Blend, Residuals]:
    """Keep the candidates that are worth a refit on `growth` times the data, and weigh them.

    The blend is of their fits to the first fold.
    """
    done = len(candidates[0].estimates)
    # The first fold chose the settings, which biases its error if it has very few entries.
    used = slice(1 if folds.cells < FEW_CELLS and done > 4 else 0, done)
    residuals, structure = Residuals(folds, used), folds.structure
    weigher = _weigher(candidates, residuals, search)
    chosen = weigher.worth_keeping(_LEAST_WEIGHT)
    if growth > 1:  # refits are then dear, so only each member's heaviest variant gets one
        by_weight = np.take(chosen, np.argsort(residuals.importance @ weigher.weights(chosen)))
        chosen = sorted({candidates[number].member: number for number in by_weight}.values())
    while len(chosen) > 1:
        seconds = sum(candidates[number].seconds for number in chosen)
        if search.log.has_seconds(_REFIT_COST * growth * seconds):
            break
        del chosen[int(np.argmin(residuals.importance @ weigher.weights(chosen)))]
    kept = [candidates[number] for number in chosen]
    deviations = [residuals.typical(np.concatenate(own.deviations[used])) for own in kept]
    blend = Blend(
        parts=tuple(candidate.part for candidate in kept),
        weights=weigher.weights(chosen),
        deviations=np.transpose(deviations),
        shifts=np.array([candidate.shift for candidate in kept]),
        limits=Limits.of(structure.entries, structure.variables),
        pair=structure.arrangement.pair,
        kinds=folds.kinds,
        pattern=folds.pattern.with_entries(folds.each[0].training.entries),
    )
    blended = (weigher.cross_fitted(chosen) * residuals.estimates(kept).T).sum(axis=1)
    residuals.settle(blended, structure.variables, search.rng)
    return kept, blend, residuals


def refit_gain(
    before: Blend, after: Blend, residuals: Residuals, folds: Folds, sample: Sample
) -> Array:
    """Return, for each kind, the refitted blend's error as a share of the held-out one.

    What more data moves an estimate by was part of its error before, so by
    Pythagoras the squares of the move and of the remaining error add up.
    """
    in_whole, count = sample.in_whole.locate(folds.gaps), len(folds.kinds)
    kind = after.kind_of(in_whole)
    same = kind == before.kind_of(folds.gaps)
    gaps, kind = folds.gaps[same], kind[same]
    moves = np.abs(after.estimate(in_whole[same]) - before.estimate(gaps))
    moves /= folds.standard.at(folds.standard.spread, gaps)
    moved = np.bincount(kind, moves, count) / (np.bincount(kind, None, count) + 5)  # few say little
    errors = np.maximum(residuals.typical(np.abs(residuals.misses(residuals.blended))), 1e-300)
    credit = residuals.counts / (residuals.counts + _HALF_CREDIT)
    share = credit * np.minimum(moved / errors, _MOST_MOVED) ** 2
    # A fit also moves by its own chance, which gains nothing. So a move counts only as far as
    # more entries can explain it, or as it exceeds what chance does.
    trained = len(folds.each[0].training.entries) / len(folds.structure.entries) / sample.growth
    by_entries, past_chance = np.minimum(share, 1 - trained), (share - _CHANCE) / (1 - _CHANCE)
    return np.sqrt(1 - np.maximum(by_entries, past_chance))
