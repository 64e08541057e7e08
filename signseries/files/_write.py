"""Writing completed entries, as a table or as arrays."""

import math
import tempfile
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..inputs._cells import cell_keys
from ..inputs.tables._numbers import as_text, axis_text
from ..support._archive import replacing
from ..support._extras import require
from ._dataset import Dataset
from ._filled import Columns, long_table, wide_table
from ._netcdf import write_netcdf
from ._options import file_format, is_gzipped
from ._r_write import r_array, r_frame, write_r
from ._read import R_FORMATS, TABLE_FORMATS, TEXT_FORMATS, check_format
from ._text import escape_formulas, write_text
from ._workbook import check_sheet, write_workbook

STACK_COLUMNS = [".imp", ".id"]
DENSE_FORMATS = (".npy", ".npz", ".mat", ".nc", ".mtx")
_BARE_FORMATS = (".npy", ".tns", ".mtx")  # values, and nothing else
_NEEDS = {
    **{".xlsx": "openpyxl", ".parquet": "pyarrow", ".mat": "scipy.io", ".mtx": "scipy.io"},
    **{".nc": "h5netcdf", **dict.fromkeys(R_FORMATS, "rdata")},
}
_REHEARSED_ROWS, _REHEARSED_CELLS = 2000, 1_000_000


def check_output_format(path: Path) -> None:
    """Refuse a format that cannot be written, before any work is done."""
    kind = check_format(path)
    if is_gzipped(path) and kind not in (*TEXT_FORMATS, ".tns"):
        raise ValueError(f"{kind} files cannot be gzipped; leave out the .gz")
    if kind in _NEEDS:
        require(_NEEDS[kind], "data")


@dataclass(frozen=True)
class Output:
    """A file to write, and the user's wishes for it."""

    path: Path
    long: bool = False
    marks: bool = False  # in a wide layout too
    escape: bool = True

    def layout(self, dataset: Dataset) -> str:
        """Return "long", "wide" or "array": the input's layout, if the format has it."""
        kind, given = file_format(self.path), "long" if self.long else dataset.layout
        simple = (
            dataset.table is None or dataset.table.frame.shape[1] <= dataset.labels.shape[-1] + 1
        )
        if kind in DENSE_FORMATS or (kind in R_FORMATS and given in ("matrix", "array") and simple):
            return "array"
        return (
            "wide"
            if given not in ("long", "array") and kind in (*TABLE_FORMATS, *R_FORMATS)
            else "long"
        )

    def rehearse(self, dataset: Dataset, intervals: bool, notes: list[str]) -> None:
        """Fail now where writing would fail, and note what the format cannot say."""
        kind, labels = file_format(self.path), dataset.labels
        if intervals and kind in _BARE_FORMATS:
            raise ValueError("this output has no place for intervals; write .npz or a table")
        if dataset.flags().any() and kind in _BARE_FORMATS:
            raise ValueError("this output has no place for the limits; write .npz or a table")
        if kind == ".mtx" and len(labels.shape) > 2:
            raise ValueError(".mtx holds a matrix only; write .tns or .npz")
        if kind in _BARE_FORMATS and any(axis.dtype.kind in "OUM" for axis in labels.axes):
            notes.append(f"{kind} has no place for labels; indices follow their first appearance")
        if self.layout(dataset) == "array" and len(dataset.values) > _REHEARSED_CELLS:
            return
        filled = np.isnan(dataset.values)
        columns = {"filled": filled} | dict.fromkeys(
            ["lower", "upper"][: 2 * intervals], dataset.values
        )
        with tempfile.TemporaryDirectory() as folder:
            self._write(Path(folder) / self.path.name, dataset, columns, notes, _REHEARSED_ROWS)

    def write(self, dataset: Dataset, columns: Columns) -> None:
        """Write completed entries; an array needs every entry listed."""
        with replacing(self.path) as temporary:
            self._write(temporary, dataset, columns, [], None)

    def _write(
        self, path: Path, dataset: Dataset, columns: Columns, notes: list[str], rows: int | None
    ) -> None:
        """Prepare the whole output, and write it or its first `rows`."""
        if self.layout(dataset) == "array":
            _write_arrays(path, file_format(self.path), dataset, _arrays(dataset, columns))
        else:
            self._write_table(path, self.table(dataset, columns), dataset, notes, rows)

    def table(self, dataset: Dataset, columns: Columns) -> Any:
        """Return the output as a table."""
        if file_format(self.path) == ".tns":
            return pd.DataFrame(dataset.indices + 1).assign(value=dataset.values).dropna()
        if self.layout(dataset) == "long" or dataset.layout in ("long", "array"):
            return long_table(dataset, columns)
        return wide_table(
            dataset, {n: c for n, c in columns.items() if self.marks or n != "filled"}
        )

    def write_stacked(self, tables: list[Any], dataset: Dataset) -> None:
        """Write the original and its filled copies below each other, as R's mice reads them."""
        numbers = np.arange(1, len(tables[0]) + 1)
        stacked = pd.concat(
            [t.set_axis(numbers) for t in tables], keys=range(len(tables)), names=STACK_COLUMNS
        )
        with replacing(self.path) as temporary:
            self._write_table(
                temporary, stacked.reset_index(), replace(dataset, index=()), [], None, "NA"
            )

    def _write_table(
        self,
        path: Path,
        table: Any,
        dataset: Dataset,
        notes: list[str],
        rows: int | None,
        missing: str = "",
    ) -> None:
        kind = file_format(self.path)
        if kind in R_FORMATS:
            write_r(path, kind == ".rds", {"completed": r_frame(table[:rows], dataset.declared)})
        elif kind == ".xlsx":
            check_sheet(table)
            own = (
                dict(zip(dataset.table.frame.columns, dataset.header, strict=True))
                if dataset.table and dataset.header
                else {}
            )
            write_workbook(path, table[:rows].rename(columns=lambda name: own.get(name) or name))
        elif kind == ".parquet":
            _write_parquet(path, table, dataset, rows)
        else:
            table = _for_text(
                table[:rows] if kind == ".tns" else table,
                dataset,
                kind != ".tns" and self.escape,
                notes,
            )
            if missing:  # R reads an empty cell of a text column as text
                table = table.astype(object).mask(table.isna() | (table == ""), missing)
            delimiter = {".csv": ",", ".tns": " "}.get(kind, "\t")
            write_text(path, table[:rows], delimiter, kind != ".tns", is_gzipped(self.path))


