"""Labels that JSON has no type for, as small objects whose keys name the type."""

import datetime
import decimal
import sys
from typing import Any

import numpy as np

from ..support._extras import require

_TIMES: dict[str, Any] = {
    "datetime": datetime.datetime,  # before date, of which it is a subclass
    "date": datetime.date,
    "time": datetime.time,
}


def encode(value: Any) -> dict[str, Any] | None:
    """Describe a date, a period, an interval or a decimal."""
    pd: Any = sys.modules.get("pandas")
    if isinstance(value, decimal.Decimal):
        return {"decimal": str(value)}
    if hasattr(value, "calendar"):  # of cftime
        parts = [*value.timetuple()[:6], value.microsecond]
        return {"cftime": [value.calendar, value.has_year_zero, *parts]}
    if pd is not None:
        if value is pd.NA or value is pd.NaT:
            return None
        if isinstance(value, pd.Period):
            return {"period": [value.ordinal, value.freqstr]}
        if isinstance(value, pd.Interval):
            ends = (np.asarray(end).item() for end in (value.left, value.right))
            plain = [end if isinstance(end, int | float) else encode(end) for end in ends]
            return {
                "interval": [
                    *(str(x) if x in (np.inf, -np.inf) else x for x in plain),
                    value.closed,
                ]
            }
        if isinstance(value, datetime.timedelta | np.timedelta64):
            return {"timedelta": pd.Timedelta(value).value}
        if isinstance(value, pd.Timestamp | np.datetime64):
            stamp = pd.Timestamp(value)
            zone = getattr(stamp.tzinfo, "key", None) or getattr(stamp.tzinfo, "zone", None)
            return {"timestamp": [stamp.isoformat(), zone, stamp.unit]}
    for name, kind in _TIMES.items():
        if isinstance(value, kind):
            return {name: value.isoformat()}
    raise TypeError(f"cannot save {value!r}: labels and settings must be text, numbers or dates")


def decode(item: dict[str, Any]) -> Any:
    """Undo `encode`; any other object stays as it is."""
    name, content = next(iter(item.items())) if len(item) == 1 else (None, None)
    if name in _TIMES:
        return _TIMES[name].fromisoformat(content)
    if name == "decimal":
        return decimal.Decimal(str(content))
    if name == "cftime" and content is not None:
        calendar, year_zero, *parts = content
        return require("cftime", "data").datetime(
            *parts, calendar=calendar, has_year_zero=year_zero
        )
    if name not in ("period", "interval", "timedelta", "timestamp") or content is None:
        return item
    import pandas as pd

    if name == "period":
        return pd.Period(ordinal=content[0], freq=content[1])
    if name == "interval":
        return pd.Interval(
            *(float(x) if isinstance(x, str) else x for x in content[:2]), content[2]
        )
    if name == "timedelta":
        return pd.Timedelta(content)
    stamp = pd.Timestamp(content[0]).as_unit(content[2])
    return stamp.tz_convert(content[1]) if content[1] else stamp
