"""Check every line of a delimited file for the faults that a parser passes over in silence."""

from __future__ import annotations

import csv
import io
import itertools
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import IO, NamedTuple

import numpy as np

from partreat_py._base.errors import PartreatError
from partreat_py._sources.columns.number_text import parse_number
from partreat_py._sources.files.decompression import Source

LONGEST_LINE, _BLOCK = 1 << 24, 1 << 17
# Databases export with these delimiters, and then quote nothing.
_OFTEN_UNQUOTED = "\t|"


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

    They are `regular` if they hold as many delimiters as the header does, and `unended` is the
    last if no line break follows it.
    """

    are_regular: bool
    has_odd_quotes: bool
    unended: str


def check_lines(source: Source, dialect: Dialect, width: int) -> Lines:
    """Decode the whole file, and refuse what is no table."""
    delimiter, are_regular, has_odd_quotes, block = dialect.delimiter, width > 1, False, ""
    ends = f"\n{delimiter}" if delimiter in _OFTEN_UNQUOTED else "\n"
    not_quotes_or_ends = bytes(set(range(256)) - set(f'"{ends}'.encode()))
    with below_header(source, dialect) as text:
        while start := text.read(_BLOCK):
            block = start + text.readline(LONGEST_LINE)
            if len(block) > LONGEST_LINE:
                raise long_line_error()
            if "\0" in block:
                raise PartreatError("The file holds NUL bytes, so it is damaged. Export it again.")
            codes = np.frombuffer(raw := block.encode(), np.uint8)
            lines = np.count_nonzero(codes == ord("\n")) + (not block.endswith("\n"))
            are_regular &= np.count_nonzero(codes == ord(delimiter)) == lines * (width - 1)
            if '"' in block:
                has_odd_quotes |= b'"' in raw.translate(None, not_quotes_or_ends).replace(
                    b'""', b""
                )
    return Lines(bool(are_regular), has_odd_quotes, block.rpartition("\n")[2])


def long_line_error() -> PartreatError:
    """Build the error for a line that no table has."""
    return PartreatError(
        f"A line is longer than the limit of {LONGEST_LINE >> 20} MB. Check that this is a table "
        "with a row per line."
    )


def quoting_of(source: Source, dialect: Dialect, width: int, numbers: Sequence[int]) -> int:
    """Look for a stray quote: one that would join lines or cells which are whole rows as they are.

    That shows an export to be unquoted, or else is refused. `numbers` are the outcomes' places.
    """
    may_be_unquoted = dialect.delimiter in _OFTEN_UNQUOTED

    def is_row(line: str) -> bool:
        return any(
            len(cells) >= width
            and (may_be_unquoted or all(parse_number(cells[k]) for k in numbers))
            for cells in (line.split(dialect.delimiter), *dialect.split([line]))
        )

    with below_header(source, dialect) as text:
        for row, line in enumerate(text, dialect.header_row + 1):
            if '"' not in line:
                continue
            # The parser takes further lines from the text while a quote is open.
            parsed, copied = itertools.tee(itertools.chain([line], text))
            try:
                [cells] = dialect.split(parsed)
            except csv.Error:
                cells = ["\n"]  # The quote is open for longer than any cell may be.
            breaks = sum(cell.count("\n") for cell in cells)
            if (breaks or len(cells) < width) and is_row(line):
                swallowed = filter(str.strip, itertools.islice(copied, 1, min(breaks, 10) + 1))
                are_rows = list(map(is_row, swallowed))
                if sum(are_rows) < 2 / 3 * len(are_rows):
                    continue
                if may_be_unquoted:
                    return csv.QUOTE_NONE
                raise PartreatError(
                    f"Row {row} has an unclosed quote, which would swallow the rows below it: "
                    f"{line.strip()!r:.80}. Remove the quote, or close it."
                )
    return csv.QUOTE_MINIMAL


def require_whole_last_row(line: str, dialect: Dialect, above: list[list[str]]) -> None:
    """Refuse an unended line that is shorter than the rows above, but begins as they do."""
    if not line.strip() or line.count('"') % 2 or not above:
        return
    [cells] = dialect.split([line])
    # A footer is short too, but none of its cells is like those above it.
    if len(cells) < min(map(len, above)) and any(
        cell and row[k].startswith(cell) for row in above for k, cell in enumerate(cells)
    ):
        raise PartreatError(
            f"The file is cut off in its last row, {line!r:.80}. Export it again, or if the row "
            "is whole, end it with a line break."
        )
