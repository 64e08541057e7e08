"""Giving each column a role, where one reading is clearly right.

The modes are the fewest columns that tell the rows apart. Numbers that are left over
are values, and everything else is carried along.
"""

import re
from collections.abc import Sequence
from typing import Any, NoReturn

import numpy as np
import pandas as pd

from .._positions import dates_of, positions_of
from ._columns import Column, count_combinations, density
from ._numbers import is_number
from ._reading import Reading, TableOptions, UnclearTableError

ROW_NAME_HEADERS = ("", "Unnamed: 0", "X", "...1", "index", "row.names", "rownames")
_MOST_MODES = 8
_NEARLY = 0.9  # of the rows, that a key tells apart
_EVEN, _UNEVEN = 0.1, 0.3  # the imbalance of a design's labels, and of chance values
_DENSE, _SPARSE = 0.5, 0.2  # shares of all combinations of labels
_FEW_REPEATS = 4  # rows for each combination of labels; more are cases in groups
_FEWEST_CASES = 20  # rows, below which chance alone can make labels look like groups
_MARKS = re.compile("(.*_)?(filled|lower|upper|censored|limit)_*")  # the columns that we add


def _names(columns: Sequence[Column]) -> tuple[Any, ...]:
    return tuple(column.name for column in sorted(columns, key=lambda column: column.place))


def _is_number(name: Any) -> bool:
    return bool(is_number(pd.Series([str(name)], dtype="string")).all())


def reading_of(modes: Sequence[Any], values: Sequence[Any], layout: str | None = None) -> Reading:
    """Name the layout that these columns make, unless it is given."""
    if layout is None and len(values) > 1:
        in_order = positions_of(np.fromiter(values, object)) is not None
        layout = "wide" if in_order else "panel"
        if len(modes) < 2:
            layout = "matrix"
    return Reading(layout or "long", tuple(modes), tuple(values))


