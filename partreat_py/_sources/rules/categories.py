"""A column as labels, which filters use too; and the codes of segments and of covariates."""

from __future__ import annotations

import math
import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from partreat_py._base.diagnostic import Diagnostic
from partreat_py._base.errors import PartreatError
from partreat_py._base.types import Floats
from partreat_py._sources.backend import CovariateColumn, Kind, Reduction
from partreat_py._sources.columns.covariate_kind import as_categories
from partreat_py._sources.columns.labels import (
    date_text,
    find_label,
    in_order,
    label_key,
    label_of,
    labels_of,
)
from partreat_py._sources.columns.names import listed
from partreat_py._sources.columns.number_cells import ParsedCells
from partreat_py._sources.columns.number_text import typed_number
from partreat_py._sources.columns.table import unnumbered
from partreat_py._sources.rules.row_filter import RowFilter

MISSING_LABEL = "(missing)"
MOST_SEGMENTS, OTHER_LABEL = 50, "(other)"
# Units are counted only for this many labels: those with the most rows.
_MOST_CANDIDATES = 500
# A column of `by` with this many different cells is refused.
_MOST_CELLS = 100_000
# This many different cells show what a covariate holds.
_ENOUGH_CELLS = 10_000


class Labelled(NamedTuple):
    """A column's distinct cells, with their rows and their labels, which are "" if missing.

    `blank` is the label that missing cells get in the end: that of `fill`, or `MISSING_LABEL`.
    """

    name: str
    cells: list[Any]
    counts: Floats
    labels: list[str]
    blank: str
    has_blanks: bool

    @classmethod
    def of(cls, row_filter: RowFilter, name: str, most: int | None = None) -> Labelled:
        frame, request = row_filter.frame, row_filter.request
        cells, counts, missing = frame.distinct(name, most=most)
        texts, words = list(map(date_text, cells)), frame.value_labels(name)
        labels = labels_of(texts, counts.tolist(), words, request.missing)
        blank = MISSING_LABEL
        if (fill := request.fill_by_column.get(name)) is not None:
            blank, known = label_of(date_text(words.get(fill, fill))), sorted(set(labels) - {""})
            # A number also stands for a label that is read as that number, as 0 for "no".
            equal = (label for label in known if typed_number(label, request.decimal) == fill)
            blank = find_label(blank, known) or next(equal, blank)
        return cls(name, cells, counts, labels, blank, bool(missing) or "" in labels)

    def codes(self, order: Sequence[str]) -> list[tuple[Any, int]]:
        """Pair each cell whose label is in `order` with its place there."""
        places = {label: k for k, label in enumerate(order)}
        pairs = zip(self.cells, self.labels, strict=True)
        return [(cell, places[label]) for cell, label in pairs if label in places]

    def merged_spellings(self, labels: Sequence[str]) -> Iterator[Diagnostic]:
        """Name the cells that differ in their letters' case, and are taken for one of `labels`."""
        spellings: dict[str, set[str]] = {label: set() for label in labels}
        for cell, label in zip(self.cells, self.labels, strict=True):
            if label in spellings and label_key(cell) == label_key(label):
                spellings[label].add(label_of(cell))
        if merged := [sorted(own) for own in spellings.values() if len(own) > 1]:
            others = f", as are the spellings of {len(merged) - 1} more" if len(merged) > 1 else ""
            yield Diagnostic(
                "label_spellings",
                f"In column {self.name!r}, {listed(min(merged))} are taken as one value{others}. "
                "If they mean different things, rename one.",
            )


class Segments(NamedTuple):
    """A column of `by`: its name, its working column, and the label of each code."""

    name: str
    column: str
    labels: tuple[str, ...]


