"""How well each method recovers planted components, and the signal. All data is synthetic."""

import warnings
from importlib.util import find_spec
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy.optimize import linear_sum_assignment

import signseries as ss
from data_loaders import (
    COMPONENT_FAMILIES,
    SINGLE_INDEX_LINKS,
    simulate_components,
    simulate_single_index,
)
from signseries import theory
from signseries.sources._adapters import read_data, with_labels
from signseries.support._extras import require
from signseries.support._types import Array

from ..harness.metrics import errors, fitted
from ..harness.runner import Harness, Row, seed_of
from ..harness.style import BLUE, GREEN, RED, add_legend, new_figure, styles_of

_LOSSES = {"spikes": "poisson", "networks": "bernoulli"}
_STARTS, _SWEEPS = 10, 200  # of TensorLy
_RECOVERED = 0.95
_STYLES = {
    "true rank": ("SingleIndex at the true rank", RED, "s", ""),
    "stable": ("SingleIndex, rank chosen", BLUE, "o", ""),
    "TensorLy": (f"TensorLy at the true rank, {_STARTS} starts", GREEN, "^", ""),
}


def worst_match(found: Any, true: list[Array]) -> float:
    """Return the product of cosines of the worst true component; 0 if one has no partner."""
    units = (
        [own / (np.linalg.norm(own, axis=0) + 1e-300) for own in each] for each in (true, found)
    )
    cosines = np.prod([np.abs(a.T @ b) for a, b in zip(*units, strict=True)], axis=0)
    missed = cosines.shape[1] < cosines.shape[0]
    return 0.0 if missed else float(cosines[linear_sum_assignment(-cosines)].min())


def _tensorly(data: Array, rank: int, nonnegative: bool, seed: int) -> tuple[Array, Any]:
    """Return the tensor and the factors of the start that fits best; the first is its SVD."""
    library, seen, fits = require("tensorly.decomposition", "bench"), ~np.isnan(data), []
    fit = library.non_negative_parafac if nonnegative else library.parafac
    for n, init in enumerate(["svd"] + ["random"] * (_STARTS - 1)):
        settings = {"mask": seen, "random_state": (seed + n) % 2**32}
        weights, factors = fit(np.nan_to_num(data), rank, _SWEEPS, init, **settings)
        fits.append((theory.cp_tensor([factors[0] * weights, *factors[1:]]), factors))
    return min(
        fits, key=lambda own: np.nan_to_num(np.square(own[0] - data)[seen].sum(), nan=np.inf)
    )


def components(_: None, seed: int, case: str, draw: int, method: str, own: Any = None) -> Row:
    """Measure the error against the signal, and the match with the true components."""
    labels = seed, "components", case, draw
    simulate: Any = simulate_single_index if case in SINGLE_INDEX_LINKS else simulate_components
    data, signal, true = simulate(case, random_state=seed_of(*labels))
    rank, nonnegative, own_seed = true[0].shape[1], true[0].min() >= 0, seed_of(*labels, method)
    settings: Row = {"loss": _LOSSES.get(case, "squared"), "random_state": own_seed, "n_jobs": 1}
    model = ss.SingleIndex(
        "stable" if method == "stable" else rank, "learned", bool(nonnegative), **settings
    )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        if method == "TensorLy":
            estimate, factors = _tensorly(data, rank, nonnegative, own_seed)
        else:
            model = fitted(own(rank) if own else model, with_labels(*read_data(data)))
            estimate = model.predict(np.argwhere(signal == signal)).reshape(signal.shape)
            factors = model.components().factors if hasattr(model, "components") else None
    row = {"rmse": errors(estimate, signal)["rmse"] / signal.std(), "true_rank": rank}
    return row | (
        {"match": worst_match(factors, true), "rank": factors[0].shape[1]} if factors else {}
    )


def compute(harness: Harness) -> pd.DataFrame:
    """Run every method on every family and link."""
    cases = (*COMPONENT_FAMILIES, *SINGLE_INDEX_LINKS)
    methods = [name for name in _STYLES if name != "TensorLy" or find_spec("tensorly")]
    grid = product(harness.pick(cases, cases, ["collinear"]), range(harness.pick(8, 2, 1)))
    runs = [
        {"case": c, "draw": n, "method": m} for c, n in grid for m in (*methods, *harness.methods)
    ]
    return harness.run(components, runs)


def tabulate(results: pd.DataFrame) -> pd.DataFrame:
    """Return the draws that are recovered, and the medians of the match and of the error."""

    def cell(runs: pd.DataFrame) -> str:
        found = ((runs["match"] >= _RECOVERED) & (runs["rank"] == runs["true_rank"])).sum()
        match = f"{found} of {len(runs)}; match {runs['match'].median():.2f}; "
        return match * bool(runs["match"].count()) + f"RMSE {runs['rmse'].median():.3f}"

    rows = [
        {"signal (synthetic)": case}
        | {_STYLES.get(str(n), [n])[0]: cell(own) for n, own in runs.groupby("method", sort=False)}
        for case, runs in results.groupby("case", sort=False)
    ]
    return pd.DataFrame(rows)


def draw(results: pd.DataFrame) -> Figure:
    """Draw each draw's match and error, with a row for each signal."""
    cases, figure = list(results["case"].unique()), new_figure(10, 5.2)
    styles = {n: _STYLES.get(n, own) for n, own in styles_of(results["method"]).items()}
    panels, places = figure.subplots(1, 2, sharey=True), results["case"].map(cases.index)
    for number, (method, (_, colour, marker, _)) in enumerate(styles.items()):
        own, shift = results["method"] == method, 0.6 * (number + 0.5) / len(styles) - 0.3
        for axes, name in zip(panels, ("match", "rmse"), strict=True):
            axes.plot(results[name][own], places[own] + shift, marker, color=colour, alpha=0.6)
    panels[0].set(xlabel="match of the worst component", ylim=(len(cases) - 0.5, -0.5))
    panels[0].set_yticks(range(len(cases)), [f"{case} (synthetic)" for case in cases])
    panels[1].set(xlabel="RMSE against the signal, in its standard deviation", xscale="log")
    add_legend(figure, styles, 4, with_published=False)
    return figure
