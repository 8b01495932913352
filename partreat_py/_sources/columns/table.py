"""The one form in which every source hands over its columns."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from partreat_py._base.arrays import blocks
from partreat_py._base.diagnostic import Diagnostic
from partreat_py._base.errors import PartreatError
from partreat_py._base.inputs import R_INTEGER_NA
from partreat_py._base.types import Floats, Indices, Mask
from partreat_py._sources.columns.dates import listed_cells
from partreat_py._sources.request import Request


@dataclass(frozen=True, eq=False)
class Column:
    """A column as it was stored.

    `values` is indexed by the row numbers that a spreadsheet shows, and what the source itself
    declares missing is NA there. `labels` names some of the values. A column that
    `is_categorical` is no number even if it looks like one, and may have an `order`. `unit` is set
    for durations.
    """

    name: str
    values: pd.Series[Any]
    labels: Mapping[Any, str] = field(default_factory=dict)
    is_categorical: bool = False
    unit: str | None = None
    order: Sequence[Any] = ()

    @property
    def is_numeric(self) -> bool:
        return self.values.dtype.kind in "biuf"

    @cached_property
    def distinct(self) -> tuple[Indices, list[Any]]:
        """Each row's place among the distinct cells, or -1 if it is missing; and those cells."""
        if isinstance(self.values.dtype, pd.CategoricalDtype):
            # Their own codes are narrow, and need no hashing.
            own: Any = self.values.cat.codes.to_numpy()
            if code_counts(own, len(self.values.dtype.categories))[1:].all():
                return own, listed_cells(self.name, self.values.dtype.categories)
        if str(self.values.dtype) == "null[pyarrow]":
            # An older pandas would list the null as a cell.
            return np.full(len(self.values), -1, np.intp), []
        try:
            codes, cells = pd.factorize(self.values)
        except (TypeError, NotImplementedError):
            raise PartreatError(
                f"Column {self.name!r} holds lists or records. Give each row one value."
            ) from None
        return np.asarray(codes, np.intp), listed_cells(self.name, cells)

    def where(self, keep: Mask) -> Column:
        """Keep some rows. A column that was only profiled is shorter than the table."""
        return replace(self, values=self.values[keep[: len(self.values)]])

    def head(self, rows: int) -> Column:
        return self if rows >= len(self.values) else replace(self, values=self.values.iloc[:rows])


@dataclass(frozen=True, eq=False)
class ColumnTable:
    """Columns under the names asked for, and then the first rows of some others.

    `delimiter` is that of a text file. `guessed_encoding` is set if the file did not name its own.
    `header_rows` counts those of a header beyond the first. `notes` are what the reader found.
    """

    columns: dict[str, Column]
    delimiter: str | None = None
    guessed_encoding: str | None = None
    header_rows: int = 0
    notes: tuple[Diagnostic, ...] = ()

    def __len__(self) -> int:
        return len(next(iter(self.columns.values())).values)

    def where(self, keep: Mask) -> ColumnTable:
        if keep.all():
            return self
        return replace(self, columns={name: c.where(keep) for name, c in self.columns.items()})


def code_counts(codes: Indices, size: int) -> Floats:
    """Count the missing code, -1, and each of `size` others; in pieces, as NumPy widens them."""
    counts = np.zeros(size + 1)
    for rows in blocks(0, codes.size) if size < 1000 else [slice(None)]:
        counts += np.bincount(codes[rows].astype(np.intp) + 1, minlength=size + 1)
    return counts


def table_of(
    request: Request, header: Sequence[object], take: Callable[[str, int, int | None], Column]
) -> ColumnTable:
    """Take each needed column, given its name, its place and the rows needed of it.

    A column that nobody asked for may be of any kind, and is passed over if it cannot be read.
    """
    columns = {}
    for name, k in request.positions(header).items():
        try:
            columns[name] = take(name, k, request.rows_to_read(name))
        except Exception:
            if name in request.columns:
                raise
    return ColumnTable(columns)


def unnumbered(name: str, cells: Sequence[Any]) -> Column:
    """Make a column of distinct cells, which stand for rows that have no number."""
    return Column(name, pd.Series(cells, [0] * len(cells), object))


def stored(name: str, values: Any, **known: Any) -> Column:
    """Make a column of a vector whose rows are numbered from 1."""
    try:
        series = pd.Series(values, copy=False)
    except (TypeError, ValueError):
        raise PartreatError(f"Column {name!r} is not a vector. Give each row one value.") from None
    series = series.set_axis(pd.RangeIndex(1, len(series) + 1))
    if series.dtype.kind == "m":
        series, known = series.dt.total_seconds(), known | {"unit": "seconds"}
    if series.dtype in (np.int32, np.int64) and series.min() == R_INTEGER_NA:
        series = series.astype("Int64").mask(series == R_INTEGER_NA)
    if isinstance(series.dtype, pd.CategoricalDtype):
        order = list(series.cat.categories) if series.cat.ordered else []
        known = {"is_categorical": True, "order": order} | known
    return Column(name, series, **known)
