"""From a table to a tensor's entries, with every check that a reading must pass."""

import unicodedata
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from ...support import _checks
from ...support._types import Array
from .._calendar import date_parts, joined_dates, joined_name, part_of
from .._flags import read_flags, require_limits
from .._indicators import Coding, with_indicators
from .._labels import Labels, require_columns, spread_rows
from .._positions import is_dated, positions_of
from ._columns import Column, density
from ._dates import absent_dates
from ._guess import guess
from ._numbers import label_text, read_values
from ._reading import LAYOUTS, Reading, TableOptions, UnclearTableError

_OWN_TIMES = 0.8  # distinct times per row; two series that shared their times would have 0.5
_TOTALS = ("total", "totals", "sum", "grand total", "subtotal")


@dataclass(frozen=True)
class Table:
    """A table as a tensor. Its entries are listed row by row, and NaN is missing."""

    frame: Any
    reading: Reading
    labels: Labels
    rows: Array  # each row's indices in the modes that columns label
    values: Array  # [row, value column]
    described: dict[Any, int | None]  # column -> the mode that decides it, or None if constant
    notes: list[str]
    parts: dict[str, Any] = field(default_factory=dict)  # unit -> column, joined into dates
    flags: Array | None = None  # of censoring, like `values`

    @property
    def spread(self) -> bool:
        """Whether the value columns form the last mode."""
        return self.reading.layout != "long"

    def entries(self) -> tuple[Array, Array]:
        """Return the coordinates and the values."""
        indices = spread_rows(self.rows, self.values.shape[1]) if self.spread else self.rows
        return indices, self.values.ravel()

    def entry_flags(self) -> Array | None:
        """Return each entry's flag of censoring, if any is set."""
        if self.flags is None or not self.flags.any():
            return None
        added = self.values.shape[1] - self.flags.shape[1]
        return np.pad(self.flags, ((0, 0), (0, added))).ravel()

    def describing(self, name: Any) -> Any:
        """Return a describing column's cell for each label of its mode, or its only cell."""
        mode, cells = self.described[name], self.frame[name]
        if mode is None:
            return cells.iloc[:1]
        cells = cells.iloc[np.unique(self.rows[:, mode], return_index=True)[1]]
        added = self.labels.axes[mode][len(cells) :]
        for unit, column in self.parts.items():
            if column == name and len(added):
                cells = pd.concat([cells, pd.Series(part_of(added, unit)).astype(cells.dtype)])
        return cells

    def role(self, name: Any) -> str:
        """Say in words what a column is taken for."""
        if name in self.reading.modes:
            return f"mode, {self.labels.shape[self.reading.modes.index(name)]:,} labels"
        if name in self.reading.values:
            place = list(self.labels.axes[-1]).index(name) if self.spread else 0
            return f"values, {np.isnan(self.values[:, place]).sum():,} missing"
        if name in self.labels.flag_columns:
            return "flags of censoring"
        if name in dict(self.labels.codings):
            return "categories, filled through indicators"
        if name not in self.described:
            return "carried along"
        mode = self.described[name]
        return "constant" if mode is None else f"describes {self.labels.names[mode]}"


def free_name(wanted: Sequence[str], taken: Sequence[Any]) -> str:
    """Return the first wanted name that is not taken, or else the last with underscores."""
    name = next((name for name in wanted if name not in taken), wanted[-1])
    while name in taken:
        name += "_"
    return name


def _where(frame: Any, row: Any) -> str:
    return f"{frame.index.name or 'row'} {frame.index[int(row)]}"


def _is_series(frame: Any, reading: Reading, options: TableOptions) -> bool:
    """Tell whether one column of values stands alone, or beside its times."""
    if not reading.modes:
        return frame.shape[1] == 1 + len(options.censored or ())
    return positions_of(np.asarray(frame[reading.modes[0]].dropna().unique()[:100])) is not None


