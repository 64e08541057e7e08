"""Excel workbooks. Cells keep their types, both ways."""

import datetime
import io
import math
import re
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..inputs.tables._numbers import as_text, is_typed_number, label_text
from ..support._extras import require
from ._options import choose, parsing
from ._text import Rows

MOST_ROWS, MOST_COLUMNS = 1_048_575, 16_383
_MOST_CHARACTERS, _MOST_DIGITS = 32_767, 10**15
_FORBIDDEN = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def _content(cell: Any, source: Any) -> Any:
    value = cell.value
    if value is None and source.data_type == "f" and cell.data_type != "str":
        raise ValueError(
            f"cell {source.coordinate} has a formula with no saved result; "
            "open the workbook in a spreadsheet program and save it"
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
    used = {sheet.title: sheet for sheet in results.worksheets if sheet.max_row > 1}
    tables = {title: sheet for title, sheet in used.items() if sheet.max_column > 1}
    name = choose(used if wanted else tables or used, wanted, "sheet")
    pairs = zip(used[name].iter_rows(), sources[name].iter_rows(), strict=True)
    rows = [list(map(_content, *pair)) for pair in pairs]
    for merged in used[name].merged_cells.ranges:  # a label that is shown once for several rows
        first = rows[merged.min_row - 1][merged.min_col - 1]
        for row in (
            rows[merged.min_row : merged.max_row] if merged.min_col == merged.max_col else ()
        ):
            row[merged.min_col - 1] = first
    return enumerate(rows, 1), name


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
