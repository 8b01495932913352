"""Work out how a delimited file is written from its first lines."""

from __future__ import annotations

import codecs
import csv
import io
import re
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

from partreat_py._base.errors import PartreatError
from partreat_py._base.remedy import Message, Option, Placeholder
from partreat_py._sources.columns.covariate_kind import are_surely_amounts
from partreat_py._sources.columns.labels import MOST_ARMS, require_few_labels
from partreat_py._sources.columns.names import folded, header_match, header_position
from partreat_py._sources.columns.number_text import ParsedNumber, parse_number, proven_marks
from partreat_py._sources.files import line_checks
from partreat_py._sources.files.decompression import Source
from partreat_py._sources.files.line_checks import LONGEST_LINE, Dialect
from partreat_py._sources.request import Request

_MOST_COLUMNS = 200_000
_HEAD_BYTES, _HEAD_ROWS, _FEWEST_HEAD_LINES = 1 << 18, 1000, 12
# A tab comes first, as the one that cannot split the numbers of a single column.
_DELIMITERS = "\t,;| "
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_CODE_PAGES = "cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp932", "gbk", "cp949", "latin-1"
_ENCODING = Option("encoding", Placeholder("NAME"))


@dataclass(frozen=True)
class Layout:
    """Where the table is in a text file, and how it is written.

    `plain_numbers` are the columns that pandas may read with the mark `decimal`. `annotated_rows`
    have a remark beyond the last column. A layout `is_standard` if any parser reads it alike, and
    `is_regular` if also no row is overlong.
    """

    dialect: Dialect
    guessed_encoding: str | None
    width: int
    positions: dict[str, int]
    plain_numbers: tuple[str, ...]
    decimal: str | None
    arm_is_words: bool
    annotated_rows: list[int]
    is_standard: bool
    is_regular: bool


class _Candidate(NamedTuple):
    """One way to split the first lines. The best has the wanted names, in the fullest header."""

    has_names: bool
    rank: tuple[bool, int, int]
    dialect: Dialect
    lines: list[str]


def encoding_hint(encoding: str | None) -> str:
    """Return a sentence on a guessed encoding, or nothing."""
    if encoding is None:
        return ""
    guess = f" The file is not UTF-8 and was read as {encoding}; if letters look wrong, name its "
    return Message(guess, "code page with ", _ENCODING, ".")


def find_layout(source: Source, request: Request, given: tuple[str, ...] = ()) -> Layout:
    """Try UTF-8, and a code page if any byte says so. The `given` columns may be absent."""
    head, goes_on = _head(source)
    wanted = [name for name in request.columns if folded(name) not in map(folded, given)]
    for is_utf8 in (True, False):
        best = _sniffed(head, goes_on, _encodings(head, request.encoding, is_utf8), wanted)
        with suppress(UnicodeError):
            return _layout(source, best.dialect, best.lines, request, given)
    problem = f"The file is not all in the encoding {best.dialect.encoding}."
    raise PartreatError(Message(problem, " Name its own with ", _ENCODING, "."))


def _head(source: Source) -> tuple[bytes, bool]:
    """Return enough bytes for some lines, however wide, and whether the file goes on."""
    size = _HEAD_BYTES
    while len(head := source.head(size)) == size and size <= LONGEST_LINE:
        if max(head.count(b"\n"), head.count(b"\r")) >= _FEWEST_HEAD_LINES:
            break
        size *= 2
    if len(head) > LONGEST_LINE and max(map(len, head.splitlines())) > LONGEST_LINE:
        raise line_checks.long_line_error()
    first = head[: head.find(b"\n")]
    if max(first.count(mark.encode()) for mark in _DELIMITERS[:-1]) >= _MOST_COLUMNS:
        raise PartreatError(
            f"The file has more than the limit of {_MOST_COLUMNS:,} columns. Export those needed."
        )
    return head, len(head) == size


def _sniffed(head: bytes, goes_on: bool, encodings: list[str], wanted: list[str]) -> _Candidate:
    """Find the encoding, delimiter and header under which the wanted columns appear."""
    candidates: list[_Candidate] = []
    for encoding in encodings:
        try:
            text = codecs.getincrementaldecoder(encoding)().decode(head)
        except UnicodeError:
            continue
        if "\0" in text:
            raise PartreatError(
                "This is not a text file, as it holds NUL bytes, nor in another format that can be "
                "read. Export it as CSV."
            )
        lines = io.StringIO(text, None).readlines()
        if goes_on and len(lines) > 1:
            lines.pop()  # It may be cut short.
        for delimiter in _DELIMITERS:
            found = _candidate(Dialect(encoding, delimiter), lines, wanted)
            is_settled = any(other.has_names for other in candidates)
            # Spaces also stand inside names, so they delimit only if nothing else does.
            if found and (delimiter != " " or (found.has_names and not is_settled)):
                candidates.append(found)
        if any(found.has_names for found in candidates):
            break
    if not candidates:
        problem = f"The file is empty, or is not text in the encoding {encodings[0]}."
        raise PartreatError(Message(problem, " Check it, or name its own with ", _ENCODING, "."))
    return max(candidates, key=lambda found: (found.has_names, found.rank))


