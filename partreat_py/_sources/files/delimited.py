"""Read the needed columns of a delimited file."""

from __future__ import annotations

import io
import itertools
from collections.abc import Generator, Iterable, Iterator
from contextlib import closing
from dataclasses import replace
from typing import IO, Any

import numpy as np
import pandas as pd

from partreat_py._base.errors import PartreatError
from partreat_py._sources.column_profile import PROFILED_ROWS
from partreat_py._sources.columns.table import Column, ColumnTable
from partreat_py._sources.files.decompression import Source
from partreat_py._sources.files.line_checks import below_header
from partreat_py._sources.files.text_layout import Layout, find_layout, overlong_error
from partreat_py._sources.request import Request

# The spellings that pandas may take as missing by itself; others go the slow way.
_COMMON_MISSING = ["", "NA", "N/A", "n/a", "#N/A", "NaN", "nan", "NULL", "null", "None"]
LARGE_FILE, _CHUNK_ROWS = 1 << 24, 1 << 19


def read_text(source: Source, request: Request) -> ColumnTable:
    """Read a delimited file, in whatever encoding and layout."""
    layout = find_layout(source, request)
    # Of a large file's other columns, the first rows are enough to profile them.
    unnamed = [name for name in layout.positions if name not in request.columns]
    others = unnamed if source.size > LARGE_FILE else []
    types: dict[str, Any] = {name: object for name in layout.positions if name not in others}
    if request.arm in types and layout.arm_is_words:
        # A quarter quicker, but pandas may read categories that look like numbers as such.
        types[request.arm] = "category"
    try:
        frames = list(_parsed(source, layout, types | dict.fromkeys(layout.plain_numbers, float)))
    except PartreatError:  # It is a ValueError too.
        raise
    except ValueError:
        frames = list(_parsed(source, layout, types))  # Some number is not plainly written.
    [frame] = _without_blank_rows(frames, source, layout)
    if not others:
        return _as_table(frame, layout)
    head = first_rows(source, layout, PROFILED_ROWS)
    is_kept = head.columns[others[0]].values.index.isin(frame.index[:PROFILED_ROWS])
    head = head.where(is_kept)  # Without the blank rows, as the frame is.
    columns = _as_table(frame, layout).columns | {name: head.columns[name] for name in others}
    return replace(head, columns=columns)


def first_rows(source: Source, layout: Layout, rows: int) -> ColumnTable:
    """Read the first rows, every cell as text."""
    with closing(_parsed(source, layout, dict.fromkeys(layout.positions, object), rows)) as chunks:
        return _as_table(next(chunks), layout)


def text_chunks(source: Source, layout: Layout, names: Iterable[str]) -> Iterator[pd.DataFrame]:
    """Read some columns as text, some rows at a time."""
    chunks = _parsed(source, layout, dict.fromkeys(names, object), _CHUNK_ROWS)
    return _without_blank_rows(chunks, source, layout)


def _as_table(frame: pd.DataFrame, layout: Layout) -> ColumnTable:
    columns = {str(name): Column(str(name), frame[name]) for name in frame}
    return ColumnTable(columns, layout.dialect.delimiter, layout.guessed_encoding)


class _WithHeader(io.TextIOBase):
    """Text after a made-up first line."""

    def __init__(self, header: str, text: IO[str]) -> None:
        self._header, self._text = header, text

    def read(self, size: int | None = -1, /) -> str:
        header, self._header = self._header, ""
        return header + self._text.read(-1 if size is None else size)


def _parsed(
    source: Source, layout: Layout, types: dict[str, Any], rows: int | None = None
) -> Generator[pd.DataFrame]:
    """Parse columns as their `types`, so many `rows` at a time, indexed by the rows' numbers.

    pandas drops the cells of an overlong row, so it gets a header with a spare column, in which
    these show. A large regular file needs none, and is a third quicker to read by its path.
    """
    path = source.path if layout.is_regular and source.size > LARGE_FILE else None
    dialect, spare = layout.dialect, str(layout.width)
    places = {name: str(layout.positions[name]) for name in types}
    floats = [places[name] for name, kind in types.items() if kind is float]
    dtype = {places[name]: kind for name, kind in types.items()} | ({} if path else {spare: object})
    names = list(map(str, range(layout.width + (path is None))))
    options: dict[str, Any] = {
        "sep": dialect.delimiter,
        "quoting": dialect.quoting,
        "header": 0,
        "names": names,
        "usecols": list(dtype),
        "dtype": dtype,
        "decimal": layout.decimal if floats else ".",
        "keep_default_na": False,
        "na_values": dict.fromkeys(floats, _COMMON_MISSING),
        "skip_blank_lines": False,
        "skipinitialspace": path is None,
        "compression": None,
    }
    with below_header(source, dialect) as text:
        body: Any = path or _WithHeader(dialect.delimiter.join(names) + "\n", text)
        try:
            with pd.read_csv(body, iterator=True, chunksize=rows, **options) as frames:
                for frame in frames:
                    frame.index += dialect.header_row + 1
                    if path is None:
                        _require_blank(frame[spare], layout)
                    yield pd.DataFrame({name: frame[k] for name, k in places.items()}, copy=False)
        except pd.errors.ParserError as error:
            raise PartreatError(
                f"The file breaks off or has an unclosed quote ({error}). Export it again."
            ) from None


def _require_blank(spare: pd.Series[Any], layout: Layout) -> None:
    overlong = spare.index[~_is_blank(spare)].difference(layout.annotated_rows)
    if len(overlong):
        raise overlong_error(overlong[0], layout.dialect.delimiter)


def _is_blank(column: pd.Series[Any]) -> np.ndarray[Any, Any]:
    if column.dtype.kind == "f":
        return np.asarray(column.isna())
    codes, cells = pd.factorize(column)
    return np.asarray(np.array([*(not str(c).strip(" \t\x1a") for c in cells), True])[codes])


def _without_blank_rows(
    frames: Iterable[pd.DataFrame], source: Source, layout: Layout
) -> Iterator[pd.DataFrame]:
    """Drop as many empty rows as there are blank lines. The rest lack only the loaded columns."""
    blank_lines = None
    for frame in frames:
        first, *others = sorted(frame.columns, key=lambda name: frame[name].dtype.kind != "f")
        empty = np.flatnonzero(_is_blank(frame[first]))
        for name in others:
            empty = empty[_is_blank(frame[name].iloc[empty])]
        if empty.size:
            blank_lines = _count_blank_lines(source, layout) if blank_lines is None else blank_lines
            empty = empty[::-1][:blank_lines]
            blank_lines -= empty.size
        yield frame.drop(frame.index[empty]) if empty.size else frame


def _count_blank_lines(source: Source, layout: Layout) -> int:
    with below_header(source, layout.dialect) as text:
        stripped = map(str.strip, text, itertools.repeat(f'{layout.dialect.delimiter} \t\n\x1a"'))
        return sum(not line for line in stripped)
