"""A `Frame` of NumPy arrays. A missing number is NaN, and a missing code -1."""

from __future__ import annotations

import datetime
import re
from collections.abc import Mapping, Sequence, Set
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from partreat_py._base.arrays import renumbered
from partreat_py._base.errors import PartreatError
from partreat_py._base.types import Floats, Indices, Mask
from partreat_py._sources.backend import Distinct, Kind, Reduction
from partreat_py._sources.column_profile import (
    BLANK,
    FRACTION,
    WORDS_IN,
    ColumnProfile,
    profiled_rows,
)
from partreat_py._sources.columns.dates import in_zone
from partreat_py._sources.columns.number_cells import numbers_of
from partreat_py._sources.columns.table import Column, ColumnTable, code_counts
from partreat_py._sources.request import Request

Array = np.ndarray[Any, Any]


@dataclass(frozen=True, eq=False)
class MemoryFrame:
    """A table and the working columns made from it; `backend.Frame` describes each method."""

    table: ColumnTable
    request: Request
    size: int
    columns: dict[str, Array] = field(default_factory=dict)
    time_units: dict[str, str | None] = field(default_factory=dict)

    @property
    def delimiter(self) -> str | None:
        return self.table.delimiter

    def names(self) -> list[str]:
        return list(self.table.columns)

    def profiles(self, names: Sequence[str], patterns: Sequence[str]) -> dict[str, ColumnProfile]:
        profiles = {}
        for name in names:
            head = self.table.columns[name].head(profiled_rows(name))
            arms = self["arm"][: len(head.values)].astype(np.intp)
            with suppress(PartreatError):  # Lists and records are no ids.
                profiles[name] = _profile_of(head, arms, patterns)
        return profiles

    def largest_exact(self, name: str) -> int:
        is_single = re.search("32|^float\\[", str(self.table.columns[name].values.dtype))
        return 2**24 if is_single else 2**53

    def kind(self, name: str) -> Kind:
        column = self.table.columns[name]
        stored = column.values.dtype.kind
        if column.is_categorical:
            return Kind.CATEGORY
        if column.is_numeric:
            return Kind.FLOAT if stored == "f" else Kind.WHOLE
        if stored == "M":
            return Kind.DATE
        first_cells = column.values.iloc[:1000].dropna()
        are_dates = [isinstance(cell, datetime.date) for cell in first_cells]
        return Kind.DATE if are_dates and all(are_dates) else Kind.TEXT

    def value_labels(self, name: str) -> Mapping[Any, str]:
        return self.table.columns[name].labels

    def order(self, name: str) -> Sequence[Any]:
        return self.table.columns[name].order

    def distinct(
        self, name: str, matching: str | Set[str] | None = None, most: int | None = None
    ) -> Distinct:
        codes, cells = self.table.columns[name].distinct
        counts = code_counts(codes, len(cells))
        places: Sequence[int] = range(len(cells))
        if matching is not None:
            search: Any = (
                re.compile(matching).search if isinstance(matching, str) else matching.__contains__
            )
            places = [k for k, c in enumerate(cells) if not isinstance(c, str) or search(c)]
        places = places[:most]
        return Distinct([cells[k] for k in places], counts[1:][list(places)], int(counts[0]))

    def with_codes(
        self, column: str, name: str, codes: Sequence[tuple[Any, int]], others: int | None = None
    ) -> MemoryFrame:
        places, cells = self.table.columns[name].distinct
        code_of, default = dict(codes), -1 if others is None else others
        lookup = np.array([*(code_of.get(cell, default) for cell in cells), -1])
        return self.assign(
            **{column: lookup.astype(np.int8 if lookup.max() < 127 else np.intp)[places]}
        )

    def with_numbers(self, column: str, name: str, unused: Mask | None = None) -> MemoryFrame:
        cells, delimiter = self.table.columns[name], self.table.delimiter
        try:
            values, unit = numbers_of(cells, self.request, delimiter)
        except PartreatError:
            if unused is None or not unused.any():
                raise
            values = np.full(self.size, np.nan)
            values[~unused], unit = numbers_of(cells.where(~unused), self.request, delimiter)
        return replace(self.assign(**{column: values}), time_units=self.time_units | {name: unit})

    def with_ids(self, column: str, name: str, respelled: Sequence[tuple[Any, Any]]) -> MemoryFrame:
        return self.assign(**{column: _id_codes(self.table.columns[name], dict(respelled))})

    def matches(self, name: str, pattern: str) -> Mask:
        codes, cells = _distinct(self.table.columns[name])
        return _matching_cells(cells, pattern)[codes]

    def is_before(self, name: str, moment: datetime.datetime) -> Floats | None:
        cells = self.table.columns[name].values
        if cells.dtype.kind != "M" or "date32" in str(cells.dtype):
            return None
        is_earlier = cells < in_zone(moment, cells.dt.tz, name)
        return self.only_where(cells.notna().to_numpy(), is_earlier.fillna(False).to_numpy(float))

    def ranked(self, column: str, rank: int, weights: str | None) -> tuple[float, float]:
        present = np.flatnonzero(~self.is_missing(column))
        descending = present[np.argsort(-self[column][present])]
        ranks = np.cumsum(self[weights][descending] if weights else np.ones(present.size))
        value, above = self[column][descending[ranks.searchsorted([rank, max(rank - 1, 1)])]]
        return float(value), float(above)

    def __getitem__(self, column: str) -> Array:
        return self.columns[column]

    def is_missing(self, column: str) -> Mask:
        values = self[column]
        return np.asarray(np.isnan(values) if values.dtype.kind == "f" else values < 0, np.bool_)

    def is_in(self, column: str, values: Sequence[float]) -> Mask:
        return np.isin(self[column], values)

    def flag(self, condition: Mask) -> Array:
        return condition.view(np.int8)

    def only_where(self, condition: Mask, values: Array) -> Floats:
        return np.where(condition, values, np.nan)

    def filled(self, column: str, value: float) -> Array:
        return self.replaced(column, self.is_missing(column), value)

    def replaced(self, column: str, condition: Mask, values: Array | float) -> Array:
        return np.where(condition, values, self[column])

    def constant(self, value: int) -> Array:
        return np.full(self.size, value, np.int8)

    def assign(self, **columns: Array) -> MemoryFrame:
        return replace(self, columns=self.columns | columns)

    def filter(self, condition: Mask) -> MemoryFrame:
        if condition.all():
            return self
        at = np.flatnonzero(condition)
        columns = {column: values[at] for column, values in self.columns.items()}
        return replace(self, table=self.table.where(condition), size=at.size, columns=columns)

    def groups(self, keys: Sequence[str]) -> Indices:
        """Number the combinations of the keys' codes from zero, in order."""
        groups = np.zeros(self.size, np.intp)
        for k, key in enumerate(keys):
            codes = self[key].astype(np.intp) + 1
            groups = renumbered(groups * (codes.max(initial=0) + 1) + codes if k else codes)
        return groups

    def aggregate(self, keys: Sequence[str], **columns: Reduction) -> MemoryFrame:
        groups = self.groups(keys) if keys else None
        size = 1 if groups is None else int(groups.max(initial=-1)) + 1
        reduced = {}
        for key in keys:
            reduced[key] = np.empty(size, self[key].dtype)
            reduced[key][groups] = self[key]
        for column, (how, of) in columns.items():
            reduced[column] = self._reduce(how, of, groups, size)
        return replace(self, table=ColumnTable({}), size=size, columns=reduced)

    def window(self, keys: Sequence[str], **columns: Reduction) -> MemoryFrame:
        groups = self.groups(keys)
        size = int(groups.max(initial=-1)) + 1
        reduced = {name: self._reduce(*own, groups, size) for name, own in columns.items()}
        return self.assign(**{name: values[groups] for name, values in reduced.items()})

    def fetch(self, *columns: str, groups: Sequence[str] | None = None) -> pd.DataFrame:
        rows = pd.DataFrame({c: self.only_where(~self.is_missing(c), self[c]) for c in columns})
        return rows if groups is None else rows.assign(group=self.groups(groups))

    def _reduce(self, how: str, of: str, groups: Indices | None, size: int) -> Array:
        if how == "rows":
            return _add(np.ones(self.size), groups, size)
        values, is_present = self[of], ~self.is_missing(of)
        if how == "count":
            return _add(is_present, groups, size)
        if how == "sum":
            return _add(np.where(is_present, values, 0), groups, size)
        at = np.zeros(self.size, np.intp) if groups is None else groups
        at, values = at[is_present], values[is_present]
        extremes = np.full(size, np.nan if values.dtype.kind == "f" else -1, values.dtype)
        extremes[at] = values
        (np.minimum if how == "min" else np.maximum).at(extremes, at, values)
        return extremes


