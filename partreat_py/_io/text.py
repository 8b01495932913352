"""Read the needed columns of a CSV or TSV file."""

from __future__ import annotations

import csv
import io
import itertools
from collections.abc import Callable
from typing import IO, Any

import numpy as np
import pandas as pd

from partreat_py._errors import PartreatError
from partreat_py._io.request import Request
from partreat_py._io.table import Table
from partreat_py._io.text_layout import HEAD_BYTES, Layout, find_layout, overlong_error

Opener = Callable[[], IO[bytes]]

# The spellings that pandas may take as missing by itself; others go the slow way.
_COMMON_MISSING = ["", "NA", "N/A", "n/a", "#N/A", "NaN", "nan", "NULL", "null", "None"]


class _Body(io.TextIOBase):
    """The rows below the header, after a first row that has one cell too many.

    That row makes pandas read a spare column, in which an overlong row shows.
    """

    def __init__(self, stream: IO[bytes], layout: Layout) -> None:
        self.text = io.TextIOWrapper(stream, layout.encoding)
        rows = csv.reader(self.text, delimiter=layout.delimiter, skipinitialspace=True)
        list(itertools.islice(rows, layout.header_row))
        self._first = layout.delimiter * layout.width + "\n"

    def read(self, size: int | None = -1, /) -> str:
        first, self._first = self._first, ""
        return first + self.text.read(size)

    def close(self) -> None:
        self.text.close()
        super().close()


def read_text(opener: Opener, request: Request) -> Table:
    """Read a delimited file, in whatever encoding and layout it has."""
    with opener() as stream:
        head = stream.read(HEAD_BYTES)
    for is_utf8 in (True, False):
        layout = find_layout(head, request, is_utf8=is_utf8)
        try:
            return _read(opener, layout, request)
        except UnicodeError:
            continue
        except pd.errors.ParserError as error:
            raise PartreatError(
                f"The file breaks off or has an unclosed quote ({error}). Export it again."
            ) from None
    raise PartreatError(
        f"The file is not all in the encoding {layout.encoding}. Name its own with encoding=NAME."
    )


def _read(opener: Opener, layout: Layout, request: Request) -> Table:
    frame = None
    if layout.decimal is not None and layout.decimal != layout.delimiter:
        try:
            frame = _parse(opener, layout, request, request.outcomes)
        except (UnicodeError, pd.errors.ParserError):
            raise
        except ValueError:
            pass  # Some number is not plainly written.
    if frame is None:
        frame = _parse(opener, layout, request, ())
    frame.index = pd.RangeIndex(layout.header_row + 1, layout.header_row + 1 + len(frame))
    if (overlong := ~_is_blank(frame.iloc[:, -1])).any():
        raise overlong_error(frame.index[int(overlong.argmax())], layout.delimiter)
    frame = frame.iloc[:, :-1].rename(columns={k: name for name, k in layout.positions.items()})
    frame = _without_blank_rows(frame, opener, layout)
    return Table(frame, layout.delimiter, layout.encoding if layout.is_guess else None)


def _parse(
    opener: Opener, layout: Layout, request: Request, as_numbers: tuple[str, ...]
) -> pd.DataFrame:
    types: dict[Any, Any] = {layout.width: "category"}
    for name, k in layout.positions.items():
        types[k] = np.float64 if name in as_numbers else object
        if name == request.arm:
            types[k] = "category"
    missing: dict[Any, Any] = {layout.positions[name]: _COMMON_MISSING for name in as_numbers}
    with _Body(opener(), layout) as body:
        frame: pd.DataFrame = pd.read_csv(
            body,
            sep=layout.delimiter,
            header=None,
            usecols=list(types),
            dtype=types,
            decimal=(layout.decimal if as_numbers else None) or ".",
            keep_default_na=False,
            na_values=missing,
            skip_blank_lines=False,
            skipinitialspace=True,
            index_col=False,
        )
    return frame.iloc[1:]


def _is_blank(column: pd.Series[Any]) -> np.ndarray[Any, Any]:
    if column.dtype.kind == "f":
        return np.asarray(column.isna())
    cells = column.astype("category").cat
    blank = np.array([*(not str(cell).strip(" \t\x1a") for cell in cells.categories), True])
    return np.asarray(blank[cells.codes.to_numpy()])


def _without_blank_rows(frame: pd.DataFrame, opener: Opener, layout: Layout) -> pd.DataFrame:
    """Drop empty lines. A unit that lacks only the loaded columns stays, to be counted."""
    empty = np.arange(len(frame))
    for name in sorted(frame.columns, key=lambda name: frame[name].dtype == object):
        column = frame[name]
        empty = empty[_is_blank(column if empty.size == len(frame) else column.iloc[empty])]
    if not empty.size:
        return frame
    with _Body(opener(), layout) as body:
        blank = sum(not line.strip(f'{layout.delimiter} \t\n\x1a"') for line in body.text)
    return frame.drop(frame.index[empty[::-1][:blank]])
