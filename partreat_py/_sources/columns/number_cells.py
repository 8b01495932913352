"""Derive numbers from a column, whatever its source."""

import datetime
import re

import numpy as np

from partreat_py._base.errors import PartreatError
from partreat_py._base.inputs import is_real
from partreat_py._base.remedy import Message, Option
from partreat_py._base.types import Floats
from partreat_py._sources.columns.names import folded
from partreat_py._sources.columns.number_text import (
    ParsedNumber,
    decimal_mark,
    parse_number,
    require_one_unit,
    typed_number,
)
from partreat_py._sources.columns.table import Column
from partreat_py._sources.request import Request

_CLOCK = re.compile(r"(?:(\d+) days?,? )?(\d+):([0-5]\d):([0-5]\d(?:\.\d+)?)")
_ISO_DURATION = re.compile(r"P(?:(\d+)D)?T(?=\d)(?:(\d+)H)?(?:(\d+)M)?(?:(\d+(?:\.\d+)?)S)?")


def _seconds(cell: object) -> float | None:
    """Read a duration. Minutes and seconds alone could be hours and minutes, so are none."""
    if isinstance(cell, datetime.timedelta):
        return cell.total_seconds()
    text = str(cell).strip() if isinstance(cell, str | datetime.time) else ""
    if found := _CLOCK.fullmatch(text) or _ISO_DURATION.fullmatch(text):
        return float(np.dot([float(part or 0) for part in found.groups()], (86400, 3600, 60, 1)))
    return None


class ParsedCells:
    """The distinct cells of a column: numbers, numbers `written` as text, durations, and others."""

    def __init__(self, column: Column, request: Request, delimiter: str | None) -> None:
        self.column, self.request, self.delimiter = column, request, delimiter
        self.codes, self.cells = column.distinct
        missing = {folded(text) for text in request.missing}
        self.written: dict[int, ParsedNumber] = {}
        self.durations: dict[int, float] = {}
        self.unreadable: list[int] = []
        for k, cell in enumerate(self.cells):
            if isinstance(cell, str) and (number := parse_number(cell, missing)):
                self.written[k] = number
            elif is_real(cell):
                continue
            elif (seconds := _seconds(cell)) is not None:
                self.durations[k] = seconds
            else:
                self.unreadable.append(k)

    def mark(self) -> str:
        """Return the decimal mark, having checked that every cell can be read with it."""
        self._refuse(self.unreadable, "is not a number")
        written, name = list(self.written.values()), self.column.name
        require_one_unit(written, name)
        mark = self.request.decimal or decimal_mark(written, name, self.delimiter)
        misfits = [k for k, number in self.written.items() if mark not in number.marks]
        self._refuse(misfits, f"is not a number with the decimal mark {mark!r}")
        return mark

    def numbers(self) -> Floats:
        mark = self.mark()
        read = self.durations | {k: float(own.plain(mark)) for k, own in self.written.items()}
        values = np.array(
            [*(float(read.get(k, cell)) for k, cell in enumerate(self.cells)), np.nan]
        )
        # A bare number among durations or percentages could be on either scale, unless it is 0.
        percents = [k for k, number in self.written.items() if number.is_percent]
        if percents or self.durations:
            bare = set(np.flatnonzero(np.abs(without_codes(values, self.request)) > 0).tolist())
            bare -= set(self.durations or percents)
            if not self.durations and len(bare) > len(percents):
                self._refuse(percents, "is not a plain number like the others")
            self._refuse(list(bare), f"is not a {'duration' if self.durations else 'percentage'}")
        return values[self.codes]

    def is_mostly_text(self, weights: Floats | None = None) -> bool:
        """Tell whether most rows, which may have `weights`, hold text that is no number."""
        counts = np.bincount(self.codes + 1, weights, len(self.cells) + 1)[1:]
        absent = [k for k, number in self.written.items() if number.digits == "nan"]
        return bool(counts[self.unreadable].sum() > (counts.sum() - counts[absent].sum()) / 2)

    def _refuse(self, bad: list[int], problem: str) -> None:
        if not bad:
            return
        rows = np.flatnonzero(np.isin(self.codes, bad))
        others = f", nor are {rows.size - 1:,} more of its cells" if rows.size > 1 else ""
        cell = str(self.cells[self.codes[rows[0]]])[:60]
        remedy: str = "Correct it, or if it marks a missing value pass "
        remedy += Message(Option("missing", cell), ".")
        # A cell with digits is a value of some kind, and leaving it out would bias the answer.
        if re.search(r"\d", cell) and not cell.startswith("#"):
            remedy = "Write it as a plain number, or like the other cells; a duration as h:mm:ss."
        elif self.is_mostly_text():
            remedy = "Check that this is the right column, and convert it to numbers."
        row = self.column.values.index[rows[0]]
        # Cells that stand for an engine's rows have no number.
        where, others = (f"Row {row} of column", others) if row else ("Column", "")
        raise PartreatError(
            f"{where} {self.column.name!r} holds {cell!r}, which {problem}{others}. " + remedy
        )


def numbers_of(
    column: Column, request: Request, delimiter: str | None
) -> tuple[Floats, str | None]:
    """Return a column as numbers, with NaN for the missing ones, and their unit if it is known."""
    if column.is_numeric:
        values, unit = column.values.to_numpy(np.float64, na_value=np.nan), column.unit
    else:
        cells = ParsedCells(column, request, delimiter)
        values, unit = cells.numbers(), "seconds" if cells.durations else None
    return without_codes(values, request), unit


def without_codes(values: Floats, request: Request) -> Floats:
    """Blank the values that the user says mark a missing one."""
    codes = missing_codes(request)
    return np.where(np.isin(values, codes), np.nan, values) if codes else values


def missing_codes(request: Request) -> list[float]:
    """Return the numbers, such as -999, that mark a missing value, also as 32 bits store them."""
    numbers = (typed_number(text, request.decimal) for text in request.missing)
    codes = [number for number in numbers if number is not None]
    return sorted({*codes, *(float(np.float32(code)) for code in codes if abs(code) < 3e38)})


def require_finite_outcomes(name: str, infinite: int) -> None:
    """Refuse an outcome with infinite values."""
    if infinite:
        raise PartreatError(
            f"Column {name!r} has {infinite:,} infinite values, perhaps from a division by zero. "
            "Correct them, or pass "
            + Message(Option("missing", ["inf", "-inf"]), " to leave them out.")
        )
