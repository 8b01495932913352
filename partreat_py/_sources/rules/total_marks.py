"""The first sign of a total: a cell of its row that marks it.

A word such as "Total" is a strong mark. A blank or a text among ids, an arm that is blank, and an
arm that has no other row are weak ones.
"""

import re
from collections.abc import Mapping
from functools import reduce
from operator import or_

from partreat_py._sources.backend import Frame, Values
from partreat_py._sources.column_profile import (
    BLANK,
    DIGITLESS,
    FRACTION,
    PROFILED_ROWS,
    SUMMARY,
    TOTAL,
    ColumnProfile,
    names_a_unit,
)
from partreat_py._sources.request import Request
from partreat_py._sources.rules.arms import ArmCodes
from partreat_py._sources.rules.row_filter import RowFilter

UNMARKED, WEAK, STRONG = 0, 1, 2
# A mark must be rare: in at most this share of the rows, and in at most this many.
_RARE, _MOST_MARKED = 1 / 3, 5000


def one_row_arms(arms: ArmCodes) -> list[int]:
    """Return the arms that have a single row."""
    return [k for k, size in enumerate(arms.sizes) if size == 1]


def word_arms(arms: ArmCodes, size: int) -> list[int]:
    """Return the rare arms that are called Total, Average or the like."""
    return [
        k
        for k, label in enumerate(arms.labels)
        if (re.search(TOTAL, label) or re.search(SUMMARY, label)) and _is_rare(arms.sizes[k], size)
    ]


def profile_for_marks(row_filter: RowFilter) -> dict[str, ColumnProfile]:
    """Profile the columns that may hold marks, if a profile covers the whole table."""
    request = row_filter.request
    if row_filter.size > PROFILED_ROWS:
        return {}
    names = [
        name for name in row_filter.frame.names() if name not in (*request.numbers, request.arm)
    ]
    profiles = row_filter.frame.profiles(names, [TOTAL, SUMMARY, BLANK, DIGITLESS, FRACTION])
    return {name: profile for name, profile in profiles.items() if profile.rows == row_filter.size}


def common_marks(frame: Frame, profiles: Mapping[str, ColumnProfile]) -> list[Values]:
    """Return conditions for what many units may have too: a word for "total", or any blank."""
    return [
        frame.matches(name, pattern)
        for name, profile in profiles.items()
        for pattern in (TOTAL, BLANK)
        if 3 < profile.matching_rows[pattern] < profile.rows / 2
    ]


def with_marks(
    row_filter: RowFilter, arms: ArmCodes, profiles: Mapping[str, ColumnProfile]
) -> Frame | None:
    """Add the working column "mark"; return None if no row has one."""
    frame = row_filter.frame
    strong, weak = _marks_in_cells(row_filter, profiles, len(arms.labels))
    if codes := word_arms(arms, row_filter.size):
        strong.append(frame.is_in("arm", codes))
    if codes := one_row_arms(arms):
        # Among frequencies, one row with a value is a whole arm in which all units are alike.
        is_lone = frame.is_in("arm", codes)
        weak.append(is_lone & frame.is_missing("y0") if row_filter.request.count else is_lone)
    if _is_rare(arms.missing, row_filter.size):
        weak.append(frame.is_missing("arm"))
    if not (strong or weak):
        return None
    mark = frame.flag(reduce(or_, strong + weak))
    return frame.assign(mark=mark + frame.flag(reduce(or_, strong)) if strong else mark)


def _is_rare(rows: int, size: int) -> bool:
    return 0 < rows <= min(_RARE * size, _MOST_MARKED)


def _marks_in_cells(
    row_filter: RowFilter, profiles: Mapping[str, ColumnProfile], n_arms: int
) -> tuple[list[Values], list[Values]]:
    """Return the conditions for strong and for weak marks."""
    frame, request, size = row_filter.frame, row_filter.request, row_filter.size
    strong: list[Values] = []
    weak: list[Values] = []
    for name, profile in profiles.items():
        rows, holds_ids = profile.matching_rows, _holds_ids(name, profile, request)
        # A category that is called Total has many rows. A subtotal has one in each arm.
        is_category = rows[TOTAL] > profile.matching_cells[TOTAL] * (n_arms + 1) and not holds_ids
        if _is_rare(rows[TOTAL], size) and not is_category:
            strong.append(frame.matches(name, TOTAL))
        if not holds_ids:
            continue
        if _is_rare(rows[SUMMARY], size):
            strong.append(frame.matches(name, SUMMARY))
        if _is_rare(rows[DIGITLESS], size):
            weak.append(frame.matches(name, DIGITLESS))
        elif _is_rare(rows[BLANK], size):
            weak.append(frame.matches(name, BLANK))
    return strong, weak


def _holds_ids(name: str, profile: ColumnProfile, request: Request) -> bool:
    if name in (request.unit, *request.cluster) or names_a_unit(name):
        return True
    is_unique = profile.repeated <= 0.1 * profile.distinct and not profile.matching_rows[FRACTION]
    return is_unique and name not in request.covariate_columns
