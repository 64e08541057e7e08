"""`Observations`, and the choice of an adapter for the user's data."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..entries._cells import Cells
from ..entries._observed import Observed, changed
from ..modes._labels import numbered_axis
from ..storage._state import Stored
from ..support import _checks
from ..support._types import Array
from ._arrays import Dense, Listed, stored_entries
from ._data_array import Labelled, as_data_array
from ._flags import read_flags, require_limits
from ._layout import Layout, free_name
from ._libraries import is_data_array, is_instance, is_table, to_pandas
from ._source import Source


class Observations(Observed, Stored):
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
        ``numpy.asarray`` gives the dense tensor, with NaN for the gaps.
    shape : tuple of int
    slices : tuple of numpy.ndarray
        For each mode, the sorted indices that have an observation.
    total_weight : float
    labels
        The names from a table or a DataArray, or None; for models to pass on.
    """

    _PARTS = {"labels": Layout}
    labels: Layout | None = None

    def __init__(
        self,
        indices: ArrayLike,
        values: ArrayLike,
        shape: Sequence[int],
        weights: ArrayLike | None = None,
        censored: ArrayLike | None = None,
    ) -> None:
        shape = _checks.shape(shape)
        at = _checks.indices(indices, shape)
        flags = None if censored is None else read_flags(censored, (len(at),))
        if flags is not None and np.shape(values) == flags.shape:
            require_limits(_checks.real_array("values", values), flags)
        numbers = np.array(_checks.per_entry("values", values, len(at)), float)
        own = None if weights is None else np.array(_checks.weights(weights, len(at)), float)
        if own is not None and not own.any():
            raise ValueError("nothing is observed: every entry has weight zero")
        super().__init__(at, numbers, shape, own, flags)
        for array in (at, numbers, own, flags):
            if array is not None:
                array.flags.writeable = False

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

        What is not given is worked out from the table's cells.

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
        from .tables._frames import read_frame  # pandas is slow to import

        table = read_frame(
            frame, modes, value, layout=layout, add_dates=add_dates, censored=censored
        )
        return with_labels(table.observed(), table.layout)

    def __array__(self, dtype: Any = None, copy: Any = None) -> Array:
        """Return the dense tensor, with NaN for the gaps and the mean of any repeats."""
        _checks.fits_in_memory(
            "the dense tensor", 8 * math.prod(map(float, self.shape)), "Use indices and values."
        )
        cells, dense = Cells.of(self), np.full(self.shape, np.nan, dtype)
        dense[tuple(cells.indices.T)] = cells.values
        return dense

    def __repr__(self) -> str:
        return f"<Observations: {len(self)} entries of a tensor of shape {self.shape}>"


def with_labels(entries: Observed, layout: Layout | None) -> Observations:
    """Return entries as the user sees them, with labels that models pass on."""
    found = Observations(entries.indices, entries.values, entries.shape, entries.weights)
    found.censored, found.labels = entries.censored, layout
    return found


def _of_array(data: Any, layout: Layout | None) -> Source:
    """Return the adapter for anything but a table."""
    if isinstance(data, Observations):
        return Listed(
            data.indices, data.values, data.shape, data.labels, data.weights, data.censored
        )
    if is_data_array(data):
        return Labelled(data, layout)
    if (listed := stored_entries(data)) is not None:
        return listed
    data = data.data if is_instance(data, "pyttb", "tensor") else data
    readable = isinstance(data, Sequence) or hasattr(data, "__array__")
    if not readable or isinstance(data, str) or is_instance(data, "xarray", "Dataset"):
        kind = type(data)
        raise TypeError(
            f"cannot read a {kind.__module__.partition('.')[0]}.{kind.__name__} as a tensor; pass "
            "an array, a table, a DataArray, a sparse array or Observations"
        )
    if (
        isinstance(data, Sequence)
        and data
        and np.iterable(data[0])
        and len(shapes := set(map(np.shape, data))) > 1
    ):
        raise ValueError(
            f"the items of the list differ in shape, as {min(shapes)} and {max(shapes)} do; pad "
            "the smaller ones with NaN, so that all have one shape"
        )
    if np.ndim(data) == 1:
        return Dense(data, Layout(("step",), (numbered_axis(0, len(data)),), None).as_single())
    return Dense(data)


