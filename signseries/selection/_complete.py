"""`complete`: search on held-out entries, then refit on everything."""

from contextlib import closing
from dataclasses import replace
from typing import Any

import numpy as np

from .. import _checks
from .._base import warn_of_missing_slices
from .._cp import Rows
from .._engine import Resources
from .._observations import Observations, as_observations
from .._progress import progress_bar
from .._regression import RegressionEngine
from .._series import SeriesEngine
from ..baselines import FibreMean, GlobalMean
from ._blend import Blend, choose_limits, choose_weight, combine
from ._holdout import FEWEST_CELLS, Judge, split
from ._intervals import Intervals, fit_intervals
from ._report import Report
from ._result import Completion
from ._search import Search
from ._search_cp import refit_cp, search_cp
from ._search_series import Member, default_recipe, search_series

TARGETS = {"rmse": "mean", "mae": "median"}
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
    target = TARGETS[_checks.choice("metric", metric, TARGETS)]
    coverage = None if interval is None else _checks.share("interval", interval)
    if time_budget is not None and _checks.number("time_budget", time_budget, 0) == 0:
        raise ValueError("time_budget must be positive")
    rng, resources = _checks.generator(random_state), Resources(n_jobs, executor)
    observations = as_observations(Y)
    parts = split(observations, rng)
    warn_of_missing_slices(Rows.of(observations.indices, observations.shape))
    if parts is None:
        return _without_validation(observations, metric, coverage, rng, resources)

    training, held_out = parts
    with closing(progress_bar(progress, "signseries", "fits")) as bar:
        search = Search(Judge(held_out, metric), rng, time_budget, bar)
        with RegressionEngine(training, resources) as cp_engine:
            cp = search_cp(cp_engine, search)
        with SeriesEngine(training, resources) as engine:
            members = search_series(engine, search, target)
            alone = Blend(tuple(m.series for m in members), cp, 0.0, (-np.inf, np.inf))
            blend, report = _weigh(alone, members, training, search)
            intervals = None
            if coverage is not None:
                intervals = fit_intervals(engine, search, members[0].recipe, blend, coverage)
        bar.set_postfix_str("refitting")
        blend = _refit(blend, members, observations, rng, resources)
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
    blend = Blend((series,), None, 0.0, choose_limits(observations.values, 0.0))
    intervals = None if coverage is None else Intervals(coverage, blend.limits)
    report = Report(metric, [*_describe(blend), "defaults: too few entries to validate"])
    return Completion(blend, intervals, report, observations._labels)


def _weigh(
    both: Blend, members: list[Member], training: Observations, search: Search
) -> tuple[Blend, Report]:
    """Choose CP's weight, and report the held-out errors."""
    assert both.cp is not None
    judge = search.judge
    series = combine([member.estimate for member in members], members[0].recipe.quantile)
    cp = judge.predict(both.cp.estimate)
    weight = choose_weight(judge, series, cp, np.array(choose_limits(training.values, 0)))
    blend = Blend(
        both.series if weight < 1 else (),
        both.cp if weight > 0 else None,
        weight,
        choose_limits(training.values, weight),
    )
    estimates = {"blend": judge.predict(blend.estimate), "series": series, "CP": cp}
    for name, baseline in (("fibre mean", FibreMean()), ("global mean", GlobalMean())):
        estimates[name] = baseline.fit(training).predict(judge.held_out.indices)
    errors = {name: judge.error(estimate) for name, estimate in estimates.items()}
    pairs = np.column_stack([judge.held_out.values, estimates["blend"]])
    chosen = _describe(blend)
    if search.cut_short:
        chosen.append("the time budget cut the search short")
    sample = search.rng.permutation(pairs)[:PAIRS_KEPT]
    return blend, Report(judge.metric, chosen, errors, search.trials, sample)


def _describe(blend: Blend) -> list[str]:
    lines = [
        f"{(1 - blend.cp_weight) / len(blend.series):.0%} series of rank "
        f"{series.factors.stacked.shape[2]}, {len(series.grid.levels)} levels, "
        f"{series.objective.loss} loss, ridge {series.ridge:.3g}"
        for series in blend.series
    ]
    if blend.cp is not None:
        starts, _, rank = blend.cp.factors.stacked.shape
        lines.append(
            f"{blend.cp_weight:.0%} {'centred ' if blend.cp.offset else ''}CP of rank {rank}, "
            f"ridge {blend.cp.ridge:.3g}" + (f", mean of {starts} starts" if starts > 1 else "")
        )
    return lines


def _refit(
    blend: Blend,
    members: list[Member],
    observations: Observations,
    rng: np.random.Generator,
    resources: Resources,
) -> Blend:
    """Continue every part of the blend on all entries."""
    if blend.series:
        with SeriesEngine(observations, resources) as engine:
            series = tuple(
                engine.fit(replace(member.recipe, restarts=0), rng, member.series)
                for member in members
            )
        blend = replace(blend, series=series)
    if blend.cp is not None:
        with RegressionEngine(observations, resources) as cp_engine:
            blend = replace(blend, cp=refit_cp(cp_engine, blend.cp))
    return replace(blend, limits=choose_limits(observations.values, blend.cp_weight))
