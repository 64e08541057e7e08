"""Excel workbooks. Cells keep their types, both ways."""

import datetime
import io
import math
import re
import zipfile
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..sources.tables._numbers import as_text, is_typed_number, label_text
from ..support._extras import require
from ._options import choose, parsing
from ._text import Rows

MOST_ROWS, MOST_COLUMNS = 1_048_575, 16_383
_MOST_CHARACTERS, _MOST_DIGITS = 32_767, 10**15
_FORBIDDEN = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def _content(cell: Any, source: Any, calculated: bool) -> Any:
    value = cell.value
    # A program that cannot calculate saves no result or 0, and asks the reader to do it.
    unsaved = (value is None and cell.data_type != "str") or (value == 0 and not calculated)
    if source.data_type == "f" and unsaved:
        raise ValueError(
            f"cell {source.coordinate} has a formula with no saved result; "
            "open the workbook in a spreadsheet program, recalculate it and save it"
        )
    if isinstance(value, int) and re.fullmatch("00+", cell.number_format):
        return str(value).zfill(len(cell.number_format))  # as shown: 007
    return label_text(value) if value is None or isinstance(value, str) else value


def read_workbook(path: Path, wanted: str | None) -> tuple[Rows, str]:
    """Return the rows of one sheet, and its name."""
    openpyxl, content = require("openpyxl", "data"), path.read_bytes()
    with parsing("xlsx"):
        results, sources = (
            openpyxl.load_workbook(io.BytesIO(content), data_only=data_only)
            for data_only in (True, False)
        )
        settings = zipfile.ZipFile(io.BytesIO(content)).read("xl/workbook.xml")
    calculated = not re.search(b'fullCalcOnLoad="(1|true)"', settings)
    places = {sheet.title: _places(sources[sheet.title]) for sheet in results.worksheets}
    used = {title: own for title, own in places.items() if len({row for row, _ in own}) > 1}
    tables = {title: own for title, own in used.items() if len({col for _, col in own}) > 1}
    name = choose(used if wanted else tables or used, wanted, "sheet")
    columns = {column: at for at, column in enumerate(sorted({col for _, col in used[name]}))}
    rows: dict[int, list[Any]] = {row: [""] * len(columns) for row, _ in used[name]}
    for row, column in used[name]:
        cell, source = results[name].cell(row, column), sources[name].cell(row, column)
        rows[row][columns[column]] = _content(cell, source, calculated)
    for merged in results[name].merged_cells.ranges:  # a label that is shown once for several rows
        if (
            merged.min_col == merged.max_col
            and merged.min_row in rows
            and merged.min_col in columns
        ):
            at = columns[merged.min_col]
            for row in rows.keys() & range(merged.min_row, merged.max_row + 1):
                rows[row][at] = rows[merged.min_row][at]
    return rows.items(), name


def _places(sheet: Any) -> list[tuple[int, int]]:
    """Return the cells that hold something. openpyxl's own ways visit the whole extent."""
    return sorted(place for place, cell in sheet._cells.items() if cell.value is not None)


def typed(cells: Any) -> Any:
    """Give a column of a sheet's cells the one type that they share, if they do."""
    cells = cells.where(cells != "", None)
    kinds = {
        "string": "string",
        "empty": "string",
        "boolean": "boolean",
        "integer": "Int64",
        "floating": float,
        "mixed-integer-float": float,
        "datetime": "datetime64[us]",
    }
    try:
        return cells.astype(kinds.get(pd.api.types.infer_dtype(cells), object))
    except (OverflowError, TypeError):  # integers of more than 64 bits
        return cells


def check_sheet(table: Any) -> None:
    """Refuse a table that no sheet can hold."""
    if len(table) > MOST_ROWS or table.shape[1] > MOST_COLUMNS:
        raise ValueError(
            f"the output is too large for a sheet, whose limit is {MOST_ROWS:,} rows and "
            f"{MOST_COLUMNS:,} columns; write .csv or .parquet"
        )
    for cells in (pd.Series(table.columns, dtype=object), *(c for _, c in table.items())):
        for text in as_text(cells).unique() if cells.dtype.kind in "OU" else ():
            if _FORBIDDEN.search(text) or len(text) > _MOST_CHARACTERS:
                raise ValueError(f"a sheet cannot hold the text {text[:40]!r}; write .csv")


def _native(value: Any) -> Any:
    """Return what a cell can hold: a number, a date without a zone, nothing, or else text."""
    if isinstance(value, str) or value is None:
        return value
    if np.ndim(value) == 0 and pd.isna(value):
        return None
    if is_typed_number(value):
        exact = abs(value) < _MOST_DIGITS or isinstance(value, float)
        return value if exact and math.isfinite(value) else str(value)
    dated = isinstance(value, datetime.date | datetime.time | datetime.timedelta)
    plain = dated and not getattr(value, "tzinfo", None) and getattr(value, "year", 1900) >= 1900
    if plain and isinstance(value, datetime.datetime) and value.time() == datetime.time():
        return value.date()
    return value if plain else label_text(value)


def write_workbook(path: Path, table: Any) -> None:
    """Write one sheet."""
    openpyxl = require("openpyxl", "data")
    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet("completed")

    def cell(value: Any) -> Any:
        if not isinstance(value := _native(value), str):
            return value
        text = openpyxl.cell.WriteOnlyCell(sheet, value)
        text.data_type = "s"  # or a leading = would make it a formula
        return text if value else None

    sheet.append([cell(name) for name in table.columns])
    columns = (c.astype(str).astype(float) if c.dtype == "float32" else c for _, c in table.items())
    for row in zip(*(cells.astype(object) for cells in columns), strict=True):
        sheet.append([cell(value) for value in row])
    book.save(path)
