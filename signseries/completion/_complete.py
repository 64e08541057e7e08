"""`complete`: search on held-out entries, then refit on everything."""

from collections.abc import Sequence
from contextlib import closing
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..inputs._observations import Observations, as_observations
from ..inputs._sharded import Sharded, as_sharded, is_sharded
from ..inputs._structure import Structure, find_structure
from ..inputs._suspects import check_values
from ..models._predictor import warn_of_missing_slices
from ..models.series._classifiers import SeriesEngine
from ..solver._engine import Resources
from ..solver._factors import Rows
from ..support import _checks
from ..support._progress import progress_bar
from . import _on_cluster
from ._blend import Blend, Part
from ._folds import FEW_CELLS, FEWEST_CELLS, Folds
from ._intervals import Intervals, fit_intervals
from ._report import Report
from ._result import Completion
from ._sample import for_search, sample_note
from ._search import TARGETS, Search
from ._selection import Selection
from ._summary import summarise
from ._units import Limits, Units, candidate_units
from .members import MEMBERS, Member
from .members._series import SeriesMember, default_recipe


def complete(
    Y: Any,
    metric: str = "rmse",
    interval: float | None = None,
    random_state: Any = 0,
    *,
    variables: Any = "auto",
    ordered: Any = "auto",
    symmetric: Any = "auto",
    members: Sequence[str] | None = None,
    time_budget: float | None = None,
    n_jobs: int | None = None,
    executor: Any = None,
    progress: bool = True,
) -> Completion:
    """Complete a tensor, choosing every setting.

    Entries are held out in the shapes that the real gaps have. Each member (the sign
    series, CP, a separable Gaussian model, interpolation and Bayesian CP) is tuned on
    them, in the units that suit it. The members that help are weighed for each kind of
    gap, and refitted on all entries.

    Parameters
    ----------
    Y : array, table, DataArray, sparse array or Observations
        As for `SignSeries.fit`. Of a Dask table, a sample is searched on one worker.
    metric : "rmse" or "mae", default "rmse"
        The error to minimise. "rmse" estimates means, and "mae" medians.
    interval : float in (0, 1), optional
        Also prepare prediction intervals with this coverage.
    random_state : int, numpy.random.Generator or None, default 0
    variables : "auto", a mode, or None, default "auto"
        The mode whose slices are variables in their own units. Each is standardised,
        keeps to its own sign and range, and counts equally. "auto" looks for one, and
        also tries a root, a logarithm and scaling by slice. None keeps the units given.
        Modes are named by position or by label.
    ordered : "auto", a mode, several modes, or None, default "auto"
        The modes with an order, such as time or dose. A pair in the list, as in
        ``[("day", "hour")]``, is one time axis. Steps come from the labels.
    symmetric : "auto", a pair of modes, or None, default "auto"
        Two modes that can be swapped without changing the measurement.
    members : sequence of str, optional
        Try only these of "series", "CP", "Gaussian", "interpolation" and "posterior".
    time_budget : float, optional
        Seconds to aim for. The search ends early to keep within it, but each member
        is always fitted once. Results then depend on timing.
    n_jobs, executor, progress
        As for `SignSeries`.

    Returns
    -------
    Completion
        With `predict`, `predict_interval`, `complete_slice`, `save` and `report`.
    """
    _checks.choice("metric", metric, TARGETS)
    coverage = None if interval is None else _checks.share("interval", interval)
    if time_budget is not None and _checks.number("time_budget", time_budget, 0) == 0:
        raise ValueError("time_budget must be positive")
    rng, resources = _checks.generator(random_state), Resources(n_jobs, executor)
    wanted = _check_members(members)
    plan = _Plan(wanted, members is not None, variables is not None, coverage)
    with closing(progress_bar(progress, "signseries", "fits")) as bar:
        search = Search(metric, rng, resources, time_budget, bar)
        if is_sharded(Y, executor):
            if not all(
                setting is None or str(setting) == "auto" for setting in (ordered, symmetric)
            ):
                raise ValueError("ordered and symmetric are not available for a Dask table")
            return _complete_table(as_sharded(Y, executor), variables, plan, search)
        observations = as_observations(Y)
        structure = find_structure(observations, variables, ordered, symmetric)
        cautions = check_values(observations)
        warn_of_missing_slices(
            Rows.of(structure.observations), structure.labels, _uses_order(structure)
        )
        result = _complete(structure, *for_search(structure, rng), plan, search)
        result.report.cautions[:0] = cautions
        return result


class _Plan(NamedTuple):
    members: list[type[Member]]
    asked: bool  # whether the user named the members
    other_units: bool
    coverage: float | None


