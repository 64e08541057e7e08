"""Tables in Python: pandas frames and series, and the tables of polars, Arrow and Dask."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ...support import _checks
from ...support._types import Array
from .._flags import read_flags
from .._layout import Form
from .._libraries import to_pandas
from ._matching import digests_of
from ._options import TableOptions
from ._read import ReadTable, index_as_columns, read_table
from ._table import Table, flat_columns


def _listed(names: Any) -> list[Any] | None:
    several = isinstance(names, list | range | pd.Index | np.ndarray)
    return None if names is None else list(names) if several else [names]


def _are_names(censored: Any, frame: Any) -> bool:
    """Tell the names of flag columns from the flags themselves."""
    if isinstance(censored, list) and frame.ndim == 2:
        return all(isinstance(name, str) and name in frame.columns for name in censored)
    return np.ndim(censored) == 0


def _form(found: ReadTable, given: Any, indexed: list[Any], guessed: bool) -> Form | None:
    """Remember what `predict` needs to answer in the table's own layout."""
    table, reading, layout = found.table, found.reading, found.table.layout
    assert layout.form is not None
    descriptions = layout.form.descriptions if guessed or table.spread else ()
    used = (*reading.modes, *reading.values, *(name for name, *_ in descriptions))
    indexed = [name for name in indexed if name in used]
    # A long table has always come back with its labels as columns, and then the value.
    if not (table.spread or layout.single or isinstance(given, pd.Series)):
        if not guessed:
            return None
        indexed = []
    numbered = (table.spread or not reading.modes) and not indexed and given.index.nlevels == 1
    width = len(table.names)
    return Form(
        columns=tuple(name for name in table.data.columns if name in used),
        indexed=tuple(indexed),
        index_names=tuple(given.index.names) if indexed else (),
        descriptions=descriptions,
        rows=table.indices[::width, :-1] if table.spread else None,
        numbers=np.asarray(given.index)[table.used] if numbered else None,
        series=isinstance(given, pd.Series),
        digests=None if reading.modes else digests_of(table.values.reshape(-1, width)),
    )


def _given_flags(censored: Any, given: Any, found: ReadTable) -> Array:
    """Return each cell's flag, from flags in the shape of the value columns. Labels are matched."""
    table, names = found.table, list(found.reading.values)
    if isinstance(censored, pd.DataFrame) and set(names) <= set(censored.columns):
        censored = censored[names]
    if (
        hasattr(censored, "loc")
        and given.index.is_unique
        and set(censored.index) == set(given.index)
    ):
        censored = censored.loc[given.index]
    shape = (len(given), len(names)) if table.spread else (len(given),)
    if len(names) == 1 and np.ndim(censored) != len(shape):
        censored = np.reshape(censored, (-1, *shape[1:]))
    flags = read_flags(censored, shape).reshape(len(given), -1)[table.used]
    return np.pad(flags, ((0, 0), (0, len(table.names) - len(names)))).ravel()


def read_frame(data: Any, modes: Any, value: Any, censored: Any = None, **settings: Any) -> Table:
    """Read a table; the `settings` are further `TableOptions`."""
    if isinstance(modes, str):
        raise TypeError(f"modes must be a list of column names, not {modes!r}")
    given = to_pandas(data)
    frame = flat_columns(given, "value" if getattr(given, "name", None) is None else given.name)
    value = list(value) if isinstance(value, tuple) and value not in frame.columns else value
    options = TableOptions(None if modes is None else list(modes), _listed(value), **settings)
    if _are_names(censored, given):
        options, censored = replace(options, censored=_listed(censored)), None
    flat, indexed = index_as_columns(frame)
    if isinstance(given, pd.Series) and modes is None:
        options = replace(options, modes=indexed, value=list(frame.columns))
    where = frame.index if frame.index.nlevels == 1 else pd.RangeIndex(len(frame))
    found = read_table(flat.set_axis(where.rename(None)), options)
    for note in found.notes:
        _checks.warn(note)
    layout = replace(found.table.layout, form=_form(found, given, indexed, modes is None))
    flags = found.table.flags if censored is None else _given_flags(censored, given, found)
    return replace(found.table, layout=layout, flags=flags)
