"""Names for a tensor's modes and indices, from pandas and xarray and back.

Neither library is imported unless the user's data already comes from it.
"""

import sys
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..support import _checks
from ..support._state import State
from ..support._types import Array

_MOST_GUESSED_MODES = 8


def is_frame(data: Any) -> bool:
    """Tell whether `data` is a pandas DataFrame."""
    return isinstance(data, getattr(sys.modules.get("pandas"), "DataFrame", ()))


def is_data_array(data: Any) -> bool:
    """Tell whether `data` is an xarray DataArray."""
    return isinstance(data, getattr(sys.modules.get("xarray"), "DataArray", ()))


@dataclass(frozen=True)
class Labels:
    """A name for each mode and for the values, and a label for each index."""

    names: tuple[Any, ...]
    axes: tuple[Array, ...]
    value_name: Any
    kind: str  # how a dense result is labelled: "frame", "xarray" or "array" (not at all)
    variables: int | None = None  # the mode that a table's several value columns became

    @property
    def shape(self) -> tuple[int, ...]:
        """The tensor's shape."""
        return tuple(len(axis) for axis in self.axes)

    @property
    def value_column(self) -> Any:
        """The values' name in a table; a DataArray may have none of its own."""
        return "value" if self.value_name is None else self.value_name

    def frame(self, indices: Array) -> Any:
        """Return the label columns of these coordinates."""
        import pandas as pd

        columns = zip(self.names, self.axes, indices.T, strict=True)
        return pd.DataFrame({name: axis[at] for name, axis, at in columns})

    def wrap(self, dense: Array) -> Any:
        """Label a dense result as the input was labelled."""
        if self.kind == "array":
            return dense
        if self.kind == "xarray":
            import xarray

            coords = dict(zip(self.names, self.axes, strict=True))
            return xarray.DataArray(dense, coords, self.names, self.value_name)
        _checks.fits_in_memory(
            "a long table of every entry",
            dense.size * 24.0 * (dense.ndim + 1),
            "Pass predict a table of the entries you need.",
        )
        frame = self.frame(np.indices(dense.shape, np.int32).reshape(dense.ndim, -1).T)
        frame[self.value_name] = dense.ravel()
        return frame

    def locate(self, frame: Any) -> Array:
        """Return the coordinates of the labels in a DataFrame's rows."""
        import pandas as pd

        _require_columns(frame, self.names)
        columns = []
        for name, axis in zip(self.names, self.axes, strict=True):
            known = pd.Index(axis)
            if not known.is_unique:
                raise ValueError(f"the labels of {name!r} repeat; use integer indices")
            columns.append(known.get_indexer(frame[name]))
            if (columns[-1] < 0).any():
                unknown = frame[name][columns[-1] < 0].tolist()[0]
                raise ValueError(f"the model has no label {unknown!r} in {name!r}")
        return np.column_stack(columns)

    def without(self, mode: int) -> "Labels":
        """Return the labels of one slice along `mode`."""
        names = self.names[:mode] + self.names[mode + 1 :]
        axes = self.axes[:mode] + self.axes[mode + 1 :]
        return Labels(names, axes, self.value_name, self.kind)

    def to_state(self) -> State:
        """Describe the labels with plain arrays and JSON."""
        return dict(vars(self))

    @staticmethod
    def from_state(state: State) -> "Labels":
        """Undo `to_state`."""
        axes = tuple(
            np.fromiter(map(_hashable, axis), object) if isinstance(axis, list) else axis
            for axis in state["axes"]
        )
        names = tuple(map(_hashable, state["names"]))
        if len(names) != len(axes) or any(np.ndim(axis) != 1 for axis in axes):
            raise ValueError("the labels do not match their names")
        kind = _checks.choice("the labels' kind", state["kind"], ("frame", "xarray", "array"))
        return Labels(names, axes, _hashable(state["value_name"]), kind, state.get("variables"))


def _hashable(label: Any) -> Any:
    return tuple(map(_hashable, label)) if isinstance(label, list) else label  # JSON has no tuples


def _require_columns(frame: Any, names: Sequence[Any]) -> None:
    columns = list(frame.columns)
    for name in names:
        if columns.count(name) != 1:
            found = "no" if name not in columns else "more than one"
            raise ValueError(f"the table has {found} column {name!r}: it has {columns}")


def pick_columns(frame: Any, modes: Sequence[Any] | None, value: Any) -> Any:
    """Return the label columns and the value column of a long table."""
    if isinstance(modes, str):
        raise TypeError(f"modes must be a list of column names, not {modes!r}")
    if value is None:
        spare = [name for name in frame.columns if modes is None or name not in modes]
        if not spare:
            raise ValueError("the table has no column left for the values")
        value = spare[-1]
    if modes is None:
        modes = [name for name in frame.columns if name != value]
    _require_columns(frame, [*modes, value])
    if len({*modes, value}) <= len(modes):
        raise ValueError("each column may be used once, as a mode or as the value")
    return list(modes), value


def frame_values(frame: Any, value: Any) -> Array:
    """Return a column of real numbers as floats, with NaN for the missing."""
    _require_columns(frame, [value])
    if frame[value].dtype.kind not in "biuf":
        raise TypeError(f"column {value!r} must hold real numbers, not {frame[value].dtype} values")
    return frame[value].to_numpy(float, na_value=np.nan)


def read_frame(frame: Any, modes: Sequence[Any] | None, value: Any) -> tuple[Array, Array, Labels]:
    """Return a long table's observed coordinates and values, and its labels."""
    if not is_frame(frame):
        raise TypeError(f"expected a pandas DataFrame, not {type(frame).__name__}")
    guessed = modes is None
    modes, value = pick_columns(frame, modes, value)
    kinds = {frame[name].dtype.kind for name in modes}
    wide = kinds == {"f"} or len(modes) > _MOST_GUESSED_MODES
    if len(modes) < 2 or (guessed and wide):
        raise ValueError(
            "a DataFrame is read as a long table: two or more label columns, then the "
            "value. Pass a matrix as frame.to_numpy(), or name the columns with "
            "Observations.from_frame(frame, modes, value)"
        )
    values = frame_values(frame, value)
    columns, axes = [], []
    for name in modes:
        codes, axis = frame[name].factorize()
        if (codes < 0).any():
            row = frame.index[np.argmax(codes < 0)]
            raise ValueError(f"column {name!r} has no label in row {row}")
        columns.append(codes)
        axes.append(np.asarray(axis))
    observed = ~np.isnan(values)
    labels = Labels(tuple(modes), tuple(axes), value, "frame")
    return np.column_stack(columns)[observed], values[observed], labels


def read_data_array(data: Any) -> Labels:
    """Return the labels of an xarray DataArray."""
    axes = tuple(np.array(data[name].values) for name in data.dims)
    return Labels(tuple(data.dims), axes, data.name, "xarray")
