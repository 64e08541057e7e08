"""The user's own array or table, as a list of its cells that can be handed back changed."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ..support import _checks
from ..support._types import Array
from ._cells import Cells
from ._declared import declared_values, valid_range
from ._indicators import with_indicators, without_indicators
from ._labels import Labels, require_columns, spread_rows
from ._libraries import is_data_array, is_table, to_pandas
from ._observations import as_observations


class Given(NamedTuple):
    """The cells of some data in a model's coordinates, with NaN for its gaps."""

    indices: Array
    values: Array
    rebuild: Callable[[Array, Array], Any]  # (values, which of them changed) -> the same layout
    flags: Array | None = None  # of censoring, if the data itself has them


def read_given(data: Any, shape: tuple[int, ...], labels: Labels | None) -> Given:
    """List the cells of `data`, for a model of this shape and these labels."""
    if is_table(data):
        if labels is not None:
            return _table(to_pandas(data), labels)
        data = to_pandas(data)
        plain = _array(data.to_numpy(float, na_value=np.nan), shape)
        return plain._replace(rebuild=lambda *new: data.mask(data.isna(), plain.rebuild(*new)))
    if is_data_array(data):
        if labels and labels.single:
            return _as_single(_data_array(data, shape[:1], labels.without(1)))
        return _data_array(data, shape, labels)
    if isinstance(data, np.ndarray | list | tuple):
        if labels and labels.single and np.ndim(data) == 1:
            return _as_single(_array(data, shape[:1]))
        return _array(data, shape)
    listed = as_observations(data)  # a list of entries has no cells for its gaps
    _require_shape(listed.shape, shape)
    _checks.fits_in_memory("every entry", 40.0 * np.prod(shape, dtype=float), "Use predict.")
    cells, dense = Cells.of(listed), np.full(shape, np.nan)
    dense.flat[cells.keys] = cells.values
    plain = _array(dense, shape)
    if labels is None:
        return plain
    return plain._replace(rebuild=lambda *new: labels.wrap(plain.rebuild(*new)))


def _as_single(line: Given) -> Given:
    return line._replace(indices=np.pad(line.indices, ((0, 0), (0, 1))))


def _require_shape(given: tuple[int, ...], shape: tuple[int, ...]) -> None:
    if given != shape:
        raise ValueError(f"the data has shape {given}, but the model was fitted to {shape}")


def _array(data: Any, shape: tuple[int, ...]) -> Given:
    masked = np.ma.asarray(data)
    _require_shape(masked.shape, shape)
    kind = _checks.real_array("the data", masked.data).dtype
    values = np.ma.filled(masked.astype(float), np.nan).ravel()

    def rebuild(new: Array, changed: Array) -> Any:
        filled = new.reshape(masked.shape).astype(kind if kind.kind == "f" else float)
        return np.ma.masked_invalid(filled) if np.ma.isMaskedArray(data) else filled

    return Given(np.indices(shape, np.int32).reshape(len(shape), -1).T, values, rebuild)


def _data_array(data: Any, shape: tuple[int, ...], labels: Labels | None) -> Given:
    named = labels is not None and set(labels.names) == set(data.dims)
    turned = data.transpose(*labels.names) if labels and named else data
    plain = _array(declared_values(turned), turned.shape if named else shape)
    indices = plain.indices
    if labels and named:
        places = [labels.find(k, turned[n].to_index()) for k, n in enumerate(labels.names)]
        indices = np.column_stack([own[at] for own, at in zip(places, indices.T, strict=True)])

    def rebuild(new: Array, changed: Array) -> Any:
        new = np.where(changed, np.clip(new, *valid_range(data)), new)
        return turned.copy(data=plain.rebuild(new, changed)).transpose(*data.dims)

    return Given(indices.astype(np.int32), plain.values, rebuild)


def _table(data: Any, labels: Labels) -> Given:
    from .tables._build import values_and_flags  # pandas is slow to import
    from .tables._reading import TableOptions
    from .tables._table import free_name

    frame = data if data.ndim == 2 else data.to_frame(labels.value_column)
    if frame.columns.nlevels > 1:
        frame = frame.set_axis(frame.columns.to_flat_index(), axis=1)
    codings = tuple(coding for coding in labels.codings if coding.column in frame.columns)
    if codings and labels.is_spread_in(frame):
        data = frame = with_indicators(frame, codings)
    names = labels.value_columns(frame)
    require_columns(frame, names)
    if labels.is_spread_in(frame):
        indices = spread_rows(labels.locate(frame, -1), len(names))
        indices[:, -1] = np.tile(labels.find(-1, names), len(frame))
    else:
        indices = labels.locate(frame)
    told = labels.flag_columns if set(labels.flag_columns) <= set(frame.columns) else ()
    values, flags = values_and_flags(frame, names, TableOptions(censored=told, part=True), [])
    places = [frame.columns.get_loc(name) for name in names]

    def rebuild(new: Array, changed: Array) -> Any:
        filled = _refilled(data, places, new, changed)
        for name, limits, sides in zip(names, values.T, flags.T, strict=True):
            if sides.any() and not told and data.ndim == 2:  # or what the cell said would be lost
                filled[free_name([f"{name}_censored"], filled.columns)] = sides
                filled[free_name([f"{name}_limit"], filled.columns)] = np.where(
                    sides, limits, np.nan
                )
        return without_indicators(filled, codings) if labels.is_spread_in(frame) else filled

    own_flags = flags.ravel() if told or flags.any() else None
    return Given(indices.astype(np.int32), values.ravel(), rebuild, own_flags)


def _refilled(data: Any, places: list[int], values: Array, changed: Array) -> Any:
    """Return a copy of a table with new values in these columns."""
    frame = data.copy() if data.ndim == 2 else data.to_frame()
    for number, place in enumerate(places):
        own = slice(number, None, len(places))
        if changed[own].any():
            frame.isetitem(place, in_own_type(values[own], frame.iloc[:, place].dtype))
    return frame if data.ndim == 2 else frame.iloc[:, 0].rename(data.name)


def in_own_type(values: Array, kind: Any) -> Any:
    """Give a column of values the type that it had, as far as the estimates allow."""
    import pandas as pd

    if kind.kind in "iu" and not (values % 1).any():
        whole = np.iinfo(getattr(kind, "numpy_dtype", kind))
        if whole.min <= values.min() and values.max() <= whole.max:
            return pd.Series(values).astype(kind).array
    return pd.Series(values).astype(kind if kind.kind == "f" else float).array
