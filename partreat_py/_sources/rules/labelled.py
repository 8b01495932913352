"""A column as labels: the view that filters, segments and categories share."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from partreat_py._base.diagnostic import Diagnostic
from partreat_py._base.types import Floats
from partreat_py._sources.columns.labels import date_text, label_key, label_of, labels_of
from partreat_py._sources.columns.names import listed
from partreat_py._sources.rules.row_filter import RowFilter

MISSING_LABEL = "(missing)"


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
        fill = request.fills.get(name, MISSING_LABEL)
        blank = label_of(words.get(fill, fill))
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
