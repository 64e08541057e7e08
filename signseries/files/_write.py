"""Writing completed entries, as a long table, a matrix or arrays."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..inputs._cells import cell_keys
from ..support._archive import replacing
from ..support._extras import require
from ..support._types import Array
from ._cells import label_text
from ._dataset import Dataset
from ._options import file_format, is_gzipped
from ._read import R_FORMATS, TABLE_FORMATS, TEXT_FORMATS, check_format

Columns = dict[str, Array]  # "filled", "lower" and "upper", one item per entry
DENSE_FORMATS = (".npy", ".npz", ".mat")
_XLSX_ROWS, _XLSX_COLUMNS = 1_048_575, 16_383
_NEEDS = {".xlsx": "openpyxl", ".parquet": "pyarrow", ".mat": "scipy.io"} | dict.fromkeys(
    R_FORMATS, "rdata"
)


def check_output_format(path: Path) -> None:
    """Refuse a format that cannot be written, before any work is done."""
    kind = check_format(path)
    if is_gzipped(path) and kind not in (*TEXT_FORMATS, ".tns"):
        raise ValueError(f"{kind} files cannot be gzipped; leave out the .gz")
    if kind in _NEEDS:
        require(_NEEDS[kind], "data")


def output_layout(path: Path, dataset: Dataset, long: bool) -> str:
    """Return "long", "matrix" or "array": the input's layout, if the format has it."""
    kind = file_format(path)
    if kind in DENSE_FORMATS or (kind in R_FORMATS and dataset.layout != "long" and not long):
        return "array"
    wide = dataset.layout == "matrix" and kind in TABLE_FORMATS and not long
    return "matrix" if wide else "long"


def check_output(
    path: Path, dataset: Dataset, layout: str, intervals: bool, notes: list[str]
) -> None:
    """Refuse an output that its format cannot hold, and note what it cannot say."""
    kind, labels = file_format(path), dataset.labels
    if intervals and (layout == "matrix" or kind in (".npy", ".tns")):
        fix = "add --long" if layout == "matrix" else "write .npz or a table"
        raise ValueError(f"this output has no place for intervals; {fix}")
    rows, columns = labels.shape if layout == "matrix" else (len(dataset.values), 0)
    if kind == ".xlsx" and (rows > _XLSX_ROWS or columns > _XLSX_COLUMNS):
        raise ValueError(
            f"the output is too large for a sheet, whose limit is {_XLSX_ROWS:,} rows and "
            f"{_XLSX_COLUMNS:,} columns; write .csv or .parquet"
        )
    texts = [str(x) for axis in labels.axes if axis.dtype.kind in "OU" for x in axis]
    if texts and kind in (".npy", ".tns"):
        notes.append(f"{kind} has no place for labels; indices follow their first appearance")
    if kind in TEXT_FORMATS and any(text.startswith(("=", "@")) for text in texts):
        notes.append(
            "a spreadsheet may run labels that start with = or @ as formulas when it "
            "opens a text file; write .xlsx to keep them text"
        )


def _long_table(dataset: Dataset, columns: Columns) -> Any:
    table = dataset.labels.frame(dataset.indices)
    table[dataset.labels.value_name] = dataset.values
    if dataset.table is not None:
        own = dataset.table.reset_index(drop=True).convert_dtypes().reindex(table.index)
        for name in table.columns:
            own[name] = table[name]
        table = own
    for name, column in columns.items():
        while name in table.columns:
            name += "_"
        table[name] = column
    return table


def _arrays(dataset: Dataset, columns: Columns) -> Columns:
    """Return dense arrays; an entry listed more than once gets its observed mean."""
    shape = dataset.labels.shape
    keys, size = cell_keys(dataset.indices, shape), math.prod(shape)
    seen = ~columns.get("filled", np.zeros(len(keys), bool))
    counted = seen | (np.bincount(keys, seen, size)[keys] == 0)
    counts = np.bincount(keys[counted], minlength=size)
    arrays = {}
    for name, column in {"values": dataset.values, **columns}.items():
        mean = np.bincount(keys[counted], column[counted], size) / counts
        arrays[name] = mean.astype(column.dtype).reshape(shape)
    return arrays


