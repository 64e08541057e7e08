"""`complete`: search on held-out entries, then refit on everything."""

from collections.abc import Sequence
from contextlib import closing
from functools import partial
from typing import Any

import numpy as np

from ..inputs._observations import Observations, as_observations
from ..inputs._sharded import as_sharded, is_sharded
from ..inputs._structure import Structure, find_structure
from ..inputs._suspects import check_values
from ..models._predictor import warn_of_missing_slices
from ..solver._engine import Resources
from ..solver._factors import Rows
from ..support import _checks
from ..support._progress import progress_bar
from ._result import Completion
from ._steps import Plan, run_steps
from .blending._choice import refit
from .cluster._dask_table import complete_table
from .hold_out._sample import for_search
from .members import MEMBERS, Member
from .members._search import TARGETS, Search
from .reporting._summary import cautions_on_empty_parts, finished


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
        also tries a root and a logarithm. None keeps the units given.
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
    plan = Plan(_check_members(members), members is not None, variables is not None, coverage)
    with closing(progress_bar(progress, "signseries", "fits")) as bar:
        search = Search(metric, rng, resources, time_budget, bar)
        if is_sharded(Y, executor):
            table = as_sharded(Y, executor)
            return complete_table(table, variables, ordered, symmetric, plan, search)
        given = as_observations(Y)
        return _in_memory(given, find_structure(given, variables, ordered, symmetric), plan, search)


def _in_memory(given: Observations, whole: Structure, plan: Plan, search: Search) -> Completion:
    cautions = check_values(given) + cautions_on_empty_parts(whole)
    ordered = {mode for axis in whole.axes for mode in axis.modes}
    warn_of_missing_slices(Rows.of(whole.observations), whole.labels, ordered)
    plan, left_out = plan.suited_to(whole)
    searched, notes = for_search(whole, search.rng)
    blend, intervals, report = run_steps(
        searched, plan, search, partial(refit, whole=whole, search=search)
    )
    report = finished(report, left_out + notes, cautions)
    return Completion(blend, intervals, report, whole.labels, whole.arrangement)


def _check_members(names: Any) -> list[type[Member]]:
    if names is None:
        return list(MEMBERS.values())
    names = [names] if isinstance(names, str) or not np.iterable(names) else list(names)
    chosen = {_checks.choice("members", name, MEMBERS) for name in names}
    if not chosen:
        raise ValueError("members must name at least one member")
    return [kind for name, kind in MEMBERS.items() if name in chosen]
