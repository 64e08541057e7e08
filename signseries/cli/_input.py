"""What the commands share: reading the input, and saying how it was read."""

import dataclasses
import math
import shlex
import sys
from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ..files._dataset import Dataset, require_enumerable
from ..files._options import ReadOptions
from ..files._read import read_dataset
from ..inputs._cells import count_cells
from ..inputs._observations import Observations
from ..inputs.tables._reading import Reading, UnclearTableError
from ..support import _checks

_MOST_NAMED = 8  # columns in one line of the description


@contextmanager
def about(path: Path) -> Iterator[list[str]]:
    """Name the file in any error about it, and print the notes collected."""
    notes: list[str] = []
    try:
        yield notes
    except (ValueError, TypeError) as error:
        raise ValueError(f"{path}: {error}") from error
    for note in notes:
        print(f"signseries: note: {path}: {note}", file=sys.stderr)


def read_options(arguments: Namespace) -> ReadOptions:
    """Collect the options that say how to read a file."""
    names = [item.name for item in dataclasses.fields(ReadOptions)]
    given = {name: getattr(arguments, name) for name in names if name in arguments}
    if given["skip"] is not None:
        _checks.whole("--skip", given["skip"], 0)
    return ReadOptions(**given)


def _command_for(reading: Reading, arguments: Namespace) -> str:
    """Return the user's own command, with the options that ask for this reading."""
    words = ["signseries", *arguments.words]
    for option, names in (("modes", reading.modes), ("value", reading.values)):
        if names and getattr(arguments, option) is None:
            if any("," in name for name in names):
                words += [f"--{option}", *names]
            else:
                joined = ",".join(names)
                words += (
                    [f"--{option}={joined}"] if joined.startswith("-") else [f"--{option}", joined]
                )
    return shlex.join([*words, "--layout", reading.layout])


def read_input(arguments: Namespace) -> Dataset:
    """Read the input file, with zeros for its absent entries if the user says so."""
    with about(arguments.input) as notes:
        try:
            dataset = read_dataset(arguments.input, read_options(arguments), notes)
        except UnclearTableError as error:
            lines = (f"\nFor {r}:\n  {_command_for(r, arguments)}" for r in error.readings)
            raise ValueError(f"{error.problem}.{''.join(lines)}") from None
        if arguments.absent == "zero":
            require_enumerable(dataset.labels.shape, "Drop --absent zero, or use less data.")
            dataset = dataset.with_absent(0.0)
    return dataset


def _listed(names: list[str]) -> str:
    shown = [*names[:3], "...", names[-1]] if len(names) > _MOST_NAMED else names
    return ", ".join(name if name == "..." else repr(name) for name in shown)


def describe(dataset: Dataset, observations: Observations, absent: str) -> str:
    """Say what was read, and how much of it is observed."""
    labels, cells, table = dataset.labels, count_cells(observations), dataset.table
    modes, size = ", ".join(map(str, labels.names)), math.prod(labels.shape)
    values = list(table.reading.values) if table else [labels.value_name]
    lines = [f"Read: {dataset.source}"] if dataset.source else []
    lines += [
        f"Shape: {' x '.join(map(str, labels.shape))} ({modes}), values from {_listed(values)}",
        f"Observed: {cells:,} of {size:,} entries ({100 * cells / size:.3g}%)",
    ]
    if table and (
        others := [n for n in table.frame.columns if n not in (*table.reading.modes, *values)]
    ):
        lines.append(f"Carried along: {_listed(others)}")
    if cells < len(observations):
        lines.append(f"Repeats: {len(observations) - cells:,} further measurements, all used")
    if dataset.layout in ("long", "wide", "panel"):
        other = " (--absent zero makes them zeros)" if absent == "missing" else ""
        lines.append(f"Entries absent from the file are {absent}{other}")
    return "\n".join(lines)
