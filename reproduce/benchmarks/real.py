"""`complete` on public benchmarks, beside each member alone and the published figures."""

import warnings

import numpy as np
import pandas as pd

import signseries as ss
from data_loaders import BENCHMARKS, SERIES_BENCHMARKS, load_benchmark
from signseries.completion.members import MEMBERS

from ..harness.runner import Harness, Row, seed_of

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
    "smoking": (14.59, "MC-NNM", "results in susanathey/MCPanel, on other draws"),
    "ETTh1 points 10": (0.144, "the best in TSI-Bench", _WINDOWS),
    "ETTh1 points 50": (0.223, "the best in TSI-Bench", _WINDOWS),
    "ETTh1 points 90": (0.507, "the best in TSI-Bench", _WINDOWS),
    "ETTh1 runs": (0.558, "the best in TSI-Bench", _WINDOWS),
    "ETTh1 blocks": (0.401, "the best in TSI-Bench", _WINDOWS),
    "intensive care": (0.252, "CSDI", "the same logs; on all three sets, and so only a guide"),
}
_DRAWS = {"smoking": 10}  # as published
_LINE = "plain interpolation"


def real(_: None, seed: int, case: str, draw: int, method: str) -> Row:
    """Measure one method on a benchmark's hidden entries. Only the plain line is told the order."""
    benchmark = load_benchmark(case, draw)
    data, truth = benchmark.data, benchmark.truth
    if method == _LINE:
        if not benchmark.ordered:
            return {"error": np.nan}
        return {
            "error": benchmark.error(
                ss.baselines.Interpolation(benchmark.ordered).fit(data).predict()
            )
        }
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            result = ss.complete(
                data,
                benchmark.metric,
                0.9,
                seed_of(seed, "real", case, draw),
                members=None if method == "complete" else [method],
                n_jobs=1,
                progress=False,
            )
    except ValueError as error:
        if "none of the members" not in str(error):
            raise
        return {"error": np.nan}
    lower, upper = result.predict_interval()
    scored = ~np.isnan(truth)
    return {
        "error": benchmark.error(result.predict()),
        "reported": result.report.errors["blend"],
        "only_hidden_gaps": int(scored.sum() == np.isnan(data).sum()),
        "coverage": ((lower <= truth) & (truth <= upper))[scored].mean(),
        "chosen": "; ".join(result.report.chosen),
    }


def compute(harness: Harness) -> pd.DataFrame:
    """Run every method on every case."""
    small = ("smoking", "gapminder", "alcohol", "il2", "il2 fibres")
    cases = harness.pick(BENCHMARKS + SERIES_BENCHMARKS, small, small[:2])
    load_benchmark(cases[0])  # fail at once without the data
    runs = [
        {"case": case, "draw": draw, "method": method}
        for case in cases
        for draw in range(harness.pick(_DRAWS.get(case, 1), 1, 1))
        for method in ("complete", *MEMBERS, _LINE)
        # A dense fit of so sparse a matrix takes minutes, which is why `complete` leaves it out.
        if (case, method) != ("movielens", "Gaussian")
        and (case in BENCHMARKS or method not in MEMBERS)
    ]
    return harness.run(real, runs)


def tabulate(results: pd.DataFrame) -> pd.DataFrame:
    """Return each case's errors, and how well `complete` knew its own."""

    def text(value: float) -> str:
        return "" if np.isnan(value) else f"{value:#.3g}".rstrip(".")

    rows = []
    for case, runs in results.groupby("case", sort=False):
        errors, ours = runs.groupby("method")["error"].mean(), runs[runs["method"] == "complete"]
        figure = PUBLISHED.get(str(case))
        reported = text(ours["reported"].mean()) + ("" if ours["only_hidden_gaps"].all() else "*")
        rows.append(
            {"case": case, "complete": text(errors["complete"])}
            | {"published": "{}, {} ({})".format(*figure) if figure else ""}
            | {name: text(errors.get(name, np.nan)) for name in (*MEMBERS, _LINE)}
            | {"it reports": reported, "90% intervals cover": f"{ours['coverage'].mean():.0%}"}
        )
    return pd.DataFrame(rows)
