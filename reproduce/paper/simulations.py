"""The runs that Figures 3 and 4 share: every method on the four simulation models."""

from itertools import product

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from data_loaders import simulate
from signseries.support._types import Array

from ..harness.metrics import errors, measure
from ..harness.runner import Harness, Row, seed_of
from ..harness.style import add_legend, draw_line, draw_published, new_figure, published
from .methods import COMPARED, make_method
from .summaries import summarise

_SIMULATED = ["default", "NonParaT", "NonParaM", "CPT"]


def exact_signs(data: Array, signal: Array, resolution: int) -> Array:
    """Return NonParaT's estimate if every classifier were perfect."""
    points = np.linspace(np.nanmin(data), np.nanmax(data), 4 * resolution + 1)
    return points[1::2][np.searchsorted(points[2:-1:2], signal, "right")]


def simulation(
    _: None,
    seed: int,
    model: int,
    d: int,
    observed: float,
    replicate: int,
    method: str,
    resolution: int,
) -> Row:
    """Measure one method against the signal; all methods see the same data."""
    labels = seed, "simulation", model, d, observed, replicate
    data, signal, rank = simulate(model, d, observed, random_state=seed_of(*labels))
    if method == "exact signs":
        return errors(exact_signs(data, signal, resolution), signal)
    estimator = make_method(method, rank, resolution, seed_of(*labels, method))
    return measure(estimator, data, signal)


def run_simulations(harness: Harness, points: list[tuple[int, float]], fig3: bool) -> pd.DataFrame:
    """Run every model and method at each (dimension, observed share)."""
    runs = []
    for model, (d, observed), replicate, method in product(
        (1, 2, 3, 4), points, range(harness.pick(30, 2, 2)), (*COMPARED, "exact signs")
    ):
        # The published NonParaT line of model 1 in Figure 3 keeps H = 10.
        fixed = fig3 and model == 1 and method in ("NonParaT", "exact signs")
        runs.append(
            {
                "model": model,
                "d": d,
                "observed": observed,
                "replicate": replicate,
                "method": method,
                "resolution": 10 if fixed else 10 + (d - 15) // 5,
            }
        )
    return harness.run(simulation, runs)


def draw_simulations(runs: pd.DataFrame, item: str, x: str, label: str) -> Figure:
    """Draw one panel per model, with the published lines."""
    summary, reference = summarise(runs, ["model", x], ["replicate"]), published(item)
    figure = new_figure(10.5, 3.3)
    for model, axes in enumerate(figure.subplots(1, 4), 1):
        draw_published(axes, reference[reference["panel"] == f"model{model}"])
        for method in _SIMULATED:
            line = summary[(summary["model"] == model) & (summary["method"] == method)]
            draw_line(axes, method, line[x], line["mae"], line["mae_se"])
        axes.set(xlabel=label, ylabel="MAE" * (model == 1), ylim=(0, None))
        axes.set_title(f"({'abcd'[model - 1]}) Model {model} (synthetic)")
    add_legend(figure, _SIMULATED, 5)
    return figure
