"""Outliers: values far from all others of their variable, which nothing around them supports."""

from dataclasses import replace

import numpy as np

from ..entries._cells import fibre_keys, slice_of
from ..entries._observed import sides_of, subset
from ..support import _checks
from ..support._types import Array
from ._structure import Structure

_FEWEST = 12  # values of a variable, among which one can stand out
_MOST_FAR = 0.02  # of a variable's values; more are a group of their own
_TAIL = 10  # further values, that show how heavy the tail is
_JUMP = 6.0  # times the tail's scale; an exponential tail jumps so far once in 400 variables
_LEAST_RATIO = 3.0  # of a far value's distance from the median to that of any ordinary one
_RAISED = 0.1  # of a far value's distance from the median, that a neighbour has if it is real too
_MOST_NAMED = 5


def _beyond_the_tail(distances: Array) -> Array:
    """Tell which distances to the median lie beyond a jump that the tail before it cannot explain.

    The tail's scale is Hill's estimate, from their logarithms.
    """
    most = int(_MOST_FAR * len(distances)) + 1
    far = np.partition(distances, max(len(distances) - most - _TAIL - 1, 0))[-most - _TAIL - 1 :]
    far = np.sort(far[far > 0])[::-1]
    if len(far) < _TAIL / 2:
        return np.zeros(len(distances), bool)
    logs, step = np.log(far), distances[distances > 0].min()
    for count in np.flatnonzero(-np.diff(logs)[:most] > np.log(_LEAST_RATIO))[::-1] + 1:
        tail = logs[count : count + _TAIL + 1]
        # Whole numbers tie, which would make their tail look lighter than it is.
        scale = max(np.mean(tail) - tail[-1], np.log1p(step / far[count]))
        if len(tail) >= _TAIL / 2 and logs[count - 1] - logs[count] > _JUMP * scale:
            return distances > far[count]
    return np.zeros(len(distances), bool)


def _far(whole: Structure) -> tuple[Array, Array]:
    """Tell which entries are far out; and each one's distance, as 1 for the farthest other."""
    entries = whole.entries
    at, far, sizes = slice_of(entries.indices, whole.variables), *np.zeros((2, len(entries)))
    for own in np.split(np.argsort(at, kind="stable"), np.cumsum(np.bincount(at))):
        if len(own) < _FEWEST:
            continue
        distances = np.abs((values := entries.values[own]) - np.median(values))
        if (beyond := _beyond_the_tail(distances)).any():
            far[own], sizes[own] = beyond, distances / distances[~beyond].max()
    return np.flatnonzero(far * (sides_of(entries) == 0)), sizes


def _in_season(steps: Array) -> Array:
    """Tell which of some steps recur at the commonest distance between them."""
    distances, counts = np.unique(np.diff(np.unique(steps)), return_counts=True)
    if counts.max(initial=0) < max(2, counts.sum() / 3):
        return np.zeros(len(steps), bool)
    phases = steps % distances[counts.argmax()]
    return phases == np.bincount(phases).argmax()


def _is_supported(whole: Structure, far: Array, sizes: Array) -> Array:
    """Tell which far entries have their like in their row, next to them in time, or in a season."""
    indices, shape = whole.entries.indices, whole.entries.shape
    if len(supported := np.zeros(len(far), bool)) == 0:
        return supported
    for mode in range(len(shape)) if whole.variables is None else [whole.variables]:
        if len(indices) > shape[mode]:  # a single series is one fibre
            keys = fibre_keys(indices[far], shape, mode)
            _, members, counts = np.unique(keys, return_inverse=True, return_counts=True)
            supported |= counts[members] > 1
    for axis in whole.axes:
        steps, fibres = axis.steps(indices, shape), fibre_keys(indices, shape, *axis.modes)
        order = np.lexsort((steps, fibres))
        places = np.argsort(order)[far]
        for side in (-1, 1):
            near = order.take(places + side, mode="clip")
            raised = sizes[near] > np.maximum(_RAISED * sizes[far], 1)
            supported |= raised & (fibres[near] == fibres[far]) & (near != far)
        supported |= _in_season(steps[far])
    return supported


def _extremes(whole: Structure, far: Array, sizes: Array) -> float:
    """Return how far out the extreme cases lie: the rows in which most values are far.

    Their gaps may lie as far out. A narrow matrix is judged column by column.
    """
    indices, shape, mode = whole.entries.indices, whole.entries.shape, whole.variables
    if mode is None and len(shape) == 2 and shape[1] < _FEWEST:
        far, sizes = _far(replace(whole, variables=(mode := 1)))
    if mode is None or len(far) == 0:
        return 1.0
    rows = np.unique(fibre_keys(indices, shape, mode), return_inverse=True)[1]
    far_in_row, in_row = np.bincount(rows[far])[rows[far]], np.bincount(rows)[rows[far]]
    return float(sizes[far[far_in_row > np.maximum(in_row / 2, 1)]].max(initial=1.0))


def without_outliers(whole: Structure) -> Structure:
    """Leave any outliers out of the fit, and name them in a warning and a note."""
    entries, (far, sizes) = whole.entries, _far(whole)
    lone = far[~_is_supported(whole, far, sizes)]
    whole = replace(whole, extremes=_extremes(whole, far, sizes))
    if len(lone) == 0:
        return whole

    def cell(entry: int) -> str:
        labels = (whole.slice_name(mode, own) for mode, own in enumerate(entries.indices[entry]))
        return f"{entries.values[entry]:g} at ({', '.join(labels)})"

    note = (
        f"some values ({len(lone):,}) lie far beyond all others: "
        f"{_checks.abridged(map(cell, lone), _MOST_NAMED)}. They stay in the data, but inform no "
        "estimate. Check them; if they are real, gaps may hide more, which the reported error omits"
    )
    _checks.warn(note)
    kept = subset(entries, np.delete(np.arange(len(entries)), lone))
    return replace(whole, entries=kept, outliers=subset(entries, lone), notes=(*whole.notes, note))
