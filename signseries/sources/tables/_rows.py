"""Tables that the user did not write: of all entries, of listed ones, and of wanted rows."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ...entries._cells import coordinates, spread_rows
from ...support import _checks
from ...support._types import Array
from .._layout import Form, Layout
from .._source import Filled, Source, absent_rows
from ._excluded import data_rows
from ._matching import has_numbered_rows, locate, rows_by_number
from ._options import TableOptions
from ._table import Table, flat_columns, label_columns, table_of


def new_table(
    layout: Layout, frame: Any, indices: Array, spread: bool, values: Any = np.nan
) -> Table:
    """Add value columns to a frame whose rows have these cells."""
    names = list(layout.axes[-1]) if spread else [layout.value_column]
    values = np.broadcast_to(values, len(frame) * len(names))
    added = pd.DataFrame(
        values.reshape(-1, len(names)), frame.index, pd.Index(names, tupleize_cols=False)
    )
    for coding in layout.codings if spread else ():
        added = added.drop(columns=coding.names)
        added[coding.column] = np.full(len(frame), None)
    data = pd.concat([frame, added], axis=1) if frame.shape[1] else added
    return Table(data, layout, names, spread, np.ones(len(frame), bool), indices, values)


def as_table(source: Source, spread: bool) -> Table:
    """Return the cells of any source as a table; unless it is `spread`, with one row for each."""
    assert source.layout is not None
    if isinstance(source, Table) and source.spread == spread:
        return source
    plain, width = replace(source.layout, form=None, special=(), codings=()), source.shape[-1]
    frame = label_columns(plain, source.indices[::width, :-1] if spread else source.indices)
    if isinstance(source, Table):  # its own columns stay, and the last mode joins them
        own = source.data[source.used].drop(columns=source.names, errors="ignore")
        own = own.iloc[np.arange(len(frame)) // width].reset_index(drop=True)
        frame = pd.concat([own, frame.drop(columns=own.columns, errors="ignore")], axis=1)
    table = new_table(plain, frame, source.indices, spread, source.values)
    return replace(table, flags=source.flags)


def whole_table(dense: Array, layout: Layout) -> Any:
    """Return an estimate of every entry, in the form of the table that was fitted."""
    advice = "Pass predict a table of the entries you need."
    _checks.fits_in_memory("a table of every entry", dense.size * 24.0 * (dense.ndim + 1), advice)
    form, layout = layout.form, replace(layout, special=())
    if form is None or form.rows is None:
        rows = indices = coordinates(np.arange(dense.size), dense.shape)
    else:
        rows = np.concatenate([form.rows, absent_rows(form.rows, dense.shape[:-1])])
        indices = spread_rows(rows, dense.shape[-1])
    table = new_table(layout, label_columns(layout, rows), indices, rows is not indices)
    frame = table.put(Filled(dense[tuple(indices.T)], np.ones(len(indices), bool), {}))
    if form is None:
        return frame
    kept = dict.fromkeys(
        [*form.columns, *table.names, *(coding.column for coding in layout.codings)]
    )
    frame = _indexed(frame[[name for name in kept if name in frame.columns]], form, layout.single)
    return frame[layout.value_name] if form.series else frame


def _indexed(frame: Any, form: Form, single: bool) -> Any:
    if form.indexed:
        frame = frame.set_index(list(form.indexed))
        if len(form.index_names) == len(form.indexed):
            frame.index.names = form.index_names
        frame.columns = pd.Index(list(frame.columns))
    elif form.numbers is not None and single:
        frame.index = form.numbers
    elif form.numbers is not None and form.numbers.dtype.kind in "iu":
        later = form.numbers.max() + 1 + np.arange(len(frame) - len(form.numbers))
        frame.index = np.concatenate([form.numbers, later])
    return frame


def wanted_rows(data: Any, layout: Layout, new: bool = False) -> Table:
    """Return blank value columns for the rows of a table, which needs only its labels."""
    frame = flat_columns(data, layout.value_column)
    used, spread = data_rows(frame, layout.aside), layout.is_spread_in(frame)
    if not has_numbered_rows(frame, layout):
        rows = locate(frame[used] if layout.aside else frame, layout, new)
    else:
        try:
            table = table_of(data, layout, TableOptions(part=True))
            rows = table.indices[:: len(table.names), :1]
        except ValueError:  # it has other values or none, so its numbers must do
            rows = _checks.indices(rows_by_number(frame[used], layout)[:, None], layout.shape[:1])
    indices = rows if rows.shape[1] == len(layout.shape) else spread_rows(rows, layout.shape[-1])
    table = new_table(replace(layout, codings=(), special=()), frame[[]], indices, spread)
    blank = table.data if spread else table.data.iloc[:, 0].rename(layout.value_name)
    return replace(table, data=blank, used=used)
