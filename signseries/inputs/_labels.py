"""Names for a tensor's modes and indices, from tables and xarray and back."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from ..support import _checks
from ..support._state import State
from ..support._types import Array
from ._calendar import date_parts, joined_dates, joined_name
from ._indicators import Coding, without_indicators
from ._positions import is_dated, positions_of

_MOST_LISTED = 1_000_000
TIME_NAME = re.compile("(.*[_ ])?(time|timestamp|date|t|year|month|week|day|hour)s?", re.IGNORECASE)


class Form(NamedTuple):
    """The layout of a table in Python, in which its estimates come back."""

    columns: tuple[Any, ...]  # the modes, values and descriptions, in order
    indexed: tuple[Any, ...]  # those that were the index
    index_names: tuple[Any, ...]
    descriptions: tuple[tuple[Any, int | None, Array], ...]  # (name, its mode, a cell per label)
    rows: Array | None  # where the last mode is spread over columns: the others' indices
    numbers: Array | None  # and the rows' own index, if that holds no labels
    series: bool


@dataclass(frozen=True)
class Labels:
    """A name for each mode and for the values, and a label for each index."""

    names: tuple[Any, ...]
    axes: tuple[Array, ...]
    value_name: Any
    kind: str  # how a dense result is labelled: "frame", "xarray" or "array" (not at all)
    variables: int | None = None  # the mode that a panel's value columns became
    form: Form | None = None
    # For each mode of categories: (the mode, each label's place, whether that is an order).
    categories: tuple[tuple[int, Array, bool], ...] = ()
    single: bool = False  # a single series, whose second mode of size 1 the user never sees
    own_times: bool = False  # the rows are readings at times of their own; absent rows are no gaps
    flag_columns: tuple[Any, ...] = ()  # of a table, which say where its values are censored
    codings: tuple[Coding, ...] = ()  # the text columns whose indicators are among the variables

    @property
    def shape(self) -> tuple[int, ...]:
        """The tensor's shape."""
        return tuple(len(axis) for axis in self.axes)

    @property
    def value_column(self) -> Any:
        """The values' name in a table; a DataArray may have none of its own."""
        return "value" if self.value_name is None else self.value_name

    @property
    def declared_ordered(self) -> list[int]:
        """The modes whose labels are dates or ordered categories."""
        dated = [mode for mode, axis in enumerate(self.axes) if is_dated(axis)]
        return sorted({*dated, *(mode for mode, _, ordered in self.categories if ordered)})

    @property
    def time_mode(self) -> int | None:
        """The mode of dates, or else one that is named as time."""
        dated = [mode for mode, axis in enumerate(self.axes) if is_dated(axis)]
        named = [mode for mode, name in enumerate(self.names) if TIME_NAME.fullmatch(str(name))]
        return next(iter(dated + named), None)

    def positions(self, mode: int, known_ordered: bool = False) -> Array | None:
        """Return where a mode's labels lie on a line, if they or their categories say so."""
        if not isinstance(self.axes[mode], np.ndarray):  # a range, which is in order already
            return None
        found = positions_of(self.axes[mode])
        for own, places, ordered in self.categories:
            if own != mode:
                continue
            if found is None:
                return places.astype(float) if ordered or known_ordered else None
            steps = np.diff(found[np.argsort(places)])
            if ordered and not ((steps > 0).all() or (steps < 0).all()):
                return places.astype(float)
        return found

    def frame(self, indices: Array) -> Any:
        """Return the label columns of these coordinates, or of their first modes."""
        import pandas as pd

        columns = zip(self.names[: 1 if self.single else None], self.axes, indices.T, strict=False)
        frame = pd.DataFrame({name: axis.take(at) for name, axis, at in columns})
        for mode, places, ordered in self.categories:
            if ordered and mode < indices.shape[1]:
                kind = pd.CategoricalDtype(self.axes[mode][np.argsort(places)], ordered=True)
                frame[self.names[mode]] = frame[self.names[mode]].astype(kind)
        return frame

    def wrap(self, dense: Array) -> Any:
        """Label a dense result as the input was labelled."""
        if self.single and self.kind != "frame":
            line = Labels(self.names[:1], self.axes[:1], self.value_name, self.kind)
            return line.wrap(dense[:, 0])
        if self.kind == "array":
            return dense
        if self.kind == "xarray":
            import pandas as pd
            import xarray

            axes = (
                pd.Index(list(a), tupleize_cols=False) if a.dtype == object else a
                for a in self.axes
            )
            coords = {name: (name, axis) for name, axis in zip(self.names, axes, strict=True)}
            return xarray.DataArray(dense, coords, self.names, self.value_name)
        _checks.fits_in_memory(
            "a table of every entry",
            dense.size * 24.0 * (dense.ndim + 1),
            "Pass predict a table of the entries you need.",
        )
        if self.form is not None and self.form.rows is not None:
            rows = np.concatenate([self.form.rows, absent_rows(self.form.rows, dense.shape[:-1])])
            return self._in_form(
                rows, dict(zip(self.axes[-1], dense[tuple(rows.T)].T, strict=True))
            )
        rows = np.indices(dense.shape, np.int32).reshape(dense.ndim, -1).T
        return self._in_form(rows, {self.value_name: dense.ravel()})

    def _in_form(self, rows: Array, values: dict[Any, Array]) -> Any:
        import pandas as pd

        frame, form = pd.concat([self.frame(rows), pd.DataFrame(values)], axis=1), self.form
        if form is None:
            return frame
        for name, mode, cells in form.descriptions:
            at = np.zeros(len(rows), int) if mode is None else rows[:, mode]
            frame[name] = pd.Series(cells).reindex(at).array
        frame = frame[list(dict.fromkeys([*form.columns, *values]))]
        for coding in self.codings:
            frame[coding.column] = np.full(len(frame), None)
        frame = without_indicators(frame, self.codings)
        if self.single and not form.indexed and form.numbers is not None:
            frame.index = form.numbers
        elif form.indexed:
            frame = frame.set_index(list(form.indexed))
            if len(form.index_names) == len(form.indexed):
                frame.index.names = form.index_names
            frame.columns = pd.Index(list(frame.columns))
        elif form.numbers is not None and form.numbers.dtype.kind in "iu":
            later = form.numbers.max() + 1 + np.arange(len(frame) - len(form.numbers))
            frame.index = np.concatenate([form.numbers, later])
        return frame[self.value_name] if form.series else frame

    def is_spread_in(self, frame: Any) -> bool:
        """Tell whether a table has the last mode's labels as its columns."""
        spread = self.form is not None and self.form.rows is not None
        return spread and self.names[-1] not in frame.columns

    def variable_groups(self) -> Array:
        """Return a number for each variable, which the indicators of one text column share."""
        groups = np.arange(self.shape[-1])
        for coding in self.codings:
            own = self.find(-1, coding.names)
            groups[own] = own[0]
        return groups

    def as_single(self) -> "Labels":
        """Give the labels of one mode the second mode that every model needs."""
        names = *self.names, "series" if self.names != ("series",) else "line"
        return replace(self, names=names, axes=(*self.axes, np.zeros(1, int)), single=True)

    def value_columns(self, frame: Any) -> list[Any]:
        """Return the names of a table's columns of values."""
        if not self.is_spread_in(frame):
            return [self.value_column]
        return [name for name in self.axes[-1] if name in frame.columns] or list(self.axes[-1])

    def locate(self, frame: Any, count: int | None = None) -> Array:
        """Return the coordinates of a DataFrame's rows, in all modes or the first `count`."""
        names = enumerate(self.names[: 1 if self.single else count])
        found = [self.find(mode, self.column(frame, name)) for mode, name in names]
        return np.column_stack([*found, 0 * found[0]] if self.single else found)

    def find(self, mode: int, wanted: Any) -> Array:
        """Return the indices of some labels of one mode."""
        import pandas as pd

        axis, name = self.axes[mode], self.names[mode]
        known, wanted = pd.Index(axis, tupleize_cols=False), pd.Index(wanted, tupleize_cols=False)
        if not known.is_unique:
            if known.equals(wanted):
                return np.arange(len(known))
            raise ValueError(f"the labels of {name!r} repeat; use integer indices")
        if getattr(axis[0], "tzinfo", None) and hasattr(axis[0], "date"):
            known, wanted = pd.to_datetime(known, utc=True), pd.to_datetime(wanted, utc=True)
        indices = known.get_indexer(wanted)
        if (indices < 0).any():
            unknown = wanted[indices < 0].tolist()[0]
            raise ValueError(f"the model has no label {unknown!r} in {name!r}")
        return indices

    def column(self, frame: Any, name: Any) -> Any:
        """Return the labels of a mode, from a table's columns or its index."""
        import pandas as pd

        form = self.form
        if name not in frame.columns:
            parts = date_parts(frame.columns)
            if parts and name == joined_name(parts):
                if (dates := joined_dates(frame, parts)) is None:
                    raise ValueError(f"the columns {list(parts.values())} are not all real dates")
                return dates
            if name in frame.index.names:
                return frame.index.get_level_values(name)
            if form and name in form.indexed and len(form.indexed) == frame.index.nlevels:
                return frame.index.get_level_values(form.indexed.index(name))
            if form and name not in form.columns and form.numbers is not None:  # numbered rows
                return pd.Series(pd.Index(form.numbers).get_indexer(frame.index))
        require_columns(frame, [name])
        return frame[name]

    def without(self, mode: int) -> "Labels":
        """Return the labels of one slice along `mode`."""
        names = self.names[:mode] + self.names[mode + 1 :]
        axes = self.axes[:mode] + self.axes[mode + 1 :]
        return Labels(names, axes, self.value_name, self.kind)

    def to_state(self) -> State:
        """Describe the labels with plain arrays and JSON."""
        axes = [a if isinstance(a, np.ndarray) else {"range": [a[0], len(a)]} for a in self.axes]
        return {**vars(self), "axes": axes, "form": self.form and self.form._asdict()}

    @staticmethod
    def from_state(state: State) -> "Labels":
        """Undo `to_state`."""
        axes, names = tuple(map(_array, state["axes"])), _hashable(state["names"])
        if len(names) != len(axes) or any(axis.ndim != 1 for axis in axes):
            raise ValueError("the labels do not match their names")
        kind = _checks.choice("the labels' kind", state["kind"], ("frame", "xarray", "array"))
        categories = tuple(map(tuple, state.get("categories", ())))
        if any(len(places) != len(axes[mode]) for mode, places, _ in categories):
            raise ValueError("the categories do not match the labels")
        value_name, variables = _hashable(state["value_name"]), state.get("variables")
        single, own_times = (bool(state.get(name)) for name in ("single", "own_times"))
        labels = Labels(
            names, axes, value_name, kind, variables, None, categories, single, own_times
        )
        labels = replace(labels, flag_columns=_hashable(state.get("flag_columns", ())))
        labels = replace(
            labels, codings=tuple(Coding(*_hashable(list(c))) for c in state.get("codings", ()))
        )
        if (form := state.get("form")) is None:
            return labels
        lists = {name: _hashable(form[name]) for name in ("columns", "indexed", "index_names")}
        descriptions = tuple(
            (_hashable(n), k, _array(cells)) for n, k, cells in form["descriptions"]
        )
        others = {"descriptions": descriptions, "numbers": _array(form["numbers"])}
        return replace(labels, form=Form(**form | lists | others))


