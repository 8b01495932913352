"""A `Frame` that builds a query in an engine. A missing value is null."""

from __future__ import annotations

import datetime
import math
from collections.abc import Mapping, Sequence, Set
from dataclasses import dataclass, field, replace
from typing import Any

import narwhals as nw
import numpy as np
import pandas as pd

from partreat_py._base.errors import PartreatError
from partreat_py._base.inputs import is_missing
from partreat_py._sources.backend import Distinct, Kind, Reduction
from partreat_py._sources.column_profile import ColumnProfile, profiled_rows
from partreat_py._sources.columns.dates import (
    HALF_A_NANOSECOND,
    MICROSECONDS,
    in_zone,
    microseconds_of,
    time_of_day,
)
from partreat_py._sources.columns.frames import from_series
from partreat_py._sources.columns.number_cells import missing_codes, numbers_of
from partreat_py._sources.columns.table import ColumnTable, unnumbered
from partreat_py._sources.engines import queries
from partreat_py._sources.engines.dialects import (
    as_cte,
    header_of,
    join_values,
    plain_columns,
    require_unrenamed,
)
from partreat_py._sources.engines.engine_profile import profile_of
from partreat_py._sources.engines.queries import Query, case_when, flag
from partreat_py._sources.request import Request

# More texts than this are mapped by a join, which is quicker than testing for each.
_MOST_LISTED = 100


