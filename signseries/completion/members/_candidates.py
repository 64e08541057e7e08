"""Fitting each member to the folds, in the units and the season that suit it."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...entries._arrangement import Arrangement
from ...entries._scaling import Scaling
from ...support._types import Array
from ..hold_out._fold import Fold
from ..hold_out._folds import Folds
from ..hold_out._masks import FEW_CELLS
from ._part import Part
from ._protocol import Member

# Shares of the time budget, by which the first member, the last, and the other folds must end.
_FIRST_SHARE, _LAST_SHARE, _FOLDS_SHARE = 0.25, 0.55, 0.7
_BY_SLICE_GAIN = 0.9  # of a member's error, at which that is tried


@dataclass(frozen=True)
class Candidate:
    """A member's fit to the first fold, and its held-out estimates in each fold."""

    member: Member
    part: Part
    error: float
    shift: float  # from its mean to its median, if that is wanted
    seconds: float  # of its last fit
    estimates: list[Array]  # in the data's units
    deviations: list[Array]  # for `Scaling.back`


def _measured(member: Member, fit: Any, fold: Fold) -> Candidate:
    estimate, search = fold.predict(fit.estimate), fold.search
    fold = fold.with_growth(estimate)
    error = fold.error(estimate)
    return Candidate(
        member,
        Part(fit, fold.scaling, fold.season),
        error,
        fold.shift(estimate),
        search.log.last_fit,
        [fold.values(estimate)],
        [fold.deviations(estimate)],
    )


def _searched(member: Member, fold: Fold) -> Candidate:
    return _measured(member, member.search(fold), fold)


def _best(candidates: list[Candidate]) -> Candidate:
    return min(candidates, key=lambda candidate: candidate.error)


def _after(fold: Fold, earlier: list[Candidate]) -> Fold:
    """Return the fold on which to beat the `earlier` candidates."""
    return replace(fold, leader=_best(earlier).error)


def _in_all_units(
    member: Member, scalings: list[Scaling], seasons: list[Arrangement], first: Fold
) -> list[Candidate]:
    """Search in the original units, then try each season, and then each transform."""
    found = [_searched(member, first.seen_in(scalings[0], Arrangement()))]
    for season in seasons if member.seasonal else ():
        if first.has_time():
            found.append(_searched(member, _after(first, found).seen_in(scalings[0], season)))
    plain = _best(found)
    for scaling in scalings[1:] if member.supports_transform else ():
        if not first.has_time():
            break
        fold = first.seen_in(scaling, plain.part.season)
        found.append(_measured(member, member.refit(plain.part.fit, fold), fold))
        first.search.log.lap(member.name)
    return found


def _by_slice(candidate: Candidate, first: Fold) -> list[Candidate]:
    """Search again with each slice of an uneven mode standardised, if that could win."""
    member, mode = candidate.member, first.training.uneven
    hopeless = first.is_behind(_BY_SLICE_GAIN * candidate.error)
    if mode is None or not member.by_slice or hopeless or not first.has_time():
        return []
    # Its low ranks may trail and its high ones win, so this search has no leader to beat.
    scaling = replace(candidate.part.scaling, mode=mode, growth=0.0)
    return [_searched(member, replace(first, leader=np.inf).seen_in(scaling, Arrangement()))]


def fit_members(
    scalings: list[Scaling], seasons: list[Arrangement], folds: Folds
) -> list[Candidate]:
    """Search each member on the first fold. The first finds the units and the season for all."""
    first, few = replace(folds.each[0], share=_FIRST_SHARE), folds.cells < FEW_CELLS
    leader, *others = first.search.members
    candidates = _in_all_units(leader, scalings, seasons, first)
    best = _best(candidates).part
    candidates += _by_slice(_best(candidates), first)
    for part in [c.part for c in candidates] if few else [best]:
        fold = first.seen_in(part.scaling, part.season)
        candidates += [_measured(leader, variant, fold) for variant in leader.variants(fold)]
    shares = np.linspace(_FIRST_SHARE, _LAST_SHARE, len(others) + 1)[1:]
    for member, share in zip(others, shares, strict=True):
        first = _after(replace(first, share=share), candidates)
        scaling = replace(best.scaling, growth=0.0) if member.supports_transform else scalings[0]
        fold = first.seen_in(scaling, best.season if member.seasonal else Arrangement())
        if member.hopeless(fold):
            continue
        candidates.append(own := _searched(member, fold))
        # A transform can raise the rank, so the plain units are tried too.
        if fold.scaling.curved and not fold.is_behind(own.error) and fold.has_time():
            plain = _after(first, candidates).seen_in(scalings[0], fold.season)
            candidates.append(_searched(member, plain))
        candidates += _by_slice(own, _after(first, candidates))
    return candidates


def on_other_folds(candidates: list[Candidate], folds: Folds, end: int) -> list[Candidate]:
    """Add each candidate's estimates in the further folds before `end`, as far as time allows."""
    seconds = sum(candidate.seconds for candidate in candidates)
    for fold in folds.each[len(candidates[0].estimates) : end]:
        if not fold.search.log.has_seconds(seconds, _FOLDS_SHARE):
            break
        candidates = [_with_fold(own, replace(fold, share=_FOLDS_SHARE)) for own in candidates]
    return candidates


def _with_fold(candidate: Candidate, fold: Fold) -> Candidate:
    part = candidate.part.refitted(candidate.member, fold)
    fold = replace(fold, scaling=part.scaling, season=part.season)
    estimate = fold.predict(part.fit.estimate)
    return replace(
        candidate,
        estimates=[*candidate.estimates, fold.values(estimate)],
        deviations=[*candidate.deviations, fold.deviations(estimate)],
    )
