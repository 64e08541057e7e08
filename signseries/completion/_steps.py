"""The five steps of `complete`, in order."""

from dataclasses import replace

import numpy as np

from ..entries._arrangement import Arrangement
from ..entries._observed import Observed
from ..entries._scaling import Scaling
from ..modes._labels import warn_of_missing_slices
from ..modes._seasons import propose_seasons
from ..modes._structure import Structure
from ..noise._limits import Limits, Support
from ..series._fit import SeriesEngine
from ..support import _checks
from ._categories import Categories
from ._completed import Completed
from ._curves import candidate_scalings, uneven_mode
from ._features import with_features
from ._relations import Relations
from ._search import Search
from ._special import SpecialValues
from .blending._blend import Blend
from .blending._choice import choose, race, refit_gain
from .blending._undetermined import check_gaps
from .hold_out._fold import Fold
from .hold_out._folds import hold_out
from .hold_out._masks import FEWEST_CELLS
from .hold_out._sample import Sample, for_search
from .intervals._calibration import USUAL_COVERAGE, calibrate
from .intervals._censored import estimate_censored
from .intervals._intervals import Intervals
from .members import MEMBERS
from .members._candidates import fit_members
from .members._part import Part
from .members._series import default_settings
from .reporting._errors import Errors
from .reporting._record import Report
from .reporting._summary import (
    cautions_on_empty_parts,
    cautions_on_undetermined,
    describe_blend,
    finished,
    notes_on_censoring,
    summarise,
)


def complete_entries(given: Observed, whole: Structure, search: Search) -> Completed:
    """Search on a sample of the tensor if it is large, and refit on all of it."""
    seasons = propose_seasons(whole, search.period)
    cautions = cautions_on_empty_parts(whole)
    if not whole.gaps_are_slices:
        ordered = {mode for axis in whole.axes for mode in axis.modes}
        warn_of_missing_slices(whole.entries, whole.labels, ordered, whole.features)
    on_limits, limit_cautions = notes_on_censoring(whole, given)
    search, left_out = _keep_suitable(whole, search)
    whole = replace(whole, uneven=uneven_mode(whole) if search.variables is not None else None)
    sample = for_search(whole, search.log.seconds, search.rng)
    found = run_steps(sample, whole, seasons, search)
    found, on_features = with_features(found, whole, search)
    notes = _on_periods(seasons, found.blend, whole) + on_features + on_limits + left_out
    notes += filter(None, [sample.note])
    notes += found.blend.special.describe(whole) if found.blend.special else []
    cautions += [*limit_cautions, *whole.notes, *(whole.labels.notes if whole.labels else ())]
    found = found._replace(report=finished(found.report, notes, cautions))
    if given.censored is not None:
        beyond = estimate_censored(given, whole, found, search)
        found = found._replace(beyond=beyond)
    return found._replace(arrangement=whole.arrangement)


