"""``signseries predict``: a saved model's estimates."""

from argparse import Namespace
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..api._fill import fill
from ..api._load import load
from ..api._unseen import is_new
from ..files._dataset import Dataset, numbered_labels, require_enumerable
from ..files._encoding import read_text
from ..files._options import ReadOptions, file_format
from ..files._read import R_FORMATS, TABLE_FORMATS, TEXT_FORMATS, read_sheet
from ..files._tns import read_tns_table
from ..files._write import DENSE_FORMATS, Output, check_output_format
from ..sources._arrays import Listed
from ..sources._layout import Layout, free_name
from ..sources.tables._matching import locate
from ..sources.tables._rows import new_table
from ._advice import about
from ._fitting import summaries_of
from ._input import read_options
from ._paths import check_paths


def _wanted(
    path: Path, labels: Layout, options: ReadOptions, new: bool, notes: list[str]
) -> Dataset:
    """Read the entries that ``--at`` lists."""
    kind, names = file_format(path), tuple(str(name) for name in labels.names)
    labels = replace(labels, names=names, spread=False, form=None, special=(), codings=(), aside=())
    if kind == ".tns":
        frame = read_tns_table(read_text(path, options.encoding, notes))
        if frame.shape[1] - len(names) not in (0, 1):
            raise ValueError(f"the model needs {len(names)} indices on each line")
        numbered = replace(labels, axes=numbered_labels(labels.shape, 1).axes)
        indices = locate(frame.iloc[:, : len(names)].set_axis(names, axis=1), numbered)
        return Dataset(Listed(indices, np.full(len(indices), np.nan), labels.shape, labels), "long")
    if kind not in TABLE_FORMATS:
        raise ValueError(f"--at takes .tns or a table: {' '.join(TABLE_FORMATS)}")
    frame = read_sheet(path, options, notes).frame
    # The user's own values stay, and the estimates go beside them.
    name = free_name([labels.value_name, f"{labels.value_name}_estimate"], list(frame.columns))
    table = new_table(replace(labels, value_name=name), frame, locate(frame, labels, new), False)
    return Dataset(table, "long", from_text=options if kind in TEXT_FORMATS else None)


def run(arguments: Namespace) -> None:
    """Write a saved model's estimates."""
    output = Output(arguments.output, escape=not arguments.no_escape)
    check_output_format(output.path)
    if arguments.new_labels and not (
        arguments.at and file_format(output.path) in (*TABLE_FORMATS, *R_FORMATS)
    ):
        raise ValueError("--new-labels needs --at, and a table as the output")
    check_paths([arguments.model, arguments.at], [output.path])
    model = load(arguments.model)
    labels = model.labels_ or numbered_labels(model.shape_, 0)
    labels = replace(labels, value_name=free_name([labels.value_column], labels.names))
    if arguments.at:
        if file_format(output.path) in DENSE_FORMATS:
            raise ValueError("--at needs a table or .tns as the output")
        with about(arguments.at, arguments) as notes:
            dataset = _wanted(
                arguments.at, labels, read_options(arguments), arguments.new_labels, notes
            )
    else:
        require_enumerable(labels.shape, "List the entries you need with --at FILE.")
        nothing = np.empty((0, len(labels.shape)), np.int32)
        layout = "long" if labels.kind == "frame" else "array"
        dataset = Dataset(
            Listed(nothing, np.empty(0), labels.shape, labels).with_absent(np.nan), layout
        )
    summaries = summaries_of(arguments, getattr(model, "interval", None))
    with about(output.path, arguments) as notes:
        output.rehearse(dataset, list(summaries), notes)
    everything = np.ones(len(dataset.source.values), bool)
    filled, more = fill(model, dataset.source, everything, summaries), ""
    if arguments.new_labels:
        filled.columns["new"] = is_new(dataset.source.indices, model.shape_)
        more = f", of which {filled.columns['new'].sum():,} have a new label"
    output.write(dataset, filled)
    print(f"Wrote {output.path}: {len(everything):,} estimates{more}")
