"""Holes in a regular sequence of dates."""

from typing import Any

import numpy as np
import pandas as pd

from ...support._types import Array
from .._positions import dates_of
from ._numbers import label_text

_FEWEST, _REGULAR = 4, 0.6  # dates, and their share of the sequence
_YEARS = 1500, 2200
_ISO_FORMATS = (
    *("%Y-%m-%d", "%Y-%m"),
    *(
        f"%Y-%m-%d{space}%H:%M{seconds}{zone}"
        for space in " T"
        for seconds in (":%S", "")
        for zone in ("", "Z", "+00:00")
    ),
)


def _holes(numbers: Array) -> Array:
    """Return the steps that whole numbers skip, if they are regular enough to have steps."""
    numbers = np.unique(numbers)
    step = np.diff(numbers).min(initial=np.ptp(numbers) or 1)
    if len(numbers) < _REGULAR * (np.ptp(numbers) // step + 1) or (np.diff(numbers) % step).any():
        return numbers[:0]
    return np.setdiff1d(np.arange(numbers[0], numbers[-1], step), numbers)


def _absent(dates: Any) -> Any:
    """Return the dates that a DatetimeIndex without a zone skips."""
    first = dates.min()
    if (dates == dates.normalize()).all():
        if dates.is_month_end.all() or (dates.day == first.day).all():
            months = _holes(np.array(12 * (dates.year - first.year) + dates.month - first.month))
            if dates.is_month_end.all():
                return pd.DatetimeIndex([first + pd.offsets.MonthEnd(n) for n in months.tolist()])
            return pd.DatetimeIndex([first + pd.DateOffset(months=n) for n in months.tolist()])
        if dates.day_of_week.max() < 5 and dates.day_of_week.nunique() == 5 and len(dates) >= 10:
            start, days = np.datetime64(first, "D"), dates.to_numpy("datetime64[D]")
            return pd.DatetimeIndex(np.busday_offset(start, _holes(np.busday_count(start, days))))
    ticks = (dates - first).to_numpy("timedelta64[us]").astype(np.int64)
    return first + pd.to_timedelta(_holes(ticks), "us")


def absent_dates(labels: Array) -> list[Any]:
    """Return the dates or years that `labels` skip, each in the labels' own form."""
    if len(labels) < _FEWEST:
        return []
    first = labels[0]
    if all(len(text := label_text(label)) == 4 and text.isdecimal() for label in labels):
        years = np.array([int(label_text(label)) for label in labels])
        dated = _YEARS[0] <= years.min() and years.max() <= _YEARS[1]
        return [type(first)(year) for year in _holes(years)] if dated else []
    if isinstance(first, pd.Period):
        ordinals = _holes(np.array([label.ordinal for label in labels]))
        return [pd.Period(ordinal=int(n), freq=first.freq) for n in ordinals]
    if (found := dates_of(labels)) is None:
        return []
    dates, form = found
    zone = getattr(first, "tzinfo", None)
    local = dates.tz_convert(zone).tz_localize(None) if zone else dates.tz_localize(None)
    if form is not None:
        return _as_text(labels, local, form)
    if zone is None:
        plain_dates = labels.dtype == object and not hasattr(first, "hour")
        return list(_absent(local).date if plain_dates else _absent(local))
    if (local == local.normalize()).all():  # days follow the clock, and hours do not
        return list(_absent(local).tz_localize(zone, nonexistent="shift_forward"))
    return list(_absent(dates.tz_localize(None)).tz_localize("UTC").tz_convert(zone))


def _as_text(labels: Array, dates: Any, form: str) -> list[str]:
    if form != "ISO8601":
        return list(_absent(dates).strftime(form))
    for form in _ISO_FORMATS:
        if dates[0].strftime(form) == labels[0]:
            return list(_absent(dates).strftime(form))
    zone = pd.Timestamp(labels[0]).tzinfo
    absent = _absent(dates).tz_localize("UTC").tz_convert(zone) if zone else _absent(dates)
    return [date.isoformat("T" if "T" in labels[0] else " ") for date in absent]
