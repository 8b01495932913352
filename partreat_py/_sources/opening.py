"""Open a path, a table in memory or one in an engine as a `Frame`."""

from __future__ import annotations

import itertools
import os
import sys
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from partreat_py._base.choices import ENGINES
from partreat_py._base.diagnostic import Diagnostic
from partreat_py._base.inputs import one_of
from partreat_py._sources.columns.frames import from_frame
from partreat_py._sources.columns.headers import are_headings, header_rows
from partreat_py._sources.columns.table import ColumnTable
from partreat_py._sources.engines.dialects import is_in_engine
from partreat_py._sources.engines.duckdb_files import needs_duckdb, opened_in_duckdb
from partreat_py._sources.engines.frame import EngineFrame
from partreat_py._sources.files.formats import read_file
from partreat_py._sources.memory.memory_frame import MemoryFrame
from partreat_py._sources.request import Request


@dataclass(frozen=True, eq=False)
class Opened:
    """A frame, whose request knows the ratios among its outcomes, and what its reader has seen.

    Of a large text file, an engine loads the named columns alone; `head` has its first rows.
    """

    frame: MemoryFrame | EngineFrame
    header_rows: int = 0
    guessed_encoding: str | None = None
    head: MemoryFrame | None = None
    notes: tuple[Diagnostic, ...] = ()


def _path_of(data: Any) -> Path | None:
    is_path = isinstance(data, str | os.PathLike)
    return Path(os.path.expanduser(data)) if is_path else None  # noqa: PTH111


def opens_in_engine(data: Any, engine: str) -> bool:
    """Tell whether an engine will read the data."""
    one_of(engine, "engine", ENGINES)
    if (path := _path_of(data)) is None:
        return is_in_engine(data)
    return engine == "duckdb" or (engine == "auto" and needs_duckdb(path))


def opened(data: Any, request: Request, engine: str) -> Opened:
    """Open any source."""
    path = _path_of(data)
    if not opens_in_engine(data, engine):
        if path is not None:
            return _in_memory(*read_file(path, request))
        arrow = sys.modules.get("pyarrow")
        if arrow is not None and isinstance(data, arrow.RecordBatchReader):
            data = data.read_all()
        return _in_memory(*request.opened_by(lambda asked: from_frame(data, asked)))
    if path is None:
        frame, _ = request.opened_by(lambda asked: EngineFrame.of(data, asked))
        seen = ColumnTable({})
    else:
        (frame, seen), _ = request.opened_by(lambda asked: opened_in_duckdb(path, asked))
    if request.count is not None:
        # Rows of value and frequency are a summary already.
        table = replace(seen, columns=frame.as_table().columns, delimiter=frame.delimiter)
        return _in_memory(table, frame.request)
    frame, skipped = _without_headers(frame)
    head = MemoryFrame(seen, frame.request, len(seen)) if seen.columns else None
    return Opened(frame, seen.header_rows + skipped, seen.guessed_encoding, head, seen.notes)


def _in_memory(table: ColumnTable, request: Request) -> Opened:
    is_header = header_rows(table, request)
    skipped, table = table.header_rows + int(is_header.sum()), table.where(~is_header)
    frame = MemoryFrame(table, request, len(table))
    return Opened(frame, skipped, table.guessed_encoding, notes=table.notes)


def _without_headers(frame: EngineFrame) -> tuple[EngineFrame, int]:
    """Skip and count the rows whose arm and outcomes all repeat their columns' names."""
    request, marked = frame.request, frame.assign(is_header=frame.constant(1))
    are_text = [frame.is_text(n) and n not in frame.parsed for n in request.outcome_columns]
    if not (are_text and all(are_text)):
        return frame, 0
    # The arm has few cells, and mostly settles it.
    for name in (*([] if request.arm is None else [request.arm]), *request.outcome_columns):
        cells = marked.filter(marked["is_header"] == 1).distinct(name).cells
        headings = list(itertools.compress(cells, are_headings(cells, name)))
        if not headings:
            return frame, 0
        marked = marked.with_codes("repeats_name", name, [(cell, 1) for cell in headings])
        marked = marked.assign(is_header=marked["is_header"] * marked.filled("repeats_name", 0))
    count = marked.aggregate([], n=("sum", "is_header")).fetch("n")["n"].iloc[0]
    return marked.filter(marked["is_header"] == 0), int(count)
