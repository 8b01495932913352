"""Join two arms with their covariates, clusters and strata, as users hold them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from partreat_py._base.diagnostic import Diagnostic
from partreat_py._base.errors import PartreatError
from partreat_py._base.inputs import as_array, as_floats, finite_vector, is_missing
from partreat_py._base.types import Floats, Indices
from partreat_py._design.checks import checked_rows, in_whole_strata
from partreat_py._design.rows import Covariate, Rows
from partreat_py._models.experiment import Experiment
from partreat_py._samples.outcomes import Outcomes, SortedOutcomes

_ARMS = "control", "treated"
Array = np.ndarray[Any, Any]


def experiment_of(
    control: Any,
    treated: Any,
    nan_policy: str,
    covariates: Any = None,
    clusters: Any = None,
    strata: Any = None,
    denominator: Any = None,
) -> Experiment:
    """Make an experiment of a user's vectors. Each argument after `nan_policy` is a pair."""
    arms, rows, notes = arms_and_rows(
        control, treated, nan_policy, covariates, clusters, strata, denominator
    )
    return Experiment.of(*arms, rows, notes)


def arms_and_rows(
    control: Any,
    treated: Any,
    nan_policy: str,
    covariates: Any = None,
    clusters: Any = None,
    strata: Any = None,
    denominator: Any = None,
) -> tuple[tuple[Outcomes, Outcomes], Rows | None, tuple[Diagnostic, ...]]:
    """Check the arguments that describe the units, leaving out those whose outcome is missing."""
    outcomes = [as_floats(arm, name) for arm, name in zip((control, treated), _ARMS, strict=True)]
    arms = [SortedOutcomes(y, name, nan_policy) for y, name in zip(outcomes, _ARMS, strict=True)]
    if covariates is None and clusters is None and strata is None and denominator is None:
        return (arms[0], arms[1]), None, ()
    covariates, clusters, strata = (
        None if pair is None else list(map(_aligned, _pair(pair, what), (control, treated)))
        for what, pair in (("covariates", covariates), ("clusters", clusters), ("strata", strata))
    )
    columns = []
    for name, pair in _named_pairs(covariates).items():
        column = _joined(pair, outcomes, "covariates")
        if column.dtype.kind == "O" and any(isinstance(item, str) for item in column):
            codes = _codes(column) + 1
            columns.append(Covariate(str(name), codes, int(codes.max()) + 1))
        else:
            columns.append(Covariate(str(name), as_floats(column, f"Covariate {name!r}")))
    clusters, strata = [
        None if pair is None else _codes(_joined(map(_column, pair), outcomes, what))
        for what, pair in (("clusters", clusters), ("strata", strata))
    ]
    if denominator is not None:
        parts = [finite_vector(own, "denominator") for own in _pair(denominator, "denominator")]
        denominator = _joined(parts, outcomes, "the denominator")
    rows = Rows(
        np.concatenate(outcomes), outcomes[0].size, tuple(columns), clusters, strata, denominator
    )
    return in_whole_strata((arms[0], arms[1]), checked_rows(rows))


def _pair(given: Any, what: str) -> Sequence[Any]:
    if not isinstance(given, tuple | list) or len(given) != 2:
        raise PartreatError(f"{what} must be a pair: (the control arm's, the treated arm's).")
    return given


def _aligned(table: Any, outcome: Any) -> Any:
    """Order pandas rows as the outcome's, if they have the same labels."""
    if isinstance(table, Mapping):
        return {name: _aligned(column, outcome) for name, column in table.items()}
    if not (hasattr(table, "reindex") and hasattr(outcome, "reindex")):
        return table
    own, wanted = table.index, outcome.index
    if own.equals(wanted) or not own.is_unique or len(own.symmetric_difference(wanted)):
        return table
    return table.reindex(wanted)


def _named_pairs(covariates: Any) -> dict[Any, tuple[Array, Array]]:
    if covariates is None:
        return {}
    control, treated = map(_columns, covariates)
    if len(control) != len(treated):
        raise PartreatError("The arms have different numbers of covariates. Give both the same.")
    if all(hasattr(table, "columns") or isinstance(table, Mapping) for table in covariates):
        if set(control) != set(treated):
            raise PartreatError("The arms' covariates have different names. Give both the same.")
        treated = {name: treated[name] for name in control}
    return dict(zip(control, zip(control.values(), treated.values(), strict=True), strict=True))


def _joined(pair: Any, outcomes: list[Floats], what: str) -> Array:
    columns = list(pair)
    for arm, outcome, column in zip(_ARMS, outcomes, columns, strict=True):
        if column.shape != outcome.shape:
            raise PartreatError(
                f"The {arm} arm has {outcome.size:,} outcomes but {column.size:,} rows of {what}. "
                "Pass one row per unit."
            )
    return np.concatenate(columns)


def _columns(table: Any) -> dict[Any, Array]:
    if hasattr(table, "column_names"):
        return {name: _column(table[name]) for name in table.column_names}
    if isinstance(table, Mapping) or hasattr(table, "columns"):
        return {name: _column(table[name]) for name in getattr(table, "columns", table)}
    array = _column(table)
    if array.ndim not in (1, 2):
        raise PartreatError("Covariates must be a vector, or a table with a row per unit.")
    return dict(enumerate(np.atleast_2d(array.T)))


def _column(column: Any) -> Array:
    kind = str(getattr(column, "dtype", getattr(column, "type", "")))
    array = as_array(column, "A column")
    if kind == "category":
        codes, labels = np.asarray(getattr(column, "cat", column).codes), column.dtype.categories
        return np.asarray(np.array([*map(str, labels), None], object)[codes])
    if kind.startswith("dictionary"):
        return np.array([None if item is None else str(item) for item in array], object)
    # NumPy turns a list of mixed rows into text.
    return np.asarray(column, object) if array.dtype.kind in "UST" else array


def _codes(column: Array) -> Indices:
    """Number the distinct cells in sorted order; a missing one gets -1."""
    if column.dtype.kind != "O":
        return np.where(column != column, -1, np.unique(column, return_inverse=True)[1])
    try:
        present = [cell for cell in set(column) if not is_missing(cell) and cell != ""]
    except TypeError:
        raise PartreatError("A column holds lists. Give each unit one value.") from None
    places = {cell: k for k, cell in enumerate(sorted(present, key=str))}
    return np.array([places.get(cell, -1) for cell in column], np.intp)
