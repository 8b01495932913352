"""Read the covariates and ids that come as vectors, by the rules that hold for a table."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from partreat_py._base.diagnostic import Diagnostic
from partreat_py._base.errors import PartreatError
from partreat_py._base.inputs import as_array, as_floats, finite_vector
from partreat_py._base.remedy import Message, message_of
from partreat_py._base.types import Floats, Indices
from partreat_py._design.checks import checked_rows
from partreat_py._design.rows import Rows
from partreat_py._sources.columns.frames import from_vector
from partreat_py._sources.columns.table import Column, ColumnTable
from partreat_py._sources.exclusions import Exclusions
from partreat_py._sources.memory.memory_frame import MemoryFrame
from partreat_py._sources.memory.memory_sums import covariate_of
from partreat_py._sources.request import Request
from partreat_py._sources.rules.categories import add_covariates
from partreat_py._sources.rules.ids import add_ids
from partreat_py._sources.rules.row_filter import RowFilter

_REQUEST = Request((), cluster=("clusters",), strata=("strata",))


def baseline_rows(baseline: Any, *described: Any) -> tuple[Rows, tuple[Diagnostic, ...]]:
    """Read a single arm. `described` are its covariates, clusters, strata and denominator."""
    return read_vectors(
        {"baseline": baseline}, *(None if own is None else [own] for own in described)
    )


def read_vectors(
    arms: Mapping[str, Any], covariates: Any, clusters: Any, strata: Any, denominator: Any
) -> tuple[Rows, tuple[Diagnostic, ...]]:
    """Return the rows that have an outcome, and notes on how they were read.

    Each argument after `arms` is None, or has a vector or a table for each arm.
    """
    outcomes = {arm: as_floats(values, arm) for arm, values in arms.items()}
    outcome, notes = np.concatenate(list(outcomes.values())), []

    def joined(name: str, vectors: Sequence[Any], what: str) -> Column:
        parts = [_column(name, own, y) for own, y in zip(vectors, arms.values(), strict=True)]
        return _joined(parts, outcomes, what)

    by_name = {} if covariates is None else _by_name(covariates)
    row_filter = _row_filter_of(
        {name: joined(name, own, "covariates") for name, own in by_name.items()}
    )
    try:
        described = add_covariates(row_filter, {f"x{k}": name for k, name in enumerate(by_name)})
    except PartreatError as error:
        if not isinstance(message := message_of(error), Message):
            raise
        raise PartreatError(
            message + " Only a table takes that option: convert the vector."
        ) from None
    columns = tuple(covariate_of(own, row_filter.frame[own.column]) for own in described)
    notes += row_filter.notes
    ids = [
        None if vectors is None else _ids(joined(name, vectors, name), notes)
        for name, vectors in (("clusters", clusters), ("strata", strata))
    ]
    if denominator is not None:
        parts = joined("denominator", denominator, "the denominator").values
        denominator = as_floats(parts, "denominator")
        finite_vector(denominator[~np.isnan(outcome)], "denominator")
    n_control = next(iter(outcomes.values())).size
    return checked_rows(Rows(outcome, n_control, columns, ids[0], ids[1], denominator)), tuple(
        notes
    )


def _row_filter_of(columns: dict[str, Column]) -> RowFilter:
    size = len(ColumnTable(columns)) if columns else 0
    return RowFilter(
        MemoryFrame(ColumnTable(columns), _REQUEST, size), _REQUEST, Exclusions(size), size
    )


def _ids(column: Column, notes: list[Diagnostic]) -> Indices:
    """Number ids in sorted order, so that a seed draws the same ones whatever the rows' order."""
    row_filter = _row_filter_of({column.name: column})
    add_ids(row_filter, {"id": column.name})
    notes += row_filter.notes
    codes, first_rows, places = np.unique(
        row_filter.frame["id"], return_index=True, return_inverse=True
    )
    cells = column.values.iloc[first_rows]
    is_sortable = cells.dtype.kind in "biufM" and not column.is_categorical
    ranks = (cells if is_sortable else cells.astype(object).map(str)).rank(method="first")
    return np.where(codes < 0, -1, ranks.fillna(0).to_numpy(np.intp))[places]


def _by_name(tables: Sequence[Any]) -> dict[str, list[Any]]:
    """Match the arms' covariates: by name if all have names, and else by place."""
    arms = list(map(_vectors_of, tables))
    if len({len(own) for own in arms}) > 1:
        raise PartreatError("The arms have different numbers of covariates. Give both the same.")
    if all(hasattr(table, "columns") or isinstance(table, Mapping) for table in tables):
        if any(set(own) != set(arms[0]) for own in arms):
            raise PartreatError("The arms' covariates have different names. Give both the same.")
        return {str(name): [own[name] for own in arms] for name in arms[0]}
    return {str(name): [[*own.values()][k] for own in arms] for k, name in enumerate(arms[0])}


def _vectors_of(table: Any) -> dict[Any, Any]:
    """Return each column of a vector or a table, by its name or place."""
    if isinstance(table, Mapping) or hasattr(table, "columns"):
        names = getattr(table, "column_names", getattr(table, "columns", table))
        return {name: table[name] for name in names}
    if _is_series(table):
        return {0: table}
    array = _as_array(table)
    if array.ndim not in (1, 2):
        raise PartreatError("Covariates must be a vector, or a table with a row per unit.")
    return dict(enumerate(np.atleast_2d(array.T)))


def _is_series(vector: Any) -> bool:
    return type(vector).__module__.startswith(("pandas", "polars", "pyarrow"))


def _as_array(vector: Any) -> Any:
    array = as_array(vector, "A column")
    # NumPy turns a list of mixed rows into text.
    return np.asarray(vector, object) if array.dtype.kind in "UST" else array


def _column(name: str, vector: Any, outcome: Any) -> Column:
    """Convert a vector. pandas rows are put in the outcome's order, if they have its labels."""
    if isinstance(vector, pd.Series) and isinstance(outcome, pd.Series | pd.DataFrame):
        own, wanted = vector.index, outcome.index
        if own.is_unique and not (own.equals(wanted) or len(own.symmetric_difference(wanted))):
            vector = vector.reindex(wanted)
    return from_vector(name, vector if _is_series(vector) else _as_array(vector))


def _joined(parts: list[Column], outcomes: Mapping[str, Floats], what: str) -> Column:
    for part, (arm, outcome) in zip(parts, outcomes.items(), strict=True):
        if len(part.values) != outcome.size:
            raise PartreatError(
                f"The {arm} has {outcome.size:,} outcomes but {len(part.values):,} rows of {what}. "
                f"Pass one row per unit{'' if len(parts) > 1 else ', not a pair of arms'}."
            )
    values = pd.concat([part.values for part in parts]).infer_objects()
    return replace(parts[0], values=values, is_categorical=any(p.is_categorical for p in parts))
