"""The user's own table, with estimates in its gaps and any absent rows added."""

from typing import Any

import numpy as np
import pandas as pd

from ..inputs._calendar import joined_name
from ..inputs._given import in_own_type
from ..inputs._indicators import without_indicators
from ..inputs.tables._guess import ROW_NAME_HEADERS
from ..inputs.tables._numbers import label_text
from ..inputs.tables._table import Table, free_name
from ..support._types import Array
from ._dataset import Dataset

Columns = dict[str, Array]  # "filled", "lower" and "upper", one item per entry
Pairs = list[tuple[Any, Any]]  # (name, cells); names need not be unique


def _take(cells: Any, rows: Array) -> Any:
    """Return these rows of a column, in its own type; -1 gives a blank."""
    if (rows < 0).any() and isinstance(cells.dtype, np.dtype) and cells.dtype.kind in "iub":
        cells = cells.convert_dtypes()  # or blanks would turn long ids into floats
    return pd.Series(cells.array.take(rows, allow_fill=True))


def _with_added_labels(cells: Any, labels: Array) -> Any:
    added = pd.Series(labels)
    if isinstance(cells.dtype, pd.CategoricalDtype):
        cells = cells.cat.add_categories(added[~added.isin(cells.cat.categories)])
    return pd.concat([cells, added.astype(cells.dtype)], ignore_index=True)


def _own_columns(table: Table, rows: Array) -> Pairs:
    """Return every column, extended to the added rows. R's or pandas' row numbers are left out."""
    frame, modes, pairs = table.frame, table.reading.modes, []
    own, added = np.arange(len(frame)), rows[len(frame) :]
    firsts = [np.full(size, -1) for size in table.labels.shape[: len(modes)]]
    for first, codes in zip(firsts, table.rows.T, strict=False):
        first[codes[::-1]] = own[::-1]
    for place, (name, cells) in enumerate(frame.items()):
        used = name in modes or name in table.reading.values
        if place == 0 and name in ROW_NAME_HEADERS and not used and cells.is_unique:
            continue
        if table.parts and name == joined_name(table.parts):
            continue
        source = np.full(len(added), -1)
        if name in modes:
            mode = modes.index(name)
            first = firsts[mode].copy()
            if (new := first < 0).any():
                first[new] = len(cells) + np.arange(new.sum())
                cells = _with_added_labels(cells, table.labels.axes[mode][new])
            source = first[added[:, mode]]
        elif name in table.described and len(added):
            describing, decider = table.describing(name), table.described[name]
            labels = np.zeros(len(added), int) if decider is None else added[:, decider]
            source = np.where(labels < len(describing), len(cells) + labels, -1)
            cells = pd.concat([cells, describing], ignore_index=True)
        pairs.append((name, _take(cells, np.r_[own, source])))
    return pairs


def _as_before(values: Array, cells: Any, before: Array) -> Any:
    if cells is None:
        return values
    if cells.dtype.kind in "biuf" and np.array_equal(values, before):
        return cells
    return pd.Series(in_own_type(values, cells.dtype))


def _frame(pairs: Pairs, extra: Pairs) -> Any:
    names = [name for name, _ in pairs]
    for name, _ in extra:
        names.append(free_name([name], names))
    columns = [pd.Series(cells).reset_index(drop=True) for _, cells in pairs + extra]
    return pd.concat(columns, axis=1).set_axis(pd.Index(names, object, tupleize_cols=False), axis=1)


def long_table(dataset: Dataset, columns: Columns) -> Any:
    """Return one row per entry."""
    table, labels = dataset.table, dataset.labels
    if table is None:
        pairs = [*labels.frame(dataset.indices).items(), (labels.value_name, dataset.values)]
    elif table.spread:
        width = labels.shape[-1]
        own = _own_columns(table, dataset.indices[::width, :-1])
        pairs = [
            (name or labels.names[0], cells.repeat(width))
            for name, cells in own
            if name not in table.reading.values
        ]
        spread = labels.frame(dataset.indices).iloc[:, len(table.reading.modes) :]
        pairs += [*spread.items(), (labels.value_name, dataset.values)]
    else:
        pairs, name = _own_columns(table, dataset.indices), labels.value_name
        values = _as_before(dataset.values, table.frame.get(name), table.values[:, 0])
        pairs = [(n, values if n == name else cells) for n, cells in pairs]
        pairs += [] if name in table.frame.columns else [(name, values)]
    return _frame(pairs, list(columns.items()))


def wide_table(dataset: Dataset, columns: Columns) -> Any:
    """Return one column per label of the last mode; marks and intervals follow them."""
    table, labels, width = dataset.table, dataset.labels, dataset.labels.shape[-1]
    names, values = list(labels.axes[-1]), dataset.values.reshape(-1, width)
    extra = [
        (f"{label_text(name)}_{word}", column[place::width])
        for place, name in enumerate(names)
        for word, column in columns.items()
        if word not in ("censored", "limit") or columns["censored"][place::width].any()
    ]
    if table is None:
        spread = zip(map(label_text, names), values.T, strict=True)
        return _frame([(labels.names[0], labels.axes[0]), *spread], extra)
    pairs = _own_columns(table, dataset.indices[::width, :-1])
    for place, name in enumerate(names):
        known = [n for n, _ in pairs]
        if name not in known:  # an added date goes after the one before it
            earlier = [n for n in names if n in known and str(n) < str(name)]
            at = known.index(max(earlier, key=str)) + 1 if earlier else len(known)
            pairs.insert(at, (name, pd.Series(values[:, place])))
            continue
        at = known.index(name)
        pairs[at] = name, _as_before(values[:, place], table.frame[name], table.values[:, place])
    if pairs[0][0] == "" and "" in table.reading.modes:
        pairs[0] = labels.names[0], pairs[0][1]
    frame = without_indicators(_frame(pairs, extra), labels.codings)
    # One mark serves a text column, and intervals mean nothing for it.
    marks = {f"{coding.names[0]}_filled": f"{coding.column}_filled" for coding in labels.codings}
    spare = [f"{n}_{word}" for coding in labels.codings for n in coding.names for word in columns]
    return frame.rename(columns=marks).drop(columns=spare, errors="ignore") if marks else frame