def _complete(
    whole: Structure, searched: Structure, notes: list[str], plan: _Plan, search: Search
) -> Completion:
    """Choose on the entries of `searched`, and refit on those of `whole`."""
    search.axes = whole.axes
    kinds, left_out = _suitable(plan.members, whole, plan.asked)
    folds, options = Folds(searched, search.rng), candidate_units(searched, plan.other_units)
    if not folds.masks:
        return _without_validation(whole, search, plan.coverage, options[0])
    selection = Selection(searched, folds, search)
    search.lap()
    selection.explore(kinds, options)
    chosen, evidence, estimate = selection.choose()
    # A sample's slices are refitted with all the others, later.
    blend = chosen if whole.sampled else selection.refit(chosen, whole.observations)
    evidence.refit_gain = selection.refit_gain(chosen, blend, evidence, estimate)
    report, intervals = (
        summarise(selection, blend, evidence, estimate, whole, left_out + notes),
        None,
    )
    if plan.coverage is not None:
        intervals = fit_intervals(
            evidence, estimate, plan.coverage, blend.limits, selection.standard
        )
    return Completion(blend, intervals, report, whole.labels, whole.arrangement)


def _complete_table(table: Sharded, variables: Any, plan: _Plan, search: Search) -> Completion:
    members = [kind for kind in plan.members if kind.sharded]
    if not members or len(table) < FEW_CELLS:
        raise ValueError(f"a Dask table needs the member series or CP, and {FEW_CELLS} entries")
    # A sample cannot vouch for the signs that a curve needs.
    plan = plan._replace(members=members, other_units=plan.other_units and table.values[0] > 0)
    metric, budget, seed = (
        search.metric,
        search.budget and search.budget / 2,
        search.rng.integers(2**62),
    )

    def choose(sample: Observations, mode: int) -> tuple[Any, ...]:
        own = Search(
            metric,
            np.random.default_rng(seed),
            Resources(n_jobs=1),
            budget,
            progress_bar(False, "", ""),
        )
        found = replace(find_structure(sample, variables, None, None), sampled=True)
        notes = [
            sample_note(len(sample), found.name(mode)),
            "only the series and CP are tried, and refitted on the whole table",
        ]
        result = _complete(found, found, notes, plan, own)
        return result._blend, result._intervals, result.report

    warn_of_missing_slices(Rows.of(table), table._labels)
    blend, intervals, report = _on_cluster.on_sample(table, search.rng, choose)
    blend = _on_cluster.refit(blend, table, search)
    intervals = intervals and replace(intervals, limits=blend.limits)
    return Completion(blend, intervals, report, table._labels, None)


def _uses_order(structure: Structure) -> set[int]:
    return {mode for axis in structure.axes for mode in axis.modes}


def _check_members(names: Any) -> list[type[Member]]:
    if names is None:
        return list(MEMBERS.values())
    names = [names] if isinstance(names, str) or not np.iterable(names) else list(names)
    chosen = {_checks.choice("members", name, MEMBERS) for name in names}
    if not chosen:
        raise ValueError("members must name at least one member")
    return [kind for name, kind in MEMBERS.items() if name in chosen]


def _suitable(
    wanted: list[type[Member]], structure: Structure, asked: bool
) -> tuple[list[type[Member]], list[str]]:
    """Return the members to try, and a note on each that is left out."""
    reasons = {kind: kind.unsuitable(structure, asked) for kind in wanted}
    notes = [f"{kind.name} left out: {reason}" for kind, reason in reasons.items() if reason]
    if len(notes) == len(wanted):
        raise ValueError(f"none of the members suits this data: {'; '.join(notes)}")
    return [kind for kind in wanted if not reasons[kind]], notes


def _without_validation(
    structure: Structure, search: Search, coverage: float | None, units: Units
) -> Completion:
    _checks.warn(
        f"fewer than {FEWEST_CELLS} observed entries are too few to validate; using "
        "default settings" + (", and the widest interval" if coverage else "")
    )
    observations, arrangement = structure.observations, structure.arrangement
    units, limits = units.fitted(observations), Limits.of(observations, structure.variables)
    with SeriesEngine(units.apply(observations), search.resources) as engine:
        member = SeriesMember((engine.fit(default_recipe(TARGETS[search.metric]), search.rng),))
    blend = Blend(
        (Part(member, units),),
        np.ones((1, 1)),
        np.zeros((1, 1)),
        np.zeros(1),
        limits,
        arrangement.pair,
    )
    intervals = None
    if coverage is not None:
        widest = (limits.high - limits.low).max(keepdims=True)
        intervals = Intervals(coverage, limits, Units(), widest, np.empty(0), ())
    chosen = [*member.describe(1.0, structure), "defaults: too few entries to validate"]
    report = Report(search.metric, chosen, structure=structure.describe())
    return Completion(blend, intervals, report, structure.labels, arrangement)
