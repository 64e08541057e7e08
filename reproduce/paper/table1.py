"""Table 1: the simulation models, with their ranks and distributions measured."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from data_loaders import model_signal
from signseries import theory

from ..harness.runner import Harness
from ..harness.style import BLUE, new_figure

_PUBLISHED = pd.DataFrame(
    [
        (1, "3 x 3 x 3 blocks", "Uniform[-0.3, 0.3]", "27", "≤ 27", "∞", "≤ 27"),
        (2, "|a_i - a_j|", "Normal, sd 0.15", "d", "≤ 3", "1", "0"),
        (3, "log(0.5 + max a)", "Uniform[-0.1, 0.1]", "≥ d", "2", "∞", "d"),
        (4, "2 - exp((min a)^(1/3))", "Normal, sd 0.15", "≥ d", "2", "∞", "d"),
    ],
    columns=["model", "signal", "noise", "rank", "sign rank", "alpha", "mass points"],
)


def _unfolding_rank(tensor: np.ndarray) -> int:
    return int(np.linalg.matrix_rank(tensor.reshape(len(tensor), -1)))


def compute(harness: Harness) -> pd.DataFrame:
    """Return each model's CDF at its mass points, and the rank of its unfolding."""
    d, parts = harness.pick(40, 40, 9), []
    for model in (1, 2, 3, 4):
        signal = model_signal(model, d).round(12)  # equal gaps differ in the last bit
        points = theory.mass_points(signal)
        labels = {"model": model, "d": d, "unfolding_rank": _unfolding_rank(signal)}
        parts.append(
            pd.DataFrame(labels | {"value": points, "cdf": theory.signal_cdf(signal, points)})
        )
    return pd.concat(parts, ignore_index=True)


def tabulate(results: pd.DataFrame) -> pd.DataFrame:
    """Return the published properties beside the measured ones."""
    d, models = results["d"].iloc[0], results.groupby("model")
    table = _PUBLISHED.rename(columns={c: f"published {c}" for c in _PUBLISHED.columns[3:]})
    table[f"rank of the unfolding, d = {d}"] = models["unfolding_rank"].first().to_numpy()
    table[f"distinct values, d = {d}"] = models.size().to_numpy()
    return table


def draw(results: pd.DataFrame) -> Figure:
    """Draw the four CDFs."""
    figure = new_figure(10.5, 2.4)
    grid = figure.subplots(1, 4, sharey=True)
    for axes, (model, cdf) in zip(grid, results.groupby("model"), strict=True):
        x, y = np.r_[cdf["value"].iloc[0], cdf["value"]], np.r_[0, cdf["cdf"]]
        axes.step(x, y, where="post", color=BLUE)
        axes.set(xlabel="level", title=f"Model {model} (synthetic)")
    grid[0].set_ylabel("share of entries ≤ level")
    return figure
