"""Figure 5: held-out error on MRN-114."""

from string import ascii_lowercase

import pandas as pd
from matplotlib.figure import Figure

from ..harness.runner import Harness
from ..harness.style import (
    add_legend,
    draw_line,
    draw_published,
    new_figure,
    plain,
    published,
    styles_of,
)
from .holdouts import CONSTANT, FOLDS, run_holdouts
from .summaries import summarise


def compute(harness: Harness) -> pd.DataFrame:
    """Held-out error on MRN-114 against rank, at four missing rates."""
    return run_holdouts(harness, "MRN-114", tuple(FOLDS), variants=False)


def draw(runs: pd.DataFrame) -> Figure:
    """Draw both held-out errors against rank, with the published lines where they apply."""
    summary, dataset = summarise(runs, ["missing", "rank"], ["repeat", "fold"]), runs["dataset"][0]
    ranks, panels = sorted(set(summary["rank"]) - {0}), summary.groupby("missing")
    reference, styles = published("fig5"), styles_of(summary["method"])
    shown = reference["panel"].isin([f"missing{own}" for own in panels.groups])
    reference = reference[shown & reference["x"].isin(ranks) & (dataset == "MRN-114")]
    figure = new_figure(max(2.65 * len(panels), 7), 6.4)
    grid = figure.subplots(2, len(panels), sharex=True, sharey="row", squeeze=False)
    for letter, column, (missing, panel) in zip(ascii_lowercase, grid.T, panels, strict=False):
        draw_published(column[0], reference[reference["panel"] == f"missing{missing}"])
        for axes, error in zip(column, ("mae", "rmse"), strict=True):
            for method, line in panel.groupby("method"):
                _, colour, _, dashes = style = styles[str(method)]
                if method in CONSTANT:
                    axes.axhline(line[error].item(), color=colour, ls=dashes, lw=1)
                else:
                    draw_line(axes, style, line["rank"], line[error], line[f"{error}_se"])
        column[0].set_title(f"({letter}) {plain(dataset)}, {missing}% missing")
        column[1].set(xlabel="rank", xticks=ranks)
    grid[0, 0].set_ylabel("held-out MAE")
    grid[1, 0].set_ylabel("held-out RMSE")
    add_legend(figure, styles, 5 if len(panels) > 3 else 4, len(reference) > 0)
    return figure
