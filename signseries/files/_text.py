"""Delimited text as numbered rows of cells, and tables as delimited text."""

import csv
import gzip
import io
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import islice
from pathlib import Path
from typing import Any

import pandas as pd

from ..sources.tables._numbers import as_text

Rows = Iterable[tuple[int, list[Any]]]  # (line number, cells)

_DELIMITERS = "\t;|,"  # a comma last: on a tie it is the decimal mark
_SAMPLE_LINES, _SAMPLE_CHARACTERS = 200, 1_000_000
_OPERAND = r"(?:[0-9.]+|\$?[A-Za-z]{1,3}\$?[0-9]+)"
# What a spreadsheet would run: a sign counts only before a call, a link, a cell or a sum.
_FORMULA = (
    rf"(?s)'*(?:[=@].+|[+-](?:.*(?:[A-Za-z_][0-9]*\(|[|!]).*|[ +-]*\(.*[0-9].*|"
    rf"\$?[A-Z]{{1,2}}\$?[0-9]+| *{_OPERAND}(?: *[-+*/^&] *{_OPERAND})+))"
)


def _reader(lines: Iterable[str], delimiter: str, strict: bool = False) -> Any:
    if delimiter == " ":
        lines = (line.strip() + "\n" for line in lines)
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict)


def _guess_delimiter(text: str) -> str:
    def regularity(delimiter: str) -> int:
        lines = io.StringIO(text[:_SAMPLE_CHARACTERS], newline=None)
        try:
            sample = islice(_reader(lines, delimiter), _SAMPLE_LINES)
            widths = Counter(len(row) for row in sample if len(row) > 1)
        except csv.Error:
            return 0
        return max(widths.values(), default=0)

    best = max(_DELIMITERS, key=regularity)
    return best if 2 * regularity(best) > regularity(" ") else " "


def _check_record(lines: list[str], delimiter: str, width: int) -> None:
    """Tell a cell with a line break, as RFC 4180 allows, from rows that a stray quote swallowed."""
    try:
        list(_reader(lines, delimiter, strict=True))
        swallowed = all(line.count(delimiter) >= max(width - 1, 1) for line in lines)
    except csv.Error:
        swallowed = True
    if swallowed:
        raise csv.Error("a quotation mark is not closed")


def _rows(text: str, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    record: list[str] = []

    def lines() -> Iterator[str]:
        for line in io.TextIOWrapper(io.BytesIO(text.encode("utf-8", "surrogatepass")), "utf-8"):
            record.append(line)
            yield line

    number, width = 1, 0
    try:
        for cells in _reader(lines(), delimiter):
            if len(record) > 1:
                _check_record(record, delimiter, max(width, len(cells)))
            yield number, list(map(str.strip, cells))
            number, width = number + len(record), len(cells)
            record.clear()
    except csv.Error as error:
        raise ValueError(f"line {number}: {error}") from None


def split_rows(text: str, delimiter: str | None) -> tuple[Rows, str]:
    """Return the rows of delimited text, and its delimiter."""
    if declared := re.match(r'"?sep=(.)"?(?=[\r\n])', text):  # Excel's hint
        text, delimiter = text[declared.end() :], delimiter or declared[1]
    delimiter = delimiter or _guess_delimiter(text)
    return _rows(text, delimiter), delimiter


def _change_formulas(table: Any, starts: tuple[str, ...], change: Any) -> tuple[Any, int]:
    """Apply `change` to each text that is a formula, after any apostrophes; count them."""

    def changed(cells: Any) -> Any:
        if cells.dtype.kind not in "OU":
            return cells
        texts = as_text(cells)
        suspects = texts[texts.str.startswith(starts).to_numpy(bool)].unique()
        found = {text: change(text) for text in suspects if re.fullmatch(_FORMULA, text)}
        formulas.update(found)
        return texts.mask(texts.isin(found), texts.map(found)).astype("string") if found else cells

    formulas: dict[str, str] = {}
    header = changed(pd.Series(table.columns, dtype=object))
    table = pd.concat([changed(cells) for _, cells in table.items()], axis=1)
    return table.set_axis(list(header), axis=1), len(formulas)


def escape_formulas(table: Any) -> tuple[Any, int]:
    """Put an apostrophe before text that a spreadsheet would run; also count such texts."""
    return _change_formulas(table, ("=", "@", "+", "-", "'"), "'".__add__)


def unescape_formulas(table: Any) -> Any:
    """Undo `escape_formulas`."""
    return _change_formulas(table, ("'",), lambda text: text[1:])[0]


def write_text(path: Path, table: Any, delimiter: str, header: bool, gzipped: bool) -> None:
    """Write UTF-8 text."""
    with open(path, "wb") as file:
        # No name and no time inside the gzip: one table gives one file.
        stream: Any = gzip.GzipFile("", "wb", 6, file, mtime=0) if gzipped else file
        with io.TextIOWrapper(stream, "utf-8", newline="") as text:
            table.to_csv(text, sep=delimiter, header=header, index=False)
