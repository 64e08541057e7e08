"""What a column's name and cells look like, and how columns relate to each other."""

import math
import re
import unicodedata
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ...support._types import Array
from .._labels import TIME_NAME
from .._positions import is_dated, positions_of
from ._numbers import as_text, is_missing, is_number, is_undetected, without_flags, without_limits
from ._reading import TableOptions

_SAMPLE = 5000  # cells, by which a column's type is judged
_LABEL_WORDS = re.compile(
    "[ijkl]|id|idx|index|key|code|no|mode|dim|row|col|column|year|yr|jahr|quarter|month|week|day|"
    "date|hour|minute|time|t|period|step|wave|visit|session|trial|rep|replicate|run|batch|"
    "dose|conc|concentration|subject|patient|sample|site|station|sensor|user|item|movie|film"
)
_DECORATED = r"[(<>~≤≥$€£ +-]*[0-9][0-9., ]*[%)*$€£ ]*"  # 12%, <0.1, (3), $5
_COUNTER_NAME = re.compile(r"(no|nr|num|number|row|obs|record|rownames?|#)\.?", re.IGNORECASE)
_MOST_LEVELS, _ROWS_PER_LEVEL = 12, 5  # of a column of categories; with more it is free text
_MOST_WORDS = 2  # among a column's numbers, such as "n.d." and "lost"
_EPOCH_SECONDS = 6e8, 2.5e9  # 1989 to 2049


def label_codes(cells: Any) -> tuple[Array, Any]:
    """Return each row's label number, -1 for a blank, and the labels in order of appearance."""
    in_sheet = cells.index.name == "line" and cells.dtype == object
    if in_sheet and pd.api.types.infer_dtype(cells).startswith("mixed"):
        cells = as_text(cells)  # there, 7 and "7" are one label
    codes, labels = cells.factorize()
    if cells.index.name == "line" and labels.dtype == "string" and not "".join(labels).isascii():
        # An accent can be typed in two ways, which are one label; each row keeps its own.
        composed = pd.Index([unicodedata.normalize("NFC", label) for label in labels])
        codes = np.append(composed.factorize()[0], -1)[codes]
        labels = labels[~composed.duplicated()]
    if labels.dtype.kind in "OU" and (blank := np.flatnonzero(labels.isin([""]))).size:
        codes = np.where(codes == blank[0], -1, codes - (codes > blank[0]))
        labels = labels.delete(blank[0])
    return codes, labels


