"""Profile a column in memory."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from partreat_py._base.types import Indices, Mask
from partreat_py._sources.column_profile import BLANK, FRACTION, WORDS_IN, ColumnProfile
from partreat_py._sources.columns.table import Column


def profile_of(column: Column, arms: Indices, patterns: Sequence[str]) -> ColumnProfile:
    """Count a column's cells, given the arm of each of its rows."""
    codes, cells = _distinct(column)
    codes = np.where(codes < 0, len(cells), codes).astype(np.intp)
    counts = np.bincount(codes, minlength=len(cells) + 1)
    matches = {pattern: _matching_cells(cells, pattern) for pattern in {BLANK, *patterns}}
    has_arm, is_cell = arms >= 0, ~matches[BLANK]
    one_arm = np.zeros(counts.size, np.intp)
    one_arm[codes[has_arm]] = arms[has_arm]
    is_mixed = np.bincount(codes, has_arm & (one_arm[codes] != arms), counts.size) > 0
    sizes = np.bincount(arms[has_arm & is_cell[codes]])
    return ColumnProfile(
        rows=codes.size,
        distinct=int(is_cell.sum()),
        repeated=int((is_cell & (counts > 1)).sum()),
        mixed=int((is_cell & is_mixed).sum()),
        commonest=int(counts[is_cell].max(initial=0)),
        same_arm=float(((sizes / max(int(sizes.sum()), 1)) ** 2).sum()),
        matching_rows={pattern: int(counts[matches[pattern]].sum()) for pattern in patterns},
        matching_cells={pattern: int((matches[pattern] & is_cell).sum()) for pattern in patterns},
    )


def matching_rows(column: Column, pattern: str) -> Mask:
    """Test each row's cell as text; a missing one is the empty text."""
    codes, cells = _distinct(column)
    return _matching_cells(cells, pattern)[codes]


def _distinct(column: Column) -> tuple[Indices, Any]:
    """Do as `Column.distinct`, but leave numbers and times in an array, which is far quicker."""
    if not (column.is_numeric or column.values.dtype.kind == "M"):
        return column.distinct
    codes, cells = pd.factorize(column.values)
    return codes, np.asarray(cells, np.float64) if column.is_numeric else np.zeros(len(cells))


def _matching_cells(cells: Any, pattern: str) -> Mask:
    """Test each distinct cell, and last the empty text."""
    is_match = np.zeros(len(cells), np.bool_)
    if isinstance(cells, np.ndarray):
        # Of all the patterns, a number can match that of a fraction alone.
        is_match = cells != np.floor(cells) if pattern == FRACTION else is_match
    else:
        texts = list(map(str, cells))
        together = "\n".join(texts).casefold() if pattern in WORDS_IN else ""
        if any(word in together for word in WORDS_IN.get(pattern, [""])):
            is_match = np.array(list(map(re.compile(pattern).search, texts)), object).astype(bool)
    return np.append(is_match, re.search(pattern, "") is not None)
