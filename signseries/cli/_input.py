"""What the commands share: reading the input, and saying how it was read."""

import dataclasses
import math
from argparse import Namespace
from dataclasses import replace

import numpy as np

from ..entries._cells import count_cells
from ..files._dataset import Dataset, require_enumerable
from ..files._options import ReadOptions
from ..files._read import read_dataset
from ..modes._suspects import missing_codes, refuse_codes, refuse_pattern
from ..sources._adapters import Observations, with_labels
from ..sources.tables._calendar import date_parts, joined_name
from ..sources.tables._table import Table
from ..support import _checks
from ._advice import about

_MOST_NAMED = 8  # columns in one line of the description


def read_options(arguments: Namespace) -> ReadOptions:
    """Collect the options that say how to read a file."""
    names = [item.name for item in dataclasses.fields(ReadOptions)]
    given = {name: getattr(arguments, name) for name in names if name in arguments}
    if given["skip"] is not None:
        _checks.whole("--skip", given["skip"], 0)
    searched = getattr(arguments, "rank", None) is None  # one series has no variables
    return ReadOptions(**given, fill_text=searched)


def read_input(arguments: Namespace) -> tuple[Dataset, Observations]:
    """Read the input file and check its values; absent entries are zeros if the user says so."""
    with about(arguments.input, arguments) as notes:
        dataset = read_dataset(arguments.input, read_options(arguments), notes)
        if arguments.absent == "zero":
            require_enumerable(dataset.labels.shape, "Drop --absent zero, or use less data.")
            dataset = replace(dataset, source=dataset.source.with_absent(0.0))
        observations = with_labels(dataset.source.observed(), dataset.model_labels)
        refuse_pattern(observations)
        if not arguments.keep_codes:
            refuse_codes(missing_codes(observations, dataset.labels))
    return dataset, observations


def _listed(names: list[str]) -> str:
    shown = [*names[:3], "...", names[-1]] if len(names) > _MOST_NAMED else names
    return ", ".join(name if name == "..." else repr(name) for name in shown)


def describe(dataset: Dataset, observations: Observations, absent: str) -> str:
    """Say what was read, and how much of it is observed."""
    labels, cells, source = dataset.labels.shown(), count_cells(observations), dataset.source
    modes, size = ", ".join(map(str, labels.names)), math.prod(labels.shape)
    values = source.names if isinstance(source, Table) else [labels.value_name]
    values = [name for name in values if name in dataset.roles] or values
    values += [coding.column for coding in labels.codings]
    lines = [f"Read: {dataset.origin}"] if dataset.origin else []
    lines += [
        f"Shape: {' x '.join(map(str, labels.shape))} ({modes}), values from {_listed(values)}",
        f"Observed: {cells:,} of {size:,} entries ({100 * cells / size:.3g}%)",
    ]
    parts = date_parts(dataset.roles)
    used = *labels.names, *values, *(parts.values() if joined_name(parts) in labels.names else ())
    if others := [name for name in dataset.roles if name not in used]:
        lines.append(f"Carried along: {_listed(others)}")
    if observations.censored is not None:
        lines.append(
            f"Censored: {np.count_nonzero(observations.censored):,} of them give only a limit"
        )
    if cells < len(observations):
        lines.append(f"Repeats: {len(observations) - cells:,} further measurements, all used")
    if labels.own_times:
        lines.append("Each row has a time of its own, so no rows are added")
    elif dataset.layout in ("long", "wide", "panel") and not dataset.labels.single:
        other = " (--absent zero makes them zeros)" if absent == "missing" else ""
        lines.append(f"Entries absent from the file are {absent}{other}")
    return "\n".join(lines)
