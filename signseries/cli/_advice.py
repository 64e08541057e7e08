"""Errors and notes about a file, with a whole command for each way out."""

import shlex
import sys
from argparse import Namespace
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path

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
