"""Rows that are no data, and stay as they are: units, totals, and a few without their label."""

from collections.abc import Collection
from typing import Any

import numpy as np
import pandas as pd

from ...modes._dates import is_dated
from ...support._types import Array
from ._columns import Column, Kind
from ._numbers import as_text, is_missing, is_number, is_undetected, where_is, without_limits
from ._options import TableOptions

_FEWEST_PARTS = 4  # of a total, which then is no accident
_ROUNDING = 0.005  # of a total
_FEW_UNLABELLED = 0.02  # of the rows; a column with more blanks is no mode

ExcludedRows = dict[tuple[Any, str], str]  # (column, text) that marks the rows -> a note on them


def _units(frame: Any, options: TableOptions) -> ExcludedRows:
    """Find a first row with words or nothing where numbers follow."""
    first = as_text(
        pd.Series([cell if np.ndim(cell) == 0 else "" for cell in frame.iloc[0]], dtype=object)
    )
    if len(frame) < 3 or (is_number(without_limits(first)) | is_undetected(first)).any():
        return {}
    below = [Column(name, cells.iloc[1:], options) for name, cells in frame.items()]
    triples = list(zip(below, first, is_missing(first, options), strict=True))
    for column, text, missing in triples:
        dated = column.kind is Kind.DATE and is_dated(np.array([text]))
        if not missing and (dated or (column.texts == text).any()):
            return {}  # it has labels like the other rows', and so is data
    for column, text, missing in triples:
        unlabelled = missing and column.kind in (Kind.TEXT, Kind.DATE) and not column.blank.any()
        if unlabelled or (column.kind is Kind.NUMBER and not missing):
            note = "the first row looks like units (if a header, pass --skip)"
            return {(column.name, text): note}
    return {}


def _sums_the_others(column: Column) -> bool:
    """Tell whether the last number is the sum of those above, whose gaps it may know."""
    *parts, total = column.amounts
    known = np.nansum(parts)
    most = known + np.isnan(parts).sum() * np.nanmax([0, *parts])
    enough = np.count_nonzero(np.nan_to_num(parts)) >= _FEWEST_PARTS
    return bool(enough and known - _ROUNDING * abs(known) <= total <= most + _ROUNDING * abs(most))


def _totals(columns: list[Column]) -> ExcludedRows:
    """Find a last row with a label of its own, whose numbers are the sums of the columns."""
    numbers = [own for own in columns if own.kind is Kind.NUMBER and not own.blank[-1]]
    if 2 * sum(map(_sums_the_others, numbers)) <= len(numbers):
        return {}
    for column in (own for own in columns if own.kind is Kind.TEXT and not own.blank[-1]):
        if column.counts[last := column.codes[-1]] == 1:
            return {(column.name, column.texts[last]): "the last row is the sum of the others"}
    return {}


def no_data(frame: Any, columns: list[Column], options: TableOptions) -> ExcludedRows:
    """Find any row of units, and any of totals. A named layout keeps totals as data."""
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
