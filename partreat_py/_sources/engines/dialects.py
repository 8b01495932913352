"""What narwhals leaves to each engine: renaming by place, durations, logs and tables of values."""

from __future__ import annotations

import itertools
import re
import sys
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any, Literal

import narwhals as nw
import pandas as pd

from partreat_py._base.errors import PartreatError
from partreat_py._base.extras import require
from partreat_py._sources.columns.dates import TICKS
from partreat_py._sources.engines.queries import Query

_STAGES = itertools.count()
# DuckDB is slow to plan a query with more constants than this.
_MOST_CONSTANTS = 1000
# The places of the columns that have become seconds, and what each of them was.
InSeconds = dict[int, Literal["duration", "time"]]


def _is_duckdb(native: Any) -> bool:
    duckdb = sys.modules.get("duckdb")
    return duckdb is not None and isinstance(native, duckdb.DuckDBPyRelation)


def _is_spark(native: Any) -> bool:
    return hasattr(type(native), "toDF")


def _is_ibis(native: Any) -> bool:
    return type(native).__module__.startswith("ibis")


def _native(data: Any) -> Any:
    return data.to_native() if isinstance(data, nw.LazyFrame) else data


def is_in_engine(data: Any) -> bool:
    """Tell whether the data live in an engine."""
    if isinstance(data, pd.DataFrame) or type(data).__module__.startswith("pyarrow"):
        return False
    if _is_duckdb(data) or _is_spark(data):
        return True
    return isinstance(nw.from_native(data, pass_through=True), nw.LazyFrame)


def header_of(data: Any) -> list[str]:
    """Return the engine's own list of names, in which one that occurs twice keeps both places."""
    native = _native(data)
    if _is_duckdb(native) or _is_spark(native):
        return list(native.columns)
    return list(nw.from_native(native).collect_schema().names())


def require_unrenamed(data: Any, wanted: Sequence[str]) -> None:
    """Refuse the name Y where DuckDB, which ignores case, has made y and Y into y and Y_1."""
    if not _is_duckdb(_native(data)):
        return
    header = header_of(data)
    for name in wanted:
        twins = [own for own in header if own.lower() == name.lower()]
        renamed = [own for own in header if re.fullmatch(rf"{re.escape(name)}_\d", own)]
        if twins and renamed and name not in header:
            raise PartreatError(
                f"There is no column {name!r}, but there are {twins[0]!r} and {renamed[0]!r}, as "
                "DuckDB numbers the names that differ only in letter case. Name one of these."
            )


def plain_columns(data: Any, places: Sequence[int]) -> tuple[Query, InSeconds]:
    """Take some columns as c0, c1 and so on by their place, since names can read as syntax.

    Durations and times of day become seconds, and a column of the null type becomes text.
    """
    native = _native(data)
    if _is_duckdb(native):
        renamed, in_seconds = _from_duckdb(native, places)
    elif _is_spark(native):
        renamed, in_seconds = _from_spark(native, places)
    elif _is_ibis(native):
        renamed, in_seconds = _from_ibis(native, places)
    else:
        return _from_polars(native, places)
    require("pyarrow", "parquet", "Fetching results from an engine")
    return nw.from_native(renamed), in_seconds


def _from_duckdb(relation: Any, places: Sequence[int]) -> tuple[Any, InSeconds]:
    cells, in_seconds = [], InSeconds()
    for k in places:
        cell, kind = f"#{k + 1}", str(relation.types[k])
        if kind in ("INTERVAL", "TIME", "TIME_NS"):
            cell = f"epoch({cell})"
            in_seconds[k] = "duration" if kind == "INTERVAL" else "time"
        elif kind in ("VARCHAR", "UUID", "VARIANT", '"NULL"'):
            # A collation such as NOCASE would merge ids that differ.
            cell = f"{cell}::VARCHAR COLLATE C"
        elif kind == "TIMESTAMPTZ_NS":
            # Narwhals does not know this type, so no label would match its cells.
            cell = f"{cell}::TIMESTAMPTZ"
        cells.append(f"{cell} c{k}")
    return relation.project(", ".join(cells)), in_seconds


def _from_spark(frame: Any, places: Sequence[int]) -> tuple[Any, InSeconds]:
    frame = frame.toDF(*(f"c{k}" for k in range(len(frame.columns))))
    cells, in_seconds = [], InSeconds()
    for k in places:
        cell, kind = f"c{k}", frame.dtypes[k][1]
        if kind.endswith("second"):
            cell = f"CAST({cell} AS DECIMAL(30, 6))"
            in_seconds[k] = "duration"
        elif kind == "void" or kind.startswith("string collate"):
            cell = f"CAST({cell} AS STRING)"
        cells.append(f"{cell} AS c{k}")
    return frame.selectExpr(*cells), in_seconds


def _from_ibis(table: Any, places: Sequence[int]) -> tuple[Any, InSeconds]:
    cells, in_seconds = {k: table[table.columns[k]] for k in places}, InSeconds()
    if sys.modules["ibis"].get_backend(table).name == "sqlite":
        cells = _as_stored_in_sqlite(table, cells)
    for k, cell in cells.items():
        if cell.type().is_interval() or cell.type().is_time():
            cells[k] = _builtin("date_part", float, "epoch", cell)
            in_seconds[k] = "time" if cell.type().is_time() else "duration"
        elif cell.type().is_uuid() or cell.type().is_null():
            cells[k] = cell.cast("string")
    return table.select(**{f"c{k}": cell for k, cell in cells.items()}), in_seconds


