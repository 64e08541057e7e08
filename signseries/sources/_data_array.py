"""An xarray DataArray, and what its netCDF attributes say of its values."""

from typing import Any

import numpy as np

from ..entries._arrangement import Arrangement
from ..entries._cells import coordinates
from ..support import _checks
from ..support._types import Array
from ._arrays import Dense
from ._layout import Layout
from ._source import Filled

# What netCDF leaves in cells that were never written. Bytes have no such value.
_DEFAULT_FILLS = {
    "f4": 9.969209968386869e36,
    "f8": 9.969209968386869e36,
    "i2": -32767,
    "u2": 65535,
    "i4": -2147483647,
    "u4": 4294967295,
    "i8": -9223372036854775806,
    "u8": 18446744073709551614,
}
_PACKING = ("dtype", "scale_factor", "add_offset", "_Unsigned", "_FillValue", "missing_value")
_MOST_CODES = 3  # distinct values outside a range, that can still be codes for missing ones
_RANGE = ("valid_range", "valid_min", "valid_max")


def _unpacked(stored: Any, array: Any) -> Array:
    """Return numbers of the file's own type in the units of the decoded array."""
    scale = array.encoding.get("scale_factor", 1)
    return np.asarray(stored, float) * scale + array.encoding.get("add_offset", 0)


def _stated_range(array: Any) -> Array:
    attributes = array.attrs
    ends = attributes.get("valid_range")
    if ends is None or np.size(ends) != 2:
        ends = [attributes.get("valid_min", -np.inf), attributes.get("valid_max", np.inf)]
    ends = [np.ravel(end)[0] for end in ends]
    if str(array.encoding.get("_Unsigned")).lower() == "true":
        ends = [end.astype(f"u{end.itemsize}") if end.dtype.kind == "i" else end for end in ends]
    try:
        return np.array(ends, float)
    except ValueError:
        raise ValueError(f"the valid range of {array.name!r} is not numbers: {ends}") from None


def valid_range(array: Any) -> tuple[float, float]:
    """Return the lowest and the highest value that a decoded array declares valid.

    A range of the stored type is in packed units (CF 2.5.1), and any other in the array's own.
    """
    ends, encoding = _stated_range(array), array.encoding
    given = [np.asarray(array.attrs[name]) for name in _RANGE if name in array.attrs]
    whole = any(own.dtype.kind in "iu" for own in given)
    if "dtype" in encoding:
        packed = whole or np.dtype(encoding["dtype"]).kind == "f"
        ends = np.sort(_unpacked(ends, array)) if packed else ends
    elif given and array.dtype.kind == "f":
        # xarray drops the packing at most steps, and keeps the range. Then its units are unknown,
        # unless the values fit it: they are whole if it is, and only a few codes lie outside.
        values = array.values[np.isfinite(array.values)]
        outside = (values < ends[0]) | (values > ends[1])
        if (whole and (values % 1).any()) or len(np.unique(values[outside])) > _MOST_CODES:
            return -np.inf, np.inf
    return float(ends[0]), float(ends[1])


def declared_values(array: Any) -> Array:
    """Return a DataArray's values, with NaN for fill values and outside its valid range."""
    values = array.values
    if values.dtype.kind not in "iuf":
        return values
    low, high = valid_range(array)
    # Half a step of the packing, or float32's rounding, must not push a value outside.
    allowance = abs(array.encoding.get("scale_factor", 0)) / 2 + 1e-7 * np.abs(values)
    missing = np.zeros(values.shape, bool)
    for name in ("_FillValue", "missing_value"):  # still there if xarray did not decode
        missing |= np.isin(values, array.attrs.get(name, []))
    stored = np.dtype(array.encoding.get("dtype", bool)).str[1:]
    declared = array.encoding.get("_FillValue", array.attrs.get("_FillValue", np.nan))
    if stored in _DEFAULT_FILLS and (declared is None or np.isnan(declared)):
        missing |= np.abs(values - _unpacked(_DEFAULT_FILLS[stored], array)) <= allowance
    outside = ((values < low - allowance) | (values > high + allowance)) & ~missing
    if count := np.count_nonzero(outside):
        _checks.warn(
            f"{count:,} values of {array.name!r} lie outside its valid range, {low:g} to {high:g}, "
            "and are taken as gaps; if they are real, delete that range from its attributes"
        )
    return np.where(missing | outside, np.nan, values) if count or missing.any() else values


def layout_of(data: Any) -> Layout:
    """Return the labels of an xarray DataArray; dates keep their time zone."""
    axes = []
    for name in data.dims:
        zoned = getattr(data.indexes.get(name), "tz", None)
        axes.append(np.array(data.indexes[name] if zoned else data[name].values))
    indexes = [(name, data.indexes[name]) for name in data.dims if name in data.indexes]
    stacked = tuple((name, tuple(own.names)) for name, own in indexes if own.nlevels > 1)
    layout = Layout(tuple(data.dims), tuple(axes), data.name, kind="xarray", stacked=stacked)
    return layout.as_single() if data.ndim == 1 else layout


def unpacked_like(before: Any, values: Array) -> Any:
    """Return a DataArray of other values, free of a packing that they may not fit."""
    after = before.copy(data=values)
    if not {"scale_factor", "add_offset", "_Unsigned"} & set(before.encoding) and (
        np.dtype(before.encoding.get("dtype", float)).kind == "f"
    ):
        return after
    after.encoding = {key: own for key, own in before.encoding.items() if key not in _PACKING}
    low, high = np.array(valid_range(before), values.dtype)  # restated in the values' units
    ends = {"valid_range": np.array([low, high]), "valid_min": low, "valid_max": high}
    after.attrs = {key: ends.get(key, own) for key, own in before.attrs.items()}
    return after


class Labelled(Dense):
    """A DataArray. Given a model's `layout`, it may be any part of that, in any order."""

    def __init__(self, data: Any, layout: Layout | None = None) -> None:
        shown = layout.shown() if layout else None
        named = shown is not None and set(shown.names) == set(data.dims)
        self._dims = data.dims
        self._data = data.transpose(*shown.names) if shown and named else data
        super().__init__(declared_values(self._data), layout_of(self._data))
        self.valid, self._own_shape, self._places = valid_range(data), self.shape, Arrangement()
        if layout and named:
            from .tables._matching import find  # pandas is slow to import

            found = (
                find(layout, k, self._data[n].to_index()) for k, n in enumerate(self._data.dims)
            )
            self._places = Arrangement(dict(enumerate(found)))
            self.layout = layout
            self.shape = layout.shape

    def at(self, chosen: Array) -> Array:
        """Return the model's coordinates of the cells that a mask has."""
        return self._places.locate(coordinates(np.flatnonzero(chosen), self._own_shape))

    def put(self, filled: Filled) -> Any:
        """Return a DataArray with the same coordinates and attributes."""
        return unpacked_like(self._data, super().put(filled)).transpose(*self._dims)


def as_data_array(dense: Array, layout: Layout) -> Any:
    """Label a dense result."""
    import pandas as pd
    import xarray

    axes = (pd.Index(list(a), tupleize_cols=False) if a.dtype == object else a for a in layout.axes)
    coords = {name: (name, axis) for name, axis in zip(layout.names, axes, strict=True)}
    array = xarray.DataArray(dense, coords, layout.names, layout.value_name)
    for name, levels in (own for own in layout.stacked if own[0] in coords):
        index = pd.MultiIndex.from_tuples(coords[name][1], names=levels)
        array = array.assign_coords(xarray.Coordinates.from_pandas_multiindex(index, name))
    return array
