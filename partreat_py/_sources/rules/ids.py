"""Which cells are one id of a unit, a cluster or a stratum, and which are no id at all."""

import datetime
import math
import re
from collections.abc import Iterator, Mapping
from decimal import Decimal
from typing import Any

import numpy as np

from partreat_py._base.diagnostic import Diagnostic
from partreat_py._base.errors import PartreatError
from partreat_py._base.inputs import is_real
from partreat_py._sources.backend import Frame, Kind
from partreat_py._sources.columns.labels import SPREADSHEET_ERRORS, date_text, label_of
from partreat_py._sources.columns.names import tidy
from partreat_py._sources.columns.number_cells import missing_codes
from partreat_py._sources.request import Request
from partreat_py._sources.rules.row_filter import RowFilter

_ABSENT = {"", "NULL", "null", "NaN", "nan", "NaT", "\\N", "N/A", "n/a", "<NA>", "."}
_ABSENT |= SPREADSHEET_ERRORS
# These are missing too, unless they stand among other names: a region, or a tier.
_MAYBE_NAMES = {"NA", "None"}
_NUMBER = r"^-?[0-9]+([.]0*|,00?)$|^-?[0-9]([.,][0-9]+[eE][+]?|[eE][+])[0-9]+$"
_DATE = "^[0-9]{4}(-[0-9]{2}-[0-9]{2}(T| 00:00)|/)"
# Text that does not match this is an id as it stands, so an engine need not send it.
_UNTIDY = f"[^ -~]|^ | $|  |{_NUMBER}|{_DATE}"
_PADDED_NUMBER = "^[0'][0-9]+$|^[0-9]{1,3}(,[0-9]{3})+$"
_SLASHED = "^([0-9]{1,2})[/.]([0-9]{1,2})[/.]([0-9]{4})$"
# This many cells show what kind of ids a column holds.
_SOME = 1000


def add_ids(row_filter: RowFilter, names: Mapping[str, str]) -> None:
    """Add a working column of ids for each name, and warn of spellings that may be one."""
    for column, name in names.items():
        row_filter.frame, notes = _with_ids(row_filter.frame, column, name, row_filter.request)
        row_filter.notes += notes


def _with_ids(
    frame: Frame, column: str, name: str, request: Request
) -> tuple[Frame, list[Diagnostic]]:
    kind = frame.kind(name)
    if kind.is_number:
        if kind is Kind.FLOAT:
            _require_every_digit(frame, name)
        return frame.with_ids(column, name, [(code, None) for code in missing_codes(request)]), []
    if kind in (Kind.DATE, Kind.OTHER):
        return frame.with_ids(column, name, []), []
    absent = _ABSENT | set(map(label_of, request.missing))
    marks = "|".join(map(_as_pattern, sorted(absent | _MAYBE_NAMES)))
    cells = frame.distinct(name, f"{_UNTIDY}|^({marks})$").cells
    keys = [id_key(cell, name) for cell in cells]
    if _MAYBE_NAMES.intersection(keys) and not _holds_names(frame, name, request):
        absent |= _MAYBE_NAMES
    respelled = [
        (cell, None if key in absent else key)
        for cell, key in zip(cells, keys, strict=True)
        if key in absent or key != cell
    ]
    return frame.with_ids(column, name, respelled), list(_possible_twins(frame, name))


def id_key(cell: Any, name: str) -> Any:
    """Return the form in which all spellings of an id are equal. Letter case keeps ids apart."""
    if isinstance(cell, bytes):
        return cell
    if isinstance(cell, float) and abs(cell) > 2**53 and math.isfinite(cell):
        raise _lost_digits_error(name, cell)
    if is_real(cell) and not isinstance(cell, bool | np.bool_):
        return str(int(cell)) if math.isfinite(cell) and cell == int(cell) else str(cell)
    text = date_text(cell if isinstance(cell, datetime.date) else tidy(cell))
    if not re.match(_NUMBER, text):
        return text
    if "e" not in text.lower():
        return re.split("[.,]", text)[0]
    number = Decimal(text.replace(",", "."))
    # R writes 100000 as 1e+05. A spreadsheet does so from twelve digits on, and drops the rest.
    if number.adjusted() >= max(11, len(number.as_tuple().digits)) or number.adjusted() > 30:
        raise _lost_digits_error(name, text)
    return str(int(number)) if number == int(number) else text


def _lost_digits_error(name: str, cell: object) -> PartreatError:
    return PartreatError(
        f"The ids in column {name!r} have lost digits ({cell} is one), as long numbers do in a "
        "spreadsheet or a column of floats, so different ones would be merged. Export them again "
        "as text."
    )


def _require_every_digit(frame: Frame, name: str) -> None:
    numbers = frame.with_numbers("id", name)
    ends = numbers.aggregate([], low=("min", "id"), high=("max", "id")).fetch("low", "high")
    for end in ends.iloc[0].tolist():
        if abs(end) > frame.largest_exact(name) and math.isfinite(end):
            raise _lost_digits_error(name, end)


def _as_pattern(text: str) -> str:
    """Escape text in the one way that every engine's patterns take."""
    return re.sub(r"([\\.^$|?*+()\[\]{}])", r"\\\1", text)


def _holds_names(frame: Frame, name: str, request: Request) -> bool:
    """Tell whether NA and None may be names: among strata of words, or clusters of short codes."""
    if name == request.unit:
        return False
    others = [tidy(cell) for cell in frame.distinct(name, most=_SOME).cells]
    others = [text for text in others if text not in _ABSENT | _MAYBE_NAMES]
    is_name = r"[^\d]|\d+[^\d\W]" if name in request.strata else "[A-Z]{2,5}$"
    return sum(bool(re.match(is_name, text)) for text in others) > len(others) / 2


def _possible_twins(frame: Frame, name: str) -> Iterator[Diagnostic]:
    """Warn of 007 beside 7, of 3/1/2024 beside 2024-03-01, or of Ann beside ann."""
    suspects = frame.distinct(name, f"{_PADDED_NUMBER}|{_SLASHED}|[A-Z]", _SOME).cells
    plain_of = {tidy(cell): _plainer(tidy(cell)) for cell in suspects if isinstance(cell, str)}
    first_with: dict[tuple[str, ...], str] = {}
    pairs = []
    for suspect, plain in sorted(plain_of.items()):
        if first_with.setdefault(plain, suspect) != suspect:
            pairs.append((suspect, first_with[plain]))
    twins = {
        own: suspect for plain, suspect in first_with.items() for own in plain if own != suspect
    }
    if twins:
        keys = {id_key(cell, name) for cell in frame.distinct(name, twins.keys()).cells}
        pairs += [(suspect, plain) for plain, suspect in twins.items() if plain in keys]
    if pairs:
        yield Diagnostic(
            "id_spellings",
            f"Column {name!r} has both {pairs[0][0]!r} and {pairs[0][1]!r}, which are taken for "
            "two ids. If they are one, write them alike, or the errors and each one's sum are off.",
            severe=True,
        )


def _plainer(text: str) -> tuple[str, ...]:
    """Return what a text may be another spelling of."""
    if date := re.match(_SLASHED, text):
        first, second, year = map(int, date.groups())
        return f"{year}-{first:02}-{second:02}", f"{year}-{second:02}-{first:02}"
    if re.match(_PADDED_NUMBER, text):
        return (str(int(re.sub("[',]", "", text))),)
    return (text.lower(),)
