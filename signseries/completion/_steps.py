"""The five steps of `complete`, in order."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..inputs._seasons import Season
from ..inputs._structure import Structure
from ..models._censoring import with_stand_ins
from ..models.series._classifiers import SeriesEngine
from ..support import _checks
from ._limits import Limits
from ._units import Units
from .blending._blend import Blend
from .blending._choice import choose, refit_gain, shortlist
from .hold_out._folds import hold_out
from .hold_out._masks import FEWEST_CELLS
from .hold_out._sample import Sample
from .intervals._calibration import calibrate
from .intervals._intervals import Intervals
from .members import Member
from .members._candidates import fit_members, on_other_folds
from .members._search import Search
from .members._series import Pool, SeriesMember, default_recipe
from .members._view import Part, View
from .reporting._report import Report
from .reporting._summary import summarise


class Plan(NamedTuple):
    """What the user asks of the steps."""

    members: list[type[Member]]
    asked: bool  # whether the user named the members
    curves: bool  # whether a root and a logarithm may be tried
    coverage: float | None
    first_only: bool = False  # try just the first member that suits

    def suited_to(self, structure: Structure) -> tuple["Plan", list[str]]:
        """Leave out the members that do not suit the data, with a note on each."""
        reasons = {kind: kind.unsuitable(structure, self.asked) for kind in self.members}
        if self.first_only and all(reasons.values()):  # then its cost must be borne
            reasons[self.members[-1]] = None
        notes = [f"{kind.name} left out: {reason}" for kind, reason in reasons.items() if reason]
        if len(notes) == len(self.members):
            raise ValueError(f"none of the members suits this data: {'; '.join(notes)}")
        members = [kind for kind in self.members if not reasons[kind]]
        return self._replace(members=members[:1] if self.first_only else members), notes


def run_steps(
    sample: Sample,
    options: list[Units],
    seasons: list[Season],
    plan: Plan,
    search: Search,
    refit: Callable[[Blend], Blend],
) -> tuple[Blend, Intervals | None, Report]:
    """Choose a blend on the entries of `sample`; `refit` fits it to all that there are."""
    structure = sample.structure
    held = hold_out(structure, search.metric, search.rng)
    if held is None:
        return _with_defaults(structure, plan, search)
    search.lap("holding out")

    candidates = fit_members(plan.members, options, seasons, held, search)
    finalists = on_other_folds(shortlist(candidates, held, search), held, search)

    choice = choose(finalists, held, search, sample.growth)
    blend = refit(choice.blend)
    gain = refit_gain(choice, blend, held, sample)

    intervals = None
    if plan.coverage is not None:
        intervals = calibrate(choice, gain, plan.coverage, blend.limits, held, sample.mode)

    return blend, intervals, summarise(held, candidates, choice, gain, search)


def _with_defaults(
    structure: Structure, plan: Plan, search: Search
) -> tuple[Blend, Intervals | None, Report]:
    """Fit one series with its default settings, where nothing can be held out."""
    _checks.warn(
        f"fewer than {FEWEST_CELLS} observed entries are too few to validate; using "
        "default settings" + (", and the widest interval" if plan.coverage else "")
    )
    observations, pair = structure.observations, structure.arrangement.pair
    units = Units(structure.variables).fitted(observations)
    limits = Limits.of(observations, structure.variables)
    with SeriesEngine(with_stand_ins(units.apply(observations)), search.resources) as engine:
        member = SeriesMember(Pool((engine.fit(default_recipe(search.metric), search.rng),)))
    blend = Blend(
        (Part(member, View(units)),), np.ones((1, 1)), np.zeros((1, 1)), np.zeros(1), limits, pair
    )
    intervals = None
    if plan.coverage is not None:
        widest = (limits.high - limits.low).max(keepdims=True)
        intervals = Intervals(
            plan.coverage, limits, Units(), widest, np.empty(0), (), np.ones(len(blend.shape), int)
        )
    chosen = [*member.describe(1.0, structure), "defaults: too few entries to validate"]
    return blend, intervals, Report(search.metric, chosen, structure=structure.describe())
