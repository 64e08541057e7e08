"""``signseries predict``: a saved model's estimates."""

from argparse import Namespace
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..files._dataset import Dataset, numbered_labels, require_enumerable
from ..files._encoding import read_text
from ..files._load import load
from ..files._options import ReadOptions, file_format
from ..files._read import TABLE_FORMATS, composed, read_sheet
from ..files._tns import read_tns_table
from ..files._write import DENSE_FORMATS, Output, check_output_format
from ..inputs._labels import Labels
from ..inputs._positions import dates_of
from ..inputs.tables._numbers import as_text
from ..inputs.tables._reading import Reading
from ..inputs.tables._table import Table, free_name
from ..support._types import Array
from ._advice import about
from ._estimates import interval_columns
from ._input import read_options
from ._paths import check_paths


def _comparable(axis: Array, cells: Any) -> tuple[Array, Any]:
    """Return a model's labels and a file's in one form: as text, or else as dates or numbers."""
    if not isinstance(axis, np.ndarray):  # a long range of numbers
        return axis, pd.to_numeric(cells, "coerce").fillna(-1).astype(np.int64)
    known, wanted = as_text(pd.Series(axis)).to_numpy(object), as_text(cells)
    if not wanted.isin(known).all():
        known, wanted = np.array([*map(composed, known)], object), wanted.map(composed)
    if not wanted.isin(known).all():
        codes, texts = wanted.factorize()
        ours, theirs = dates_of(known), dates_of(np.asarray(texts, object))
        if ours and theirs:
            return np.asarray(ours[0]), pd.Series(theirs[0][codes], cells.index)
        numbers = pd.to_numeric(wanted, "coerce")
        if axis.dtype.kind == "f" and numbers.notna().all():
            return axis, numbers.astype(axis.dtype)
    return known, wanted


def _wanted(path: Path, labels: Labels, options: ReadOptions, notes: list[str]) -> Dataset:
    """Read the entries that ``--at`` lists."""
    kind, names, axes = file_format(path), tuple(str(name) for name in labels.names), labels.axes
    if kind == ".tns":
        frame = read_tns_table(read_text(path, options.encoding, notes))
        if frame.shape[1] - len(names) not in (0, 1):
            raise ValueError(f"the model needs {len(names)} indices on each line")
        frame, axes = (
            frame.iloc[:, : len(names)].set_axis(names, axis=1),
            numbered_labels(labels.shape, 1).axes,
        )
    elif kind in TABLE_FORMATS:
        frame = read_sheet(path, options, notes).frame
    else:
        raise ValueError(f"--at takes .tns or a table: {' '.join(TABLE_FORMATS)}")
    if labels.single:
        names, axes = names[:1], axes[:1]
    finder = Labels(names, axes, None, "frame")
    columns = [finder.column(frame, name) for name in names]
    known, wanted = zip(*map(_comparable, axes, columns), strict=True)
    indices = Labels(names, known, None, "frame").locate(
        pd.DataFrame(dict(zip(names, wanted, strict=True)))
    )
    indices = np.pad(indices, ((0, 0), (0, int(labels.single))))
    values = np.full(len(indices), np.nan)
    if kind == ".tns":
        return Dataset(labels, indices, values, "long")
    # The user's own values stay, and the estimates go beside them.
    name = free_name([labels.value_name, f"{labels.value_name}_estimate"], list(frame.columns))
    labels = replace(labels, value_name=name)
    table = Table(frame, Reading("long", names, ()), labels, indices, values[:, None], {}, [])
    return Dataset(labels, indices, values, "long", table)


def run(arguments: Namespace) -> None:
    """Write a saved model's estimates."""
    output = Output(arguments.output, escape=not arguments.no_escape)
    check_output_format(output.path)
    check_paths([arguments.model, arguments.at], [output.path])
    model = load(arguments.model)
    labels = model.labels_ or numbered_labels(model.shape_, 0)
    labels = replace(labels, value_name=free_name([labels.value_column], labels.names))
    if arguments.at:
        if file_format(output.path) in DENSE_FORMATS:
            raise ValueError("--at needs a table or .tns as the output")
        with about(arguments.at, arguments) as notes:
            dataset = _wanted(arguments.at, labels, read_options(arguments), notes)
    else:
        require_enumerable(labels.shape, "List the entries you need with --at FILE.")
        nothing = np.empty((0, len(labels.shape)), np.int32)
        layout = "long" if labels.kind == "frame" else "array"
        dataset = Dataset(labels, nothing, np.empty(0), layout).with_absent(np.nan)
    with about(output.path, arguments) as notes:
        output.rehearse(dataset, getattr(model, "interval", None) is not None, notes)
    dataset = replace(dataset, values=model.predict(dataset.indices))
    output.write(dataset, interval_columns(model, dataset.indices))
    print(f"Wrote {output.path}: {len(dataset.values):,} estimates")
