"""What ``signseries complete`` and ``signseries predict`` do."""

import dataclasses
import math
import sys
from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..completion._result import Completion
from ..files._dataset import Dataset, numbered_labels, require_enumerable
from ..files._load import load
from ..files._numbers import as_text
from ..files._options import ReadOptions, file_format
from ..files._read import TABLE_FORMATS, read_dataset, read_table, read_tns_table
from ..files._write import (
    DENSE_FORMATS,
    Columns,
    check_output,
    check_output_format,
    output_layout,
    write_dataset,
)
from ..inputs._cells import count_cells
from ..inputs._labels import Labels
from ..inputs._observations import Observations
from ..models.series._sign_series import SignSeries
from ..support import _checks
from ..support._types import Array
from ._fitting import fit, structure_settings
from ._paths import check_paths

_PICTURE_FORMATS = (".png", ".pdf", ".svg")


@contextmanager
def _about(path: Path) -> Iterator[list[str]]:
    """Name the file in any error about it, and print the notes collected."""
    notes: list[str] = []
    try:
        yield notes
    except (ValueError, TypeError) as error:
        raise ValueError(f"{path}: {error}") from error
    for note in notes:
        print(f"signseries: note: {path}: {note}", file=sys.stderr)


def _read_options(arguments: Namespace) -> ReadOptions:
    names = [item.name for item in dataclasses.fields(ReadOptions)]
    given = {name: getattr(arguments, name) for name in names if name in arguments}
    if given.get("modes") and len(given["modes"]) == 1:
        given["modes"] = [name.strip() for name in given["modes"][0].split(",")]
    if given["skip"] is not None:
        _checks.whole("--skip", given["skip"], 0)
    return ReadOptions(**given)


def _check_settings(arguments: Namespace) -> None:
    if not (arguments.output or arguments.save_model or arguments.plot):
        raise ValueError("nothing to write; give -o FILE")
    _checks.whole("--seed", arguments.seed, 0)
    _checks.jobs(arguments.jobs)
    if arguments.interval is not None:
        _checks.share("--interval", arguments.interval)
    if arguments.resolution is not None:
        _checks.whole("--resolution", arguments.resolution, 1, _checks.MAX_RESOLUTION)
    if arguments.rank is not None:
        _checks.whole("--rank", arguments.rank, 1, _checks.MAX_RANK)
        if arguments.interval is not None or arguments.time_budget is not None:
            raise ValueError("--interval and --time-budget need the search; drop --rank")
        if arguments.variables or arguments.ordered or arguments.members:
            raise ValueError("--variables, --ordered and --members need the search; drop --rank")
    elif arguments.resolution is not None:
        raise ValueError("--resolution needs --rank; without both, all is chosen for you")
    if arguments.plot and arguments.plot.suffix.lower() not in _PICTURE_FORMATS:
        raise ValueError(f"--plot must end in one of {' '.join(_PICTURE_FORMATS)}")
    if arguments.output:
        check_output_format(arguments.output)
        if arguments.listed_only and file_format(arguments.output) in DENSE_FORMATS:
            raise ValueError("--listed-only needs a table or .tns as the output")


def _describe(dataset: Dataset, observations: Observations, absent: str) -> str:
    labels, cells = dataset.labels, count_cells(observations)
    modes = ", ".join(map(str, labels.names))
    size = math.prod(labels.shape)
    lines = [
        f"Shape: {' x '.join(map(str, labels.shape))} ({modes}), values from {labels.value_name!r}",
        f"Observed: {cells:,} of {size:,} entries ({100 * cells / size:.3g}%)",
    ]
    if cells < len(observations):
        lines.append(f"Repeats: {len(observations) - cells:,} further measurements, all used")
    if dataset.layout == "long":
        other = " (--absent zero makes them zeros)" if absent == "missing" else ""
        lines.append(f"Entries absent from the file are {absent}{other}")
    return "\n".join(lines)


def _has_intervals(model: SignSeries | Completion) -> bool:
    return isinstance(model, Completion) and model.interval is not None


def _interval_columns(model: Any, indices: Array) -> Columns:
    if not _has_intervals(model):
        return {}
    return dict(zip(("lower", "upper"), model.predict_interval(indices), strict=True))


