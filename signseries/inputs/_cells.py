"""Distinct coordinates and fibres, without ever building the dense tensor."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..support._types import Array
from ._observations import Observations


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


def count_cells(observations: Observations) -> int:
    """Return the number of distinct coordinates."""
    keys = cell_keys(observations.indices, observations.shape)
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
    def of(observations: Observations) -> "Cells":
        """Merge the repeats of each coordinate."""
        keys = cell_keys(observations.indices, observations.shape)
        if observations.weights is None and keys.dtype.kind == "i" and (keys[1:] > keys[:-1]).all():
            return Cells(keys, observations.indices, observations.values, np.ones(len(keys)))
        keys, first, members = np.unique(keys, return_index=True, return_inverse=True)
        given, values = observations.weights, observations.values
        given = np.ones(len(values)) if given is None else given
        weights = np.bincount(members, given)
        # As a correction to the first, so that a lone value keeps every digit.
        shifts = np.bincount(members, given * (values - values[first][members])) / weights
        return Cells(keys, observations.indices[first], values[first] + shifts, weights)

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


def moments(observations: Observations, values: Array, mode: int | None) -> tuple[Array, ...]:
    """Return each slice's number of entries, and the mean and deviation of `values` in it."""
    at, size = slice_of(observations.indices, mode), 1 if mode is None else observations.shape[mode]
    weights = np.ones(len(values)) if observations.weights is None else observations.weights
    mass = np.bincount(at, weights, size)
    means = np.bincount(at, weights * values, size) / np.where(mass, mass, 1)
    squares = np.bincount(at, weights * (values - means[at]) ** 2, size) / np.where(mass, mass, 1)
    return np.bincount(at, minlength=size), means, np.sqrt(squares)
