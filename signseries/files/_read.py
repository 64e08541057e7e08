"""Reading a dataset from any supported file."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..sources._layout import composed, free_name
from ..sources._libraries import to_pandas
from ..sources.tables._columns import ROW_NAMES
from ..sources.tables._numbers import is_code, is_number, read_numbers
from ..sources.tables._read import index_as_columns, read_table
from ..support._checks import AdviceError
from ..support._extras import require
from ._arrays import read_matrix_market, read_numpy
from ._dataset import Dataset, tensor_dataset
from ._encoding import read_text
from ._header import make_table
from ._matlab import read_matlab
from ._netcdf import read_netcdf
from ._options import ReadOptions, file_format, parsing
from ._parquet import ParquetFolder
from ._r import read_r
from ._text import split_rows, unescape_formulas
from ._tns import is_toolbox_text, read_tns
from ._variables import Variables, choose_variable
from ._workbook import read_workbook, typed

TEXT_FORMATS = (".csv", ".tsv", ".txt")
TABLE_FORMATS = (*TEXT_FORMATS, ".xlsx", ".parquet")
R_FORMATS = (".rdata", ".rda", ".rds")
_READERS: dict[str, Callable[[Path], Variables]] = {
    ".npy": read_numpy,
    ".npz": read_numpy,
    ".mat": read_matlab,
    ".mtx": read_matrix_market,
    ".nc": read_netcdf,
    **{kind: partial(read_r, single=kind == ".rds") for kind in R_FORMATS},
}
FORMATS = (*TABLE_FORMATS, ".tns", *_READERS)


class Sheet(NamedTuple):
    """A file's table, indexed by line, before any column has a role."""

    frame: Any
    source: str | None = None
    header: list[Any] | None = None
    indexed: tuple[Any, ...] = ()
    semicolons: bool = False
    written: bool = False  # by a person or as text, so that its header may be missing


def _typed_sheet(frame: Any, source: str | None = None) -> Sheet:
    """Bring a DataFrame from Parquet or R into the form of a table read from text."""
    numbered = frame.index.names == [None] and frame.index.dtype.kind in "iuf"
    flat, indexed = index_as_columns(frame)
    flat = flat.set_axis(pd.RangeIndex(1, len(flat) + 1, name="row"))
    flat = flat.set_axis([str(name) for name in flat.columns], axis=1)
    return Sheet(flat, source, indexed=tuple(indexed) if numbered else ())


def read_sheet(
    path: Path, options: ReadOptions, notes: list[str], text: str | None = None
) -> Sheet:
    """Read a file in one of the `TABLE_FORMATS`, whose `text` may be at hand already."""
    if path.is_dir():
        return _typed_sheet(to_pandas(ParquetFolder.of(path).read_all()))
    if file_format(path) == ".parquet":
        parquet = require("pyarrow.parquet", "data")
        with parsing("Parquet"):
            return _typed_sheet(to_pandas(parquet.ParquetFile(path).read()))
    if file_format(path) == ".xlsx":
        rows, name = read_workbook(path, options.variable)
        frame, header = make_table(rows, options, notes, object)
        frame = pd.concat([typed(cells) for _, cells in frame.items()], axis=1)
        return Sheet(frame, f"sheet {name!r}", header, written=True)
    text = read_text(path, options.encoding, notes) if text is None else text
    rows, delimiter = split_rows(text, options.delimiter)
    frame = unescape_formulas(make_table(rows, options, notes, "string")[0])
    return Sheet(frame, semicolons=delimiter == ";", written=True)


def with_columns(options: ReadOptions, frame: Any) -> ReadOptions:
    """Split the options' lists such as ``a,b``, where no column has that very name."""
    own = {composed(name): name for name in frame.columns}

    def names(words: Any) -> list[str] | None:
        split = ([w] if w in frame.columns else map(str.strip, w.split(",")) for w in words or ())
        return [own.get(composed(name), name) for names in split for name in names] or None

    return replace(
        options,
        modes=names(options.modes),
        value=names(options.value),
        censored=[] if options.censored == ["none"] else names(options.censored),
    )


