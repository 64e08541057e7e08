"""How well each method recovers planted components, and the signal. All data is synthetic."""

import warnings
from importlib.util import find_spec
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import signseries as ss
from data_loaders import SINGLE_INDEX_LINKS, simulate, simulate_single_index
from signseries import theory
from signseries.support._extras import require
from signseries.support._types import Array

from ..harness.metrics import errors
from ..harness.runner import Harness, Row, seed_of
from ..harness.style import BLUE, GREEN, ORANGE, RED, add_legend, draw_line, new_figure

_RANK = 3
_CP_RANKS = (1, 2, 3, 4, 6, 8, 12)
_WITHOUT_INDEX = ("model 3", "model 4")  # the paper's; no single low-rank Z orders their entries
_STYLES = {
    "SingleIndex": ("SingleIndex, rank chosen", RED, "s", "-"),
    "series": ("SignSeries, rank chosen", BLUE, "o", "-"),
    "CP": ("CP at the rank that is best on the truth", ORANGE, "D", "-"),
    "TensorLy": (f"TensorLy's CP at rank {_RANK}", GREEN, "^", "--"),
}


def _draw(case: str, d: int, noise: float, seed: int) -> tuple[Array, Array, Any]:
    """Return data with 30% observed, its signal of unit variance, and any true factors."""
    if case in SINGLE_INDEX_LINKS:
        return simulate_single_index(case, (d,) * 3, _RANK, noise=noise, random_state=seed)
    model = int(case.removeprefix("model "))
    spread = simulate(model, d).signal.std()
    data, signal, _ = simulate(model, d, 0.3, noise=noise * spread, random_state=seed)
    return data / spread, signal / spread, None


def _tensorly(data: Array, seed: int) -> tuple[Array, ss.Components]:
    """Return the better fit of its SVD start and two random ones."""
    parafac, seen = require("tensorly.decomposition", "bench").parafac, ~np.isnan(data)
    fits = [
        parafac(np.nan_to_num(data), _RANK, 300, init, mask=seen, random_state=(seed + n) % 2**32)
        for n, init in enumerate(("svd", "random", "random"))
    ]
    tensors = [theory.cp_tensor([own[0] * weights, *own[1:]]) for weights, own in fits]
    best = int(np.argmin([np.square(own - data)[seen].sum() for own in tensors]))
    return tensors[best], ss.Components(*fits[best])


def _fitted(method: str, data: Array, signal: Array, seed: int) -> tuple[Array, Any, int]:
    """Return a method's estimate, any components, and its rank."""
    quiet: dict[str, Any] = {"random_state": seed, "n_jobs": 1, "progress": False}
    if method == "TensorLy":
        return *_tensorly(data, seed), _RANK
    if method == "series":
        series = ss.SignSeries("auto", quantiles=False, **quiet).fit(data)
        return series.predict(), None, series.rank_
    model: Any
    if method == "CP":  # which is given its best rank and ridge for free
        settings = product(_CP_RANKS, (0.03, 1.0))
        fits = [ss.baselines.CP(rank, ridge=ridge, **quiet).fit(data) for rank, ridge in settings]
        model = min(fits, key=lambda own: errors(own.predict(), signal)["rmse"])
    else:
        model = ss.SingleIndex(**quiet).fit(data)
    return model.predict(), model.components(), len(model.components().weights)


def components(_: None, seed: int, case: str, d: int, noise: float, draw: int, method: str) -> Row:
    """Measure the error against the signal, and the match with the true components."""
    labels = seed, "components", case, d, noise, draw
    data, signal, factors = _draw(case, d, noise, seed_of(*labels))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ss.ConvergenceWarning)
        estimate, found, rank = _fitted(method, data, signal, seed_of(*labels, method))
    match = np.nan
    if factors is not None and found is not None:  # a true component that is missed counts as 0
        match = found.match(factors) * min(rank / _RANK, 1)
    return {"rmse": errors(estimate, signal)["rmse"], "match": match, "rank": rank}


def compute(harness: Harness) -> pd.DataFrame:
    """Run every method on every link and noise level."""
    cases = (*SINGLE_INDEX_LINKS, *_WITHOUT_INDEX)
    grid = product(
        harness.pick(cases, cases, ("threshold", "model 3")),
        harness.pick([30], [30], [16]),
        harness.pick((0.05, 0.2, 0.5), (0.2, 0.5), (0.2,)),
        range(harness.pick(5, 2, 1)),
        [name for name in _STYLES if name != "TensorLy" or find_spec("tensorly")],
    )
    names = "case", "d", "noise", "draw", "method"
    return harness.run(components, [dict(zip(names, own, strict=True)) for own in grid])


def tabulate(results: pd.DataFrame) -> pd.DataFrame:
    """Return the medians over the draws: the RMSE, and then any match and the rank."""

    def cell(runs: pd.DataFrame) -> str:
        rmse, match, rank = (runs[name].dropna() for name in ("rmse", "match", "rank"))
        matched = f"match {match.median():.2f}, " if len(match) else ""
        return f"{rmse.median():.3f} ({matched}rank {rank.median():g})"

    rows = [
        {"signal (synthetic)": case, "noise": noise}
        | {_STYLES[str(name)][0]: cell(own) for name, own in runs.groupby("method", sort=False)}
        for (case, noise), runs in results.groupby(["case", "noise"], sort=False)
    ]
    return pd.DataFrame(rows)


def draw(results: pd.DataFrame) -> Figure:
    """Draw the error and the match against the noise, with a column for each signal."""
    cases, figure = results.groupby("case", sort=False), new_figure(13, 5.2)
    grid = figure.subplots(2, len(cases), sharex=True, sharey="row", squeeze=False)
    for column, (case, runs) in zip(grid.T, cases, strict=True):
        for (axes, name), (method, own) in product(
            zip(column, ("rmse", "match"), strict=True), runs.groupby("method")
        ):
            points = own.groupby("noise")[name]
            means, spreads = points.mean(), points.sem().fillna(0)
            draw_line(axes, _STYLES[str(method)], means.index, means, spreads)
        column[0].set(title=f"{case} (synthetic)", yscale="log")
        column[1].set(xlabel="noise, in sd of the signal", ylim=(0, 1.05))
        if case in _WITHOUT_INDEX:
            column[1].text(0.5, 0.5, "no single index", ha="center", transform=column[1].transAxes)
    grid[0, 0].set_ylabel("RMSE against the signal")
    grid[1, 0].set_ylabel("factor match score")
    add_legend(figure, _STYLES, 4, with_published=False)
    return figure
