"""``signseries complete`` for a folder of Parquet files, which stays on the cluster."""

import shutil
import uuid
from argparse import Namespace
from pathlib import Path
from typing import Any

import numpy as np

from ..completion._complete import complete
from ..completion._search import TARGETS
from ..files._read import column_names
from ..inputs._labels import require_columns
from ..inputs.tables._entries import free_name
from ..models.series._sign_series import SignSeries
from ..support._cluster import check_workers, connect
from ..support._extras import require
from ._input import about
from ._paths import check_paths

# What needs the whole table in one place.
_LOCAL_ONLY = ("plot", "long", "round", "add_dates", "na", "variables", "ordered", "symmetric")


def _check(arguments: Namespace) -> None:
    given = [f"--{name.replace('_', '-')}" for name in _LOCAL_ONLY if getattr(arguments, name)]
    given += ["--absent zero"] * (arguments.absent == "zero")
    given += [f"--layout {arguments.layout}"] * (arguments.layout not in (None, "long"))
    if given:
        raise ValueError(f"{', '.join(given)} cannot be used with a folder on a cluster")
    if output := arguments.output:
        if output.suffix not in ("", ".parquet") or output.exists():
            raise ValueError(f"the output {output} must be a new folder, for Parquet files")
        if arguments.input.resolve() in output.resolve().parents:
            raise ValueError(f"the output {output} would lie inside the input")
    check_paths([], [output, arguments.save_model])


def _columns(table: Any, arguments: Namespace) -> list[str]:
    """Return the label columns, and then the value column."""
    modes, values = (column_names(words, table) for words in (arguments.modes, arguments.value))
    values = values or [name for name in table.columns if name not in (modes or ())][-1:]
    if len(values) != 1:
        raise ValueError("a folder is read as a long table, with one value column")
    columns = [*(modes or (name for name in table.columns if name != values[0])), *values]
    require_columns(table, columns)
    return columns


def _filled(frame: Any, model: Any, denoise: bool) -> Any:
    name = model._labels.value_name
    values = frame[name].to_numpy(float, na_value=np.nan)
    extra = {"filled": np.isnan(values)}
    if getattr(model, "interval", None) is not None:
        extra |= zip(
            ("lower", "upper"), map(np.asarray, model.predict_interval(frame)), strict=True
        )
    frame = frame.assign(
        **{name: np.where(extra["filled"] | denoise, model.predict(frame), values)}
    )
    return frame.assign(
        **{free_name([n], list(frame.columns)): cells for n, cells in extra.items()}
    )


def _write(table: Any, model: Any, output: Path, denoise: bool) -> None:
    once = require("dask", "cluster").delayed(model, traverse=False)
    blank = _filled(table._meta, model, denoise)
    temporary = output.resolve().with_name(f".{uuid.uuid4().hex[:12]}.tmp")
    try:
        table.map_partitions(_filled, once, denoise, meta=blank).to_parquet(
            temporary, write_index=False
        )
        temporary.rename(output)
    finally:
        shutil.rmtree(temporary, ignore_errors=True)


def run(arguments: Namespace) -> None:
    """Fit the folder's table, and write its rows with their gaps filled."""
    _check(arguments)
    with connect(arguments.scheduler) as client:
        check_workers(client)
        with about(arguments.input):
            table = require("dask.dataframe", "cluster").read_parquet(arguments.input.resolve())
            data = table[_columns(table, arguments)]
        common = {"random_state": arguments.seed, "executor": client}
        model: Any
        if arguments.rank is None:
            members = arguments.members and ",".join(arguments.members).split(",")
            model = complete(
                data,
                arguments.metric,
                arguments.interval,
                members=members,
                time_budget=arguments.time_budget,
                **common,
            )
            print(model.report.summary())
        else:
            target = TARGETS[arguments.metric]
            model = SignSeries(
                arguments.rank, arguments.resolution or 16, target=target, **common
            ).fit(data)
        *modes, value = data.columns
        shape = " x ".join(map(str, model.shape_))
        print(f"Shape: {shape} ({', '.join(modes)}), values from {value!r}")
        if arguments.save_model:
            model.save(arguments.save_model)
            print(f"Saved the model as {arguments.save_model}")
        if arguments.output:
            _write(table, model, arguments.output, arguments.denoise)
            print(f"Wrote {arguments.output}: the listed rows, with their gaps filled")
