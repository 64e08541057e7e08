"""The one way out: a model's estimates for the gaps of any source."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..entries._censoring import CensoredValues
from ..entries._observed import Observed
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


def fill(model: Any, source: Source, wanted: Array, intervals: bool = False) -> Filled:
    """Estimate the `wanted` cells and the censored ones, and leave the others as they are."""
    sides = _sides(model.beyond_, source)
    changed = wanted | (sides != 0)
    at, limits, sides = source.at(changed), source.values[changed], sides[changed]
    ends = model.predict_interval(at) if intervals else ()
    found = np.clip(np.column_stack([model.predict(at), *ends]), *source.valid)
    cut = sides != 0
    found[cut] = _beyond_limits(model.beyond_, found[cut], at[cut], limits[cut], sides[cut])
    values, columns = source.values.astype(float), {}
    values[changed] = found[:, 0]
    for name, own in zip(("lower", "upper"), found.T[1:], strict=False):
        columns[name] = np.full(len(values), np.nan)
        columns[name][changed] = own
    return Filled(values, changed, columns)


def _sides(beyond: CensoredValues | None, source: Source) -> Array:
    """Return the flags of censoring: the data's own, or those that the fit was told."""
    if source.flags is not None:
        return source.flags
    if beyond is None:
        return np.zeros(len(source.values), np.int8)
    places = beyond.match(source.indices, source.values)
    return np.where(places >= 0, beyond.sides[places], 0)


def _beyond_limits(
    beyond: CensoredValues | None, found: Array, indices: Array, limits: Array, sides: Array
) -> Array:
    """Return ``[entry, (estimate, lower, upper)]`` for censored entries with the plain `found`."""
    if beyond is not None:
        places = beyond.match(indices, limits)
        found[places >= 0] = beyond.estimates[places[places >= 0], : found.shape[1]]
    limits, sides = limits[:, None], sides[:, None]
    return np.where(sides * (found - limits) > 0, found, limits)
