"""``signseries complete`` for a folder of Parquet files, which stays on the cluster."""

import shutil
import uuid
from argparse import Namespace
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from ..completion._complete import complete
from ..files._parquet import ParquetFolder
from ..files._read import column_names
from ..inputs._labels import Labels
from ..inputs._libraries import to_pandas
from ..inputs._sharded import Sharded, entries_of
from ..inputs.tables._partitioned import PartReader, part_reader
from ..inputs.tables._table import free_name
from ..support._cluster import check_workers, connect, result_of
from ..support._extras import require
from ._advice import about, refuse_codes
from ._estimates import censoring_columns, estimated_columns
from ._fitting import search_settings, series_of, structure_settings
from ._input import read_options

# What needs the whole table in one place.
_LOCAL_ONLY = ("plot", "long", "round", "add_dates", "symmetric", "imputations")


def check_settings(arguments: Namespace) -> None:
    """Refuse the options that a folder on a cluster cannot follow."""
    given = [f"--{name.replace('_', '-')}" for name in _LOCAL_ONLY if getattr(arguments, name)]
    given += ["--absent zero"] * (arguments.absent == "zero")
    given += ["--max-gap"] * (arguments.max_gap is not None)
    if given:
        raise ValueError(f"{', '.join(given)} cannot be used with a folder on a cluster")
    output = arguments.output
    if output and (output.suffix not in ("", ".parquet") or output.exists()):
        raise ValueError(f"the output {output} must be a new folder, for Parquet files")


@dataclass(frozen=True)
class _Writer:
    """Fills one part. The other columns never leave Arrow, and so keep every digit."""

    folder: ParquetFolder
    reader: PartReader
    labels: Labels
    model: Any
    denoise: bool
    marks: bool
    censored: bool

    def write(self, file: Path, target: Path) -> int:
        arrow, part = require("pyarrow", "data"), self.folder.read(file)
        entries = _, given, flags = entries_of(to_pandas(part), self.reader, self.labels)
        gaps, all_digits = np.isnan(given), np.full(len(given), np.inf)
        values, extra = estimated_columns(self.model, entries, gaps | self.denoise, all_digits)
        extra = censoring_columns(given, flags) | extra if self.censored else extra
        names, long = self.reader.reading.values, self.reader.reading.layout == "long"
        extra = {"filled": gaps, **extra} if long or self.marks else extra
        for place, name in enumerate(names):
            own = slice(place, None, len(names))
            part = part.set_column(part.column_names.index(name), name, arrow.array(values[own]))
            for word, column in extra.items():
                title = free_name([word if long else f"{name}_{word}"], part.column_names)
                part = part.append_column(title, arrow.array(column[own], from_pandas=True))
        require("pyarrow.parquet", "data").write_table(part, target)
        return int(gaps.sum())


def _write(writer: _Writer, output: Path, client: Any) -> int:
    """Write a part for each part of the input; return the number of gaps filled."""
    delayed = require("dask", "cluster").delayed
    once, files = delayed(writer, traverse=False), writer.folder.files
    temporary = output.resolve().with_name(f".{uuid.uuid4().hex[:12]}.tmp")
    names = (f"part.{number:0{len(str(len(files)))}}.parquet" for number in range(len(files)))
    try:
        temporary.mkdir()
        tasks = [once.write(f, temporary / name) for f, name in zip(files, names, strict=True)]
        count = result_of(client, delayed(sum)(tasks))
        temporary.rename(output)
    finally:
        shutil.rmtree(temporary, ignore_errors=True)
    return count


def _partition(folder: ParquetFolder, file: Path) -> Any:
    return to_pandas(folder.read(file))


def _read(arguments: Namespace, client: Any) -> tuple[ParquetFolder, PartReader, Sharded]:
    delayed = require("dask", "cluster").delayed
    with about(arguments.input, arguments) as notes:
        folder = ParquetFolder.of(arguments.input.resolve())
        once, header = delayed(folder, traverse=False), to_pandas(folder.schema.empty_table())
        partitions = [delayed(_partition)(once, file) for file in folder.files]
        modes, value = (column_names(words, header) for words in (arguments.modes, arguments.value))
        options = replace(read_options(arguments), modes=modes, value=value, fill_text=False)
        reader = part_reader(partitions, client, options)
        table = Sharded.of(partitions, reader, client)
        refuse_codes(table.missing_codes() or reader.codes, arguments)
        notes += [*reader.notes, *(note.text for note in reader.findings)]
    return folder, reader, table


def run(arguments: Namespace) -> None:
    """Fit the folder's table, and write its rows with their gaps filled."""
    with connect(arguments.scheduler) as client:
        check_workers(client)
        folder, reader, table = _read(arguments, client)
        shape, modes = " x ".join(map(str, table.shape)), ", ".join(reader.labels.names)
        values = ", ".join(map(repr, reader.reading.values))
        print(f"Shape: {shape} ({modes}), values from {values}", flush=True)
        model: Any
        if arguments.rank is None:
            settings = search_settings(arguments, structure_settings(arguments, table.labels))
            model = complete(table, random_state=arguments.seed, executor=client, **settings)
            print(model.report.summary())
        else:
            model = series_of(arguments, client).fit(table)
        if arguments.save_model:
            model.save(arguments.save_model)
            print(f"Saved the model as {arguments.save_model}")
        if arguments.output:
            writer = _Writer(
                folder,
                reader,
                table.labels,
                model,
                arguments.denoise,
                arguments.marks,
                bool(table.censored),
            )
            count = _write(writer, arguments.output, client)
            print(f"Wrote {arguments.output}: the listed rows, with {count:,} entries filled")
