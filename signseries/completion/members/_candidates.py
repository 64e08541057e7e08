"""Fitting each member to the folds, in the units that suit it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...support._types import Array
from .._units import Units
from ..hold_out._folds import HoldOut
from ..hold_out._masks import FEW_CELLS
from ._protocol import Member
from ._search import Contest, Search

# Shares of the time budget, by which the first member, the last, and the other folds must end.
_FIRST_SHARE, _LAST_SHARE, _FOLDS_SHARE = 0.25, 0.55, 0.7
_FAILED = 1.05  # times the plain error, past which no stronger curve is tried


class Part(NamedTuple):
    """A member, and the units in which it was fitted."""

    member: Member
    units: Units


@dataclass(frozen=True)
class Candidate:
    """A part fitted to the first fold, and its held-out estimates in each fold."""

    part: Part
    error: float
    shift: float  # from its mean to its median, if that is wanted
    seconds: float  # of its last fit
    estimates: list[Array]  # in the data's units
    deviations: list[Array]  # for `Units.back`


def _contest(held: HoldOut, number: int, units: Units, search: Search, share: float) -> Contest:
    fold = held.folds[number]
    units = units.fitted(fold.training)
    judge = replace(fold.judge, units=units)
    entries, structure = units.apply(fold.training), held.structure
    return Contest(entries, structure.axes, structure.independent, search, share, judge)


def _judged(member: Member, contest: Contest) -> Candidate:
    estimate = contest.judge.predict(member.estimate)
    judge, search = contest.judge.with_growth(estimate), contest.search
    error = judge.error(estimate)
    search.leader = min(search.leader, error)
    return Candidate(
        Part(member, judge.units),
        error,
        judge.shift(estimate),
        search.last_fit,
        [judge.values(estimate)],
        [judge.deviations(estimate)],
    )


def _in_each_unit(
    kind: type[Member], options: list[Units], held: HoldOut, search: Search
) -> list[Candidate]:
    """Search in the plainest units, and refit the result through ever stronger curves."""
    contest = _contest(held, 0, options[0], search, _FIRST_SHARE)
    found = [_judged(kind.search(contest), contest)]
    for units in options[1:]:
        # One fold of a small table cannot tell the units apart.
        failed = found[-1].error > _FAILED * found[0].error and held.cells >= FEW_CELLS
        if failed or not contest.has_time():
            break
        contest = _contest(held, 0, units, search, _FIRST_SHARE)
        member = found[0].part.member.refit(contest, final=False)
        search.lap(kind.name)
        found.append(_judged(member, contest))
    return found


def fit_members(
    kinds: Sequence[type[Member]], options: list[Units], held: HoldOut, search: Search
) -> list[Candidate]:
    """Search each member on the first fold. The first finds the units for the rest."""
    candidates = _in_each_unit(kinds[0], options, held, search)
    member, units = min(candidates, key=lambda candidate: candidate.error).part
    units = replace(units, growth=0.0)
    contest = _contest(held, 0, units, search, _FIRST_SHARE)
    candidates += [_judged(variant, contest) for variant in member.variants(contest)]
    shares = np.linspace(_FIRST_SHARE, _LAST_SHARE, len(kinds))
    for kind, share in zip(kinds[1:], shares[1:], strict=True):
        own = replace(contest, share=share)
        if not kind.hopeless(own):
            candidates.append(_judged(kind.search(own), own))
    return candidates


def on_other_folds(candidates: list[Candidate], held: HoldOut, search: Search) -> list[Candidate]:
    """Add each candidate's estimates in the other folds, as far as time allows."""
    seconds = sum(candidate.seconds for candidate in candidates)
    for number in range(1, len(held.folds)):
        if not search.has_seconds(seconds, _FOLDS_SHARE):
            break
        candidates = [_with_fold(candidate, number, held, search) for candidate in candidates]
    return candidates


def _with_fold(candidate: Candidate, number: int, held: HoldOut, search: Search) -> Candidate:
    contest = _contest(held, number, candidate.part.units, search, _FOLDS_SHARE)
    # From scratch: the first fold's fit has seen these held-out entries.
    member = candidate.part.member.refit(contest, final=False)
    estimate = contest.judge.predict(member.estimate)
    search.lap(member.name)
    return replace(
        candidate,
        estimates=[*candidate.estimates, contest.judge.values(estimate)],
        deviations=[*candidate.deviations, contest.judge.deviations(estimate)],
    )
