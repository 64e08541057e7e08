"""The adapter for a table: its cells, row by row, and the one way to put values back."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ...entries._cells import spread_rows
from ...support._types import Array
from .._arrays import Dense
from .._layout import Layout, free_name
from .._source import Filled, Source, absent_rows
from ._excluded import data_rows
from ._limits import read_values
from ._matching import digests_of, find, has_numbered_rows, locate, recognised_rows, require_columns
from ._numbers import as_text, holds_as_floats, is_regrouped, label_text, read_numbers
from ._options import TableOptions


@dataclass
class Table(Source):
    """A pandas frame or Series."""

    data: Any
    layout: Layout
    names: list[Any]  # of the value columns, and then of the indicators of any categories
    spread: bool  # whether those are the last mode
    used: Array  # which rows are data
    indices: Array
    values: Array
    flags: Array | None = None
    lazy: bool = False  # a partition of a Dask table
    from_file: bool = False  # then text becomes numbers, and a long table's "v_lower" is "lower"

    @property
    def shape(self) -> tuple[int, ...]:  # type: ignore[override]
        """The tensor's shape."""
        return self.layout.shape

    def put(self, filled: Filled) -> Any:
        """Return a copy with new values, followed by any further columns."""
        frame = self.data.copy() if self.data.ndim == 2 else self.data.to_frame(self.names[0])
        values, changed = (self._in_rows(own) for own in filled[:2])
        codings = [own for own in self.layout.codings if own.names[0] in self.names]
        places = {name: place for place, name in enumerate(frame.columns.to_flat_index())}
        named = self.names[: len(self.names) - sum(len(own.names) for own in codings)]
        for own, name in enumerate(named):
            cells = self._column(name, frame.iloc[:, places[name]], values[:, own], changed[:, own])
            frame.isetitem(places[name], cells)
        further = self._further(filled.columns, named)
        for coding in codings:
            columns = [self.names.index(name) for name in coding.names]
            cells = frame[coding.column].copy()
            # In a new table, a category that the model does not know is no gap.
            blank = (as_text(cells) == "").to_numpy(bool)
            gaps = changed[:, columns[0]] & (blank | (coding.codes(cells) >= 0) | self.from_file)
            cells.iloc[np.flatnonzero(gaps)] = coding.likeliest(values[gaps][:, columns])
            frame[coding.column] = cells
            further |= {f"{coding.column}_filled": gaps} if "filled" in filled.columns else {}
        if self.data.ndim == 1:
            return frame.iloc[:, 0].rename(self.data.name)
        further = {free_name([title], frame.columns): items for title, items in further.items()}
        return pd.concat([frame, pd.DataFrame(further, frame.index)], axis=1) if further else frame

    def _in_rows(self, items: Array) -> Array:
        """Return ``[row, value column]``, with a blank in the rows that are no data."""
        blank = np.nan if items.dtype.kind == "f" else 0
        whole = np.full((len(self.used), len(self.names)), blank, items.dtype)
        whole[self.used] = items.reshape(-1, len(self.names))
        return whole

    def _column(self, name: Any, cells: Any, values: Array, changed: Array) -> Any:
        """Return a column in which only the `changed` cells are new, in a type that holds all."""
        kind, numeric = cells.dtype, cells.dtype.kind in "iuf"
        if kind.kind == "b" or self.layout.column(name).truths:
            return _with_truths(cells, values, changed)
        if self.from_file and isinstance(kind, pd.StringDtype) and not self.lazy:
            return _with_texts(cells, values, changed, self.used)
        # Partitions must agree in type, whichever of them have gaps.
        floats = self.lazy and not (numeric and isinstance(kind, np.dtype))
        coded = numeric and (np.isnan(values) != cells.isna())[self.used].any()  # by --na
        if not (changed.any() or coded or floats):
            return cells.array
        aside = cells[~self.used].dropna()  # in rows that are no data, even a dash is no gap
        has_text = pd.to_numeric(aside, "coerce").hasnans
        if not self.lazy and (has_text or not holds_as_floats(cells[~changed])):
            return np.where(changed, values, cells.to_numpy(object))
        if not self.used.all():
            values = np.where(self.used, values, pd.to_numeric(cells, "coerce").astype(float))
        if kind.kind in "iu" and not self.lazy and not (values % 1).any():
            whole = np.iinfo(getattr(kind, "numpy_dtype", kind))
            if whole.min <= values.min() and values.max() <= whole.max:
                return pd.Series(values).astype(kind).array
        return pd.Series(values).astype(kind if kind.kind == "f" else float).array

    def _further(self, columns: dict[str, Array], named: list[Any]) -> dict[str, Array]:
        """Title the further columns of each value column. Only a censored one gets its limits."""
        found: dict[str, Array] = {}
        in_rows = {word: self._in_rows(items) for word, items in columns.items()}
        for place, name in enumerate(named):
            censored = "censored" in columns and bool(in_rows["censored"][:, place].any())
            censored = censored or (self.lazy and self.layout.column(name).censored)
            prefix = "" if self.from_file and not self.spread else f"{label_text(name)}_"
            words = [word for word in columns if censored or word not in ("censored", "limit")]
            found |= {prefix + word: in_rows[word][:, place] for word in words}
        return found

    def written_limits(self) -> dict[str, Array]:
        """Return the `limit_columns`, unless the table has its own columns of flags."""
        told = {own.flags for own in self.layout.special} & set(getattr(self.data, "columns", ()))
        return {} if told else self.limit_columns()

    def with_absent(self, value: float) -> "Table":
        """Append a row for each combination of labels that has none."""
        width = len(self.names)
        rows = self.indices[::width, :-1] if self.spread else self.indices
        added = absent_rows(rows, self.shape[: rows.shape[1]])
        if len(added) == 0:
            return self
        new = label_columns(self.layout, added)
        new[[name for name in self.names if name in self.data]] = 0  # until `put` writes them
        columns = [_appended(cells, new.get(name), len(added)) for name, cells in self.data.items()]
        return replace(
            self,
            data=pd.concat(columns, axis=1).set_axis(self.data.columns, axis=1),
            used=np.r_[self.used, np.ones(len(added), bool)],
            indices=np.r_[self.indices, spread_rows(added, width) if self.spread else added],
            values=np.r_[self.values, np.full(len(added) * width, value)],
            flags=None if self.flags is None else np.pad(self.flags, (0, len(added) * width)),
        )