def _candidate(dialect: Dialect, lines: list[str], wanted: list[str]) -> _Candidate | None:
    try:
        rows = dialect.split(lines, _HEAD_ROWS)
    except csv.Error:
        return None
    if not any(header_match(row, ())[1] for row in rows):
        return None
    at = header_position(rows, wanted)
    has_names, filled = header_match(rows[at], wanted)
    # A wrong delimiter can split the rows at their decimal commas, but not the header.
    is_text = has_names or not any(map(parse_number, filter(None, rows[at])))
    return _Candidate(has_names, (is_text, filled, -at), dialect._replace(header_row=at + 1), lines)


def _layout(
    source: Source, dialect: Dialect, lines: list[str], request: Request, given: tuple[str, ...]
) -> Layout:
    encoding, delimiter, header_row, _ = dialect
    guess = encoding if request.encoding is None and encoding in _CODE_PAGES else None
    header = dialect.split(lines, header_row)[-1]
    absent = [key for key in given if folded(key) not in map(folded, header)]
    found = request.positions([*header, *absent], encoding_hint(guess))
    positions = {name: k for name, k in found.items() if k < len(header)}

    seen = line_checks.check_lines(source, dialect, len(header))
    body = dialect.split(lines, _HEAD_ROWS)[header_row:]
    has_row_names = _has_row_names(header, body, lines[-1], delimiter, positions, request)
    width = len(header) + has_row_names
    positions = {name: k + has_row_names for name, k in positions.items()}
    numbers = [positions[name] for name in request.numbers if name in positions]
    arm = positions.get(request.arm or "")
    if seen.has_odd_quotes and (
        row := line_checks.stray_quote(source, dialect, body, arm, numbers)
    ):
        if delimiter not in line_checks.OFTEN_UNQUOTED or '"' in lines[header_row - 1]:
            raise PartreatError(
                f"Row {row} has an unclosed quote, which would swallow what follows it. Remove "
                "the quote, or close it."
            )
        dialect = dialect._replace(quoting=csv.QUOTE_NONE)
        body = dialect.split(lines, _HEAD_ROWS)[header_row:]
    line_checks.require_whole_last_row(seen.unended, dialect, list(filter(any, body[:-1])))

    annotated = _annotated_rows(body, width, header_row + 1, delimiter)
    cells = {name: [row[k] for row in body if len(row) > k] for name, k in positions.items()}
    arms = cells.get(request.arm or "", [])
    require_few_labels(arms, request.arm or "")
    plain, decimal = _plain_numbers(cells, request, delimiter)
    is_standard = (
        dialect in (Dialect("utf-8", delimiter, 1), Dialect("utf-8-sig", delimiter, 1))
        and not has_row_names
        and delimiter != " "
        and f"{delimiter} " not in "".join(lines)
        and not re.search(b"\r[^\n]", source.head(_HEAD_BYTES))
    )
    return Layout(
        dialect=dialect,
        guessed_encoding=guess,
        width=width,
        positions=positions,
        plain_numbers=plain,
        decimal=decimal,
        arm_is_words=not any(re.fullmatch(r"[\d.,eE+ -]+", cell) for cell in arms),
        annotated_rows=annotated,
        is_standard=is_standard,
        is_regular=is_standard and seen.are_regular and not seen.has_odd_quotes,
    )


def _plain_numbers(
    cells: dict[str, list[str]], request: Request, delimiter: str
) -> tuple[tuple[str, ...], str | None]:
    """Return the columns that are only wanted as numbers and begin as such, and their mark."""
    numeric = [name for name in (*request.numbers, *request.covariate_columns) if name in cells]
    parsed = {name: list(map(parse_number, cells[name])) for name in numeric}
    marks = {name: _sure_mark(list(filter(None, own)), delimiter) for name, own in parsed.items()}
    of_outcomes = {marks[name] for name in request.numbers if name in marks}
    decimal = request.decimal or (of_outcomes.pop() if len(of_outcomes) == 1 else None)
    plain = [
        name
        for name in numeric
        if name not in (*request.ids, *request.where, *request.by)
        and all(parsed[name])
        and (name not in request.covariate_columns or are_surely_amounts(cells[name]))
        and decimal not in (None, delimiter)
        and (request.decimal or marks[name]) == decimal
    ]
    return tuple(plain), decimal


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
            remedy = Message("Pass one such as ", Option("encoding", "cp1252"), ".")
            raise PartreatError(f"Unknown encoding {given!r}. " + remedy) from None
        return [given]
    for mark, encoding in _BYTE_ORDER_MARKS:
        if head.startswith(mark):
            return [encoding]
    for encoding, high_bytes in (("utf-16-le", head[1:400:2]), ("utf-16-be", head[:400:2])):
        if high_bytes.count(0) > len(high_bytes) / 2:
            return [encoding]
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeError:
        is_utf8 = False
    return ["utf-8"] if is_utf8 else list(_CODE_PAGES)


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
