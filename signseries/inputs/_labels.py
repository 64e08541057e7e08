"""Names for a tensor's modes and indices, from tables and xarray and back.

No library is imported unless the user's data already comes from it.
"""

import math
import sys
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from ..support import _checks
from ..support._state import State
from ..support._types import Array

_TABLES = {
    "pandas": ("DataFrame", "Series"),
    "polars": ("DataFrame", "LazyFrame"),
    "pyarrow": ("Table", "RecordBatch"),
    "dask.dataframe": ("DataFrame",),
}


def is_instance(data: Any, module: str, *names: str) -> bool:
    """Tell whether `data` is of one of a module's classes, without importing the module."""
    return any(isinstance(data, getattr(sys.modules.get(module), name, ())) for name in names)


def is_table(data: Any) -> bool:
    """Tell whether `data` is a table of pandas, polars, Arrow or Dask."""
    return any(is_instance(data, module, *names) for module, names in _TABLES.items())


def is_data_array(data: Any) -> bool:
    """Tell whether `data` is an xarray DataArray."""
    return is_instance(data, "xarray", "DataArray")


def to_pandas(table: Any) -> Any:
    """Return any kind of table as pandas'. Integers with gaps keep all their digits."""
    import pandas as pd

    if not is_table(table):
        raise TypeError(f"expected a table of pandas, polars or Arrow, not {type(table).__name__}")
    if isinstance(table, pd.DataFrame | pd.Series):
        return table
    if is_instance(table, "dask.dataframe", "DataFrame"):
        return table.compute()
    if is_instance(table, "polars", "DataFrame", "LazyFrame"):
        table = table.lazy().collect()
        try:
            table = table.to_arrow()
        except ImportError:
            return pd.DataFrame(table.to_dict(as_series=False))
    frame = table.to_pandas()
    for name, column in zip(table.column_names, table.columns, strict=True):
        if column.null_count and "int" in str(column.type)[:4] and name in frame.columns:
            nullable = pd.api.types.pandas_dtype(str(column.type).title().replace("Ui", "UI"))
            frame[name] = nullable.__from_arrow__(column)
    return frame


class Form(NamedTuple):
    """The layout of a table in Python, in which its estimates come back."""

    columns: tuple[Any, ...]  # the modes, values and descriptions, in order
    indexed: tuple[Any, ...]  # those that were the index
    index_names: tuple[Any, ...]
    descriptions: tuple[tuple[Any, int | None, Array], ...]  # (name, its mode, a cell per label)
    rows: Array | None  # where the last mode is spread over columns: the others' indices
    numbers: Array | None  # and the rows' own index, if that holds no labels
    series: bool