def _with_texts(cells: Any, values: Array, changed: Array, used: Array) -> Any:
    """Return a file's column with its own letters. Only other ways to write a number go."""
    new = changed | (used & np.isnan(values)) | (used & is_regrouped(as_text(cells), values))
    texts = cells.copy()
    texts[new] = as_text(pd.Series(values[new])).to_numpy()
    return texts.array


def _with_truths(cells: Any, values: Array, changed: Array) -> Any:
    """Return a column of True and False with new ones, spelled as its own are."""
    if not changed.any():
        return cells.array
    texts, cells = as_text(cells).str.lower(), cells.copy()
    no, yes = (next(iter(cells[texts == str(own).lower()]), own) for own in (False, True))
    new = [None if np.isnan(own) else yes if own >= 0.5 else no for own in values[changed]]
    cells.iloc[np.flatnonzero(changed)] = new
    return cells.array


def _appended(cells: Any, new: Any, count: int) -> Any:
    """Return a column with new cells or blanks below it, in its own type."""
    new = pd.Series([None] * count) if new is None else new
    if isinstance(cells.dtype, pd.CategoricalDtype):
        cells = cells.cat.add_categories(
            new[new.notna() & ~new.isin(cells.cat.categories)].unique()
        )
    elif cells.dtype.kind in "iub" and new.hasnans:
        cells = cells.convert_dtypes()  # or blanks would turn long ids into floats
    return pd.concat([cells, new.astype(cells.dtype)], ignore_index=True)


