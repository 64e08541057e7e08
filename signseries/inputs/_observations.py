"""The observed entries of a tensor."""

from collections.abc import Sequence
from copy import copy
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..support import _checks
from ..support._state import Stored
from ..support._types import Array
from . import _labels, _libraries
from ._declared import declared_values
from ._flags import read_flags, require_limits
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
    censored : array_like, shape (n,), optional
        Where a value is only a detection limit: -1, "<" or True if the truth lies
        below it, 1 or ">" if above, and 0 if it is exact. Only 0 and 1 is refused.

    Attributes
    ----------
    indices, values, weights, censored : numpy.ndarray
        Read-only copies of the arguments; `weights` and `censored` may be None.
    shape : tuple of int
    slices : tuple of numpy.ndarray
        For each mode, the sorted indices that have an observation.
    total_weight : float
    labels
        The names from a table or a DataArray, or None; for models to pass on.
    """

    _PARTS = {"labels": Labels}
    censored: Array | None = None

    def __init__(
        self,
        indices: ArrayLike,
        values: ArrayLike,
        shape: Sequence[int],
        weights: ArrayLike | None = None,
        censored: ArrayLike | None = None,
    ) -> None:
        self.shape = _checks.shape(shape)
        self.indices = _checks.indices(indices, self.shape)
        count = len(self.indices)
        if censored is not None:
            flags = read_flags(censored, (count,))
            if np.shape(values) == flags.shape:
                require_limits(_checks.real_array("values", values), flags)
            with_flags(self, flags)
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
        censored: Any = None,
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
        censored : column name, optional
            A column of flags, as for `Observations`; one for each value column. Values
            written as ``<0.5`` or ``>1280`` need none.

        Returns
        -------
        Observations
        """
        return _from_table(
            frame, modes, value, layout=layout, add_dates=add_dates, censored=censored
        )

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


def with_flags(observations: Observations, flags: Array | None) -> Observations:
    """Attach checked flags of censoring, if any is set."""
    observations.censored = None
    if flags is not None and flags.any():
        observations.censored = np.array(flags, np.int8)
        observations.censored.flags.writeable = False
    return observations


def changed(
    old: Observations,
    values: Array,
    indices: Array | None = None,
    shape: Sequence[int] | None = None,
) -> Observations:
    """Return the same entries with other values or at other coordinates, and without labels."""
    new = Observations(
        old.indices if indices is None else indices, values, shape or old.shape, old.weights
    )
    return with_flags(new, old.censored)


def observed_among(
    indices: Array, values: Array, flags: Array | None, labels: Labels
) -> Observations:
    """Return the entries that are not NaN."""
    seen = ~np.isnan(values)
    found = with_labels(Observations(indices[seen], values[seen], labels.shape), labels)
    return with_flags(found, None if flags is None else flags[seen])


def subset(observations: Observations, chosen: Array) -> Observations:
    """Return some of the entries, in a tensor of the same shape."""
    weights = observations.weights
    part = Observations(
        observations.indices[chosen],
        observations.values[chosen],
        observations.shape,
        None if weights is None else weights[chosen],
    )
    flags = None if observations.censored is None else observations.censored[chosen]
    return with_flags(with_labels(part, observations.labels), flags)


def joined(parts: Sequence[Observations]) -> Observations:
    """Put parts of one tensor's entries end to end."""
    weights = [part.weights for part in parts if part.weights is not None]
    flags = [np.zeros(len(part)) if part.censored is None else part.censored for part in parts]
    whole = Observations(
        np.concatenate([part.indices for part in parts]),
        np.concatenate([part.values for part in parts]),
        parts[0].shape,
        np.concatenate(weights) if weights else None,
    )
    return with_flags(whole, np.concatenate(flags))


def as_observations(
    data: Any, single: bool = False, censored: Any = None, fill_text: bool = False
) -> Observations:
    """Turn any accepted input into observations of positive weight; if `single`, 1-D too."""
    if _libraries.is_table(data):
        return _from_table(data, None, None, censored=censored, fill_text=fill_text)
    found = data if isinstance(data, Observations) else _from_array(data, single)
    if censored is not None:
        found = with_flags(copy(found), _flags_for(found, data, censored))
    if found.weights is None or found.weights.all():
        return found
    return subset(found, found.weights > 0)


def _flags_for(entries: Observations, data: Any, censored: Any) -> Array:
    """Return each entry's flag, from flags in the shape of the user's data."""
    if isinstance(data, Observations):
        return read_flags(censored, (len(entries),))
    if _libraries.is_data_array(censored) and _libraries.is_data_array(data):
        censored = censored.transpose(*data.dims)
    single = entries.labels is not None and entries.labels.single
    dense = read_flags(censored, entries.shape[:1] if single else entries.shape)
    flags = dense.reshape(entries.shape)[tuple(entries.indices.T)]
    if np.count_nonzero(flags) < np.count_nonzero(dense):
        require_limits(np.array([np.nan]), np.ones(1))
    return flags


def _from_table(frame: Any, modes: Any, value: Any, **settings: Any) -> Observations:
    from .tables._python import read_frame  # pandas is slow to import

    return observed_among(*read_frame(frame, modes, value, **settings))


def _from_array(data: Any, single: bool) -> Observations:
    if _libraries.is_data_array(data):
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
    return _from_dense(data.data if _libraries.is_instance(data, "pyttb", "tensor") else data)


def _from_dense(data: Any) -> Observations:
    if (
        not isinstance(data, Sequence)
        and not hasattr(data, "__array__")
        or _libraries.is_instance(data, "xarray", "Dataset")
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
