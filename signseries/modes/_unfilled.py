"""Gaps that stay empty: long runs, and the places of a grid that never have a value."""

import re

import numpy as np

from ..entries._cells import fibre_keys, look_up
from ..entries._observed import Observed
from ..support._types import Array
from ._dates import is_dated
from ._labels import Labels
from ._structure import Structure

_MAP_AXIS = re.compile("[rxyn]?(lat|lon|lng)(itude|gitude|g)?|[xy]|easting|northing", re.IGNORECASE)


def grid_time(labels: Labels | None) -> int | None:
    """Return the time mode of a grid, whose other modes are numbered places; else None."""
    if labels is None or len(labels.shape) < 3 or (time := labels.time_mode) is None:
        return None
    others = [mode for mode in range(len(labels.shape)) if mode != time]
    named = sum(bool(_MAP_AXIS.fullmatch(str(labels.names[mode]))) for mode in others)
    measured = sum(labels.axes[mode].dtype.kind == "f" for mode in others)
    return time if named >= 2 or (measured >= 2 and labels.gridded) else None


def at_empty_places(observed: Observed, time: int | None, indices: Array) -> Array:
    """Tell which entries lie where a grid has no value at any time, as land in sea data."""
    if time is None:
        return np.zeros(len(indices), bool)
    places = np.unique(fibre_keys(observed.indices, observed.shape, time))
    return ~look_up(places, fibre_keys(indices, observed.shape, time))[1]


def in_long_runs(structure: Structure, indices: Array, max_gap: int) -> Array:
    """Tell which gaps lie in a run of more than `max_gap`, along time or the smoothest mode."""
    labels, observed = structure.labels, structure.entries
    if not structure.axes:
        raise ValueError("max_gap needs an ordered mode, and none was found; name one as ordered")
    time = labels.time_mode if labels else None
    axis = next((axis for axis in structure.axes if time in axis.modes), structure.axes[0])
    length, shape = len(axis.positions), observed.shape
    # Dates that the data skips belong to the run. Other labels, such as doses, are one step each.
    steps = np.arange(float(length))
    if labels and is_dated(labels.axes[axis.modes[0]]) and length > 1:
        distances = np.diff(axis.positions)
        steps = np.r_[0, np.maximum(np.round(distances / np.median(distances)), 1).cumsum()]
    steps = np.r_[-1, steps, steps[-1] + 1]

    both = np.concatenate([observed.indices, structure.arrangement.locate(indices)])
    fibres = np.unique(fibre_keys(both, shape, *axis.modes), return_inverse=True)[1]
    places = fibres * (length + 2) + axis.steps(both, shape) + 1
    starts = np.arange(fibres.max() + 1) * (length + 2)
    # A stop before and after each series ends the runs at its ends.
    stops = np.sort(np.r_[places[: len(observed)], starts, starts + length + 1])
    gaps = places[len(observed) :]
    before = stops[stops.searchsorted(gaps, "right") - 1] % (length + 2)
    after = stops[stops.searchsorted(gaps)] % (length + 2)
    return steps[after] - steps[before] - 1 > max_gap
