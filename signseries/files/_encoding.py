"""From a file's bytes to text."""

import gzip
import math
import re
from pathlib import Path
from typing import Any

import charset_normalizer

from ._options import is_gzipped, parsing

# Among more than these, short files are guessed wrongly.
_ENCODINGS = ["utf_8", "utf_16", "utf_32", "utf_16_le", "utf_16_be", "cp1252"]
_INVISIBLE = re.compile("[\ufeff\u200b\x1a]")


def _unlike_a_table(match: Any) -> tuple[bool, ...]:
    """Rank the readings. The library judges them as prose, in which a sign such as ≤ is noise."""
    text = str(match)
    return "\0" in text, not re.search("[\r\n]", text), match.encoding != "utf_8"


def read_text(path: Path, encoding: str | None, notes: list[str]) -> str:
    """Decode a file in the user's encoding, or else as Unicode or as Excel saves it."""
    content = path.read_bytes()
    if is_gzipped(path) or content.startswith(b"\x1f\x8b"):
        with parsing("gzip"):
            content = gzip.decompress(content)
    if content.startswith(b"PK\x03\x04"):
        raise ValueError("this is not text but a zip; if a workbook, name it .xlsx")
    if encoding is None:
        # No threshold, since a table of numbers with a few accents is far too odd for prose.
        found = charset_normalizer.from_bytes(content, cp_isolation=_ENCODINGS, threshold=math.inf)
        if not found:
            raise ValueError("this is neither Unicode nor Windows-1252 text; pass --encoding")
        if (encoding := min(found, key=_unlike_a_table).encoding) == "cp1252":
            notes.append("it is read as Windows-1252; for another code page, pass --encoding")
    try:
        text = content.decode(encoding)
    except (LookupError, UnicodeDecodeError) as error:
        raise ValueError(f"--encoding {encoding} cannot read this file: {error}") from None
    if "\0" in text:
        raise ValueError("it has a NUL character, so this is not a text file")
    return _INVISIBLE.sub("", text)
