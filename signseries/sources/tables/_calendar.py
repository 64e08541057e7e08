"""Columns of year, month, day, hour and minute, which together are one column of dates."""

from typing import Any

import numpy as np

from ...modes._positions import month_number
from ...support._types import Array

_UNITS = {
    "year": ("year", "yr", "yyyy"),
    "month": ("month", "mon", "mo", "mm"),
    "day": ("day", "dy", "dd"),
    "hour": ("hour", "hr", "hh"),
    "minute": ("minute",),
}
_PLAIN_YEAR, _LEAP_YEAR = 2001, 2000  # stand in where a table has no year


def date_parts(names: Any) -> dict[str, Any]:
    """Return each unit's column, for a month with the units that adjoin it; or nothing."""
    by_word = {str(name).lower(): name for name in names}
    parts = {}
    for unit, words in _UNITS.items():
        found = [by_word[word] for word in words if word in by_word]
        if found:
            parts[unit] = found[0]
        elif unit != "year":
            break
    return parts if "month" in parts and len(parts) > 1 else {}


def joined_name(parts: dict[str, Any]) -> str:
    """Name the column that the parts make, as in year-month-day."""
    return "-".join(map(str, parts.values()))


def joined_dates(frame: Any, parts: dict[str, Any]) -> Any:
    """Return each row's date, or None unless all rows have a real one."""
    import pandas as pd

    numbers = {}
    for unit, name in parts.items():
        codes, labels = frame[name].factorize()
        texts = [str(label) for label in labels]
        if unit == "month":
            texts = [str(month_number(text) or text) for text in texts]
        found = np.append(pd.to_numeric(texts, "coerce"), np.nan)[codes]
        if (found % 1 != 0).any():
            return None
        numbers[unit] = found
    days = numbers.get("day", np.ones(len(frame)))
    leap = ((numbers["month"] == 2) & (days == 29)).any()
    years = numbers.get("year", _LEAP_YEAR if leap else _PLAIN_YEAR)
    table = pd.DataFrame({"year": years, "month": numbers["month"], "day": days})
    hours, minutes = numbers.get("hour", 0 * days), numbers.get("minute", 0 * days)
    dates = pd.to_datetime(table, errors="coerce")
    if dates.isna().any() or (np.abs(hours) > 24).any() or (np.abs(minutes) > 59).any():
        return None
    return (dates + pd.to_timedelta(60 * hours + minutes, "min")).set_axis(frame.index)


def part_of(dates: Array, unit: str) -> Array:
    """Return the year, month, day, hour or minute of each date."""
    import pandas as pd

    return np.asarray(getattr(pd.DatetimeIndex(dates), unit))