def _hashable(label: Any) -> Any:
    return tuple(map(_hashable, label)) if isinstance(label, list) else label  # JSON has no tuples


def numbered_axis(first: int, size: int) -> Any:
    """Return consecutive numbers as labels; very many as a range, which takes no memory."""
    if size <= _MOST_LISTED:
        return np.arange(first, first + size, dtype=np.int32)
    import pandas as pd

    return pd.RangeIndex(first, first + size)


def _array(labels: Any) -> Any:
    if isinstance(labels, dict):
        return numbered_axis(*labels["range"])
    return np.fromiter(map(_hashable, labels), object) if isinstance(labels, list) else labels


def spread_rows(rows: Array, width: int) -> Array:
    """Return the coordinates of each row's `width` value columns."""
    columns = np.tile(np.arange(width, dtype=np.int32), len(rows))
    return np.column_stack([np.repeat(rows, width, axis=0), columns])


def absent_rows(rows: Array, shape: Sequence[int]) -> Array:
    """Return, in order, the coordinates that `rows` does not list."""
    absent = np.ones(math.prod(shape), bool)
    absent[np.ravel_multi_index(tuple(rows.T), tuple(shape))] = False
    return np.stack(np.unravel_index(np.flatnonzero(absent), shape), axis=1, dtype=np.int32)


def require_columns(frame: Any, names: Sequence[Any]) -> None:
    """Refuse a table that does not have each of these columns once."""
    columns = list(frame.columns)
    for name in names:
        if columns.count(name) != 1:
            found = "no" if name not in columns else "more than one"
            raise ValueError(f"the table has {found} column {name!r}: it has {columns}")


def read_data_array(data: Any) -> Labels:
    """Return the labels of an xarray DataArray; dates keep their time zone."""
    axes = []
    for name in data.dims:
        zoned = getattr(data.indexes.get(name), "tz", None)
        axes.append(np.array(data.indexes[name] if zoned else data[name].values))
    return Labels(tuple(data.dims), tuple(axes), data.name, "xarray")
