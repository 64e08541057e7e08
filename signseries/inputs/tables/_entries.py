"""From a DataFrame to a tensor's entries: guess a reading, build it, or list the others."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ...support import _checks
from .._calendar import date_parts, joined_dates, joined_name
from .._labels import require_columns
from ._build import build_table, with_text_columns
from ._columns import Column, density
from ._guess import guess
from ._reading import LAYOUTS, Reading, TableOptions, UnclearTableError
from ._table import Table, free_name


def _works(frame: Any, columns: list[Column], reading: Reading, options: TableOptions) -> bool:
    told = replace(options, modes=reading.modes, value=reading.values, layout=reading.layout)
    try:
        return not np.isnan(build_table(frame, columns, reading, told).values).all()
    except ValueError:
        return False


def _with_joined_dates(frame: Any, options: TableOptions) -> tuple[Any, list[Any]]:
    """Add one column for year, month, day and hour; also return the columns it stands for.

    As modes of their own they would add rows that are no dates, or lie outside the table's.
    """
    parts = date_parts(frame.columns)
    names, name = list(parts.values()), joined_name(parts)
    told = [*(options.modes or ()), *(options.value or ())]
    if not parts or name in frame.columns or set(names) & set(told) or not frame.columns.is_unique:
        return frame, []
    if name not in told:
        complete_grid = density([Column(n, frame[n], 0, options) for n in names], len(frame)) == 1
        if options.modes is not None or complete_grid:
            return frame, []
    if (dates := joined_dates(frame, parts)) is None:
        return frame, []
    frame = frame.copy(deep=False)
    frame.insert(min(map(frame.columns.get_loc, names)), name, dates.to_numpy())
    return frame, names


def read_table(frame: Any, options: TableOptions) -> Table:
    """Read a DataFrame whose index only says where each row came from."""
    if 0 in frame.shape:
        raise ValueError("the table has no rows" if frame.shape[1] else "the table has no columns")
    if options.layout is not None:
        _checks.choice("layout", options.layout, LAYOUTS)
    frame, joined = _with_joined_dates(frame, options)
    require_columns(
        frame, [*(options.modes or ()), *(options.value or ()), *(options.censored or ())]
    )
    repeats = frame.columns.duplicated() & (frame.columns != "")
    if repeats.any() and (options.modes is None or options.value is None):
        place = repeats.argmax()
        raise ValueError(
            f"column {place + 1} of the header repeats the label {frame.columns[place]!r}"
        )
    columns = [Column(name, cells, n, options) for n, (name, cells) in enumerate(frame.items())]
    columns = [
        column for column in columns if column.name not in (*joined, *(options.censored or ()))
    ]
    try:
        table = build_table(frame, columns, guess(columns, options), options)
        return (
            with_text_columns(table, columns)
            if options.fill_text and options.value is None
            else table
        )
    except UnclearTableError as error:
        working = [r for r in dict.fromkeys(error.readings) if _works(frame, columns, r, options)]
        if not working:
            build_table(
                frame, columns, error.readings[0], replace(options, layout=error.readings[0].layout)
            )
        raise UnclearTableError(error.problem, working) from None


def index_as_columns(frame: Any) -> tuple[Any, list[Any]]:
    """Move an index that may hold labels into the table; also return those columns' names."""
    index = frame.index
    if index.nlevels == 1 and index.name is None:
        if index.dtype.kind in "iu" and any(
            index.equals(pd.RangeIndex(n, n + len(index))) for n in (0, 1)
        ):
            return frame, []
        index = index.rename(free_name(["index"], frame.columns))
    elif index.nlevels > 1:
        index = index.set_names(
            [f"level_{n}" if x is None else x for n, x in enumerate(index.names)]
        )
    names = [name for name in index.names if name not in frame.columns]
    added = index.to_frame(index=False)[names]
    return pd.concat([added, frame.reset_index(drop=True)], axis=1), names
