"""The checks that a reading of a table must pass."""

import unicodedata
from collections import defaultdict
from typing import Any

import numpy as np
import pandas as pd

from ...support._types import Array
from .._labels import require_columns
from .._positions import is_dated, positions_of
from ._reading import Reading, TableOptions, UnclearTableError
from ._table import Table

_TOTALS = ("total", "totals", "sum", "grand total", "subtotal")


def where_is(frame: Any, row: Any) -> str:
    return f"{frame.index.name or 'row'} {frame.index[int(row)]}"


def _is_series(frame: Any, reading: Reading, options: TableOptions) -> bool:
    """Tell whether one column of values stands alone, or beside its times."""
    if not reading.modes:
        return frame.shape[1] == 1 + len(options.censored or ())
    return positions_of(np.asarray(frame[reading.modes[0]].dropna().unique()[:100])) is not None


def check_roles(frame: Any, reading: Reading, options: TableOptions) -> None:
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


def check_totals(table: Table, options: TableOptions) -> None:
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
                "the header" if in_header else where_is(table.frame, entry // table.values.shape[1])
            )
            label = table.labels.axes[mode][indices[entry, mode]]
            problem = (
                f"{where}: {label!r} looks like a sum of the data; remove it, or keep it as data"
            )
            raise UnclearTableError(problem, [table.reading])


def lookalikes(name: Any, axis: Array) -> list[str]:
    groups = defaultdict(list)
    for label in axis if axis.dtype.kind in "OU" and not is_dated(axis) else ():
        if isinstance(label, str):
            plain = "".join(unicodedata.normalize("NFKC", label).casefold().split())
            groups[plain.removesuffix(".0").rstrip(".")].append(str(label))
    alike = [" and ".join(map(repr, group)) for group in groups.values() if len(group) > 1]
    more = f", and {len(alike) - 3} more" * (len(alike) > 3)
    note = f"labels of {name!r} differ only by case, spacing or a final point, and are kept apart: "
    return [note + "; ".join(alike[:3]) + more] if alike else []


def refuse_categories(frame: Any, reading: Reading) -> None:
    for name in reading.values:
        kind = frame[name].dtype
        if isinstance(kind, pd.CategoricalDtype) and not kind.ordered and len(kind.categories) > 2:
            raise ValueError(
                f"column {name!r} holds categories, whose codes cannot be averaged; fill a 0/1 "
                "column for each, or convert it to numbers if they are amounts"
            )
