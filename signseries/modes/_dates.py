"""The one reader of dates, however they are spelled; and the dates that a sequence skips."""

import datetime
import re
from typing import Any, NamedTuple

import numpy as np

from ..support._types import Array

_ENOUGH_LABELS = 500  # to tell what kind they are
_PARTS = (  # the day, and any clock with its half of the day and its zone
    r"^(?P<day>.*?)(?:(?P<space>,? +|T)(?P<clock>\d{1,2}:\d\d(?::\d\d(?:\.\d+)?)?) ?"
    r"(?P<half>[AaPp][Mm])? ?(?P<zone>Z|UTC|GMT|[+-]\d\d(?::?\d\d)?)?)?$"
)
# The orders of a day's fields. What stands between them is taken from the labels themselves.
_ORDERS = (
    *("%Y %m %d", "%d %m %Y", "%m %d %Y", "%d %m %y", "%m %d %y", "%Y %m", "%m %Y", "%G %V"),
    *("%d %b %Y", "%d %b %y", "%Y %b %d", "%b %d %Y", "%b %Y", "%b %y", "%Y %b"),
)
_FIELD = re.compile(r"\d+|[A-Za-z]{3,}")
_RUN_TOGETHER = {6: "%Y%m", 8: "%Y%m%d", 10: "%Y%m%d%H", 12: "%Y%m%d%H%M", 14: "%Y%m%d%H%M%S"}
_FEWEST, _REGULAR = 4, 0.6  # dates, and their share of the sequence
_YEARS = 1500, 2200


class Dates(NamedTuple):
    """Labels as times."""

    clock: Any  # a DatetimeIndex of what the clock on the wall shows
    ahead: Array  # by how much that is ahead of UTC
    spelling: str | None = None  # of the day, if the labels are text or numbers
    unclear: bool = False  # whether day and month could be the other way round

    @property
    def instants(self) -> Any:
        """The times in UTC."""
        return self.clock - self.ahead


def _spellings(day: str) -> list[str]:
    """Return the formats that one day may be written in."""
    if day.isdecimal():
        known = re.match("19|20", day) and len(day) in _RUN_TOGETHER
        return [_RUN_TOGETHER[len(day)]] if known else []
    before, *marks, after = _FIELD.split(day + " ") if _FIELD.search(day) else ("?", "")
    # 2020.5 is a number, and 1998-W05 a week.
    if before or after != " " or marks == ["."] or not set("".join(marks)) <= set("-/., MW"):
        return []
    orders = [own.split() for own in _ORDERS if ("%V" in own) == ("W" in "".join(marks))]
    fitting = (own for own in orders if len(own) == len(marks) + 1)
    found = ("".join(map(str.__add__, own, [*marks, ""])) for own in fitting)
    return [own.replace("%b", "%B") if re.search("[A-Za-z]{4}", day) else own for own in found]


def _parsed(days: Any, spelling: str) -> Any:
    """Return the days, with NaT where they are not so spelled. A week begins on its Monday."""
    import pandas as pd

    if "%V" in spelling:
        days, spelling = days + " 1", spelling + " %u"
    return pd.to_datetime(days.to_numpy(), format=spelling, errors="coerce")


def _unevenness(times: Any) -> tuple[float, Any]:
    """Return the span in typical steps, and then the span: less of each is likelier."""
    steps = np.diff(times.unique().sort_values()) / np.timedelta64(1, "D")
    return (np.round(steps / np.median(steps)).sum(), steps.sum()) if len(steps) else (0, 0)


def _ahead(zone: str) -> int:
    digits = re.sub(r"\D", "", zone).ljust(4, "0")
    return (-1 if zone.startswith("-") else 1) * (60 * int(digits[:2]) + int(digits[2:]))


def _from_text(texts: Array) -> Dates | None:
    import pandas as pd

    first = re.match(_PARTS, str(max(texts[:_ENOUGH_LABELS], key=lambda own: len(str(own)))))
    if first is None or not (spellings := _spellings(first["day"])):
        return None
    parts = pd.Series(texts, dtype=object).astype(str).str.extract(_PARTS).fillna("")
    digits = first["day"].isdecimal()
    if digits and not parts["day"].str.fullmatch(rf"(19|20)\d{{{len(first['day']) - 2}}}").all():
        return None
    days = {own: _parsed(parts["day"], own) for own in spellings}
    if not (days := {own: found for own, found in days.items() if not found.hasnans}):
        return None
    spelling = min(days, key=lambda own: _unevenness(days[own]))
    clock = pd.to_timedelta(
        parts["clock"].replace({r"^(\d+:\d+)$": r"\1:00", "^$": "0:00:00"}, regex=True)
    )
    half, noon = parts["half"].str.lower(), pd.Timedelta(hours=12)
    clock = clock.mask(half != "", clock % noon + noon * (half == "pm").astype(int))
    zones, distinct = parts["zone"].factorize()
    ahead = np.array([_ahead(zone) for zone in distinct], "m8[m]")[zones]
    unclear = any(not own.equals(days[spelling]) for own in days.values())
    return Dates(days[spelling] + clock.to_numpy("m8[us]"), ahead, spelling, unclear)


