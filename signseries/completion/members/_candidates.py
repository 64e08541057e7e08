"""Fitting each member to the folds, in the units that suit it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...inputs._seasons import Season
from ...support._types import Array
from .._units import Units
from ..hold_out._folds import HoldOut
from ..hold_out._masks import FEW_CELLS
from ._protocol import Member
from ._search import Contest, Search
from ._view import Part, View

# Shares of the time budget, by which the first member, the last, and the other folds must end.
_FIRST_SHARE, _LAST_SHARE, _FOLDS_SHARE = 0.25, 0.55, 0.7
_FAILED = 1.05  # times the plain error, past which no stronger curve is tried


@dataclass(frozen=True)
class Candidate:
    """A part fitted to the first fold, and its held-out estimates in each fold."""

    part: Part
    error: float
    shift: float  # from its mean to its median, if that is wanted
    seconds: float  # of its last fit
    estimates: list[Array]  # in the data's units
    deviations: list[Array]  # for `Units.back`


def _contest(held: HoldOut, number: int, view: View, search: Search, share: float) -> Contest:
    fold = held.folds[number]
    view = view.fitted(fold.training)
    judge = replace(fold.judge, units=view.units, season=view.season)
    return Contest(**vars(view.task(fold.training, held.structure, search, share)), judge=judge)


def _judged(member: Member, contest: Contest) -> Candidate:
    estimate = contest.judge.predict(member.estimate)
    judge, search = contest.judge.with_growth(estimate), contest.search
    error = judge.error(estimate)
    search.leader = min(search.leader, error)
    return Candidate(
        Part(member, View(judge.units, judge.season)),
        error,
        judge.shift(estimate),
        search.last_fit,
        [judge.values(estimate)],
        [judge.deviations(estimate)],
    )


def _best(candidates: list[Candidate]) -> Part:
    return min(candidates, key=lambda candidate: candidate.error).part


def _in_each_view(
    kind: type[Member], options: list[Units], seasons: list[Season], held: HoldOut, search: Search
) -> list[Candidate]:
    """Search in the plainest units, then try each season, then ever stronger curves."""
    contest = _contest(held, 0, View(options[0]), search, _FIRST_SHARE)
    found = [_judged(kind.search(contest), contest)]
    for season in seasons if kind.seasonal else ():
        if contest.has_time():
            contest = _contest(held, 0, View(options[0], season), search, _FIRST_SHARE)
            found.append(_judged(kind.search(contest), contest))
    member, view = _best(found)
    plain = min(candidate.error for candidate in found)
    for units in options[1:]:
        if not contest.has_time():
            break
        contest = _contest(held, 0, View(units, view.season), search, _FIRST_SHARE)
        found.append(_judged(member.refit(contest, final=False), contest))
        search.lap(kind.name)
        # One fold of a small table cannot tell the units apart.
        if found[-1].error > _FAILED * plain and held.cells >= FEW_CELLS:
            break
    return found


def fit_members(
    kinds: Sequence[type[Member]],
    options: list[Units],
    seasons: list[Season],
    held: HoldOut,
    search: Search,
) -> list[Candidate]:
    """Search each member on the first fold. The first finds the view for the rest."""
    candidates = _in_each_view(kinds[0], options, seasons, held, search)
    best = _best(candidates)
    for member, view in [c.part for c in candidates] if held.cells < FEW_CELLS else [best]:
        contest = _contest(held, 0, view, search, _FIRST_SHARE)
        candidates += [_judged(variant, contest) for variant in member.variants(contest)]
    units, season = replace(best.view.units, growth=0.0), best.view.season
    contest = _contest(held, 0, View(units, season), search, _FIRST_SHARE)
    shares = np.linspace(_FIRST_SHARE, _LAST_SHARE, len(kinds))
    for kind, share in zip(kinds[1:], shares[1:], strict=True):
        own = replace(contest, share=share)
        if season is not None and not kind.seasonal:
            own = _contest(held, 0, View(units), search, share)
        if not kind.hopeless(own):
            candidates.append(_judged(kind.search(own), own))
            # A curve can spoil a low rank.
            if units.curved and not search.is_behind(candidates[-1].error) and own.has_time():
                own = _contest(held, 0, View(options[0], own.judge.season), search, share)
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
    contest = _contest(held, number, candidate.part.view, search, _FOLDS_SHARE)
    # From scratch: the first fold's fit has seen these held-out entries.
    member = candidate.part.member.refit(contest, final=False)
    estimate = contest.judge.predict(member.estimate)
    search.lap(member.name)
    return replace(
        candidate,
        estimates=[*candidate.estimates, contest.judge.values(estimate)],
        deviations=[*candidate.deviations, contest.judge.deviations(estimate)],
    )
