"""Rows that are no data, and stay as they are: units, totals, and a few without their label."""

from collections.abc import Collection
from typing import Any

import numpy as np
import pandas as pd

from ...support._types import Array
from ._columns import Column, Kind
from ._numbers import as_text, is_missing, is_number, is_undetected, where_is, without_limits
from ._options import TableOptions

_TOTALS = ("total", "totals", "sum", "grand total", "subtotal")
_FEW_UNLABELLED = 0.02  # of the rows; a column with more blanks is no mode

ExcludedRows = dict[tuple[Any, str], str]  # (column, text) that marks the rows -> a note on them


def _units(frame: Any, options: TableOptions) -> ExcludedRows:
    """Find a first row with words or nothing where numbers follow."""
    first = as_text(
        pd.Series([cell if np.ndim(cell) == 0 else "" for cell in frame.iloc[0]], dtype=object)
    )
    if len(frame) < 3 or (is_number(without_limits(first)) | is_undetected(first)).any():
        return {}
    below = (Column(name, cells.iloc[1:], options) for name, cells in frame.items())
    for column, text, missing in zip(below, first, is_missing(first, options), strict=True):
        unlabelled = missing and column.kind in (Kind.TEXT, Kind.DATE) and not column.blank.any()
        worded = column.kind is Kind.NUMBER and not missing
        if (worded or unlabelled) and not (column.texts == text).any():
            return {
                (column.name, text): "the first row looks like units (if a header, pass --skip)"
            }
    return {}


def _totals(columns: list[Column]) -> ExcludedRows:
    """Find labels that are called totals, in the last row or where they add up."""
    found = {}
    for column in (own for own in columns if own.cells.dtype.kind in "OU"):
        for label in np.flatnonzero(column.texts.str.strip().str.lower().isin(_TOTALS)):
            own, text = column.codes == label, column.texts[label]
            sizes = [np.nan_to_num(np.abs(c.numbers))[c.codes] * (c.codes >= 0) for c in columns]
            adds_up = any(0.4 * s[~own].sum() < s[own].sum() < 2.5 * s[~own].sum() for s in sizes)
            if not own.all() and (own[-1] or adds_up):  # subtotals double it
                found[column.name, text] = (
                    f"{text!r} in {column.name!r} is a sum, unless --layout is given"
                )
    return found


def no_data(frame: Any, columns: list[Column], options: TableOptions) -> ExcludedRows:
    """Find any row of units, and any totals. A named layout keeps totals as data."""
    return _units(frame, options) | ({} if options.layout else _totals(columns))


def unlabelled(columns: list[Column]) -> ExcludedRows:
    """Find the columns of labels that only a few blanks keep from being modes."""
    found = {}
    for column in columns:
        blanks, rows = np.sum(column.codes < 0), len(column.codes)
        if 0 < blanks <= max(_FEW_UNLABELLED * rows, 1) and column.is_label:
            where = where_is(column.cells, column.codes.argmin(), column.name)
            found[column.name, ""] = f"{where}: the label is missing, in {blanks:,} rows in all"
    return found


def data_rows(frame: Any, aside: Collection[tuple[Any, str]]) -> Array:
    """Tell which rows are data."""
    used = np.ones(len(frame), bool)
    for name, text in aside:
        levels = [own or "index" for own in frame.index.names]
        if name in frame.columns or name in levels:
            cells = (
                frame[name] if name in frame else frame.index.get_level_values(levels.index(name))
            )
            used &= (as_text(pd.Series(cells)) != text).to_numpy(bool)
    return used
