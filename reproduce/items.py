"""Everything that can be regenerated, and how each item is computed and shown."""

from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import pandas as pd
from matplotlib.figure import Figure

from . import comparisons, fig1, fig2, fig6, grids, output, rates, speed, table1, tuned
from .harness import Harness


class Item(NamedTuple):
    """Results are a table; pictures and summaries are made from that alone."""

    compute: Callable[[Harness], pd.DataFrame]
    draw: Callable[[pd.DataFrame], Figure] | None = None
    tabulate: Callable[[pd.DataFrame], pd.DataFrame] | None = None


PAPER = {
    "fig1": Item(fig1.compute, fig1.draw),
    "fig2": Item(fig2.compute, fig2.draw),
    "table1": Item(table1.compute, table1.draw, table1.tabulate),
    "fig3": Item(grids.fig3, comparisons.draw_fig3),
    "fig4": Item(grids.fig4, comparisons.draw_fig4),
    "fig5": Item(grids.fig5, comparisons.draw_fig5),
    "table2": Item(grids.table2, tabulate=comparisons.tabulate_table2),
    "fig6": Item(fig6.compute, fig6.draw, fig6.tabulate),
    "rates": Item(rates.compute, rates.draw, rates.tabulate),
}
ITEMS = PAPER | {
    "tuned": Item(tuned.compute, tabulate=tuned.tabulate),
    "speed": Item(speed.compute, tabulate=speed.tabulate),
    "scale": Item(speed.compute_scale, tabulate=speed.tabulate),
}


def regenerate(name: str, folder: Path, harness: Harness, redraw: bool = False) -> None:
    """Write an item's files into `folder`; `redraw` reuses its CSV there."""
    item, stem = ITEMS[name], folder / name
    if not redraw:
        output.save_results(stem, item.compute(harness), output.provenance(harness))
    results, record = output.load_results(stem)
    if item.draw:
        output.save_figure(stem, item.draw(results), record)
    if item.tabulate:
        print(output.save_table(stem, item.tabulate(results), record))
    print(f"Wrote {stem}.*")
