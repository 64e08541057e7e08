"""From a table to a dataset: long tables and labelled matrices."""

from typing import Any

import numpy as np
import pandas as pd

from ..inputs._labels import Labels, pick_columns
from ._dataset import Dataset, dense_dataset, numbered_labels
from ._numbers import as_text, is_missing, is_number, read_numbers
from ._options import ReadOptions

_ROW_NAME_HEADERS = ("", "Unnamed: 0", "X", "...1", "index", "row.names", "rownames")
_MOST_GUESSED_MODES = 8
_TOTALS = ("total", "totals", "sum", "grand total")
_SAMPLE_ROWS = 20_000
_SAY_WHICH = "pass --layout matrix, or name a long table's label columns with --modes"


class _Column:
    """What a column's cells look like."""

    def __init__(self, column: Any, options: ReadOptions) -> None:
        texts = as_text(column.iloc[:_SAMPLE_ROWS])
        missing, numbers = is_missing(texts, options), is_number(texts)
        self.numeric = bool((missing | numbers).mean() > 0.5)
        self.whole = bool(texts.str.fullmatch("-?[0-9]+").all())
        self.unique = column.is_unique
        fractional = texts[numbers].str.contains("[.,]").any()
        varied = texts[~missing].nunique() > max((~missing).sum() / 2, 3)
        self.measured = bool(self.numeric and fractional and varied)


def _guess_layout(table: Any, options: ReadOptions) -> str:
    if table.shape[1] < 3:
        raise ValueError(
            "a long table needs two or more label columns and a value, and a matrix two "
            f"or more columns of values; this table has only {list(table.columns)}"
        )
    shown = table.iloc[:, : _MOST_GUESSED_MODES + 3]
    first, *middle, last = (_Column(column, options) for _, column in shown.items())
    numeric = all(column.numeric for column in middle) or any(c.measured for c in middle)
    if not (first.unique and numeric):
        return "long"
    # Row names followed by numeric labels look much like a matrix of counts.
    indexed = all(column.whole and not column.unique for column in middle)
    if indexed and 2 <= len(middle) <= _MOST_GUESSED_MODES and first.whole:
        if table.columns[0] in _ROW_NAME_HEADERS and last.measured:
            return "long"
        raise ValueError(f"this may be a matrix or a numbered long table; {_SAY_WHICH}")
    return "matrix"


def _refuse_missing_header(table: Any, name: Any) -> None:
    if is_number(pd.Series([str(name)], dtype="string")).all():
        raise ValueError(
            f"the header, above line {table.index[0]}, has the number {name} for a name. "
            "If the file has no header pass --no-header; if it has, pass --value or --layout"
        )


def _check_guessed_modes(table: Any, modes: list[Any], options: ReadOptions) -> None:
    if len(modes) > _MOST_GUESSED_MODES:
        raise ValueError(
            f"this would be a long table of {len(modes)} modes, since its first column "
            f"repeats or another holds text; {_SAY_WHICH}"
        )
    for name in modes:
        column = _Column(table[name], options)
        if column.measured or (column.unique and len(table) > 4):
            raise ValueError(
                f"column {name!r} does not look like labels, since it hardly repeats; "
                f"{_SAY_WHICH} and its values with --value"
            )


def _blank(column: Any) -> Any:
    return column.isna() | column.isin([""])


def _labels_of(column: Any, name: Any) -> Any:
    if (blank := _blank(column)).any():
        raise ValueError(f"line {blank.idxmax()}, column {name!r}: the label is missing")
    return column


def _long(table: Any, options: ReadOptions, semicolons: bool) -> Dataset:
    first = table.iloc[:, 0]
    row_names = table.columns[0] in _ROW_NAME_HEADERS and first.is_unique
    if row_names and table.shape[1] > 3 and table.columns[0] not in (options.modes or ()):
        table = table.iloc[:, 1:]
    # An empty column is carried along, but is neither a mode nor the value unless named.
    named = table.columns.isin([*(options.modes or ()), options.value])
    named[-1] = True  # or a file with no values would have its last labels read as values
    usable = table.loc[:, named | [not _blank(column).all() for _, column in table.items()]]
    if options.value is None and options.layout is None:
        _refuse_missing_header(table, usable.columns[-1])
    modes, value = pick_columns(usable, options.modes, options.value)
    if len(modes) < 2:
        raise ValueError(f"a long table needs two or more label columns, not {modes}")
    if options.modes is None:
        _check_guessed_modes(table, modes, options)
    values = read_numbers(table[[value]], options, semicolons)[:, 0]
    codes, axes = zip(*(_labels_of(table[m], m).factorize() for m in modes), strict=True)
    labels = Labels(tuple(modes), tuple(map(np.asarray, axes)), value, "frame")
    return Dataset(labels, np.column_stack(codes).astype(np.int32), values, "long", table)


def _matrix(table: Any, options: ReadOptions, semicolons: bool) -> Dataset:
    if options.no_header:
        values = read_numbers(table, options, semicolons)
        return dense_dataset(values, numbered_labels(values.shape, 1), "matrix")
    corner, columns = table.columns[0], table.columns[1:]
    if options.layout is None:
        _refuse_missing_header(table, corner)
        if _Column(table.iloc[:, 0], options).measured:
            raise ValueError(
                f"column {corner!r} looks like values, not row labels; if it does label "
                "the rows pass --layout matrix, and for a bare matrix --no-header"
            )
    rows = _labels_of(table.iloc[:, 0], corner)
    if not rows.is_unique:
        line = rows.duplicated().idxmax()
        raise ValueError(f"line {line}: the row label {rows[line]!r} repeats")
    for number, name in enumerate(columns):
        if name == "" or name in columns[:number]:
            problem = f"repeats the label {name!r}" if name else "has no label"
            raise ValueError(f"column {number + 2} of the header {problem}")
    for end, where in ((rows.iloc[-1], f"line {rows.index[-1]}"), (columns[-1], "the header")):
        if options.layout is None and str(end).lower() in _TOTALS:
            raise ValueError(
                f"{where}: {end!r} looks like a sum of the data; remove it, "
                "or pass --layout matrix to keep it"
            )
    values = read_numbers(table.iloc[:, 1:], options, semicolons)
    names = corner if corner not in ("", "column", "value") else "row", "column"
    labels = Labels(names, (np.asarray(rows), np.asarray(columns)), "value", "array")
    return dense_dataset(values, labels, "matrix")


def table_dataset(table: Any, options: ReadOptions, semicolons: bool = False) -> Dataset:
    """Interpret a table, indexed by line, as a long table or a labelled matrix."""
    if len(table) == 0:
        raise ValueError("the table has no rows")
    layout = options.layout
    if options.modes or options.value:
        if layout == "matrix":
            raise ValueError("--modes and --value are for long tables, not a matrix")
        layout = "long"
    elif layout is None and options.no_header:
        raise ValueError("with --no-header, also pass --layout long or --layout matrix")
    if (layout or _guess_layout(table, options)) == "long":
        return _long(table, options, semicolons)
    return _matrix(table, options, semicolons)


def typed_table(frame: Any) -> Any:
    """Bring a DataFrame from Parquet or R into the form of a table read from text."""
    named = any(name is not None for name in frame.index.names)
    if named or not (
        frame.index.dtype.kind in "iu" or is_number(frame.index.astype("string").to_series()).all()
    ):
        frame = frame.reset_index()
    frame = frame.set_axis(range(1, len(frame) + 1))
    return frame.set_axis([str(name) for name in frame.columns], axis=1)
