"""The picture of the components, and of the link."""

from collections.abc import Collection, Sequence
from typing import Any

import numpy as np

from ..modes._labels import Labels, mode_name, numbered_name
from ..support._types import Array
from ._figure import BLUE, GREY, ORANGE, new_figure

_PANEL = (2.9, 1.5)  # inches
_MOST_BARS, _LARGEST = 20, 7  # labelled bars in a panel; and how many, if there are more
_LONGEST_LABEL = 26  # characters
_SMOOTH = 0.5  # von Neumann's ratio, which is 1 for loadings in random order


def _order(labels: Labels | None, mode: int, size: int) -> Array:
    """Return the indices of a mode in the order of their labels."""
    positions = labels.positions(mode) if labels else None
    return np.arange(size) if positions is None else np.argsort(positions)


def is_ordered(factor: Array, labels: Labels | None, mode: int) -> bool:
    """Tell whether a mode is a time or an ordered category, or has smooth loadings."""
    if labels and mode in labels.declared_ordered:
        return True
    if len(factor) < 4 or factor.size == 0 or (labels and _is_text(labels, mode)):
        return False  # the numbers in "sample 1" and "sample 2" give no order
    if labels and (mode == labels.time_mode or labels.axes[mode].dtype.kind == "m"):
        return True
    steps = np.diff(factor[_order(labels, mode, len(factor))], axis=0)
    beyond_chance = 1 - 3 / factor.size**0.5
    return bool(np.mean(steps**2) < 2 * factor.var(axis=0).mean() * min(_SMOOTH, beyond_chance))


def _is_text(labels: Labels, mode: int) -> bool:
    return np.asarray(labels.axes[mode][:1]).dtype.kind not in "iufmM"


def _short(label: Any) -> str:
    text = str(label.astype("m8[us]").item() if isinstance(label, np.timedelta64) else label)
    return text if len(text) <= _LONGEST_LABEL else text[: _LONGEST_LABEL - 1] + "…"


def _draw_line(axes: Any, loadings: Array, names: Array) -> None:
    numeric = names.dtype.kind in "iufM"
    axes.plot(names if numeric else range(len(names)), loadings, color=BLUE, linewidth=1.3)
    if not numeric:
        ticks = np.unique(np.linspace(0, len(names) - 1, 4).round().astype(int))
        axes.set_xticks(ticks, [_short(names[place]) for place in ticks])
    if names.dtype.kind not in "iuf":
        axes.tick_params("x", labelrotation=30)
    elif names.dtype.kind != "f":
        axes.locator_params("x", integer=True, nbins=5)


def _draw_bars(axes: Any, loadings: Array, names: Array) -> None:
    places = np.arange(len(names))
    if len(names) > _MOST_BARS:
        axes.stairs(loadings, np.arange(len(names) + 1) - 0.5, fill=True, color=BLUE)
        return
    axes.bar(places, loadings, 0.7, color=BLUE)
    texts = [_short(name) for name in names]
    crowded = max(map(len, texts)) * len(texts) > 36
    axes.set_xticks(places, texts, rotation=90 * crowded, size=8)


def _draw_largest(axes: Any, loadings: Array, names: Array) -> None:
    largest = np.argsort(-np.abs(loadings), kind="stable")[:_LARGEST][::-1]
    axes.barh(range(len(largest)), loadings[largest], 0.7, color=BLUE)
    axes.set_yticks(range(len(largest)), [_short(names[place]) for place in largest], size=8)
    axes.axvline(0, color="0.5", linewidth=0.6)


def _draw_mode(column: Array, factor: Array, labels: Labels | None, mode: int, line: bool) -> None:
    size, title = len(factor), mode_name(labels, mode)
    names = np.asarray(labels.axes[mode]) if labels else np.arange(size)
    labelled = labels is not None and labels.names[mode] != numbered_name(mode)
    only_largest = labelled and not line and size > _MOST_BARS
    order = _order(labels, mode, size)
    for axes, loadings in zip(column, factor.T, strict=True):
        if only_largest:
            _draw_largest(axes, loadings, names)
            continue
        if line:
            _draw_line(axes, loadings[order], names[order])
        else:
            _draw_bars(axes, loadings[order], names[order])
        axes.axhline(0, color="0.5", linewidth=0.6)
        axes.tick_params("x", labelbottom=axes is column[-1])
    column[0].set_title(f"{title}\n{_LARGEST} largest of {size:,}" if only_largest else title)


def _draw_link(axes: Any, link: Any, labels: Labels | None) -> None:
    axes.scatter(*link.binned, s=12, color="0.45", linewidths=0, label="data, in bins")
    axes.plot(*link.curve, color=ORANGE, label="link")
    axes.set(xlabel="sum of the components", ylabel=labels.value_column if labels else "value")
    axes.set_box_aspect(1)
    axes.legend(frameon=False, loc="lower center", bbox_to_anchor=(0.5, 1))


def draw_components(
    weights: Array,
    factors: Sequence[Array],
    labels: Labels | None,
    lines: Collection[int],
    link: Any,
) -> Any:
    """Return the figure, with the modes in `lines` drawn as lines."""
    rank, order = len(weights), len(factors)
    size = _PANEL[0] * (order + (link is not None)), _PANEL[1] * max(rank, 1.5) + 1
    with new_figure(*size) as figure:
        grid = figure.add_gridspec(max(rank, 1), order + (link is not None))
        panels = np.array(
            [[figure.add_subplot(grid[r, k]) for k in range(order)] for r in range(rank)]
        )
        for mode, factor in enumerate(factors if rank else ()):
            _draw_mode(panels[:, mode], factor, labels, mode, mode in lines)
        for number, weight in enumerate(weights):
            panels[number, 0].set_ylabel(f"component {number}\nweight {weight:.3g}")
        if link is not None:
            _draw_link(figure.add_subplot(grid[:, order]), link, labels)
    return figure


def draw_diagnostics(table: Any) -> Any:
    """Return the figure of each slice's leverage and residual, with the flagged ones named."""
    with new_figure(5.5, 4.2) as figure:
        axes, flagged = figure.subplots(), table[table["flagged"]]
        axes.scatter(table["leverage"], table["residual"], s=18, color=GREY)
        axes.scatter(flagged["leverage"], flagged["residual"], s=24, color=ORANGE)
        for label, row in flagged.iterrows():
            place = row["leverage"], row["residual"]
            axes.annotate(_short(label), place, (4, 4), textcoords="offset points")
        axes.set(xlabel="leverage", ylabel="residual (RMSE)", xlim=(0, 1.05), ylim=(0, None))
        axes.set_title(f"{table.index.name}: {len(flagged)} of {len(table)} flagged")
    return figure
