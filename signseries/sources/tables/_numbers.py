"""Numbers as people write them. Where a spelling is ambiguous, ask."""

import datetime
import re
from numbers import Number
from typing import Any

import numpy as np
import pandas as pd

from ...support._checks import AdviceError
from ...support._types import Array
from ._options import TableOptions

MISSING = {
    *("", "na", "n/a", "n.a.", "#n/a", "#na", "<na>", "nan", "-nan", "null", "none"),
    *("missing", "\\n", ".", "..", "?", ":", "-", "--", "\u2013", "\u2014"),
}
_SPACES = " '\u00a0\u202f\u2009\u2019"  # thousands separators in any convention
_GROUPING = {".": "," + _SPACES, ",": "." + _SPACES}
# Eurostat's marks after a value or a colon, such as p for provisional and e for estimated.
_FLAG = " [bcdefnprsuz]{1,3}"
# Text that says something of the value, which --na would throw away.
_CARRIES_A_VALUE = re.compile(r"[0-9<>≤≥]|^(trace|tr|low|high|-?inf)$")
_LIMIT = "^(?:[<>]=?|[≤≥]) *"
_UNDETECTED = (
    r"n\.?d\.?|(?:not?|non|un)[- ]?detect(?:ed)?|below (?:detection|limit|lod)"
    r"|(?:b|< ?)?(?:l?lo[dq]|m?dl|ql|rl)"
)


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
    spelled = texts.str.lower().isin(MISSING | {word.lower() for word in options.na or ()})
    return spelled | texts.str.fullmatch(f":{_FLAG}").fillna(False)


def without_flags(texts: Any) -> Any:
    """Remove statistical flags from numbers. Letters after every number are a unit, and stay."""
    flagged = texts.str.fullmatch(f"[0-9.,+-]+{_FLAG}")
    if flagged.all() or not flagged.any():
        return texts
    return texts.mask(flagged, texts.str.replace(f"{_FLAG}$", "", regex=True))


def without_limits(texts: Any) -> Any:
    """Remove the sign from texts such as <0.5."""
    return texts.str.replace(_LIMIT, "", regex=True)


def is_undetected(texts: Any) -> Any:
    """Tell which cells say that nothing was detected, as BDL does."""
    return texts.str.lower().str.fullmatch(_UNDETECTED)


def is_number(texts: Any) -> Any:
    """Tell which cells of a Series of text are numbers, under either decimal mark."""
    return _normal(texts).str.fullmatch(f"(?:{_pattern('.')}|{_pattern(',')})")


def is_regrouped(texts: Any, values: Array) -> Array:
    """Tell which texts are numbers with a decimal comma or with separators of thousands."""
    plain = pd.to_numeric(texts.astype(object), "coerce").to_numpy(float)
    other = ~np.isclose(plain, values, 1e-12, 0)
    other[other] = is_number(texts[other]).to_numpy(bool)
    return other


def holds_as_floats(cells: Any) -> bool:
    """Tell whether floats can stand for some cells: not if they have a flag, or many digits."""
    if cells.dtype.kind == "f":
        return True
    texts = as_text(cells)
    texts = texts[~is_missing(texts, TableOptions())]
    return bool((is_number(texts) & ~texts.str.fullmatch(r"[+-]?[0-9]{16,}")).all())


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
    return "" if value is None else str(value).strip()


def as_text(column: Any) -> Any:
    """Return a column as text, with "" for the missing."""
    if isinstance(column.dtype, pd.StringDtype):
        return column.fillna("")
    codes, labels = column.factorize()
    if column.dtype.kind == "f":  # as NumPy's own scalars, so that float32 keeps its digits
        labels = labels.to_numpy(getattr(column.dtype, "numpy_dtype", column.dtype))
    texts = np.array([*map(label_text, labels), ""], object)
    return pd.Series(texts[codes], column.index, "string", column.name)


def axis_text(axis: Array) -> Array:
    """Return a mode's labels as an array of text."""
    return as_text(pd.Series(axis)).to_numpy(str)


