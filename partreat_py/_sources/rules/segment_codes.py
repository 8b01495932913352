"""Apply `by`: give each row the code of its segment."""

from __future__ import annotations

import math
import re
from collections import Counter
from typing import NamedTuple

from partreat_py._base.diagnostic import Diagnostic
from partreat_py._base.errors import PartreatError
from partreat_py._sources.backend import Reduction
from partreat_py._sources.columns.labels import in_order, label_key
from partreat_py._sources.rules.labelled import MISSING_LABEL, Labelled
from partreat_py._sources.rules.row_filter import RowFilter

MOST_SEGMENTS, OTHER_LABEL = 50, "(other)"
# The largest segments by units are sought among this many, which have the most rows.
_MOST_CANDIDATES, _MOST_CELLS = 500, 100_000


class Segments(NamedTuple):
    """A column of `by`: its name, its working column, and the label of each code."""

    name: str
    column: str
    labels: tuple[str, ...]


def add_segments(row_filter: RowFilter, column: str, name: str, count: str | None) -> Segments:
    """Add a working column of codes. `count` is the working column of frequencies, if any."""
    cells = Labelled.of(row_filter, name, _MOST_CELLS)
    kept = {*cells.labels, cells.blank} - {"", MISSING_LABEL}
    if len(kept) > MOST_SEGMENTS:
        largest = _largest(row_filter, cells, count)
        kept = set(largest if len(largest) <= MOST_SEGMENTS else largest[: MOST_SEGMENTS - 1])
        if len(kept) < len(largest):
            message = (
                f"{name!r} has more than {MOST_SEGMENTS} values. The {len(kept)} with the most "
                f"units are segments, and the rest are joined as {OTHER_LABEL!r}."
            )
            row_filter.notes.append(Diagnostic("segments", message))
        own = {*kept, "", MISSING_LABEL}
        cells = cells._replace(
            labels=[label if label in own else OTHER_LABEL for label in cells.labels],
            blank=cells.blank if cells.blank in own else OTHER_LABEL,
        )
        kept.add(OTHER_LABEL)
    places = {label_key(cell): k for k, cell in enumerate(row_filter.frame.order(name))}
    order = sorted(in_order(kept), key=_lower_end)
    order.sort(key=lambda label: (label == OTHER_LABEL, places.get(label_key(label), 0)))
    order.append(MISSING_LABEL)
    row_filter.notes += cells.merged_spellings(order)
    row_filter.frame = row_filter.frame.with_codes(column, name, cells.codes(order))
    row_filter.blank_codes[column] = order.index(cells.blank)
    return Segments(name, column, tuple(order))


def _largest(row_filter: RowFilter, cells: Labelled, count: str | None) -> list[str]:
    """List the labels that have units which pass the filter, from the largest down."""
    request, rows = row_filter.request, Counter[str]({cells.blank: 0})
    for label, size in zip(cells.labels, cells.counts, strict=True):
        rows[label] += int(size)
    if len(cells.cells) == _MOST_CELLS or (count is None and len(rows) > rows.total() / 2):
        raise PartreatError(
            f"Column {cells.name!r} has more than {MOST_SEGMENTS} different values, and too few "
            "rows share each for segments. Group them into fewer first."
        )
    labels = sorted(set(rows) - {"", MISSING_LABEL}, key=lambda label: (-rows[label], label))
    labels = list(dict.fromkeys([cells.blank, *labels[:_MOST_CANDIDATES]]))
    frame = row_filter.frame.with_codes("code", cells.name, cells.codes(labels))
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
