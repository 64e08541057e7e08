"""The picture of a series: each level's error, and signs that add up to an estimate."""

from typing import Any

import numpy as np

from ..entries._cells import Estimate, coordinates, in_blocks
from ..modes._labels import Labels, mode_name
from ..series._mixture import Terms
from ..support._types import Array
from ._figure import BLUE, GREY, ORANGE, new_figure

_SHOWN = 5  # levels
_MOST_SHOWN = 200  # rows and columns


def _draw_errors(axes: Any, terms: Terms, errors: Array) -> None:
    kinds, stopped = terms.each("kind"), terms.each("converged") == 0
    axes.plot(terms.levels, errors[1], "--", color=GREY, label="the better constant sign")
    for kind, colour in (("free", BLUE), ("tied", ORANGE)):
        if (own := kinds == kind).any():
            axes.plot(terms.levels[own], errors[0, own], ".-", color=colour, label=f"{kind} levels")
    if stopped.any():
        axes.plot(terms.levels[stopped], errors[0, stopped], "kx", label="not converged")
    axes.set(xlabel="level", ylabel="weighted share\nof wrong signs", ylim=(0, None))
    axes.legend(loc="center left", bbox_to_anchor=(1, 0.5))


def _middle_slice(shape: tuple[int, ...], labels: Labels | None) -> tuple[Array, Any, str]:
    """Return the coordinates of a slice, its shape and its title."""
    corner = tuple(min(size, _MOST_SHOWN) for size in shape[:2])
    plane, later = coordinates(np.arange(np.prod(corner)), corner), np.array(shape[2:], "i4") // 2
    at = np.column_stack([plane, np.tile(later, (len(plane), 1))])
    fixed = [
        f", {mode_name(labels, mode)} = {labels.axes[mode][index] if labels else index}"
        for mode, index in enumerate(later, 2)
    ]
    return at, corner, f"{mode_name(labels, 0)} by {mode_name(labels, 1)}{''.join(fixed)}"


def draw_series(
    terms: Terms,
    errors: Array,
    scores_at: Estimate,
    estimate: Estimate,
    shape: tuple[int, ...],
    labels: Labels | None,
) -> Any:
    """Return the figure."""
    at, corner, title = _middle_slice(shape, labels)
    above, estimates = in_blocks(scores_at, at) >= 0, in_blocks(estimate, at)
    sums = terms.base + np.cumsum(above * terms.steps, axis=1)
    wanted = np.linspace(estimates.min(), estimates.max(), _SHOWN + 2)[1:-1]
    shown = np.unique(np.abs(terms.levels - wanted[:, None]).argmin(axis=1))
    with new_figure(11, 6.4) as figure:
        top, bottom = figure.subfigures(2, 1, height_ratios=[1, 1.7])
        _draw_errors(top.subplots(), terms, errors)
        signs, built = grid = bottom.subplots(2, len(shown) + 1)
        scale = {"vmin": estimates.min(), "vmax": estimates.max(), "aspect": "auto"}
        for sign, total, level in zip(signs, built, shown, strict=False):
            sign.imshow(
                above[:, level].reshape(corner), "Greys", vmin=-0.1, vmax=1.3, aspect="auto"
            )
            sign.set_title(f"level {terms.levels[level]:.3g}")
            total.imshow(sums[:, level].reshape(corner), **scale)
        image = built[-1].imshow(estimates.reshape(corner), **scale)
        for axes in grid.flat:
            axes.set(xticks=[], yticks=[], frame_on=False)
        signs[0].set_ylabel("signs (dark is above)")
        built[0].set_ylabel("their sum up to the level")
        built[-1].set_xlabel(f"the estimate, from {len(terms.levels)} levels")
        bottom.colorbar(image, ax=built[-1])
        bottom.suptitle(f"One slice: {title}")
    return figure