def _mixed_as_text(table: Any) -> Any:
    """Turn to text the columns whose cells differ in type, as a sheet's may."""

    def mixed(cells: Any) -> bool:
        kind = pd.api.types.infer_dtype(cells) if cells.dtype == object else ""
        return kind.startswith("mixed") and len({*map(type, cells.dropna())}) > 1

    return pd.concat([as_text(c) if mixed(c) else c for _, c in table.items()], axis=1).set_axis(
        table.columns, axis=1
    )


def _for_text(table: Any, dataset: Dataset, escape: bool, notes: list[str]) -> Any:
    table, source = _mixed_as_text(table), dataset.table
    for place, name in enumerate(source.reading.values if source else ()):
        assert source is not None
        whole = not (np.nan_to_num(source.values[:, place]) % 1).any()
        written = name in table.columns and table[name].dtype.kind == "f"
        if whole and written and not as_text(source.frame[name][:100]).str.contains("[.,]0$").any():
            table[name] = as_text(table[name])  # 7 stays 7
    if escape:
        table, count = escape_formulas(table)
        if count:
            notes.append(
                f"{count} of the texts would run as formulas in a spreadsheet, and get an "
                "apostrophe in front, which signseries reads back; --no-escape leaves them"
            )
    return table


def _write_parquet(path: Path, table: Any, dataset: Dataset, rows: int | None) -> None:
    table = _mixed_as_text(table).set_axis([str(name) for name in table.columns], axis=1)[:rows]
    indexed = [name for name in dataset.index if name in table.columns and table[name].is_unique]
    if indexed:
        table = table.set_index(indexed).rename_axis(index=None)
    table.to_parquet(path, index=bool(indexed))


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
        arrays[name] = mean.astype(column.dtype).reshape(
            shape[:1] if dataset.labels.single else shape
        )
    return arrays


def _write_arrays(path: Path, kind: str, dataset: Dataset, arrays: Columns) -> None:
    if dataset.labels.single:
        dataset = replace(dataset, labels=dataset.labels.without(1))
    if kind == ".nc":
        write_netcdf(path, dataset, arrays)
        return
    names = [str(name) for name in dataset.labels.names]
    texts = list(map(axis_text, dataset.labels.axes))
    if kind in R_FORMATS:
        dimnames = dict(zip(names, texts, strict=True))
        write_r(path, kind == ".rds", {n: r_array(a, dimnames) for n, a in arrays.items()})
        return
    named: dict[str, Any] = {
        f"labels_{mode}": own.astype(object) if kind == ".mat" else own
        for mode, own in enumerate(texts, 1)
    }
    named |= arrays
    with open(path, "wb") as file:
        if kind == ".npy":
            np.save(file, arrays["values"])
        elif kind == ".mtx":
            require("scipy.io", "data").mmwrite(file, np.c_[arrays["values"]], precision=17)
        elif kind == ".npz":
            np.savez(file, **named)
        else:
            require("scipy.io", "data").savemat(file, named)
