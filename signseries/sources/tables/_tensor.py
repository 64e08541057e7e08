"""The tensor that a reading makes: its modes, its categories, and what describes them."""

import unicodedata
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ...modes._dates import absent_dates, dates_of, is_dated
from ...modes._positions import positions_of
from ...support._types import Array
from .._layout import Coding, Form, Layout, free_name
from ._calendar import date_parts, part_of
from ._columns import Column, Kind
from ._numbers import label_text, where_is
from ._options import Reading, TableOptions

_OWN_TIMES = 0.8  # distinct times per row; two series that shared their times would have 0.5
_REMARKS = 0.5  # of its cells, that a column of categories beside modes may lack


def _lookalikes(name: Any, axis: Array) -> list[str]:
    groups = defaultdict(list)
    for label in axis if axis.dtype.kind in "OU" and not is_dated(axis) else ():
        if isinstance(label, str):
            plain = "".join(unicodedata.normalize("NFKC", label).casefold().split())
            groups[plain.removesuffix(".0").rstrip(".")].append(str(label))
    alike = [" and ".join(map(repr, group)) for group in groups.values() if len(group) > 1]
    more = f", and {len(alike) - 3} more" * (len(alike) > 3)
    note = f"labels of {name!r} differ only by case, spacing or a final point, and are kept apart: "
    return [note + "; ".join(alike[:3]) + more] if alike else []


def _axis(name: Any, labels: Array, add_dates: bool, notes: list[str]) -> Array:
    """Return a mode's labels; note the dates that a regular sequence skips, or add them."""
    notes += _lookalikes(name, labels)
    if not (absent := absent_dates(labels)):
        return labels
    shown = ", ".join(map(label_text, absent[:3])) + ", ..." * (len(absent) > 3)
    ending = "; added" if add_dates else "; --add-dates, or add_dates=True, has them filled"
    notes.append(f"{name!r} skips {len(absent)} of its regular dates ({shown}){ending}")
    return np.r_[labels, np.fromiter(absent, object).astype(labels.dtype)] if add_dates else labels


def _descriptions(
    others: list[Column], modes: list[Column], axes: list[Array]
) -> Iterator[tuple[Any, int | None, Array]]:
    """Yield the columns that are constant or that a mode decides, with a cell for each label."""
    units = {name: unit for unit, name in date_parts([c.name for c in others]).items()}
    for column in others:
        mode = next((k for k, own in enumerate(modes) if own.decides(column)), None)
        cells = column.cells.astype(object) if column.cells.hasnans else column.cells
        if column.size == 1 and column.codes.min() == 0:
            yield column.name, None, np.asarray(cells.iloc[:1])
        elif mode is not None and column.size and pd.api.types.is_scalar(cells.iloc[0]):
            found = np.asarray(cells.iloc[np.unique(modes[mode].codes, return_index=True)[1]])
            added = axes[mode][len(found) :]
            if len(added) and column.name in units and added.dtype.kind == "M":
                found = np.r_[found, part_of(added, units[column.name])]
            yield column.name, mode, found


def _codings(others: list[Column], modes: list[Column], reading: Reading) -> tuple[Coding, ...]:
    """Return the columns of categories that join named value columns, as further variables."""
    cases, single = len(modes) < 2, len(reading.values) == 1
    series = single and len(modes) == 1 and modes[0].kind is Kind.DATE
    stepped = not single and positions_of(np.fromiter(reading.values, object)) is not None
    if series or stepped or not (cases or reading.layout == "panel"):
        return ()
    found = [column for column in others if column.kind in (Kind.TEXT, Kind.ID) and column.levels]
    if not cases:
        found = [c for c in found if c.blank.any() or not any(mode.decides(c) for mode in modes)]
        found = [column for column in found if column.blank.mean() <= _REMARKS]
    return tuple(Coding(column.name, column.levels) for column in found)


def _of_rows(
    modes: list[Column], columns: list[Column], add_dates: bool, notes: list[str]
) -> Layout:
    """Name and label the modes that the rows lie along."""
    rows = len(columns[0].cells)
    for column in modes:
        if (blank := column.codes < 0).any():
            raise ValueError(
                f"{where_is(column.cells, blank.argmax(), column.name)}: the label is missing"
            )
    names = [c.name for c in modes] or [free_name(["row"], [c.name for c in columns])]
    axes = [_axis(c.name, np.asarray(c.labels), add_dates, notes) for c in modes] or [
        np.arange(rows)
    ]
    categories = tuple(
        (mode, np.asarray(column.labels.codes, np.int64), bool(column.labels.ordered))
        for mode, column in enumerate(modes)
        if isinstance(column.labels, pd.CategoricalIndex) and column.size == len(axes[mode])
    )
    layout = Layout(tuple(names), tuple(axes), None, categories=categories, kind="frame")
    time = layout.time_mode if len(modes) > 1 else None
    return replace(layout, own_times=time is not None and modes[time].size >= _OWN_TIMES * rows)


def _left_open(others: list[Column], modes: list[Column]) -> Iterator[str]:
    """Name each column whose gaps stay, and any dates that could be read in two ways."""
    for column in others:
        if gaps := column.blank.sum():
            yield f"{gaps:,} gaps stay in the column {column.name!r}: {column.kind.value}"
    for column in (own for own in modes if own.kind is Kind.DATE):
        if (dates := dates_of(np.asarray(column.labels))) and dates.unclear:
            yield (
                f"day and month in {column.name!r} could be either way round; "
                f"{column.labels[-1]} is read as {dates.clock[-1]:%d %B %Y}, which is more regular"
            )


def tensor_layout(
    columns: list[Column], reading: Reading, options: TableOptions, notes: list[str]
) -> tuple[Layout, Reading, Array]:
    """Return the layout, the reading with any categories, and each row's indices."""
    by_name = {column.name: column for column in columns}
    modes = [by_name[name] for name in reading.modes]
    for column in (by_name[name] for name in reading.values):
        if not getattr(column.cells.dtype, "ordered", True) and column.size > 2:
            raise ValueError(
                f"column {column.name!r} holds categories, whose codes cannot be averaged; fill a "
                "0/1 column for each, or convert it to numbers if they are amounts"
            )
    others = [c for c in columns if c.name not in (*reading.modes, *reading.values)]
    free = options.fill_text and options.value is None and options.layout != "long"
    if codings := _codings(others, modes, reading) if free else ():
        reading = reading._replace(layout="panel")
        others = [column for column in others if column.name not in dict(codings)]
        notes += [
            note for name, own in codings for note in _lookalikes(name, np.fromiter(own, object))
        ]
    layout = _of_rows(modes, columns, options.add_dates, notes)
    form = Form((), descriptions=tuple(_descriptions(others, modes, list(layout.axes))))
    layout = replace(
        layout, value_name=reading.values[0], form=form, notes=tuple(_left_open(others, modes))
    )
    rows = np.column_stack([c.codes for c in modes] or layout.axes).astype(np.int32)
    if reading.layout == "long":
        return layout.as_single() if len(modes) < 2 else layout, reading, rows
    taken, panel = [*layout.names, *(column.name for column in others)], reading.layout == "panel"
    name = free_name(["variable" if panel else "column"], taken)
    axis = _axis(
        name, np.asarray(pd.Index(reading.values, tupleize_cols=False)), options.add_dates, notes
    )
    named = panel or (reading.layout == "matrix" and positions_of(axis) is None)
    layout = replace(layout, value_name=free_name(["value"], taken))
    return layout.with_columns(name, axis, codings, named), reading, rows
