"""Everything that can be regenerated, and how each item is computed and shown."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd
from matplotlib.figure import Figure

from .benchmarks import (
    censored,
    components,
    inference,
    real,
    scale,
    series,
    speed,
    tables,
    yardstick,
)
from .harness import output
from .harness.runner import Harness
from .paper import fig1, fig2, fig3, fig4, fig5, fig6, holdouts, rates, simulations, table1, table2


class Item(NamedTuple):
    """Results are a table; pictures and summaries are made from that alone."""

    compute: Callable[[Harness], pd.DataFrame]
    draw: Callable[[pd.DataFrame], Figure] | None = None
    tabulate: Callable[[pd.DataFrame], pd.DataFrame] | None = None
    # What --set takes, and whether it may have several values. Such an item also takes --method.
    settings: dict[str, bool] | None = None


PAPER = {
    "fig1": Item(fig1.compute, fig1.draw),
    "fig2": Item(fig2.compute, fig2.draw),
    "table1": Item(table1.compute, table1.draw, table1.tabulate),
    "fig3": Item(fig3.compute, fig3.draw, settings=simulations.SETTINGS | {"d": True}),
    "fig4": Item(fig4.compute, fig4.draw, settings=simulations.SETTINGS | {"observed": True}),
    "fig5": Item(fig5.compute, fig5.draw, settings=holdouts.SETTINGS),
    "table2": Item(table2.compute, None, table2.tabulate, holdouts.SETTINGS | {"observed": False}),
    "fig6": Item(fig6.compute, fig6.draw, fig6.tabulate),
    "rates": Item(rates.compute, rates.draw, rates.tabulate, {}),
}
ITEMS = PAPER | {
    "series": Item(series.compute, series.draw, series.tabulate, {}),
    "components": Item(components.compute, components.draw, components.tabulate, {}),
    "real": Item(real.compute, None, real.tabulate, {}),
    "tables": Item(tables.compute, tables.draw, tables.tabulate),
    "censored": Item(censored.compute, censored.draw, censored.tabulate),
    "inference": Item(inference.compute, tabulate=inference.tabulate),
    "yardstick": Item(yardstick.compute, tabulate=yardstick.tabulate),
    "speed": Item(speed.compute, tabulate=speed.tabulate),
    "scale": Item(scale.compute, tabulate=speed.tabulate),
}


def regenerate(
    name: str, folder: Path, harness: Harness, redraw: bool = False, **notes: Any
) -> None:
    """Write an item's files into `folder`; `redraw` reuses its CSV there. `notes` are recorded."""
    item, stem = ITEMS[name], folder / name
    if not redraw:
        output.save_results(stem, item.compute(harness), output.provenance(harness) | notes)
    results, record = output.load_results(stem)
    if item.draw:
        output.save_figure(stem, item.draw(results), record)
    if item.tabulate:
        print(output.save_table(stem, item.tabulate(results), record))
    print(f"Wrote {stem}.*")
