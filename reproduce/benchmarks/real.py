"""`complete` on public benchmarks, beside each member alone and the published figures."""

import warnings
from typing import Any

import numpy as np
import pandas as pd

import signseries as ss
from data_loaders import BENCHMARKS, SERIES_BENCHMARKS, load_benchmark
from signseries.completion.members import MEMBERS
from signseries.entries._errors import POWERS
from signseries.modes._structure import find_structure
from signseries.sources._adapters import read_data, with_labels
from signseries.support._types import Array

from ..harness.metrics import fitted, is_doubted
from ..harness.runner import Harness, Row, seed_of
from .series import REAL_RANK

_TRANSDIM = "notebooks of xinychen/transdim"
_WINDOWS = "logs of WenjieDu/Awesome_Imputation; it sees one window at a time, and we see all"
#: Case -> the best published error, its method, and where it was read.
PUBLISHED = {
    "birmingham entries 10": (7.44, "BTMF", _TRANSDIM),
    "birmingham days 30": (52.32, "LRTC-TNN", _TRANSDIM),
    "hangzhou entries 20": (24.90, "LRTC-TNN", _TRANSDIM),
    "hangzhou days 20": (27.42, "LRTC-TNN", _TRANSDIM),
    "hangzhou blackout 30": (28.64, "LATC", _TRANSDIM),
    "pm25": (9.60, "CSDI", "quoted second-hand"),
    "movielens": (0.8889, "GLocal-K", "README of usydnlp/Glocal_K"),
    "flixster": (0.8838, "IMC-GAE", "README of swtheing/IMC-GAE; others report less"),
    "douban": (0.7211, "IMC-GAE", "README of swtheing/IMC-GAE"),
    "smoking": (14.59, "MC-NNM", "results in susanathey/MCPanel, on other draws"),
    "ETTh1 points 10": (0.144, "the best in TSI-Bench", _WINDOWS),
    "ETTh1 points 50": (0.223, "the best in TSI-Bench", _WINDOWS),
    "ETTh1 points 90": (0.507, "the best in TSI-Bench", _WINDOWS),
    "ETTh1 runs": (0.558, "the best in TSI-Bench", _WINDOWS),
    "ETTh1 blocks": (0.401, "the best in TSI-Bench", _WINDOWS),
    "intensive care": (0.252, "CSDI", "the same logs; on all three sets, and so only a guide"),
}
_DRAWS = {"smoking": 10}  # as published
_RATINGS = ("movielens", "flixster", "douban")
_SHARES = (0.05, 0.25, 0.5, 0.75, 0.95)
_LINE = "plain interpolation"


def _reported(result: ss.Completion, data: Array, scored: Array) -> float:
    """Return the reported error; where only some gaps are scored, that of their kinds."""
    report, blend = result.report, result._blend
    if len(scored) == np.isnan(data).sum() or blend.kinds is None or len(report.gaps) < 2:
        return report.errors["blend"]
    structure = find_structure(*read_data(data), None, None, None)
    names = np.take(blend.kinds.names(structure), blend.kind_of(result._coordinates(scored)))
    errors = pd.Series({row.name: row.error for row in report.gaps}).reindex(names).dropna()
    return float(np.mean(errors ** POWERS[report.metric]) ** (1 / POWERS[report.metric]))


def _of_distribution(result: ss.Completion, scored: Array, truth: Array) -> Row:
    """Return the coverage, the quantiles' worst miss but for ties, and the Brier score."""
    lower, upper = result.predict_interval(scored)
    quantiles = {share: result.predict_quantile(share, scored) for share in _SHARES}
    misses = (
        q - np.clip(q, np.mean(truth < own), np.mean(truth <= own)) for q, own in quantiles.items()
    )
    row = {
        "coverage": np.mean((lower <= truth) & (truth <= upper)),
        "quantile_miss": max(map(abs, misses)),
    }
    if len(steps := np.unique(truth)) <= 10:
        misses = (result.predict_probability(cut, scored) - (truth > cut) for cut in steps[:-1])
        row["brier"] = np.mean(np.square(list(misses)))
    return row


