"""Apply `where`. Each test makes a working column: 1 passes, 0 fails, and a blank stays missing."""

import datetime
import operator
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from partreat_py._base.diagnostic import Diagnostic
from partreat_py._base.errors import PartreatError
from partreat_py._base.inputs import is_real
from partreat_py._base.remedy import Message, Option
from partreat_py._sources.backend import Frame, Kind, Values
from partreat_py._sources.columns.covariate_kind import versions_among
from partreat_py._sources.columns.dates import in_zone, span_of
from partreat_py._sources.columns.labels import date_text, find_label, label_of, no_match_error
from partreat_py._sources.columns.names import folded
from partreat_py._sources.columns.number_text import MISSING_SPELLINGS, typed_number
from partreat_py._sources.request import Condition
from partreat_py._sources.rules.categories import MISSING_LABEL, Labelled
from partreat_py._sources.rules.row_filter import RowFilter

_COMPARE = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
_DATE = "^[0-9]{4}[-/][0-9][0-9]"
_BLANK = 2  # Keeps a blank label from the code of the `others`, until it is made missing.


def mark_filtered(row_filter: RowFilter, unused: Values | None) -> None:
    """Add the working column "wanted": 1 for the rows that meet every condition, and else 0.

    Text that is no number is no fault in the rows that are `unused` anyhow.
    """
    request = row_filter.request
    if request.where:
        row_filter.assign(wanted=row_filter.frame.constant(1))
    for name, conditions in request.where.items():
        blanks_pass = _test_labels(row_filter, name, [c for c in conditions if not c.is_comparison])
        for condition in (c for c in conditions if c.is_comparison):
            blanks_pass &= _compare(row_filter, condition, unused)
        if name in request.outcome_columns:
            row_filter.notes.append(_on_an_outcome(name))
        frame = row_filter.frame
        if request.unit is not None:
            frame = frame.window(["unit"], least=("min", "passes"), most=("max", "passes"))
            row_filter.notes += _split_units(frame, name, request.unit, blanks_pass)
            # A blank goes with its unit's other rows, unless it is an outcome that `fill` sets.
            if not (name in request.outcome_columns and name in request.fill_by_column):
                passes = frame.replaced("passes", frame.is_missing("passes"), frame["least"])
                frame = frame.assign(passes=passes)
        passed = frame.flag(frame.filled("passes", int(blanks_pass)) == 1)
        row_filter.frame = frame.assign(wanted=frame["wanted"] * passed)


def _test_labels(row_filter: RowFilter, name: str, conditions: Sequence[Condition]) -> bool:
    """Start the working column "passes" with "=" and "!="; return whether a blank passes."""
    if not conditions:
        row_filter.assign(passes=row_filter.frame.constant(1))
        return True
    column = Labelled.of(row_filter, name)

    def labels_with(sign: str) -> set[str]:
        own = (c for c in conditions if c.operator == sign)
        return {label for c in own for label in _labels_named(row_filter.frame, column, c)}

    wanted, unwanted = labels_with("="), labels_with("!=")
    row_filter.notes += column.merged_spellings([*wanted, *unwanted])

    def passes(label: str) -> bool:
        return label not in unwanted and (label in wanted or not wanted)

    codes = [
        (cell, int(passes(label)) if label else _BLANK)
        for cell, label in zip(column.cells, column.labels, strict=True)
        if not label or label in wanted or label in unwanted
    ]
    frame = row_filter.frame.with_codes("passes", name, codes, others=int(not wanted))
    is_decided = frame.is_in("passes", [0, 1])
    row_filter.frame = frame.assign(passes=frame.only_where(is_decided, frame["passes"]))
    return passes(column.blank)


def _labels_named(frame: Frame, column: Labelled, condition: Condition) -> list[str]:
    """Return the label that a condition's value means; for a day or a month, all its moments."""
    value, known = condition.value, sorted(set(column.labels) - {""})
    if column.has_blanks or condition.operator == "!=":
        known.append(column.blank)
    text = label_of(date_text(value)) or MISSING_LABEL
    if re.fullmatch(r"\d{4}[-/]\d\d([-/]\d\d)?", label_of(value)):
        is_within = re.compile(text + r"(-\d\d)?([ T]\d\d?:.*)?").fullmatch
        if moments := list(filter(is_within, known)):
            return moments
    aliases = {label_of(code): word for code, word in frame.value_labels(column.name).items()}
    # The last is for those who write country=='DE'.
    for spelling in (text, aliases.get(text, ""), text.removeprefix("=").strip(" '\"")):
        if label := find_label(spelling, known):
            return [label]
    for cell, label in zip(column.cells, column.labels, strict=True):
        if label and _are_equal(cell, value):
            return [label]
    name = column.name
    ranges = [name + text] if text.startswith(("<", ">")) else []
    hint = Message(" For a range, pass ", Option("where", ranges), ".") if ranges else ""
    raise no_match_error(value, [own for own in known if own != MISSING_LABEL], name, hint)


def _are_equal(cell: Any, value: Any) -> bool:
    """Find 2.5 for "2.50", and a moment from any time zone. The texts "1.1" and "1.10" differ."""
    with suppress(ValueError):
        if is_real(cell) or is_real(value):
            return float(label_of(cell)) == float(label_of(value))
        if isinstance(cell, datetime.datetime) and cell.tzinfo:
            moment = datetime.datetime.fromisoformat(str(value))
            return moment.tzinfo is not None and cell.timestamp() == moment.timestamp()
    return False


