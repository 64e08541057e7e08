"""A Dask table: a worker reads a sample as one machine would, and each partition follows it."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...entries._sharded import Sharded, condensed, merged
from ...modes._suspects import Code, codes_among, missing_codes, refuse_codes
from ...support import _checks
from ...support._cluster import check_workers, delayed, result_of, sent_once
from ...support._types import Array
from .._layout import Form, Layout
from ._columns import Column
from ._excluded import data_rows
from ._matching import label_column
from ._options import TableOptions
from ._read import index_as_columns, read_table
from ._table import cells_of, table_of

SAMPLE_ROWS = 200_000
_FEWEST_SLICES = 5  # in a sample, so that their column is still seen to vary


class OnCluster(NamedTuple):
    """A table that has been read where it lies."""

    entries: Sharded
    layout: Layout
    notes: list[str]
    codes: list[Code]  # as the check of the values finds them


def _flat(frame: Any) -> Any:
    """Return a partition with its labels as columns; an unnamed index only numbers its rows."""
    numbered = frame.index.names == [None] and frame.index.dtype.kind in "iu"
    return frame if numbered else index_as_columns(frame)[0]


def _thinned(frame: Any, share: float) -> Any:
    return _flat(frame).sample(frac=share, random_state=0)


def _some_slices(parts: list[Any], share: float, options: TableOptions) -> tuple[Any, Any]:
    """Choose the finest column of labels in a thin sample, and a share of its labels."""
    frame = pd.concat(parts, ignore_index=True)
    columns = [Column(name, cells, options) for name, cells in frame.items()]
    repeating = [c for c in columns if not c.blank.any() and 1 < c.size < 0.8 * len(frame)]
    finest = max(repeating or columns, key=lambda c: (c.is_label, c.whole, c.size))
    count = min(max(round(share * finest.size), _FEWEST_SLICES), finest.size)
    return finest.name, finest.labels[np.random.default_rng(0).permutation(finest.size)[:count]]


def _in_slices(frame: Any, chosen: tuple[Any, Any] | None) -> Any:
    frame = _flat(frame)
    return frame if chosen is None else frame[frame[chosen[0]].isin(chosen[1])]


def _read_sample(parts: list[Any], options: TableOptions, whole: bool) -> tuple[Any, ...]:
    frame = pd.concat(parts, ignore_index=True)
    table, reading, _, notes = read_table(
        frame.set_axis(pd.RangeIndex(1, len(frame) + 1, name="row")), options
    )
    if not reading.modes:
        raise ValueError(
            "on a cluster, the table needs a column that labels its rows, with no label missing"
        )
    columns = tuple(name for name in frame.columns if name in (*reading.modes, *reading.values))
    form = Form(columns, rows=table.indices[:0, :-1]) if table.spread else None
    # What a sample lacks, the table may have.
    layout = replace(table.layout, form=form, notes=table.layout.notes * whole)
    seen = not np.isnan(table.values).all()
    return layout, notes * whole, missing_codes(table.observed(), layout) if seen else []


class _Summary(NamedTuple):
    counts: list[Any]  # per mode, a Series: each label's observed entries, in order of appearance
    values: Array
    weights: Array
    censored: Array  # entries of each value column


def _summarise(frame: Any, layout: Layout, options: TableOptions) -> _Summary:
    frame = _flat(frame)
    frame, counts = frame[data_rows(frame, layout.aside)], []
    _, values, flags = cells_of(frame, layout, options, [])
    seen = ~np.isnan(values)
    _checks.finite_array("the values", values[seen])
    for name in layout.shown().names[: -1 if layout.spread else None]:
        codes, labels = label_column(frame, name).factorize()
        if (codes < 0).any():
            raise ValueError(f"column {name!r}: the label is missing in some rows")
        index = pd.Index(np.asarray(labels), tupleize_cols=False)
        counts.append(pd.Series(np.bincount(codes, seen.sum(axis=1), len(labels)), index, int))
    if layout.spread or layout.single:
        counts.append(pd.Series(seen.sum(axis=0), pd.Index(layout.axes[-1], tupleize_cols=False)))
    censored = np.count_nonzero(
        np.zeros(values.shape) if flags is None else flags.reshape(values.shape), axis=0
    )
    return _Summary(counts, *condensed(values[seen], np.ones(seen.sum())), censored)


def _merge(*parts: _Summary) -> _Summary:
    by_mode = zip(*(part.counts for part in parts), strict=True)
    filled = ([counts for counts in mode if len(counts)] or mode for mode in by_mode)
    counts = [pd.concat(mode).groupby(level=0, sort=False).sum() for mode in filled]
    values = np.concatenate([part.values for part in parts])
    weights = np.concatenate([part.weights for part in parts])
    return _Summary(
        counts, *condensed(values, weights), np.sum([part.censored for part in parts], axis=0)
    )


def _of_all_rows(layout: Layout, summary: _Summary) -> Layout:
    """Replace what a sample showed by what the whole table has."""
    axes = tuple(np.asarray(counts.index) for counts in summary.counts)
    # The places of categories hold only if the sample had every label, in the same order.
    categories = tuple(
        own for own in layout.categories if np.array_equal(layout.axes[own[0]], axes[own[0]])
    )
    columns = map(layout.column, axes[-1] if layout.spread else [layout.value_column])
    special = (
        own._replace(marked=bool(count) and own.flags is None)
        for own, count in zip(columns, summary.censored, strict=True)
    )
    return replace(layout, axes=axes, categories=categories, special=tuple(special))


def _entries(frame: Any, layout: Layout, options: TableOptions) -> tuple[Array, Array, Array]:
    table = table_of(_flat(frame), layout, options)
    seen = ~np.isnan(table.values)
    flags = np.zeros(len(seen), np.int8) if table.flags is None else table.flags
    return table.indices[seen], table.values[seen], flags[seen]


def read_partitions(partitions: list[Any], client: Any, options: TableOptions) -> OnCluster:
    """Read a table that is given as delayed DataFrames.

    Its sample is whole slices, since rows at random would make any table look sparse.
    """
    check_workers(client)
    rows = result_of(client, delayed(sum)([delayed(len)(part) for part in partitions]))
    share, told, chosen = SAMPLE_ROWS / max(rows, 1), sent_once(options), None
    if share < 1:
        chosen = delayed(_some_slices)(
            [delayed(_thinned)(part, share) for part in partitions], share, told
        )
    sample = [delayed(_in_slices)(part, chosen) for part in partitions]
    layout, notes, codes = result_of(client, delayed(_read_sample)(sample, told, share >= 1))
    told, known = sent_once(replace(options, part=True)), sent_once(layout)
    summary = merged(
        client, [delayed(_summarise)(part, known, told) for part in partitions], _merge
    )
    if len(summary.values) == 0:
        raise ValueError("nothing is observed: every value of the table is missing")
    known = sent_once(layout := _of_all_rows(layout, summary))
    parts = [delayed(_entries)(part, known, told) for part in partitions]
    counts, censored = tuple(own.to_numpy() for own in summary.counts), int(summary.censored.sum())
    found = codes_among(summary.values, summary.weights) & (censored == 0) & (not layout.spread)
    overall = [
        Code(value, int(n), None)
        for value, n in zip(summary.values[found], summary.weights[found], strict=True)
    ]
    entries = Sharded(client, parts, counts, summary.values, summary.weights, censored or None)
    return OnCluster(entries, layout, notes, overall or codes)


def read_lazy(data: Any, client: Any, censored: Any, keep_codes: bool) -> OnCluster:
    """Read a Dask table by the rules of one machine, and warn of what one machine would."""
    if isinstance(data, OnCluster):
        return data
    if not isinstance(censored, str | list | None):
        raise TypeError("for a Dask table, censored must be the name of a column")
    options = TableOptions(censored=[censored] if isinstance(censored, str) else censored)
    found = read_partitions(data.to_delayed(), client, options)
    for note in found.notes:
        _checks.warn(note)
    refuse_codes([] if keep_codes else found.codes)
    return found