def label_columns(layout: Layout, rows: Array) -> Any:
    """Return the labels of these coordinates or of their first modes, and what they decide."""
    labels = zip(layout.shown().names, layout.axes, rows.T, strict=False)
    frame = pd.DataFrame({name: axis.take(at) for name, axis, at in labels})
    for mode, places, ordered in layout.categories:
        if ordered and mode < rows.shape[1]:
            kind = pd.CategoricalDtype(layout.axes[mode][np.argsort(places)], ordered=True)
            frame[layout.names[mode]] = frame[layout.names[mode]].astype(kind)
    for name, decider, cells in layout.form.descriptions if layout.form else ():
        at = np.zeros(len(rows), int) if decider is None else rows[:, decider]
        frame[name] = pd.Series(cells).reindex(at).array
    return frame


def flat_columns(data: Any, value_name: Any) -> Any:
    """Return a frame with one level of column names."""
    frame = data if data.ndim == 2 else data.to_frame(value_name)
    return frame.set_axis(frame.columns.to_flat_index(), axis=1)


def cells_of(
    frame: Any, layout: Layout, options: TableOptions, notes: list[str]
) -> tuple[list[Any], Array, Array | None]:
    """Return the names of the value columns that a table has, their values, and any flags."""
    names, codings = [layout.value_column], []
    if layout.is_spread_in(frame):
        names = [name for name in layout.axes[-1] if name in frame] or list(layout.axes[-1])
        codings = [
            own for own in layout.codings if own.column in frame and own.names[0] not in frame
        ]
    require_columns(frame, names)
    columns = [layout.column(name) for name in names]
    values, flags = read_values(frame, columns, options, notes)
    known = any(own.flags in frame.columns or (own.censored and options.lazy) for own in columns)
    values = np.column_stack([values, *(own.indicators(frame[own.column]) for own in codings)])
    flags = np.pad(flags, ((0, 0), (0, values.shape[1] - len(names)))).ravel()
    names += [name for own in codings for name in own.names]
    return names, values, flags if known or flags.any() else None


def table_of(data: Any, layout: Layout, options: TableOptions, new: bool = False) -> Table:
    """Return the cells of a table, or of any part of it, by the layout of the whole."""
    frame = flat_columns(data, layout.value_column)
    used, spread = data_rows(frame, layout.aside), layout.is_spread_in(frame)
    frame = frame[used] if layout.aside else frame
    names, values, flags = cells_of(frame, layout, options, [])
    columns = find(layout, -1, names) if spread else np.zeros(1, int)
    if not has_numbered_rows(frame, layout):
        rows = locate(frame, layout, new)
    elif new:
        rows = layout.shape[0] + np.arange(len(frame), dtype=np.int32)[:, None]
    else:
        rows = recognised_rows(frame, layout, digests_of(values), columns)
    indices = rows if rows.shape[1] == len(layout.shape) else spread_rows(rows, len(names))
    if spread:
        indices[:, -1] = np.tile(columns, len(rows))
    return Table(data, layout, names, spread, used, indices, values.ravel(), flags, options.lazy)


def matched_table(data: Any, shape: tuple[int, ...], layout: Layout | None) -> Table:
    """Return the cells of a table for a model. For a model of an array, it is that array."""
    if layout is not None and not (layout.single and layout.kind == "array"):
        return table_of(data, layout, TableOptions(part=True))
    frame = flat_columns(data, "value")
    if frame.shape != shape:
        raise ValueError(f"the data has shape {frame.shape}, but the model was fitted to {shape}")
    cells = Dense(read_numbers(frame, TableOptions()))
    plain, used = Layout((0, 1), tuple(map(np.arange, shape)), None), np.ones(len(frame), bool)
    return Table(data, plain, list(frame.columns), True, used, cells.indices, cells.values)
