"""Take the columns of a table in memory."""

from __future__ import annotations

import json
import sys
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import narwhals as nw
import pandas as pd

from partreat_py._base.errors import PartreatError
from partreat_py._sources.columns.dates import TICKS, in_calendar, time_of_day
from partreat_py._sources.columns.table import Column, ColumnTable, stored, table_of
from partreat_py._sources.request import Request


def from_frame(data: Any, request: Request) -> ColumnTable:
    """Read a pandas, Polars or Arrow table, or a mapping of columns."""
    if isinstance(data, pd.DataFrame):
        header = list(data.columns)
        return table_of(request, header, lambda name, k, n: stored(name, data.iloc[:n, k]))
    if isinstance(data, Mapping):
        return _from_mapping(data, request)
    arrow = sys.modules.get("pyarrow")
    if arrow is not None and isinstance(data, arrow.Table | arrow.RecordBatch):
        return table_of(
            request,
            data.schema.names,
            lambda name, k, n: from_arrow(name, data[k][:n], data.field(k)),
        )
    frame = nw.from_native(data, pass_through=True)
    if not isinstance(frame, nw.DataFrame):
        raise PartreatError(
            f"The data is a {type(data).__name__}. Pass a path, a pandas, Polars or Arrow "
            "table, or a DuckDB, Spark or Ibis one; for two vectors use estimate()."
        )
    return table_of(request, frame.columns, lambda name, k, n: from_series(name, frame[:n, k]))


def _from_mapping(data: Mapping[Any, Any], request: Request) -> ColumnTable:
    vectors, places = list(data.values()), request.positions(list(data))
    named = _aligned({name: vectors[places[name]] for name in request.columns})
    first = next(iter(named.values()))

    def take(name: str, k: int, rows: int | None) -> Column:
        if name in named:
            return from_vector(name, named[name])
        other = _aligned({"first": first, "other": vectors[k]})["other"]
        if len(other) != len(first):
            raise PartreatError("This is no column of the table.")
        return from_vector(
            name, other.iloc[:rows] if isinstance(other, pd.Series) else other[:rows]
        )

    table = table_of(request, list(data), take)
    if len({len(table.columns[name].values) for name in named}) > 1:
        raise PartreatError("The columns differ in length. Give each one value per unit.")
    return table


def _aligned(columns: dict[str, Any]) -> dict[str, Any]:
    """Pair pandas Series by their index, as a DataFrame of them would."""
    series = [column for column in columns.values() if isinstance(column, pd.Series)]
    if all(other.index.equals(series[0].index) for other in series):
        return columns
    index = series[0].index
    is_same = all(len(s) == len(index) and index.isin(s.index).all() for s in series)
    if not (is_same and index.is_unique and len(series) == len(columns)):
        raise PartreatError(
            "The columns' indexes differ, so their rows cannot be paired. Join them in a DataFrame."
        )
    return {name: column.reindex(index) for name, column in columns.items()}


def from_vector(name: str, values: Any) -> Column:
    """Convert a vector of any library."""
    if type(values).__module__.startswith("pyarrow"):
        return from_arrow(name, values)
    series = nw.from_native(values, series_only=True, pass_through=True)
    if isinstance(series, nw.Series) and not isinstance(values, pd.Series):
        return from_series(name, series)
    return stored(name, values)


def period_of(field: Any) -> str | None:
    """Return the frequency of an Arrow field that holds the numbers of pandas periods."""
    # Arrow knows the type only once pandas has registered it.
    if getattr(field.type, "extension_name", "") == "pandas.period":
        return str(field.type.freq)
    about = field.metadata or {}
    is_period = about.get(b"ARROW:extension:name") == b"pandas.period"
    return json.loads(about[b"ARROW:extension:metadata"])["freq"] if is_period else None


def from_arrow(name: str, array: Any, field: Any = None) -> Column:
    """Convert an Arrow array without losing nulls or digits."""
    types = sys.modules["pyarrow"].types
    if field is not None and (frequency := period_of(field)):
        numbers = array.cast("int64").fill_null(pd.NaT.value).to_numpy(False)
        return stored(name, pd.PeriodIndex.from_ordinals(numbers, freq=frequency))
    if types.is_dictionary(array.type):
        plain = from_arrow(name, array.cast(array.type.value_type)).values
        order = list(array.to_pandas().cat.categories) if array.type.ordered else []
        return stored(name, plain, is_categorical=True, order=order)
    if types.is_integer(array.type) and array.null_count:
        masked = array.fill_null(0).to_numpy(False), array.is_null().to_numpy(False)
        return stored(name, pd.arrays.IntegerArray(*masked))
    if types.is_date(array.type) and not in_calendar(array.to_numpy(False)):
        return stored(name, array.to_numpy(False))
    if types.is_time(array.type):
        # Databases end the day with 24:00:00, which Python's times do not have.
        with suppress(ValueError):
            return stored(name, array.to_pandas())
        ticks = array.cast(f"int{array.type.bit_width}").to_pandas()
        return stored(name, (ticks / TICKS[array.type.unit]).map(time_of_day, na_action="ignore"))
    return stored(name, array.to_pandas())


def from_series(name: str, series: nw.Series[Any], zone: str | None = None) -> Column:
    """Convert a series of any frame library without losing nulls, digits or a time zone.

    `zone` replaces the time zone of moments that have one.
    """
    if isinstance(series.dtype, nw.Datetime) and series.dtype.time_zone:
        in_utc = pd.DatetimeIndex(series.to_numpy()).tz_localize("UTC")
        return stored(name, in_utc.tz_convert(zone or series.dtype.time_zone))
    if series.dtype in (nw.Int128, nw.UInt128):
        # NumPy has no such type, and the library may crash on finding that out.
        texts = series.cast(nw.String).to_list()
        return stored(name, pd.Series([text and int(text) for text in texts], dtype=object))
    if series.dtype.is_integer() and series.null_count():
        masked = series.fill_null(0).to_numpy(), series.is_null().to_numpy()
        return stored(name, pd.arrays.IntegerArray(*masked))
    if series.dtype.is_nested():
        return stored(name, series.to_list())
    if isinstance(series.dtype, nw.Enum):
        return stored(name, series.to_numpy(), is_categorical=True, order=series.dtype.categories)
    return stored(name, series.to_numpy(), is_categorical=series.dtype == nw.Categorical)
