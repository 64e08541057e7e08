"""Where a mode's labels lie on a line, if they are numbers or dates."""

import re
from numbers import Number
from typing import Any

import numpy as np

from ..support._types import Array
from ._dates import dates_of

_DAY = np.timedelta64(1, "D")
# One number amid the same words in every label: "week 3", "X1990", "2.5 mM".
_NUMBERED = re.compile(r"(\D*?)((?<![^\s(=])-)?(\d+(?:[.,]\d+)?(?:[eE][+-]?\d+)?)(\D*)")
_YEAR_CODE = re.compile(r" \[YR\d{4}\]$")
_CLOCK = re.compile(r"(\d{1,2}):(\d\d)(?::(\d\d))?")
_QUARTER = re.compile(r"(?=.*(\d{4}))(?=.*Q([1-4]))[-/ Q\d]{6,7}")  # 1998Q1, or Q1 1998
_MONTHS = (
    *("january", "february", "march", "april", "may", "june", "july", "august"),
    *("september", "october", "november", "december"),
)


def positions_of(labels: Array) -> Array | None:
    """Return distinct positions for the labels, in days for dates, or None."""
    dates = dates_of(labels)
    found = (
        _numbers(labels)
        if dates is None
        else np.asarray((dates.instants - dates.instants.min()) / _DAY)
    )
    if found is None or not np.isfinite(found).all() or len(np.unique(found)) < len(found):
        return None
    return found


def month_number(text: str) -> int | None:
    """Return 1 for January or Jan, and so on."""
    numbers = (n for n, name in enumerate(_MONTHS, 1) if text.lower() in (name, name[:3]))
    return next(numbers, None)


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
