"""A plain table of cases as a matrix of numbers, in which every column is taken as it is typed."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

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
        data = pd.DataFrame(np.ma.filled(array.astype(float), np.nan))
    for size, what in zip(data.shape, ("sample(s)", "feature(s)"), strict=True):
        if size == 0:
            raise ValueError(
                f"found 0 {what} (shape={data.shape}) while a minimum of 1 is required."
            )
    return data


def _levels(cells: Any) -> tuple[Any, ...]:
    """Return a column's common values; of free text, only the commonest, which fills its gaps."""
    counts = cells.value_counts()
    common = counts[counts >= _FEWEST_ROWS][:_MOST_LEVELS]
    return tuple((common if common.sum() >= _COVERED * counts.sum() else counts[:1]).index.tolist())


def _floats(cells: Any) -> Array:
    try:
        return cells.astype("Float64" if cells.dtype == object else cells.dtype).to_numpy(
            float, na_value=np.nan
        )
    except (TypeError, ValueError):
        raise ValueError(
            f"column {cells.name!r} held numbers in the fit, and now does not"
        ) from None


@dataclass(frozen=True)
class Design:
    """Which columns are numbers and which categories, by their places. Dates are neither."""

    names: Array  # of the matrix's columns
    numeric: tuple[int, ...]
    codings: tuple[Coding, ...]
    plain: bool  # whether all are numbers
    lowest: Array  # in each column of the matrix

    @staticmethod
    def of(frame: Any) -> "Design":
        """Look at the types of a frame's columns."""
        numeric, codings = [], []
        for place, (name, cells) in enumerate(frame.infer_objects().items()):
            if cells.isna().all():
                raise ValueError(f"column {name!r} has no value to learn from; leave it out")
            if cells.dtype.kind in "iuf":
                numeric.append(place)
            elif cells.dtype.kind not in "mM":
                codings.append(Coding(place, _levels(cells)))
        names = [str(frame.columns[place]) for place in numeric]
        names += [
            n for own in codings for n in own._replace(column=frame.columns[own.column]).names
        ]
        if not names:
            raise ValueError("the table has no column of numbers or categories")
        plain = len(numeric) == frame.shape[1]
        design = Design(np.array(names, object), tuple(numeric), tuple(codings), plain, np.empty(0))
        return replace(design, lowest=np.nanmin(design.numbers(frame), axis=0))

    def numbers(self, frame: Any) -> Array:
        """Return the numbers, and then the indicators."""
        columns = [_floats(frame.iloc[:, place]) for place in self.numeric]
        columns += [own.indicators(frame.iloc[:, own.column]) for own in self.codings]
        if np.isinf(table := np.column_stack(columns)).any():
            raise ValueError("the table contains an infinite value (inf)")
        return table

    def layout(self, rows: int) -> Layout:
        """Return the labels of the matrix."""
        sizes = [1] * len(self.numeric) + [len(own.names) for own in self.codings]
        groups = np.repeat(np.arange(len(sizes)), sizes) if self.codings else None
        return Layout(
            ("row", "variable"),
            (np.arange(rows), self.names),
            "value",
            True,
            1,
            groups,
            codings=self.codings,
        )

    def put(self, frame: Any, table: Array) -> Any:
        """Return a copy of the frame, with its gaps filled from the matrix."""
        frame, first = frame.copy(), len(self.numeric)
        for place, values in zip(self.numeric, table.T, strict=False):
            if frame.iloc[:, place].hasnans:
                frame.isetitem(place, values)
        for coding in self.codings:
            cells = frame.iloc[:, coding.column].copy()
            gaps = np.flatnonzero(cells.isna())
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
        return frame
