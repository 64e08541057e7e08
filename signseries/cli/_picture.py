"""The command's picture: a slice before and after, the held-out errors, and some filled series."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import colormaps

from ..api._predictor import Predictor
from ..completion.reporting import _plots
from ..completion.reporting._record import Report
from ..entries._axis import Axis
from ..entries._cells import coordinates, fibre_keys, slice_of
from ..files._dataset import Dataset
from ..modes._labels import Labels
from ..modes._structure import Structure
from ..pictures._figure import new_figure
from ..sources._adapters import Observations
from ..sources.tables._matching import find
from ..support._files import replacing
from ..support._types import Array

_MOST_SHOWN = 300  # rows and columns
_MOST_TICKS = 15
_MOST_VARIABLES = 24
_SERIES, _MOST_STEPS = 3, 200


def _busiest_slice(observations: Observations, model: Predictor) -> Any:
    """Return the later modes' indices, and the observed and completed slice there."""
    indices = observations.indices
    later, counts = np.unique(indices[:100_000, 2:], axis=0, return_counts=True)
    where = later[counts.argmax()]
    shape = tuple(min(size, _MOST_SHOWN) for size in observations.shape[:2])
    inside = (indices[:, 2:] == where).all(axis=1) & (indices[:, :2] < shape).all(axis=1)
    observed = np.full(shape, np.nan)
    observed[tuple(indices[inside, :2].T)] = observations.values[inside]
    grid = coordinates(np.arange(observed.size), shape)
    at = np.column_stack([grid, np.tile(where, (len(grid), 1))])
    return where, observed, model.predict(at).reshape(shape)


