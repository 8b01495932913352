"""The first sign of a total: a cell of its row that marks it.

A word such as "Total" is a strong mark. A blank or a text among ids, an arm that is blank, and an
arm that has no other row are weak ones.
"""

from __future__ import annotations

import re
from collections.abc import Mapping
from functools import reduce
from operator import or_

from partreat_py._sources.backend import Frame, Values
from partreat_py._sources.column_profile import (
    BLANK,
    DIGITLESS,
    FRACTION,
    GLANCED_ROWS,
    SUMMARY,
    TOTAL,
    Glance,
    names_a_unit,
)
from partreat_py._sources.request import Request
from partreat_py._sources.rules.arms import ArmCodes
from partreat_py._sources.rules.row_filter import Sieve

UNMARKED, WEAK, STRONG = 0, 1, 2
# What a larger share of the rows has, or more of them, marks nothing.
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


def glance_for_marks(sieve: Sieve) -> dict[str, Glance]:
    """Glance at the columns that may hold marks, if a glance covers the whole table."""
    request = sieve.request
    if sieve.size > GLANCED_ROWS:
        return {}
    names = [name for name in sieve.frame.names() if name not in (*request.numbers, request.arm)]
    glances = sieve.frame.glances(names, [TOTAL, SUMMARY, BLANK, DIGITLESS, FRACTION])
    return {name: glance for name, glance in glances.items() if glance.rows == sieve.size}


def common_marks(frame: Frame, glances: Mapping[str, Glance]) -> list[Values]:
    """Return conditions for what many units may have too: a word for "total", or any blank."""
    return [
        frame.matches(name, pattern)
        for name, glance in glances.items()
        for pattern in (TOTAL, BLANK)
        if 3 < glance.matching_rows[pattern] < glance.rows / 2
    ]


def with_marks(sieve: Sieve, arms: ArmCodes, glances: Mapping[str, Glance]) -> Frame | None:
    """Add the working column "mark"; return None if no row has one."""
    frame = sieve.frame
    strong, weak = _marks_in_cells(sieve, glances, len(arms.labels))
    if codes := word_arms(arms, sieve.size):
        strong.append(frame.is_in("arm", codes))
    if codes := one_row_arms(arms):
        weak.append(frame.is_in("arm", codes))
    if _is_rare(arms.missing, sieve.size):
        weak.append(frame.is_missing("arm"))
    if not (strong or weak):
        return None
    mark = frame.flag(reduce(or_, strong + weak))
    return frame.assign(mark=mark + frame.flag(reduce(or_, strong)) if strong else mark)


def _is_rare(rows: int, size: int) -> bool:
    return 0 < rows <= min(_RARE * size, _MOST_MARKED)


def _marks_in_cells(
    sieve: Sieve, glances: Mapping[str, Glance], n_arms: int
) -> tuple[list[Values], list[Values]]:
    """Return the conditions for strong and for weak marks."""
    frame, request, size = sieve.frame, sieve.request, sieve.size
    strong: list[Values] = []
    weak: list[Values] = []
    for name, glance in glances.items():
        rows, holds_ids = glance.matching_rows, _holds_ids(name, glance, request)
        # A category that is called Total has many rows. A subtotal has one in each arm.
        is_category = rows[TOTAL] > glance.matching_cells[TOTAL] * (n_arms + 1) and not holds_ids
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


def _holds_ids(name: str, glance: Glance, request: Request) -> bool:
    if name in (request.unit, *request.cluster) or names_a_unit(name):
        return True
    is_unique = glance.repeated <= 0.1 * glance.distinct and not glance.matching_rows[FRACTION]
    return is_unique and name not in request.covariate_columns
