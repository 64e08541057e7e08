"""Errors and notes about a file, with a whole command for each way out."""

import shlex
import sys
from argparse import Namespace
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path

from ..modes._suspects import Code, Note, describe_codes
from ..support._checks import AdviceError


class AdvisedError(ValueError):
    """An error whose lines are commands to choose from."""


def _commands(choices: Mapping[str, Sequence[str]], arguments: Namespace) -> str:
    """Return the user's own command with each choice of further options."""
    lines = []
    for when, options in choices.items():
        words = ["signseries", *arguments.words]
        for word in options:
            is_value = word.startswith("-") and not word.startswith("--")
            words += [f"{words.pop()}={word}" if is_value else word]
        lines.append(f"\n{when}:\n  {shlex.join(words)}")
    return "".join(lines)


@contextmanager
def about(path: Path, arguments: Namespace) -> Iterator[list[str]]:
    """Name the file in any error about it, and print the notes collected."""
    notes: list[str] = []
    try:
        yield notes
    except AdviceError as error:
        raise AdvisedError(
            f"{path}: {error.problem}.{_commands(error.choices, arguments)}"
        ) from None
    except (ValueError, TypeError) as error:
        raise ValueError(f"{path}: {error}") from error
    for note in notes:
        print(f"signseries: note: {path}: {note}", file=sys.stderr)


def refuse_codes(codes: list[Code], arguments: Namespace) -> None:
    """Stop at likely codes for missing values, unless the user says that they are data."""
    if not codes or arguments.keep_codes:
        return
    words = []
    for code in codes:
        words += ["--na", f"{code.column}={code.text}" if code.column else code.text]
    choices = {"If they are missing": words, "If they are real values": ["--keep-codes"]}
    raise AdviceError(describe_codes(codes), choices)


def advice_on(note: Note, arguments: Namespace) -> str | None:
    """Word a note on the values for this command; None if its options are already given."""
    if not note.options:
        return note.text
    if note.options[0] in arguments.words:
        return None
    needs_search = "--members" in note.options and getattr(arguments, "rank", None) is not None
    if arguments.command != "complete" or needs_search:
        return f"{note.text}; the search with {' '.join(note.options)} suits such values"
    return note.text + "." + _commands({"To suit such values": note.options}, arguments)
