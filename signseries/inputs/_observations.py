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
from ._declared import declared_values
from ._labels import Labels
from ._sparse import stored_entries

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
    slices : tuple of numpy.ndarray
        For each mode, the sorted indices that have an observation.
    total_weight : float
    labels
        The names from a table or a DataArray, or None; for models to pass on.
    """

    _PARTS = {"labels": Labels}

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
        self.labels: Labels | None = None

    @classmethod
    def from_frame(
        cls,
        frame: Any,
        modes: Sequence[Any] | None = None,
        value: Any = None,
        *,
        layout: str | None = None,
        add_dates: bool = False,
    ) -> "Observations":
        """Read a table as the command line does, and keep its labels for the results.

        What is not given is worked out where one reading is clearly right. Otherwise
        the error lists the calls for the likely readings.

        Parameters
        ----------
        frame : pandas.DataFrame or Series, or a polars or Arrow table
            NaN, and any entry that the table does not list, is missing.
        modes : sequence of column names, optional
            The label columns, or levels of the index.
        value : column name, or a list of them, optional
            Several value columns form one more mode. If only two or more `modes`
            are given, the last other column of numbers.
        layout : "long", "matrix", "wide" or "panel", optional
            A panel's value columns are variables in their own units.
        add_dates : bool, default False
            Add the dates that a regular sequence skips, as labels with nothing observed.

        Returns
        -------
        Observations
        """
        from .tables._python import read_frame  # pandas is slow to import

        indices, values, labels = read_frame(frame, modes, value, layout, add_dates)
        return with_labels(cls(indices, values, labels.shape), labels)

    @cached_property
    def slices(self) -> tuple[Array, ...]:
        """For each mode, the sorted indices that have an observation."""
        return tuple(map(_distinct, self.indices.T, self.shape))

    @cached_property
    def total_weight(self) -> float:
        """The sum of the weights, or the number of entries."""
        return float(len(self) if self.weights is None else self.weights.sum())

    def beyond(self, level: float, side: int) -> Array:
        """Return the coordinates of the values above a level, or for side -1 below it."""
        return self.indices[side * (self.values - level) > 0]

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
    observations.labels = labels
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
    return with_labels(part, observations.labels)


def joined(parts: Sequence[Observations]) -> Observations:
    """Put parts of one tensor's entries end to end."""
    weights = [part.weights for part in parts if part.weights is not None]
    return Observations(
        np.concatenate([part.indices for part in parts]),
        np.concatenate([part.values for part in parts]),
        parts[0].shape,
        np.concatenate(weights) if weights else None,
    )


def as_observations(data: Any, single: bool = False) -> Observations:
    """Turn any accepted input into observations of positive weight; if `single`, 1-D too."""
    if isinstance(data, Observations):
        if data.weights is None or data.weights.all():
            return data
        return subset(data, data.weights > 0)
    if _labels.is_table(data):
        return Observations.from_frame(data)
    if _labels.is_data_array(data):
        values, labels = declared_values(data), _labels.read_data_array(data)
        if single and values.ndim == 1:
            values, labels = values[:, None], labels.as_single()
        return with_labels(_from_dense(values), labels)
    if single and isinstance(data, np.ndarray | list | tuple | range) and np.ndim(data) == 1:
        labels = Labels(("step",), (_labels.numbered_axis(0, len(data)),), None, "array")
        return with_labels(_from_dense(np.ma.asarray(data)[:, None]), labels.as_single())
    if (listed := stored_entries(data)) is not None:
        seen = ~np.isnan(_checks.real_array("the data", listed.values))
        return Observations(listed.indices[seen], listed.values[seen], listed.shape)
    return _from_dense(data.data if _labels.is_instance(data, "pyttb", "tensor") else data)


def _from_dense(data: Any) -> Observations:
    if (
        not isinstance(data, Sequence)
        and not hasattr(data, "__array__")
        or _labels.is_instance(data, "xarray", "Dataset")
        or isinstance(data, str)
    ):
        kind = type(data)
        raise TypeError(
            f"cannot read a {kind.__module__.partition('.')[0]}.{kind.__name__} as a tensor; pass "
            "an array, a table, a DataArray, a sparse array or Observations"
        )
    data = np.ma.asarray(data)  # a list of masked arrays keeps its masks too
    array = _checks.real_array("the data", data.data)
    _checks.shape(array.shape)
    observed = ~np.ma.getmaskarray(data) & ~np.isnan(array)
    places = np.flatnonzero(observed)
    indices = np.empty((len(places), array.ndim), np.int32)
    for mode in reversed(range(array.ndim)):
        places, indices[:, mode] = np.divmod(places, array.shape[mode])
    return Observations(indices, array[observed], array.shape)
