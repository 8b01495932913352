"""Filters and segments: subsets of the rows, by the labels in a column."""

from __future__ import annotations

import datetime
import math
import re
from collections.abc import Iterator
from typing import Any

from partreat_py._base.diagnostic import Diagnostic
from partreat_py._base.errors import PartreatError
from partreat_py._sources.backend import Distinct, Frame, Values
from partreat_py._sources.columns.labels import (
    arm_labels,
    date_text,
    find_label,
    in_order,
    label_key,
    label_of,
    no_match_error,
)
from partreat_py._sources.columns.names import listed
from partreat_py._sources.request import Request
from partreat_py._sources.rules.row_filter import RowFilter

MOST_SEGMENTS, MISSING_SEGMENT = 50, "(missing)"
_MOST_CELLS = 10_000
_FAILS, _PASSES, _BLANK = 0, 1, 2


def _labels(frame: Frame, name: str, distinct: Distinct, request: Request) -> list[str]:
    """Write each cell as a user would name it; "" if it is missing."""
    words, absent = frame.value_labels(name), set(map(label_key, request.missing))
    labels = [
        "" if label_key(cell) in absent else label_of(date_text(words.get(cell, cell)))
        for cell in distinct.cells
    ]
    if len(set(map(label_key, labels)) - {""}) > MOST_SEGMENTS:
        return labels
    return arm_labels(labels, distinct.counts.tolist(), name, ())


def _merged_spellings(name: str, cells: list[Any], labels: list[str]) -> Iterator[Diagnostic]:
    """Name the cells that differ in their letters' case, and are taken for one label."""
    spellings: dict[str, set[str]] = {}
    for cell, label in zip(cells, labels, strict=True):
        if label and label_key(cell) == label_key(label):
            spellings.setdefault(label_key(label), set()).add(label_of(cell))
    merged = [sorted(own) for own in spellings.values() if len(own) > 1]
    if merged:
        others = f", as are the spellings of {len(merged) - 1} more" if len(merged) > 1 else ""
        yield Diagnostic(
            "label_spellings",
            f"In column {name!r}, {listed(min(merged))} are taken as one value{others}. If they "
            "mean different things, rename one.",
        )


def mark_filtered(row_filter: RowFilter) -> None:
    """Add the working column "wanted": 1 for the rows that pass every filter, and else 0."""
    request = row_filter.request
    if not request.where:
        return
    wanted: Values = row_filter.frame.constant(1)
    for k, (name, values) in enumerate(request.where.items()):
        column = f"where{k}"
        codes = _matching_cells(row_filter, name, values)
        frame = row_filter.frame.with_codes(column, name, codes, others=_FAILS)
        is_decided = frame.is_in(column, [_FAILS, _PASSES])
        frame = frame.assign(**{column: frame.only_where(is_decided, frame[column])})
        if request.unit is not None:
            frame = frame.window(["unit"], least=("min", column), most=("max", column))
            row_filter.notes += _split_units(frame, name, request)
            frame = _filled_from_unit(frame, column)
        row_filter.frame = frame
        wants_missing = any(label_of(value) in ("", MISSING_SEGMENT) for value in values)
        wanted = wanted * frame.filled(column, _PASSES if wants_missing else _FAILS)
    row_filter.frame = row_filter.frame.assign(wanted=wanted)


def _matching_cells(
    row_filter: RowFilter, name: str, values: tuple[Any, ...]
) -> list[tuple[Any, int]]:
    """Return the cells that are among the values, and those that stand for a missing one."""
    if not values:
        raise PartreatError(f"The filter on {name!r} has no values. Name at least one.")
    frame = row_filter.frame
    distinct = frame.distinct(name)
    labels = _labels(frame, name, distinct, row_filter.request)
    known = sorted(set(labels) - {""})
    aliases = {label_of(code): word for code, word in frame.value_labels(name).items()}
    keys = set()
    for value in values:
        text = label_of(date_text(value))
        if text in ("", MISSING_SEGMENT) and (distinct.missing or "" in labels):
            keys.add(label_key(MISSING_SEGMENT))
            continue
        label = find_label(text, known) or find_label(aliases.get(text, ""), known)
        label = label or _equal_number(text, known) or _same_moment(value, distinct.cells, labels)
        if label is None:
            raise no_match_error(value, known, name)
        keys.add(label_key(label))
    passing = [label if label_key(label) in keys else "" for label in labels]
    row_filter.notes += _merged_spellings(name, distinct.cells, passing)
    return [
        (cell, _PASSES if label else _BLANK)
        for cell, label in zip(distinct.cells, labels, strict=True)
        if not label or label_key(label) in keys
    ]


