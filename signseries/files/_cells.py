"""Text files and spreadsheets as numbered rows of text, with nothing interpreted."""

import codecs
import csv
import datetime
import gzip
import io
import re
import unicodedata
from collections import Counter
from itertools import islice
from pathlib import Path
from typing import Any

from ..support._extras import require
from ._options import ReadOptions, choose, is_gzipped, parsing

Rows = dict[int, list[str]]  # line number -> cells

_MARKS = (  # UTF-32's marks begin with UTF-16's, so they come first
    ((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE), "utf-32"),
    ((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE), "utf-16"),
    ((codecs.BOM_UTF8,), "utf-8"),
)
_DELIMITERS = "\t;|,"  # a comma last: on a tie it is the decimal mark
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\x1a"))
_SAMPLE_LINES = 200


def _marked_encoding(content: bytes) -> str | None:
    for marks, encoding in _MARKS:
        if content.startswith(marks):
            return encoding
    start = content[:400]
    if start.count(0) > len(start) / 4:  # UTF-16 without its mark
        return "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    return None


def read_text(path: Path, encoding: str | None) -> str:
    """Decode a file by its byte-order mark, the user's word, or as UTF-8."""
    content = path.read_bytes()
    if is_gzipped(path) or content.startswith(b"\x1f\x8b"):
        with parsing("gzip"):
            content = gzip.decompress(content)
    if content.startswith(b"PK\x03\x04"):
        raise ValueError("this is not text but a zip; if a workbook, name it .xlsx")
    encoding = _marked_encoding(content) or encoding or "utf-8"
    try:
        text = content.decode(encoding)
    except LookupError:
        raise ValueError(f"--encoding {encoding} is not a known encoding") from None
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise ValueError(
            f"line {line} is not {encoding.upper()} text, and the file does not name its "
            "encoding. Give its code page, such as --encoding cp1252 (Western Windows), "
            "or save it as CSV UTF-8"
        ) from None
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise ValueError(f"line {line} has a NUL character, so this is not a text file")
    return text.translate(_INVISIBLE)


def _clean(cell: str) -> str:
    return unicodedata.normalize("NFC", cell.strip())


def _reader(text: str, delimiter: str) -> Any:
    lines: Any = io.StringIO(text, newline=None)
    if delimiter == " ":
        lines = (line.strip() + "\n" for line in lines)
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)


def _guess_delimiter(text: str) -> str:
    def regularity(delimiter: str) -> int:
        try:
            sample = islice(_reader(text, delimiter), _SAMPLE_LINES)
            widths = Counter(len(row) for row in sample if len(row) > 1)
        except csv.Error:
            return 0
        return max(widths.values(), default=0)

    best = max(_DELIMITERS, key=regularity)
    return best if 2 * regularity(best) > regularity(" ") else " "


def read_delimited(path: Path, options: ReadOptions) -> tuple[Rows, str]:
    """Return a delimited file's rows, and its delimiter."""
    text, delimiter = read_text(path, options.encoding), options.delimiter
    if declared := re.match(r'"?sep=(.)"?(?=[\r\n])', text):  # Excel's hint
        text, delimiter = text[declared.end() :], delimiter or declared[1]
    delimiter = delimiter or _guess_delimiter(text)
    reader, rows, line = _reader(text, delimiter), {}, 1
    try:
        for cells in reader:
            if reader.line_num > line and any("\n" in c and delimiter in c for c in cells):
                raise csv.Error("a quotation mark is not closed")
            rows[line] = [_clean(cell) for cell in cells]
            line = reader.line_num + 1
    except csv.Error as error:
        raise ValueError(f"line {line}: {error}") from None
    return rows, delimiter


def label_text(value: Any) -> str:
    """Write a typed label as a person would: 7 for 7.0, and a date without 00:00."""
    if isinstance(value, datetime.datetime):
        return value.isoformat(" ").removesuffix(" 00:00:00")
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e15:
        return str(int(value))
    return "" if value is None else _clean(str(value))


def _cell_text(cell: Any, source: Any) -> str:
    if cell.value is None and source.data_type == "f" and cell.data_type != "str":
        raise ValueError(
            f"cell {source.coordinate} has a formula with no saved result; "
            "open the workbook in a spreadsheet program and save it"
        )
    text = label_text(cell.value)
    if isinstance(cell.value, int) and re.fullmatch("00+", cell.number_format):
        return text.zfill(len(cell.number_format))  # as shown: 007
    return text


def read_workbook(path: Path, options: ReadOptions) -> Rows:
    """Return the rows of one sheet of an xlsx workbook."""
    openpyxl, content = require("openpyxl", "data"), path.read_bytes()
    with parsing("xlsx"):
        results, sources = (
            openpyxl.load_workbook(io.BytesIO(content), data_only=data_only)
            for data_only in (True, False)
        )
    used = {s.title: s for s in results.worksheets if s.max_row > 1}
    sheet = choose(used, options.variable, "sheet")
    pairs = zip(sheet.iter_rows(), sources[sheet.title].iter_rows(), strict=True)
    return {line: list(map(_cell_text, *pair)) for line, pair in enumerate(pairs, 1)}
