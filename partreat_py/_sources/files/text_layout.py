"""Work out how a delimited file is written from its first lines."""

from __future__ import annotations

import codecs
import csv
import io
import itertools
import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass

from partreat_py._base.errors import PartreatError
from partreat_py._sources.columns.labels import MOST_ARMS, require_few_labels
from partreat_py._sources.columns.names import folded, header_match, header_position
from partreat_py._sources.columns.number_text import ParsedNumber, parse_number, proven_marks
from partreat_py._sources.files.decompression import Source
from partreat_py._sources.request import Request

LONGEST_LINE, _MOST_COLUMNS = 1 << 24, 200_000
_HEAD_BYTES, _HEAD_ROWS, _FEWEST_HEAD_LINES = 1 << 18, 1000, 12
# A tab comes first, as the one that cannot split the numbers of a single column.
_DELIMITERS = "\t,;| "
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
CODE_PAGES = ("cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp932", "gbk", "cp949", "latin-1")


@dataclass(frozen=True)
class Layout:
    """Where the table is in a text file, and how it is written.

    `plain_numbers` are the columns that pandas may read with the mark `decimal`. `headings` has the
    file's own spelling of each name. `annotated_rows` have a remark beyond the last column. A
    layout `is_plain` if any parser reads it alike.
    """

    encoding: str
    is_guess: bool
    delimiter: str
    header_row: int
    width: int
    positions: dict[str, int]
    headings: dict[str, str]
    plain_numbers: tuple[str, ...]
    decimal: str | None
    arm_is_words: bool
    annotated_rows: list[int]
    is_plain: bool


def encoding_hint(encoding: str | None) -> str:
    """Return a sentence on a guessed encoding, or nothing."""
    if encoding is None:
        return ""
    return (
        f" The file is not UTF-8 and was read as {encoding}; if letters look wrong, name its "
        "code page with encoding=NAME."
    )


def split_rows(lines: Iterable[str], delimiter: str, most: int) -> list[list[str]]:
    """Split the first rows into cells."""
    before = csv.field_size_limit(LONGEST_LINE)
    try:
        return list(
            itertools.islice(csv.reader(lines, delimiter=delimiter, skipinitialspace=True), most)
        )
    finally:
        csv.field_size_limit(before)


def long_line_error() -> PartreatError:
    """Build the error for a line that no table has."""
    return PartreatError(
        f"A line is longer than the limit of {LONGEST_LINE >> 20} MB. Check that this is a table "
        "with a row per line."
    )


def _head(source: Source) -> tuple[bytes, bool]:
    """Return enough bytes for some lines, however wide, and whether the file goes on."""
    size = _HEAD_BYTES
    while len(head := source.head(size)) == size and size <= LONGEST_LINE:
        if max(head.count(b"\n"), head.count(b"\r")) >= _FEWEST_HEAD_LINES:
            break
        size *= 2
    if len(head) > LONGEST_LINE and max(map(len, head.splitlines())) > LONGEST_LINE:
        raise long_line_error()
    first = head[: head.find(b"\n")]
    if max(first.count(mark.encode()) for mark in _DELIMITERS[:-1]) >= _MOST_COLUMNS:
        raise PartreatError(
            f"The file has more than the limit of {_MOST_COLUMNS:,} columns. Export those needed."
        )
    return head, len(head) == size


def find_layout(
    source: Source, request: Request, given: tuple[str, ...] = (), *, is_utf8: bool = True
) -> Layout:
    """Find the encoding, delimiter and header under which the wanted columns appear."""
    head, goes_on = _head(source)
    wanted = [name for name in request.columns if folded(name) not in map(folded, given)]
    encodings = _encodings(head, request.encoding, is_utf8)
    readings: list[tuple[tuple[bool, bool, int, int], str, str, list[list[str]], list[str]]] = []
    for encoding in encodings:
        try:
            text = codecs.getincrementaldecoder(encoding)().decode(head)
        except UnicodeError:
            continue
        if "\0" in text:
            raise PartreatError(
                "This is not a text file, nor in another format that can be read. Export it as CSV."
            )
        lines = io.StringIO(text, None).readlines()
        lines = lines[:-1] or lines if goes_on else lines
        for delimiter in _DELIMITERS:
            try:
                rows = split_rows(lines, delimiter, _HEAD_ROWS)
            except csv.Error:
                continue
            if any(header_match(row, ())[1] for row in rows):
                at = header_position(rows, wanted)
                fits, filled = header_match(rows[at], wanted)
                # A wrong delimiter can split the rows at their decimal commas, but not the header.
                is_text = fits or not any(map(parse_number, filter(None, rows[at])))
                # Spaces also stand inside names, so they delimit only if nothing else does.
                if delimiter != " " or (fits and not any(rank[0] for rank, *_ in readings)):
                    readings.append(
                        ((fits, is_text, filled, -at), encoding, delimiter, rows, lines)
                    )
        if any(rank[0] for rank, *_ in readings):
            break
    if not readings:
        raise PartreatError(
            f"The file is empty, or is not text in the encoding {encodings[0]}. Check the file, "
            "or name its encoding with encoding=NAME."
        )
    _, encoding, delimiter, rows, lines = max(readings, key=lambda reading: reading[0])
    is_guess = request.encoding is None and encoding in CODE_PAGES
    at = header_position(rows, wanted)
    header, body = rows[at], rows[at + 1 :]
    absent = [key for key in given if folded(key) not in map(folded, header)]
    found = request.positions([*header, *absent], encoding_hint(encoding if is_guess else None))
    positions = {name: k for name, k in found.items() if k < len(header)}
    headings = {name: header[k] for name, k in positions.items()}
    has_row_names = _has_row_names(header, body, lines[-1], delimiter, positions, request)
    if has_row_names:
        header, positions = ["", *header], {name: k + 1 for name, k in positions.items()}
    annotated = _annotated_rows(body, len(header), at + 2, delimiter)

    def cells(name: str | None) -> list[str]:
        k = positions.get(name or "", _MOST_COLUMNS)
        return [row[k] for row in body if len(row) > k]

    require_few_labels(cells(request.arm), request.arm or "")
    numbers = {
        name: list(map(parse_number, cells(name)))
        for name in (*request.numbers, *request.covariate_columns)
    }
    marks = {_sure_mark(list(filter(None, numbers[name])), delimiter) for name in request.numbers}
    decimal = request.decimal or (marks.pop() if len(marks) == 1 else None)
    plain = [
        name
        for name, written in numbers.items()
        if name in positions
        and name not in (*request.ids, *request.where, *request.by)
        and all(written)
        and decimal not in (None, delimiter)
        and (request.decimal or _sure_mark(list(filter(None, written)), delimiter)) == decimal
    ]
    is_plain = encoding in ("utf-8", "utf-8-sig") and at == 0 and not has_row_names
    is_plain &= (
        delimiter != " "
        and f"{delimiter} " not in "".join(lines)
        and not re.search(b"\r[^\n]", head)
    )
    return Layout(
        encoding,
        is_guess,
        delimiter,
        at + 1,
        len(header),
        positions,
        headings,
        tuple(plain),
        decimal,
        not any(re.fullmatch(r"[\d.,e+ -]+", cell, re.IGNORECASE) for cell in cells(request.arm)),
        annotated,
        is_plain,
    )


