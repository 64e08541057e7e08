"""`complete`: search on held-out entries, then refit on everything."""

from collections.abc import Sequence
from contextlib import closing
from typing import Any

import numpy as np

from ..inputs._observations import as_observations
from ..inputs._structure import Structure, find_structure
from ..models._predictor import warn_of_missing_slices
from ..models.series._classifiers import SeriesEngine
from ..solver._engine import Resources
from ..solver._factors import Rows
from ..support import _checks
from ..support._progress import progress_bar
from ._blend import Blend, Part
from ._folds import FEWEST_CELLS, Folds
from ._intervals import Intervals, fit_intervals
from ._report import Report
from ._result import Completion
from ._sample import for_search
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
    Y : array_like, masked array, Observations, DataFrame or DataArray
        As for `SignSeries.fit`.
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
    given = as_observations(Y)
    with closing(progress_bar(progress, "signseries", "fits")) as bar:
        search = Search(metric, rng, resources, time_budget, bar)
        structure = find_structure(given, variables, ordered, symmetric)
        search.axes = structure.axes
        kinds, notes = _suitable(wanted, structure, members is not None)
        warn_of_missing_slices(Rows.of(structure.observations), _uses_order(structure))
        searched, sampled = for_search(structure, rng)
        folds, options = Folds(searched, rng), candidate_units(searched, variables is not None)
        if not folds.masks:
            return _without_validation(structure, search, coverage, options[0])
        selection = Selection(searched, folds, search)
        search.lap()
        selection.explore(kinds, options)
        chosen, evidence, estimate = selection.choose()
        bar.set_postfix_str("refitting")
        blend = selection.refit(chosen, structure.observations)
    evidence.refit_gain = selection.refit_gain(chosen, blend, evidence, estimate)
    report, intervals = (
        summarise(selection, blend, evidence, estimate, structure, notes + sampled),
        None,
    )
    if coverage is not None:
        intervals = fit_intervals(evidence, estimate, coverage, blend.limits, selection.standard)
    return Completion(blend, intervals, report, given._labels, structure.arrangement)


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
