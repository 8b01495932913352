"""Take each covariate as numbers or as categories, and say how those of text were taken."""

from __future__ import annotations

from collections.abc import Mapping

from partreat_py._base.diagnostic import Diagnostic
from partreat_py._base.errors import PartreatError
from partreat_py._sources.backend import CovariateColumn, Kind
from partreat_py._sources.columns.covariate_kind import why_categories
from partreat_py._sources.columns.labels import label_key
from partreat_py._sources.columns.number_cells import ParsedCells
from partreat_py._sources.columns.table import unnumbered
from partreat_py._sources.rules.labelled import MISSING_LABEL, Labelled
from partreat_py._sources.rules.row_filter import RowFilter

# This many different cells show what a column holds.
_ENOUGH_CELLS = 10_000


def add_covariates(row_filter: RowFilter, names: Mapping[str, str]) -> list[CovariateColumn]:
    """Add a working column for each name."""
    covariates, remarks = [], []
    for column, name in names.items():
        is_category, remark = _how_to_take(row_filter, name)
        if is_category:
            cells = Labelled.of(row_filter, name)
            order = sorted({*cells.labels, cells.blank} - {""}, key=label_key)
            row_filter.frame = row_filter.frame.with_codes(column, name, cells.codes(order))
            if cells.blank != MISSING_LABEL:
                row_filter.blank_codes[column] = order.index(cells.blank)
        else:
            row_filter.frame = row_filter.frame.with_numbers(column, name)
        covariates.append(CovariateColumn(name, column, is_category))
        remarks += [f"{name!r} as {remark}"] if remark else []
    if remarks:
        message = f"Took the covariate {'; '.join(remarks)}."
        row_filter.notes.append(Diagnostic("text_covariates", message))
    return covariates


def _how_to_take(row_filter: RowFilter, name: str) -> tuple[bool, str]:
    """Tell whether a covariate is categories; unless it is stored as numbers, describe it too."""
    frame = row_filter.frame
    kind, words = frame.kind(name), frame.value_labels(name)
    if kind is Kind.DATE:
        raise PartreatError(f"Covariate {name!r} holds dates. Convert it to numbers first.")
    if kind is Kind.CATEGORY or (kind.is_number and not words):
        return (False, "") if kind.is_number else (True, "categories")
    cells, counts, _ = frame.distinct(name, most=_ENOUGH_CELLS)
    if words:
        return sum(cell in words for cell in cells) > len(cells) / 2, ""
    parsed = ParsedCells(unnumbered(name, cells), row_filter.request, frame.delimiter)
    # The user says that these are numbers, by using them as such.
    reason = None if name in row_filter.request.numbers else why_categories(parsed, counts)
    if reason is not None:
        return True, "categories" + (reason and f", as {reason}")
    # A text file has no other way to hold numbers.
    is_text = frame.delimiter is None and any(n.digits != "nan" for n in parsed.written.values())
    return False, "numbers" if is_text else ""
