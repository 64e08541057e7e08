"""From a DataFrame to a tensor: its columns, their best reading, and the layout of that."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...entries._cells import spread_rows
from ...modes._positions import positions_of
from ...support import _checks
from .._layout import Layout, free_name
from ._calendar import date_parts, joined_dates, joined_name
from ._columns import Column, Kind
from ._excluded import ExcludedRows, data_rows, no_data, unlabelled
from ._limits import laboratory_columns, special_columns
from ._matching import require_columns
from ._numbers import is_code
from ._options import LAYOUTS, Reading, TableOptions
from ._readings import best_reading
from ._table import Table, cells_of
from ._tensor import tensor_layout

_MARKS = ("filled", "lower", "upper", "censored", "limit")  # the columns that we add


class ReadTable(NamedTuple):
    """A table as a tensor, and how it came to be one."""

    table: Table
    reading: Reading
    roles: dict[Any, str]  # of each column, in words
    notes: list[str]  # what the user should know at once


def index_as_columns(frame: Any) -> tuple[Any, list[Any]]:
    """Move an index that may hold labels into the table; also return those columns' names.

    Unnamed whole numbers only count rows, unless they start late and are in order, as years do.
    """
    index = frame.index
    if index.nlevels == 1 and index.name is None:
        if index.dtype.kind in "iu" and not (index.is_monotonic_increasing and index.min() > 1):
            return frame, []
        index = index.rename(free_name(["index"], frame.columns))
    elif index.nlevels > 1:
        index = index.set_names(
            [f"level_{n}" if x is None else x for n, x in enumerate(index.names)]
        )
    names = [name for name in index.names if name not in frame.columns]
    added = index.to_frame(index=False)[names]
    return pd.concat([added, frame.reset_index(drop=True)], axis=1), names


def _check_header(frame: Any, options: TableOptions) -> None:
    if 0 in frame.shape:
        raise ValueError("the table has no rows" if frame.shape[1] else "the table has no columns")
    if options.layout is not None:
        _checks.choice("layout", options.layout, LAYOUTS)
    told = [*(options.modes or ()), *(options.value or ())]
    if len(set(told)) < len(told):
        raise ValueError("each column may be used once, as a mode or as a value")
    if options.layout == "long" and len(options.value or ()) > 1:
        raise ValueError(f"a long table has one value column, not {options.value}")
    joined = joined_name(date_parts(frame.columns))
    require_columns(frame, [name for name in (*told, *(options.censored or ())) if name != joined])
    repeats = frame.columns.duplicated()
    if repeats.any() and (options.modes is None or options.value is None):
        name = frame.columns[place := repeats.argmax()]
        advice = (
            "has no label; for a header further down, pass --skip"
            if name == ""
            else f"repeats the label {name!r}"
        )
        raise ValueError(f"column {place + 1} of the header {advice}")


def _with_joined_dates(
    columns: list[Column], options: TableOptions
) -> tuple[list[Column], Reading]:
    """Read year, month, day and hour as one date, if that is then a mode.

    As modes of their own they would add rows that are no dates, or lie outside the table's.
    """
    parts = date_parts([column.name for column in columns])
    own, name = [c for c in columns if c.name in parts.values()], joined_name(parts)
    told = {*(options.modes or ()), *(options.value or ())}
    wanted = name in told or (options.modes is None and not told & set(parts.values()))
    frame = pd.DataFrame({column.name: column.cells.array for column in own})
    if own and wanted and (dates := joined_dates(frame, parts)) is not None:
        date = Column(name, dates.set_axis(own[0].cells.index), options)
        joined = [date if c is own[0] else c for c in columns if c not in own[1:]]
        complete_grid = date.size == math.prod(column.size for column in own) and name not in told
        if not complete_grid and name in (reading := best_reading(joined, options)).modes:
            return [*joined, *own], reading
    if name in told - {column.name for column in columns}:
        raise ValueError(f"the columns {list(parts.values())} are not all real dates")
    return columns, best_reading(columns, options)


def _role(column: Column, reading: Reading, layout: Layout) -> str:
    """Say in words what a column is taken for."""
    assert layout.form is not None
    described = {name: mode for name, mode, _ in layout.form.descriptions}
    if column.name in reading.modes:
        return f"mode, {layout.shape[reading.modes.index(column.name)]:,} labels"
    if column.name in reading.values:
        return f"values, {column.blank.sum():,} missing"
    if column.name in dict(layout.codings):
        return "categories, filled through indicators"
    for own in layout.special:
        if column.name in (own.flags, own.limits):
            return f"{'flags' if column.name == own.flags else 'limits'} of the censored {own.name}"
    if column.name not in described:
        return "carried along"
    return (
        "constant"
        if (mode := described[column.name]) is None
        else f"describes {layout.names[mode]}"
    )


def _with_added_columns(frame: Any, layout: Layout) -> Any:
    """Give each date that was added to the header a blank column, after the date before it."""
    labels = layout.axes[-1]
    if layout.codings or not layout.spread or all(name in frame.columns for name in labels):
        return frame
    frame, in_order = frame.copy(), labels[np.argsort(np.asarray(positions_of(labels)))]
    for before, name in zip(in_order[:-1], in_order[1:], strict=True):
        if name not in frame.columns:
            frame.insert(frame.columns.get_loc(before) + 1, name, np.nan)
    return frame


def _columns(frame: Any, aside: ExcludedRows, options: TableOptions) -> list[Column]:
    frame = frame[data_rows(frame, aside)] if aside else frame
    columns = [Column(name, cells, options) for name, cells in frame.items()]
    options = replace(options, gaps=[text for own in columns for text in own.spelled_gaps])
    return [Column(c.name, c.cells, options) if c.kind is Kind.TEXT else c for c in columns]


def _our_marks(columns: list[Column]) -> list[str]:
    """Name the columns that an earlier run has added to this table, such as age_filled."""
    truths = {column.name for column in columns if column.truths}
    prefixes = ["", *(f"{column.name}_" for column in columns)]
    return [own + mark for own in prefixes if f"{own}filled" in truths for mark in _MARKS]


def _reading(columns: list[Column], options: TableOptions) -> tuple[list[Column], Reading, Any]:
    """Return the columns that are no flags, limits or marks; their reading; and the rest."""
    marks = set(_our_marks(columns)) - {*(options.modes or ()), *(options.value or ())}
    columns = [column for column in columns if column.name not in marks]
    flags, limits = laboratory_columns(columns, options)
    free = [column for column in columns if column.name not in (*flags, *limits)]
    return *_with_joined_dates(free, options), (flags, limits)


def read_table(whole: Any, options: TableOptions) -> ReadTable:
    """Read a DataFrame whose index only says where each row came from."""
    _check_header(whole, options)
    columns = _columns(whole, {}, options)
    if aside := no_data(whole, columns, options):
        columns = _columns(whole, aside, options)
    for key, note in unlabelled(columns).items():
        fewer = _columns(whole, aside | {key: note}, options)
        modes = _reading(fewer, options)[1].modes
        dated = any(column.name == key[0] and column.kind is Kind.DATE for column in fewer)
        if key[0] in modes and (len(modes) > 1 or dated):
            columns, aside[key] = fewer, note
    notes = [f"{note}; such rows are kept as they are" for note in aside.values()]
    free, reading, (flags, limits) = _reading(columns, options)
    layout, reading, rows = tensor_layout(free, reading, options, notes)
    values = [column for column in free if column.name in reading.values]
    special = tuple(special_columns(whole, values, flags, limits, options))
    layout = replace(
        layout, special=special, aside=tuple(aside), notes=(*layout.notes, *notes[: len(aside)])
    )
    notes += _on_options(columns, layout, options)
    whole, used = _with_added_columns(whole, layout), data_rows(whole, aside)
    names, cells, flags = cells_of(whole[used] if aside else whole, layout, options, notes)
    indices = rows if rows.shape[1] == len(layout.shape) else spread_rows(rows, len(names))
    table = Table(whole, layout, names, layout.spread, used, indices, cells.ravel(), flags)
    return ReadTable(table, reading, {c.name: _role(c, reading, layout) for c in columns}, notes)


def _on_options(columns: list[Column], layout: Layout, options: TableOptions) -> Iterator[str]:
    """Say which flags were found without being named, and which ``--na`` matched nothing."""
    for own in layout.special if options.censored is None else ():
        if own.flags is not None:
            yield f"column {own.flags!r} is read as flags of where {own.name!r} is only a limit"
    for word in options.na or ():
        spelled = (c.texts.str.lower().eq(word.lower()).any() for c in columns)
        if not (any(is_code(c.numbers, [word], c.name).any() for c in columns) or any(spelled)):
            yield f"--na {word} matched no cell"