def dates_of(labels: Array) -> Dates | None:
    """Read labels as dates, if all are. Of day or month first, the more regular reading wins."""
    import pandas as pd

    if labels.dtype.kind == "M":
        return Dates(pd.DatetimeIndex(labels), np.zeros(len(labels), "m8[s]"))
    if labels.dtype.kind == "f" and np.abs(labels).max() < 1e15 and not (labels % 1).any():
        labels = labels.astype(np.int64)
    if isinstance(labels[0], pd.Period):
        return None  # whose own count is the more regular
    if not isinstance(labels[0], datetime.date):
        return _from_text(labels) if labels.dtype.kind in "iuOU" else None
    if not all(isinstance(label, datetime.date) for label in labels):
        return None
    stamps = [pd.Timestamp(label) for label in labels]
    ahead = np.array([stamp.utcoffset() or datetime.timedelta() for stamp in stamps], "m8[s]")
    return Dates(pd.DatetimeIndex(np.array([s.to_datetime64() for s in stamps]) + ahead), ahead)


def is_dated(labels: Array) -> bool:
    """Tell whether the labels are dates, of any calendar."""
    some = np.asarray(labels[:: len(labels) // _ENOUGH_LABELS + 1])
    return hasattr(some[0], "calendar") or dates_of(some) is not None


def clock_shifts(labels: Array) -> Array:
    """Return by how many days each date's clock is ahead of that of the first."""
    dates = dates_of(labels)
    return (
        np.zeros(len(labels))
        if dates is None
        else (dates.ahead - dates.ahead[0]) / np.timedelta64(1, "D")
    )


def _holes(numbers: Array) -> Array:
    """Return the steps that whole numbers skip, if they are regular enough to have steps."""
    numbers = np.unique(numbers)
    step = np.diff(numbers).min(initial=np.ptp(numbers) or 1)
    if len(numbers) < _REGULAR * (np.ptp(numbers) // step + 1) or (np.diff(numbers) % step).any():
        return numbers[:0]
    return np.setdiff1d(np.arange(numbers[0], numbers[-1], step), numbers)


def _skipped(times: Any) -> Any:
    """Return what the sparsest calendar that has all these times has besides."""
    import pandas as pd

    times = times.unique().sort_values()
    shortest = (times[1:] - times[:-1]).min()
    if not (times[-1] - times[0]) / shortest < 2 * len(times) / _REGULAR:
        return times[:0]
    steps: list[Any] = [shortest]
    if months := int(np.diff(12 * times.year + times.month).min()):
        ends = pd.offsets.MonthEnd, pd.offsets.BMonthEnd, pd.offsets.BMonthBegin
        steps += [pd.DateOffset(months=months), *(kind(months) for kind in ends)]
    if set(times.day_of_week) == set(range(5)) and len(times) >= 10:
        steps.append(pd.offsets.BDay())
    grids = (pd.date_range(times[0], times[-1], freq=step, unit=times.unit) for step in steps)
    fitting = [
        grid for grid in grids if len(times) >= _REGULAR * len(grid) and times.isin(grid).all()
    ]
    return min(fitting, key=len, default=times).difference(times)


def _spelled(moment: Any, spelling: str, like: Any) -> Any:
    """Write a time as its neighbour `like` is written."""
    if not isinstance(like, str):
        return type(like)(moment.strftime(spelling))
    parts = re.match(_PARTS, like)
    assert parts is not None
    if not parts["clock"]:
        return moment.strftime(spelling)
    clock = ("%I" if parts["half"] else "%H") + ":%M:%S"[: 3 * parts["clock"].count(":")]
    ending = like[parts.end("clock") :].replace(parts["half"] or "%p", "%p")
    return moment.strftime(spelling + parts["space"] + clock + ending)


def absent_dates(labels: Array) -> list[Any]:
    """Return the dates or years that `labels` skip, each in the labels' own form."""
    import pandas as pd

    first = labels[0]
    if len(labels) < _FEWEST:
        return []
    if all(re.fullmatch(r"\d{4}(\.0)?", str(label)) for label in labels):
        years = np.array(labels, float).astype(int)
        dated = _YEARS[0] <= years.min() and years.max() <= _YEARS[1]
        return [type(first)(year) for year in _holes(years)] if dated else []
    if isinstance(first, pd.Period):
        ordinals = _holes(np.array([label.ordinal for label in labels]))
        return [pd.Period(ordinal=int(n), freq=first.freq) for n in ordinals]
    if (dates := dates_of(labels)) is None:
        return []
    daily = (dates.clock - dates.clock.normalize()).nunique() == 1  # days follow the clock
    known = dates.clock if daily else dates.instants
    absent, order = _skipped(known), np.argsort(known)
    if dates.spelling is not None:
        before = order[known[order].searchsorted(absent) - 1]
        shown = absent if daily else absent + dates.ahead[before]
        return [
            _spelled(own, dates.spelling, like)
            for own, like in zip(shown, labels[before], strict=True)
        ]
    if zone := getattr(first, "tzinfo", None):
        absent = absent.tz_localize(
            zone if daily else "UTC", ambiguous=False, nonexistent="shift_forward"
        )
        return list(absent.tz_convert(zone))
    return list(absent.date if type(first) is datetime.date else absent)