def _flags_for(source: Source, data: Any, censored: Any) -> Array:
    """Return each cell's flag, from flags in the shape of the user's data."""
    if isinstance(data, Observations):
        return read_flags(censored, (len(data),))
    if is_data_array(censored) and is_data_array(data):
        censored = censored.transpose(*data.dims)
        shared = set(data.indexes) & set(censored.indexes)
        differing = {n: data[n] for n in shared if not data.indexes[n].equals(censored.indexes[n])}
        try:
            censored = censored.sel(differing)
        except KeyError:
            raise ValueError(
                f"censored lacks some of the data's labels in {list(differing)}"
            ) from None
    dense = read_flags(censored, source.layout.shown().shape if source.layout else source.shape)
    flags = dense.ravel() if isinstance(source, Dense) else dense[tuple(source.indices.T)]
    if np.count_nonzero(flags) < np.count_nonzero(dense):
        require_limits(np.array([np.nan]), np.ones(1))
    return flags


def read_data(
    data: Any, censored: Any = None, fill_text: bool = False
) -> tuple[Observed, Layout | None]:
    """Return the entries of any accepted data, and their labels."""
    if isinstance(data, Observations) and censored is None and data.weights is None:
        return data, data.labels  # with no copy
    if is_table(data):
        from .tables._frames import read_frame  # pandas is slow to import

        source: Source = read_frame(data, None, None, censored=censored, fill_text=fill_text)
    else:
        source = _of_array(data, None)
        if censored is not None:
            source.flags = _flags_for(source, data, censored)
    return source.observed(), source.layout


def source_for(
    data: Any, shape: tuple[int, ...], layout: Layout | None, gaps: bool = True
) -> Source:
    """Return the cells of some data, in the coordinates of a model with this shape and layout."""
    if is_table(data):
        from .tables._table import matched_table  # pandas is slow to import

        return matched_table(to_pandas(data), shape, layout)
    source = _of_array(data, layout)
    if source.shape != shape:
        raise ValueError(f"the data has shape {source.shape}, but the model was fitted to {shape}")
    if not (gaps and isinstance(source, Listed)):  # a list has no cells for its gaps
        return source
    _checks.fits_in_memory("every entry", 60.0 * math.prod(map(float, shape)), "Use predict.")
    return source.with_absent(np.nan)


def by_level(dense: Array, levels: Array, layout: Layout | None) -> Any:
    """Label a result that has one more mode, of levels."""
    if layout is None or layout.kind == "array":
        return dense
    name = free_name(["level"], layout.names)
    if layout.kind == "xarray":
        more = replace(layout, names=(*layout.names, name), axes=(*layout.axes, levels))
        return as_data_array(dense, more)
    import pandas as pd

    rows = pd.MultiIndex.from_product(layout.axes, names=layout.names)
    return pd.DataFrame(dense.reshape(len(rows), -1), rows, pd.Index(levels, name=name))


def labelled(dense: Array, layout: Layout | None) -> Any:
    """Return an estimate of every entry, in the kind of container that the data came in."""
    if layout is None:
        return dense
    if layout.kind == "frame":
        from .tables._rows import whole_table  # pandas is slow to import

        return whole_table(dense, layout)
    dense = dense.reshape(layout.shown().shape)
    return as_data_array(dense, layout.shown()) if layout.kind == "xarray" else dense


def read_slices(
    values: Any, mode: int, shape: tuple[int, ...], layout: Layout | None
) -> tuple[Observed, Layout | None]:
    """Return new slices as a tensor of their own, and the layout of one if they are labelled."""
    rest = shape[:mode] + shape[mode + 1 :]
    if not (layout and (is_table(values) or is_data_array(values))):
        values = np.ma.asarray(values)
        values = np.ma.expand_dims(values, mode) if values.shape == rest else values
        if values.shape[:mode] + values.shape[mode + 1 :] != rest:
            raise ValueError(
                f"a slice along mode {mode} must have shape {rest}, not {values.shape}"
            )
        return Dense(values).observed(), None
    own, name = layout.without(mode), layout.names[mode]
    table = values.to_dataframe(own.value_column) if is_data_array(values) else to_pandas(values)
    table = table.reset_index() if is_data_array(values) or name in table.index.names else table
    spread = table.ndim == 2 and own.value_column not in table.columns
    source = source_for(table, rest, replace(own, spread=spread))
    if source.flags is not None:
        raise ValueError("the slice has a detection limit, which cannot be used here")
    slices = np.zeros(len(table), np.int32)
    if table.ndim == 2 and name in table.columns:
        slices = table[name].factorize(use_na_sentinel=False)[0].astype(np.int32)
    cells = slices.repeat(len(source.values) // len(table))[~np.isnan(source.values)]
    seen, shape = source.observed(), (*rest[:mode], int(slices.max()) + 1, *rest[mode:])
    return changed(seen, indices=np.insert(seen.indices, mode, cells, axis=1), shape=shape), own