@dataclass(frozen=True, eq=False)
class EngineFrame:
    """A query and what is known of its columns; `backend.Frame` describes each method.

    `plain` gives what each of the source's columns is called in the query, and `parsed` what the
    numbers of some text columns are. `holder` keeps a connection and its files alive. The
    `times_of_day` are seconds in the query. `zones`, `orders` and `periods` have the time zones,
    ordered categories and frequencies that files have and their engine has not. The working
    columns in `integers` are stored as whole numbers, which only tells how best to scan them.
    """

    query: Query
    request: Request
    plain: dict[str, str]
    schema: Mapping[str, Any]
    time_units: dict[str, str | None] = field(default_factory=dict)
    categorical: frozenset[str] = frozenset()
    holder: object = None
    times_of_day: frozenset[str] = frozenset()
    zones: Mapping[str, str] = field(default_factory=dict)
    orders: Mapping[str, Sequence[Any]] = field(default_factory=dict)
    periods: Mapping[str, str] = field(default_factory=dict)
    parsed: Mapping[str, str] = field(default_factory=dict)
    delimiter: str | None = None
    integers: frozenset[str] = frozenset()

    @classmethod
    def of(
        cls,
        data: Any,
        request: Request,
        places: dict[str, int] | None = None,
        parsed: Mapping[str, int] = {},
    ) -> EngineFrame:
        """Take the named columns of an engine's table, and others to profile."""
        if places is None:
            require_unrenamed(data, request.columns)
            places = request.positions(header_of(data))
        query, in_seconds = plain_columns(data, sorted({*places.values(), *parsed.values()}))
        schema, plain = query.collect_schema(), {}
        for name, k in places.items():
            if not schema[f"c{k}"].is_nested():
                plain[name] = f"c{k}"
            elif name in request.columns:
                raise PartreatError(
                    f"Column {name!r} holds lists or records. Give each row one value."
                )
        units: dict[str, str | None] = {n: "seconds" for n, k in places.items() if k in in_seconds}
        times = frozenset(name for name, k in places.items() if in_seconds.get(k) == "time")
        numbers = {name: f"c{k}" for name, k in parsed.items()}
        return cls(query, request, plain, schema, units, times_of_day=times, parsed=numbers)

    def as_table(self) -> ColumnTable:
        """Fetch every row."""
        rows = queries.fetch(self.query.select(*dict.fromkeys(self.plain.values())))
        columns = {}
        for name, plain in self.plain.items():
            column = from_series(name, rows[plain], self.zones.get(name))
            if name in self.times_of_day:
                column = replace(column, values=column.values.map(time_of_day, na_action="ignore"))
            columns[name] = replace(
                column,
                labels=self.value_labels(name),
                is_categorical=self.kind(name) is Kind.CATEGORY,
                unit=self.time_units.get(name),
                order=self.order(name),
            )
        return ColumnTable(columns, self.delimiter)

    def names(self) -> list[str]:
        return list(self.plain)

    def profiles(self, names: Sequence[str], patterns: Sequence[str]) -> dict[str, ColumnProfile]:
        names = [name for name in names if self.kind(name) is not Kind.OTHER]
        profiles: dict[str, ColumnProfile] = {}
        for rows in set(map(profiled_rows, names)):
            own = [name for name in names if profiled_rows(name) == rows]
            seen = profile_of(as_cte(self.query.head(rows)), list(map(self.text, own)), patterns)
            profiles |= {own[k]: profile for k, profile in seen.items()}
        return {name: profiles[name] for name in names if name in profiles}

    def largest_exact(self, name: str) -> int:
        return 2**24 if self.schema[self.plain[name]] == nw.Float32 else 2**53

    def kind(self, name: str) -> Kind:
        stored = self.schema[self.plain[name]]
        if name in self.categorical or stored in (nw.Categorical, nw.Enum):
            return Kind.CATEGORY
        if stored.is_float():
            return Kind.FLOAT
        if stored.is_numeric() or stored == nw.Boolean:
            return Kind.WHOLE
        if stored in (nw.Date, nw.Datetime):
            return Kind.DATE
        return Kind.TEXT if stored == nw.String else Kind.OTHER

    def value_labels(self, name: str) -> Mapping[Any, str]:
        numbers = self.distinct(name).cells if name in self.periods else []
        return {k: str(pd.Period(ordinal=k, freq=self.periods[name])) for k in numbers}

    def order(self, name: str) -> Sequence[Any]:
        stored = self.schema[self.plain[name]]
        return self.orders.get(name, stored.categories if isinstance(stored, nw.Enum) else ())

    def is_text(self, name: str) -> bool:
        """Tell whether a column is stored as text, be it categorical or not."""
        return self.schema[self.plain[name]] in (nw.String, nw.Categorical, nw.Enum)

    def cells(self, name: str) -> nw.Expr:
        """Return a column of the source, with any kind of text as plain text."""
        cells = nw.col(self.plain[name])
        return cells.cast(nw.String) if self.is_text(name) else cells

    def _as_in_python(self, name: str) -> nw.Expr:
        """Return cells that Python's values can equal, so moments without their nanoseconds."""
        stored = self.schema[self.plain[name]]
        if isinstance(stored, nw.Datetime) and stored.time_unit == "ns":
            return self.cells(name).cast(nw.Datetime("us", stored.time_zone))
        return self.cells(name)

    def text(self, name: str) -> nw.Expr:
        """Return a column of the source as text, which is empty where the cell is missing."""
        cells = self.cells(name)
        if self.kind(name) is Kind.FLOAT:
            cells = _not_nan(cells)
        elif self.kind(name) is Kind.DATE and self.query.implementation.is_polars():
            # Polars panics on writing an infinite date.
            cells = cells.cast(nw.Int64)
        return cells.cast(nw.String).fill_null("")

    def distinct(
        self, name: str, matching: str | Set[str] | None = None, most: int | None = None
    ) -> Distinct:
        cell = nw.col("cell")
        query = self.query.select(cell=self._as_in_python(name))
        if matching is not None and self.is_text(name):
            query = query.filter(
                cell.str.contains(matching)
                if isinstance(matching, str)
                else cell.is_in(sorted(matching))
            )
        # On their way from some engines, whole numbers beside a null become floats.
        is_integer = self.schema[self.plain[name]].is_integer()
        query = query.select(cell.fill_null(0) if is_integer else cell, absent=flag(cell.is_null()))
        query = query.group_by("cell", "absent").agg(n=nw.len())
        counted = queries.fetch(query if most is None else query.head(most))
        counts = np.asarray(counted["n"].to_numpy(), np.float64)
        cells = _as_cells(name, counted["cell"], self.zones.get(name), name in self.times_of_day)
        absent = counted["absent"].to_list()
        kept = [k for k, own in enumerate(cells) if not (absent[k] or is_missing(own))]
        missing = int(counts.sum() - counts[kept].sum())
        return Distinct([cells[k] for k in kept], counts[kept], missing)

    def with_codes(
        self, column: str, name: str, codes: Sequence[tuple[Any, int]], others: int | None = None
    ) -> EngineFrame:
        if len(codes) > _MOST_LISTED and self.is_text(name):
            frame, coded = self._looked_up(column, name, codes), nw.col(column)
        else:
            key = self._as_in_python(name)
            if name in self.times_of_day:
                key, codes = _in_microseconds(key, codes)
            cells_of: dict[int, list[Any]] = {}
            for cell, code in codes:
                cells_of.setdefault(code, []).append(cell)
            choices = [(cells, nw.lit(code)) for code, cells in cells_of.items()]
            frame, coded = self, case_when(key, choices, None)
        coded = coded.cast(nw.Int32)
        if others is not None:
            coded = nw.when(~self._comparable(name).is_null()).then(coded.fill_null(others))
        return frame.assign(**{column: coded})

    def _looked_up(self, column: str, name: str, pairs: Sequence[tuple[str, Any]]) -> EngineFrame:
        """Map texts to values by a join; other texts get null."""
        cells, values = zip(*pairs, strict=True)
        query = self.query.drop(column, strict=False).with_columns(cell=self.cells(name))
        query = join_values(query, {"cell": cells, column: values}, "cell", "left")
        return replace(self, query=query.drop("cell"))

    def with_numbers(self, column: str, name: str, unused: nw.Expr | None = None) -> EngineFrame:
        if name in self.parsed:
            as_numbers = replace(self, plain=self.plain | {name: self.parsed[name]}, parsed={})
            return replace(self, query=as_numbers.with_numbers(column, name).query)
        if self.is_text(name):
            return self._with_parsed(column, name, unused)
        stored = self.schema[self.plain[name]]
        if name in self.periods or not (stored.is_numeric() or stored == nw.Boolean):
            stored = "period" if name in self.periods else stored
            raise PartreatError(
                f"Column {name!r} is of type {stored}. Cast it to a number in the engine first."
            )
        numbers = self._comparable(name).cast(nw.Float64)
        if codes := missing_codes(self.request):
            numbers = nw.when(~numbers.is_in(codes)).then(numbers)
        is_countable = stored.is_integer() or stored == nw.Boolean
        frame = replace(self, integers=self.integers | {column}) if is_countable else self
        return frame.assign(**{column: numbers})

    def _with_parsed(self, column: str, name: str, unused: nw.Expr | None) -> EngineFrame:
        """Read the distinct texts here, by the rules that hold in memory."""
        try:
            cells = self.distinct(name).cells
            values, unit = numbers_of(unnumbered(name, cells), self.request, self.delimiter)
        except PartreatError:
            if unused is None:
                raise
            cells = self.filter(flag(unused) == 0).distinct(name).cells
            values, unit = numbers_of(unnumbered(name, cells), self.request, self.delimiter)
        pairs = [(c, v) for c, v in zip(cells, values.tolist(), strict=True) if not math.isnan(v)]
        frame = replace(self, time_units=self.time_units | {name: unit})
        if not pairs:
            return frame.assign(**{column: nw.lit(None).cast(nw.Float64)})
        return frame._looked_up(column, name, pairs)

    def _comparable(self, name: str) -> nw.Expr:
        """Return cells of which every engine takes the least and the most, with null for NaN."""
        cells, stored = self.cells(name), self.schema[self.plain[name]]
        if stored == nw.Boolean:
            return nw.when(~cells.is_null()).then(flag(cells))
        return _not_nan(cells) if stored.is_float() else cells

    def with_ids(self, column: str, name: str, respelled: Sequence[tuple[Any, Any]]) -> EngineFrame:
        ids = self._comparable(name)
        if absent := [cell for cell, key in respelled if key is None]:
            tested = ids if self.is_text(name) else ids.cast(nw.Float64)
            ids = nw.when(~tested.is_in(absent)).then(ids)
        changed = [(cell, key) for cell, key in respelled if key is not None]
        if not changed:
            return self.assign(**{column: ids})
        frame = self._looked_up(column, name, changed)
        return frame.assign(**{column: nw.coalesce(nw.col(column), ids)})

    def matches(self, name: str, pattern: str) -> nw.Expr:
        return self.text(name).str.contains(pattern)

    def is_before(self, name: str, moment: datetime.datetime) -> nw.Expr | None:
        cells, stored = self._as_in_python(name), self.schema[self.plain[name]]
        if not isinstance(stored, nw.Datetime):
            return None
        moment = in_zone(moment, self.zones.get(name, stored.time_zone), name)
        return nw.when(~cells.is_null()).then(flag(cells < nw.lit(moment)))

    def ranked(self, column: str, rank: int, weights: str | None) -> tuple[float, float]:
        assert weights is None, "Rows with frequencies are read into memory."
        values = self.query.select(column).filter(~self.is_missing(column))
        top = as_cte(values.sort(column, descending=True).head(rank))
        pair = queries.fetch_numbers(as_cte(top.sort(column).head(2)))[column]
        return float(pair.min()), float(pair.max())

    def __getitem__(self, column: str) -> nw.Expr:
        return nw.col(column)

    def is_missing(self, column: str) -> nw.Expr:
        return nw.col(column).is_null()

    def is_in(self, column: str, values: Sequence[float]) -> nw.Expr:
        return nw.col(column).is_in(list(values))

    def flag(self, condition: nw.Expr) -> nw.Expr:
        return flag(condition)

    def only_where(self, condition: nw.Expr, values: nw.Expr) -> nw.Expr:
        return nw.when(condition).then(values.cast(nw.Float64))

    def filled(self, column: str, value: float) -> nw.Expr:
        return nw.col(column).fill_null(value)

    def replaced(self, column: str, condition: nw.Expr, values: nw.Expr | float) -> nw.Expr:
        return nw.when(condition).then(values).otherwise(nw.col(column))

    def constant(self, value: int) -> nw.Expr:
        return nw.lit(value).cast(nw.Int32)

    def assign(self, **columns: nw.Expr) -> EngineFrame:
        return replace(self, query=self.query.with_columns(**columns)) if columns else self

    def filter(self, condition: nw.Expr) -> EngineFrame:
        return replace(self, query=as_cte(self.query.filter(condition)))

    def aggregate(self, keys: Sequence[str], **columns: Reduction) -> EngineFrame:
        reduced = {column: _reduced(*reduction) for column, reduction in columns.items()}
        if not keys:
            return replace(self, query=self.query.select(**reduced))
        # Each scan repeats this grouping, so whole numbers no longer repay one of their own.
        grouped = as_cte(self.query.group_by(list(keys)).agg(**reduced))
        return replace(self, query=grouped, integers=frozenset())

    def window(self, keys: Sequence[str], **columns: Reduction) -> EngineFrame:
        return self.assign(
            **{name: _reduced(*own).over(list(keys)) for name, own in columns.items()}
        )

    def fetch(self, *columns: str, groups: Sequence[str] | None = None) -> pd.DataFrame:
        return queries.fetch_numbers(self.query.select(*columns, *groups or ()), groups)


def _not_nan(numbers: nw.Expr) -> nw.Expr:
    # NaN alone is in no range; some engines have no test for it.
    return nw.when(numbers.is_between(-math.inf, math.inf)).then(numbers)


def _reduced(how: str, of: str) -> nw.Expr:
    expression: nw.Expr = nw.len() if how == "rows" else getattr(nw.col(of), how)()
    return expression


def _as_cells(name: str, fetched: nw.Series[Any], zone: str | None, is_time: bool) -> list[Any]:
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


def _in_microseconds(
    seconds: nw.Expr, codes: Sequence[tuple[str, int]]
) -> tuple[nw.Expr, list[tuple[float, int]]]:
    """Write a column of times, and the times that have codes, as numbers that compare exactly."""
    microseconds = (seconds * MICROSECONDS + HALF_A_NANOSECOND).floor()
    return microseconds, [(float(microseconds_of(time)), code) for time, code in codes]
