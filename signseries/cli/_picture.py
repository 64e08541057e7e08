"""The command's picture: a slice before and after, and held-out predictions."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import colormaps, rc_context
from matplotlib.figure import Figure

from ..completion._report import draw_held_out
from ..inputs._labels import Labels
from ..inputs._observations import Observations
from ..models._predictor import Predictor, coordinates
from ..support._archive import replacing
from ..support._types import Array

_MOST_SHOWN = 300  # rows and columns
_MOST_TICKS = 15


def _busiest_slice(observations: Observations, model: Predictor) -> Any:
    """Return the later modes' indices, and the observed and completed slice there."""
    indices = observations.indices
    later, counts = np.unique(indices[:100_000, 2:], axis=0, return_counts=True)
    where = later[counts.argmax()]
    shape = tuple(min(size, _MOST_SHOWN) for size in observations.shape[:2])
    inside = (indices[:, 2:] == where).all(axis=1) & (indices[:, :2] < shape).all(axis=1)
    observed = np.full(shape, np.nan)
    observed[tuple(indices[inside, :2].T)] = observations.values[inside]
    grid = coordinates(0, observed.size, shape)
    at = np.column_stack([grid, np.tile(where, (len(grid), 1))])
    return where, observed, model.predict(at).reshape(shape)


def _name_axes(axes: Any, labels: Labels, shape: tuple[int, ...]) -> None:
    for mode, axis in enumerate((axes.yaxis, axes.xaxis)):
        ticks = range(0, shape[mode], -(-shape[mode] // _MOST_TICKS))
        texts = [str(labels.axes[mode][tick])[:16] for tick in ticks]
        axis.set_ticks(ticks, texts, fontsize=7, rotation=90 * mode)
        cut = f" (first {shape[mode]})" if shape[mode] < labels.shape[mode] else ""
        axis.set_label_text(f"{labels.names[mode]}{cut}")


def draw(
    path: Path, observations: Observations, labels: Labels, model: Predictor, pairs: Array
) -> None:
    """Save the picture."""
    where, observed, completed = _busiest_slice(observations, model)
    low, high = np.nanmin([observed, completed]), np.nanmax([observed, completed])
    colours = colormaps["viridis"].with_extremes(bad="0.85")
    with rc_context({"text.parse_math": False}):  # a $ in a label is only a $
        figure = Figure(figsize=(12, 4), layout="constrained")
        before, after, scatter = figure.subplots(1, 3)
        for axes, values, title in (
            (before, observed, "Observed (grey is missing)"),
            (after, completed, "Estimated"),
        ):
            image = axes.imshow(values, colours, vmin=low, vmax=high, aspect="auto")
            axes.set_title(title)
            _name_axes(axes, labels, observed.shape)
        figure.colorbar(image, ax=after, label=str(labels.value_name))
        draw_held_out(scatter, pairs)
        later = zip(labels.names[2:], labels.axes[2:], where, strict=True)
        if names := [f"{name} = {axis[index]}" for name, axis, index in later]:
            figure.suptitle(f"The slice at {', '.join(names)}")
        with replacing(path) as temporary:
            figure.savefig(temporary, dpi=130)
