"""Join two arms with their covariates, clusters and strata, as users hold them."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from partreat_py._base.errors import PartreatError
from partreat_py._base.inputs import as_array, as_floats, infinite_error, is_missing
from partreat_py._base.types import Floats, Indices
from partreat_py._design.rows import ENOUGH_ROWS, Covariate, Rows, category_means, renumbered
from partreat_py._fitting.trial import Trial
from partreat_py._samples.outcomes import SortedOutcomes

_ARMS = "control", "treated"
Array = np.ndarray[Any, Any]


def trial_of(
    control: Any,
    treated: Any,
    nan_policy: str,
    covariates: Any = None,
    clusters: Any = None,
    strata: Any = None,
) -> Trial:
    """Check the arguments that describe the units, leaving out those whose outcome is missing."""
    outcomes = [as_floats(arm, name) for arm, name in zip((control, treated), _ARMS, strict=True)]
    arms = [SortedOutcomes(y, name, nan_policy) for y, name in zip(outcomes, _ARMS, strict=True)]
    if covariates is None and clusters is None and strata is None:
        return Trial(arms[0], arms[1])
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
    ids = [
        None if pair is None else _codes(_joined(map(_column, pair), outcomes, what))
        for what, pair in (("clusters", clusters), ("strata", strata))
    ]
    rows = checked_rows(np.concatenate(outcomes), outcomes[0].size, columns, *ids)
    return Trial.of(arms[0], arms[1], rows)


def checked_rows(
    outcome: Floats,
    n_control: int,
    covariates: Sequence[Covariate],
    clusters: Indices | None,
    strata: Indices | None,
) -> Rows:
    """Keep the rows with an outcome, and fill the gaps in their covariates. A missing id is -1."""
    rows = Rows(outcome, n_control, tuple(covariates), clusters, strata)
    if (absent := np.isnan(outcome)).any():
        rows = rows.where(~absent)
    for name, ids in (("cluster", rows.clusters), ("stratum", rows.strata)):
        if ids is not None and (count := np.count_nonzero(ids < 0)):
            raise PartreatError(f"{count:,} rows have no {name}. Fill it in, or drop them first.")
    if (clusters := rows.clusters) is not None:
        clusters = renumbered(clusters)
        if shared := _split_clusters(clusters, rows.treated):
            raise PartreatError(
                f"{shared:,} clusters have rows in both arms, so they were not assigned whole. If "
                "each arm numbers its own, make the ids differ; if units were randomized within "
                "these groups, pass them as strata."
            )
        if rows.strata is not None and (shared := _split_clusters(clusters, rows.strata)):
            raise split_clusters_error(shared)
    filled = tuple(column for covariate in rows.covariates for column in _filled(covariate))
    return Rows(rows.outcome, rows.n_control, filled, clusters, rows.strata)


def split_clusters_error(count: int) -> PartreatError:
    """Build the error for clusters that lie in several strata."""
    return PartreatError(
        f"{count:,} clusters lie in more than one stratum. Give each the stratum in which it was "
        "randomized, such as the day on which it entered."
    )


def _split_clusters(clusters: Indices, groups: Array) -> int:
    differs = category_means(groups.astype(np.float64), clusters) != groups
    return int(np.unique(clusters[differs]).size)


def _filled(covariate: Covariate) -> Iterator[Covariate]:
    """Yield the categories that occur, or the numbers with an indicator of the missing ones."""
    name, values = covariate.name, covariate.values
    if covariate.levels:
        codes = renumbered(np.asarray(values, np.intp))
        if (levels := int(codes.max()) + 1) > max(codes.size / 5, 100):
            raise PartreatError(
                f"Covariate {name!r} is text with {levels:,} different values. Convert it to "
                "numbers, or merge it into fewer categories."
            )
        yield Covariate(name, codes, levels)
    elif np.isfinite(values).all():
        yield covariate
    else:
        if infinite := int(np.isinf(values).sum()):
            raise infinite_error(f"Covariate {name!r}", infinite, values.size)
        if (missing := np.isnan(values)).all():
            raise PartreatError(f"Covariate {name!r} has no values. Leave it out.")
        present = values[~missing]
        usual = np.median(present[:: present.size // ENOUGH_ROWS + 1])
        yield Covariate(name, np.where(missing, usual, values))
        yield Covariate(name, missing.astype(np.float64))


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
