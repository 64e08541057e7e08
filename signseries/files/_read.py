"""Reading a dataset from any supported file."""

import io
import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..inputs._labels import is_data_array, is_frame
from ..support._extras import require
from ._cells import read_delimited, read_text, read_workbook
from ._dataset import Dataset, dense_dataset, numbered_labels
from ._header import make_table
from ._numbers import read_numbers
from ._options import ReadOptions, choose, file_format, parsing
from ._tables import table_dataset, typed_table

TEXT_FORMATS = (".csv", ".tsv", ".txt")
TABLE_FORMATS = (*TEXT_FORMATS, ".xlsx", ".parquet")
R_FORMATS = (".rdata", ".rda", ".rds")
FORMATS = (*TABLE_FORMATS, ".npy", ".npz", ".tns", ".mat", *R_FORMATS)


def read_table(path: Path, options: ReadOptions, notes: list[str]) -> tuple[Any, bool]:
    """Return a file's table, indexed by line, and whether semicolons delimit it."""
    kind = file_format(path)
    if kind == ".parquet":
        require("pyarrow", "data")
        with parsing("Parquet"):
            return typed_table(pd.read_parquet(path)), False
    if kind == ".xlsx":
        return make_table(read_workbook(path, options), options, notes), False
    rows, delimiter = read_delimited(path, options)
    return make_table(rows, options, notes), delimiter == ";"


def read_tns_table(path: Path, options: ReadOptions) -> Any:
    """Return the columns of a FROSTT file as text, indexed by line."""
    lines = enumerate(io.StringIO(read_text(path, options.encoding), newline=None), 1)
    rows = {n: cells for n, line in lines if (cells := line.partition("#")[0].split())}
    if not rows:
        raise ValueError("the file is empty")
    width = len(next(iter(rows.values())))
    for line, cells in rows.items():
        if len(cells) != width:
            raise ValueError(f"line {line} has {len(cells)} numbers, but the first has {width}")
    return pd.DataFrame(list(rows.values()), list(rows), range(1, width + 1), dtype="string")


def _tns(path: Path, options: ReadOptions) -> Dataset:
    table = read_tns_table(path, options)
    numbers = read_numbers(table, options)
    indices, limits = numbers[:, :-1], options.shape or np.inf
    if options.shape and len(options.shape) != indices.shape[1]:
        raise ValueError(f"--shape needs {indices.shape[1]} dimensions for this file")
    valid = (indices >= 1) & (indices <= limits) & (indices == np.round(indices))
    if not valid.all():
        row, column = np.argwhere(~valid)[0]
        raise ValueError(
            f"line {table.index[row]}: {table.iat[row, column]} is not an index; "
            ".tns indices are whole numbers from 1 up to the dimension"
        )
    labels = numbered_labels(tuple(map(int, options.shape or indices.max(axis=0))), 1)
    return Dataset(labels, indices.astype(np.int32, order="C") - 1, numbers[:, -1], "long")


def _variables(path: Path) -> dict[str, Any]:
    kind = file_format(path)
    if kind == ".mat":
        loadmat = require("scipy.io", "data").loadmat
        with parsing("MATLAB (up to -v7, not -v7.3)"):
            return loadmat(path)
    if kind in R_FORMATS:
        rdata = require("rdata", "data")
        with parsing("R"), warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about objects that are not wanted
            if kind != ".rds":
                return rdata.read_rda(path)
            found = rdata.read_rds(path)
            return found if isinstance(found, dict) else {"data": found}
    with parsing("NumPy"), open(path, "rb") as file:
        found = np.load(file, allow_pickle=False)
        return {"data": found} if isinstance(found, np.ndarray) else dict(found)


def _variable_dataset(path: Path, options: ReadOptions) -> Dataset:
    variables = _variables(path)
    tensors = {
        str(name): value
        for name, value in variables.items()
        if is_frame(value)
        or (len(getattr(value, "shape", ())) >= 2 and value.dtype.kind in "biufc")
    }
    if options.variable is None:  # MATLAB's scalars and vectors have two modes too
        proper = {n: v for n, v in tensors.items() if sorted(v.shape)[-2] > 1}
        tensors = proper or tensors
    data = choose(tensors, options.variable, "numeric tensor or table")
    if is_frame(data):
        return table_dataset(typed_table(data), options)
    labels = numbered_labels(data.shape, 0 if file_format(path) in (".npy", ".npz") else 1)
    if hasattr(data, "tocoo"):  # a sparse matrix lists some entries only
        listed = data.tocoo()
        indices = np.stack([listed.row, listed.col], axis=1, dtype=np.int32)
        return Dataset(labels, indices, listed.data.astype(float, casting="safe"), "long")
    if is_data_array(data):
        pairs = list(zip(data.dims, labels.names, labels.axes, strict=True))
        names = tuple(n if str(d).startswith("dim_") else str(d) for d, n, _ in pairs)
        axes = tuple(data[d].values if d in data.coords else a for d, _, a in pairs)
        labels, data = replace(labels, names=names, axes=axes), data.values
    return dense_dataset(data, labels)


def check_format(path: Path) -> str:
    """Return the format that a file's name promises."""
    if (kind := file_format(path)) not in FORMATS:
        raise ValueError(f"the ending of {path} must be one of {' '.join(FORMATS)}")
    return kind


def read_dataset(path: Path, options: ReadOptions, notes: list[str]) -> Dataset:
    """Read a file; `notes` receives what the user should know about the reading."""
    kind = check_format(path)
    if kind == ".tns":
        return _tns(path, options)
    if options.shape:
        raise ValueError("--shape is for .tns files only")
    if kind in TABLE_FORMATS:
        table, semicolons = read_table(path, options, notes)
        return table_dataset(table, options, semicolons)
    return _variable_dataset(path, options)
