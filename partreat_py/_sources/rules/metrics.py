"""Read the columns of numbers, and make of them what the user has asked for as outcomes."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence

from partreat_py._sources.backend import CovariateColumn, Metric, Values
from partreat_py._sources.columns.number_cells import require_finite_outcomes
from partreat_py._sources.rules.row_filter import RowFilter
from partreat_py._sources.rules.units import lacks_any


def add_numbers(row_filter: RowFilter, numbers: Mapping[str, str], *, has_blank_arms: bool) -> None:
    """Read the outcomes. Text in a row that will not be used, such as a footnote, is no fault."""
    frame, request = row_filter.frame, row_filter.request
    spare: Values = None
    if has_blank_arms:
        spare = frame.is_missing("arm")
        spare = spare if request.unit is None else spare & frame.is_missing("unit")
    if request.where:
        spare = frame["wanted"] == 0 if spare is None else spare | (frame["wanted"] == 0)
    for column, name in numbers.items():
        row_filter.frame = row_filter.frame.with_numbers(column, name, spare)


def add_metrics(
    row_filter: RowFilter, numbers: Mapping[str, str], covariates: Sequence[CovariateColumn]
) -> list[Metric]:
    """Return each outcome's working columns, with its own covariates."""
    request = row_filter.request
    column_of = {name: column for column, name in numbers.items()}
    covariate_of = {covariate.name: covariate for covariate in covariates}
    _require_finite_denominators(row_filter, column_of)
    metrics = []
    for k, name in enumerate(request.outcomes):
        parts = [
            "rows" if request.counts(part) else column_of[part] for part in request.parts(name)
        ]
        if len(parts) > 1 or parts == ["rows"]:
            parts = _add_derived(row_filter, f"metric{k}", parts)
        own = tuple(covariate_of[covariate] for covariate in request.covariates.get(name, ()))
        metrics.append(Metric(name, parts[0], parts[1] if len(parts) > 1 else None, own))
    return metrics


def _add_derived(row_filter: RowFilter, column: str, parts: list[str]) -> list[str]:
    """Copy a metric's parts, so that each is missing wherever the other is."""
    frame, names = row_filter.frame, [column, f"{column}_denominator"][: len(parts)]
    rows = "rows"
    if parts[1:] == ["rows"] and parts[0] != "rows":
        # A row without the numerator is left out of the denominator too.
        rows = parts[1] = f"{parts[0]}_count"
    is_whole = ~lacks_any(frame, parts)
    columns = {n: frame.only_where(is_whole, frame[p]) for n, p in zip(names, parts, strict=True)}
    if row_filter.request.unit is not None:
        columns[f"{column}_count"] = frame.flag(is_whole) * frame[rows]
    row_filter.frame = frame.assign(**columns)
    return names


def _require_finite_denominators(row_filter: RowFilter, column_of: Mapping[str, str]) -> None:
    """Check the columns of which no sample is taken. Combining events has checked them all."""
    frame, request = row_filter.frame, row_filter.request
    names = {column_of[name]: name for _, name in request.ratios.values() if name in column_of}
    if names and request.unit is None:
        flags = {c: frame.flag((frame[c] == math.inf) | (frame[c] == -math.inf)) for c in names}
        for column, infinite in row_filter.totals(**flags).items():
            require_finite_outcomes(names[column], int(infinite))
