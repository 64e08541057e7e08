"""One check of the values, whatever they came from: numbers that are no plain measurements.

Nothing here changes a value. Each finding says what was seen, and what to do.
"""

import math
import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..entries._cells import count_cells, fibre_keys
from ..entries._observed import Observed, subset
from ..support import _checks
from ..support._types import Array
from ._labels import Labels

_SAMPLE = 200_000  # entries, by which the kind of values is judged
_MOST_COLUMNS = 2000  # that are checked one by one
_MOST_CODES = 4  # at each end of the values
_CODE_DIGITS = re.compile(r"(9+[6-9]?|88+|77+)(\.9+)?|255|3276[78]|65535|214748364[78]")
_HUGE = 1e20  # the smallest of the usual fill values of gridded data
_ANGLE_NAME = re.compile(r"dir|deg|angle|bearing|azimuth|heading|aspect|\bwd\b", re.IGNORECASE)
_MOST_CATEGORIES = 11  # as on a scale from 0 to 10
_FEWEST = 30  # values or steps, below which a pattern may be chance


class ValuesWarning(UserWarning):
    """Some values look like codes, angles or totals."""


class Code(NamedTuple):
    """A number that most likely stands for a missing value."""

    value: float
    times: int
    column: str | None  # set if the number is an ordinary value in other columns

    @property
    def text(self) -> str:
        """The number, with every digit."""
        return repr(float(self.value)).removesuffix(".0")


class Note(NamedTuple):
    """What some values look like, and the arguments that suit them."""

    text: str
    options: tuple[str, ...] = ()  # of the command
    python: str = ""
    harmful: bool = True  # whether plain fills would be wrong, not merely fractions

    def __str__(self) -> str:
        return f"{self.text}; {self.python}" if self.python else self.text


def _may_be_code(value: float, count: float) -> bool:
    digits = f"{abs(value):.7g}" if value % 1 else f"{abs(value):.0f}"
    if abs(value) >= 0.999 * _HUGE:
        return count >= 2 or f"{abs(value):.2e}"[:4] in ("1.00", "9.97", "3.40")
    if _CODE_DIGITS.fullmatch(digits):  # a short one turns up by chance, unless it repeats
        return abs(value) >= 999 or value < 0 or count >= (2 if value > 9 else 3)
    return value < 0 and value % 1 == 0 and count >= 2


def codes_among(distinct: Array, counts: Array) -> Array:
    """Tell which sorted distinct values look like codes, and lie apart from all the others."""
    first, last = 0, len(distinct) - 1
    while first < min(_MOST_CODES, last - 1) and _may_be_code(distinct[first], counts[first]):
        first += 1
    lowest_last = max(len(distinct) - 1 - _MOST_CODES, first + 1)
    while last > lowest_last and _may_be_code(distinct[last], counts[last]):
        last -= 1
    if last <= first:
        return np.zeros(len(distinct), bool)
    step = np.median(np.diff(distinct[first : last + 1]))

    def lies_apart(value: float, edge: float) -> bool:
        void, span = abs(value - edge), distinct[last] - distinct[first]
        only_negative = value < 0 <= edge and void > 4 * step
        return bool(only_negative or void > max(span / 2, 2 * step))

    while first > 0 and not lies_apart(distinct[first - 1], distinct[first]):
        first -= 1
    while last < len(distinct) - 1 and not lies_apart(distinct[last + 1], distinct[last]):
        last += 1
    return (distinct < distinct[first]) | (distinct > distinct[last])


def _columns(entries: Observed, labels: Labels, mode: int) -> Iterator[tuple[str, Array]]:
    """Yield the name and the entries of each slice along `mode`."""
    at = entries.indices[:, mode]
    order = np.argsort(at.astype(np.int16), kind="stable")
    for own in np.split(order, np.flatnonzero(np.diff(at[order])) + 1):
        yield str(labels.axes[mode][at[own[0]]]), own


def _column_mode(labels: Labels | None) -> int | None:
    """Return the mode that a table's value columns became, if there are not too many."""
    if labels is None or not labels.spread or not 1 < labels.shape[-1] <= _MOST_COLUMNS:
        return None
    return len(labels.shape) - 1


def _exact(entries: Observed) -> Observed:
    if entries.censored is None:
        return entries
    if entries.censored.all():
        raise ValueError(
            "every value is censored, so nothing says how far they lie from their limits"
        )
    return subset(entries, entries.censored == 0)


def _codes_in(values: Array, least: int = 0) -> dict[float, int]:
    """Return the codes among at `least` so many values, each with its count."""
    distinct, counts = np.unique(values, return_counts=True)
    found = codes_among(distinct, counts) & (len(values) >= least)
    return dict(zip(distinct[found].tolist(), counts[found].tolist(), strict=True))


