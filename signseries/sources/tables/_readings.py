"""Steps 2 and 3 of the reader: which readings of a table are valid, and which is best.

The first of these that is valid wins: a series at regular dates, labels that cross, the
readings of some sensors, a sparse list of entries, and a table of cases, which always is.
"""

import math
import re
from collections.abc import Callable, Sequence
from functools import cache
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from ...modes._dates import is_dated
from ...modes._positions import positions_of
from ...support._types import Array
from ._columns import MOST_LEVELS, Column, Kind, pairs
from ._options import Reading, TableOptions

_MOST_MODES, _MOST_CANDIDATES = 8, 12
_TOLD_APART = 0.75  # of the rows; the others are repeats
_EVEN = 0.8  # of the combinations of labels, that must repeat equally often
_NEEDED = 0.9  # of the combinations, that may remain without a mode
_CHANCE = 3  # standard deviations, by which a design has fewer coincidences than chance
_FULL, _HALF_FULL, _THIN = 0.75, 0.5, 0.2  # shares of all combinations of labels
_MONTHS_VARY, _EVEN_STEPS = 0.11, 0.6  # by so much; the share of such steps in regular times
_READINGS = 10  # of each sensor
_OWN = 0.9  # labels for each row, from which a column names the rows


class _Search:
    """Compares the readings of one table."""

    def __init__(self, columns: list[Column], values: list[Column], fixed: bool) -> None:
        """Unless the `values` are `fixed`, some of them may be modes instead."""
        self.columns, self.values, self.fixed = columns, values, fixed
        self.rows = len(columns[0].cells)
        self.gapless = [c for c in columns if not (c.blank.any() or (fixed and c in values))]
        self.repeating = [c for c in self.gapless if 1 < c.size < _OWN * self.rows]
        self.decides, self.counts = cache(Column.decides), cache(self._counts)

    def _is_second_name(self, column: Column) -> bool:
        """Tell whether an earlier column says the same, and is no measurement of fractions."""
        earlier = self.repeating[: self.repeating.index(column)]
        return any(
            c.size == column.size and (c.is_label or c.whole) and self.decides(c, column)
            for c in earlier
        )

    def _counts(self, modes: tuple[Column, ...]) -> Array:
        """Return the rows of each combination of labels that has any."""
        codes = np.zeros(self.rows, np.int64)
        for column in modes:
            codes = pd.factorize(codes * column.size + column.codes)[0]
        return np.bincount(codes)

    def _fullness(self, modes: tuple[Column, ...]) -> float:
        return len(self.counts(modes)) / math.prod(float(column.size) for column in modes)

    def values_by(self, modes: Sequence[Column]) -> list[Column]:
        """Return the values, without the numbers that only describe one of several modes."""
        left = [column for column in self.values if column not in modes]
        if self.fixed or len(modes) < 2:
            return left
        crossing = [mode for mode in modes if mode in self.repeating]
        described = [
            c for c in left if c in self.gapless and any(self.decides(m, c) for m in crossing)
        ]
        return [column for column in left if column not in described] or left

    def _is_needed(self, mode: Column, modes: tuple[Column, ...], repeated: bool) -> bool:
        """Tell whether a mode parts the rows that the others leave together, and not by chance."""
        others, counts = self.counts(tuple(c for c in modes if c is not mode)), self.counts(modes)
        by_chance = pairs(others) * pairs(mode.counts) / pairs(np.array([self.rows]))
        if by_chance - pairs(counts) > _CHANCE * by_chance**0.5:
            return True
        # A small table shows no more than that its labels fill a grid.
        sure = repeated or self.fixed or mode.is_label or np.ptp(mode.counts) == 0
        least = _HALF_FULL if sure else _FULL if len(counts) == self.rows else np.inf
        return len(others) < _NEEDED * len(counts) and self._fullness(modes) >= least

    def _crosses(self, modes: tuple[Column, ...]) -> bool:
        """Tell whether the labels tell the rows apart, or repeat evenly for one value column."""
        cells = math.prod(float(column.size) for column in modes)
        values = len(self.values_by(modes))
        if values == 0 or (values > 1 and not _TOLD_APART <= cells / self.rows <= 1 / _THIN):
            return False
        counts = self.counts(modes)
        even = values == 1 and np.bincount(counts)[2:].max(initial=0) >= _EVEN * len(counts)
        apart = len(counts) >= _TOLD_APART * self.rows
        return (apart or even) and all(self._is_needed(mode, modes, even) for mode in modes)

    def crossing(self) -> list[Column]:
        """Return the labels that cross. The best have the fewest repeats, and then are fullest."""
        likeliest = sorted(
            self.repeating, key=lambda c: (not c.is_label, c.counts.std() / c.counts.mean())
        )
        candidates = [c for c in self.repeating if c in likeliest[:_MOST_CANDIDATES]]
        candidates = [column for column in candidates if not self._is_second_name(column)]
        options = (own for n in range(2, _MOST_MODES + 1) for own in combinations(candidates, n))

        def merit(modes: tuple[Column, ...]) -> tuple[float, ...]:
            return (
                len(self.counts(modes)),
                self._fullness(modes),
                sum(c.is_label for c in modes) - len(modes),
            )

        return list(max((own for own in options if self._crosses(own)), key=merit, default=()))

    def _labels(self, also: Callable[[Column], bool] = lambda column: False) -> list[Column]:
        """Return the repeating labels, without those that an earlier or a finer one decides."""
        found: list[Column] = []
        for column in sorted(self.repeating, key=lambda column: -column.size):
            wanted = self.fixed or column.is_label or also(column)
            if wanted and not any(self.decides(other, column) for other in found):
                found.append(column)
        return [column for column in self.columns if column in found]

    def in_time(self) -> tuple[list[Column], bool]:
        """Return a date that names the rows, after any sensor; and whether its steps are regular.

        At regular times, a column of words rather describes the moment, as the weekday does.
        """
        times = [column for column in self.row_labels() if column.kind is Kind.DATE]
        if not times:
            return [], False
        positions = positions_of(np.asarray(times[0].labels))
        steps = np.ones(1) if positions is None else np.diff(np.sort(positions))
        regular = bool(np.mean(np.abs(steps / np.median(steps) - 1) < _MONTHS_VARY) > _EVEN_STEPS)
        labels = [c for c in self._labels() if not c.named_as_time]
        if len(labels) == 1 and labels[0].counts.mean() >= _READINGS and self.values_by(labels):
            times += labels * (labels[0].named_as_label or not regular)
        return times, regular

    def best(self) -> list[Column]:
        """Return the modes of the first reading that is valid, or none for a table of cases."""
        times, regular = self.in_time()
        if regular:
            return times
        return self.crossing() or (times if len(times) > 1 else self.sparse())

    def sparse(self) -> list[Column]:
        """Return all labels, where just one value is left and a table of cases would lose some."""
        labels = self._labels(
            lambda c: c.size > MOST_LEVELS and c.counts_up and c.numbers.min() in (0, 1)
        )
        if not self.values_by(labels):  # all are whole numbers, and only the order can tell
            labels = [column for column in labels if column is not self.values[-1]]
        if not 2 <= len(labels) <= _MOST_MODES or (
            len(self.values_by(labels)) > 1 and not self.fixed
        ):
            return []
        lost = [c for c in self.columns if c.is_label and c.blank.any() and c.size > MOST_LEVELS]
        if lost and len(self.counts(tuple(labels))) < _TOLD_APART * self.rows:
            return []  # the label that would tell the rows apart has gaps
        many = any(not column.levels for column in labels)
        return labels if many or self._fullness(tuple(labels)) >= _HALF_FULL else []

    def row_labels(self) -> list[Column]:
        """Return the column that names the rows, if there is one; a date before any other."""

        def names_rows(column: Column) -> bool:
            if column.kind is not Kind.NUMBER:
                return column.unique or column.kind is Kind.DATE
            steps = column.named_as_time or column.counts_up or (column.whole and column.is_label)
            return (
                steps
                and (column.unique or column.named_as_time)
                and bool((np.diff(column.numbers) > 0).all())
            )

        found = [
            c
            for c in self.gapless
            if c.size >= _OWN * self.rows and names_rows(c) and self.values_by([c])
        ]
        return sorted(
            found, key=lambda column: (column.kind is not Kind.DATE, not column.named_as_time)
        )[:1]