class _Guesser:
    def __init__(self, columns: list[Column], options: TableOptions) -> None:
        self.columns, self.options, self.rows = columns, options, len(columns[0].cells)
        self.by_name = {column.name: column for column in columns}

    def unclear(
        self, problem: str, *readings: tuple[Sequence[Column], Sequence[Column]]
    ) -> NoReturn:
        raise UnclearTableError(
            problem, [reading_of(_names(m), _names(v)) for m, v in readings if v]
        )

    def stepped_headers(self) -> list[Column]:
        """Return the columns that are headed by years, doses or dates, if there are several."""
        usable = [c for c in self.columns if c.numeric or c.empty or c.decorated]
        stepped = [
            c
            for c in usable
            if _is_number(re.sub(r"^[XY](?=\d{4}$)| \[YR\d{4}\]$", "", str(c.name)))
            or dates_of(np.fromiter([c.name], object)) is not None
        ]
        return stepped if len(stepped) > 1 else []

    def measures(self, others: Sequence[Column] = ()) -> list[Column]:
        """Return the columns that could hold values."""
        found = [c for c in self.columns if c.numeric and c not in others]
        if self.options.fill_text and sum(not c.levels for c in found) > 1:
            found = [c for c in found if not c.levels]  # categories that are written as numbers
        first = found[0].place if found else len(self.columns) - 1
        # 12% or <0.1 among numbers is a value that cannot be read, which must not pass unseen.
        found += [c for c in self.columns[first:] if c.decorated and c not in (*found, *others)]
        marked = any(c.truths and "filled" in str(c.name) for c in found)
        real = [
            c
            for c in found
            if not (c.is_timestamp or c.is_id or (marked and _MARKS.fullmatch(str(c.name))))
            and not c.counts_rows(last=c is self.columns[-1])
        ]
        return sorted(real or found, key=lambda column: column.place)

    def describing(self, candidates: Sequence[Column], columns: Sequence[Column]) -> list[Column]:
        """Return those of `columns` that are constant, or that a candidate for a mode decides."""

        def decided(column: Column) -> bool:
            return any(
                (other.size, -other.place) > (column.size, -column.place)
                and (other.named_as_label or not other.numeric or other.imbalance < _UNEVEN)
                and 1.5 * other.size <= self.rows
                and other.decides(column)
                for other in candidates
            )

        plain = (c for c in columns if not (c.numeric and c.gaps))
        return [c for c in plain if c.size == 1 or (c.size <= self.rows / 1.5 and decided(c))]

    def key(self, candidates: list[Column], spare: int) -> list[Column]:
        """Return columns that tell the rows apart, using at most `spare` that could be values."""
        sure = [c for c in candidates if not c.numeric or c.named_as_label]
        finest, key = count_combinations(sure, self.rows), self.without_spares(sure)
        numbers = [c for c in candidates if c not in sure][: 2 * _MOST_MODES]
        while numbers and spare > 0 and (len(key) < 2 or finest < _NEARLY * self.rows):
            if key and finest == self.rows and spare > 1:
                break
            # A mode crosses the others, and uses its labels evenly.
            counts = {c: count_combinations([*key, c], self.rows) for c in numbers}
            best = max(
                numbers,
                key=lambda c: (counts[c] / c.size > 0.9 * finest, c.imbalance < _EVEN, -c.place),
            )
            if counts[best] <= finest:
                break
            key, finest, spare = [*key, best], counts[best], spare - 1
            numbers.remove(best)
        if not set(key) - set(sure):
            return key
        labelled = [c for c in key if c in sure]
        # A mode fills the combinations of the others. Scores only thin them out.
        thinned = density(key, self.rows) < _DENSE * density(labelled, self.rows)
        if len(labelled) > 1 and thinned and self.has_few_repeats(labelled):
            return labelled
        return self.without_spares(key)

    def has_few_repeats(self, key: list[Column]) -> bool:
        """Tell whether labels are a design with some repeats, and not groups of many cases."""
        return _FEW_REPEATS * count_combinations(key, self.rows) >= self.rows

    def without_spares(self, key: list[Column]) -> list[Column]:
        """Drop columns that hardly tell more rows apart, the least like a mode first."""
        finest = count_combinations(key, self.rows)
        for column in sorted(
            key, key=lambda c: (c.gaps, c.imbalance > _UNEVEN, c.place), reverse=True
        ):
            rest = [other for other in key if other is not column]
            if len(rest) > 1 and count_combinations(rest, self.rows) >= _NEARLY * finest:
                key = rest
        return key

    def row_labels(self, values: Sequence[Column]) -> list[Column]:
        """Return the column that names each row, if there is one."""
        unique = [c for c in self.columns if c not in values and c.unique]
        return sorted(unique, key=lambda column: not column.dated)[:1]

    def bare_matrix(self) -> Reading | None:
        """Read a first column that names the rows, followed by nothing but numbers."""
        first, *rest = self.columns
        if len(rest) < 2 or not all(c.numeric or c.empty or c.decorated for c in rest):
            return None
        if not first.unique and (first.may_label or not first.numeric):
            return None
        labelled = first.unique and not (
            first.numeric and not (first.whole or first.coded or first.named_as_label)
        )
        named = first.named_as_label or first.name in ROW_NAME_HEADERS
        if labelled and not named and all(c.whole for c in self.columns) and not first.counts_up:
            problem = f"column {first.name!r} may label the rows, or hold values"
            self.unclear(problem, ([first], rest), ([], self.columns))
        if first.whole and sum(c.may_label and c.named_as_label for c in rest[:-1]) > 1:
            return None
        if not labelled and sum(c.may_label for c in rest) > 1:
            return None
        return reading_of(
            _names([first] if labelled else []), _names(rest if labelled else self.columns)
        )

    def readings_in_time(self, values: list[Column]) -> Reading | None:
        """Read rows that each have a time of their own: one series, or those of some sensors."""
        times = [
            c for c in self.columns if c.size >= _NEARLY * self.rows and not c.gaps and c.is_time
        ]
        times = [c for c in times if c not in values or (len(values) > 1 and c is values[0])]
        if not times:
            return Reading("long", (), _names(values)) if len(self.columns) == 1 else None
        time = min(times, key=lambda column: not column.dated)
        values = [c for c in values if c is not time]
        names = [
            c for c in self.columns if c.may_label and c.size > 1 and not (c.may_be_score or c.gaps)
        ]
        names = [
            c for c in names if c not in values[-1:] and c not in self.describing(names, names)
        ]
        # At regular times, a column of words describes the moment, as the weekday does.
        regular = time.is_regular or not time.dated
        sensors = [
            c
            for c in names
            if not regular or (c.named_as_label and not c.named_as_time and time.dated)
        ][:1]
        values = [c for c in values if c not in sensors]
        if not values or (len(values) > 1 and not sensors) or (names and not time.dated):
            return None
        return reading_of(_names([*sensors, time]), _names(values))

    def cases(self) -> Reading | None:
        """Read one row for each case, where the labels only group the rows or there are none."""
        labels = [c for c in self.columns if c.may_label and not c.may_be_score and c.size > 1]
        values = [c for c in self.measures() if c not in labels]
        designed = len(labels) > 1 and count_combinations(labels, self.rows) >= _NEARLY * self.rows
        grouped = all(c.size * _FEW_REPEATS <= self.rows for c in labels)
        sparse = designed and density(labels, self.rows) < _DENSE and all(c.levels for c in labels)
        measured = [c for c in values if c.gaps or not c.whole]  # or else they may be indices
        if self.rows < _FEWEST_CASES or len(values) < 2 or not grouped or (designed and not sparse):
            return None
        if not labels and measured == values[-1:]:
            return None
        return Reading("panel", _names(self.row_labels(self.measures())), _names(values))

    def with_values(self, values: list[Column], fixed: bool) -> Reading:
        """Find the modes. Unless the values are `fixed`, some of them may be modes too."""
        pool = [c for c in self.columns if not (fixed and c in values) and not c.empty]
        like_a_mode = values[-1].named_as_label or values[-1].imbalance < _EVEN
        last = [] if fixed or like_a_mode else values[-1:]
        candidates = [c for c in pool if c.may_label and c not in last and not c.is_timestamp]
        candidates = [c for c in candidates if c in values or not c.numeric or fixed or c.is_id]
        if not fixed and all(c in candidates and c.named_as_label for c in values):
            candidates.remove(values[-1])
        described = self.describing(candidates, pool)
        if len(values) == 1 or all(c in described for c in values):
            described = [c for c in described if c is not values[-1]]
        usable = [c for c in candidates if c not in described]
        if len(usable) + (len(values) > 1) < 2:  # too few are left, so they are modes after all
            usable, described = candidates, []
        free = [c for c in values if c not in described and not (c in usable and c.named_as_label)]
        key = self.key(usable, _MOST_MODES if fixed else len(free) - 1)
        if fixed and len(values) > 1 and len(key) > 1:
            alone = [c for c in key if c.unique]
            key = alone[:1] or key
        values = values if fixed else [c for c in values if c not in (*key, *described)]
        repeated = len(values) > 1 and count_combinations(key, self.rows) < self.rows
        if repeated and (labels := self.row_labels(values)):
            return reading_of(_names(labels), _names(values if fixed else self.measures(labels)))
        key, values = self.settle_extras(key, values, [c for c in usable if c not in key], fixed)
        self.check(key, values, fixed)
        return reading_of(_names(key), _names(values))

    def settle_extras(
        self, key: list[Column], values: list[Column], extras: list[Column], fixed: bool
    ) -> tuple[list[Column], list[Column]]:
        """Decide on columns that could be modes, though the rows are told apart without them."""
        for column in extras:
            rest = [c for c in values if c is not column]
            if not rest or column.place > rest[-1].place or not key:
                continue
            # Bare numbers are indices only among their like; beside names they are scores.
            among_numbers = any(other.numeric for other in key)
            indexed = not column.may_be_score or (column.counts_up and among_numbers)
            peer = indexed and column.size >= 0.2 * min(c.size for c in key)
            if density(key, self.rows) < _DENSE and peer and len(rest) == 1:
                key, values = [*key, column], rest  # a sparse tensor
            elif (
                (column.named_as_label or not column.numeric)
                and column.imbalance < _EVEN
                and not column.gaps
            ):
                problem = f"column {column.name!r} may be a mode, or only come along"
                self.unclear(problem, (key, rest), ([*key, column], rest), (key, values))
        return key, values

    def check(self, key: list[Column], values: list[Column], fixed: bool) -> None:
        """Stop unless this reading is clearly right."""
        count, share = count_combinations(key, self.rows), density(key, self.rows)
        singly = [(key, [column]) for column in values[:4]]
        if len(key) > _MOST_MODES:
            self.unclear(
                f"this would be a table of {len(key)} modes", (key, values), ([], self.measures())
            )
        for column in key:
            if column.numeric and not column.named_as_label and column.imbalance > _EVEN:
                index = column.counts_up and count >= 0.99 * self.rows
                sparse = share < (_SPARSE if count >= 0.99 * self.rows else _DENSE) and not index
                # Rounded measurements fill a small grid too, but unevenly and with many repeats.
                by_chance = column.imbalance > _UNEVEN and count < _NEARLY * self.rows
                if sparse or by_chance:
                    rest = [c for c in key if c is not column]
                    problem = (
                        f"column {column.name!r} may hold values; as a mode it would make "
                        f"{count / share:,.0f} rows of these {self.rows:,}"
                    )
                    both = [column, *values]
                    readings = [(rest, both), (rest, values), (key, values)]
                    if all(other.may_be_score for other in rest):
                        readings.insert(0, ([], self.measures()))
                    self.unclear(problem, *readings, ([], both))
        designed = count == self.rows or (len(key) > 1 and self.has_few_repeats(key))
        if len(values) > 1 and not fixed and key and (not designed or share < _SPARSE):
            readings = [(key, values), *singly]
            readings.insert(len(readings) if designed else 0, ([], self.measures()))
            self.unclear("several columns may hold the values", *readings)
        if len(values) > 1 and fixed and count < _NEARLY * self.rows and len(key) < 2:
            self.unclear("no columns tell the rows apart", ([], values), (key, values))

    def given_modes(self, modes: Sequence[Any]) -> Reading:
        layout, named = self.options.layout, [self.by_name[name] for name in modes]
        stepped = [c for c in self.stepped_headers() if c not in named]
        values = stepped or self.measures(named) or [c for c in self.columns if c not in named][-1:]
        if layout == "long" or (layout is None and len(modes) > 1 and not stepped):
            values = values[-1:]
        return reading_of(modes, _names(values), layout)

    def guess(self) -> Reading:
        options, layout = self.options, self.options.layout
        if options.modes is not None:
            return self.given_modes(options.modes)
        values = [self.by_name[name] for name in options.value or ()]
        if layout == "matrix":
            labels = self.row_labels(values) if values else self.columns[:1]
            return Reading(layout, _names(labels), _names(values or self.columns[1:]))
        if layout == "long" and not values:
            values = (self.measures() or self.columns)[-1:]
        if not values:
            values = self.stepped_headers()
            if len(values) == len(self.columns):
                return Reading("matrix", (), _names(values))
            if (matrix := self.bare_matrix()) is not None and (
                not values or len(matrix.modes) == 1
            ):
                return matrix._replace(layout=layout or "matrix")
        measures, last = self.measures(), self.columns[-1]
        factors = (c.may_label and (c.named_as_label or c.imbalance < _EVEN) for c in measures)
        if not (values or last in measures or last.numeric) and all(factors):
            values = [last]  # the values are there, though they are no numbers
        found = self.readings_in_time(values or measures)
        try:
            found = found or self.with_values(values or measures, bool(values))
        except UnclearTableError:
            if values or layout or (found := self.cases()) is None:
                raise
            return found
        return reading_of(found.modes, options.value or found.values, layout)


def guess(columns: list[Column], options: TableOptions) -> Reading:
    """Return the reading of a table, as far as the options leave it open."""
    if options.modes is not None and options.value is not None:
        return reading_of(options.modes, options.value, options.layout)
    first, *rest = columns
    if first.name in ROW_NAME_HEADERS and len(rest) > 2 and first.unique and options.modes is None:
        # Row names from R or pandas count only where the table has no labels of its own.
        labelled = any(not (c.numeric or c.empty or c.decorated) for c in rest)
        indexed = sum(c.may_label and c.whole for c in rest[:-1]) == len(rest) - 1 and first.whole
        if options.layout != "matrix" and (labelled or indexed or options.value):
            found = _Guesser(rest, options).guess()
            if (
                labelled
                or not rest[-1].whole
                or options.value
                or all(c.named_as_label for c in rest[:-1])
            ):
                return found if found.modes else found._replace(modes=(first.name,))
            matrix = reading_of([first.name], _names(rest))
            raise UnclearTableError(
                "this may be a matrix, or a numbered long table", [matrix, found]
            )
    return _Guesser(columns, options).guess()
