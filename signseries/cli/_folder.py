"""``signseries complete`` for a folder of Parquet files, which stays on the cluster."""

import shutil
import uuid
from argparse import Namespace
from dataclasses import replace
from pathlib import Path
from typing import Any

from ..api._complete import complete
from ..api._fill import gaps_to_fill
from ..api._lazy import observed_places, partition_source
from ..entries._observed import Observed
from ..files._parquet import ParquetFolder
from ..files._read import with_columns
from ..modes._suspects import refuse_codes
from ..sources._libraries import to_pandas
from ..sources.tables._partitioned import OnCluster, read_partitions
from ..support._cluster import connect, delayed, result_of, sent_once
from ..support._extras import require
from ._advice import about
from ._fitting import marked_fill, search_settings, series_of, structure_settings
from ._input import read_options

# What needs the whole table in one place.
_LOCAL_ONLY = ("plot", "long", "round", "add_dates", "symmetric", "imputations", "features")


def check_settings(arguments: Namespace) -> None:
    """Refuse the options that a folder on a cluster cannot follow."""
    given = [f"--{name.replace('_', '-')}" for name in _LOCAL_ONLY if getattr(arguments, name)]
    given += ["--absent zero"] * (arguments.absent == "zero")
    given += ["--max-gap"] * (arguments.max_gap is not None)
    if arguments.rank is not None and (arguments.quantiles or arguments.above):
        given.append("--quantiles and --above with --rank")
    if given:
        raise ValueError(f"{', '.join(given)} cannot be used with a folder on a cluster")
    output = arguments.output
    if output and (output.suffix not in ("", ".parquet") or output.exists()):
        raise ValueError(f"the output {output} must be a new folder, for Parquet files")


def _write_part(file: Path, target: Path, places: Observed | None, shared: tuple[Any, ...]) -> int:
    """Fill one part. The other columns never leave Arrow, and so keep every digit."""
    (folder, model, options, arguments), arrow = shared, require("pyarrow", "data")
    part = folder.read(file)
    table: Any = partition_source(to_pandas(part), model.labels_, options)
    gaps = gaps_to_fill(table, places is None, whole=places)[0]
    filled = marked_fill(model, table, gaps, arguments)
    if table.spread and not arguments.marks:
        del filled.columns["filled"]
    for name, cells in replace(table, from_file=True).put(filled).items():
        if name in table.names:
            part = part.set_column(part.column_names.index(name), name, arrow.array(cells))
        elif name not in part.column_names:
            part = part.append_column(name, arrow.array(cells))
    require("pyarrow.parquet", "data").write_table(part, target)
    return int(gaps.sum())


def _write(shared: tuple[Any, ...], places: Any, output: Path, client: Any) -> int:
    """Write a part for each part of the input; return the number of gaps filled."""
    once, files = sent_once(shared), shared[0].files
    temporary = output.resolve().with_name(f".{uuid.uuid4().hex[:12]}.tmp")
    targets = (temporary / f"part.{n:0{len(str(len(files)))}}.parquet" for n in range(len(files)))
    try:
        temporary.mkdir()
        tasks = [
            delayed(_write_part)(*paths, places, once) for paths in zip(files, targets, strict=True)
        ]
        count = result_of(client, delayed(sum)(tasks))
        temporary.rename(output)
    finally:
        shutil.rmtree(temporary, ignore_errors=True)
    return count


def _partition(folder: ParquetFolder, file: Path) -> Any:
    return to_pandas(folder.read(file))


def _fit(table: OnCluster, arguments: Namespace, client: Any) -> Any:
    layout = table.layout
    values = ", ".join(map(repr, layout.axes[-1] if layout.spread else [layout.value_name]))
    print(
        f"Shape: {' x '.join(map(str, layout.shape))} ({', '.join(layout.names)}), "
        f"values from {values}",
        flush=True,
    )
    if arguments.rank is not None:
        return series_of(arguments, client).fit(table)
    settings = search_settings(arguments, structure_settings(arguments, layout))
    model = complete(table, random_state=arguments.seed, executor=client, **settings)
    print(model.report.summary())
    return model


def run(arguments: Namespace) -> None:
    """Fit the folder's table, and write its rows with their gaps filled."""
    with connect(arguments.scheduler) as client:
        with about(arguments.input, arguments) as notes:
            folder = ParquetFolder.of(arguments.input.resolve())
            once, header = sent_once(folder), to_pandas(folder.schema.empty_table())
            partitions = [delayed(_partition)(once, file) for file in folder.files]
            options = replace(with_columns(read_options(arguments), header), fill_text=False)
            table = read_partitions(partitions, client, options)
            refuse_codes([] if arguments.keep_codes else table.codes)
            notes += table.notes
        model = _fit(table, arguments, client)
        if arguments.save_model:
            model.save(arguments.save_model)
            print(f"Saved the model as {arguments.save_model}")
        if arguments.output:
            places = (
                None
                if arguments.empty_places
                else observed_places(partitions, table.layout, options)
            )
            count = _write((folder, model, options, arguments), places, arguments.output, client)
            print(f"Wrote {arguments.output}: the listed rows, with {count:,} entries filled")