def _write_workbook(path: Path, table: Any) -> None:
    openpyxl = require("openpyxl", "data")
    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet("completed")

    def cell(value: Any) -> Any:
        if getattr(value, "tzinfo", None):  # a sheet has no time zones
            value = label_text(value)
        if not isinstance(value, str):
            return None if pd.isna(value) else value
        try:
            text = openpyxl.cell.WriteOnlyCell(sheet, value)
        except openpyxl.utils.exceptions.IllegalCharacterError:
            raise ValueError(f"a sheet cannot hold the label {value!r}; write .csv") from None
        text.data_type = "s"  # or a leading = would make it a formula
        return text

    sheet.append([cell(str(name)) for name in table.columns])
    for row in table.astype(object).itertuples(index=False):
        sheet.append([cell(value) for value in row])
    book.save(path)


def _write_table(path: Path, kind: str, table: Any, gzipped: bool) -> None:
    if kind == ".xlsx":
        _write_workbook(path, table)
    elif kind == ".parquet":
        table.to_parquet(path, index=False)
    else:
        table.to_csv(
            path,
            sep={".csv": ",", ".tns": " "}.get(kind, "\t"),
            header=kind != ".tns",
            index=False,
            compression="gzip" if gzipped else None,
        )


@dataclass
class _NamedArray:
    """An array with R's dimnames, which rdata does not write by itself."""

    values: Array
    dimnames: dict[str, Array]

    def to_r(self, converter: Any) -> Any:
        to_r = require("rdata.conversion.to_r", "data")
        flat = converter.convert_to_r_object(self.values.ravel(order="F"))
        attributes = {"dim": np.array(self.values.shape), "dimnames": self.dimnames}
        return to_r.build_r_object(
            flat.info.type,
            value=flat.value,
            attributes=converter.convert_to_r_attributes(attributes),
        )


def _label_texts(dataset: Dataset) -> list[Array]:
    return [np.array([label_text(x) for x in pd.Index(a)]) for a in dataset.labels.axes]


def _write_r(path: Path, kind: str, variables: dict[str, Any]) -> None:
    rdata, to_r = require("rdata", "data"), require("rdata.conversion.to_r", "data")
    constructors = {**to_r.DEFAULT_CLASS_MAP, _NamedArray: _NamedArray.to_r}
    if kind == ".rds":
        content = variables.get("completed", variables)
        rdata.write_rds(path, content, constructor_dict=constructors)
    else:
        rdata.write_rda(path, variables, constructor_dict=constructors)


def _r_table(table: Any) -> Any:
    """Keep numbers and truth values, and give R everything else as text."""
    columns = {}
    for name, column in table.items():
        if column.dtype.kind == "b":
            columns[str(name)] = column.astype("boolean")
        elif column.dtype.kind in "iuf":  # R's integers have 32 bits only
            columns[str(name)] = column.astype("Float64")
        else:
            columns[str(name)] = column.astype("string[python]")
    return pd.DataFrame(columns).set_axis(range(1, len(table) + 1))


def _write_arrays(path: Path, kind: str, dataset: Dataset, arrays: Columns) -> None:
    if kind in R_FORMATS:
        names = map(str, dataset.labels.names)
        dimnames = dict(zip(names, _label_texts(dataset), strict=True))
        _write_r(path, kind, {n: _NamedArray(a, dimnames) for n, a in arrays.items()})
        return
    named: dict[str, Any] = {
        f"labels_{mode + 1}": texts.astype(object) if kind == ".mat" else texts
        for mode, texts in enumerate(_label_texts(dataset))
    }
    named |= arrays
    with open(path, "wb") as file:
        if kind == ".npy":
            np.save(file, arrays["values"])
        elif kind == ".npz":
            np.savez(file, **named)
        else:
            require("scipy.io", "data").savemat(file, named)


def write_dataset(path: Path, dataset: Dataset, columns: Columns, layout: str) -> None:
    """Write completed entries; an array or a matrix needs every entry listed."""
    kind, labels = file_format(path), dataset.labels
    with replacing(path) as temporary:
        if layout == "array":
            _write_arrays(temporary, kind, dataset, _arrays(dataset, columns))
            return
        if layout == "matrix":
            names = [label_text(label) for label in labels.axes[1]]
            table = pd.DataFrame(dataset.values.reshape(labels.shape), columns=names)
            table.insert(0, labels.names[0], labels.axes[0], allow_duplicates=True)
        elif kind == ".tns":
            table = pd.DataFrame(dataset.indices + 1).assign(value=dataset.values)
        else:
            table = _long_table(dataset, columns)
        if kind in R_FORMATS:
            _write_r(temporary, kind, {"completed": _r_table(table)})
        else:
            _write_table(temporary, kind, table, is_gzipped(path))
