"""From rows of text to a table: finding the header under any title."""

from statistics import median_low
from typing import Any

import pandas as pd

from ._cells import Rows
from ._numbers import is_missing, is_number
from ._options import ReadOptions

_LOOK_AHEAD = 50


def _extent(cells: list[str]) -> int:
    """Return the position after the last cell that holds something."""
    end = len(cells)
    while end and not cells[end - 1]:
        end -= 1
    return end


def _is_value(cell: str, options: ReadOptions) -> bool:
    text = pd.Series([cell], dtype="string")
    return bool((is_number(text) | is_missing(text, options)).all())


def _header_line(rows: Rows, options: ReadOptions) -> int:
    """Return the first line that is as wide as the lines below it."""
    lines = list(rows)
    for place, line in enumerate(lines[:-1]):
        cells, below = rows[line], [rows[n] for n in lines[place + 1 :][:_LOOK_AHEAD]]
        width, extent = median_low(map(_extent, below)), _extent(cells)
        # R's write.table leaves out the name of its row-name column.
        short = len(cells) == extent == width - 1 and _is_value(below[0][-1], options)
        comment = cells[0].startswith("#") and not _is_value(below[0][-1], options)
        if sum(map(bool, cells)) > 1 and not comment and (extent >= width or short):
            return line
    raise ValueError(
        "found no table: it needs a header and rows of two or more columns. "
        "If the columns were not told apart, pass --delimiter"
    )


def make_table(rows: Rows, options: ReadOptions, notes: list[str]) -> Any:
    """Return a DataFrame of text, indexed by line number."""
    rows = {n: cells for n, cells in rows.items() if any(cells) and n > (options.skip or 0)}
    if not rows:
        raise ValueError("the file is empty")
    first = next(iter(rows))
    if options.no_header:
        header = [f"column_{n + 1}" for n in range(max(map(len, rows.values())))]
    else:
        line = first if options.skip is not None else _header_line(rows, options)
        if line > first:
            notes.append(f"line {line} is read as the header, and what is above as a title")
        header = rows[line]
        rows = {n: cells for n, cells in rows.items() if n > line}
        one_short = all(header) and {len(cells) for cells in rows.values()} == {len(header) + 1}
        if one_short and any(cells[-1] for cells in rows.values()):
            header = ["", *header]
        header = header[: _extent(header)]
    if not rows:
        raise ValueError("the table has a header but no rows")
    width = len(header)
    for line, cells in rows.items():
        if _extent(cells) > width or len(cells) < width:
            raise ValueError(f"line {line} has {len(cells)} cells, but the header has {width}")
        rows[line] = cells[:width]
    table = pd.DataFrame(list(rows.values()), list(rows), header, dtype="string")
    used = (table != "").any().to_numpy() | (table.columns != "")
    return table.loc[:, used]
