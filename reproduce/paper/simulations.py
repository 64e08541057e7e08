"""The runs that Figures 3 and 4 share: every method on the four simulation models."""

from collections.abc import Mapping
from itertools import product
from string import ascii_lowercase
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from data_loaders import MODEL_RANKS, simulate
from signseries.support._types import Array

from ..harness.digests import fingerprint
from ..harness.metrics import errors, measure_dense
from ..harness.runner import Harness, Row, seed_of
from ..harness.style import (
    add_legend,
    draw_line,
    draw_published,
    new_figure,
    plain,
    published,
    styles_of,
)
from .methods import EXACT_SIGNS, compared, make_method
from .summaries import summarise

#: What --set takes, and whether it may have several values; each figure adds its own axis.
SETTINGS = dict.fromkeys(("d", "observed", "rank", "noise", "replicates"), False) | {"model": True}
_CHANGING = ("noise", "rank")  # labels that a run has only if the user has set them
_FEWER_REPLICATES = {"tuned CP": 2, "default": 5}  # since each searches through dozens of fits
_USUAL_RANK = 2  # for a simulation that states none


def exact_signs(data: Array, signal: Array, resolution: int) -> Array:
    """Return NonParaT's estimate if every classifier were perfect."""
    points = np.linspace(np.nanmin(data), np.nanmax(data), 4 * resolution + 1)
    return points[1::2][np.searchsorted(points[2:-1:2], signal, "right")]


def simulation(
    simulations: Mapping[str, Any],
    seed: int,
    model: int | str,
    d: int,
    observed: float,
    replicate: int,
    method: str,
    resolution: int,
    noise: float | None = None,
    rank: int | None = None,
    own: Any = None,
) -> Row:
    """Measure one method against the signal; all methods see the same data."""
    labels = seed, "simulation", model, d, observed, replicate
    rng = np.random.default_rng(seed_of(*labels))
    data: Any
    if isinstance(model, int):
        data, signal, usual = simulate(model, d, observed, noise=noise, random_state=rng)
    else:
        drawn = simulations[model](d, rng)
        data, signal, usual = drawn[0], drawn[1], getattr(drawn, "rank", _USUAL_RANK)
        data = np.where(rng.random(np.shape(data)) < observed, data, np.nan)
    if method == EXACT_SIGNS:
        return errors(exact_signs(data, signal, resolution), signal)
    rank, own_seed = rank or usual, seed_of(*labels, method)
    return measure_dense(
        own(rank) if own else make_method(method, rank, resolution, own_seed), data, signal
    )


def run_simulations(harness: Harness, sizes: Any, shares: Any, fig3: bool) -> pd.DataFrame:
    """Run every model and method at each dimension and observed share, or as the user has set."""
    grid, runs = harness.grid, []
    changed = {name: grid[name][0] for name in _CHANGING if name in grid}
    for model, d, observed, replicate, method in product(
        [*grid.get("model", () if harness.simulations else MODEL_RANKS), *harness.simulations],
        grid.get("d", sizes),
        grid.get("observed", shares),
        range(*grid.get("replicates", [harness.pick(30, 2, 2)])),
        (*compared(), EXACT_SIGNS, "tuned CP", *harness.methods),
    ):
        if replicate >= harness.pick(_FEWER_REPLICATES, {"tuned CP": 1}, {"tuned CP": 0}).get(
            method, np.inf
        ):
            continue
        # The published NonParaT line of model 1 in Figure 3 keeps H = 10.
        fixed = fig3 and model == 1 and method in ("NonParaT", EXACT_SIGNS)
        labels = {"model": model, "d": d, "observed": observed, "replicate": replicate}
        resolution = 10 if fixed else 10 + (d - 15) // 5
        runs.append(labels | {"method": method, "resolution": resolution} | changed)
    return harness.run(simulation, runs, harness.simulations, fingerprint(harness.simulations))


def draw_simulations(
    runs: pd.DataFrame, item: str, x: str, label: str, as_published: bool
) -> Figure:
    """Draw one panel per model, with the published lines if they still apply."""
    runs = runs[runs["method"] != EXACT_SIGNS]
    summary, reference = summarise(runs, ["model", x], ["replicate"]), published(item)
    applies = as_published and not set(_CHANGING) & set(runs)
    reference = reference[reference["x"].between(runs[x].min(), runs[x].max()) & applies]
    styles, models = styles_of(summary["method"]), summary.groupby("model")
    figure = new_figure(max(2.65 * len(models), 6), 3.5)
    panels = figure.subplots(1, len(models), squeeze=False)[0]
    for letter, axes, (model, panel) in zip(ascii_lowercase, panels, models, strict=False):
        draw_published(axes, reference[reference["panel"] == f"model{model}"])
        for method, line in panel.groupby("method"):
            draw_line(axes, styles[str(method)], line[x], line["mae"], line["mae_se"])
        axes.set(xlabel=label, ylabel="MAE" * (letter == "a"), ylim=(0, None))
        usual = {str(number): rank for number, rank in MODEL_RANKS.items()}.get(str(model))
        rank = runs["rank"].iloc[0] if "rank" in runs else usual
        name = f"Model {model}" if usual else plain(str(model))
        axes.set_title(f"({letter}) {name} (synthetic)" + f", rank {rank}" * bool(rank))
    add_legend(figure, styles, min(2 + len(models), 6), len(reference) > 0)
    return figure