def _split(column: Any) -> tuple[Array, Any]:
    """Return a column's typed numbers, which are never parsed, and its other cells as text."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        column = column.astype(object)
    if column.dtype.kind in "biuf":
        return column.to_numpy(float, na_value=np.nan), ()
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
    values, flags = parse_cells(frame, options, [])
    for row, column in np.argwhere(flags)[:1]:
        raise ValueError(
            f"{frame.iat[row, column]!r} is a detection limit, which cannot be used here"
        )
    return values


def where_is(frame: Any, row: Any, column: Any) -> str:
    """Name a cell for a person."""
    return f"{frame.index.name or 'row'} {frame.index[int(row)]}, column {column!r}"


def _parse_texts(texts: Any, options: TableOptions, cell: Any, notes: list[str]) -> tuple[Any, Any]:
    """Return the numbers and the flags of distinct texts. A word such as BDL has only its flag."""
    texts = _normal(texts[~is_missing(texts, options)])
    undetected = is_undetected(texts)
    flags = texts.str.match("[>≥]").astype(int) - (texts.str.match("[<≤]") | undetected).astype(int)
    limits = without_limits(texts[~undetected])
    plain = without_flags(limits)
    if plain is not limits:
        where, text = cell((plain != limits).idxmax())
        notes.append(f"letters after numbers, as in {text!r} in {where}, are kept but not used")
    if len(plain):
        grouping = _GROUPING[_decimal_mark(plain, options, cell)]
        plain = plain.str.replace(f"[{grouping}]", "", regex=True).str.replace(",", ".")
    return plain.astype(object).astype(float), flags


def parse_cells(frame: Any, options: TableOptions, notes: list[str]) -> tuple[Array, Array]:
    """Return the columns as floats with NaN for the missing, and the flags of their limits."""

    def cell(place: Any) -> tuple[str, str]:
        column, row = divmod(int(place), len(frame))
        return where_is(frame, row, frame.columns[column]), str(frame.iat[row, column])

    parts = [
        _split(column.set_axis(pd.RangeIndex(n * len(frame), (n + 1) * len(frame))))
        for n, (_, column) in enumerate(frame.items())
    ]
    values = np.concatenate([typed for typed, _ in parts])
    flags = np.zeros(len(values), np.int8)
    if worded := [texts.astype("string") for _, texts in parts if len(texts)]:
        # Each distinct text is read once, under the place where it first stands.
        texts = pd.concat(worded)
        distinct, codes = texts.drop_duplicates(), texts.factorize()[0]
        numbers, sides = _parse_texts(distinct, options, cell, notes)
        values[texts.index] = numbers.reindex(distinct.index).to_numpy()[codes]
        flags[texts.index] = sides.reindex(distinct.index, fill_value=0).to_numpy()[codes]
    if np.isinf(values).any():
        raise ValueError("{}: {!r} is not a finite number".format(*cell(np.isinf(values).argmax())))
    values, flags = values.reshape(frame.shape[::-1]), flags.reshape(frame.shape[::-1])
    for name, column, sides in zip(frame.columns, values, flags, strict=True) if options.na else ():
        column[is_code(column, options.na, name) & (sides == 0)] = np.nan
    return values.T, flags.T


def is_code(values: Array, words: Any, column: Any = None) -> Array:
    """Tell which values `words` name, as ``-999`` or ``column=-999``; float32 counts too."""
    own = [word.removeprefix(f"{column}=") for word in words or ()]
    codes = np.asarray(pd.to_numeric(own, "coerce"), float)
    with np.errstate(over="ignore"):
        return np.isin(values, np.r_[codes, codes.astype(np.float32)])


def _decimal_mark(texts: Any, options: TableOptions, cell: Any) -> str:
    fits = {mark: texts.str.fullmatch(_pattern(mark)) for mark in ".,"}
    if not (readable := fits["."] | fits[","]).all():
        where, text = cell(readable.idxmin())
        problem = f"{where}: {text!r} is not a finite real number"
        if _CARRIES_A_VALUE.search(text.lower()):
            raise ValueError(f"{problem}, yet says something of the value; write it as a number")
        raise AdviceError(problem, {"If it marks a missing value": ["--na", text]})
    decimal = options.decimal or max(".,", key=lambda mark: fits[mark].sum())
    if not fits[decimal].all():
        where, text = cell(fits[decimal].idxmin())
        raise ValueError(
            f"{where}: {text!r} does not use {decimal!r} as its decimal mark, as other values do"
        )
    if not options.decimal and fits["."].all() and fits[","].all():
        # 1,234 may be either; so may 1.234 where semicolons suggest decimal commas.
        doubtful = texts.str.contains("[.,]" if options.semicolons else ",")
        if doubtful.any():
            where, text = cell(doubtful.idxmax())
            marks = ",." if options.semicolons else ".,"
            raise AdviceError(
                f"{where}: {text!r} may have a decimal mark or a thousands separator",
                {f"If the decimal mark is {mark!r}": ["--decimal", mark] for mark in marks},
            )
    return decimal
