"""Read the columns that describe units, from the vectors and tables that users hold."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from partreat_py._base.errors import PartreatError
from partreat_py._base.inputs import as_array, as_floats, is_missing
from partreat_py._base.types import Indices
from partreat_py._design.rows import Covariate

Array = np.ndarray[Any, Any]


def aligned(table: Any, outcome: Any) -> Any:
    """Order pandas rows as the outcome's, if they have the same labels."""
    if isinstance(table, Mapping):
        return {name: aligned(column, outcome) for name, column in table.items()}
    if not (hasattr(table, "reindex") and hasattr(outcome, "reindex")):
        return table
    own, wanted = table.index, outcome.index
    if own.equals(wanted) or not own.is_unique or len(own.symmetric_difference(wanted)):
        return table
    return table.reindex(wanted)


def as_columns(table: Any) -> dict[Any, Array]:
    """Return each column of a vector or a table, by its name or place."""
    if hasattr(table, "column_names"):
        return {name: as_column(table[name]) for name in table.column_names}
    if isinstance(table, Mapping) or hasattr(table, "columns"):
        return {name: as_column(table[name]) for name in getattr(table, "columns", table)}
    array = as_column(table)
    if array.ndim not in (1, 2):
        raise PartreatError("Covariates must be a vector, or a table with a row per unit.")
    return dict(enumerate(np.atleast_2d(array.T)))


def as_column(column: Any) -> Array:
    """Return a column as an array, with categories as text."""
    kind = str(getattr(column, "dtype", getattr(column, "type", "")))
    array = as_array(column, "A column")
    if kind == "category":
        codes, labels = np.asarray(getattr(column, "cat", column).codes), column.dtype.categories
        return np.asarray(np.array([*map(str, labels), None], object)[codes])
    if kind.startswith("dictionary"):
        return np.array([None if item is None else str(item) for item in array], object)
    # NumPy turns a list of mixed rows into text.
    return np.asarray(column, object) if array.dtype.kind in "UST" else array


def codes_of(column: Array) -> Indices:
    """Number the distinct cells in sorted order; a missing one gets -1."""
    if column.dtype.kind != "O":
        return np.where(column != column, -1, np.unique(column, return_inverse=True)[1])
    try:
        present = [cell for cell in set(column) if not is_missing(cell) and cell != ""]
    except TypeError:
        raise PartreatError("A column holds lists. Give each unit one value.") from None
    places = {cell: k for k, cell in enumerate(sorted(present, key=str))}
    return np.array([places.get(cell, -1) for cell in column], np.intp)


def covariate_of(name: Any, column: Array) -> Covariate:
    """Take a column that has any text for categories, and any other for numbers."""
    if column.dtype.kind == "O" and any(isinstance(item, str) for item in column):
        codes = codes_of(column) + 1
        return Covariate(str(name), codes, int(codes.max()) + 1)
    return Covariate(str(name), as_floats(column, f"Covariate {name!r}"))