def _require_header(frame: Any, options: ReadOptions) -> None:
    """Stop at a first row that is more likely data: its numbers stand above their like."""
    numbers = is_number(pd.Series(frame.columns, dtype="string")).to_numpy(bool)
    if not numbers.any() or options.layout or options.value:
        return
    found_below = np.array([(cells == name).any() for name, cells in frame.items()])
    steps = np.diff(pd.to_numeric(frame.columns[numbers], "coerce"))
    stepped = len(steps) > 1 and (steps > 0).all() and not found_below[numbers].any()
    lone = numbers.sum() == 1 and numbers[-1] and not frame.iloc[:, 0].is_unique
    if found_below[~numbers].any() or lone or (numbers[0] and not (stepped and not numbers.all())):
        layouts = ["long", "matrix"] if found_below[:2].all() else ["matrix", "long"]
        choices = {
            f"If the file has no header, and is a {layout} table": [
                "--no-header",
                "--layout",
                layout,
            ]
            for layout in layouts
            if layout == "long" or numbers.all()
        }
        raise AdviceError(
            f"the header, above line {frame.index[0]}, has the number {frame.columns[numbers][-1]} "
            "for a name; if it is a header, pass --value or --layout",
            choices,
        )


def _table_dataset(sheet: Sheet, options: ReadOptions, notes: list[str]) -> Dataset:
    frame = sheet.frame
    options = replace(with_columns(options, frame), semicolons=sheet.semicolons)
    if options.no_header and not (options.modes or options.value) and frame.shape[1] > 1:
        if options.layout is None:
            raise ValueError("with --no-header, also pass --layout long or --layout matrix")
        if options.layout == "matrix":
            return replace(tensor_dataset(read_numbers(frame, options), 1), layout="matrix")
    if sheet.written:
        _require_header(frame, options)
    own_header = dict(zip(frame.columns, sheet.header, strict=True)) if sheet.header else None
    row_names = frame.columns[0] in ROW_NAMES and frame.shape[1] > 2 and frame.iloc[:, 0].is_unique
    if frame.columns[0] == "" and frame.columns.is_unique:
        frame = frame.rename(columns={"": free_name(["row"], frame.columns)})
    table, reading, roles, found = read_table(frame, options)
    notes += found
    if row_names and frame.columns[0] not in (*reading.modes, *reading.values):
        table = replace(table, data=table.data.iloc[:, 1:])  # R's or pandas' row numbers
    as_text = options if sheet.written and sheet.header is None else None
    return Dataset(
        table, reading.layout, roles, sheet.source, own_header, sheet.indexed, None, as_text
    )


def check_format(path: Path) -> str:
    """Return the format that a file's name promises."""
    if (kind := file_format(path)) not in FORMATS:
        raise ValueError(f"the ending of {path} must be one of {' '.join(FORMATS)}")
    return kind


def read_dataset(path: Path, options: ReadOptions, notes: list[str]) -> Dataset:
    """Read a file; `notes` receives what the user should know about the reading."""
    kind = check_format(path)
    text = read_text(path, options.encoding, notes) if kind in (*TEXT_FORMATS, ".tns") else None
    if text is not None and (kind == ".tns" or is_toolbox_text(text)):
        return _without_codes(tensor_dataset(read_tns(text, options), 1), options, notes)
    if options.shape:
        raise ValueError("--shape is for .tns files only")
    if kind in TABLE_FORMATS:
        sheet, text = read_sheet(path, options, notes, text), None
        return _table_dataset(sheet, options, notes)
    name, variable = choose_variable(_READERS[kind](path), options.variable)
    source = None if kind in (".npy", ".mtx") else f"variable {name!r}"
    if isinstance(variable, pd.DataFrame):
        dataset = _table_dataset(_typed_sheet(variable, source), options, notes)
        return replace(dataset, declared=variable.attrs.get("declared"))
    if options.censored:
        raise ValueError("--censored names a column of a table, and this is an array")
    dataset = tensor_dataset(variable, int(kind not in (".npy", ".npz")))
    return _without_codes(replace(dataset, origin=source), options, notes)


def _without_codes(dataset: Dataset, options: ReadOptions, notes: list[str]) -> Dataset:
    source = dataset.source
    for word in options.na or ():
        missing = is_code(source.values, [word])
        source.values = np.where(missing, np.nan, source.values)
        notes += [f"--na {word} matched no cell"] * (not missing.any())
    notes += [f"--limit {word} matched no cell; it is for tables" for word in options.limit or ()]
    return dataset
