"""Dates and times of day, of which sources hold more than Python's own types can."""

from __future__ import annotations

import datetime
import re
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from partreat_py._base.errors import PartreatError

# How many ticks of each unit make a second.
TICKS = {"s": 1.0, "ms": 1e3, "us": 1e6, "ns": 1e9}
MICROSECONDS = 1_000_000
# In microseconds. It makes up for rounding when nanoseconds are cut off.
HALF_A_NANOSECOND = 0.0005
_CALENDAR = np.array(["0001-01-01", "10000-01-01"], "datetime64[D]")


def in_calendar(moments: np.ndarray[Any, Any]) -> bool:
    """Tell whether all of NumPy's dates or moments lie in the years 1 to 9999, or are missing."""
    unit, _ = np.datetime_data(moments.dtype)
    if unit == "ns":
        # Nanoseconds reach only from 1678 to 2262, so the calendar's ends would overflow.
        return True
    first, end = _CALENDAR.astype(moments.dtype)
    return not ((moments < first) | (moments >= end)).any()


def listed_cells(name: str, cells: pd.Index[Any]) -> list[Any]:
    """Return distinct cells as Python's values, unless one is a date that no label could name."""
    with suppress(OverflowError, ValueError, NotImplementedError):
        if not isinstance(cells, pd.DatetimeIndex) or _have_days(cells):
            return list(cells)
    raise PartreatError(
        f"Column {name!r} holds a date that is infinite, or outside the years 1 to 9999. "
        "Replace it, or convert the column to text."
    )


def _have_days(moments: pd.DatetimeIndex) -> bool:
    """Tell whether moments lie within the calendar, both in UTC and in their own time zone."""
    in_utc = moments.to_numpy(f"datetime64[{moments.unit}]")
    return in_calendar(in_utc) and in_calendar(moments.tz_localize(None).to_numpy())


def span_of(text: str) -> tuple[datetime.datetime, datetime.datetime] | None:
    """Return where an ISO month, day or moment starts, and where the next one does."""
    try:
        if re.fullmatch(r"\d{4}-\d\d", text):
            start = datetime.datetime.fromisoformat(f"{text}-01")
            return start, (start + datetime.timedelta(days=31)).replace(day=1)
        start = datetime.datetime.fromisoformat(text.replace("/", "-"))
        step = datetime.timedelta(days=1) if len(text) <= 10 else datetime.timedelta.resolution
        return start, start + min(step, datetime.datetime.max - start.replace(tzinfo=None))
    except (ValueError, OverflowError):
        return None


def in_zone(moment: datetime.datetime, zone: Any, name: str) -> datetime.datetime:
    """Make a moment comparable with those of a column; without a zone, it is in the column's."""
    if moment.tzinfo is None:
        if zone is None or isinstance(zone, datetime.timezone):
            return moment.replace(tzinfo=zone)
        moment = pd.Timestamp(moment).tz_localize(zone, True, "shift_forward")
    if zone is None:
        raise PartreatError(f"Column {name!r} has no time zone. Give its filter none either.")
    return pd.Timestamp(moment).tz_convert(zone).to_pydatetime()


def time_of_day(seconds: float) -> str:
    """Write the seconds since midnight as Python writes a time."""
    whole, fraction = divmod(int(seconds * MICROSECONDS + HALF_A_NANOSECOND), MICROSECONDS)
    text = f"{whole // 3600:02}:{whole // 60 % 60:02}:{whole % 60:02}"
    return f"{text}.{fraction:06}" if fraction else text


def microseconds_of(time: str) -> int:
    """Undo `time_of_day`, into microseconds."""
    hours, minutes, seconds = map(float, time.split(":"))
    return round((hours * 3600 + minutes * 60 + seconds) * MICROSECONDS)