def _has_row_names(
    header: list[str],
    body: list[list[str]],
    line: str,
    delimiter: str,
    positions: dict[str, int],
    request: Request,
) -> bool:
    """Tell whether each row starts with a name that has no heading, as R's write.table has it.

    Rows that are one cell too long may also end in a spare delimiter, or be split at a comma.
    """
    body = [row for row in body if any(row)]
    if len({row[0] for row in body}) < len(body) or {len(row) for row in body} != {len(header) + 1}:
        return False

    def fits(shift: int) -> bool:
        cells = {name: [row[k + shift] for row in body] for name, k in positions.items()}
        labels = set(cells.get(request.arm or "", ()))
        numbers = [parse_number(cell) for name in request.numbers for cell in cells.get(name, ())]
        is_numeric = sum(n is not None and n.digits != "nan" for n in numbers) > len(numbers) / 10
        return is_numeric and len(labels) <= min(MOST_ARMS, max(len(body) // 2, 2))

    # R quotes row names, but no number.
    is_quoted = line.startswith('"') and bool(re.search(f"[{delimiter}]-?\\d", line))
    if any(row[-1] for row in body):
        return fits(1) and (is_quoted or delimiter == "\t" or not fits(0))
    if is_quoted and line.partition(delimiter)[0].strip('"').isdigit():
        return fits(1)
    if fits(0) and fits(1) and [row[0] for row in body] == [str(k + 1) for k in range(len(body))]:
        raise PartreatError(
            "Each row has one cell more than the header: either a row name before it or a spare "
            "delimiter after it. Add a heading for that cell."
        )
    return fits(1) and not fits(0)


def overlong_error(row: int, delimiter: str) -> PartreatError:
    """Build the error for a row whose cells no longer sit under their headings."""
    return PartreatError(
        f"Row {row} has more cells than the header, so its values may be in the wrong columns. "
        f"Put quotes around any value that contains {delimiter!r}, or complete the header."
    )


def _encodings(head: bytes, given: str | None, is_utf8: bool) -> list[str]:
    if given is not None:
        try:
            "".encode(given)
        except LookupError:
            raise PartreatError(f"Unknown encoding {given!r}. Pass one such as cp1252.") from None
        return [given]
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return [encoding]
    for encoding, high_bytes in (("utf-16-le", head[1:400:2]), ("utf-16-be", head[:400:2])):
        if high_bytes.count(0) > len(high_bytes) / 2:
            return [encoding]
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeError:
        is_utf8 = False
    return ["utf-8"] if is_utf8 else list(CODE_PAGES)


def _annotated_rows(body: list[list[str]], width: int, first_row: int, delimiter: str) -> list[int]:
    """Refuse a row that is longer than the header, unless all rows end in a spare delimiter.

    Return those that are mostly blank and end in a remark, as some tools write a total.
    """
    lengths, annotated = Counter(len(row) for row in body if any(row) and len(row) >= width), []
    for k, row in enumerate(body):
        if any(row) and len(row) > max(width, min(lengths, default=0)):
            if row[0] or parse_number(row[-1]) or not all(map(parse_number, row[:-1])):
                raise overlong_error(first_row + k, delimiter)
            annotated.append(first_row + k)
    return annotated


def _sure_mark(numbers: list[ParsedNumber], delimiter: str) -> str | None:
    proven = proven_marks(numbers)
    if len(proven) == 1:
        return next(iter(proven))
    return "." if delimiter == "," else None
