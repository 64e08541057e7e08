"""The one way out: a model's estimates for the gaps of any source."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..entries._cells import in_blocks
from ..entries._censoring import CensoredValues
from ..entries._observed import Observed
from ..entries._quantiles import Summary
from ..modes._structure import Structure
from ..modes._unfilled import at_empty_places, grid_time, in_long_runs
from ..sources._source import Filled, Source
from ..support._types import Array


def gaps_to_fill(
    source: Source,
    empty_places: bool,
    max_gap: int | None = None,
    ordered: Callable[[Observed], Structure] | None = None,
    whole: Observed | None = None,
) -> tuple[Array, Array, Array]:
    """Tell which cells are filled, which lie at a grid's empty places, and which in long runs.

    `ordered` finds the mode along which runs count. If the source is only a part of the data,
    `whole` has an entry at each place that has any.
    """
    gaps = np.isnan(source.values)
    empty, long = np.zeros((2, len(gaps)), bool)
    time = None if empty_places else grid_time(source.layout)
    if (time is None and max_gap is None) or (gaps.all() and whole is None):
        return gaps, empty, long
    observed, at = whole or source.observed(), source.at(gaps)
    empty[gaps] = at_empty_places(observed, time, at)
    if max_gap is not None and ordered is not None:
        long[gaps] = in_long_runs(ordered(observed), at, max_gap) & ~empty[gaps]
    return gaps & ~(empty | long), empty, long


def fill(
    model: Any, source: Source, wanted: Array, summaries: dict[str, Summary] | None = None
) -> Filled:
    """Estimate the `wanted` cells and the censored ones, and leave the others as they are.

    Each of the `summaries` of their distributions becomes a further column.
    """
    summaries, sides = summaries or {}, _sides(model.beyond_, source)
    changed = wanted | (sides != 0)
    at, limits, sides = source.at(changed), source.values[changed], sides[changed]

    def answers(rows: Array) -> Array:
        cells = at[rows], limits[rows], sides[rows]
        return _answers(model, cells, source.valid, list(summaries.values()))

    found = np.full((1 + len(summaries), len(changed)), np.nan)
    found[0] = source.values
    found[:, changed] = in_blocks(answers, np.arange(len(at))).T
    return Filled(found[0], changed, dict(zip(summaries, found[1:], strict=True)))


def _answers(
    model: Any, cells: tuple[Array, ...], valid: tuple[float, float], summaries: list[Summary]
) -> Array:
    """Return ``[cell, estimate or summary]``, given the cells' coordinates, limits and sides."""
    (at, limits, sides), beyond = cells, model.beyond_

    def allowed(values: Array) -> Array:
        values = np.clip(values, *valid)
        return np.where((sides == 0) | (sides * (values - limits) > 0), values, limits)

    estimates, curve = model._anywhere(at), model._curve(at) if summaries else None
    if beyond is not None:
        places = np.where(sides != 0, beyond.match(at, limits), -1)
        estimates = beyond.override(estimates, places)
        curve = curve and beyond.overrule(curve, places)
    estimates = allowed(estimates)
    further = (
        summary(lambda scores: allowed(curve(scores)), estimates) for summary in summaries if curve
    )
    return np.column_stack([estimates, *further])


def _sides(beyond: CensoredValues | None, source: Source) -> Array:
    """Return the flags of censoring: the data's own, or those that the fit was told."""
    if source.flags is not None:
        return source.flags
    if beyond is None:
        return np.zeros(len(source.values), np.int8)
    places = beyond.match(source.indices, source.values)
    return np.where(places >= 0, beyond.sides[places], 0)
