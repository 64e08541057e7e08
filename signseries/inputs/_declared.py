"""What the attributes of a netCDF variable, or of a DataArray, say of its values."""

from typing import Any

import numpy as np

from ..support._types import Array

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


def _unpacked(stored: Any, array: Any) -> Array:
    """Return numbers of the file's own type in the units of the decoded array."""
    scale = array.encoding.get("scale_factor", 1)
    return np.asarray(stored, float) * scale + array.encoding.get("add_offset", 0)


def valid_range(array: Any) -> tuple[float, float]:
    """Return the lowest and the highest value that a decoded array declares valid."""
    attributes = array.attrs
    ends = attributes.get("valid_range")
    if ends is None or np.size(ends) != 2:
        ends = [attributes.get("valid_min", -np.inf), attributes.get("valid_max", np.inf)]
    try:
        numbers = np.ravel(np.array(ends, float))
    except ValueError:
        raise ValueError(f"the valid range of {array.name!r} is not numbers: {ends}") from None
    if any(np.asarray(end).dtype.kind in "iu" for end in ends):  # whole ends are packed too
        numbers = np.sort(_unpacked(numbers, array))
    return float(numbers[0]), float(numbers[1])


def declared_values(array: Any) -> Array:
    """Return a DataArray's values, with NaN for fill values and outside its valid range."""
    values = array.values
    if values.dtype.kind not in "iuf":
        return values
    low, high = valid_range(array)
    # Half a step of the packing, or float32's rounding, must not push a value outside.
    allowance = abs(array.encoding.get("scale_factor", 0)) / 2 + 1e-7 * np.abs(values)
    missing = (values < low - allowance) | (values > high + allowance)
    for name in ("_FillValue", "missing_value"):  # still there if xarray did not decode
        missing |= np.isin(values, array.attrs.get(name, []))
    stored = np.dtype(array.encoding.get("dtype", bool)).str[1:]
    declared = array.encoding.get("_FillValue", array.attrs.get("_FillValue", np.nan))
    if stored in _DEFAULT_FILLS and (declared is None or np.isnan(declared)):
        missing |= np.abs(values - _unpacked(_DEFAULT_FILLS[stored], array)) <= allowance
    return np.where(missing, np.nan, values) if missing.any() else values