def _compare(row_filter: RowFilter, condition: Condition, unused: Values | None) -> bool:
    """Narrow the working column "passes" by a comparison; return whether a blank passes."""
    (name, sign, text), frame, request = condition, row_filter.frame, row_filter.request
    limit, span = typed_number(text, request.decimal), span_of(text)
    is_dated = frame.kind(name) is Kind.DATE
    if limit is not None and span and not (is_dated or frame.kind(name).is_number):
        # 20260301 is a number or a day, whichever the column's text is.
        is_dated = any(re.match(_DATE, str(c)) for c in frame.distinct(name, _DATE, 1).cells)
    if limit is not None and not is_dated:
        row_filter.notes += _doubts(frame, condition, limit)
        if frame.largest_exact(name) < 2**53:
            limit = float(np.float32(limit))  # As a column of 32-bit floats has rounded its own.
        frame = frame.with_numbers("tested", name, unused)
        holds = frame.flag(_COMPARE[sign](frame["tested"], limit))
        blanks_pass = name in request.fill_by_column and _COMPARE[sign](
            request.fill_number(name), limit
        )
    elif span is not None:
        # A day stands for all its moments, so "at most" reaches to its end.
        start, end = span
        moment, wants_earlier = end if sign in ("<=", ">") else start, sign[0] == "<"
        frame = _with_earlier(row_filter, name, moment, unused)
        holds = frame.flag(frame["tested"] == int(wants_earlier))
        fill = span_of(label_of(request.fill_by_column.get(name)))
        if fill and (fill[0].tzinfo is None) != (moment.tzinfo is None):
            raise PartreatError(f"Give a time zone to both the fill and the filter of {name!r}.")
        blanks_pass = fill is not None and (fill[0] < moment) == wants_earlier
    else:
        raise PartreatError(
            f"In {str(condition)!r}, {text!r} cannot be compared with the column. Write a number, "
            "or for dates one such as 2026-03-01; for labels, use = or !=."
        )
    is_known = ~frame.is_missing("tested")
    row_filter.frame = frame.assign(passes=frame.only_where(is_known, frame["passes"] * holds))
    return bool(blanks_pass)


def _doubts(frame: Frame, condition: Condition, limit: float) -> Iterator[Diagnostic]:
    """Refuse a limit that a float cannot hold exactly, and warn of versions taken for numbers."""
    name, kind = condition.column, frame.kind(condition.column)
    if abs(limit) >= 2**53 and kind is not Kind.FLOAT:
        raise PartreatError(f"{str(condition)!r} has too many digits to compare. Filter the table.")
    cells = [] if kind.is_number else frame.distinct(name, r"^[0-9]+[.][0-9]0?$", 1000).cells
    if versions := versions_among(cells):
        yield Diagnostic(
            "label_spellings",
            f"Column {name!r} has {versions}, and is compared as numbers, so 1.10 is below 1.9. If "
            "these are versions, list those to keep with =.",
            severe=True,
        )


def _with_earlier(
    row_filter: RowFilter, name: str, moment: datetime.datetime, unused: Values | None
) -> Frame:
    """Add the working column "tested": 1 for the dates before a moment, and 0 for the others."""
    frame, codes = row_filter.frame, []
    if (is_earlier := frame.is_before(name, moment)) is not None:
        return frame.assign(tested=is_earlier)
    words, absent = frame.value_labels(name), set(map(folded, row_filter.request.missing))
    used = frame if unused is None else frame.filter(frame.flag(unused) == 0)
    for cell in used.distinct(name).cells:
        text = label_of(words.get(cell, cell))
        if span := span_of(text):
            codes.append((cell, int(span[0] < in_zone(moment, span[0].tzinfo, name))))
        elif folded(text) not in {*MISSING_SPELLINGS, *absent, "nat", "-"}:
            raise PartreatError(
                f"Column {name!r} holds {text!r:.60}, which cannot be compared with a date. Write "
                "its dates as 2026-03-01."
            )
    return frame.with_codes("tested", name, codes)


def _on_an_outcome(name: str) -> Diagnostic:
    return Diagnostic(
        "filtered_outcome",
        f"The filter on {name!r} picks rows by an outcome. The treatment can change who passes it, "
        "so the arms that remain are no longer alike, and every estimate may be biased. Filter on "
        "what was settled before; to limit large values, use " + Message(Option("cap"), "."),
        severe=True,
    )


def _split_units(frame: Frame, name: str, unit: str, blanks_pass: bool) -> Iterator[Diagnostic]:
    """Warn of a filter that picks events, and so loses the units that have none of them.

    `least` and `most` are the working columns with the extremes of "passes" in the row's unit.
    """
    frame = frame.filter(~frame.is_missing("unit"))
    frame = frame.assign(split=frame.flag(frame["least"] < frame["most"]))
    frame = frame.assign(lost=frame.flag(frame.filled("most", int(blanks_pass)) == 0))
    seen = frame.aggregate([], split=("max", "split"), lost=("max", "lost")).fetch("split", "lost")
    if (seen.iloc[0] > 0).all():
        yield Diagnostic(
            "filtered_units",
            f"The filter on {name!r} keeps some rows of one {unit!r} and none of another, "
            "so the effect is among those with such a row. If the treatment changes who has one, "
            "that is biased: keep every row, and set the outcome of the others to zero.",
            severe=True,
        )
