"""Load delimited files into DuckDB as text, and read their cells by the rules that hold in memory.

DuckDB guesses nothing. Each file's layout is found here; a file that it cannot parse strictly goes
through the reader that memory uses, in chunks. Cells are grouped by their shape, with every digit
a 9, and the least and the greatest of each shape stand for the rest.
"""

from __future__ import annotations

import glob
import sys
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from partreat_py._base.errors import PartreatError
from partreat_py._sources.column_profile import PROFILED_ROWS
from partreat_py._sources.columns.headers import header_rows
from partreat_py._sources.columns.names import NoColumnError, folded
from partreat_py._sources.columns.number_cells import ParsedCells, numbers_of
from partreat_py._sources.columns.table import Table, unnumbered
from partreat_py._sources.engines.frame import EngineFrame
from partreat_py._sources.engines.queries import MOST_ROWS
from partreat_py._sources.files.decompression import Source, source_of
from partreat_py._sources.files.delimited import LARGE_FILE, first_rows, text_chunks
from partreat_py._sources.files.folders import Parts, part_error
from partreat_py._sources.files.text_layout import Layout, find_layout
from partreat_py._sources.request import Request

_MOST_SHAPES = 20_000
# DuckDB's own parser is slow to start on wider files.
_MOST_COLUMNS = 500


class _TextFile(NamedTuple):
    source: Source
    layout: Layout
    partition: dict[str, str | None]


def text_frame(db: Any, parts: Parts, request: Request) -> tuple[EngineFrame, Table]:
    """Load the files; return also what was seen of them.

    Of large files only the named columns are loaded, and the first rows stand for the others.
    """
    files = _text_files(parts, request)
    source, layout, _ = files[0]
    is_large = sum(file.source.size for file in files) > LARGE_FILE
    names = list(dict.fromkeys((*request.columns, *(() if is_large else layout.positions))))
    db.execute(f"CREATE TABLE cells ({', '.join(f'c{k} VARCHAR' for k in range(len(names)))})")
    skipped = sum(_insert(db, file, names, request) for file in files)
    named = [name for name in (*request.outcome_columns, request.arm) if name is not None]
    repeats = " AND ".join(f"lower(trim(c{names.index(n)}, ' \ufeff')) = lower(?)" for n in named)
    headings = [layout.headings.get(name, name).strip() for name in named]
    skipped += db.execute(f"DELETE FROM cells WHERE {repeats}", headings).fetchone()[0]
    delimiters = {file.layout.dialect.delimiter for file in files}
    delimiter = delimiters.pop() if len(delimiters) == 1 else ";"
    has_head = is_large and request.arm in (None, *layout.positions)
    seen = first_rows(source, layout, PROFILED_ROWS) if has_head else Table({})
    guess = next(filter(None, (file.layout.guessed_encoding for file in files)), None)
    seen = replace(seen, header_rows=skipped, guessed_encoding=guess)
    return _with_numbers(db, names, layout, delimiter, request), seen


def _with_numbers(
    db: Any, names: list[str], layout: Layout, delimiter: str, request: Request
) -> EngineFrame:
    """Add the numbers of some columns. Their text stays too, for any other role that they have."""
    cells, joins, parsed, units = [f"c{k}" for k in range(len(names))], "", {}, {}
    tests = [f"trim(c{names.index(n)}) != ''" for n in (request.arm, request.unit) if n]
    has_arm = f"({' OR '.join(tests)})" if request.arm else "true"
    needs_text = *request.covariate_columns, *request.ids, *request.where, *request.by
    for name in request.numeric_columns:
        k = names.index(name)
        try:
            number, join, units[name] = _as_numbers(db, k, name, has_arm, delimiter, request)
        except PartreatError:
            # It may hold categories, or a fault in rows that are filtered out. The rules will tell.
            if name in request.numbers and not request.where:
                raise
            continue
        joins += join
        if name in needs_text and name not in layout.plain_numbers:
            parsed[name] = len(cells)
            cells.append(f"{number} AS n{k}")
        else:
            cells[k] = f"{number} AS c{k}"
    db.execute(f"CREATE TABLE parsed AS SELECT {', '.join(cells)} FROM cells{joins}")
    db.execute("DROP TABLE cells")
    frame = EngineFrame.of(db.table("parsed"), request, {n: k for k, n in enumerate(names)}, parsed)
    return replace(frame, time_units=units, delimiter=delimiter)


