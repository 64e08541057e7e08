"""From rows of cells to a table: finding the header under any title."""

from collections.abc import Iterator
from itertools import chain, islice
from statistics import median_low
from typing import Any

import numpy as np
import pandas as pd

from ..sources.tables._numbers import is_missing, is_number, label_text
from ..support._checks import AdviceError
from ._options import ReadOptions
from ._text import Rows

_LOOK_AHEAD, _HEAD, _CHUNK = 50, 250, 4000  # rows


def _extent(cells: list[Any]) -> int:
    """Return the position after the last cell that holds something."""
    end = len(cells)
    while end and cells[end - 1] == "":
        end -= 1
    return end


def _is_value(cell: Any, options: ReadOptions) -> bool:
    text = pd.Series([label_text(cell)], dtype="string")
    return bool((is_number(text) | is_missing(text, options)).all())


def _header_place(head: list[list[Any]], options: ReadOptions) -> int:
    """Return the first row that is as wide as the rows below it."""
    for place, cells in enumerate(head[:-1]):
        below = head[place + 1 :][:_LOOK_AHEAD]
        width, extent = median_low(map(_extent, below)), _extent(cells)
        # R's write.table leaves out the name of its row-name column.
        short = len(cells) == extent == width - 1 and _is_value(below[0][-1], options)
        comment = str(cells[0]).startswith("#") and not _is_value(below[0][-1], options)
        if len(cells) - cells.count("") > 1 and not comment and (extent >= width or short):
            return place
    raise ValueError(
        "found no table: it needs a header and rows of two or more columns. "
        "If the columns were not told apart, pass --delimiter"
    )


def _body(rows: Iterator[tuple[int, list[Any]]], width: int, kind: Any) -> Any:
    """Collect the rows a chunk at a time, so that few are ever held as Python lists."""
    parts = []
    while chunk := list(islice(rows, _CHUNK)):
        for line, cells in chunk:
            if len(cells) != width:
                if len(cells) < width or _extent(cells) > width:
                    raise ValueError(
                        f"line {line} has {len(cells)} cells, but the header has {width}"
                    )
                del cells[width:]
        lines, body = zip(*chunk, strict=True)
        parts.append(
            pd.DataFrame(list(body), pd.Index(lines, name="line"), dtype=object).astype(kind)
        )
    if not parts:
        raise ValueError("the table has a header but no rows")
    return pd.concat(parts)


def of_one_width(rows: Rows, what: str = "cells") -> Rows:
    """Pass rows on, and refuse one that is not as long as the first."""
    width = None
    for line, cells in rows:
        if len(cells) != (width := width or len(cells)):
            raise ValueError(f"line {line} has {len(cells)} {what}, but the first has {width}")
        yield line, cells


def _single_column(rows: Rows, options: ReadOptions, kind: Any) -> tuple[Any, list[Any]]:
    """Read one value from each line; a blank line between two others is a gap."""
    cells = {line: own[0] for line, own in rows}
    name, first = "value", min(cells)
    if not options.no_header:
        name, first = cells.pop(first), first + 1
        if _is_value(name, options):
            problem = f"the first line has the value {label_text(name)!r} for a name"
            raise AdviceError(problem, {"If the file has no header": ["--no-header"]})
    if not cells:
        raise ValueError("the table has a header but no rows")
    lines = pd.Index(np.arange(first, max(cells) + 1), name="line")
    column = pd.Series(cells, dtype=object).reindex(lines, fill_value="").astype(kind)
    return column.to_frame(label_text(name)), [name]


def make_table(
    rows: Rows, options: ReadOptions, notes: list[str], kind: Any
) -> tuple[Any, list[Any]]:
    """Return a DataFrame of this `kind` of cell, indexed by line, and its header's own cells."""
    rows = (row for row in rows if row[1] and row[0] > (options.skip or 0))
    first = list(islice(rows, _HEAD))
    if len(first) > 2 and all(len(cells) == 1 for _, cells in first):
        return _single_column(of_one_width(chain(first, rows)), options, kind)
    rows = (row for row in chain(first, rows) if row[1].count("") < len(row[1]))
    head = list(islice(rows, _HEAD))
    if not head:
        raise ValueError("the file is empty")
    if options.no_header:
        header = [f"column_{n + 1}" for n in range(max(len(cells) for _, cells in head))]
    else:
        place = 0 if options.skip is not None else _header_place([c for _, c in head], options)
        (line, header), head = head[place], head[place + 1 :]
        if place:
            notes.append(f"line {line} is read as the header, and what is above as a title")
        one_short = "" not in header and {len(cells) for _, cells in head} == {len(header) + 1}
        if one_short and any(cells[-1] != "" for _, cells in head):
            header = ["", *header]
        header = header[: _extent(header)]
    table = _body(chain(head, rows), len(header), kind)
    used = [name != "" or bool((table[n] != "").any()) for n, name in enumerate(header)]
    header = [name for name, keep in zip(header, used, strict=True) if keep]
    return table.loc[:, used].set_axis([label_text(name) for name in header], axis=1), header
