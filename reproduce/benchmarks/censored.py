"""Values beyond a detection limit: the series and `complete`, beside the usual substitutes."""

import warnings

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import signseries as ss
from data_loaders import simulate
from data_loaders._censored import CUT_CASES, TITRE_CASES, Cut, load_cut, load_titres
from signseries.support._types import Array

from ..harness.availability import real_data_problem
from ..harness.runner import Harness, Row, seed_of
from ..harness.style import new_figure

# What each takes off a limit, on the scale of natural logarithms.
_SUBSTITUTES = {"half the limit": np.log(2), "limit / root 2": np.log(2) / 2}
METHODS = ("complete", "series", "as gaps", *_SUBSTITUTES)
_REAL_RANK = 3  # of the series on real data; not tuned


def _series(values: Array, censored: Array, rank: int, seed: int) -> Array:
    """Fit the series to variables on one scale."""
    axes = tuple(range(values.ndim - 1))
    centres, spreads = np.nanmean(values, axes), np.nanstd(values, axes)
    scaled = (values - centres) / spreads
    model = ss.SignSeries(rank, random_state=seed, n_jobs=1).fit(scaled, censored=censored)
    return centres + spreads * model.fill(scaled)


def _measure(cut: Cut, method: str, rank: int, seed: int, same_units: bool = False) -> Row:
    values, censored = cut.values, cut.censored
    if method in _SUBSTITUTES:
        return {"error": cut.error(values + _SUBSTITUTES[method] * censored)}
    if method == "series" and same_units:
        model = ss.SignSeries(rank, random_state=seed, n_jobs=1).fit(values, censored=censored)
        return {"error": cut.error(model.fill(values))}
    if method == "series":
        return {"error": cut.error(_series(values, censored, rank, seed))}
    if method == "as gaps":
        result = ss.complete(np.where(censored, np.nan, values), random_state=seed, n_jobs=1)
    else:
        result = ss.complete(values, "rmse", 0.9, seed, censored=censored, n_jobs=1)
    row = {"error": cut.error(result.predict())}
    if result.interval:
        lower, upper = result.predict_interval()
        row["coverage"] = ((lower <= cut.truth) & (cut.truth <= upper))[censored != 0].mean()
    return row


def _titres(case: str, method: str, seed: int) -> Row:
    """Return the MAE on hidden rows; a censored one is missed only on the wrong side."""
    table, hidden = load_titres(case)
    rows = table.assign(titre=table["titre"].mask(hidden), censored=table["censored"] * ~hidden)
    if method == "as gaps":
        rows = rows.assign(titre=rows["titre"].where(rows["censored"] == 0), censored=0)
    elif method in _SUBSTITUTES:
        step = _SUBSTITUTES[method] / np.log(2)
        rows = rows.assign(titre=rows["titre"] + step * rows["censored"], censored=0)
    data = ss.Observations.from_frame(rows, ["virus", "serum"], "titre", censored="censored")
    if method == "series":
        series = ss.SignSeries(_REAL_RANK, target="median", random_state=seed, n_jobs=1)
        estimate = series.fit(data).predict(table[hidden])
    else:
        estimate = ss.complete(data, "mae", None, seed, n_jobs=1).predict(table[hidden])
    misses, sides = estimate - table["titre"][hidden], table["censored"][hidden]
    return {"error": misses.abs().where(misses * sides <= 0, 0).mean()}


def censored(_: None, seed: int, case: str, share: float, size: int, draw: int, method: str) -> Row:
    """Measure one method on one case."""
    own_seed = seed_of(seed, "censored", case, draw)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        if case in TITRE_CASES:
            return _titres(case, method, own_seed)
        if case in CUT_CASES:
            return _measure(load_cut(case), method, _REAL_RANK, own_seed)
        data, _signal, rank = simulate(int(case.split()[1]), size, random_state=own_seed)
        data = data - np.quantile(data, share)  # as logarithms, of the ratio to the limit
        cut = Cut(data, np.maximum(data, 0), -(data < 0).astype(np.int8))
        return _measure(cut, method, rank, own_seed, same_units=True)


def compute(harness: Harness) -> pd.DataFrame:
    """Run the real cases, and the paper's models as the censored share grows."""
    runs = [
        {"case": f"model {model}", "share": share, "size": harness.pick(25, 15, 8), "draw": draw}
        for model in harness.pick((1, 2, 3, 4), (1, 2, 3, 4), (3,))
        for share in harness.pick((0.1, 0.3, 0.5, 0.7), (0.2, 0.5), (0.3,))
        for draw in range(harness.pick(2, 1, 1))
    ]
    if harness.size == "full" and not real_data_problem():
        runs += [{"case": c, "share": 0.0, "size": 0, "draw": 0} for c in CUT_CASES + TITRE_CASES]
    return harness.run(censored, [run | {"method": name} for run in runs for name in METHODS])


def tabulate(results: pd.DataFrame) -> pd.DataFrame:
    """Return each method's error, and what the intervals of `complete` cover."""
    rows = []
    for (case, share), runs in results.groupby(["case", "share"], sort=False):
        errors, coverage = runs.groupby("method")["error"].mean(), runs["coverage"].mean()
        rows.append(
            {"case": f"{case}, {share:.0%} (synthetic)" if share else case}
            | {name: f"{errors[name]:.3f}" for name in METHODS}
            | {"90% intervals cover": "" if np.isnan(coverage) else f"{coverage:.0%}"}
        )
    return pd.DataFrame(rows)


def draw(results: pd.DataFrame) -> Figure:
    """Draw the error on each synthetic model against the censored share."""
    models = results[results["share"] > 0].groupby("case")
    figure = new_figure(11.5, 3.4)
    for axes, (case, runs) in zip(
        figure.subplots(1, len(models), squeeze=False)[0], models, strict=True
    ):
        errors = runs.pivot_table("error", "share", "method")
        for name, marker in zip(METHODS, "osD^v", strict=True):
            axes.plot(100 * errors.index, errors[name], marker=marker, label=name)
        axes.set(title=f"{case} (synthetic)", xlabel="censored, %", ylim=(0, None))
    figure.axes[0].set_ylabel("RMSE on the censored values, in sd")
    figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=len(METHODS))
    return figure