class Column:
    """One column of a table."""

    def __init__(self, name: Any, cells: Any, place: int, options: TableOptions) -> None:
        self.name, self.cells, self.place, self._options = name, cells, place, options
        sample = cells.iloc[:: len(cells) // _SAMPLE + 1]
        if sample.dtype == object:  # lists and the like, which cannot be labels
            sample = sample.map(lambda cell: cell if cell.__hash__ else str(cell))
        texts = as_text(sample)
        self._texts = texts = without_flags(without_limits(texts[~is_missing(texts, options)]))
        numbers = is_number(texts)
        words = texts[~numbers].nunique()
        # However often a word or two stand among many numbers, those numbers are no text.
        mostly = len(texts) and numbers.mean() > 0.5
        mostly = mostly or words <= _MOST_WORDS < texts[numbers].nunique()
        if numbers.any() or options.limit:
            mostly = mostly or (words > 0 and is_undetected(texts[~numbers]).all())
        self.coded = bool(words and texts.str.fullmatch("[0-9]+[A-Za-z]?").all())  # 11, 12, 12A
        self._has_limits = bool(as_text(sample).str.match("[<>≤≥]").any())
        padded = texts.str.fullmatch("0[0-9]+").any()  # as in 007, which is a label
        dated = cells.dtype.kind in "mM"
        self.numeric = bool(mostly and not padded and not dated)
        self.whole = self.numeric and bool(texts.str.fullmatch(r"-?[0-9]+(?:\.0)?").all())
        self.truths = self.numeric and bool(texts.str.lower().isin(["true", "false"]).all())
        self.decorated = bool(
            len(texts) and not padded and texts.str.fullmatch(_DECORATED).mean() > 0.5
        )
        parts = re.findall("[A-Z]?[a-z]+|[A-Z]+", str(name))
        self._named_as_id = bool(parts) and parts[-1].lower() in ("id", "key", "code", "index")
        self.named_as_label = any(_LABEL_WORDS.fullmatch(word.lower()) for word in parts)

    @cached_property
    def _factorised(self) -> tuple[Array, Any]:
        try:
            return label_codes(self.cells)
        except TypeError:
            return label_codes(self.cells.astype(str))

    @property
    def codes(self) -> Array:
        """Each row's label number, -1 for a blank."""
        return self._factorised[0]

    @property
    def labels(self) -> Any:
        """The distinct labels, in order of appearance."""
        return self._factorised[1]

    @property
    def size(self) -> int:
        """The number of distinct labels."""
        return len(self._factorised[1])

    @cached_property
    def gaps(self) -> float:
        """The share of cells that are blank or, among numbers, spell a missing value."""
        blank = self.codes < 0
        if self.numeric or not len(self._texts):
            spelled = is_missing(as_text(pd.Series(self._factorised[1])), self._options).to_numpy(
                bool
            )
            blank = blank | np.append(spelled, True)[self.codes]
        return float(blank.mean())

    @property
    def empty(self) -> bool:
        """Whether no cell holds anything."""
        return not len(self._texts) and self.gaps == 1

    @property
    def unique(self) -> bool:
        """Whether every row has a label of its own."""
        return self.size == len(self.cells)

    @cached_property
    def imbalance(self) -> float:
        """How unevenly the labels are used; 0 for a factor of a complete design."""
        counts = np.bincount(self.codes + 1)[1:]
        return float(counts.std() / counts.mean()) if len(counts) else np.inf

    @cached_property
    def _numbers(self) -> Array:
        labels = as_text(pd.Series(self._factorised[1]))
        return np.asarray(pd.to_numeric(labels, "coerce").dropna(), float)

    @property
    def counts_up(self) -> bool:
        """Whether the labels are whole numbers that leave out few steps, as indices do."""
        steps = np.diff(np.unique(self._numbers)) if self.whole else ()
        return len(steps) > 0 and bool(len(steps) >= 0.7 * np.sum(steps) / np.min(steps))

    @property
    def is_timestamp(self) -> bool:
        """Whether the numbers are named as times, and are seconds or milliseconds since 1970."""
        if not (self.whole and re.search("time|date|stamp|^ts$|_at$", str(self.name).lower())):
            return False
        middle, (low, high) = np.median(self._numbers), _EPOCH_SECONDS
        return bool(low < middle < high or low < middle / 1000 < high)

    @property
    def is_id(self) -> bool:
        """Whether the numbers name things: by their header, or by more digits than a float has."""
        return self.whole and (self._named_as_id or bool(self._texts.str.len().min() > 16))

    def counts_rows(self, last: bool) -> bool:
        """Tell whether this numbers the rows. In the `last` column, only its name can say so."""
        if not (self.whole and self.unique):
            return False
        steps = np.diff(self._numbers)
        if _COUNTER_NAME.fullmatch(str(self.name)):
            return bool((steps > 0).all())
        return not last and len(steps) > 4 and bool((steps == 1).all())

    @property
    def dated(self) -> bool:
        """Whether the labels are dates."""
        return not self.numeric and self.size > 0 and is_dated(np.asarray(self.labels[:100]))

    @property
    def named_as_time(self) -> bool:
        """Whether the name is that of a unit of time."""
        return bool(TIME_NAME.fullmatch(str(self.name)))

    @property
    def is_time(self) -> bool:
        """Whether the labels are dates, or rising numbers that are whole or named as time."""
        if not self.numeric:
            return (
                self.dated
                or positions_of(np.asarray(self.labels[:100])) is not None
                and self.named_as_time
            )
        rising = bool((np.diff(self._numbers) > 0).all())
        return self.named_as_time or (rising and self.whole and not self.is_id)

    @property
    def is_regular(self) -> bool:
        """Whether most times follow each other at one step, give or take a month's length."""
        positions = positions_of(np.asarray(self.labels[:1000]))
        if positions is None or len(positions) < 3:
            return True
        steps = np.abs(np.diff(positions))
        return bool(np.mean(np.abs(steps / np.median(steps) - 1) < 0.11) > 0.6)

    @cached_property
    def levels(self) -> tuple[Any, ...]:
        """The values of a column of few categories, without spellings of "missing"; else none."""
        categorical = (
            isinstance(self.cells.dtype, pd.CategoricalDtype) and not self.cells.cat.ordered
        )
        if (self.numeric and not categorical) or self.size > _MOST_LEVELS + 2 or self.dated:
            return ()
        texts = as_text(pd.Series(np.asarray(self.labels, object)))
        # "None" is an answer more often than a gap.
        missing = is_missing(texts, self._options) & (texts.str.lower() != "none")
        levels = tuple(np.asarray(self.labels, object)[~missing.to_numpy(bool)])
        return (
            levels
            if 2 <= len(levels) <= min(_MOST_LEVELS, len(self.cells) / _ROWS_PER_LEVEL)
            else ()
        )

    @property
    def may_be_score(self) -> bool:
        """Whether these are numbers that nothing but their pattern marks as labels."""
        return self.numeric and not self.named_as_label

    @property
    def may_label(self) -> bool:
        """Whether the cells repeat as labels do, with few blanks if any."""
        if not self.numeric:
            return 0 < self.size < max(0.9 * len(self.cells), 3) and self.gaps <= 0.3
        if self.named_as_label:
            return self.size < 0.9 * len(self.cells) and self.gaps <= 0.3
        most = max(len(self.cells) * (0.8 if self.whole else 0.5), 2)
        return (
            self.size <= most and self.gaps == 0 and (self.imbalance < 0.1 or not self._has_limits)
        )

    def decides(self, other: "Column") -> bool:
        """Tell whether each label here always comes with the same cell of `other`."""
        seen = np.empty(self.size + 1, other.codes.dtype)
        seen[self.codes] = other.codes
        return bool((seen[self.codes] == other.codes).all())


def combined_codes(columns: Sequence[Column], rows: int) -> Array:
    """Return numbers from 0 for the distinct combinations of labels."""
    codes = np.zeros(rows, np.int64)
    for column in columns:
        codes = pd.factorize(codes * (column.size + 1) + column.codes + 1)[0]
    return codes


def count_combinations(columns: Sequence[Column], rows: int) -> int:
    """Return how many distinct combinations of labels the rows have."""
    return int(combined_codes(columns, rows).max()) + 1


def density(columns: Sequence[Column], rows: int) -> float:
    """Return the share of all combinations of labels that the rows have."""
    return count_combinations(columns, rows) / math.prod(float(max(c.size, 1)) for c in columns)
