"""Run a query in an engine, and the few expressions that engines spell differently."""

from __future__ import annotations

import traceback
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import reduce
from typing import Any

import narwhals as nw
import numpy as np
import pandas as pd

from partreat_py._base.errors import PartreatError

Query = nw.LazyFrame[Any]
MOST_ROWS, _MOST_RUNS = 4_000_000, 6


@contextmanager
def engine_errors() -> Iterator[None]:
    """Turn an engine's own error into ours, with its cause."""
    try:
        yield
    except (PartreatError, MemoryError):
        raise
    except BaseException as error:
        # A panic of Polars is no Exception.
        if not (isinstance(error, Exception) or type(error).__name__ == "PanicException"):
            raise
        *_, (place, _) = traceback.walk_tb(error.__traceback__)
        is_ours = place.f_globals.get("__name__", "").startswith("partreat_py.")
        if is_ours and type(error).__module__ == "builtins":
            raise
        cause = " ".join(str(error).splitlines()[:3])[:500]
        raise PartreatError(
            f"The engine could not read the table ({type(error).__name__}: {cause}). Check that "
            "its own query runs, or load the columns into memory."
        ) from error


class LargeSummaryError(PartreatError):
    """A query's result has too many rows to fetch."""


def fetch(query: Query) -> nw.DataFrame[Any]:
    """Run a query whose result is small. Every scan of a source passes through here."""
    with engine_errors():
        result = query.head(MOST_ROWS + 1).collect()
    if len(result) > MOST_ROWS:
        raise LargeSummaryError(
            f"The summary has over {MOST_ROWS:,} rows, the limit for an engine. Check the columns "
            "of the arm, the strata and the ids, store numbers as numbers, or load the columns "
            "into memory."
        )
    return result


def fetch_numbers(query: Query, ids: Sequence[str] | None = None) -> pd.DataFrame:
    """Run a query, and return its columns as floats, whatever types the engine gave its sums.

    If some columns are `ids`, a column "group" numbers their combinations in their place.
    """
    result = fetch(query)
    columns: dict[str, Any] = {
        name: np.asarray(result[name].cast(nw.Float64).to_numpy(), np.float64)
        for name in result.columns
        if name not in (ids or ())
    }
    if ids:
        keys = pd.DataFrame({name: _as_keys(result[name]) for name in ids})
        columns["group"] = keys.groupby(list(ids), sort=False).ngroup().to_numpy()
    elif ids is not None:
        columns["group"] = np.zeros(len(result), np.intp)
    return pd.DataFrame(columns, copy=False)


def fetch_rows(query: Query, numbers: Sequence[str], ids: Sequence[str]) -> dict[str, Any]:
    """Fetch columns of numbers, and of ids as codes, in an order that is arbitrary but fixed."""
    result = fetch(query.select(nw.col(*numbers).cast(nw.Float64), *ids))
    columns = {name: np.asarray(result[name].to_numpy(), np.float64) for name in numbers}
    columns |= {name: pd.factorize(_as_keys(result[name]), sort=True)[0] for name in ids}
    # An engine's own order varies, and a seed must give the same result each time.
    order = np.random.default_rng(0).permutation(np.lexsort(list(columns.values())))
    return {name: values[order] for name, values in columns.items()}


def _as_keys(ids: nw.Series[Any]) -> Any:
    if ids.dtype in (nw.Date, nw.Datetime):
        # As numbers, since Python has no infinite date.
        return ids.to_numpy().astype(np.int64)
    is_plain = ids.dtype.is_float() or ids.dtype in (nw.Int64, nw.Int32, nw.Int16, nw.Int8)
    return ids.to_numpy() if is_plain else pd.Series(ids.to_list(), dtype=object)


class ChangedSourceError(PartreatError):
    """A source gave different rows to two scans, so nothing that was fetched can be trusted."""

    def __init__(
        self, message: str = "The table changed between scans. Cache it or read a fixed snapshot."
    ) -> None:
        super().__init__(message)


def require_unchanged(is_same: Any) -> None:
    """Refuse a source whose scans disagree."""
    if not np.all(is_same):
        raise ChangedSourceError


def flag(condition: nw.Expr) -> nw.Expr:
    """Return 1 where a condition holds and else 0. PostgreSQL casts no boolean to a number."""
    return nw.when(condition).then(1).otherwise(0).cast(nw.Int32)


def among(key: nw.Expr, values: Sequence[Any]) -> nw.Expr:
    """Test for some values. A few runs of whole numbers are compared, which is a third quicker."""
    if not all(type(value) is int for value in values):
        return key.is_in(list(values))
    members = set(values)
    starts = sorted(value for value in members if value - 1 not in members)
    ends = sorted(value for value in members if value + 1 not in members)
    if not 0 < len(starts) <= _MOST_RUNS:
        return key.is_in(list(values))
    runs = zip(starts, ends, strict=True)
    tests = [key == a if a == b else (key >= a) & (key <= b) for a, b in runs]
    in_any_run: nw.Expr = reduce(nw.Expr.__or__, tests)
    return in_any_run


def case_when(
    key: nw.Expr, choices: Sequence[tuple[Sequence[Any], nw.Expr]], otherwise: Any
) -> Any:
    """Return the expression that goes with a key's value; None as `otherwise` gives null.

    Halving the choices keeps the nesting shallow, as SQLite needs, and the tests few.
    """
    if not choices:
        return nw.lit(otherwise)
    if len(choices) == 1:
        case = nw.when(among(key, choices[0][0])).then(choices[0][1])
        return case if otherwise is None else case.otherwise(otherwise)
    first, second = choices[: len(choices) // 2], choices[len(choices) // 2 :]
    is_in_first = among(key, [value for values, _ in first for value in values])
    then = case_when(key, first[:-1], first[-1][1]) if len(first) > 1 else first[0][1]
    return nw.when(is_in_first).then(then).otherwise(case_when(key, second, otherwise))
