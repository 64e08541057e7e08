"""A table of cases as a matrix of numbers, for `Imputer`. The table reader types its columns."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..support import _checks
from ..support._types import Array
from ._layout import Coding, Layout
from ._libraries import is_table, to_pandas

_MOST_LEVELS = 30  # of a column of text; its rarer values are kept, but inform nothing
_FEWEST_ROWS, _COVERED = 3, 0.7  # of a level; the share of the rows in such levels


def as_frame(data: Any) -> Any:
    """Return a frame, or anything that is a matrix of numbers, as a pandas frame."""
    import pandas as pd

    if hasattr(data, "toarray"):
        raise TypeError("sparse input is not supported here; use complete")
    if not (is_table(data) and (data := to_pandas(data)).ndim == 2):
        array = np.ma.asarray(data if isinstance(data, np.ndarray) else np.asarray(data))
        if array.dtype.kind == "c":
            raise ValueError("Complex data not supported")
        if array.ndim != 2:
            raise ValueError(
                f"X needs rows and columns, not shape {array.shape}. Reshape your data"
            )
        if array.dtype == object and not all(map(pd.api.types.is_scalar, array.data.flat)):
            raise TypeError("each cell of the argument must be a string or a number")
        kind = array.dtype if array.dtype in (np.float32, object) else float
        data = pd.DataFrame(np.ma.filled(array.astype(kind), np.nan)).infer_objects()
    for size, what in zip(data.shape, ("sample(s)", "feature(s)"), strict=True):
        if size == 0:
            raise ValueError(
                f"found 0 {what} (shape={data.shape}) while a minimum of 1 is required."
            )
    return data


def _column(cells: Any) -> Any:
    from .tables._columns import Column  # pandas is slow to import
    from .tables._options import TableOptions

    return Column(cells.name, cells, TableOptions())


def _levels(column: Any) -> tuple[Any, ...]:
    """Return a column's common values. Free text and ids have none, and are only carried."""
    counts = column.cells[~column.unanswered].value_counts()
    common = counts[counts >= min(_FEWEST_ROWS, counts.sum() / _FEWEST_ROWS)][:_MOST_LEVELS]
    return tuple(common.index.tolist()) if common.sum() >= _COVERED * counts.sum() else ()


def _floats(cells: Any) -> Array:
    from .tables._numbers import read_numbers  # pandas is slow to import
    from .tables._options import TableOptions

    return read_numbers(cells.to_frame(), TableOptions())[:, 0]


@dataclass(frozen=True)
class Design:
    """Which columns are numbers, categories or empty, by their places. Dates are none of these."""

    names: Array  # of the matrix's columns
    numeric: tuple[int, ...]
    codings: tuple[Coding, ...]
    plain: bool  # whether all are numbers, or empty
    empty: tuple[int, ...] = ()

    @staticmethod
    def of(frame: Any) -> "Design":
        """Look at a frame's columns."""
        numeric, codings, empty = [], [], []
        for place, (_, cells) in enumerate(frame.items()):
            column = _column(cells)
            if column.unanswered.all():
                empty.append(place)
            elif column.holds_amounts:
                numeric.append(place)
            elif not column.holds_dates and (levels := _levels(column)):
                codings.append(Coding(place, levels))
        names = [str(frame.columns[place]) for place in numeric]
        names += [
            n for own in codings for n in own._replace(column=frame.columns[own.column]).names
        ]
        if not names:
            raise ValueError("the table has no column of numbers or categories with a value")
        if empty:
            shown = frame.columns[empty].tolist()
            _checks.warn(f"the columns {shown} have no value to learn from, so their gaps become 0")
        plain = len(numeric) + len(empty) == frame.shape[1]
        return Design(np.array(names, object), tuple(numeric), tuple(codings), plain, tuple(empty))

    def numbers(self, frame: Any) -> Array:
        """Return the numbers, and then the indicators."""
        columns = [_floats(frame.iloc[:, place]) for place in self.numeric]
        columns += [own.indicators(frame.iloc[:, own.column]) for own in self.codings]
        return np.column_stack(columns)

    def layout(self, rows: int) -> Layout:
        """Return the labels of the matrix."""
        numbered = Layout(("row",), (np.arange(rows),), "value")
        names = self.names[: len(self.numeric)]
        layout = numbered.with_columns("variable", names, self.codings, named=True)
        return replace(layout, axes=(layout.axes[0], self.names))  # codings know only their places

    def put(self, frame: Any, table: Array) -> Any:
        """Return a copy of the frame, with its gaps filled from the matrix."""
        from .tables._numbers import holds_as_floats  # pandas is slow to import

        frame, first = frame.copy(), len(self.numeric)
        for place, values in zip(self.numeric, table.T, strict=False):
            cells = frame.iloc[:, place]
            if not holds_as_floats(cells):
                frame.isetitem(place, cells.astype(object).mask(np.isnan(_floats(cells)), values))
            elif cells.hasnans or cells.dtype.kind not in "iuf":
                frame.isetitem(place, values.astype("f4" if cells.dtype == "f4" else float))
        for place in self.empty:
            cells = frame.iloc[:, place]
            cells = cells if cells.dtype.kind in "iuf" else cells.astype(object)
            frame.isetitem(place, cells.mask(_column(cells).unanswered, 0).infer_objects())
        for coding in self.codings:
            cells = frame.iloc[:, coding.column].copy()
            gaps = np.flatnonzero(_column(cells).unanswered & (coding.codes(cells) < 0))
            if hasattr(cells, "cat"):
                cells = cells.cat.add_categories(
                    [n for n in coding.levels if n not in cells.cat.categories]
                )
            elif cells.dtype.kind == "f":  # as a column with nothing in it is typed
                cells = cells.astype(object)
            shares = table[gaps, first : (first := first + len(coding.names))]
            if len(gaps):
                cells.iloc[gaps] = (
                    coding.likeliest(shares) if len(coding.levels) > 1 else coding.levels[0]
                )
                frame.isetitem(coding.column, cells)
        if left := frame.columns[frame.isna().any().to_numpy()].tolist():
            _checks.warn(f"gaps stay in the columns {left}, which hold dates, ids or free text")
        return frame
