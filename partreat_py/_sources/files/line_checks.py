"""Check every line of a delimited file for the faults that a parser passes over in silence."""

from __future__ import annotations

import csv
import io
import itertools
import re
import statistics
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import IO, NamedTuple

from partreat_py._base.errors import PartreatError
from partreat_py._sources.columns.number_text import parse_number
from partreat_py._sources.files.decompression import Source

LONGEST_LINE, _BLOCK, _LINES_SEEN = 1 << 24, 1 << 17, 20
# Databases export with these delimiters, and then quote nothing.
OFTEN_UNQUOTED = "\t|"


class Dialect(NamedTuple):
    """How a file's text is split into cells, and the number of the header's row."""

    encoding: str
    delimiter: str
    header_row: int = 0
    quoting: int = csv.QUOTE_MINIMAL

    def split(self, lines: Iterable[str], most: int = 1) -> list[list[str]]:
        """Split the first rows into cells."""
        before = csv.field_size_limit(LONGEST_LINE)
        try:
            options = {"delimiter": self.delimiter, "quoting": self.quoting}
            rows = csv.reader(lines, skipinitialspace=True, **options)  # type: ignore[arg-type]
            return list(itertools.islice(rows, most))
        finally:
            csv.field_size_limit(before)


@contextmanager
def below_header(source: Source, dialect: Dialect) -> Iterator[IO[str]]:
    """Open the text at its first row of data."""
    with source.open() as stream, io.TextIOWrapper(stream, dialect.encoding) as text:
        dialect.split(iter(text.readline, ""), dialect.header_row)
        yield text


class Lines(NamedTuple):
    """What a pass over all lines has seen.

    They `are_regular` if each has as many delimiters as the header. `unended` is the last, if no
    line break follows it.
    """

    are_regular: bool
    has_odd_quotes: bool
    unended: str


def check_lines(source: Source, dialect: Dialect, width: int) -> Lines:
    """Decode the whole file, and refuse what is no table."""
    delimiter, are_regular, has_odd_quotes, block = dialect.delimiter.encode(), width > 1, False, ""
    regular = delimiter * (width - 1) + b"\n"
    other_bytes = bytes(set(range(256)) - set(b'"\n' + delimiter))
    # A quote must close within its line, and in an export that may be unquoted, within its cell.
    may_be_quoted = b"" if dialect.delimiter in OFTEN_UNQUOTED else delimiter
    with below_header(source, dialect) as text:
        while start := text.read(_BLOCK):
            block = start + text.readline(LONGEST_LINE)
            if len(block) > LONGEST_LINE:
                raise long_line_error()
            if "\0" in block:
                raise PartreatError("The file holds NUL bytes, so it is damaged. Export it again.")
            marks = block.encode().translate(None, other_bytes).removesuffix(b"\n") + b"\n"
            if b'"' in marks:
                has_odd_quotes |= b'"' in marks.translate(None, may_be_quoted).replace(b'""', b"")
                marks = marks.replace(b'"', b"")
            are_regular &= marks == regular * (len(marks) // len(regular))
    return Lines(are_regular, has_odd_quotes, block.rpartition("\n")[2])


def long_line_error() -> PartreatError:
    """Build the error for a line that no table has."""
    return PartreatError(
        f"A line is longer than the limit of {LONGEST_LINE >> 20} MB. Check that this is a table "
        "with a row per line."
    )


def stray_quote(
    source: Source, dialect: Dialect, head: list[list[str]], arm: int | None, numbers: Sequence[int]
) -> int | None:
    """Find the first row with a quote that would join lines or cells which are rows as they stand.

    A line is a row if it has numbers at the places `numbers`, and at the place `arm` a label that
    another row has. Without an arm, the number of cells stands in for the label.
    """

    def labels(*rows: list[str]) -> set[object]:
        return {
            len(cells) if arm is None else cells[arm].strip('"\n ')
            for cells in rows
            if len(cells) > max([arm or 0, *numbers])
            and all(parse_number(cells[k]) for k in numbers)
        }

    def labels_of(line: str) -> set[object]:
        return labels(line.split(dialect.delimiter), *dialect.split([line]))

    known, width = labels(*head), statistics.mode([*map(len, head), 0])
    with below_header(source, dialect) as text:
        for row, line in enumerate(text, dialect.header_row + 1):
            if '"' not in line:
                continue
            # The parser takes further lines from the text while a quote is open.
            parsed, copied = itertools.tee(itertools.chain([line], text))
            try:
                [cells] = dialect.split(parsed)
            except csv.Error:
                cells = ["\n" * _LINES_SEEN]  # The quote is open for longer than any cell may be.
            breaks = min(sum(cell.count("\n") for cell in cells), _LINES_SEEN)
            is_short = len(cells) < width <= line.count(dialect.delimiter) + 1
            if not (breaks or (is_short and dialect.delimiter in OFTEN_UNQUOTED)):
                continue
            swallowed = list(filter(str.strip, itertools.islice(copied, 1, breaks + 1)))
            own, others = labels_of(line), set[object]().union(*map(labels_of, swallowed))
            # The last line of a true cell may look like a row; one within it hardly repeats an arm.
            inside = [*known, *(label for one in swallowed[:-1] for label in labels_of(one))]
            is_inside = arm is not None and len(set(inside)) < len(inside)
            if is_inside or own & others or (own & known and (others & known or not swallowed)):
                return row
    return None


def require_whole_last_row(line: str, dialect: Dialect, above: list[list[str]]) -> None:
    """Refuse an unended line that is shorter than the rows above, but begins as they do."""
    if not line.strip() or line.count('"') % 2 or not above:
        return
    [cells] = dialect.split([line])
    # A footer is short too, but is not like the rows above, whatever the digits in their ids.
    start, *shapes = (re.sub(r"\d+", "9", row[0]) for row in (cells, *above))
    pairs = [(own, start) for own in shapes]
    pairs += [pair for row in above for pair in zip(row, cells, strict=False)]
    is_alike = any(cell and own.startswith(cell) for own, cell in pairs)
    if len(cells) < min(map(len, above)) and is_alike:
        raise PartreatError(
            f"The file is cut off in its last row, {line!r:.80}. Export it again, or if the row "
            "is whole, end it with a line break."
        )
