"""`complete`: search on held-out entries, then refit on everything."""

import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ..completion._search import TARGETS, Log, Search
from ..completion._steps import complete_entries
from ..completion.cluster._dask_table import complete_on_cluster
from ..completion.members import MEMBERS
from ..completion.members._protocol import Member
from ..completion.members._user import UserMember
from ..entries._observed import Observed
from ..modes._labels import numbered_axis
from ..modes._outliers import without_outliers
from ..modes._structure import Structure, find_structure, mode_of
from ..solver._engine import Resources
from ..sources._adapters import with_labels
from ..sources._layout import Layout
from ..support import _checks
from ..support._blas import one_blas_thread
from ..support._progress import progress_bar
from ..support._public import public
from ._estimator import read_to_fit
from ._protocol import fitted_copy, is_estimator
from ._result import Completion


@public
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
    members: Sequence[Any] | None = None,
    features: Any = None,
    keep_codes: bool = False,
    time_budget: float | None = None,
    n_jobs: int | None = None,
    executor: Any = None,
    progress: bool = True,
) -> Completion:
    """Fill the gaps of a tensor or a table as well as we can, with no settings to choose.

    The result is a weighted average of several models, its *members*: the sign series, the single
    index model, CP, a separable Gaussian model, interpolation and Bayesian CP. To tune and
    weigh them, observed entries are held out in the same patterns as the real gaps. The members
    that get weight are then refitted to all entries. The held-out residuals also give the
    reported errors and the prediction intervals.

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
        The mode whose slices are different variables, each in its own units. They are
        standardised, so that each counts equally, and their estimates keep their own sign and
        range. "auto" looks for such a mode, and also tries a square root and a logarithm of the
        data. None keeps the units given. A mode is given by its position or its name.
    ordered : "auto", a mode, several modes, or None, default "auto"
        The modes with an order, such as time or dose. A pair in the list, as in
        ``[("day", "hour")]``, is one time axis. Labels that are numbers or dates give the
        distances between the steps.
    symmetric : "auto", a pair of modes, or None, default "auto"
        Two modes that can be swapped without changing the measurement.
    period : "auto", int or None, default "auto"
        The steps of one season along time, or else along the longest ordered mode. "auto"
        proposes periods from the labels and the data. Held-out entries decide how much
        each counts. None uses no seasons.
    censored : array_like in the shape of `Y`, or a column's name, optional
        Where `Y` holds only a detection limit; see `Observations` for the flags. Such an
        entry's estimate and interval lie beyond its limit.
    members : sequence of str or estimators, optional
        Try only these of "series", "single index", "CP", "Gaussian", "interpolation" and
        "posterior". You can also list estimators of your own. Copies of such an
        estimator get ``fit(observations)``, with any variables standardised, and
        ``predict(indices)``; its settings are not tuned.
    features : dict, optional
        Covariates of the slices, such as each station's altitude, with a mode as the key. A value
        is a frame that has the mode's labels in its index or in a column, an array with a row for
        each slice, or the names of columns of `Y` that are constant for each label. They are used
        for slices with nothing observed, if they predict slices that are held out whole.
    keep_codes : bool, default False
        Take numbers such as -999, far from all others, as real. Otherwise they stop the fit.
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
        entries, labels = read_to_fit(Y, censored, keep_codes, executor, symmetric, fill_text=True)
        if isinstance(entries, Observed):
            whole = find_structure(entries, labels, variables, ordered, symmetric)
            if isinstance(variables, str) and variables == "auto" and _overrules(features, whole):
                whole = find_structure(entries, labels, None, ordered, symmetric)
            whole = with_side_information(whole, features, entries.shape, labels)
            return Completion(complete_entries(entries, without_outliers(whole), search), labels)
        if features is not None:
            raise ValueError("features need data on one machine; leave out the executor")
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
        yield Search(metric, coverage, *modes, *chosen, rng, quiet, Log(time_budget, bar))


def _overrules(features: Any, whole: Structure) -> bool:
    """Tell whether features describe slices that were only guessed to be variables."""
    order, labels = len(whole.entries.shape), whole.labels
    keys = features if isinstance(features, Mapping) else ()
    described = [mode_of("features", key, order, labels) for key in keys]
    return whole.variables in described and whole.variables != (labels and labels.variables)


def with_side_information(
    whole: Structure, features: Any, shape: tuple[int, ...], layout: Layout | None
) -> Structure:
    """Check the setting `features`, and put them in the order of the fit's slices."""
    if features is None:
        return whole
    from ..sources.tables._features import read_features  # pandas is slow to import

    if not isinstance(features, Mapping):
        raise TypeError(
            f"features must be a dict from modes to tables, not {type(features).__name__}"
        )
    found, notes = {}, list(whole.notes)
    for key, table in features.items():
        mode = mode_of("features", key, len(shape), layout)
        if mode == whole.variables or mode in (whole.arrangement.pair or ()):
            setting = "variables" if mode == whole.variables else "symmetric"
            raise ValueError(f"{whole.name(mode)} can have features only with {setting}=None")
        matrix = read_features(table, layout, mode, shape[mode], notes)
        found[mode] = matrix[np.argsort(whole.arrangement.maps.get(mode, np.arange(len(matrix))))]
    for note in notes:
        _checks.warn(note)
    return replace(whole, features=found, notes=tuple(notes))


def _fitted_copy(estimator: Any, entries: Observed, labels: Any) -> Any:
    """Fit a user's estimator, which may name the modes. Its labels are the indices."""
    named = labels and Layout(labels.names, tuple(numbered_axis(0, d) for d in entries.shape), None)
    with warnings.catch_warnings():  # a fold's empty slices are not the user's
        warnings.filterwarnings("ignore", "some slices are wholly missing")
        return fitted_copy(estimator, with_labels(entries, named))


def _checked_members(given: Any) -> list[Member]:
    """Return the named members in their own order, and then the user's estimators."""
    if given is None:
        return list(MEMBERS.values())
    given = [given] if isinstance(given, str) or not np.iterable(given) else list(given)
    estimators = [own for own in given if is_estimator(own)]
    names = {
        _checks.choice("members", own, MEMBERS)
        for own in given
        if not any(own is g for g in estimators)
    }
    members = [member for name, member in MEMBERS.items() if name in names]
    for estimator in estimators:
        name, taken = type(estimator).__name__, [*MEMBERS, *(member.name for member in members)]
        name = next(
            own
            for own in (name, *(f"{name} {n}" for n in range(2, len(taken) + 2)))
            if own not in taken
        )
        uses_limits = getattr(estimator, "_USES_LIMITS", False)
        members.append(UserMember(name, partial(_fitted_copy, estimator), uses_limits))
    if not members:
        raise ValueError("members must name at least one member")
    return members
