"""Values that are no measurements, and stop a fit: codes such as -999, and a list of ones."""

import math
import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..entries._cells import count_cells
from ..entries._observed import Observed, subset
from ..support import _checks
from ..support._types import Array
from ._labels import Labels

_MOST_COLUMNS = 2000  # that are checked one by one
_MOST_CODES = 4  # at each end of the values
_CODE_DIGITS = re.compile(r"(9+[6-9]?|88+|77+)(\.9+)?|255|3276[78]|65535|214748364[78]")
_HUGE = 1e20  # the smallest of the usual fill values of gridded data
_FEWEST = 15  # values of a column, below which one may lie apart by chance


class Code(NamedTuple):
    """A number that most likely stands for a missing value."""

    value: float
    times: int
    column: str | None  # set if the number is an ordinary value in other columns

    @property
    def text(self) -> str:
        """The number, with every digit."""
        return repr(float(self.value)).removesuffix(".0")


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
    if not any(_may_be_code(end, np.sum(values == end)) for end in (values.min(), values.max())):
        return {}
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
        for value, count in _codes_in(values[own], _FEWEST).items():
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


def refuse_codes(codes: list[Code]) -> None:
    """Stop at likely codes, which would spoil every fill if they are no data."""
    each, words = [], []
    for code in codes:
        each.append(
            f"{code.text} ({code.times:,} x{f' in {code.column!r}' if code.column else ''})"
        )
        words += ["--na", f"{code.column}={code.text}" if code.column else code.text]
    if codes:
        raise _checks.AdviceError(
            f"likely codes for missing values lie far from the other values: {', '.join(each)}",
            {"If they are missing": words, "If they are real values": ["--keep-codes"]},
        )


def refuse_pattern(entries: Observed) -> None:
    """Stop at ones and gaps, as a network's edges are listed: the gaps are its zeros."""
    if (entries.values == 1).all() and count_cells(entries) < math.prod(entries.shape):
        raise _checks.AdviceError(
            "every observed value is 1, so every fill would be 1 too",
            {"If the absent entries are zeros": ["--absent", "zero"]},
        )
