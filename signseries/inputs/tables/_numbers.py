"""Numbers as people write them. Where a spelling is ambiguous, ask."""

import datetime
import unicodedata
from numbers import Number
from typing import Any

import numpy as np
import pandas as pd

from ...support._types import Array
from ._reading import TableOptions

MISSING = {
    *("", "na", "n/a", "n.a.", "#n/a", "#na", "<na>", "nan", "-nan", "null", "none"),
    *("missing", "\\n", ".", "..", "?", "-", "--", "\u2013", "\u2014"),
}
_SPACES = " '\u00a0\u202f\u2009\u2019"  # thousands separators in any convention
_GROUPING = {".": "," + _SPACES, ",": "." + _SPACES}


def _pattern(decimal: str) -> str:
    whole = rf"(?:[0-9]+|[1-9][0-9]{{0,2}}(?:[{_GROUPING[decimal]}][0-9]{{3}})+)"
    return rf"[+-]?(?:{whole}(?:[{decimal}][0-9]*)?|[{decimal}][0-9]+)(?:e[+-]?[0-9]+)?"


def _normal(texts: Any) -> Any:
    return (
        texts.str.lower()
        .str.replace("\u2212", "-")
        .str.replace("^true$", "1", regex=True)
        .str.replace("^false$", "0", regex=True)
    )


def is_missing(texts: Any, options: TableOptions) -> Any:
    """Tell which cells of a Series of text spell a missing value."""
    return texts.str.lower().isin(MISSING | {word.lower() for word in options.na or ()})


def is_number(texts: Any) -> Any:
    """Tell which cells of a Series of text are numbers, under either decimal mark."""
    return _normal(texts).str.fullmatch(f"(?:{_pattern('.')}|{_pattern(',')})")


def label_text(value: Any) -> str:
    """Write a typed label as a person would: 7 for 7.0, and a date without 00:00."""
    if isinstance(value, datetime.datetime):
        return value.isoformat(" ").removesuffix(" 00:00:00")
    if (
        isinstance(value, float | np.floating)
        and float(value).is_integer()
        and abs(float(value)) < 1e15
    ):
        return str(int(value))
    return "" if value is None else unicodedata.normalize("NFC", str(value).strip())


def as_text(column: Any) -> Any:
    """Return a column as text, with "" for the missing."""
    if isinstance(column.dtype, pd.StringDtype):
        return column.fillna("")
    codes, labels = column.factorize()
    if column.dtype.kind == "f":  # as NumPy's own scalars, so that float32 keeps its digits
        labels = labels.to_numpy(getattr(column.dtype, "numpy_dtype", column.dtype))
    texts = np.array([*map(label_text, labels), ""], object)
    return pd.Series(texts[codes], column.index, "string", column.name)


def _split(column: Any) -> tuple[Array, Any]:
    """Return a column's typed numbers, which are never parsed, and its other cells as text."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        column = column.astype(object)
    if column.dtype.kind in "biuf":
        return column.to_numpy(float, na_value=np.nan), column[:0].astype("string")
    values = np.full(len(column), np.nan)
    if column.dtype == object:
        typed = np.fromiter((is_typed_number(cell) for cell in column), bool, len(column))
        values[typed] = column[typed].astype(float)
        column = column[~typed]
    return values, as_text(column)


def is_typed_number(cell: Any) -> bool:
    """Tell whether a cell is a real number already, and not text."""
    return isinstance(cell, Number | np.bool_) and not isinstance(cell, complex)


def read_numbers(frame: Any, options: TableOptions) -> Array:
    """Return the columns of `frame` as floats, with NaN for the missing."""

    def fail(place: Any, problem: str) -> ValueError:
        column, row = divmod(int(place), len(frame))
        return ValueError(
            f"{frame.index.name or 'row'} {frame.index[row]}, column {frame.columns[column]!r}: "
            f"{str(frame.iat[row, column])!r} {problem}"
        )

    parts = [
        _split(column.set_axis(pd.RangeIndex(n * len(frame), (n + 1) * len(frame))))
        for n, (_, column) in enumerate(frame.items())
    ]
    values = np.concatenate([typed for typed, _ in parts])
    texts = pd.concat([texts.astype("string") for _, texts in parts])
    texts = _normal(texts[~is_missing(texts, options)])
    if len(texts):
        decimal = _decimal_mark(texts, options, fail)
        texts = texts.str.replace(f"[{_GROUPING[decimal]}]", "", regex=True)
        values[texts.index] = texts.str.replace(",", ".").to_numpy(object).astype(float)
    # --na -999 also means -999.0.
    values[np.isin(values, pd.to_numeric(list(options.na or ()), "coerce"))] = np.nan
    if np.isinf(values).any():
        raise fail(np.isinf(values).argmax(), "is not a finite number")
    return values.reshape(frame.shape[::-1]).T


def _decimal_mark(texts: Any, options: TableOptions, fail: Any) -> str:
    fits = {mark: texts.str.fullmatch(_pattern(mark)) for mark in ".,"}
    if not (readable := fits["."] | fits[","]).all():
        advice = "is not a finite real number; if it marks a missing value, pass it to --na"
        raise fail(readable.idxmin(), advice)
    decimal = options.decimal or max(".,", key=lambda mark: fits[mark].sum())
    if not fits[decimal].all():
        advice = f"does not use {decimal!r} as its decimal mark, as other values do"
        raise fail(fits[decimal].idxmin(), advice)
    if not options.decimal and fits["."].all() and fits[","].all():
        # 1,234 may be either; so may 1.234 where semicolons suggest decimal commas.
        doubtful = texts.str.contains("[.,]" if options.semicolons else ",")
        if doubtful.any():
            advice = "may have a decimal mark or a thousands separator; pass --decimal . or ,"
            raise fail(doubtful.idxmax(), advice)
    return decimal
