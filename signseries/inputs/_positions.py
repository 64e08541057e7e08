"""Where a mode's labels lie on a line, if they are numbers or dates."""

import datetime
import re
from numbers import Number
from typing import Any

import numpy as np

from ..support._types import Array

_ENOUGH_LABELS = 500  # to tell what kind they are
_DAY = np.timedelta64(1, "D")
# One number amid the same words in every label: "week 3", "X1990", "2.5 mM".
_NUMBERED = re.compile(r"(\D*?)((?<![^\s(=])-)?(\d+(?:[.,]\d+)?(?:[eE][+-]?\d+)?)(\D*)")
_YEAR_CODE = re.compile(r" \[YR\d{4}\]$")
_CLOCK = re.compile(r"(\d{1,2}):(\d\d)(?::(\d\d))?")
_OFFSET = re.compile(r":[\d.]+ ?([+-])(\d\d):?(\d\d)?$")
_QUARTER = re.compile(r"(\d{4})[- ]?Q([1-4])")
_MONTHS = (
    *("january", "february", "march", "april", "may", "june", "july", "august"),
    *("september", "october", "november", "december"),
)
_DATE_FORMATS = [
    day + clock
    for day in ("%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%Y/%m/%d", "%d-%m-%Y", "%d-%b-%Y", "%d %b %Y")
    for clock in ("", " %H:%M", " %H:%M:%S")
] + ["%d/%m/%y", "%m/%d/%y", "%b %Y", "%b-%y", "%B %Y", "%YM%m"]


def positions_of(labels: Array) -> Array | None:
    """Return distinct positions for the labels, in days for dates, or None."""
    found = _numbers(labels)
    if found is None and (dates := dates_of(labels)) is not None:
        found = np.asarray((dates[0] - dates[0].min()) / _DAY, float)
    if found is None or not np.isfinite(found).all() or len(np.unique(found)) < len(found):
        return None
    return found


def month_number(text: str) -> int | None:
    """Return 1 for January or Jan, and so on."""
    numbers = (n for n, name in enumerate(_MONTHS, 1) if text.lower() in (name, name[:3]))
    return next(numbers, None)


def is_dated(labels: Array) -> bool:
    """Tell whether the labels are dates, of any calendar."""
    some = np.asarray(labels[:: len(labels) // _ENOUGH_LABELS + 1])
    return hasattr(some[0], "calendar") or dates_of(some) is not None


def clock_shifts(labels: Array) -> Array:
    """Return by how many days each date's clock is ahead of that of the first."""
    if labels.dtype.kind not in "OU":
        return np.zeros(len(labels))
    shifts = np.array([_utc_offset(label) for label in labels])
    return shifts - shifts[0]


def _utc_offset(label: Any) -> float:
    if isinstance(label, datetime.datetime):
        return (label.utcoffset() or datetime.timedelta()) / datetime.timedelta(days=1)
    if isinstance(label, str) and (found := _OFFSET.search(label)):
        return float(f"{found[1]}1") * (int(found[2]) + int(found[3] or 0) / 60) / 24
    return 0.0


def _numbers(labels: Array) -> Array | None:
    if labels.dtype.kind in "iuf":
        return labels.astype(float)
    if labels.dtype.kind == "m":
        return labels / _DAY
    if labels.dtype.kind not in "OU":
        return None
    numbers, shapes = [], set()
    for label in labels:
        number, shape = _number(label)
        shapes.add(shape)
        if shape is None or len(shapes) > 1:
            return None
        numbers.append(number)
    return np.array(numbers, float)


def _number(label: Any) -> tuple[Any, Any]:
    """Return a label's number, and what all labels must share for it to count."""
    label = getattr(label, "mid", getattr(label, "ordinal", label))  # an Interval or a Period
    if isinstance(label, Number):
        return label, "number"
    if hasattr(label, "calendar"):  # of cftime
        return label.toordinal(fractional=True), "date"
    if isinstance(label, datetime.date):
        return None, None
    text = _YEAR_CODE.sub("", str(label))
    if found := _CLOCK.fullmatch(text):
        return int(found[1]) + int(found[2]) / 60 + int(found[3] or 0) / 3600, "clock"
    if month := month_number(text):
        return month - 1, "month"
    if found := _QUARTER.fullmatch(text):
        return 4 * int(found[1]) + int(found[2]), "quarter"
    if found := _NUMBERED.fullmatch(text):
        return float((found[2] or "") + found[3].replace(",", ".")), (found[1], found[4])
    return None, None


def dates_of(labels: Array) -> tuple[Any, str | None] | None:
    """Return labels as a DatetimeIndex, with their format if they are text, or None.

    Where day and month could be either way round, the closer-knit dates win.
    """
    import pandas as pd

    if labels.dtype.kind == "M" or all(isinstance(x, datetime.date) for x in labels):
        return pd.to_datetime(labels, utc=True), None
    if labels.dtype.kind not in "OU" or not all(isinstance(x, str) for x in labels):
        return None
    if not re.search(r"\d", labels[0]) or not re.search(r"[-/. M]", labels[0]):
        return None
    readings = []
    for form in ["ISO8601"] if re.match(r"\d{4}-\d\d", labels[0]) else _DATE_FORMATS:
        try:
            readings.append((pd.to_datetime(labels, format=form, utc=True), form))
        except ValueError:
            continue
    return min(readings, key=lambda found: found[0].max() - found[0].min(), default=None)
