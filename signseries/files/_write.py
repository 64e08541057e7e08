"""Writing completed entries, as a table or as arrays."""

import re
import tempfile
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import scipy.io

from ..sources._arrays import as_arrays
from ..sources._source import Filled
from ..sources.tables._columns import Column, Kind
from ..sources.tables._numbers import as_text, axis_text, holds_as_floats, read_numbers
from ..sources.tables._options import TableOptions
from ..sources.tables._rows import as_table
from ..sources.tables._table import Table
from ..support._extras import require
from ..support._files import replacing
from ..support._types import Array
from ._dataset import Dataset
from ._netcdf import write_netcdf
from ._options import file_format, is_gzipped
from ._parquet import write_parquet
from ._r_write import r_array, r_frame, write_r
from ._read import R_FORMATS, TEXT_FORMATS, check_format
from ._text import escape_formulas, write_text
from ._workbook import check_sheet, write_workbook

STACK_COLUMNS = [".imp", ".id"]
DENSE_FORMATS = (".npy", ".npz", ".mat", ".nc", ".mtx")
_BARE_FORMATS = (".npy", ".tns", ".mtx")  # values, and nothing else
_NEEDS = {".xlsx": "openpyxl", ".parquet": "pyarrow", ".nc": "h5netcdf"} | dict.fromkeys(
    R_FORMATS, "rdata"
)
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
        simple = len(dataset.roles) <= dataset.labels.shape[-1] + 1
        if kind in DENSE_FORMATS or (kind in R_FORMATS and given in ("matrix", "array") and simple):
            return "array"
        return "wide" if given not in ("long", "array") and kind != ".tns" else "long"

    def rehearse(self, dataset: Dataset, columns: list[str], notes: list[str]) -> None:
        """Fail now where writing would fail, and note what the format cannot say."""
        kind, labels = file_format(self.path), dataset.labels
        if columns and kind in _BARE_FORMATS:
            raise ValueError(
                "this output has no place for intervals or other columns; write .npz or a table"
            )
        if dataset.source.flags is not None and kind in _BARE_FORMATS:
            raise ValueError("this output has no place for the limits; write .npz or a table")
        if kind == ".mtx" and len(labels.shape) > 2:
            raise ValueError(".mtx holds a matrix only; write .tns or .npz")
        if kind in _BARE_FORMATS and any(axis.dtype.kind in "OUM" for axis in labels.axes):
            notes.append(f"{kind} has no place for labels; indices follow their first appearance")
        if self.layout(dataset) == "array" and len(dataset.source.values) > _REHEARSED_CELLS:
            return
        values = dataset.source.values
        gaps, ends = np.isnan(values), dict.fromkeys(columns, values)
        with tempfile.TemporaryDirectory() as folder:
            filled = Filled(values, np.zeros(len(gaps), bool), {"filled": gaps, **ends})
            self._write(Path(folder) / self.path.name, dataset, filled, notes, _REHEARSED_ROWS)

    def write(self, dataset: Dataset, filled: Filled) -> None:
        """Write completed cells; an array needs every one listed."""
        with replacing(self.path) as temporary:
            self._write(temporary, dataset, filled, [], None)

    def _write(
        self, path: Path, dataset: Dataset, filled: Filled, notes: list[str], rows: int | None
    ) -> None:
        """Prepare the whole output, and write it or its first `rows`."""
        if self.layout(dataset) == "array":
            _write_arrays(path, file_format(self.path), dataset, as_arrays(dataset.source, filled))
        else:
            self._write_table(path, self.table(dataset, filled), dataset, notes, rows)

    def table(self, dataset: Dataset, filled: Filled) -> Any:
        """Return the output as a table."""
        if file_format(self.path) == ".tns":
            return pd.DataFrame(dataset.source.indices + 1).assign(value=filled.values).dropna()
        wide = self.layout(dataset) == "wide" or (
            self.layout(dataset) == "array" and dataset.layout == "matrix"
        )
        columns = {
            n: own for n, own in filled.columns.items() if self.marks or not wide or n != "filled"
        }
        table = replace(as_table(dataset.source, wide), from_file=True)
        return table.put(filled._replace(columns=columns))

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
        if kind in (*TEXT_FORMATS, ".tns"):
            escape = kind != ".tns" and self.escape
            table = _for_text(table[:rows] if kind == ".tns" else table, dataset, escape, notes)
            if missing:  # R reads an empty cell of a text column as text
                table = table.astype(object).mask(table.isna() | (table == ""), missing)
            delimiter = {".csv": ",", ".tns": " "}.get(kind, "\t")
            return write_text(path, table[:rows], delimiter, kind != ".tns", is_gzipped(self.path))
        if dataset.from_text is not None:
            table = pd.concat(
                [_typed(cells, _reading_of(name, dataset)) for name, cells in table.items()], axis=1
            )
        if kind in R_FORMATS:
            write_r(path, kind == ".rds", {"completed": r_frame(table[:rows], dataset.declared)})
        elif kind == ".xlsx":
            check_sheet(table)
            write_workbook(
                path, table[:rows].rename(columns=lambda n: (dataset.header or {}).get(n) or n)
            )
        else:
            _write_parquet(path, table, dataset, rows)