def _text_files(parts: Parts, request: Request) -> list[_TextFile]:
    files: list[_TextFile] = []
    for path, partition in zip(parts.files, parts.partitions, strict=True):
        source = source_of(path, request.table)
        try:
            if source.size or len(parts.files) == 1:
                layout = find_layout(source, request, tuple(partition))
                files.append(_TextFile(source, layout, partition))
        except PartreatError as error:
            # The first file's header may yet show that an outcome is a ratio.
            if len(parts.files) == 1 or (isinstance(error, NoColumnError) and not files):
                raise
            raise part_error(path, error) from None
    if not files:
        raise PartreatError("The files are empty. Check the export.")
    return files


def _insert(db: Any, file: _TextFile, names: list[str], request: Request) -> int:
    """Add a file's rows; return how many of them only describe the header."""
    source, layout, partition = file
    by_name = {folded(key): value for key, value in partition.items()}
    places = {name: layout.positions[name] for name in names if name in layout.positions}
    constants = [by_name.get(folded(name)) for name in names if name not in places]
    cells = ", ".join(f"t{places[name]}" if name in places else "?::VARCHAR" for name in names)
    insert = f"INSERT INTO cells SELECT {cells} FROM"
    own = replace(request, arm=request.arm if request.arm in places else None)
    described = int(
        np.logical_and.accumulate(header_rows(first_rows(source, layout, 1000), own)).sum()
    )
    if source.path and layout.is_plain and layout.width <= _MOST_COLUMNS and not described:
        columns = [f"t{k}" for k in range(layout.width)]
        types = ", ".join(f"'{column}': 'VARCHAR'" for column in columns)
        rows = f"""read_csv(?, auto_detect = false, header = true, delim = ?, quote = '"',
            escape = '"', comment = '', strict_mode = true, hive_partitioning = false,
            compression = 'none', columns = {{{types}}})
            WHERE trim(concat({", ".join(columns)})) != ''"""
        arguments = *constants, glob.escape(str(source.path)), layout.dialect.delimiter
        # If the file is ragged, the other reader takes it, or says why not.
        with suppress(sys.modules["duckdb"].InvalidInputException):
            db.execute(f"{insert} {rows}", arguments)
            return 0
    arrow = sys.modules["pyarrow"]
    for chunk in text_chunks(source, layout, places):
        body = chunk[chunk.index > layout.dialect.header_row + described]
        texts = {f"t{k}": arrow.array(body[name], arrow.string()) for name, k in places.items()}
        db.register("chunk", arrow.table(texts))
        db.execute(f"{insert} chunk", constants)
    return described


def _as_numbers(
    db: Any, k: int, name: str, has_arm: str, delimiter: str, request: Request
) -> tuple[str, str, str | None]:
    """Return a column's expression, the join that it needs, and its unit."""
    shape = f"translate(c{k}, '012345678', '999999999')"
    shapes = db.execute(
        f"SELECT min(c{k}), max(c{k}) FROM cells WHERE c{k} IS NOT NULL AND {has_arm} "
        f"GROUP BY {shape} ORDER BY count(*) DESC, 1 LIMIT {_MOST_SHAPES}"
    ).fetchall()
    seen = ParsedCells(
        unnumbered(name, [cell for row in shapes for cell in row]), request, delimiter
    )
    mark = seen.mark()
    seen.numbers()
    is_plain = rf"regexp_full_match(c{k}, '-?\d+([{mark}]\d+)?([eE][-+]?\d+)?')"
    others = db.execute(
        f"SELECT DISTINCT c{k} FROM cells WHERE NOT {is_plain} AND {has_arm} LIMIT {MOST_ROWS}"
    ).fetchall()
    if len(others) == MOST_ROWS:
        raise PartreatError(
            f"Column {name!r} has over {MOST_ROWS:,} different cells with currency signs or "
            "separators, the limit for DuckDB. Export plain numbers."
        )
    number = f"CASE WHEN {is_plain} THEN TRY_CAST(replace(c{k}, ',', '.') AS DOUBLE)"
    if not others:
        return f"{number} END", "", None
    written = [cell for (cell,) in others]
    values, unit = numbers_of(unnumbered(name, written), replace(request, decimal=mark), delimiter)
    db.register(
        f"numbers{k}", sys.modules["pyarrow"].table({f"cell{k}": written, f"value{k}": values})
    )
    return f"{number} ELSE value{k} END", f" LEFT JOIN numbers{k} ON c{k} = cell{k}", unit