def _equal_number(text: str, labels: list[str]) -> str | None:
    """Find 2.5 for 2.50, as a table of numbers keeps no spelling."""

    def number(label: str) -> float:
        try:
            return float(label)
        except ValueError:
            return math.nan

    return next((label for label in labels if number(label) == number(text)), None)


def _same_moment(value: Any, cells: list[Any], labels: list[str]) -> str | None:
    """Find a moment that is given in another time zone, as DuckDB keeps none with a column."""
    try:
        wanted = datetime.datetime.fromisoformat(str(value))
    except ValueError:
        return None
    for cell, label in zip(cells, labels, strict=True):
        is_zoned = isinstance(cell, datetime.datetime) and cell.tzinfo and wanted.tzinfo
        if label and is_zoned and cell.timestamp() == wanted.timestamp():
            return label
    return None


def _filled_from_unit(frame: Frame, column: str) -> Frame:
    """Let a blank pass or fail as its unit's other rows do; if they differ, it fails.

    Here and in `_split_units`, `least` and `most` are those of the column in the row's unit.
    """
    is_blank = frame.flag(frame.is_missing(column))
    filled = frame.filled(column, 0) + is_blank * frame.filled("least", 0)
    return frame.assign(**{column: frame.only_where(~frame.is_missing("least"), filled)})


def _split_units(frame: Frame, name: str, request: Request) -> Iterator[Diagnostic]:
    """Warn of a filter that picks events, and so loses the units that have none of them."""
    frame = frame.filter(~frame.is_missing("unit"))
    frame = frame.assign(split=frame.flag(frame["least"] < frame["most"]))
    frame = frame.assign(lost=frame.flag(frame["most"] == 0))
    seen = frame.aggregate([], split=("max", "split"), lost=("max", "lost")).fetch("split", "lost")
    if (seen.iloc[0] > 0).all():
        yield Diagnostic(
            "filtered_units",
            f"The filter on {name!r} keeps some rows of one {request.unit!r} and none of another, "
            "so the effect is among those with such a row. If the treatment changes who has one, "
            "that is biased: keep every row, and set the outcome of the others to zero.",
            severe=True,
        )


def add_segments(row_filter: RowFilter, column: str, name: str) -> list[str]:
    """Add a working column with the code of each row's segment; return the labels of the codes.

    The last is that of the missing segment. Blank cells are left without a code.
    """
    frame, request = row_filter.frame, row_filter.request
    distinct = frame.distinct(name, most=_MOST_CELLS)
    cells, labels = distinct.cells, _labels(frame, name, distinct, request)
    if len(set(map(label_key, labels)) - {""}) > MOST_SEGMENTS:
        raise PartreatError(
            f"Column {name!r} has more than {MOST_SEGMENTS} different values, too many for "
            "segments. Group them into fewer first."
        )
    row_filter.notes += _merged_spellings(name, cells, labels)
    # Cells that spell out the missing segment's label belong to it.
    order = [*sorted(in_order(set(labels) - {MISSING_SEGMENT}), key=_lower_end), MISSING_SEGMENT]
    codes = [(cell, order.index(label)) for cell, label in zip(cells, labels, strict=True) if label]
    row_filter.frame = frame.with_codes(column, name, codes)
    return order


def _lower_end(label: str) -> float:
    """Place a number, or a range such as "(5, 20]" or "18-24", by size; any other text last."""
    start = re.match(r"[(\[]?(-inf|-?\d+(\.\d+)?)", label)
    return float(start[1]) if start else math.inf