def add_segments(row_filter: RowFilter, column: str, name: str, count: str | None) -> Segments:
    """Add a working column of codes. `count` is the working column of frequencies, if any."""
    labelled = Labelled.of(row_filter, name, _MOST_CELLS)
    kept = {*labelled.labels, labelled.blank} - {"", MISSING_LABEL}
    if len(kept) > MOST_SEGMENTS:
        largest = _largest(row_filter, labelled, count)
        kept = set(largest if len(largest) <= MOST_SEGMENTS else largest[: MOST_SEGMENTS - 1])
        if len(kept) < len(largest):
            message = (
                f"{name!r} has more than {MOST_SEGMENTS} values. The {len(kept)} with the most "
                f"units are segments, and the rest are joined as {OTHER_LABEL!r}."
            )
            row_filter.notes.append(Diagnostic("segments", message))
        own = {*kept, "", MISSING_LABEL}
        labelled = labelled._replace(
            labels=[label if label in own else OTHER_LABEL for label in labelled.labels],
            blank=labelled.blank if labelled.blank in own else OTHER_LABEL,
        )
        kept.add(OTHER_LABEL)
    # By the categories' own order, else by a range's lower end, else by name; the rest go last.
    places = {label_key(cell): k for k, cell in enumerate(row_filter.frame.order(name))}
    order = sorted(in_order(kept), key=_lower_end)
    order.sort(key=lambda label: (label == OTHER_LABEL, places.get(label_key(label), 0)))
    order.append(MISSING_LABEL)
    row_filter.notes += labelled.merged_spellings(order)
    row_filter.frame = row_filter.frame.with_codes(column, name, labelled.codes(order))
    row_filter.blank_codes[column] = order.index(labelled.blank)
    return Segments(name, column, tuple(order))


def _largest(row_filter: RowFilter, labelled: Labelled, count: str | None) -> list[str]:
    """List the labels that have units which pass the filter, from the largest down."""
    request, rows = row_filter.request, Counter[str]({labelled.blank: 0})
    for label, size in zip(labelled.labels, labelled.counts, strict=True):
        rows[label] += int(size)
    if len(labelled.cells) == _MOST_CELLS or (count is None and len(rows) > rows.total() / 2):
        raise PartreatError(
            f"Column {labelled.name!r} has more than {MOST_SEGMENTS} different values, and too few "
            "rows share each for segments. Group them into fewer first."
        )
    labels = sorted(set(rows) - {"", MISSING_LABEL}, key=lambda label: (-rows[label], label))
    labels = list(dict.fromkeys([labelled.blank, *labels[:_MOST_CANDIDATES]]))
    frame = row_filter.frame.with_codes("code", labelled.name, labelled.codes(labels))
    frame = frame.assign(wanted=frame["wanted"] if request.where else frame.constant(1))
    if request.unit is not None:
        frame = frame.aggregate(["unit"], code=("min", "code"), wanted=("max", "wanted"))
    frame = frame.filter(frame["wanted"] == 1)
    units: Reduction = ("sum", count or "wanted")
    sizes = frame.aggregate(["code"], units=units).fetch("code", "units").dropna()
    largest = sizes.sort_values(["units", "code"], ascending=[False, True])["code"]
    return [labels[int(code)] for code in largest if labels[int(code)] != MISSING_LABEL]


def _lower_end(label: str) -> float:
    """Place a number, or a range such as "(5, 20]" or "18-24", by size; any other text last."""
    start = re.match(r"[(\[]?(-inf|-?\d+(\.\d+)?)", label)
    return float(start[1]) if start else math.inf


def add_covariates(row_filter: RowFilter, names: Mapping[str, str]) -> list[CovariateColumn]:
    """Add a working column for each name."""
    covariates, remarks = [], []
    for column, name in names.items():
        is_category, remark = _how_to_take(row_filter, name)
        if is_category:
            labelled = Labelled.of(row_filter, name)
            order = sorted({*labelled.labels, labelled.blank} - {""}, key=label_key)
            row_filter.frame = row_filter.frame.with_codes(column, name, labelled.codes(order))
            if labelled.blank != MISSING_LABEL:
                row_filter.blank_codes[column] = order.index(labelled.blank)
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
    if kind is Kind.CATEGORY:
        return True, "categories"
    if kind.is_number and not words:
        return False, ""
    cells, counts, _ = frame.distinct(name, most=_ENOUGH_CELLS)
    if words:
        return sum(cell in words for cell in cells) > len(cells) / 2, ""
    parsed = ParsedCells(unnumbered(name, cells), row_filter.request, frame.delimiter)
    # A column that is also an outcome is numbers.
    if name not in row_filter.request.numbers and (remark := as_categories(parsed, counts)):
        return True, remark
    # A text file has no other way to hold numbers.
    is_text = frame.delimiter is None and any(n.digits != "nan" for n in parsed.written.values())
    return False, "numbers" if is_text else ""
