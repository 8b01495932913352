"""Filters and segments: subsets of the rows, by the labels in a column."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

from partreat_py._base.diagnostic import Diagnostic
from partreat_py._base.errors import PartreatError
from partreat_py._sources.backend import Frame, Values
from partreat_py._sources.columns.labels import (
    arm_labels,
    date_text,
    find_label,
    in_order,
    label_key,
    label_of,
    no_match_error,
)
from partreat_py._sources.request import Request
from partreat_py._sources.rules.sieve import Sieve

MOST_SEGMENTS, MISSING_SEGMENT = 50, "(missing)"
_MOST_CELLS = 10_000


def _labels(frame: Frame, name: str, cells: list[Any], request: Request) -> list[str]:
    """Write each cell as a user would name it; "" if it is missing."""
    words, absent = frame.value_labels(name), set(map(label_key, request.missing))
    return [
        "" if label_key(cell) in absent else label_of(date_text(words.get(cell, cell)))
        for cell in cells
    ]


def mark_filtered(sieve: Sieve) -> None:
    """Add the working column "wanted": 1 for the rows that pass every filter, and else 0."""
    request = sieve.request
    wanted: Values = sieve.frame.constant(1)
    for k, (name, values) in enumerate(request.where.items()):
        column = f"where{k}"
        wants_missing = any(label_of(value) in ("", MISSING_SEGMENT) for value in values)
        codes = _matching_cells(sieve.frame, name, values, request)
        frame = sieve.frame.with_codes(column, name, codes)
        if request.unit is not None:
            frame = _filled_from_unit(frame, column)
            sieve.notes += _split_units(frame, name, request)
        sieve.frame = frame
        wanted = wanted * frame.filled(column, int(wants_missing))
    sieve.frame = sieve.frame.assign(wanted=wanted)


def _matching_cells(
    frame: Frame, name: str, values: tuple[Any, ...], request: Request
) -> list[tuple[Any, int]]:
    """Give 1 to each cell that is among the values, and 0 to the others that are not missing."""
    if not values:
        raise PartreatError(f"The filter on {name!r} has no values. Name at least one.")
    cells, _, n_missing = frame.distinct(name)
    labels, words = _labels(frame, name, cells, request), frame.value_labels(name)
    known = sorted(set(labels) - {""})
    aliases = {label_of(code): word for code, word in words.items()}
    keys = set()
    for value in values:
        text = label_of(date_text(value))
        label = find_label(text, known) or find_label(aliases.get(text, ""), known)
        is_missing = text in ("", MISSING_SEGMENT) and (n_missing or "" in labels)
        if label is None and not is_missing:
            label = _equal_number(text, known)
            if label is None:
                raise no_match_error(value, known, name)
        keys.add(label_key(label))
    pairs = zip(cells, labels, strict=True)
    return [(cell, int(label_key(label) in keys)) for cell, label in pairs if label]


def _equal_number(text: str, labels: list[str]) -> str | None:
    """Find 2.5 for 2.50, as a table of numbers keeps no spelling."""

    def number(label: str) -> float:
        try:
            return float(label)
        except ValueError:
            return math.nan

    return next((label for label in labels if number(label) == number(text)), None)


def _filled_from_unit(frame: Frame, column: str) -> Frame:
    """Let a blank pass or fail as its unit's other rows do; if they differ, it fails."""
    frame = frame.window(["unit"], least=("min", column), most=("max", column))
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


def add_segments(sieve: Sieve, column: str, name: str) -> list[str]:
    """Add a working column with the code of each row's segment; return the labels of the codes."""
    frame, request = sieve.frame, sieve.request
    cells, counts, _ = frame.distinct(name, most=_MOST_CELLS)
    labels = _labels(frame, name, cells, request)
    if len(set(map(label_key, labels)) - {""}) > MOST_SEGMENTS:
        raise PartreatError(
            f"Column {name!r} has more than {MOST_SEGMENTS} different values, too many for "
            "segments. Group them into fewer first."
        )
    labels = arm_labels(labels, counts.tolist(), name, ())
    order = in_order(labels)
    codes = [(cell, order.index(label)) for cell, label in zip(cells, labels, strict=True) if label]
    sieve.frame = frame.with_codes(column, name, codes)
    return order
