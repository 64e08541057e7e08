"""`complete`: search on held-out entries, then refit on everything."""

from contextlib import closing
from dataclasses import replace
from typing import Any

import numpy as np

from ..baselines import FibreMean, GlobalMean
from ..inputs._observations import Observations, as_observations
from ..models._predictor import warn_of_missing_slices
from ..models.series._classifiers import SeriesEngine
from ..solver._engine import Resources
from ..solver._factors import Rows
from ..support import _checks
from ..support._progress import progress_bar
from ._blend import Blend, choose_limits, choose_weight
from ._holdout import FEWEST_CELLS, Judge, split
from ._intervals import Intervals, fit_intervals
from ._report import Report
from ._result import Completion
from ._search import TARGETS, Search
from .members import MEMBERS, Member
from .members._series import SeriesMember, default_recipe

PAIRS_KEPT = 5000


def complete(
    Y: Any,
    metric: str = "rmse",
    interval: float | None = None,
    random_state: Any = 0,
    *,
    time_budget: float | None = None,
    n_jobs: int | None = None,
    executor: Any = None,
    progress: bool = True,
) -> Completion:
    """Complete a tensor, choosing every setting.

    A fifth of the observed coordinates is held out to choose the rank, ridge and
    loss of the sign series, the rank and ridge of CP, and the weight of each in
    their average. The chosen models are then refitted on all entries.

    Parameters
    ----------
    Y : array_like, masked array, Observations, DataFrame or DataArray
        As for `SignSeries.fit`.
    metric : "rmse" or "mae", default "rmse"
        The error to minimise. "rmse" estimates means, and "mae" medians.
    interval : float in (0, 1), optional
        Also prepare prediction intervals with this coverage.
    random_state : int, numpy.random.Generator or None, default 0
    time_budget : float, optional
        Seconds to aim for. The search ends early to keep within it, but one series
        and one CP are always fitted and refitted. Results then depend on timing.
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
    observations = as_observations(Y)
    parts = split(observations, rng)
    warn_of_missing_slices(Rows.of(observations))
    if parts is None:
        return _without_validation(observations, metric, coverage, rng, resources)

    training, held_out = parts
    with closing(progress_bar(progress, "signseries", "fits")) as bar:
        search = Search(Judge(held_out, metric), rng, resources, time_budget, bar)
        members = [kind.search(training, search) for kind in MEMBERS][::-1]
        blend, report = _weigh(members, training, search)
        intervals = None
        if coverage is not None:
            recipe = next(m for m in members if isinstance(m, SeriesMember)).recipes[0]
            with SeriesEngine(training, resources) as engine:
                intervals = fit_intervals(engine, search, recipe, blend, coverage)
        bar.set_postfix_str("refitting")
        refitted = tuple(member.refit(observations, search) for member in blend.members)
        blend = replace(blend, members=refitted).limited_by(observations.values)
    return Completion(blend, intervals, report, observations._labels)


def _without_validation(
    observations: Observations,
    metric: str,
    coverage: float | None,
    rng: np.random.Generator,
    resources: Resources,
) -> Completion:
    _checks.warn(
        f"fewer than {FEWEST_CELLS} observed entries are too few to validate; using "
        "default settings" + (", and the data's range as the interval" if coverage else "")
    )
    with SeriesEngine(observations, resources) as engine:
        series = engine.fit(default_recipe(TARGETS[metric]), rng)
    blend = Blend((SeriesMember((series,)),), (1.0,), choose_limits(observations.values, 0.0))
    intervals = None if coverage is None else Intervals(coverage, blend.limits)
    report = Report(metric, [*blend.describe(), "defaults: too few entries to validate"])
    return Completion(blend, intervals, report, observations._labels)


def _weigh(members: list[Member], training: Observations, search: Search) -> tuple[Blend, Report]:
    """Mix in one member after another, and report the held-out errors."""
    judge, limits = search.judge, choose_limits(training.values, 0)
    estimates = {member.name: judge.predict(member.estimate) for member in members}
    weights, mixture = [1.0], estimates[members[0].name]
    for member in members[1:]:
        weight = choose_weight(judge, mixture, estimates[member.name], np.array(limits))
        weights = [*((1 - weight) * earlier for earlier in weights), weight]
        mixture = (1 - weight) * mixture + weight * estimates[member.name]
    kept = tuple(member for member, weight in zip(members, weights, strict=True) if weight)
    blend = Blend(kept, tuple(filter(None, weights)), limits).limited_by(training.values)
    estimates = {"blend": judge.predict(blend.estimate), **estimates}
    for name, baseline in (("fibre mean", FibreMean()), ("global mean", GlobalMean())):
        estimates[name] = baseline.fit(training).predict(judge.held_out.indices)
    errors = {name: judge.error(estimate) for name, estimate in estimates.items()}
    pairs = np.column_stack([judge.held_out.values, estimates["blend"]])
    chosen = blend.describe()
    if search.cut_short:
        chosen.append("the time budget cut the search short")
    sample = search.rng.permutation(pairs)[:PAIRS_KEPT]
    return blend, Report(judge.metric, chosen, errors, search.trials, sample)