def run_complete(arguments: Namespace) -> None:
    """Read, fit and write; whatever can be refused is refused before the fit."""
    output = arguments.output
    _check_settings(arguments)
    check_paths([arguments.input], [output, arguments.save_model, arguments.plot])
    with _about(arguments.input) as notes:
        dataset = read_dataset(arguments.input, _read_options(arguments), notes)
        if arguments.absent == "zero":
            require_enumerable(dataset.labels.shape, "Drop --absent zero, or use less data.")
            dataset = dataset.with_absent(0.0)
        observations = dataset.observations()
    settings = structure_settings(arguments, dataset.labels)
    if output:
        with _about(output) as notes:
            layout = output_layout(output, dataset, arguments.long)
            if not arguments.listed_only:
                require_enumerable(
                    dataset.labels.shape,
                    "Use --listed-only, or --save-model and then signseries predict --at.",
                )
                dataset = dataset.with_absent(np.nan)
            check_output(output, dataset, layout, arguments.interval is not None, notes)
    print(_describe(dataset, observations, arguments.absent), flush=True)

    model, report = fit(observations, arguments, settings)
    if arguments.save_model:
        model.save(arguments.save_model)
        print(f"Saved the model as {arguments.save_model}")
    if output:
        filled, values = np.isnan(dataset.values), dataset.values.copy()
        replaced = filled | arguments.denoise
        values[replaced] = model.predict(dataset.indices[replaced])
        columns = {"filled": filled} | _interval_columns(model, dataset.indices)
        write_dataset(output, dataclasses.replace(dataset, values=values), columns, layout)
        print(f"Wrote {output}: {np.count_nonzero(filled):,} entries filled")
    if arguments.plot:
        from ._picture import draw  # matplotlib is slow to import

        draw(arguments.plot, observations, dataset.labels, model, report)
        print(f"Drew {arguments.plot}")


def _wanted(path: Path, labels: Labels, options: ReadOptions, notes: list[str]) -> Dataset:
    """Read the entries that ``--at`` lists, matching labels by their text."""
    kind, names, shown = file_format(path), [str(name) for name in labels.names], None
    if kind == ".tns":
        table = read_tns_table(path, options)
        if table.shape[1] - len(names) not in (0, 1):
            raise ValueError(f"the model needs {len(names)} indices on each line")
        table = table.iloc[:, : len(names)].set_axis(names, axis=1)
        axes = numbered_labels(labels.shape, 1).axes
    elif kind in TABLE_FORMATS:
        table = shown = read_table(path, options, notes)[0]
        axes = labels.axes
    else:
        raise ValueError(f"--at takes .tns or a table: {' '.join(TABLE_FORMATS)}")
    texts = tuple(as_text(pd.Series(axis)).to_numpy(object) for axis in axes)
    indices = Labels(tuple(names), texts, None, "frame").locate(table.apply(as_text))
    if shown is not None and labels.value_name in shown.columns:
        # The user's own values stay, and the estimates go beside them.
        labels = dataclasses.replace(labels, value_name=f"{labels.value_name}_estimate")
    return Dataset(labels, indices, np.full(len(indices), np.nan), "long", shown)


def run_predict(arguments: Namespace) -> None:
    """Write a saved model's estimates."""
    output = arguments.output
    check_output_format(output)
    check_paths([arguments.model, arguments.at], [output])
    model = load(arguments.model)
    labels = model._labels or numbered_labels(model.shape_, 0)
    labels = dataclasses.replace(labels, value_name=labels.value_column)
    if arguments.at:
        if file_format(output) in DENSE_FORMATS:
            raise ValueError("--at needs a table or .tns as the output")
        with _about(arguments.at) as notes:
            dataset = _wanted(arguments.at, labels, _read_options(arguments), notes)
    else:
        require_enumerable(labels.shape, "List the entries you need with --at FILE.")
        nothing = np.empty((0, len(labels.shape)), np.int32)
        layout = "long" if labels.kind == "frame" else "array"
        dataset = Dataset(labels, nothing, np.empty(0), layout).with_absent(np.nan)
    with _about(output) as notes:
        layout = output_layout(output, dataset, long=False)
        check_output(output, dataset, layout, _has_intervals(model), notes)
    dataset = dataclasses.replace(dataset, values=model.predict(dataset.indices))
    write_dataset(output, dataset, _interval_columns(model, dataset.indices), layout)
    print(f"Wrote {output}: {len(dataset.values):,} estimates")
