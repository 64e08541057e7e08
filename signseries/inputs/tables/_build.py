"""Building the tensor of one reading of a table."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ...support._types import Array
from .._calendar import date_parts, joined_name
from .._flags import read_flags, require_limits
from .._indicators import Coding, with_indicators
from .._labels import Labels
from .._positions import positions_of
from ._columns import Column
from ._dates import absent_dates
from ._faults import check_roles, check_totals, lookalikes, refuse_categories, where_is
from ._numbers import label_text, read_values
from ._reading import Reading, TableOptions
from ._table import Table, free_name

_OWN_TIMES = 0.8  # distinct times per row; two series that shared their times would have 0.5


def _with_dates(table: Table, add: bool) -> Table:
    """Note the dates that a regular sequence skips, or add them as labels."""
    axes, notes, values = list(table.labels.axes), list(table.notes), table.values
    categories = list(table.labels.categories)
    for mode, (name, axis) in enumerate(zip(table.labels.names, axes, strict=True)):
        if absent := absent_dates(axis):
            shown = ", ".join(map(label_text, absent[:3])) + ", ..." * (len(absent) > 3)
            ending = "; added" if add else "; --add-dates, or add_dates=True, has them filled"
            notes.append(f"{name!r} skips {len(absent)} of its regular dates ({shown}){ending}")
            if add:
                axes[mode] = np.concatenate([axis, np.fromiter(absent, object).astype(axis.dtype)])
                categories = [own for own in categories if own[0] != mode]
    if table.spread:
        values = np.pad(
            values, ((0, 0), (0, len(axes[-1]) - values.shape[1])), constant_values=np.nan
        )
    labels = replace(table.labels, axes=tuple(axes), categories=tuple(categories))
    return replace(table, labels=labels, values=values, notes=notes)


def _described(
    columns: list[Column], modes: list[Column], reading: Reading
) -> dict[Any, int | None]:
    found: dict[Any, int | None] = {}
    for column in columns:
        if column.name not in (*reading.modes, *reading.values) and column.size:
            deciders = (k for k, mode in enumerate(modes) if mode.decides(column))
            if column.size == 1 and column.codes.min() == 0:
                found[column.name] = None
            elif (mode := next(deciders, None)) is not None:
                found[column.name] = mode
    return found


def _categories(modes: list[Column]) -> tuple[tuple[int, Array, bool], ...]:
    return tuple(
        (mode, np.asarray(column.labels.codes, np.int64), bool(column.labels.ordered))
        for mode, column in enumerate(modes)
        if isinstance(column.labels, pd.CategoricalIndex)
    )


def values_and_flags(
    frame: Any, names: Sequence[Any], options: TableOptions, notes: list[str]
) -> tuple[Array, Array]:
    """Return ``[row, value column]`` values, and their flags from the cells or from columns."""
    values, flags = read_values(frame[list(names)], options, notes)
    if options.censored:
        if len(options.censored) != len(names):
            raise ValueError(
                f"censored needs one column of flags for each value column of {list(names)}"
            )
        told = read_flags(
            frame[list(options.censored)].to_numpy(object), values.shape, not options.part
        )
        flags = np.where(told != 0, told, flags)
        require_limits(values, flags)
    return values, flags


def build_table(
    frame: Any, columns: list[Column], reading: Reading, options: TableOptions
) -> Table:
    check_roles(frame, reading, options)
    modes = [next(c for c in columns if c.name == name) for name in reading.modes]
    for column in modes:
        if (blank := column.codes < 0).any():
            raise ValueError(
                f"{where_is(frame, blank.argmax())}, column {column.name!r}: the label is missing"
            )
    single = reading.layout == "matrix" and len(modes) == 1 and options.modes is None
    if single and not modes[0].unique:
        row = modes[0].cells.duplicated().to_numpy().argmax()
        raise ValueError(
            f"{where_is(frame, row)}: the row label {modes[0].cells.iloc[row]!r} repeats"
        )
    refuse_categories(frame, reading)
    notes: list[str] = []
    values, flags = values_and_flags(frame, reading.values, options, notes)
    names = [name if name != "" else free_name(["row"], frame.columns) for name in reading.modes]
    axes = [np.asarray(column.labels) for column in modes]
    rows = np.column_stack([column.codes for column in modes] or [np.arange(len(frame))])
    if not modes:
        names, axes = ["row"], [np.arange(len(frame))]
    labels = Labels(tuple(names), tuple(axes), reading.values[0], "frame")
    if reading.layout != "long":
        taken = [*names, *frame.columns.drop(list(reading.values))]
        panel = reading.layout == "panel"
        names.append(free_name(["variable" if panel else "column"], taken))
        axes.append(np.asarray(frame[list(reading.values)].columns))
        value = free_name(["value"], taken)
        labels = Labels(tuple(names), tuple(axes), value, "frame", len(axes) - 1 if panel else None)
    elif len(names) == 1:
        labels, rows = labels.as_single(), np.column_stack([rows, 0 * rows])
    time = labels.time_mode if len(modes) > 1 else None
    own_times = (
        time is not None and time < len(modes) and modes[time].size >= _OWN_TIMES * len(frame)
    )
    labels = replace(labels, categories=_categories(modes), own_times=own_times)
    labels = replace(labels, flag_columns=tuple(options.censored or ()))
    notes += [note for pair in zip(names, axes, strict=True) for note in lookalikes(*pair)]
    described = _described(columns, modes, reading)
    parts = date_parts(frame.columns)
    if joined_name(parts) in reading.modes:
        described |= dict.fromkeys(parts.values(), reading.modes.index(joined_name(parts)))
    else:
        if {"month", "day"} <= {unit for unit, name in parts.items() if name in reading.modes}:
            notes.append(
                "as separate modes, month and day may add dates that do not exist; "
                f"the mode {joined_name(parts)!r} has only real ones"
            )
        parts = {}
    table = Table(
        frame, reading, labels, rows.astype(np.int32), values, described, notes, parts, flags
    )
    check_totals(table, options)
    return _with_dates(table, options.add_dates)


def with_text_columns(table: Table, columns: list[Column]) -> Table:
    """In a table of cases, make the text columns with few values into further variables."""
    reading, labels = table.reading, table.labels
    one_row_each = table.spread and len(reading.modes) <= 1 and labels.shape[0] == len(table.frame)
    if (
        not one_row_each
        or labels.time_mode is not None
        or positions_of(labels.axes[-1]) is not None
    ):
        return table
    others = [c for c in columns if c.name not in (*reading.modes, *reading.values)]
    codings = tuple(Coding(column.name, column.levels) for column in others if column.levels)
    names = [name for coding in codings for name in coding.names]
    if not codings or set(names) & set(table.frame.columns):
        return table
    frame = with_indicators(table.frame, codings)
    axes = labels.axes[0], np.array([*labels.axes[-1], *names], object)
    return replace(
        table,
        frame=frame,
        reading=Reading("panel", reading.modes, (*reading.values, *names)),
        labels=replace(labels, axes=axes, variables=1, codings=codings),
        values=np.column_stack([table.values, frame[names].to_numpy(float)]),
        described={n: mode for n, mode in table.described.items() if n not in dict(codings)},
    )
