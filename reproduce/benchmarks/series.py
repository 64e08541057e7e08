"""The sign series by itself, on eight synthetic and eight real tensors."""

import time
import warnings
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import signseries as ss
from data_loaders import load_benchmark, load_nips, simulate
from signseries import theory
from signseries.support._types import Array

from ..harness.availability import real_data_problem
from ..harness.metrics import measure_dense
from ..harness.runner import Harness, Row, seed_of
from ..harness.style import GREEN, METHODS, add_legend, new_figure, styles_of
from ..paper.methods import make_method
from .more_data import has_more_data, load_more

REAL_RANK = 9  # for a method that needs one; the middle of the paper's
_SIGNALS: dict[str, Any] = {  # of two tensors of rank 3
    "linear": lambda z, _: z,
    "steep": lambda z, _: 2 * np.tanh(3 * z),
    "threshold": lambda z, _: 2 * np.maximum(z, 0),
    "maximum of two": np.maximum,
}
SYNTHETIC = (*(f"model {n}" for n in range(1, 5)), *_SIGNALS)
_BENCHMARKS = {"il2": "il2", "covid": "covid", "birmingham": "birmingham entries 10"}
REAL = (*_BENCHMARKS, "microbiome", "dorrit", "kinship", "hiv serology", "nips")
_OBSERVED, _NOISE, _HIDDEN = 0.3, 0.2, 0.2
_STYLES = METHODS | {"SingleIndex": ('SingleIndex("auto")', GREEN, "^", "-")}


def load_case(case: str, d: int, rng: np.random.Generator) -> tuple[Array, Array, int]:
    """Return the data, the truth to be scored on, and a rank for the paper's algorithm."""
    if case.startswith("model"):
        return simulate(int(case[-1]), d, _OBSERVED, random_state=rng)
    if case in _SIGNALS:
        pair = [theory.cp_tensor(list(rng.normal(size=(3, 3 * d // 4, 3)))) for _ in range(2)]
        signal = _SIGNALS[case](*(own / own.std() for own in pair))
        seen = rng.random(signal.shape) < _OBSERVED
        return np.where(seen, rng.normal(signal, _NOISE), np.nan), signal, 4
    if case == "nips":
        full = load_nips().tensor
    else:
        parts = load_benchmark(_BENCHMARKS[case]) if case in _BENCHMARKS else load_more(case, 0)
        full = np.where(np.isnan(parts.data), parts.truth, parts.data)
    hidden = rng.random(full.shape) < _HIDDEN
    return np.where(hidden, np.nan, full), np.where(hidden, full, np.nan), REAL_RANK


def series(_: None, seed: int, case: str, d: int, draw: int, method: str, own: Any = None) -> Row:
    """Measure one method's error, and its time on one core."""
    labels = seed, "series", case, draw
    data, truth, rank = load_case(case, d, np.random.default_rng(seed_of(*labels)))
    if method == "SingleIndex":
        model = ss.SingleIndex("auto", random_state=seed_of(*labels, method), n_jobs=1)
    else:
        model = own(rank) if own else make_method(method, rank, 20, seed_of(*labels, method))
    start = time.thread_time()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return measure_dense(model, data, truth) | {"seconds": time.thread_time() - start}


def compute(harness: Harness) -> pd.DataFrame:
    """Run every method on every case; without the real data, on the synthetic ones."""
    real = REAL if has_more_data() and not real_data_problem() else ()
    cases = harness.pick(SYNTHETIC + real, SYNTHETIC, ("model 3", "steep"))
    methods = "default", "NonParaT", "SingleIndex", "tuned CP", *harness.methods
    grid = product(cases, [harness.pick(40, 40, 14)], range(harness.pick(3, 1, 1)), methods)
    names = "case", "d", "draw", "method"
    return harness.run(series, [dict(zip(names, own, strict=True)) for own in grid])


def _medians(results: pd.DataFrame, name: str) -> pd.DataFrame:
    table = results.pivot_table(name, "case", "method", "median", sort=False)
    return table.rename(lambda case: f"{case} (synthetic)" if case in SYNTHETIC else case)


def tabulate(results: pd.DataFrame) -> pd.DataFrame:
    """Return the median RMSE over the draws, with the median seconds."""
    errors, seconds = (_medians(results, name).astype(float) for name in ("rmse", "seconds"))
    cells = errors.map("{:#.3g}".format).add(seconds.map(" ({:.1f} s)".format))
    ratios = errors["default"] / errors["tuned CP"]
    cells["default over tuned CP"] = ratios.map("{:.2f}".format)
    names = {name: style[0] for name, style in _STYLES.items()}
    return cells.rename(columns=names).reset_index()


def draw(results: pd.DataFrame) -> Figure:
    """Draw each method's error over that of the tuned CP."""
    errors, figure = _medians(results, "rmse")[::-1], new_figure(7.5, 5.2)
    styles = {n: _STYLES.get(n, own) for n, own in styles_of(errors.columns).items()}
    axes = figure.subplots()
    axes.axvline(1, color=styles["tuned CP"][1], linestyle="--", linewidth=1)
    for name, (_, colour, marker, _) in reversed(styles.items()):
        if name != "tuned CP":
            axes.plot(errors[name] / errors["tuned CP"], errors.index, marker, color=colour, ms=6)
    axes.set_xscale("log", base=2)
    axes.xaxis.set_major_formatter("{x:g}")
    axes.set(xlabel="RMSE over that of the tuned CP; lower is better")
    axes.grid(axis="y", color="0.92")
    add_legend(figure, styles, 4, with_published=False)
    return figure
