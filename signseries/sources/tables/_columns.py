"""Step 1 of the reader: what each column is, from its own cells."""

import re
from enum import Enum
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ...modes._dates import is_dated
from ...modes._labels import TIME_NAME
from ...support._types import Array
from ._numbers import (
    as_text,
    is_code,
    is_missing,
    is_number,
    is_undetected,
    without_flags,
    without_limits,
)
from ._options import TableOptions

MOST_LEVELS, _ROWS_PER_LEVEL = 12, 5  # of a column of categories; with more it is free text
_SAMPLE = 5000  # distinct cells, by which a column's kind is judged
_MOST_WORDS = 2  # among a column's numbers, such as "n.d." and "lost"
_DECORATIONS = "()~$€£%* -\u2212"  # as in 12%, (3), $5 and 1.0-
_EPOCH_SECONDS = 6e8, 2.5e9  # 1989 to 2049
ROW_NAMES = ("", "Unnamed: 0", "X", "...1", "index", "row.names", "rownames")  # of R and pandas
_CODE = r"0[0-9]+(?:\.[0-9]+)?|\+[0-9]{8,}"  # as 007, 038.9 and phone numbers; no amount is
_ID_DIGITS, _CODE_DIGITS = 15, 5  # more than any measurement has; and as many as a postcode has
_BY_CHANCE = 5  # repeats, whose absence or presence is then no accident
_FEW_SKIPPED = 0.7  # of the steps of a range, that indices use
# Names only break ties, where whole numbers could be labels as well as measurements.
_ID_NAME = re.compile("id|key|code|index|no|obs|record|row|rownames?|zip|zipcode|postcode|phone")
_LABEL_WORDS = re.compile(
    "[ijkl]|id|idx|index|key|code|no|mode|dim|row|col|column|year|yr|quarter|month|week|day|"
    "date|hour|minute|time|t|period|step|wave|visit|session|trial|rep|replicate|run|batch|"
    "dose|conc|concentration|subject|patient|sample|site|station|sensor|user|item|movie|film"
)


class Kind(Enum):
    """What a column holds. Each value says why gaps in it stay, if it is not filled."""

    EMPTY = "it has no value at all"
    NUMBER = "it is not among the value columns"
    DATE = "it holds dates"
    ID = "its numbers are names or times, not amounts"
    TEXT = "it holds text that is not used as categories"


def _label_codes(cells: Any) -> tuple[Array, Any]:
    """Return each row's label number, -1 for a blank, and the labels in order of appearance."""
    if cells.dtype == object and pd.api.types.infer_dtype(cells) == "mixed-integer":
        cells = as_text(cells)  # in a sheet, 7 and "7" are one label
    try:
        codes, labels = cells.factorize()
    except (TypeError, NotImplementedError):  # lists and the like
        codes, labels = pd.Series([str(cell) for cell in cells]).factorize()
    if pd.api.types.infer_dtype(labels) == "string":
        # An accent can be typed in two ways, which are one label; each row keeps its own.
        composed = labels.str.normalize("NFC").to_series().mask(labels == "")
        codes = np.append(composed.factorize()[0], -1)[codes]
        labels = labels[(composed.notna() & ~composed.duplicated()).to_numpy()]
    return codes, labels


def pairs(counts: Array) -> float:
    """Return how many pairs lie within groups of these sizes."""
    return float(counts @ (counts - 1.0)) / 2