def missing_codes(entries: Observed, labels: Labels | None) -> list[Code]:
    """Return the numbers that most likely stand for missing values."""
    entries = _exact(entries)
    values, overall = entries.values, _codes_in(entries.values)
    if labels is None or (mode := _column_mode(labels)) is None:
        return [Code(value, count, None) for value, count in overall.items()]
    if labels.variables is not None:  # one variable's values may well lie apart from the others'
        overall = {v: n for v, n in overall.items() if abs(v) >= 999 and _may_be_code(abs(v), n)}
    codes = []
    for name, own in _columns(entries, labels, mode):
        for value, count in _codes_in(values[own], _FEWEST // 2).items():
            # In one of many like columns, a 9 can lie apart by chance.
            if value not in overall and (labels.variables is not None or not -1 <= value < 99):
                codes.append(Code(value, count, name))
    # A code that is nowhere an ordinary value needs no column.
    for value in {code.value for code in codes}:
        if sum(code.times for code in codes if code.value == value) == (
            count := int(np.sum(values == value))
        ):
            overall[value] = count
    everywhere = [Code(value, count, None) for value, count in sorted(overall.items())]
    return everywhere + [code for code in codes if code.value not in overall]


def describe_codes(codes: list[Code]) -> str:
    """Name the codes for a person."""
    each = [
        f"{code.text} ({code.times:,} x{f' in {code.column!r}' if code.column else ''})"
        for code in codes
    ]
    return f"likely codes for missing values lie far from the other values: {', '.join(each)}"


def warn_of_codes(codes: list[Code]) -> None:
    """Warn, in Python, that codes are about to be fitted as data."""
    if codes:
        advice = "They are not taken as gaps; if they are missing, replace them by NaN"
        _checks.warn(f"{describe_codes(codes)}. {advice}", ValuesWarning)


def _is_angle(name: str, values: Array) -> bool:
    start = -180 if values.min() < 0 else 0
    turns = (values - start) / 360
    if turns.min() < 0 or turns.max() > 1:
        return False
    if _ANGLE_NAME.search(name):
        return bool(turns.min() < 0.15 and turns.max() > 0.85)
    # Without a name, the values must crowd both ends, which plain measurements never do.
    return bool(min(np.mean(turns < 0.03), np.mean(turns > 0.97)) > 0.02 and np.ptp(turns) > 0.99)


def _never_falls(entries: Observed, own: Array, mode: int, positions: Array) -> bool:
    indices, values = entries.indices[own], entries.values[own]
    fibres = np.unique(fibre_keys(indices, entries.shape, mode), return_inverse=True)[1]
    order = np.lexsort((positions[indices[:, mode]], fibres))
    changes = np.diff(values[order])[np.diff(fibres[order]) == 0]
    return bool(np.count_nonzero(changes) >= _FEWEST and changes.min() >= 0)


def _note_on(name: str, values: Array, rising: str | None) -> Note | None:
    distinct = np.unique(values)
    if len(values) < _FEWEST or len(distinct) < 3:
        return None
    if _is_angle(name, values):
        return Note(
            f"{name} looks like angles in degrees, and a gap between 350 and 10 would be filled "
            "near 180; fill its sine and its cosine as two columns, and take their arctan2"
        )
    if rising:
        return Note(
            f"{name} never falls along {rising}, like a running total, but its fills may",
            ("--members", "interpolation", "--variables", "none", "--ordered", rising),
            f'members="interpolation" with variables=None and ordered=[{rising!r}] keeps them '
            "between their neighbours",
        )
    if len(distinct) > _MOST_CATEGORIES or (distinct % 1).any():
        return None
    if np.median(np.diff(distinct)) > 1:
        return Note(
            f"{name} has only the values {', '.join(f'{x:g}' for x in distinct)}. If they are "
            "codes of categories, their averages mean nothing; fill a 0/1 column for each instead"
        )
    return Note(
        f"{name} has whole numbers from {distinct[0]:g} to {distinct[-1]:g}, like scores, but its "
        "fills are averages with fractions, which for codes of categories mean nothing",
        ("--round",),
        "round them if they must be whole",
        harmful=False,
    )


def value_notes(entries: Observed, labels: Labels | None) -> list[Note]:
    """Return a note on any angles, running totals, codes of categories or scores."""
    entries = _exact(entries)
    mode = _column_mode(labels)
    time = labels.time_mode if labels else None
    positions = None if labels is None or time is None else labels.positions(time)

    def note(name: str, own: Array) -> Note | None:
        own, along = own[:: len(own) // _SAMPLE + 1], None
        if labels and time is not None and positions is not None:
            rising = _never_falls(entries, own, time, positions)
            along = str(labels.names[time]) if rising else None
        return _note_on(name, entries.values[own], along)

    name = repr(labels.value_column) if labels and mode is None else "the data"
    overall = note(name, np.arange(len(entries)))
    if overall is not None or labels is None or mode is None:
        return [overall] if overall else []
    cells = math.prod(entries.shape[:-1])  # a column without gaps gets no fills to worry about
    found = (
        note(repr(name), own) for name, own in _columns(entries, labels, mode) if len(own) != cells
    )
    return sorted(filter(None, found), key=lambda note: not note.harmful)[:_MOST_CODES]


def check_values(entries: Observed, labels: Labels | None) -> list[str]:
    """Warn of whatever would make the fills wrong, and return every finding as text."""
    codes, notes = missing_codes(entries, labels), value_notes(entries, labels)
    warn_of_codes(codes)
    for note in notes:
        if note.harmful:
            _checks.warn(str(note), ValuesWarning)
    return [describe_codes(codes)] * bool(codes) + [str(note) for note in notes]


def refuse_pattern(entries: Observed) -> None:
    """Stop at ones and gaps, as a network's edges are listed: the gaps are its zeros."""
    if (entries.values == 1).all() and count_cells(entries) < math.prod(entries.shape):
        raise _checks.AdviceError(
            "every observed value is 1, so every fill would be 1 too",
            {"If the absent entries are zeros": ["--absent", "zero"]},
        )