def real(_: None, seed: int, case: str, draw: int, method: str, own: Any = None) -> Row:
    """Measure one method on a benchmark's hidden entries. Only the plain line is told the order."""
    benchmark = load_benchmark(case, draw)
    data, scored = benchmark.data, np.argwhere(~np.isnan(benchmark.truth))
    estimate, members = np.full(data.shape, np.nan), None if method == "complete" else [method]
    if own:
        estimate[tuple(scored.T)] = fitted(own(REAL_RANK), with_labels(*read_data(data))).predict(
            scored
        )
        return {"error": benchmark.error(estimate)}
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            model: Any = (
                ss.baselines.Interpolation(benchmark.ordered).fit(data)
                if method == _LINE
                else ss.complete(
                    data,
                    benchmark.metric,
                    0.9,
                    seed_of(seed, "real", case, draw),
                    members=members,
                    features=benchmark.features,
                    n_jobs=1,
                    progress=False,
                )
            )
    except ValueError as error:
        if "none of the members" not in str(error):
            raise
        return {"error": np.nan}
    estimate[tuple(scored.T)] = model.predict(scored)
    if method != "complete":
        return {"error": benchmark.error(estimate)}
    reported = _reported(model, data, scored)
    low, high = reported * np.divide(model.report.error_range, model.report.errors["blend"])
    return {
        "error": benchmark.error(estimate),
        "reported": reported,
        "low": low,
        "high": high,
        "chosen": "; ".join(model.report.chosen),
        "doubted": is_doubted(model.report),
    } | _of_distribution(model, scored, benchmark.truth[tuple(scored.T)])


def _methods(case: str) -> list[str]:
    """Return the methods to run; a model for dense data takes minutes on sparse."""
    if case in _RATINGS:
        return ["complete", "CP", "posterior", "series"]
    alone = case in BENCHMARKS and not case.startswith(("bikes", "umls"))
    members = [name for name in MEMBERS if alone]
    return ["complete", *members, *[_LINE] * bool(load_benchmark(case).ordered)]


def compute(harness: Harness) -> pd.DataFrame:
    """Run every method on every case."""
    small = ("smoking", "gapminder", "alcohol", "il2", "il2 fibres")
    cases = harness.pick(BENCHMARKS + SERIES_BENCHMARKS, small, small[1:2])
    load_benchmark(cases[0])  # fail at once without the data
    runs = [
        {"case": case, "draw": draw, "method": method}
        for case in cases
        for draw in range(harness.pick(_DRAWS.get(case, 1), 1, 1))
        for method in (*_methods(case), *harness.methods)
    ]
    return harness.run(real, runs)


def tabulate(results: pd.DataFrame) -> pd.DataFrame:
    """Return each case's errors, and how well `complete` knew its own."""

    def text(value: float) -> str:
        return "" if np.isnan(value) else f"{value:#.3g}".rstrip(".")

    rows, measured = [], [name for name in results["method"].unique() if name != "complete"]
    for case, runs in results.groupby("case", sort=False):
        errors, ours = runs.groupby("method")["error"].mean(), runs[runs["method"] == "complete"]
        figure = PUBLISHED.get(str(case))
        reported, low, high = ours[["reported", "low", "high"]].mean()
        rows.append(
            {"case": case, "complete": text(errors["complete"])}
            | {"published": "{}, {} ({})".format(*figure) if figure else ""}
            | {name: text(errors.get(name, np.nan)) for name in measured}
            | {
                "it reports": text(reported),
                "its range": f"{text(low)} to {text(high)}",
            }
            | {"90% intervals cover": f"{ours['coverage'].mean():.0%}"}
            | {"worst quantile, points off": f"{100 * ours['quantile_miss'].mean():.0f}"}
            | {"Brier score": text(ours["brier"].mean()) if "brier" in ours else ""}
        )
    return pd.DataFrame(rows)
