"""Find the rows of a table that are no units: headers, totals and footers."""

from __future__ import annotations

import numpy as np

from partreat_py._base.types import Floats, Indices, Mask
from partreat_py._sources.columns.cells import ParsedCells
from partreat_py._sources.columns.names import folded
from partreat_py._sources.columns.table import Table
from partreat_py._sources.request import Request
from partreat_py._sources.totals import MOST_SHEET_ROWS, Tally, subtotals, summarises

# Totals and notes stand within this many rows of either end, and descriptions below the header.
_END_ROWS, _DESCRIPTIONS = 6, 3


def header_rows(table: Table, request: Request) -> Mask:
    """Mark the rows that repeat the header, and those right below it that describe the columns."""
    marked = np.zeros(len(table), np.bool_)
    outcomes = [table.columns[name] for name in request.outcomes]
    if any(column.is_numeric for column in outcomes):
        return marked
    marked[:] = True
    for column in (*outcomes, *([] if request.arm is None else [table.columns[request.arm]])):
        codes, cells = column.distinct
        name = folded(column.name)
        is_name = [isinstance(c, str) and len(c) >= len(name) and folded(c) == name for c in cells]
        marked &= np.array([*is_name, False])[codes]
    first = np.arange(len(table)) < _DESCRIPTIONS
    describes = np.ones(first.sum(), np.bool_)
    for column in outcomes:
        top = ParsedCells(column.where(first), request, table.delimiter)
        describes &= np.isin(top.codes, top.unreadable)
    if describes[:1].any():
        # A unit with a faulty outcome shares its arm with others; a description is like no row.
        codes = table.columns[request.arm or request.outcomes[0]].distinct[0] + 1
        describes &= np.bincount(codes)[codes[first]] == 1
        if request.arm is None:
            describes &= [
                " " in str(cell) or "{" in str(cell) for cell in outcomes[0].values[first]
            ]
        marked[first] |= np.logical_and.accumulate(describes)
    return marked


def _ends(size: int) -> list[int]:
    return sorted({*range(min(_END_ROWS, size)), *range(max(size - _END_ROWS, 0), size)})


def lone_rows(outcomes: list[Floats], arms: Indices) -> tuple[list[int], list[int]]:
    """Look at the rows near the ends that have an arm of their own.

    Return those that hold a sum or a mean of other arms, and those that hold no outcome, like
    "(400 rows)".
    """
    ends = _ends(arms.size)
    sizes = {arm: np.count_nonzero(arms == arm) for arm in set(arms[ends].tolist()) - {-1}}
    lone = [row for row in ends if sizes.get(arms[row]) == 1]
    totals = set[int]()
    for values in outcomes if lone else ():
        real = (arms >= 0) & np.isfinite(values)
        real[lone] = False
        sums = np.bincount(arms[real], values[real]).astype(np.float64)
        counts = np.bincount(arms[real]).astype(np.float64)
        totals |= {row for row in lone if values[row] and summarises(values[row], sums, counts)}
    return sorted(totals), [row for row in lone if all(np.isnan(y[row]) for y in outcomes)]


def total_rows(values: Floats, arms: Indices) -> list[int]:
    """Return the rows whose outcome totals a run of rows, an arm, or the table."""
    if not np.isfinite(total := values.sum()):
        values = np.where(np.isfinite(values), values, 0.0)
    elif values.size > MOST_SHEET_ROWS and max(values.max(), -values.min()) < abs(total) / 1000:
        return []  # No row is large enough to total even a small arm.
    last = values.size - 1
    if found := subtotals(values) or [last - row for row in subtotals(values[::-1])]:
        return found
    ends = _ends(values.size)
    for _ in range(3):
        totals = np.bincount(arms + 1, values)
        # Few values are half of any sum, so the rest of the test is seldom needed.
        halves = np.append(totals, totals.sum()) / 2
        nearest = np.abs(halves[halves != 0]).min(initial=np.inf)
        large = np.flatnonzero((values > 0.99 * nearest) | (values < -0.99 * nearest))
        rows = np.union1d(ends, large).astype(np.intp)
        new: list[int] = []
        for by_arm in (True, False):
            due = halves[arms[rows] + 1 if by_arm else -1]
            near = rows[(np.abs(values[rows] - due) <= 2e-3 * np.abs(due)) & (values[rows] != 0)]
            for row in near[: 2 * totals.size + len(ends)].tolist() if not new else ():
                tally = Tally.of(values[arms == arms[row]] if by_arm else values)
                if tally.is_totalled_by(values[row], at_end=row in ends):
                    new.append(row)
        if not new:
            break
        found, values = found + new, values.copy()
        values[new] = 0.0
    return found
