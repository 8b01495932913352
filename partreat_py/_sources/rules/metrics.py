"""Read the columns of numbers, fill their blanks, and make of them the outcomes asked for."""

import math
from collections.abc import Mapping, Sequence

from partreat_py._base.diagnostic import Diagnostic
from partreat_py._base.text import counted
from partreat_py._sources.backend import CovariateColumn, Metric, Values
from partreat_py._sources.columns.number_cells import require_finite_outcomes
from partreat_py._sources.request import ROWS
from partreat_py._sources.rules.caps import Cap, find_cap
from partreat_py._sources.rules.row_filter import RowFilter
from partreat_py._sources.rules.units import lacks_any


def add_numbers(row_filter: RowFilter, numbers: Mapping[str, str], unused: Values | None) -> None:
    """Read the outcomes. Text in a row that is `unused` or filtered, as a footnote, is no fault."""
    if row_filter.request.where:
        is_filtered = row_filter.frame["wanted"] == 0
        unused = is_filtered if unused is None else unused | is_filtered
    for column, name in numbers.items():
        row_filter.frame = row_filter.frame.with_numbers(column, name, unused)


def fill_blanks(row_filter: RowFilter, numbers: Mapping[str, str]) -> None:
    """Apply `fill` to some working columns of numbers, and count the blanks in a note."""
    frame, request, fills = row_filter.frame, row_filter.request, row_filter.request.fill_by_column
    columns = {own: request.fill_number(name) for own, name in numbers.items() if name in fills}
    blanks = row_filter.totals(**{c: frame.flag(frame.is_missing(c)) for c in columns})
    for column, value in columns.items():
        row_filter.assign(**{column: frame.filled(column, value)})
        blank = counted(int(blanks[column]), "missing value")
        note = Diagnostic("filled", f"Took {blank} of {numbers[column]!r} as {value:,.10g}.")
        row_filter.notes += [note] if blanks[column] and note not in row_filter.notes else []


def add_metrics(
    row_filter: RowFilter,
    numbers: Mapping[str, str],
    covariates: Sequence[CovariateColumn],
    labels: Sequence[str],
) -> tuple[list[Metric], list[Cap]]:
    """Return each outcome's working columns with its covariates, and the caps on their parts."""
    request = row_filter.request
    column_of = {name: column for column, name in numbers.items()}
    column_of |= {ROWS: "rows"} if request.counts_rows else {}
    limits = request.per_column("cap", (p for own in request.outcomes for p in request.parts(own)))
    if request.unit is None:  # With `unit`, combining the events has checked every column.
        unchecked = [*limits, *(denominator for _, denominator in request.ratios.values())]
        _require_finite(row_filter, {column_of[name]: name for name in unchecked})
    count = column_of[request.count] if request.count else None
    caps = {
        n: find_cap(row_filter, column_of[n], n, own, count, labels) for n, own in limits.items()
    }
    covariate_of, metrics = {covariate.name: covariate for covariate in covariates}, []
    for k, name in enumerate(request.outcomes):
        columns = [column_of[part] for part in request.parts(name)]
        if len(columns) > 1 or columns == ["rows"]:
            columns = _add_derived(row_filter, f"metric{k}", columns)
        for column, part in zip(columns, request.parts(name), strict=True):
            if part in caps:
                frame, limit = row_filter.frame, caps[part].limit
                row_filter.assign(**{column: frame.replaced(column, frame[column] > limit, limit)})
        own = tuple(covariate_of[covariate] for covariate in request.covariates.get(name, ()))
        metrics.append(Metric(name, columns[0], columns[1] if len(columns) > 1 else None, own))
    return metrics, list(caps.values())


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
    row_filter.assign(**columns)
    return names


def _require_finite(row_filter: RowFilter, names: Mapping[str, str]) -> None:
    """Check the columns in which no sample would show an infinite value."""
    frame = row_filter.frame
    flags = {c: frame.flag((frame[c] == math.inf) | (frame[c] == -math.inf)) for c in names}
    for column, infinite in row_filter.totals(**flags).items():
        require_finite_outcomes(names[column], int(infinite))
