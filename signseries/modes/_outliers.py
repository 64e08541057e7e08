"""Wild cells: lone values so far from all others of their variable that they are likely typos."""

from dataclasses import replace

import numpy as np

from ..entries._cells import fibre_keys, slice_of
from ..entries._observed import sides_of, subset
from ..support import _checks
from ..support._types import Array
from ._structure import Structure

_FEWEST = 12  # values of a variable, among which one can stand out
_MOST_WILD = 0.02  # of a variable's values; more are a group of their own
_TAIL = 10  # further values, that show how heavy the tail is
_JUMP = 6.0  # times the tail's scale; an exponential tail jumps so far once in 400 variables
_LEAST_RATIO = 3.0  # of a wild value's distance from the median to that of any ordinary one
_MOST_NAMED = 5


def _beyond_the_tail(values: Array) -> Array:
    """Tell which values lie beyond a jump that the tail before it cannot explain.

    The tail's scale is Hill's estimate, from the logarithms of the distances to the median.
    """
    distances = np.abs(values - np.median(values))
    most = int(_MOST_WILD * len(values)) + 1
    far = np.partition(distances, max(len(values) - most - _TAIL - 1, 0))[-most - _TAIL - 1 :]
    far = np.sort(far[far > 0])[::-1]
    if len(far) < _TAIL / 2:
        return np.zeros(len(values), bool)
    logs, step = np.log(far), distances[distances > 0].min()
    for count in np.flatnonzero(-np.diff(logs)[:most] > np.log(_LEAST_RATIO))[::-1] + 1:
        tail = logs[count : count + _TAIL + 1]
        # Whole numbers tie, which would make their tail look lighter than it is.
        scale = max(np.mean(tail) - tail[-1], np.log1p(step / far[count]))
        if len(tail) >= _TAIL / 2 and logs[count - 1] - logs[count] > _JUMP * scale:
            return distances > far[count]
    return np.zeros(len(values), bool)


def _wild(whole: Structure) -> Array:
    """Return the entries that are far out, and share no case or fibre with another such."""
    entries, variables = whole.entries, whole.variables
    at, far = slice_of(entries.indices, variables), np.zeros(len(entries), bool)
    for own in np.split(np.argsort(at, kind="stable"), np.cumsum(np.bincount(at))):
        if len(own) >= _FEWEST:
            far[own] = _beyond_the_tail(entries.values[own])
    wild = np.flatnonzero(far & (sides_of(entries) == 0))
    alone = np.ones(len(wild), bool)
    for mode in range(len(entries.shape)) if variables is None else [variables]:
        if len(entries) > entries.shape[mode]:  # a single series is one fibre
            keys = fibre_keys(entries.indices[wild], entries.shape, mode)
            _, members, counts = np.unique(keys, return_inverse=True, return_counts=True)
            alone &= counts[members] == 1
    return wild[alone]


def without_outliers(whole: Structure) -> Structure:
    """Leave any wild cells out of the fit, and name them in a warning and a note."""
    if len(wild := _wild(whole)) == 0:
        return whole
    entries = whole.entries

    def cell(entry: int) -> str:
        labels = (whole.slice_name(mode, own) for mode, own in enumerate(entries.indices[entry]))
        return f"{entries.values[entry]:g} at ({', '.join(labels)})"

    note = (
        f"{len(wild):,} wild values lie far beyond all others: "
        f"{_checks.abridged(map(cell, wild), _MOST_NAMED)}. They stay in the data, but inform no "
        "estimate. Check them; if they are real, gaps may hide more, which the reported error omits"
    )
    _checks.warn(note)
    kept = subset(entries, np.delete(np.arange(len(entries)), wild))
    return replace(whole, entries=kept, notes=(*whole.notes, note))