def _name_axes(axes: Any, labels: Labels, shape: tuple[int, ...]) -> None:
    for mode, axis in enumerate((axes.yaxis, axes.xaxis)):
        ticks = range(0, shape[mode], -(-shape[mode] // _MOST_TICKS))
        texts = [str(labels.axes[mode][tick])[:16] for tick in ticks]
        axis.set_ticks(ticks, texts, fontsize=7, rotation=90 * mode)
        cut = f" (first {shape[mode]})" if shape[mode] < labels.shape[mode] else ""
        axis.set_label_text(f"{labels.names[mode]}{cut}")


def _draw_slice(panel: Any, observations: Observations, labels: Labels, model: Predictor) -> None:
    where, observed, completed = _busiest_slice(observations, model)
    low, high = np.nanmin([observed, completed]), np.nanmax([observed, completed])
    colours = colormaps["viridis"].with_extremes(bad="0.85")
    titles = "Observed (grey is missing)", "Estimated"
    for axes, values, title in zip(
        panel.subplots(1, 2), (observed, completed), titles, strict=True
    ):
        image = axes.imshow(
            values, colours, vmin=low, vmax=high, aspect="auto", interpolation="nearest"
        )
        axes.set_title(title)
        _name_axes(axes, labels, observed.shape)
    panel.colorbar(image, ax=axes, label=str(labels.value_name))
    later = zip(labels.names[2:], labels.axes[2:], where, strict=True)
    if names := [f"{name} = {axis[index]}" for name, axis, index in later]:
        panel.suptitle(f"The slice at {', '.join(names)}")


def _chosen_series(observations: Observations, axis: Axis, variables: int | None) -> list[Array]:
    """Return the entries of a few series with gaps, of different variables if there are any."""
    keys = fibre_keys(observations.indices, observations.shape, *axis.modes)
    _, first, fibres, counts = np.unique(keys, True, True, True)
    order = np.argsort(np.abs(counts / len(axis.positions) - 0.7), kind="stable")
    if variables is not None:
        leaders = np.unique(observations.indices[first[order], variables], return_index=True)[1]
        order = np.r_[order[leaders], np.delete(order, leaders)]
    return [np.flatnonzero(fibres == fibre) for fibre in order[:_SERIES]]


def _draw_series(
    axes: Any, observations: Observations, own: Array, structure: Structure, model: Any
) -> None:
    """Draw the observed entries `own` of one series, with the estimates between them."""
    shape, layout = observations.shape, structure.arrangement
    axis, labels = structure.axes[0], structure.labels
    assert labels is not None
    line = np.repeat(observations.indices[own[:1]], np.prod([shape[k] for k in axis.modes]), 0)
    line[:, axis.modes] = coordinates(np.arange(len(line)), tuple(shape[k] for k in axis.modes))
    steps = axis.steps(layout.locate(line), structure.entries.shape)
    line, steps = line[np.argsort(steps)], np.sort(steps)
    seen = axis.steps(layout.locate(observations.indices[own]), structure.entries.shape)
    gaps = np.flatnonzero(~np.isin(steps, seen))
    start = (
        max(min(gaps[len(gaps) // 2] - _MOST_STEPS // 2, len(steps) - _MOST_STEPS), 0)
        if len(gaps)
        else 0
    )
    line, steps = line[start : start + _MOST_STEPS], steps[start : start + _MOST_STEPS]
    x, shown, missing = axis.positions[steps], np.isin(seen, steps), ~np.isin(steps, seen)
    filled = model.predict(line)
    filled[np.searchsorted(steps, seen[shown])] = observations.values[own[shown]]
    axes.plot(x, filled, color="0.75", lw=1, zorder=1)
    axes.plot(
        axis.positions[seen[shown]], observations.values[own[shown]], ".", c="0.2", label="observed"
    )
    axes.plot(x[missing], filled[missing], "o", ms=3.5, color=_plots.ORANGE, label="filled")
    if getattr(model, "interval", None) is not None and missing.any():
        ends, name = model.predict_interval(line[missing]), f"{model.interval:.0%} interval"
        band = np.array([filled, filled])  # which closes at the observed values
        band[:, missing] = ends
        axes.fill_between(x, *band, color=_plots.ORANGE, alpha=0.3, lw=0, label=name)
    ticks = np.unique(np.linspace(0, len(x) - 1, 5).round().astype(int))
    texts = [" ".join(str(labels.axes[k][line[t, k]])[:16] for k in axis.modes) for t in ticks]
    axes.set_xticks(x[ticks], texts, fontsize=7)
    others = [k for k in range(len(shape)) if k not in axis.modes and shape[k] > 1]
    axes.set_title(
        ", ".join(f"{labels.names[k]} = {labels.axes[k][line[0, k]]}"[:30] for k in others), size=9
    )
    axes.set_xlabel(", ".join(str(labels.names[k]) for k in axis.modes))
    axes.legend(frameon=False, fontsize=7)


def draw(
    path: Path, observations: Observations, structure: Structure, model: Any, report: Report
) -> None:
    """Save the picture."""
    labels = structure.labels
    assert labels is not None
    sliced = not structure.is_single_series
    rows = 1 + bool(structure.axes) + sliced
    with new_figure(12, 3.6 * rows) as figure:
        panels: Any = figure.subfigures(rows, 1, squeeze=False)
        errors, *series = panels[:, 0]
        _plots.draw_errors(np.ravel(errors.subplots(1, _plots.count_panels(report))), report)
        if structure.axes:
            chosen = _chosen_series(observations, structure.axes[0], structure.variables)
            for axes, own in zip(
                series[0].subplots(1, len(chosen), squeeze=False)[0], chosen, strict=True
            ):
                _draw_series(axes, observations, own, structure, model)
        if sliced:
            _draw_slice(series[-1], observations, labels, model)
        with replacing(path) as temporary:
            figure.savefig(temporary, dpi=130)


def draw_copies(path: Path, dataset: Dataset, copies: list[Array], variables: int | None) -> None:
    """Save a picture of each variable's drawn values beside its observed ones."""
    labels, source = dataset.labels, dataset.source
    unknown = np.isnan(source.values) | (source.flags is not None and source.flags != 0)
    at, drawn = slice_of(source.indices, variables), np.array(copies)
    shown = np.unique(at[unknown] if unknown.any() else at)[:_MOST_VARIABLES]
    for coding in labels.codings:  # show the category that is written, not its score
        own = np.isin(source.indices[:, -1], find(labels, -1, coding.names))
        drawn[:, own] = drawn[:, own] > 0.5
    columns = min(len(shown), 4)
    rows = -(-len(shown) // columns)
    with new_figure(3.2 * columns + 1, 2.6 * rows + 0.4) as figure:
        for place, variable in enumerate(shown, 1):
            axes, own = figure.add_subplot(rows, columns, place), at == variable
            groups = {
                "observed": source.values[own & ~unknown],
                "drawn": drawn[:, own & unknown].ravel(),
            }
            groups = {name: values[~np.isnan(values)] for name, values in groups.items()}
            edges = np.histogram_bin_edges(np.concatenate(list(groups.values())), 20)
            for (name, values), colour in zip(groups.items(), _plots.COLOURS, strict=False):
                shares = np.histogram(values, edges)[0] / max(len(values), 1)
                axes.stairs(shares, edges, color=colour, lw=1.5, label=name)
            name = labels.value_name if variables is None else labels.axes[variables][variable]
            axes.set(xlabel=str(name), ylabel="share")
        figure.legend(*axes.get_legend_handles_labels(), loc="outside upper center", ncols=2)
        with replacing(path) as temporary:
            figure.savefig(temporary, dpi=130)