def _reading_of(name: Any, dataset: Dataset) -> TableOptions:
    """Return how a column of the output is written; values have decimal points by now."""
    assert dataset.from_text is not None
    rewritten = name in getattr(dataset.source, "names", ())
    return TableOptions(decimal=".") if rewritten else dataset.from_text


def _typed(cells: Any, options: TableOptions) -> Any:
    """Return a column of text as numbers or truth values, if that loses nothing."""
    column = Column(cells.name, cells, options)
    if not isinstance(cells.dtype, pd.StringDtype) or column.kind not in (Kind.NUMBER, Kind.ID):
        return cells
    if column.texts.str.fullmatch("-?[1-9][0-9]{0,17}|0").all():
        return cells.mask(cells == "").astype("Int64")
    if column.kind is Kind.ID or not holds_as_floats(cells):
        return cells
    with suppress(ValueError):
        numbers = read_numbers(cells.to_frame(), options)[:, 0]
        numbers = pd.Series(numbers, cells.index, name=cells.name)
        if numbers.nunique() >= len(column.levels):  # unlike the versions 1.1 and 1.10
            return numbers.astype("boolean") if column.truths else numbers
    return cells


def _mixed_as_text(table: Any) -> Any:
    """Turn to text the columns whose cells differ in type, as a sheet's may."""

    def mixed(cells: Any) -> bool:
        kind = pd.api.types.infer_dtype(cells) if cells.dtype == object else ""
        return kind.startswith("mixed") and len({*map(type, cells.dropna())}) > 1

    return pd.concat([as_text(c) if mixed(c) else c for _, c in table.items()], axis=1).set_axis(
        table.columns, axis=1
    )


def _for_text(table: Any, dataset: Dataset, escape: bool, notes: list[str]) -> Any:
    table, source = _mixed_as_text(table), dataset.source
    for name in source.names if isinstance(source, Table) else ():
        if name in table.columns and table[name].dtype.kind == "f":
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
    write_parquet(path, table, bool(indexed))


def _write_arrays(path: Path, kind: str, dataset: Dataset, arrays: dict[str, Array]) -> None:
    if kind == ".nc":
        write_netcdf(path, dataset, arrays)
        return
    names = [str(name) for name in dataset.labels.shown().names]
    texts = list(map(axis_text, dataset.labels.shown().axes))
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
            scipy.io.mmwrite(file, np.c_[arrays["values"]], precision=17)
        elif kind == ".npz":
            np.savez(file, **named)
        else:
            # MATLAB's names have only letters, digits and underscores.
            named = {
                re.sub(r"\W", "_", name.replace("-", "minus")): own for name, own in named.items()
            }
            scipy.io.savemat(file, named)
