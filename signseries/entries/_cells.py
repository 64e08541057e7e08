"""Distinct coordinates and fibres, without ever building the dense tensor."""

import math
from collections.abc import Callable, Sequence
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
import scipy

from ..support import _checks
from ..support._types import Array
from ._observed import Observed

Estimate = Callable[[Array], Array]  # checked coordinates -> one value, or row, for each
_BLOCK = 1 << 13  # entries at a time: their scores stay in the cache


def cell_keys(indices: Array, shape: Sequence[int]) -> Array:
    """Return one sortable key per entry, equal exactly where the coordinates are."""
    if math.prod(shape) >= 2**63:
        return np.array(indices, np.int32, order="C").view(f"V{4 * len(shape)}").ravel()
    keys = np.zeros(len(indices), np.int64)
    for mode, size in enumerate(shape):
        keys *= size
        keys += indices[:, mode]
    return keys


def fibre_keys(indices: Array, shape: Sequence[int], *modes: int) -> Array:
    """Return sortable keys that are equal exactly where only `modes` differ."""
    others = [mode for mode in range(len(shape)) if mode not in modes]
    return cell_keys(indices[:, others], [shape[mode] for mode in others])


def count_cells(entries: Observed) -> int:
    """Return the number of distinct coordinates."""
    keys = cell_keys(entries.indices, entries.shape)
    keys.sort()
    return 1 + int(np.count_nonzero(keys[1:] != keys[:-1]))


def look_up(known: Array, wanted: Array) -> tuple[Array, Array]:
    """Return each wanted key's place among the sorted known ones, and whether it is there."""
    if len(known) == 0:
        return np.zeros(len(wanted), int), np.zeros(len(wanted), bool)
    places = np.minimum(np.searchsorted(known, wanted), len(known) - 1)
    return places, known[places] == wanted


class Cells(NamedTuple):
    """The distinct coordinates in order, each with its mean and its total weight."""

    keys: Array
    indices: Array
    values: Array
    weights: Array

    @staticmethod
    def of(entries: Observed) -> "Cells":
        """Merge the repeats of each coordinate."""
        keys = cell_keys(entries.indices, entries.shape)
        if entries.weights is None and keys.dtype.kind == "i" and (keys[1:] > keys[:-1]).all():
            return Cells(keys, entries.indices, entries.values, np.ones(len(keys)))
        keys, first, members = np.unique(keys, return_index=True, return_inverse=True)
        given, values = entries.weights, entries.values
        given = np.ones(len(values)) if given is None else given
        weights = np.bincount(members, given)
        # As a correction to the first, so that a lone value keeps every digit.
        shifts = np.bincount(members, given * (values - values[first][members])) / weights
        return Cells(keys, entries.indices[first], values[first] + shifts, weights)

    def relative_weights(self) -> Array:
        """Return each cell's weight as a share of the typical one, at most 1."""
        if np.ptp(self.weights) == 0:
            return np.ones(len(self.weights))
        ordered = np.sort(self.weights)
        total = np.cumsum(ordered)
        return np.minimum(self.weights / ordered[np.searchsorted(total, total[-1] / 2)], 1)


def slice_of(indices: Array, mode: int | None) -> Array:
    """Return each entry's slice along `mode`; for None the whole tensor is one slice."""
    return np.zeros(len(indices), np.intp) if mode is None else indices[:, mode]


def moments(entries: Observed, values: Array, mode: int | None) -> tuple[Array, ...]:
    """Return each slice's number of entries, and the mean and deviation of `values` in it."""
    at, size = slice_of(entries.indices, mode), 1 if mode is None else entries.shape[mode]
    weights = np.ones(len(values)) if entries.weights is None else entries.weights
    mass = np.bincount(at, weights, size)
    means = np.bincount(at, weights * values, size) / np.where(mass, mass, 1)
    squares = np.bincount(at, weights * (values - means[at]) ** 2, size) / np.where(mass, mass, 1)
    return np.bincount(at, minlength=size), means, np.sqrt(squares)


def ranges(entries: Observed, mode: int | None) -> tuple[Array, Array]:
    """Return each slice's lowest and highest value; for an empty slice, those of all."""
    values = entries.values
    if mode is None:
        return values.min(keepdims=True), values.max(keepdims=True)
    lowest, highest = np.full((2, entries.shape[mode]), [[np.inf], [-np.inf]])
    np.minimum.at(lowest, entries.indices[:, mode], values)
    np.maximum.at(highest, entries.indices[:, mode], values)
    empty = lowest > highest
    return np.where(empty, values.min(), lowest), np.where(empty, values.max(), highest)


def coordinates(places: Array, shape: Sequence[int]) -> Array:
    """Return the coordinates of some cells, which are counted in C order."""
    indices = np.empty((len(places), len(shape)), np.int32)
    for mode in reversed(range(len(shape))):
        places, indices[:, mode] = np.divmod(places, shape[mode])
    return indices


def in_blocks(function: Estimate, indices: Array) -> Array:
    """Evaluate `function` at checked coordinates, a block at a time."""
    starts = range(0, max(len(indices), 1), _BLOCK)
    return np.concatenate([function(indices[at : at + _BLOCK]) for at in starts])


def everywhere(function: Estimate, shape: tuple[int, ...]) -> Array:
    """Evaluate `function` at every entry, a block at a time."""
    sample = function(np.zeros((1, len(shape)), np.int32))
    size = math.prod(shape)
    _checks.fits_in_memory(
        f"a dense result of shape {shape}",
        math.prod(map(float, shape)) * sample.nbytes,
        "Pass the indices of the entries you need.",
    )
    out = np.empty((size, *sample.shape[1:]), sample.dtype)
    for start in range(0, size, _BLOCK):
        stop = min(start + _BLOCK, size)
        out[start:stop] = function(coordinates(np.arange(start, stop), shape))
    return out.reshape(shape + sample.shape[1:])


def spread_rows(rows: Array, width: int) -> Array:
    """Return the coordinates of each row at every index of one more mode."""
    columns = np.tile(np.arange(width, dtype=np.int32), len(rows))
    return np.column_stack([np.repeat(rows, width, axis=0), columns])


def predictions(model: Any, indices: Array) -> Array:
    """Return any estimator's predictions, checked to be one finite number for each entry."""
    found = model.predict(indices.astype(np.intp)) if len(indices) else np.empty(0)
    name = f"the predictions of {type(model).__name__}"
    return _checks.per_entry(name, found, len(indices)).astype(float)


def _components(first: Array, second: Array, count: int) -> Array:
    """Label the `count` nodes of a graph with these edges by their connected component."""
    graph = scipy.sparse.coo_matrix((np.ones(len(first), bool), (first, second)), (count, count))
    return scipy.sparse.csgraph.connected_components(graph, directed=False)[1]


def between_blocks(entries: Observed, indices: Array) -> Array:
    """Tell which coordinates join two slices that no chain of observed entries connects.

    The relative scale of such slices' factors is then not identified.
    """
    apart, nodes, wanted = np.zeros(len(indices), bool), [], []
    for mode, slices in enumerate(entries.slices):
        nodes.append(slices.searchsorted(entries.indices[:, mode]))
        wanted.append(look_up(slices, indices[:, mode]))
    for one, other in combinations(range(len(nodes)), 2):
        offset = len(entries.slices[one])
        labels = _components(nodes[one], offset + nodes[other], offset + len(entries.slices[other]))
        (row, has_row), (column, has_column) = wanted[one], wanted[other]
        apart |= has_row & has_column & (labels[row] != labels[offset + column])
    return apart
