"""Bring an engine's dates and times to the cells that they are in memory, and back."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import narwhals as nw

from partreat_py._base.inputs import is_missing
from partreat_py._sources.columns.dates import (
    HALF_A_TICK,
    MICROSECONDS,
    microseconds_of,
    time_of_day,
)
from partreat_py._sources.columns.frames import from_series


def nameable(cells: nw.Expr, stored: Any) -> nw.Expr:
    """Return cells that a value of Python can equal, so moments without their nanoseconds."""
    if isinstance(stored, nw.Datetime) and stored.time_unit == "ns":
        return cells.cast(nw.Datetime("us", stored.time_zone))
    return cells


def as_cells(name: str, fetched: nw.Series[Any], zone: str | None, is_time: bool) -> list[Any]:
    """List fetched cells: moments in their `zone`, and seconds as text if the column `is_time`."""
    if is_time:
        return [None if is_missing(own) else time_of_day(own) for own in fetched.to_list()]
    if fetched.dtype not in (nw.Date, nw.Datetime):
        return fetched.to_list()
    # Even without a zone, this is needed to refuse the dates that Python cannot hold.
    places, moments = from_series(name, fetched, zone).distinct
    if zone is None:
        return fetched.to_list()
    return [None if k < 0 else moments[k].to_pydatetime() for k in places]


def in_microseconds(
    seconds: nw.Expr, codes: Sequence[tuple[str, int]]
) -> tuple[nw.Expr, list[tuple[float, int]]]:
    """Write a column of times, and the times that have codes, as numbers that compare exactly."""
    microseconds = (seconds * MICROSECONDS + HALF_A_TICK).floor()
    return microseconds, [(float(microseconds_of(time)), code) for time, code in codes]
