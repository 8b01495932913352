"""Read the needed columns of a delimited file."""

from __future__ import annotations

import io
import itertools
from collections.abc import Callable, Generator, Iterator
from contextlib import closing, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import IO, Any, TypeVar

import numpy as np
import pandas as pd

from partreat_py._base.errors import PartreatError
from partreat_py._sources.column_profile import PROFILED_ROWS
from partreat_py._sources.columns.table import Column, Table
from partreat_py._sources.files.decompression import Source, require_modest_growth
from partreat_py._sources.files.text_layout import (
    LONGEST_LINE,
    Layout,
    find_layout,
    long_line_error,
    overlong_error,
    split_rows,
)
from partreat_py._sources.request import Request

Result = TypeVar("Result")

# The spellings that pandas may take as missing by itself; others go the slow way.
_COMMON_MISSING = ["", "NA", "N/A", "n/a", "#N/A", "NaN", "nan", "NULL", "null", "None"]
LARGE_FILE, _BLOCK, _PIECE = 1 << 24, 1 << 17, 1 << 19


class _Body(io.TextIOBase):
    """The rows below the header, after a first row that has one cell too many.

    That row makes pandas read a spare column, in which an overlong row shows.
    """

    def __init__(self, text: IO[str], layout: Layout, packed_size: int) -> None:
        self.text, self._packed_size, self._size = text, packed_size, 0
        split_rows(text, layout.delimiter, layout.header_row)
        self._first, self._line = '""' + (layout.delimiter + '""') * layout.width + "\n", 0

    def read(self, size: int | None = -1, /) -> str:
        first, self._first = self._first, ""
        text = self.text.read(-1 if size is None else size)
        self._line = len(text) - end if (end := text.rfind("\n")) >= 0 else self._line + len(text)
        if self._line > LONGEST_LINE:
            raise long_line_error()
        self._size += len(text)
        if self._packed_size:
            require_modest_growth(self._size, self._packed_size)
        if "\0" in text:
            raise PartreatError("The file holds NUL bytes, so it is damaged. Export it again.")
        return first + text


@contextmanager
def _body(source: Source, layout: Layout) -> Iterator[_Body]:
    with source.open() as stream, io.TextIOWrapper(stream, layout.encoding) as text:
        yield _Body(text, layout, source.packed_size)


def in_each_encoding(
    source: Source, request: Request, read: Callable[[Layout], Result], given: tuple[str, ...] = ()
) -> Result:
    """Read as UTF-8, and as a code page if a later byte says so. `given` columns may be absent."""
    for is_utf8 in (True, False):
        layout = find_layout(source, request, given, is_utf8=is_utf8)
        try:
            return read(layout)
        except UnicodeError:
            continue
        except pd.errors.ParserError as error:
            raise PartreatError(
                f"The file breaks off or has an unclosed quote ({error}). Export it again."
            ) from None
    raise PartreatError(
        f"The file is not all in the encoding {layout.encoding}. Name its own with encoding=NAME."
    )


def read_text(source: Source, request: Request) -> Table:
    """Read a delimited file, in whatever encoding and layout."""
    return in_each_encoding(source, request, lambda layout: _read(source, layout, request))


def as_table(frame: pd.DataFrame, layout: Layout) -> Table:
    """Hand over parsed text."""
    columns = {str(name): Column(str(name), frame[name]) for name in frame}
    return Table(columns, layout.delimiter, layout.encoding if layout.is_guess else None)


def _read(source: Source, layout: Layout, request: Request) -> Table:
    regular = source.path if source.path and _is_large_and_regular(source.path, layout) else None
    # In a large file, a column that nobody asked for is only glanced at.
    skipped = [n for n in layout.positions if n not in request.columns and source.size > LARGE_FILE]

    def parse(as_numbers: tuple[str, ...]) -> pd.DataFrame:
        options = _options(layout, as_numbers, request.arm, skipped, is_body=not regular)
        if regular:
            return _named(pd.read_csv(regular, **options), layout)
        with _body(source, layout) as body:
            return _named(pd.read_csv(body, **options), layout)

    try:
        frame = parse(layout.plain_numbers)
    except (UnicodeError, pd.errors.ParserError, PartreatError):
        raise
    except ValueError:
        frame = parse(())  # Some number is not plainly written.
    table = as_table(_without_blank_rows(frame, source, layout), layout)
    if not skipped:
        return table
    head = first_rows(source, layout, PROFILED_ROWS)
    head = head[head.index.isin(table.columns[request.columns[0]].values.index[:PROFILED_ROWS])]
    return replace(table, columns=table.columns | as_table(head[skipped], layout).columns)


