"""Numbers as people write them. Where a spelling is ambiguous, ask."""

from typing import Any

import numpy as np
import pandas as pd

from ..support._types import Array
from ._cells import label_text
from ._options import ReadOptions

MISSING = {
    *("", "na", "n/a", "n.a.", "#n/a", "#na", "<na>", "nan", "-nan", "null", "none"),
    *("missing", "\\n", ".", "..", "?", "-", "--", "\u2013", "\u2014"),
}
_TRUTH = {"true": "1", "false": "0"}
_SPACES = " '\u00a0\u202f\u2009\u2019"  # thousands separators in any convention
_GROUPING = {".": "," + _SPACES, ",": "." + _SPACES}


def _pattern(decimal: str) -> str:
    whole = rf"(?:[0-9]+|[1-9][0-9]{{0,2}}(?:[{_GROUPING[decimal]}][0-9]{{3}})+)"
    return rf"[+-]?(?:{whole}(?:[{decimal}][0-9]*)?|[{decimal}][0-9]+)(?:e[+-]?[0-9]+)?"


def _normal(texts: Any) -> Any:
    return texts.str.lower().str.replace("\u2212", "-").replace(_TRUTH)


def is_missing(texts: Any, options: ReadOptions) -> Any:
    """Tell which cells of a Series of text spell a missing value."""
    return texts.str.lower().isin(MISSING | {word.lower() for word in options.na or ()})


def is_number(texts: Any) -> Any:
    """Tell which cells of a Series of text are numbers, under either decimal mark."""
    return _normal(texts).str.fullmatch(f"(?:{_pattern('.')}|{_pattern(',')})")


def as_text(column: Any) -> Any:
    """Return a column as text, with "" for the missing."""
    if isinstance(column.dtype, pd.StringDtype):
        return column.fillna("")
    return column.astype(object).where(column.notna(), None).map(label_text).astype("string")


def read_numbers(frame: Any, options: ReadOptions, semicolons: bool = False) -> Array:
    """Return the columns of `frame`, indexed by line, as floats with NaN."""

    def fail(place: Any, problem: str) -> ValueError:
        row, column = divmod(int(place), frame.shape[1])
        return ValueError(
            f"line {frame.index[row]}, column {frame.columns[column]!r}: "
            f"{str(frame.iat[row, column])!r} {problem}"
        )

    if all(kind.kind in "biuf" for kind in frame.dtypes):
        values = frame.to_numpy(float, na_value=np.nan).ravel()
    else:
        cells = np.column_stack([as_text(column) for _, column in frame.items()]).ravel()
        texts = pd.Series(cells, dtype="string")
        texts = _normal(texts[~is_missing(texts, options)])
        fits = {mark: texts.str.fullmatch(_pattern(mark)) for mark in ".,"}
        if not (readable := fits["."] | fits[","]).all():
            advice = "is not a finite number; if it marks a missing value, pass it to --na"
            raise fail(readable.idxmin(), advice)
        decimal = options.decimal or max(".,", key=lambda mark: fits[mark].sum())
        if not fits[decimal].all():
            advice = f"does not use {decimal!r} as its decimal mark, as other values do"
            raise fail(fits[decimal].idxmin(), advice)
        # 1,234 may be either; so may 1.234 where semicolons suggest decimal commas.
        doubtful = texts.str.contains("[.,]" if semicolons else ",")
        if not options.decimal and fits["."].all() and fits[","].all() and doubtful.any():
            advice = "may have a decimal mark or a thousands separator; pass --decimal . or ,"
            raise fail(doubtful.idxmax(), advice)
        texts = texts.str.replace(f"[{_GROUPING[decimal]}]", "", regex=True)
        values = np.full(len(cells), np.nan)
        values[texts.index] = texts.str.replace(",", ".").to_numpy(object).astype(float)
    # --na -999 also means -999.0.
    values = np.where(np.isin(values, pd.to_numeric(options.na or [], "coerce")), np.nan, values)
    if np.isinf(values).any():
        raise fail(np.isinf(values).argmax(), "is not a finite number")
    return values.reshape(frame.shape)
