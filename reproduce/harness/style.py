"""One look for every picture, and the published values to draw beside ours."""

from collections.abc import Iterable
from importlib import resources
from itertools import cycle
from typing import Any

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from signseries.pictures import _figure as pictures

RC = {
    "font.size": 9,
    "axes.titlesize": 9.5,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
    "lines.linewidth": 1.3,
    "lines.markersize": 4,
    "pdf.fonttype": 42,
}
# Okabe and Ito's colours, which colour-blind readers can tell apart.
BLUE, ORANGE, GREEN, RED, PINK = "#0072B2", "#E69F00", "#009E73", "#D55E00", "#CC79A7"
#: Method -> its label, colour, marker and line.
METHODS = {
    "default": ("signseries default", BLUE, "o", "-"),
    "given rank": ("signseries at the given rank", BLUE, "o", "-"),
    "median": ("signseries median", PINK, "v", "-"),
    "NonParaT": ("NonParaT", RED, "s", "-"),
    "NonParaM": ("NonParaM", GREEN, "^", "-"),
    "CPT": ("CPT", ORANGE, "D", "-"),
    "tuned CP": ("CP with tuned rank and ridge", "#8C6D1F", "d", "--"),
    "fibre mean": ("best fibre mean", "0.2", "", "--"),
    "fibre median": ("best fibre median", "#56B4E9", "", "--"),
    "global mean": ("global mean", "0.5", "", "-."),
}
_ADDED = [("k", "*"), ("#6A3D9A", "P"), ("#B2182B", "X"), ("#01665E", "h")]  # for a user's methods
Style = tuple[str, str, str, str]
_FAINT: dict[str, Any] = {
    "alpha": 0.45,
    "linestyle": ":",
    "markerfacecolor": "none",
    "linewidth": 1,
}


def new_figure(width: float, height: float) -> Figure:
    """Return a figure that needs no display."""
    with pictures.new_figure(width, height) as figure:
        return figure


def published(item: str) -> pd.DataFrame:
    """Return the values that Lee and Wang plotted or printed for an item."""
    with resources.files("reproduce").joinpath("published.csv").open() as file:
        table = pd.read_csv(file)
    return table[table["item"] == item]


def plain(text: str) -> str:
    """Keep Matplotlib from reading a user's text as mathematics."""
    return text.replace("$", r"\$")


def styles_of(methods: Iterable[str]) -> dict[str, Style]:
    """Return the styles of those of our methods that are present, and then of any others."""
    present = dict.fromkeys(methods)
    styles = {name: style for name, style in METHODS.items() if name in present}
    looks = cycle((*own, line) for line in ("-", "--", "-.") for own in _ADDED)
    return styles | {name: (name, *next(looks)) for name in present if name not in METHODS}


def draw_line(axes: Any, style: Style, x: Any, mean: Any, error: Any) -> None:
    """Draw one of our lines, with standard errors."""
    _, colour, marker, line = style
    axes.errorbar(x, mean, error, color=colour, marker=marker, linestyle=line, capsize=1.5)


def draw_published(axes: Any, rows: pd.DataFrame) -> None:
    """Draw published lines faintly, in the colours of our versions of them."""
    for method, line in rows.groupby("method"):
        _, colour, marker, _ = METHODS[str(method)]
        axes.plot(line["x"], line["value"], color=colour, marker=marker, zorder=1, **_FAINT)


def add_legend(
    figure: Figure, styles: dict[str, Style], columns: int, with_published: bool
) -> None:
    """Put one legend below all panels."""
    handles = [
        Line2D([], [], label=plain(label), color=colour, marker=marker, linestyle=line)
        for label, colour, marker, line in styles.values()
    ]
    if with_published:
        handles.append(Line2D([], [], label="published values", color="k", marker="s", **_FAINT))
    figure.legend(handles=handles, loc="outside lower center", ncols=columns)
