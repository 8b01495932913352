"""Glance at the columns of a table in memory."""

from __future__ import annotations

import re

import numpy as np
import pandas as pd

from partreat_py._base.errors import PartreatError
from partreat_py._base.types import Indices, Mask
from partreat_py._sources.columns.table import Column, Table
from partreat_py._sources.glance import PATTERNS, Glance
from partreat_py._sources.request import Request, glanced_rows


def glances(table: Table, request: Request) -> dict[str, Glance]:
    """Glance at every column that need not be numbers."""
    seen = {}
    for name, column in table.columns.items():
        if name in request.numbers:
            continue
        head = column.head(glanced_rows(name))
        arms = np.zeros(len(head.values), np.intp)
        if request.arm is not None:
            arms = table.columns[request.arm].head(arms.size).distinct[0].astype(np.intp)
        try:
            seen[name] = _glance(head, arms)
        except PartreatError:
            continue  # Lists and records are no ids.
    return seen


def matching_cells(column: Column, pattern: str) -> Mask:
    """Test each distinct cell as text, and last the empty text, which stands for a missing one."""
    cells = column.distinct[1]
    is_empty_a_match = re.search(pattern, "") is not None
    if column.is_numeric:
        # Of all the patterns, a number can match that of a fraction alone.
        is_match = np.zeros(len(cells), np.bool_)
        if pattern == PATTERNS["fraction"]:
            values = np.asarray(cells, np.float64)
            is_match = values != np.floor(values)
    else:
        search = re.compile(pattern).search
        is_match = np.array([search(str(cell)) is not None for cell in cells], np.bool_)
    return np.append(is_match, is_empty_a_match)


def _glance(column: Column, arms: Indices) -> Glance:
    codes, cells = column.distinct
    codes = np.where(codes < 0, len(cells), codes).astype(np.intp)
    counts = np.bincount(codes, minlength=len(cells) + 1)
    matches = {name: matching_cells(column, pattern) for name, pattern in PATTERNS.items()}
    has_arm = arms >= 0
    one_arm = np.zeros(counts.size, np.intp)
    one_arm[codes[has_arm]] = arms[has_arm]
    is_mixed = np.bincount(codes, has_arm & (one_arm[codes] != arms), counts.size) > 0
    is_cell = ~matches["blank"]
    return Glance(
        rows=codes.size,
        distinct=int(is_cell.sum()),
        repeated=int((is_cell & (counts > 1)).sum()),
        mixed=int((is_cell & is_mixed).sum()),
        total_cells=int(matches["total"].sum()),
        same_arm=float((pd.Series(arms[has_arm]).value_counts(normalize=True) ** 2).sum()),
        **{name: int(counts[is_match].sum()) for name, is_match in matches.items()},
    )
