"""`complete`: search on held-out entries, then refit on everything."""

from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import replace
from typing import Any

import numpy as np

from ..completion._search import TARGETS, Search
from ..completion._steps import complete_entries
from ..completion.cluster._dask_table import complete_on_cluster
from ..completion.members import MEMBERS
from ..completion.members._protocol import Member
from ..entries._observed import Observed
from ..modes._structure import find_structure
from ..solver._engine import Resources
from ..support import _checks
from ..support._blas import one_blas_thread
from ..support._progress import progress_bar
from ._estimator import read_to_fit
from ._result import Completion


def complete(
    Y: Any,
    metric: str = "rmse",
    interval: float | None = None,
    random_state: Any = 0,
    *,
    variables: Any = "auto",
    ordered: Any = "auto",
    symmetric: Any = "auto",
    period: Any = "auto",
    censored: Any = None,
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
        As for `SignSeries.fit`, or a single series. Of a Dask table, a sample is
        searched on one worker.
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
    period : "auto", int or None, default "auto"
        The steps of one season along time, or else along the longest ordered mode. "auto"
        proposes periods from the labels and the data. Held-out entries decide how much
        each counts. None uses no seasons.
    censored : array_like in the shape of `Y`, or a column's name, optional
        Where `Y` holds only a detection limit; see `Observations` for the flags. Such an
        entry's estimate and interval lie beyond its limit.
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
    modes = variables, ordered, symmetric, period
    settings = metric, interval, modes, members, time_budget, random_state
    with searching(*settings, Resources(n_jobs, executor, progress)) as search:
        entries, labels = read_to_fit(Y, censored, executor, fill_text=True)
        if isinstance(entries, Observed):
            whole = find_structure(entries, labels, variables, ordered, symmetric)
            return Completion(complete_entries(entries, whole, search), labels)
        assert labels is not None
        return Completion(complete_on_cluster(entries, labels, search), labels)


@contextmanager
def searching(
    metric: str,
    interval: Any,
    modes: tuple[Any, Any, Any, Any],
    members: Any,
    time_budget: Any,
    random_state: Any,
    resources: Resources,
) -> Iterator[Search]:
    """Check the settings, and yield a search with its progress bar."""
    _checks.choice("metric", metric, TARGETS)
    coverage = None if interval is None else _checks.share("interval", interval)
    if time_budget is not None and _checks.number("time_budget", time_budget, 0) == 0:
        raise ValueError("time_budget must be positive")
    chosen, rng = (_checked_members(members), members is not None), _checks.generator(random_state)
    with closing(progress_bar(resources.progress, "signseries", "fits")) as bar, one_blas_thread():
        quiet = replace(resources, progress=False)
        yield Search(metric, coverage, *modes, *chosen, time_budget, rng, quiet, bar)


def _checked_members(names: Any) -> list[Member]:
    if names is None:
        return list(MEMBERS.values())
    names = [names] if isinstance(names, str) or not np.iterable(names) else list(names)
    chosen = {_checks.choice("members", name, MEMBERS) for name in names}
    if not chosen:
        raise ValueError("members must name at least one member")
    return [member for name, member in MEMBERS.items() if name in chosen]