# Infinite outcomes are refused by name, once they have been counted.
@np.errstate(invalid="ignore", over="ignore")
def _add(values: Array, groups: Indices | None, size: int) -> Floats:
    if groups is None:
        return np.array([values.sum(dtype=np.float64)])
    return np.asarray(np.bincount(groups, values, size), np.float64)


def _id_codes(column: Column, respelled: dict[Any, Any]) -> Indices:
    """Number the ids in the order in which they first occur."""
    codes, cells = _distinct(column)
    if not respelled:
        return np.asarray(codes, np.intp)
    if column.is_numeric:
        return np.where(np.append(np.isin(cells, list(respelled)), True)[codes], -1, codes)
    keys = pd.Series([respelled.get(cell, cell) for cell in cells], dtype=object)
    return np.append(pd.factorize(keys)[0], -1)[codes]


def _profile_of(column: Column, arms: Indices, patterns: Sequence[str]) -> ColumnProfile:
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
        # Ruling the words out first halves the time of an analysis of a table with text ids.
        together = "\n".join(texts).casefold() if pattern in WORDS_IN else ""
        if any(word in together for word in WORDS_IN.get(pattern, [""])):
            is_match = np.array(list(map(re.compile(pattern).search, texts)), object).astype(bool)
    return np.append(is_match, re.search(pattern, "") is not None)
