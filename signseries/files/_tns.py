"""Tensors as plain numbers: FROSTT's list of entries, and Tensor Toolbox's text format."""

import io
import re
from typing import Any

import numpy as np
import pandas as pd

from ..sources._arrays import Listed
from ..sources.tables._numbers import read_numbers
from ..support._types import Array
from ._header import make_table, of_one_width
from ._options import ReadOptions

_TOOLBOX = re.compile(r"\s*(sptensor|tensor|matrix|ktensor|ttensor)[ \t]*[\r\n]")


def is_toolbox_text(text: str) -> bool:
    """Tell whether text begins as Tensor Toolbox's and pyttb's `export_data` writes it."""
    return bool(_TOOLBOX.match(text))


def _lines(text: str) -> Any:
    lines = enumerate(io.StringIO(text, newline=None), 1)
    return ((n, cells) for n, line in lines if (cells := line.partition("#")[0].split()))


def _table(rows: Any) -> Any:
    table = make_table(of_one_width(rows, "numbers"), ReadOptions(no_header=True), [], "string")[0]
    return table.set_axis(range(1, table.shape[1] + 1), axis=1)


def read_tns_table(text: str) -> Any:
    """Return the columns of a FROSTT file as text, indexed by line."""
    return _table(_lines(text))


def _listed(table: Any, shape: list[int] | None, options: ReadOptions) -> Listed:
    if table.shape[1] < 2:
        raise ValueError("each line needs its indices, and then a value")
    indices = read_numbers(table.iloc[:, :-1], ReadOptions())  # --na is for the values alone
    values = read_numbers(table.iloc[:, -1:], options)[:, 0]
    if shape and len(shape) != indices.shape[1]:
        raise ValueError(f"the shape needs {indices.shape[1]} dimensions for this file")
    valid = (indices >= 1) & (indices <= (shape or np.inf)) & (indices == np.round(indices))
    if not valid.all():
        row, column = np.argwhere(~valid)[0]
        raise ValueError(
            f"line {table.index[row]}: {table.iat[row, column]} is not an index; "
            ".tns indices are whole numbers from 1 up to the dimension"
        )
    return Listed(
        indices.astype(np.int64) - 1, values, tuple(map(int, shape or indices.max(axis=0)))
    )


def read_tns(text: str, options: ReadOptions) -> Listed | Array:
    """Return the entries of a sparse tensor, or a dense array."""
    rows = _lines(text)
    if not is_toolbox_text(text):
        return _listed(_table(rows), options.shape, options)
    (kind,) = next(rows)[1]
    if kind in ("ktensor", "ttensor"):
        raise ValueError(f"this is a {kind}, a model's factors; export the full tensor instead")
    try:
        (order,), shape = ([int(word) for word in next(rows)[1]] for _ in range(2))
        (count,) = map(int, next(rows)[1]) if kind == "sptensor" else (int(np.prod(shape)),)
    except (ValueError, StopIteration):
        raise ValueError(f"the header of this {kind} is incomplete") from None
    if kind == "sptensor":
        table = _table(rows)
    else:
        cells = [(line, cell) for line, words in rows for cell in words]
        table = pd.DataFrame(cells, columns=["line", "value"]).set_index("line").astype("string")
    if len(table) != count or len(shape) != order:
        raise ValueError(
            f"the header promises {count} values in {order} modes, but there are {len(table)}"
        )
    if kind == "sptensor":
        return _listed(table, options.shape or shape, options)
    return read_numbers(table, options).reshape(shape, order="F" if kind == "tensor" else "C")