def _check_roles(frame: Any, reading: Reading, options: TableOptions) -> None:
    modes, values = reading.modes, reading.values
    blanks = [place for place, name in enumerate(frame.columns, 1) if name == ""]
    if ("" in values and len(values) > 1) or ("" in (*modes, *values) and len(blanks) > 1):
        raise ValueError(
            f"column {blanks[-1]} of the header has no label; "
            "for a header further down, pass --skip"
        )
    require_columns(frame, [*modes, *values])
    if not values:
        raise ValueError("the table has no column left for the values")
    if len({*modes, *values}) < len(modes) + len(values):
        raise ValueError("each column may be used once, as a mode or as a value")
    if reading.layout == "long" and len(values) > 1:
        raise ValueError(f"a long table has one value column, not {list(values)}")
    if reading.layout == "long" and len(modes) < 2 and not _is_series(frame, reading, options):
        raise ValueError(
            "a table needs two or more label columns and a value, or two or more columns of "
            f"values; of {list(frame.columns)}, only {list(modes)} can be labels"
        )


def _are_totals(axis: Array) -> Array:
    if axis.dtype.kind not in "OU":
        return np.zeros(len(axis), bool)
    return np.array([isinstance(label, str) and label.strip().lower() in _TOTALS for label in axis])


def _check_totals(table: Table, options: TableOptions) -> None:
    """Stop at sums among the data, unless the user has named the layout."""
    indices, values = table.entries()
    named = [_are_totals(axis) for axis in table.labels.axes]
    if options.layout is not None or not any(own.any() for own in named):
        return
    totals = np.array([own[at] for own, at in zip(named, indices.T, strict=True)])
    for mode in np.flatnonzero(totals.any(axis=1)):
        own, depth = totals[mode], totals.sum(axis=0)
        parts, whole = (np.nansum(np.abs(values[at])) for at in (depth == 0, own & (depth == 1)))
        if options.modes is None or 0.8 * parts <= whole <= 2.5 * parts:  # with subtotals, twice
            entry = int(own.argmax())
            in_header = table.spread and mode == len(named) - 1
            where = (
                "the header" if in_header else _where(table.frame, entry // table.values.shape[1])
            )
            label = table.labels.axes[mode][indices[entry, mode]]
            problem = (
                f"{where}: {label!r} looks like a sum of the data; remove it, or keep it as data"
            )
            raise UnclearTableError(problem, [table.reading])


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


def _refuse_categories(frame: Any, reading: Reading) -> None:
    for name in reading.values:
        kind = frame[name].dtype
        if isinstance(kind, pd.CategoricalDtype) and not kind.ordered and len(kind.categories) > 2:
            raise ValueError(
                f"column {name!r} holds categories, whose codes cannot be averaged; fill a 0/1 "
                "column for each, or convert it to numbers if they are amounts"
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


def _build(frame: Any, columns: list[Column], reading: Reading, options: TableOptions) -> Table:
    _check_roles(frame, reading, options)
    modes = [next(c for c in columns if c.name == name) for name in reading.modes]
    for column in modes:
        if (blank := column.codes < 0).any():
            raise ValueError(
                f"{_where(frame, blank.argmax())}, column {column.name!r}: the label is missing"
            )
    single = reading.layout == "matrix" and len(modes) == 1 and options.modes is None
    if single and not modes[0].unique:
        row = modes[0].cells.duplicated().to_numpy().argmax()
        raise ValueError(
            f"{_where(frame, row)}: the row label {modes[0].cells.iloc[row]!r} repeats"
        )
    _refuse_categories(frame, reading)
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
    notes += [note for pair in zip(names, axes, strict=True) for note in _lookalikes(*pair)]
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
    _check_totals(table, options)
    return _with_dates(table, options.add_dates)


def _with_text_columns(table: Table, columns: list[Column]) -> Table:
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


def _works(frame: Any, columns: list[Column], reading: Reading, options: TableOptions) -> bool:
    told = replace(options, modes=reading.modes, value=reading.values, layout=reading.layout)
    try:
        return not np.isnan(_build(frame, columns, reading, told).values).all()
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
        table = _build(frame, columns, guess(columns, options), options)
        return (
            _with_text_columns(table, columns)
            if options.fill_text and options.value is None
            else table
        )
    except UnclearTableError as error:
        working = [r for r in dict.fromkeys(error.readings) if _works(frame, columns, r, options)]
        if not working:
            _build(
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
