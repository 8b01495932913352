"""Find the rows of a table that repeat or describe its header."""

from collections.abc import Sequence

import numpy as np

from partreat_py._base.types import Mask
from partreat_py._sources.columns.names import folded
from partreat_py._sources.columns.number_cells import ParsedCells
from partreat_py._sources.columns.table import ColumnTable
from partreat_py._sources.request import Request

# Descriptions stand within this many rows below the header.
_DESCRIPTIONS = 3


def are_headings(cells: Sequence[object], name: str) -> list[bool]:
    """Tell which cells repeat their column's name. In a header, the arm and all outcomes do."""
    name = folded(name)
    return [isinstance(c, str) and len(c) >= len(name) and folded(c) == name for c in cells]


def header_rows(table: ColumnTable, request: Request) -> Mask:
    """Mark the rows that repeat the header, and those right below it that describe the columns."""
    marked = np.zeros(len(table), np.bool_)
    outcomes = [table.columns[name] for name in request.outcome_columns]
    if not outcomes or any(column.is_numeric for column in outcomes):
        return marked
    marked[:] = True
    for column in (*outcomes, *([] if request.arm is None else [table.columns[request.arm]])):
        codes, cells = column.distinct
        marked &= np.array([*are_headings(cells, column.name), False])[codes]
    first = np.arange(len(table)) < _DESCRIPTIONS
    describes = np.ones(first.sum(), np.bool_)
    for column in outcomes:
        top = ParsedCells(column.where(first), request, table.delimiter)
        describes &= np.isin(top.codes, top.unreadable)
    if describes[:1].any():
        # A unit with a faulty outcome shares its arm with others; a description is like no row.
        codes = table.columns[request.arm or request.outcome_columns[0]].distinct[0] + 1
        describes &= np.bincount(codes)[codes[first]] == 1
        if request.arm is None:
            describes &= [
                " " in str(cell) or "{" in str(cell) for cell in outcomes[0].values[first]
            ]
        marked[first] |= np.logical_and.accumulate(describes)
    return marked