def first_rows(source: Source, layout: Layout, rows: int) -> pd.DataFrame:
    """Read the first rows, every cell as text."""
    with closing(text_pieces(source, layout, rows)) as pieces:
        return next(pieces)


def text_pieces(source: Source, layout: Layout, rows: int = _PIECE) -> Generator[pd.DataFrame]:
    """Read some rows at a time, every cell as text."""
    options = _options(layout, (), None, [], is_body=True)
    with _body(source, layout) as body, pd.read_csv(body, chunksize=rows, **options) as pieces:
        for piece in pieces:
            yield _named(piece, layout)


def _options(
    layout: Layout,
    as_numbers: tuple[str, ...],
    arm: str | None,
    skipped: list[str],
    *,
    is_body: bool,
) -> dict[str, Any]:
    """Tell pandas how to read a regular file, or a body with its spare column."""
    types: dict[int, Any] = {layout.width: object} if is_body else {}
    for name, k in layout.positions.items():
        if name not in skipped:
            types[k] = np.float64 if name in as_numbers else object
            # Quicker, but pandas may read categories that look like numbers as such.
            if name == arm and layout.arm_is_words:
                types[k] = "category"
    return {
        "sep": layout.delimiter,
        "header": 0,
        "names": list(map(str, range(layout.width + is_body))),
        "usecols": list(map(str, types)),
        "dtype": {str(k): kind for k, kind in types.items()},
        "decimal": (layout.decimal if as_numbers else None) or ".",
        "keep_default_na": False,
        "na_values": {str(layout.positions[name]): _COMMON_MISSING for name in as_numbers},
        "skip_blank_lines": not is_body,
        "skipinitialspace": is_body,
        "compression": None,
    }


def _named(frame: pd.DataFrame, layout: Layout) -> pd.DataFrame:
    frame = frame.rename(columns=int)
    frame.index += layout.header_row + 1
    if layout.width in frame:
        overlong = frame.index[~_is_blank(frame[layout.width])].difference(layout.annotated_rows)
        if len(overlong):
            raise overlong_error(overlong[0], layout.delimiter)
    return pd.DataFrame(
        {n: frame[k] for n, k in layout.positions.items() if k in frame}, copy=False
    )


def _is_large_and_regular(path: Path, layout: Layout) -> bool:
    """Tell whether pandas may read a file by its path: quicker, but blind to overlong rows."""
    if path.stat().st_size < LARGE_FILE or not layout.is_plain:
        return False
    with path.open("rb") as file:
        while block := file.read(_BLOCK) + file.readline(LONGEST_LINE):
            codes = np.frombuffer(block, np.uint8)
            lines = np.count_nonzero(codes == ord("\n")) + (not block.endswith(b"\n"))
            if np.count_nonzero(codes == ord(layout.delimiter)) != lines * (layout.width - 1):
                return False
            if len(block) > LONGEST_LINE or b"\0" in block:
                return False
    return layout.width > 1


def _is_blank(column: pd.Series[Any]) -> np.ndarray[Any, Any]:
    if column.dtype.kind == "f":
        return np.asarray(column.isna())
    codes, cells = pd.factorize(column)
    return np.asarray(np.array([*(not str(c).strip(" \t\x1a") for c in cells), True])[codes])


def blank_lines(source: Source, layout: Layout) -> int:
    """Count the lines below the header that hold nothing."""
    with _body(source, layout) as body:
        stripped = map(str.strip, body.text, itertools.repeat(f'{layout.delimiter} \t\n\x1a"'))
        return sum(not line for line in stripped)


def _without_blank_rows(frame: pd.DataFrame, source: Source, layout: Layout) -> pd.DataFrame:
    """Drop empty lines. A unit that lacks only the loaded columns stays, to be counted."""
    first, *others = sorted(frame.columns, key=lambda name: frame[name].dtype.kind != "f")
    empty = np.flatnonzero(_is_blank(frame[first]))
    for name in others:
        empty = empty[_is_blank(frame[name].iloc[empty])]
    if not empty.size:
        return frame
    return frame.drop(frame.index[empty[::-1][: blank_lines(source, layout)]])