def _is_step(name: Any) -> bool:
    """Tell whether a header is a year, a dose or a date."""
    text = re.sub(r"^[XY](?=\d{4}$)| \[YR\d{4}\]$", "", str(name))
    return bool(re.fullmatch(r"-?\d+([.,]\d+)?([eE][+-]?\d+)?", text)) or is_dated(
        np.fromiter([name], object)
    )


def _layout(modes: Sequence[Any], values: Sequence[Any]) -> str:
    if len(values) == 1:
        return "long"
    if len(modes) < 2:
        return "matrix"
    return "panel" if positions_of(np.fromiter(values, object)) is None else "wide"


def _possible_values(columns: list[Column]) -> tuple[list[Column], list[Column]]:
    """Return the columns that could hold values, and those among them that are headed by steps."""
    stepped = [c for c in columns if c.kind not in (Kind.TEXT, Kind.DATE) and _is_step(c.name)]
    stepped = stepped if len(stepped) > 1 else []
    numbers = [column for column in columns if column.kind is Kind.NUMBER or column in stepped]
    words = [c for c in columns[-1:] if c.kind is Kind.TEXT and not (c.levels or c.unique)]
    if words and all(c.named_as_label and not c.blank.any() for c in numbers):
        return words, []  # the values are there, and their cells will say what is wrong with them
    return numbers or [c for c in columns if c.kind is Kind.ID][-1:] or columns[-1:], stepped


def _modes_and_values(
    columns: list[Column], options: TableOptions
) -> tuple[list[Column], list[Column]]:
    by_name = {column.name: column for column in columns}
    modes, told = (
        [by_name[name] for name in names or ()] for names in (options.modes, options.value)
    )
    if options.layout == "matrix" and not (modes or told):
        return columns[:1], columns[1:]
    numbers, stepped = _possible_values(
        [column for column in columns if column not in modes] or columns
    )
    one = options.layout == "long" or (options.layout is None and len(modes) > 1 and not stepped)
    told = told or (numbers[-1:] if one else [])
    if options.modes is not None:
        return modes, told or stepped or numbers
    search = _Search(columns, told or stepped or numbers, bool(told or stepped))
    if options.layout != "matrix" and (modes := search.best()):
        return [column for column in columns if column in modes], search.values_by(modes)
    search = (
        search
        if told
        else _Search(columns, numbers, bool(stepped) and len(stepped) == len(numbers))
    )
    modes = search.row_labels()
    return modes, search.values_by(modes)


def best_reading(columns: list[Column], options: TableOptions) -> Reading:
    """Return the reading of a table, as far as the options leave it open."""
    modes, values = (
        tuple(column.name for column in own) for own in _modes_and_values(columns, options)
    )
    return Reading(options.layout or _layout(modes, values), modes, values)
