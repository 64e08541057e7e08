"""Figure 2: the method, step by step, on a small matrix."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from signseries import SignSeries, theory

from ..harness.runner import Harness, Row, seed_of
from ..harness.style import BLUE, ORANGE, new_figure

_SIZE = 9
_GREY = "0.85"
_SIGNS = ListedColormap([BLUE, ORANGE]).with_extremes(bad=_GREY)


def illustration(_: None, seed: int) -> list[Row]:
    """Return each entry's signal, data, estimate and sign at every level."""
    rng = np.random.default_rng(seed_of(seed, "fig2"))
    signal = theory.hypergraphon([np.linspace(0, 1, _SIZE)] * 2, lambda z: np.log1p(z / 2))
    data = signal + rng.normal(0, 0.01, signal.shape)
    data.flat[rng.choice(data.size, round(0.05 * data.size), replace=False)] = np.nan
    model = SignSeries.paper(2, 5, "logistic", init="least_squares", random_state=rng).fit(data)
    layers = [("signal", None, signal), ("data", None, data), ("estimate", None, model.predict())]
    signs = np.moveaxis(model.signs(), -1, 0)
    layers += [("sign", *pair) for pair in zip(model.levels_, signs, strict=True)]
    return [
        {"quantity": quantity, "level": level, "row": i, "column": j, "value": value}
        for quantity, level, matrix in layers
        for (i, j), value in np.ndenumerate(matrix)
    ]


def compute(harness: Harness) -> pd.DataFrame:
    """Run the illustration, which has one size only."""
    return harness.run(illustration, [{}])


def _matrix(rows: pd.DataFrame) -> Any:
    return rows.pivot(index="row", columns="column", values="value").to_numpy()


def _show(axes: Any, matrix: Any, colours: Any, low: float, high: float) -> Any:
    axes.set_axis_off()
    return axes.imshow(matrix, colours, vmin=low, vmax=high)


def draw(results: pd.DataFrame) -> Figure:
    """Draw the input, its cuts, the fitted signs and their average."""
    signal, data, estimate = (
        _matrix(results[results["quantity"] == name]) for name in ("signal", "data", "estimate")
    )
    signs = list(results[results["quantity"] == "sign"].groupby("level"))
    figure = new_figure(11, 3.5)
    panels: Any = figure.subfigures(1, 4, width_ratios=[1, 1.05, 1.05, 1], wspace=0.04)
    colours = colormaps["viridis"].with_extremes(bad=_GREY)
    for panel, matrix in ((panels[0], data), (panels[3], estimate)):
        axes = panel.subplots()
        image = _show(axes, matrix, colours, np.nanmin(data), np.nanmax(data))
        panel.colorbar(image, ax=axes, location="bottom", shrink=0.8)
    cuts, fits = (panel.subplots(3, 4).ravel() for panel in panels[1:3])
    for cut, fit, (level, rows) in zip(cuts, fits, signs, strict=False):
        labels = np.where(np.isnan(data), np.nan, np.where(data >= level, 1, -1))
        for axes, matrix in ((cut, labels), (fit, _matrix(rows))):
            _show(axes, matrix, _SIGNS, -1, 1)
            axes.set_title(f"{level:.2f}", fontsize=7.5, pad=2)
    key = [Patch(color=c, label=t) for c, t in ((ORANGE, "+1"), (BLUE, "-1"), (_GREY, "missing"))]
    for spare, handles in ((cuts[-1], key), (fits[-1], key[:2])):
        spare.set_axis_off()
        spare.legend(handles=handles, loc="center", fontsize=7, handlelength=0.8, borderpad=0)
    titles = (
        "(a) Noisy, incomplete input (synthetic)",
        "(b) Its signs at 11 levels",
        "(c) Rank-2 fits of the signs",
        f"(d) Their average: MAE {np.abs(estimate - signal).mean():.3f}",
    )
    for panel, title in zip(panels, titles, strict=True):
        panel.suptitle(title, fontsize=9.5)
    return figure