@dataclass(frozen=True)
class Labels:
    """A name for each mode and for the values, and a label for each index."""

    names: tuple[Any, ...]
    axes: tuple[Array, ...]
    value_name: Any
    kind: str  # how a dense result is labelled: "frame", "xarray" or "array" (not at all)
    variables: int | None = None  # the mode that a panel's value columns became
    form: Form | None = None

    @property
    def shape(self) -> tuple[int, ...]:
        """The tensor's shape."""
        return tuple(len(axis) for axis in self.axes)

    @property
    def value_column(self) -> Any:
        """The values' name in a table; a DataArray may have none of its own."""
        return "value" if self.value_name is None else self.value_name

    def frame(self, indices: Array) -> Any:
        """Return the label columns of these coordinates, or of their first modes."""
        import pandas as pd

        columns = zip(self.names, self.axes, indices.T, strict=False)
        return pd.DataFrame({name: axis[at] for name, axis, at in columns})

    def wrap(self, dense: Array) -> Any:
        """Label a dense result as the input was labelled."""
        if self.kind == "array":
            return dense
        if self.kind == "xarray":
            import pandas as pd
            import xarray

            axes = (
                pd.Index(list(a), tupleize_cols=False) if a.dtype == object else a
                for a in self.axes
            )
            coords = {name: (name, axis) for name, axis in zip(self.names, axes, strict=True)}
            return xarray.DataArray(dense, coords, self.names, self.value_name)
        _checks.fits_in_memory(
            "a table of every entry",
            dense.size * 24.0 * (dense.ndim + 1),
            "Pass predict a table of the entries you need.",
        )
        if self.form is not None and self.form.rows is not None:
            rows = np.concatenate([self.form.rows, absent_rows(self.form.rows, dense.shape[:-1])])
            return self._in_form(
                rows, dict(zip(self.axes[-1], dense[tuple(rows.T)].T, strict=True))
            )
        rows = np.indices(dense.shape, np.int32).reshape(dense.ndim, -1).T
        return self._in_form(rows, {self.value_name: dense.ravel()})

    def _in_form(self, rows: Array, values: dict[Any, Array]) -> Any:
        import pandas as pd

        frame, form = pd.concat([self.frame(rows), pd.DataFrame(values)], axis=1), self.form
        if form is None:
            return frame
        for name, mode, cells in form.descriptions:
            at = np.zeros(len(rows), int) if mode is None else rows[:, mode]
            frame[name] = pd.Series(cells).reindex(at).array
        frame = frame[list(dict.fromkeys([*form.columns, *values]))]
        if form.indexed:
            frame = frame.set_index(list(form.indexed))
            if len(form.index_names) == len(form.indexed):
                frame.index.names = form.index_names
            frame.columns = pd.Index(list(frame.columns))
        elif form.numbers is not None and form.numbers.dtype.kind in "iu":
            later = form.numbers.max() + 1 + np.arange(len(frame) - len(form.numbers))
            frame.index = np.concatenate([form.numbers, later])
        return frame[self.value_name] if form.series else frame

    def is_spread_in(self, frame: Any) -> bool:
        """Tell whether a table has the last mode's labels as its columns."""
        spread = self.form is not None and self.form.rows is not None
        return spread and self.names[-1] not in frame.columns

    def locate(self, frame: Any, count: int | None = None) -> Array:
        """Return the coordinates of a DataFrame's rows, in all modes or the first `count`."""
        import pandas as pd

        columns = []
        for name, axis in zip(self.names[:count], self.axes, strict=False):
            known, wanted = pd.Index(axis, tupleize_cols=False), self._column(frame, name)
            if not known.is_unique:
                raise ValueError(f"the labels of {name!r} repeat; use integer indices")
            if (
                getattr(axis[0], "tzinfo", None)
                and axis.dtype == object
                and hasattr(axis[0], "date")
            ):
                known, wanted = (
                    pd.to_datetime(known, utc=True),
                    pd.Index(pd.to_datetime(wanted, utc=True)),
                )
            columns.append(known.get_indexer(wanted))
            if (columns[-1] < 0).any():
                unknown = wanted[columns[-1] < 0].tolist()[0]
                raise ValueError(f"the model has no label {unknown!r} in {name!r}")
        return np.column_stack(columns)

    def _column(self, frame: Any, name: Any) -> Any:
        """Return the labels of a mode, from a table's columns or its index."""
        import pandas as pd

        form = self.form
        if name not in frame.columns:
            if name in frame.index.names:
                return frame.index.get_level_values(name)
            if form and name in form.indexed and len(form.indexed) == frame.index.nlevels:
                return frame.index.get_level_values(form.indexed.index(name))
            if form and name not in form.columns and form.numbers is not None:  # numbered rows
                return pd.Series(pd.Index(form.numbers).get_indexer(frame.index))
        require_columns(frame, [name])
        return frame[name]

    def without(self, mode: int) -> "Labels":
        """Return the labels of one slice along `mode`."""
        names = self.names[:mode] + self.names[mode + 1 :]
        axes = self.axes[:mode] + self.axes[mode + 1 :]
        return Labels(names, axes, self.value_name, self.kind)

    def to_state(self) -> State:
        """Describe the labels with plain arrays and JSON."""
        return {**vars(self), "form": self.form and self.form._asdict()}

    @staticmethod
    def from_state(state: State) -> "Labels":
        """Undo `to_state`."""
        axes, names = tuple(map(_array, state["axes"])), _hashable(state["names"])
        if len(names) != len(axes) or any(np.ndim(axis) != 1 for axis in axes):
            raise ValueError("the labels do not match their names")
        kind = _checks.choice("the labels' kind", state["kind"], ("frame", "xarray", "array"))
        labels = Labels(names, axes, _hashable(state["value_name"]), kind, state.get("variables"))
        if (form := state.get("form")) is None:
            return labels
        lists = {name: _hashable(form[name]) for name in ("columns", "indexed", "index_names")}
        descriptions = tuple(
            (_hashable(n), k, _array(cells)) for n, k, cells in form["descriptions"]
        )
        others = {"descriptions": descriptions, "numbers": _array(form["numbers"])}
        return replace(labels, form=Form(**form | lists | others))


def _hashable(label: Any) -> Any:
    return tuple(map(_hashable, label)) if isinstance(label, list) else label  # JSON has no tuples


def _array(labels: Any) -> Any:
    return np.fromiter(map(_hashable, labels), object) if isinstance(labels, list) else labels


def spread_rows(rows: Array, width: int) -> Array:
    """Return the coordinates of each row's `width` value columns."""
    columns = np.tile(np.arange(width, dtype=np.int32), len(rows))
    return np.column_stack([np.repeat(rows, width, axis=0), columns])


def absent_rows(rows: Array, shape: Sequence[int]) -> Array:
    """Return, in order, the coordinates that `rows` does not list."""
    absent = np.ones(math.prod(shape), bool)
    absent[np.ravel_multi_index(tuple(rows.T), tuple(shape))] = False
    return np.stack(np.unravel_index(np.flatnonzero(absent), shape), axis=1, dtype=np.int32)


def require_columns(frame: Any, names: Sequence[Any]) -> None:
    """Refuse a table that does not have each of these columns once."""
    columns = list(frame.columns)
    for name in names:
        if columns.count(name) != 1:
            found = "no" if name not in columns else "more than one"
            raise ValueError(f"the table has {found} column {name!r}: it has {columns}")


def read_data_array(data: Any) -> Labels:
    """Return the labels of an xarray DataArray; dates keep their time zone."""
    axes = tuple(
        np.asarray(data.indexes[name])
        if getattr(data.indexes.get(name), "tz", None)
        else np.array(data[name].values)
        for name in data.dims
    )
    return Labels(tuple(data.dims), axes, data.name, "xarray")
