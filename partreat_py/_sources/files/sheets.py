"""Read the sheet of an Excel or OpenDocument file that has the wanted columns."""

from __future__ import annotations

import io
import re
import zipfile
from collections.abc import Iterator
from typing import IO, Any
from xml.etree import ElementTree

import pandas as pd

from partreat_py._base.diagnostic import Diagnostic
from partreat_py._base.errors import PartreatError
from partreat_py._base.extras import require
from partreat_py._sources.columns.names import MOST_TITLE_ROWS, choose_table, header_position
from partreat_py._sources.columns.table import Column, ColumnTable
from partreat_py._sources.request import Request

# A sheet is held whole, from its first cell to its last.
_MOST_CELLS = 100_000_000
_CELL = rb'<(?:\w+:)?c r="([A-Z]+)(\d+)"'
_ERROR = re.compile(_CELL + rb'[^>]* t="e"[^>]*>(?:<f[^v]*?.*?)??<(?:\w+:)?v>([^<]*)<')
_FORMULA = re.compile(
    _CELL + rb"([^>/]*)><(?:\w+:)?f\b[^>]*?(?:/>|>[^<]*</[^>]*>)(?:<(?:\w+:)?v>([^<]*)<)?"
)


def read_sheet(stream: IO[bytes], request: Request) -> ColumnTable:
    """Read the table below any title rows. A merged label counts for every row that it spans."""
    calamine = require("python_calamine", "excel", "Reading a spreadsheet")
    content = stream.read()
    members, paths = _xlsx_members(content)
    markup = {name: members[path] for name, path in paths.items()}
    if too_wide := [name for name, xml in markup.items() if _cells_spanned(xml) > _MOST_CELLS]:
        content = _zipped(members | {paths[name]: _first_rows(markup[name]) for name in too_wide})
    book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(content))
    sheets = {name: book.get_sheet_by_name(name) for name in book.sheet_names}
    heads = {name: _rows(own, MOST_TITLE_ROWS + 1) for name, own in sheets.items() if own.height}
    name = choose_table(heads, request.columns, request.table, "sheet")
    if name in too_wide:
        raise PartreatError(
            f"Sheet {name!r} spans more than the limit of {_MOST_CELLS:,} cells. Delete any stray "
            "cell far from the table, or export it as CSV."
        )
    at = header_position(heads[name], request.columns)
    found = request.positions(heads[name][at])
    values = {found[outcome] for outcome in request.numbers}
    rows = _rows(sheets[name], None, unfilled=values)
    # The library reads an error as a blank, which would pass for a missing value.
    for row, column, text in _errors(content, name, markup.get(name, b"")):
        if row < len(rows) and column < len(rows[row]):
            rows[row][column] = text
    kept = [k for k in range(at + 1, len(rows)) if any(cell != "" for cell in rows[k])]
    # A program that cannot calculate asks the next to do so.
    is_uncalculated = b'fullCalcOnLoad="1"' in members.get("xl/workbook.xml", b"")
    notes: list[Diagnostic] = []
    for wanted in request.columns:
        results = _results(markup.get(name, b""), found[wanted])
        notes += _check_formulas(wanted, results, len(kept), is_uncalculated)
    index = pd.Index(kept) + 1
    columns = {
        wanted: Column(
            wanted, pd.Series([rows[k][column] for k in kept], index, object).infer_objects()
        )
        for wanted, column in found.items()
    }
    spans = [
        start[0] for start, end in sheets[name].merged_cell_ranges or () if start[0] < at <= end[0]
    ]
    return ColumnTable(columns, header_rows=at - min(spans, default=at), notes=tuple(notes))


def _rows(sheet: Any, most: int | None, unfilled: Any = ()) -> list[list[Any]]:
    rows: list[list[Any]] = sheet.to_python(skip_empty_area=False, nrows=most)
    for (top, left), (bottom, _) in sheet.merged_cell_ranges or ():
        if left not in unfilled and top < len(rows) and left < len(rows[top]):
            for row in rows[top + 1 : bottom + 1]:
                row[left] = rows[top][left]
    return rows


def _xlsx_members(content: bytes) -> tuple[dict[str, bytes], dict[str, str]]:
    """Return the files inside an .xlsx file, and each sheet's path; of other formats, nothing."""
    if not content.startswith(b"PK"):
        return {}, {}
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if "xl/workbook.xml" not in archive.namelist():
            return {}, {}
        members = {path: archive.read(path) for path in archive.namelist()}
    links = ElementTree.fromstring(members["xl/_rels/workbook.xml.rels"])
    targets, paths = {link.get("Id"): link.get("Target", "") for link in links}, {}
    for sheet in ElementTree.fromstring(members["xl/workbook.xml"]).iterfind(".//{*}sheet"):
        target = targets[next(v for key, v in sheet.attrib.items() if key.endswith("}id"))]
        paths[sheet.get("name", "")] = target[1:] if target[0] == "/" else f"xl/{target}"
    return members, paths


def _zipped(members: dict[str, bytes]) -> bytes:
    with zipfile.ZipFile(content := io.BytesIO(), "w") as archive:
        for path, member in members.items():
            archive.writestr(path, member)
    return content.getvalue()


def _first_rows(xml: bytes) -> bytes:
    """Cut a sheet before its row 200, which leaves enough to look for the header."""
    return re.sub(rb'(?s)<row r="([2-9]\d\d|\d{4,})".*(?=</sheetData>)', b"", xml, count=1)


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**k for k, letter in enumerate(reversed(letters))) - 1


def _cells_spanned(xml: bytes) -> int:
    far = set(re.findall(rb'<c r="([A-Z]{2,})\d+"[^>/]*>', xml))
    last = re.findall(_CELL + rb"[^>/]*>", xml[-100_000:])
    return (max(map(_column_number, far)) + 1) * int(last[-1][1]) if far and last else 0


def _errors(content: bytes, name: str, xml: bytes) -> list[tuple[int, int, str]]:
    if content.startswith(b"PK"):
        found = _ERROR.findall(xml) if b't="e"' in xml else []
        return [
            (int(row) - 1, _column_number(letters), text.decode()) for letters, row, text in found
        ]
    xlrd = require("xlrd", "excel", "Reading an .xls file")
    sheet = xlrd.open_workbook(file_contents=content, logfile=io.StringIO()).sheet_by_name(name)
    return [
        (k, column, xlrd.error_text_from_code[cell.value])
        for k, row in enumerate(sheet.get_rows())
        for column, cell in enumerate(row)
        if cell.ctype == xlrd.XL_CELL_ERROR
    ]


def _results(xml: bytes, column: int) -> list[bytes]:
    """Return what the file stores as the results of a column's formulas."""
    return [
        value if value or b't="str"' not in attributes else b"text"
        for letters, _, attributes, value in _FORMULA.findall(xml if b"f>" in xml else b"")
        if _column_number(letters) == column
    ]


def _check_formulas(
    name: str, results: list[bytes], rows: int, is_uncalculated: bool
) -> Iterator[Diagnostic]:
    """Refuse formulas without results. Some writers store 0 for each, but a few may truly be 0."""
    remedy = "Open it in a spreadsheet program, recalculate, and save it again."
    are_zeros = set(results) == {b"0"}
    if b"" in results or (are_zeros and len(results) > rows / 2):
        raise PartreatError(
            f"Column {name!r} has formulas whose results the file does not hold. {remedy}"
        )
    if are_zeros and is_uncalculated:
        problem = f"The formulas in column {name!r} are stored as 0, perhaps in place of a result."
        yield Diagnostic("uncalculated_formulas", f"{problem} {remedy}", severe=True)
