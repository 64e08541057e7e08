"""Finding a table's rows among the labels that a model knows."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ...entries._cells import cell_keys, look_up
from ...modes._dates import dates_of
from ...modes._positions import positions_of
from ...support import _checks
from ...support._types import Array
from .._layout import Form, Layout
from ._calendar import date_parts, joined_dates, joined_name
from ._excluded import data_rows
from ._numbers import as_text

_AGREEING = 0.9  # of the cells that two tables share, for them to be the same rows


def require_columns(frame: Any, names: Sequence[Any]) -> None:
    """Refuse a table that does not have each of these columns once."""
    columns = list(frame.columns)
    for name in names:
        if columns.count(name) != 1:
            found = "no" if name not in columns else "more than one"
            raise ValueError(f"the table has {found} column {name!r}: it has {columns}")


def _comparable(axis: Array, labels: Any) -> Iterator[tuple[Any, Any]]:
    """Yield both lists of labels as they are or as numbers, and then as dates and as text."""
    if axis.dtype.kind in "iuf":
        numbers = pd.to_numeric(np.asarray(labels, object), "coerce")
        if axis.dtype.kind != "f" and numbers.dtype.kind == "f":  # a range would be listed
            numbers = np.where(numbers % 1 == 0, numbers, axis.min() - 1)
        yield axis, numbers.astype(axis.dtype if axis.dtype.kind == "f" else np.int64)
    elif getattr(axis[0], "tzinfo", None) is None:  # or equal clocks may be different times
        yield axis, labels
    if isinstance(axis, np.ndarray):
        if (ours := dates_of(axis)) and (theirs := dates_of(np.asarray(labels))):
            yield ours.instants, theirs.instants
        texts = (as_text(pd.Series(own)).str.normalize("NFC") for own in (axis, labels))
        yield next(texts), next(texts)


def find(layout: Layout, mode: int, wanted: Any, new: bool = False) -> Array:
    """Return the indices of some labels. If `new` ones may come, they count on past the last."""
    axis, name = layout.axes[mode], layout.names[mode]
    known, wanted = pd.Index(axis, tupleize_cols=False), pd.Index(wanted, tupleize_cols=False)
    if len(wanted) == 0 or (len(known) == len(wanted) and known.equals(wanted)):
        return np.arange(len(wanted), dtype=np.int32)
    if not known.is_unique:
        raise ValueError(f"the labels of {name!r} repeat; use integer indices")
    codes, labels = wanted.factorize(use_na_sentinel=False)
    places = np.full(len(labels), -1, np.int32)
    for ours, theirs in _comparable(axis, labels):
        if (ours := pd.Index(ours, tupleize_cols=False)).is_unique:
            places = np.where(
                places < 0, ours.get_indexer(pd.Index(theirs, tupleize_cols=False)), places
            )
        if places.min() >= 0:
            return places[codes].astype(np.int32)
    if not new:
        raise ValueError(
            f"the model has no label {labels[places < 0].tolist()[0]!r} in {name!r}; predict "
            "answers such rows with new_labels=True, or --new-labels"
        )
    return np.where(places < 0, len(axis) + np.cumsum(places < 0) - 1, places)[codes].astype(
        np.int32
    )


def label_column(frame: Any, name: Any, form: Form | None = None) -> Any:
    """Return the labels of a mode, from a table's columns or its index."""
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
    require_columns(frame, [name])
    return frame[name]


def new_times(frame: Any, layout: Layout) -> tuple[Array, Array, Array] | None:
    """Warn of any new times. Return each time's neighbours among the known, and its way between.

    Times are numbered as `find` numbers them. One that is known, or beyond all, stands for itself.
    """
    mode = layout.time_mode
    if mode is None or (layout.is_spread_in(frame) and mode == len(layout.shape) - 1):
        return None
    known, name = pd.Index(layout.axes[mode]), layout.names[mode]
    cells = label_column(frame[data_rows(frame, layout.aside)], name, layout.form)
    if len(new := pd.Index(cells)[find(layout, mode, cells, True) >= len(known)].unique()) == 0:
        return None
    _checks.warn(
        f"{len(new):,} times in {name!r} are new, so the reported error does not apply to them. "
        "Those between known times are interpolated, and any others get the typical slice; for "
        "better estimates, add them to the data as gaps and fit again"
    )
    if (positions := positions_of(np.asarray(known.append(new)))) is None:
        return None
    order = np.argsort(positions[: len(known)])
    ranks = np.interp(positions, positions[order], np.arange(len(known)), -1, -1)
    ends = (order[own(ranks).astype(int)] for own in (np.floor, np.ceil))
    before, after = (np.where(ranks < 0, np.arange(len(ranks)), own) for own in ends)
    return before, after, ranks % 1


def digests_of(values: Array) -> Array:
    """Return a checksum of each cell, which is 0 for a gap. A guessed value can be tested on it."""
    with np.errstate(over="ignore"):
        hashes = pd.util.hash_array(values.astype(np.float32).ravel() + np.float32(0))
    return np.where(np.isnan(values), 0, hashes.astype(np.uint32).reshape(values.shape) | 1)


def rows_by_number(frame: Any, layout: Layout) -> Array:
    """Return the fitted row that has each row's number in the index, or -1."""
    assert layout.form is not None
    numbers = pd.Index(layout.form.numbers)
    if numbers.equals(frame.index):
        return np.arange(len(frame))
    return numbers.get_indexer(frame.index) if numbers.is_unique else np.full(len(frame), -1)


def recognised_rows(frame: Any, layout: Layout, digests: Array, columns: Array) -> Array:
    """Find rows that have no labels: by their numbers if the cells agree, or else by the cells."""
    assert layout.form is not None
    rows, known = rows_by_number(frame, layout), layout.form.digests
    agree = rows.min(initial=0) >= 0
    if known is not None and not (agree and np.array_equal(known[rows][:, columns], digests)):
        fitted = known[:, columns]
        shared = (fitted[rows] != 0) & (digests != 0)
        agree &= (fitted[rows] == digests)[shared].sum() >= _AGREEING * shared.sum()
        ours, theirs = (
            cell_keys(own.view(np.int32), (2**63,) * len(columns)) for own in (fitted, digests)
        )
        places, found = look_up(np.sort(ours), theirs)
        # Rows with no value at all cannot be told apart.
        if (
            not agree
            and found.all()
            and (digests.any(axis=1).all() or np.sum(~fitted.any(axis=1)) == 1)
        ):
            rows, agree = np.argsort(ours)[places], True
    if not agree:
        raise ValueError(
            "these are not the rows that were fitted, and no column names them; keep the "
            "table's index, or use complete_slice for a new row"
        )
    return rows.astype(np.int32)[:, None]


def has_numbered_rows(frame: Any, layout: Layout) -> bool:
    """Tell whether the first mode is only the table's rows, for which no column has a label."""
    form, name = layout.form, layout.names[0]
    return bool(
        form and form.numbers is not None and name not in form.columns and name not in frame.columns
    )


def locate(frame: Any, layout: Layout, new: bool = False) -> Array:
    """Return each row's indices in the modes that columns label."""
    names = layout.shown().names[: -1 if layout.is_spread_in(frame) else None]
    found = [
        find(layout, k, label_column(frame, name, layout.form), new) for k, name in enumerate(names)
    ]
    if not found:  # a slice with only the mode of the value columns
        return np.empty((len(frame), 0), np.int32)
    return np.column_stack([*found, 0 * found[0]] if layout.single else found)