def run_steps(
    sample: Sample, whole: Structure, seasons: list[Arrangement], search: Search
) -> Completed:
    """Choose a blend on the entries of `sample`, and fit it to the `whole`."""
    folds = hold_out(sample.structure, search)
    if folds is None:
        return _with_defaults(sample.structure, search)
    search.log.lap("holding out")
    # From the whole, since a sample may lack the negative values that forbid a root.
    scalings = candidate_scalings(whole, search.variables is not None)
    if whole.numbers is not None and not search.first_only:  # categories may only mislead
        seasons = [*seasons, Arrangement.narrowed(whole.entries.shape, whole.numbers)]
    in_whole = {sample.season(own): own for own in seasons}
    candidates = fit_members(scalings, list(in_whole), folds)
    finalists = race(candidates, folds, search)
    kept, first_blend, residuals = choose(finalists, folds, search, sample.growth)
    kept, first_blend, doubts = check_gaps(kept, first_blend, candidates, residuals, folds)
    members = [candidate.member for candidate in kept]
    parts = [c.part._replace(season=in_whole.get(c.part.season, c.part.season)) for c in kept]
    finals = [Fold(whole, search, siblings=members.count(member)) for member in members]
    parts = list(map(Part.refitted, parts, members, finals))
    possible = Support.of(whole.entries, whole.variables, whole.extremes)
    pattern = folds.pattern.of_whole(whole)
    blend = replace(first_blend, parts=tuple(parts), limits=possible.limits, pattern=pattern)
    gain = np.maximum(refit_gain(first_blend, blend, residuals, folds, sample), doubts.growth)
    intervals, calibration = calibrate(residuals, gain, possible, folds, sample.in_whole.maps)
    if whole.extremes > 1:
        intervals = replace(intervals, usual=Limits.of(whole.entries, whole.variables))
    relations, categories = Relations.of(whole), Categories.of(whole, blend.estimate)
    blend = replace(blend, categories=categories, special=SpecialValues.of(whole))
    blend = blend.keeping(relations, whole.with_outliers)
    if relations:
        residuals.know(relations, folds)
    errors, chosen = Errors(folds, residuals, gain), describe_blend(members, blend, whole)
    report = summarise(folds, residuals, errors, errors.by_model(candidates, finalists), chosen)
    cautions = cautions_on_undetermined(doubts, folds) + report.cautions
    report = replace(report, calibration=calibration, cautions=cautions)
    return Completed(blend, intervals, report, members)


def _keep_suitable(structure: Structure, search: Search) -> tuple[Search, list[str]]:
    """Leave out the members that do not suit the data, with a note on each."""
    reasons = {member: member.unsuitable(structure, search.asked) for member in search.members}
    if search.first_only and all(reasons.values()):  # then its cost must be borne
        reasons[search.members[-1]] = None
    notes = [f"{member.name} left out: {reason}" for member, reason in reasons.items() if reason]
    if len(notes) == len(reasons):
        raise ValueError(f"none of the members suits this data: {'; '.join(notes)}")
    suitable = [member for member, reason in reasons.items() if not reason]
    return replace(search, members=suitable[:1] if search.first_only else suitable), notes


def _on_periods(tried: list[Arrangement], blend: Blend, whole: Structure) -> list[str]:
    """Name the periods that the blend uses, or else those that did not help."""
    used = [part.season for part in blend.parts]
    for seasons, verdict in ((used, ""), (tried, ", tried and of no help")):
        if periods := sorted({season.period for season in seasons} - {1}):
            steps = " and ".join(map(str, periods))
            return [f"period: {steps} steps of {whole.name(*tried[0].maps)}{verdict}"]
    return []


def _with_defaults(structure: Structure, search: Search) -> Completed:
    """Fit one series with its default settings, where nothing can be held out."""
    _checks.warn(
        f"fewer than {FEWEST_CELLS} observed entries are too few to validate; using "
        "default settings" + (", and the widest interval" if search.coverage else "")
    )
    fold = Fold(structure, search).seen_in(Scaling(mode=structure.variables), Arrangement())
    limits, members = Limits.of(structure.entries, structure.variables), [MEMBERS["series"]]
    with SeriesEngine(fold.exact, search.resources) as engine:
        part = Part(engine.fit(default_settings(search.metric), search.rng), fold.scaling)
    pair = structure.arrangement.pair
    blend = Blend((part,), np.ones((1, 1)), np.zeros((1, 1)), np.zeros(1), limits, pair)
    widest = (limits.high - limits.low).max(keepdims=True)
    stretches = np.ones(len(blend.shape), int)
    coverage, asked = search.coverage or USUAL_COVERAGE, search.coverage is not None
    intervals = Intervals(
        coverage, limits, Scaling(), widest, np.empty(0), (), stretches, asked=asked
    )
    chosen = [*describe_blend(members, blend, structure), "defaults: too few entries to validate"]
    report = Report(search.metric, chosen, structure=structure.describe())
    return Completed(blend, intervals, report, members)
