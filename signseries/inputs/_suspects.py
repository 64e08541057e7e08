"""One check of the values, whatever they came from: numbers that are no plain measurements.

Nothing here changes a value. Each finding says what was seen, and what to do.
"""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..support import _checks
from ..support._types import Array
from ._cells import fibre_keys
from ._observations import Observations, subset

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
        return True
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


def _columns(observations: Observations, mode: int) -> Iterator[tuple[str, Array]]:
    """Yield the name and the entries of each slice along `mode`."""
    labels, at = observations.labels, observations.indices[:, mode]
    order = np.argsort(at.astype(np.int16), kind="stable")
    for entries in np.split(order, np.flatnonzero(np.diff(at[order])) + 1):
        index = at[entries[0]]
        yield str(labels.axes[mode][index] if labels else index), entries


def _column_mode(observations: Observations) -> int | None:
    """Return the mode that a table's value columns became, if there are not too many."""
    labels = observations.labels
    if labels is None or not 1 < observations.shape[-1] <= _MOST_COLUMNS:
        return None
    return len(labels.shape) - 1 if labels.names[-1] in ("column", "variable") else None


def _exact(observations: Observations) -> Observations:
    if observations.censored is None:
        return observations
    if observations.censored.all():
        raise ValueError(
            "every value is censored, so nothing says how far they lie from their limits"
        )
    return subset(observations, observations.censored == 0)


def missing_codes(observations: Observations) -> list[Code]:
    """Return the numbers that most likely stand for missing values."""
    observations = _exact(observations)
    values = observations.values
    distinct, counts = np.unique(values, return_counts=True)
    overall = distinct[codes_among(distinct, counts)]
    codes = [Code(value, int(np.sum(values == value)), None) for value in overall]
    if (mode := _column_mode(observations)) is None:
        return codes
    variables = observations.labels is not None and observations.labels.variables is not None
    for name, entries in _columns(observations, mode):
        distinct, counts = np.unique(values[entries], return_counts=True)
        found = codes_among(distinct, counts) & ~np.isin(distinct, overall)
        if not variables:  # in one of many like columns, a 9 can lie apart by chance
            found &= (distinct < -1) | (distinct >= 99)
        if len(entries) >= _FEWEST / 2:
            codes += map(Code, distinct[found], counts[found].tolist(), [name] * found.sum())
    return codes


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
        advice = "They are used as data; if they are missing, replace them by NaN"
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


def _never_falls(observations: Observations, entries: Array, mode: int, positions: Array) -> bool:
    indices, values = observations.indices[entries], observations.values[entries]
    fibres = np.unique(fibre_keys(indices, observations.shape, mode), return_inverse=True)[1]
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


def value_notes(observations: Observations) -> list[Note]:
    """Return a note on any angles, running totals, codes of categories or scores."""
    observations = _exact(observations)
    labels, mode = observations.labels, _column_mode(observations)
    time = labels.time_mode if labels else None
    positions = None if labels is None or time is None else labels.positions(time)

    def note(name: str, entries: Array) -> Note | None:
        entries, along = entries[:: len(entries) // _SAMPLE + 1], None
        if labels and time is not None and positions is not None:
            rising = _never_falls(observations, entries, time, positions)
            along = str(labels.names[time]) if rising else None
        return _note_on(name, observations.values[entries], along)

    name = repr(labels.value_column) if labels and mode is None else "the data"
    overall = note(name, np.arange(len(observations)))
    if overall is not None or mode is None:
        return [overall] if overall else []
    found = (note(repr(name), entries) for name, entries in _columns(observations, mode))
    return sorted(filter(None, found), key=lambda note: not note.harmful)[:_MOST_CODES]


def check_values(observations: Observations) -> list[str]:
    """Warn of whatever would make the fills wrong, and return every finding as text."""
    codes, notes = missing_codes(observations), value_notes(observations)
    warn_of_codes(codes)
    for note in notes:
        if note.harmful:
            _checks.warn(str(note), ValuesWarning)
    return [describe_codes(codes)] * bool(codes) + [str(note) for note in notes]
