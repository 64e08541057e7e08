"""The observed entries of a tensor."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..support import _checks
from ..support._state import Stored
from ..support._types import Array
from . import _labels
from ._labels import Labels

_PIECE = 1 << 20


class Observations(Stored):
    """Observed entries of a tensor, as coordinates with values.

    Parameters
    ----------
    indices : array_like of int, shape (n, K)
        Coordinates, from 0. A coordinate may repeat.
    values : array_like, shape (n,)
        Finite values. An observed zero is observed; missing entries are left out.
    shape : sequence of int
        The tensor's K >= 2 dimensions.
    weights : array_like, shape (n,), optional
        Non-negative weights. Weight 2 equals giving the entry twice, and only
        the weights' ratios matter.

    Attributes
    ----------
    indices, values, weights : numpy.ndarray
        Read-only copies of the arguments; `weights` may be None.
    shape : tuple of int
    """

    _PARTS = {"_labels": Labels}

    def __init__(
        self,
        indices: ArrayLike,
        values: ArrayLike,
        shape: Sequence[int],
        weights: ArrayLike | None = None,
    ) -> None:
        self.shape = _checks.shape(shape)
        self.indices = _checks.indices(indices, self.shape)
        count = len(self.indices)
        self.values = np.array(_checks.per_entry("values", values, count), float)
        self.weights = None
        if weights is not None:
            self.weights = np.array(_checks.weights(weights, count), float)
        if count == 0 or (self.weights is not None and not self.weights.any()):
            raise ValueError("nothing is observed: every entry is missing or has weight zero")
        for array in (self.indices, self.values, self.weights):
            if array is not None:
                array.flags.writeable = False
        self._labels: Labels | None = None

    @classmethod
    def from_frame(
        cls, frame: Any, modes: Sequence[Any] | None = None, value: Any = None
    ) -> "Observations":
        """Read a long table, and keep its labels for the results.

        Parameters
        ----------
        frame : pandas.DataFrame
            One row per entry. A row whose value is NaN is missing.
        modes : sequence of column names, optional
            The label columns; by default every column but `value`.
        value : column name, optional
            By default the last column that is not in `modes`.

        Returns
        -------
        Observations
        """
        indices, values, labels = _labels.read_frame(frame, modes, value)
        return with_labels(cls(indices, values, labels.shape), labels)

    @cached_property
    def _slices(self) -> tuple[Array, ...]:
        """For each mode, the sorted indices that have an observation."""
        return tuple(map(_distinct, self.indices.T, self.shape))

    @cached_property
    def _total_weight(self) -> float:
        return float(len(self) if self.weights is None else self.weights.sum())

    def __len__(self) -> int:
        return len(self.values)

    def __repr__(self) -> str:
        return f"<Observations: {len(self)} entries of a tensor of shape {self.shape}>"


def _distinct(column: Array, size: int) -> Array:
    if size > 4 * len(column):
        return np.unique(column)
    present = np.zeros(size, bool)
    for start in range(0, len(column), _PIECE):
        present[column[start : start + _PIECE]] = True
    return np.flatnonzero(present).astype(np.int32)


def with_labels(observations: Observations, labels: Labels | None) -> Observations:
    """Attach labels, which fitted models pass on to their predictions."""
    observations._labels = labels
    return observations


def subset(observations: Observations, chosen: Array) -> Observations:
    """Return some of the entries, in a tensor of the same shape."""
    weights = observations.weights
    part = Observations(
        observations.indices[chosen],
        observations.values[chosen],
        observations.shape,
        None if weights is None else weights[chosen],
    )
    return with_labels(part, observations._labels)


def as_observations(data: Any) -> Observations:
    """Turn any accepted input into observations, all with positive weight."""
    if isinstance(data, Observations):
        if data.weights is None or data.weights.all():
            return data
        return subset(data, data.weights > 0)
    if _labels.is_frame(data):
        return Observations.from_frame(data)
    if _labels.is_data_array(data):
        return with_labels(_from_dense(data.values), _labels.read_data_array(data))
    return _from_dense(data)


def _from_dense(data: Any) -> Observations:
    data = np.ma.asarray(data)  # a list of masked arrays keeps its masks too
    array = _checks.real_array("the data", data.data)
    _checks.shape(array.shape)
    observed = ~np.ma.getmaskarray(data) & ~np.isnan(array)
    places = np.flatnonzero(observed)
    indices = np.empty((len(places), array.ndim), np.int32)
    for mode in reversed(range(array.ndim)):
        places, indices[:, mode] = np.divmod(places, array.shape[mode])
    return Observations(indices, array[observed], array.shape)
