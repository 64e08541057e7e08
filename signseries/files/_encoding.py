"""From a file's bytes to text."""

import codecs
import gzip
import re
from pathlib import Path

from ._options import is_gzipped, parsing

_MARKS = (  # UTF-32's marks begin with UTF-16's, so they come first
    ((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE), "utf-32"),
    ((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE), "utf-16"),
    ((codecs.BOM_UTF8,), "utf-8"),
)
_INVISIBLE = re.compile("[\ufeff\u200b\x1a]")
_WORD = re.compile("[A-Za-z\x80-\U0010ffff]*[\x80-\U0010ffff][A-Za-z\x80-\U0010ffff]*")
_SIGNS = "€£¥¢°µ±×÷²³¹§©®™‰–—…·•‘’“”„«»´ºª¼½¾¿¡\u00a0"
_JOINERS = "–—…·’´\u00a0×°µ"  # the signs that may stand inside a word
# The accented letters of German, French, Spanish, Portuguese, Italian, Dutch and the Nordics.
_ALPHABETS = "äöüßé", "àâçéèêëîïôùûüÿœ", "áéíóúñü", "áàâãçéêíóôõú", "àèéìòóùíïç", "æøåé", "åäöé"
# What other code pages turn into: these letters never stand so in Western words.
_MISPLACED = re.compile("ñ(?![aeiouáéíóú])|[ìò][a-z]{2}|ì[a-z]|^è[aeiou]|[à-ÿ]{4}")


def _is_western(word: str) -> bool:
    if re.search(f"[A-Za-z][{_SIGNS}]+[A-Za-zÀ-ÿ]", re.sub(f"[{_JOINERS}]", " ", word)):
        return False
    letters = re.sub(f"[{_SIGNS}]", "", word)
    accented = {letter for letter in letters.lower() if not letter.isascii()}
    if re.search("[a-zà-ÿ][À-Þ]", letters) or _MISPLACED.search(letters.lower()):
        return False
    plain = sum(letter.isascii() for letter in letters)
    return len(letters) - plain <= plain + 1 and any(accented <= set(a) for a in _ALPHABETS)


def _as_western(content: bytes, notes: list[str]) -> str | None:
    """Decode as Windows-1252, if every word with an accent then reads plausibly."""
    try:
        text = content.decode("cp1252")
    except UnicodeDecodeError:
        return None
    lines = (line for line in text.splitlines() if not line.isascii())
    words = list(dict.fromkeys(word for line in lines for word in _WORD.findall(line)))
    if re.search("[ÂÃ][\u00a0-¿]|â€", text) or not all(map(_is_western, words)):
        return None
    notes.append(
        f"it is not UTF-8, and is read as Windows-1252 (cp1252), as in {', '.join(words[:3])}; "
        "if that looks wrong, pass --encoding"
    )
    return text


def _marked_encoding(content: bytes) -> str | None:
    for marks, encoding in _MARKS:
        if content.startswith(marks):
            return encoding
    start = content[:400]
    if start.count(0) > len(start) / 4:  # UTF-16 without its mark
        return "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    return None


def _last_line(text: str) -> int:
    return len(re.findall("\r\n?|\n", text)) + 1


def read_text(path: Path, encoding: str | None, notes: list[str]) -> str:
    """Decode a file by its byte-order mark, the user's word, as UTF-8, or as Excel saves it."""
    content = path.read_bytes()
    if is_gzipped(path) or content.startswith(b"\x1f\x8b"):
        with parsing("gzip"):
            content = gzip.decompress(content)
    if content.startswith(b"PK\x03\x04"):
        raise ValueError("this is not text but a zip; if a workbook, name it .xlsx")
    named = _marked_encoding(content) or encoding
    try:
        text = content.decode(named or "utf-8")
    except LookupError:
        raise ValueError(f"--encoding {encoding} is not a known encoding") from None
    except UnicodeDecodeError as error:
        if named or (western := _as_western(content, notes)) is None:
            line = _last_line(content[: error.start].decode(named or "utf-8", "replace"))
            raise ValueError(
                f"line {line} is not {(named or 'utf-8').upper()} text, and the file does not "
                "name its encoding. Give its code page, such as --encoding cp1250 (Central "
                "European Windows) or cp1252 (Western), or save it as CSV UTF-8"
            ) from None
        text = western
    if "\0" in text:
        line = _last_line(text[: text.index("\0")])
        raise ValueError(f"line {line} has a NUL character, so this is not a text file")
    return _INVISIBLE.sub("", text)