class Column:
    """One column of a table."""

    def __init__(self, name: Any, cells: Any, options: TableOptions) -> None:
        self.name, self.cells, self._options = name, cells, options
        self.codes, self.labels = _label_codes(cells)
        self.size, self.counts = len(self.labels), np.bincount(self.codes + 1)[1:]
        words = [word.lower() for word in re.findall("[A-Z]?[a-z]+|[A-Z]+", str(name))]
        self.named_as_label = any(map(_LABEL_WORDS.fullmatch, words))
        self.named_as_time = bool(TIME_NAME.fullmatch(str(name)))
        self._named_as_id = bool(words and _ID_NAME.fullmatch(words[-1]))
        self._typed = cells.dtype.kind in "iuf"  # then no cell needs to be read as text

    @cached_property
    def texts(self) -> Any:
        """Each label as text."""
        return as_text(pd.Series(self.labels))

    @cached_property
    def _missing(self) -> Array:
        """Whether each label spells a missing value."""
        coded = is_code(self.numbers, self._options.na, self.name) if self._options.na else False
        return coded | (
            np.zeros(self.size, bool)
            if self._typed
            else is_missing(self.texts, self._options).to_numpy(bool)
        )

    @cached_property
    def blank(self) -> Array:
        """Whether each row has nothing. Among text, NA may be a label like any other."""
        if self.kind in (Kind.TEXT, Kind.DATE):
            return self.codes < 0
        return np.append(self._missing, True)[self.codes]

    @cached_property
    def _answers(self) -> Array:
        """Whether each label could be a category. Among words, NA or - may be one.

        It is a gap only if the table's numbers spell theirs so, and no label here is like it.
        """
        if self._typed or (len(self._known) and is_number(self._known).all()):
            return ~self._missing
        gaps = self.texts.str.lower().isin([word.lower() for word in self._options.na or ()])
        for text in set(self._options.gaps) if self.codes.min() >= 0 else ():
            if not ((self._known.str.len() == len(text)) & self._known.str.isupper()).any():
                gaps |= self.texts == text
        return ~gaps.to_numpy(bool)

    @property
    def spelled_gaps(self) -> list[str]:
        """The words by which a column of numbers marks its gaps."""
        return [] if self._typed or self.kind is not Kind.NUMBER else [*self.texts[self._missing]]

    @property
    def unanswered(self) -> Array:
        """Whether each row lacks a category."""
        return np.append(~self._answers, True)[self.codes]

    @property
    def holds_amounts(self) -> bool:
        """Whether the cells are numbers, and neither truth values nor declared categories."""
        gappy_ids = self.kind is Kind.ID and self.blank.any()
        numbers = self.kind in (Kind.NUMBER, Kind.ID) and not hasattr(self.cells, "cat")
        return not (gappy_ids or self.truths) and (self._typed or numbers)

    @property
    def holds_dates(self) -> bool:
        """Whether the cells are dates or durations."""
        return self.kind is Kind.DATE or pd.api.types.infer_dtype(self.labels) == "timedelta"

    @cached_property
    def numbers(self) -> Array:
        """Each label as a number, or NaN."""
        return np.asarray(
            self.labels if self._typed else pd.to_numeric(self.texts.astype(object), "coerce"),
            float,
        )

    @cached_property
    def amounts(self) -> Array:
        """Each row's number, under either decimal mark, or NaN. Enough to tell what it is."""
        numbers = self.numbers
        if not self._typed:
            numbers = pd.to_numeric(self.texts.str.replace(",", ".").astype(object), "coerce")
        amounts = np.append(numbers, np.nan)[self.codes]
        return np.where(self.blank | np.isinf(amounts), np.nan, amounts)

    @cached_property
    def _known(self) -> Any:
        """Some of the texts that are not missing, indexed by their label numbers."""
        texts = self.texts[~self._missing]
        return texts.iloc[:: len(texts) // _SAMPLE + 1]

    @cached_property
    def whole(self) -> bool:
        """Whether all cells are whole numbers."""
        numbers = self.numbers[~self._missing]
        return bool(np.isfinite(numbers).all() and (numbers % 1 == 0).all())

    @cached_property
    def truths(self) -> bool:
        """Whether all cells are True or False."""
        return not self._typed and bool(
            self.size and self._known.str.lower().isin(["true", "false"]).all() and len(self._known)
        )

    @cached_property
    def censored(self) -> bool:
        """Whether numbers stand beside cells such as <0.5 or BDL."""
        if self._typed or self.kind is not Kind.NUMBER:
            return False
        texts = self.texts[~self._missing]
        return bool((texts.str.match("[<>≤≥]") | is_undetected(texts)).any())

    def _holds_numbers(self) -> bool:
        """Tell whether the text is numbers. Words among many numbers must not pass unseen."""
        texts = without_flags(without_limits(self._known))
        numbers = is_number(texts).to_numpy(bool)
        if not getattr(self.cells.dtype, "ordered", True) or texts.str.fullmatch(_CODE).any():
            return False
        if (numbers | is_undetected(self._known)).all():
            # Without any exact number, <50 and >=50 are classes.
            return bool(is_number(without_flags(self._known)).any() or self._options.limit)
        like = is_number(texts.str.strip(_DECORATIONS)).to_numpy(bool)
        # As 12A among 11 and 12, or 4+ among few classes.
        labels = texts[~like].str.contains("[0-9]").any() and texts[like].str.isdecimal().all()
        mostly = np.average(like, weights=self.counts[texts.index]) > 0.5
        return not (labels or self.levels) and bool(
            mostly or np.sum(~like) <= _MOST_WORDS < like.sum()
        )

    def _repeats_like_codes(self, numbers: Array) -> bool:
        """Tell whether long numbers of one width repeat far more, or far less, than amounts do."""
        counts, step = self.counts[~self._missing], np.gcd.reduce(numbers.astype(np.int64))
        if numbers.min() < 10 ** (_CODE_DIGITS - 1) or step > 1 or len(numbers) < 3:
            return False
        found, by_chance = pairs(counts), pairs(counts.sum(keepdims=True)) / np.ptp(numbers)
        if found == 0:
            return by_chance > _BY_CHANCE
        # Without gaps, they can do no harm as amounts, which salaries on a scale are.
        short, gappy = numbers.max() < 10**_CODE_DIGITS, counts.sum() < len(self.cells)
        return bool(short and gappy and counts.mean() > 2 and found > _BY_CHANCE**2 * by_chance)

    def _names_things(self) -> bool:
        """Tell whether whole numbers count the rows, are seconds since 1970, or are ids."""
        numbers, (low, high) = self.numbers[~self._missing], _EPOCH_SECONDS
        enough = self.size > _BY_CHANCE or self.name in ROW_NAMES
        counter = self.unique and enough and (np.diff(numbers) == 1).all()
        if counter or np.median(np.abs(numbers)) >= 10**_ID_DIGITS:
            return True
        one_width = numbers.min() > 0 and np.ptp(np.log10(numbers) // 1) == 0
        if one_width and numbers.max() < 2**53 and self._repeats_like_codes(numbers):
            return True
        # The cells of the rest could be amounts as well, so the name decides.
        stamped = re.search("time|date|stamp|^ts$|_at$", str(self.name).lower())
        if stamped and any(low < np.median(numbers) / unit < high for unit in (1, 1000)):
            return True
        distinct = self.counts[~self._missing].max() == 1
        return self._named_as_id and bool(distinct or (one_width and numbers.min() >= 100))

    @cached_property
    def kind(self) -> Kind:
        """What the column holds."""
        if self._missing.all():
            return Kind.EMPTY
        if self.cells.dtype.kind == "m" or is_dated(np.asarray(self.labels[~self._missing])):
            return Kind.DATE
        if not (self._typed or self._holds_numbers()):
            return Kind.TEXT
        return Kind.ID if self.whole and self._names_things() else Kind.NUMBER

    @cached_property
    def levels(self) -> tuple[Any, ...]:
        """The values of a column of few categories, without spellings of "missing"; else none."""
        if self.size > MOST_LEVELS + _MOST_WORDS:
            return ()
        levels = tuple(np.asarray(self.labels, object)[self._answers])
        return (
            levels
            if 2 <= len(levels) <= min(MOST_LEVELS, len(self.cells) / _ROWS_PER_LEVEL)
            else ()
        )

    @property
    def unique(self) -> bool:
        """Whether every row has a label of its own."""
        return self.size == len(self.cells)

    @property
    def counts_up(self) -> bool:
        """Whether the labels are whole numbers that leave out few steps, as indices do."""
        steps = np.diff(np.sort(self.numbers)) if self.whole and self.size > 1 else np.zeros(1)
        return bool(steps.min() > 0 and len(steps) >= _FEW_SKIPPED * steps.sum() / steps.min())

    @property
    def is_label(self) -> bool:
        """Whether the cells cannot be measurements, or are numbers that the name calls labels."""
        return self.kind is not Kind.NUMBER or self.named_as_label

    def decides(self, other: "Column") -> bool:
        """Tell whether each label here always comes with the same cell of `other`."""
        if other.size > self.size:
            return False
        seen = np.empty(self.size + 1, other.codes.dtype)
        seen[self.codes] = other.codes
        return bool((seen[self.codes] == other.codes).all())
