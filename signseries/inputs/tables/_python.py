"""Tables in Python: pandas frames and series, and the tables of polars, Arrow and Dask."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ...support import _checks
from ...support._types import Array
from .._calendar import joined_name
from .._flags import read_flags, require_limits
from .._labels import Form, Labels
from .._libraries import to_pandas
from ._entries import index_as_columns, read_table
from ._reading import TableOptions
from ._table import Table


def _listed(names: Any) -> list[Any] | None:
    several = isinstance(names, list | range | pd.Index | np.ndarray)
    return None if names is None else list(names) if several else [names]


def _form(table: Table, given: Any, indexed: list[Any], guessed: bool) -> Form | None:
    """Remember what `predict` needs to answer in the table's own layout."""
    reading, frame = table.reading, table.frame
    described = {n: mode for n, mode in table.described.items() if guessed or table.spread}
    used = (*reading.modes, *reading.values, *described)
    indexed = [name for name in indexed if name in used]
    # A long table has always come back with its labels as columns, and then the value.
    if not (table.spread or table.labels.single or isinstance(given, pd.Series)):
        if not guessed:
            return None
        indexed = []
    descriptions = [(n, mode, np.asarray(table.describing(n))) for n, mode in described.items()]
    columns = [n for n in frame.columns if n in used]
    if table.parts and guessed:
        columns.remove(joined_name(table.parts))
    numbered = (table.spread or not reading.modes) and not indexed and given.index.nlevels == 1
    return Form(
        columns=tuple(columns),
        indexed=tuple(indexed),
        index_names=tuple(given.index.names) if indexed else (),
        descriptions=tuple(descriptions),
        rows=table.rows if table.spread else None,
        numbers=np.asarray(given.index) if numbered else None,
        series=isinstance(given, pd.Series),
    )


def _are_names(censored: Any, frame: Any) -> bool:
    """Tell the names of flag columns from the flags themselves."""
    if isinstance(censored, list) and frame.ndim == 2:
        return all(isinstance(name, str) and name in frame.columns for name in censored)
    return np.ndim(censored) == 0


def read_frame(
    data: Any,
    modes: Any,
    value: Any,
    layout: Any = None,
    add_dates: bool = False,
    censored: Any = None,
    fill_text: bool = False,
) -> tuple[Array, Array, Array | None, Labels]:
    """Return a table's coordinates, values and flags of censoring, and its labels."""
    if isinstance(modes, str):
        raise TypeError(f"modes must be a list of column names, not {modes!r}")
    given = frame = to_pandas(data)
    options = TableOptions(
        None if modes is None else list(modes),
        _listed(value),
        layout,
        add_dates=add_dates,
        fill_text=fill_text,
    )
    if _are_names(censored, given):
        options, censored = replace(options, censored=_listed(censored)), None
    if isinstance(given, pd.Series):
        frame = given.to_frame("value" if given.name is None else given.name)
    elif isinstance(value, tuple) and value not in given.columns:
        options = replace(options, value=list(value))
    if frame.columns.nlevels > 1:
        frame = frame.set_axis(frame.columns.to_flat_index(), axis=1)
    flat, indexed = index_as_columns(frame)
    if isinstance(given, pd.Series) and modes is None:
        options = replace(options, modes=indexed, value=list(frame.columns))
    where = frame.index if frame.index.nlevels == 1 else pd.RangeIndex(len(frame))
    table = read_table(flat.set_axis(where.rename(None)), options)
    for note in table.notes:
        _checks.warn(note)
    indices, values = table.entries()
    labels = replace(table.labels, form=_form(table, given, indexed, modes is None))
    if censored is not None:
        rows, width = np.asarray(table.flags).shape
        flags = read_flags(censored, (rows, width) if table.spread else (rows,)).reshape(
            rows, width
        )
        require_limits(table.values[:, :width], flags)
        table = replace(table, flags=flags)
    return indices, values, table.entry_flags(), labels
