"""Figure 5: held-out error on MRN-114."""

import pandas as pd
from matplotlib.figure import Figure

from ..harness.runner import Harness
from ..harness.style import METHODS, add_legend, draw_line, draw_published, new_figure, published
from .holdouts import CONSTANT, FOLDS, run_holdouts
from .summaries import summarise


def compute(harness: Harness) -> pd.DataFrame:
    """Held-out error on MRN-114 against rank, at four missing rates."""
    return run_holdouts(harness, "MRN-114", tuple(FOLDS))


def draw(runs: pd.DataFrame) -> Figure:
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
                if method in CONSTANT:
                    axes.axhline(line[error].item(), color=colour, ls=dashes, lw=1)
                else:
                    draw_line(axes, str(method), line["rank"], line[error], line[f"{error}_se"])
        column[0].set_title(f"({letter}) MRN-114, {missing}% missing")
        column[1].set(xlabel="rank", xticks=[3, 6, 9, 12, 15])
    grid[0, 0].set_ylabel("held-out MAE")
    grid[1, 0].set_ylabel("held-out RMSE")
    add_legend(figure, list(METHODS), 4)
    return figure