def _as_stored_in_sqlite(table: Any, cells: dict[int, Any]) -> dict[int, Any]:
    """Type the columns by what they hold, as SQLite stores anything under any declared type.

    The result of a function also has no collation, such as NOCASE, to merge ids that differ.
    """
    kinds = {"blob": bytes, "text": str, "real": float, "integer": int}
    tests = {f"{kind}{k}": cell.typeof() == kind for k, cell in cells.items() for kind in kinds}
    for k, cell in cells.items():
        tests[f"no_boolean{k}"] = ~_builtin("ifnull", int, cell, 0).isin([0, 1])
    seen = table.aggregate(**{name: test.ifelse(1, 0).max() for name, test in tests.items()})
    [holds] = seen.to_pyarrow().to_pylist()
    typed = {}
    for k, cell in cells.items():
        kind = next((kinds[kind] for kind in kinds if holds[f"{kind}{k}"]), str)
        if cell.type().is_boolean() and not holds[f"no_boolean{k}"]:
            typed[k] = cell
        elif kind is str:
            typed[k] = _builtin("ifnull", str, cell, None) + ""  # Numbers become text too.
        else:
            typed[k] = _builtin("ifnull", kind, cell, None)
    return typed


def _builtin(name: str, result: type, *arguments: Any) -> Any:
    """Call a database's own function of two arguments through Ibis."""

    def function(first, second):  # type: ignore[no-untyped-def]
        """Stand for that function."""

    function.__annotations__ = {"return": result}
    return sys.modules["ibis"].udf.scalar.builtin(function, name=name)(*arguments)


def _from_polars(native: Any, places: Sequence[int]) -> tuple[Query, InSeconds]:
    frame = nw.from_native(native)
    schema = frame.collect_schema()
    frame = frame.rename({name: f"c{k}" for k, name in enumerate(schema.names())})
    cells, in_seconds = [], InSeconds()
    for k in places:
        cell, kind = nw.col(f"c{k}"), schema.dtypes()[k]
        if kind in (nw.Duration, nw.Time):
            cell = cell.cast(nw.Int64) / TICKS[getattr(kind, "time_unit", "ns")]
            in_seconds[k] = "time" if kind == nw.Time else "duration"
        elif kind == nw.Unknown and str(native.collect_schema().dtypes()[k]) == "Null":
            cell = cell.cast(nw.String)
        cells.append(cell)
    return frame.select(cells), in_seconds


def as_cte(query: Query) -> Query:
    """Have Ibis name a query in a WITH clause, as SQLite parses only so many nested ones."""
    native = query.to_native()
    if not _is_ibis(native):
        return query
    named: Query = nw.from_native(native.alias(f"partreat_stage_{next(_STAGES)}"))
    return named


def in_logs(query: Query, columns: Sequence[str]) -> Query:
    """Replace columns that are positive or null by their natural logs.

    Narwhals takes a log to any base, for which PostgreSQL turns to slow decimals.
    """
    native = query.to_native()
    if _is_duckdb(native):
        native = native.project(f"* REPLACE ({', '.join(f'ln({c}) AS {c}' for c in columns)})")
    elif _is_ibis(native):
        native = native.mutate(**{column: native[column].ln() for column in columns})
    else:
        return query.with_columns(nw.col(*columns).log())
    logged: Query = nw.from_native(native)
    return as_cte(logged)


def join_values(
    query: Query,
    columns: Mapping[str, Any],
    on: str | None = None,
    how: Literal["inner", "left"] = "inner",
) -> Query:
    """Join a small table to a query: `on` a column, or else each of its rows to every row."""
    table = _table_beside(query, columns)
    if not _is_ibis(query.to_native()):
        return query.join(table, how="cross") if on is None else query.join(table, on=on, how=how)
    # Ibis would let later expressions reach into the join, and then refuse them.
    left, right = as_cte(query).to_native(), table.to_native()
    join = left.cross_join(right) if on is None else left.join(right, on, how=how)
    return as_cte(nw.from_native(join.select(*dict.fromkeys((*left.columns, *columns)))))


def _table_beside(query: Query, columns: Mapping[str, Any]) -> Query:
    """Send a small table to the engine of a query. Its values travel as data, never as SQL."""
    native = query.to_native()
    lists = {name: list(own) if isinstance(own, range) else own for name, own in columns.items()}
    if _is_duckdb(native):
        table = _in_duckdb(native.limit(0), sys.modules["pyarrow"].table(lists))
    elif _is_spark(native):
        table = native.sparkSession.createDataFrame(sys.modules["pyarrow"].table(lists))
        table = table.hint("broadcast")
    elif _is_ibis(native):
        table = sys.modules["ibis"].memtable(sys.modules["pyarrow"].table(lists))
    else:
        return nw.from_dict(lists, backend=query.implementation).lazy()
    beside: Query = nw.from_native(table)
    return beside


def _in_duckdb(no_rows: Any, partreat_values: Any) -> Any:
    """Put an Arrow table on the connection of a relation, which does not give that away."""
    duckdb = sys.modules["duckdb"]
    if len(partreat_values) > _MOST_CONSTANTS:
        # A replacement scan finds the table by its name in Python, if the connection allows it.
        with suppress(duckdb.CatalogException):
            return no_rows.query("partreat_no_rows", "FROM partreat_values")
    cells = [
        duckdb.FunctionExpression("unnest", duckdb.ConstantExpression(values)).alias(name)
        for name, values in partreat_values.to_pydict().items()
    ]
    return no_rows.aggregate("count(*)").project(*cells)
