"""Reading a Dask table: a worker reads a sample as one machine would, and each part follows it."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ...support._cluster import result_of
from ...support._extras import require
from ...support._types import Array
from .._labels import Form, Labels
from .._observations import observed_among
from .._suspects import Code, Note, missing_codes, value_notes
from ._build import values_and_flags
from ._columns import Column
from ._entries import index_as_columns, read_table
from ._reading import Reading, TableOptions

SAMPLE_ROWS = 200_000
_FEWEST_SLICES = 5  # in a sample, so that their column is still seen to vary


def flat(frame: Any) -> Any:
    """Return a partition with its labels as columns; an unnamed index only numbers its rows."""
    if frame.index.names == [None] and frame.index.dtype.kind in "iu":
        return frame
    return index_as_columns(frame)[0]


@dataclass(frozen=True)
class PartReader:
    """The reading of a whole table, applied to one partition."""

    reading: Reading
    options: TableOptions
    labels: Labels  # of the sample
    notes: list[str]
    codes: list[Code]  # as the check of the values finds them in the sample
    findings: list[Note]

    def label_columns(self, frame: Any) -> list[Any]:
        """Return the columns that label a partition's rows."""
        return [self.labels.column(flat(frame), name) for name in self.reading.modes]

    def values(self, frame: Any) -> tuple[Array, Array]:
        """Return ``[row, value column]`` values with NaN for the missing, and their flags."""
        return values_and_flags(frame, self.reading.values, replace(self.options, part=True), [])


def _read_sample(parts: list[Any], options: TableOptions, whole: bool) -> PartReader:
    frame = pd.concat(parts, ignore_index=True)
    table = read_table(frame.set_axis(pd.RangeIndex(1, len(frame) + 1, name="row")), options)
    if not table.reading.modes:
        raise ValueError("on a cluster, the table needs a column that labels its rows")
    labels = table.labels
    if table.spread:
        columns = [
            n for n in table.frame.columns if n in table.reading.modes + table.reading.values
        ]
        rows = table.rows[:0]
        form = Form(tuple(columns), (), (), (), rows, None, False)
        labels = replace(labels, form=form)
    # A sample skips dates that the table has.
    notes = [note for note in table.notes if whole or "skips" not in note]
    indices, values = table.entries()
    if np.isnan(values).all():
        return PartReader(table.reading, options, labels, notes, [], [])
    observed = observed_among(indices, values, table.entry_flags(), labels)
    found = missing_codes(observed), value_notes(observed)
    return PartReader(table.reading, options, labels, notes, *found)


def _thinned(frame: Any, share: float) -> Any:
    return flat(frame).sample(frac=share, random_state=0)


def _some_slices(parts: list[Any], share: float, options: TableOptions) -> tuple[Any, Any]:
    """Choose the finest column of labels in a thin sample, and a share of its labels."""
    frame = pd.concat(parts, ignore_index=True)
    columns = [Column(name, cells, n, options) for n, (name, cells) in enumerate(frame.items())]
    finest = max(columns, key=lambda c: (c.may_label, not c.may_be_score, c.whole, c.size))
    count = min(max(round(share * finest.size), _FEWEST_SLICES), finest.size)
    return finest.name, finest.labels[np.random.default_rng(0).permutation(finest.size)[:count]]


def _in_slices(frame: Any, chosen: tuple[Any, Any]) -> Any:
    frame = flat(frame)
    return frame[frame[chosen[0]].isin(chosen[1])]


def part_reader(partitions: list[Any], client: Any, options: TableOptions) -> PartReader:
    """Find the reading of a table, given as delayed DataFrames.

    A sample is whole slices, since rows at random would make any table look sparse.
    """
    delayed = require("dask", "cluster").delayed
    rows = result_of(client, delayed(sum)([delayed(len)(part) for part in partitions]))
    share, once = SAMPLE_ROWS / max(rows, 1), delayed(options, traverse=False)
    if share >= 1:
        sample = [delayed(flat)(part) for part in partitions]
    else:
        thin = [delayed(_thinned)(part, share) for part in partitions]
        chosen = delayed(_some_slices)(thin, share, once)
        sample = [delayed(_in_slices)(part, chosen) for part in partitions]
    return result_of(client, delayed(_read_sample)(sample, once, share >= 1))
