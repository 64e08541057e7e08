"""Figures 3 to 5 and Table 2, drawn from their runs."""

import pandas as pd
from matplotlib.figure import Figure

from .style import METHODS, add_legend, draw_line, draw_published, new_figure, published

_SIMULATED = ["default", "NonParaT", "NonParaM", "CPT"]
_CONSTANT = ["fibre mean", "global mean"]


def summarise(runs: pd.DataFrame, by: list[str], replicate: list[str]) -> pd.DataFrame:
    """Return each error's mean and standard error over replicates.

    A replicate's three unfoldings are averaged first, as the paper describes.
    """
    runs = runs.assign(method=runs["method"].str.replace(r" \d$", "", regex=True))
    keys = [*by, "method"]
    each = runs.groupby(keys + replicate)[["mae", "rmse"]].mean().groupby(keys)
    return each.mean().join(each.sem().fillna(0).add_suffix("_se")).reset_index()


def _draw_simulations(runs: pd.DataFrame, item: str, x: str, label: str) -> Figure:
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


def draw_fig3(runs: pd.DataFrame) -> Figure:
    """Draw error against dimension."""
    return _draw_simulations(runs, "fig3", "d", "dimension d")


def draw_fig4(runs: pd.DataFrame) -> Figure:
    """Draw error against the observed fraction."""
    return _draw_simulations(runs, "fig4", "observed", "observed fraction")


def draw_fig5(runs: pd.DataFrame) -> Figure:
    """Draw both held-out errors on MRN-114 against rank."""
    summary = summarise(runs, ["missing", "rank"], ["repeat", "fold"])
    reference, figure = published("fig5"), new_figure(10.5, 6.2)
    grid = figure.subplots(2, 4, sharex=True, sharey="row")
    for letter, column, (missing, panel) in zip(
        "abcd", grid.T, summary.groupby("missing"), strict=True
    ):
        draw_published(column[0], reference[reference["panel"] == f"missing{missing}"])
        for axes, error in zip(column, ("mae", "rmse"), strict=True):
            for method, line in panel.groupby("method"):
                _, colour, _, dashes = METHODS[str(method)]
                if method in _CONSTANT:
                    axes.axhline(line[error].item(), color=colour, ls=dashes, lw=1)
                else:
                    draw_line(axes, str(method), line["rank"], line[error], line[f"{error}_se"])
        column[0].set_title(f"({letter}) MRN-114, {missing}% missing")
        column[1].set(xlabel="rank", xticks=[3, 6, 9, 12, 15])
    grid[0, 0].set_ylabel("held-out MAE")
    grid[1, 0].set_ylabel("held-out RMSE")
    add_legend(figure, list(METHODS), 4)
    return figure


def tabulate_table2(runs: pd.DataFrame) -> pd.DataFrame:
    """Return both errors with standard errors, and the published MAE."""
    summary = summarise(runs, ["dataset", "rank"], ["repeat", "fold"])
    ranks, reference = sorted(set(summary["rank"]) - {0}), published("table2")
    rows = []
    for dataset, part in summary.groupby("dataset"):
        for error in ("mae", "rmse"):
            for method, (label, *_) in METHODS.items():
                line = part[part["method"] == method].set_index("rank")
                line = line.loc[[0] * len(ranks) if method in _CONSTANT else ranks]
                pairs = zip(line[error], line[f"{error}_se"], strict=True)
                cells = [f"{mean:.3f} ({spread:.4f})" for mean, spread in pairs]
                rows.append([dataset, error.upper(), label, *cells])
            printed = reference[(reference["panel"] == dataset) & (error == "mae")]
            for method, line in printed.groupby("method", sort=False):
                line = line.set_index("x").loc[ranks]
                pairs = zip(line["value"], line["standard_error"], strict=True)
                cells = [f"{mean:.2f} ({spread:.3f})" for mean, spread in pairs]
                rows.append([dataset, "MAE", f"published {method}", *cells])
    return pd.DataFrame(rows, columns=["data", "error", "method", *(f"r = {r}" for r in ranks)])
