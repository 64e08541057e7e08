"""Which columns are flags of censoring: those that the user names, or whose cells show it.

A flagged value is a detection limit, so flagged values pile up at the edge of their variable.
Under a column that has nothing to do with censoring, they look like all others.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...support._checks import AdviceError
from ...support._types import Array
from .._flags import read_flags
from ._columns import MOST_LEVELS, Column, Kind
from ._numbers import as_text, is_undetected

Flags = dict[Any, list[Any]]  # a column of flags -> the columns whose values fit it

_SIGNS = ("<", "<=", "≤", ">", ">=", "≥")
_EXACT = ("", "=", "detected", "detect", "na", "n/a", "nan", "ok")
_FEWEST_VALUES = 5  # distinct ones, of a measurement
_PILE = 3.0  # times as many rows for each value as the measurements have
_SHARED = 0.1  # of the measurements, that may equal a limit by chance
_EDGE = 0.05  # of the measurements, that may lie beyond the typical limit
_AT_THE_EDGE = 0.25  # of the limits; in a column of several analytes, only the lowest's are
_CONTINUOUS = 0.2  # distinct values for each row, among which a pile cannot be a natural class
NO, DOUBTFUL, YES = range(3)


def told_flags(cells: Any, part: bool) -> Array:
    """Read a column of flags. Beside signs and words, other remarks leave a value exact."""
    texts = as_text(cells).str.strip()
    texts = texts.mask(is_undetected(texts), "<")
    if texts.isin(_SIGNS).any() or (
        part and not texts.str.fullmatch("(?i)[-01.]*|true|false").all()
    ):
        texts = texts.where(texts.isin(_SIGNS), "")
    texts = texts.mask(texts.str.lower().isin(_EXACT), "")
    return read_flags(texts.to_numpy(object), (len(texts),), not part)


def _could_be_flags(column: Column) -> bool:
    """Tell whether a column holds True and False, signs such as <, or words such as ND."""
    if not 0 < column.size <= MOST_LEVELS or column.cells.dtype.kind in "iufMm":
        return False
    undetected = is_undetected(column.texts)
    plain = undetected | column.texts.str.lower().isin(_EXACT)
    return bool(
        column.truths or column.texts.isin(_SIGNS).any() or (undetected.any() and plain.all())
    )


def _evidence(flags: Column, sides: Array, values: Array) -> int:
    """Say whether a column's flagged values look like limits."""
    limits, measured = values[sides != 0], values[(sides == 0) & ~np.isnan(values)]
    if np.isnan(limits).all():  # then words such as ND explain the gaps
        return YES if not flags.truths and 2 * len(measured) > np.sum(sides == 0) else NO
    sides, limits = sides[sides != 0][~np.isnan(limits)], limits[~np.isnan(limits)]
    if (distinct := len(np.unique(measured))) < _FEWEST_VALUES or not limits.any():
        return NO
    repeats = len(limits) / len(np.unique(limits)) >= _PILE * len(measured) / distinct
    piled = repeats and np.isin(measured, limits).mean() <= _SHARED
    ends = np.quantile(measured, [_EDGE, 1 - _EDGE])[(sides > 0).astype(int)]
    at_edge = np.mean(sides * (limits - ends) >= 0) >= _AT_THE_EDGE
    if flags.truths:  # which are far more often a plain yes or no
        return int(piled) + (piled and at_edge and distinct > _CONTINUOUS * len(measured))
    return YES if piled or (at_edge and flags.texts.isin(_SIGNS).any()) else int(at_edge)


def find_flags(free: list[Column], columns: list[Column], told: Sequence[Any] | None) -> Flags:
    """Return the columns of flags; unless the user has `told` them, those among the `free`."""
    if told is not None:
        return {name: [] for name in told}
    numbers = [own for own in columns if own.kind is Kind.NUMBER and not own.truths]
    found, doubtful = {}, []
    for column in filter(_could_be_flags, free):
        if not (sides := told_flags(column.cells.mask(column.blank), True)).any():
            continue
        others = (own for own in numbers if own is not column)
        evidence = {own.name: _evidence(column, sides, own.amounts) for own in others}
        if fitting := [name for name, own in evidence.items() if own == YES]:
            found[column.name] = fitting
        elif DOUBTFUL in evidence.values() or (evidence and column.texts.isin(_SIGNS).any()):
            doubtful.append(str(column.name))
    if doubtful:
        choices = {"If so": [*map(str, found), *doubtful], "If not": [*map(str, found)] or ["none"]}
        raise AdviceError(
            f"the cells leave open whether {', '.join(map(repr, doubtful))} marks the values that "
            "are only a detection limit",
            {when: ["--censored", *names] for when, names in choices.items()},
        )
    return found
