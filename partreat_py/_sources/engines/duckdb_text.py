"""Load delimited files into DuckDB as text, and read their cells by the rules that hold in memory.

DuckDB guesses nothing. Each file's layout is found here; a file that it cannot parse strictly goes
through the reader that memory uses, in pieces. Cells are grouped by their shape, with every digit
a 9, and the least and the greatest of each shape stand for the rest.
"""

from __future__ import annotations

import glob
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from partreat_py._base.errors import PartreatError
from partreat_py._base.extras import require
from partreat_py._sources.column_profile import PROFILED_ROWS
from partreat_py._sources.columns.headers import header_rows
from partreat_py._sources.columns.names import NoColumnError, folded
from partreat_py._sources.columns.number_cells import ParsedCells, numbers_of
from partreat_py._sources.columns.table import Table, unnumbered
from partreat_py._sources.engines.queries import MOST_ROWS
from partreat_py._sources.files.decompression import Source
from partreat_py._sources.files.delimited import (
    LARGE_FILE,
    as_table,
    blank_lines,
    first_rows,
    in_each_encoding,
    text_pieces,
)
from partreat_py._sources.files.text_layout import Layout
from partreat_py._sources.request import Request

_MOST_SHAPES = 20_000
# DuckDB's own parser is slow to start on wider files.
_MOST_COLUMNS = 500


def text_relation(
    duckdb: Any,
    db: Any,
    files: list[Path],
    partitions: list[dict[str, str | None]],
    request: Request,
) -> tuple[Any, dict[str, str | None], Table]:
    """Return the columns as c0, c1 and so on, each name's unit, and what was seen of the files.

    Of large files only the named columns are loaded, and the first rows stand for the others.
    """
    names: list[str] = []
    skipped, layouts, seen = 0, list[Layout](), Table({})
    is_large = sum(Source.of(file, request.table).size for file in files) > LARGE_FILE
    for file, folders in zip(files, partitions, strict=True):
        source = Source.of(file, request.table)
        if len(files) > 1 and not source.size:
            continue

        def load(
            layout: Layout, source: Source = source, folders: Any = folders
        ) -> tuple[Layout, int]:
            if not names:
                names.extend(
                    dict.fromkeys((*request.columns, *(() if is_large else layout.positions)))
                )
                db.execute(
                    f"CREATE TABLE cells ({', '.join(f'c{k} VARCHAR' for k in range(len(names)))})"
                )
            return layout, _insert(duckdb, db, source, layout, names, folders, request)

        try:
            layout, described = in_each_encoding(source, request, load, tuple(folders))
        except PartreatError as error:
            if len(files) == 1 or (isinstance(error, NoColumnError) and not layouts):
                raise
            raise PartreatError(f"In {file.name!r}: {error} Every file needs the header.") from None
        if is_large and not layouts and request.arm in (None, *layout.positions):
            seen = as_table(first_rows(source, layout, PROFILED_ROWS), layout)
        skipped, layouts = skipped + described, [*layouts, layout]
    if not layouts:
        raise PartreatError("The files are empty. Check the export.")
    named = [name for name in (*request.outcome_columns, request.arm) if name is not None]
    repeats = " AND ".join(
        f"lower(trim(c{names.index(name)}, ' \ufeff')) = lower(?)" for name in named
    )
    headings = [layouts[0].headings.get(name, name).strip() for name in named]
    skipped += db.execute(f"DELETE FROM cells WHERE {repeats}", headings).fetchone()[0]
    delimiters = {layout.delimiter for layout in layouts}
    delimiter = delimiters.pop() if len(delimiters) == 1 else ";"
    cells, joins, units = [], "", dict[str, str | None].fromkeys(names)
    for k, name in enumerate(names):
        cell = f"c{k}"
        if name in (*request.numbers, *request.covariate_columns):
            tests = [f"trim(c{names.index(n)}) != ''" for n in (request.arm, request.unit) if n]
            has_arm = f"({' OR '.join(tests)})" if request.arm else "true"
            try:
                cell, join, units[name] = _as_numbers(db, k, name, has_arm, delimiter, request)
            except PartreatError:
                # The fault may lie in rows that are filtered out. As text, the rules will tell.
                if not request.where:
                    raise
                join = ""
            joins += join
        cells.append(f"{cell} c{k}")
    guesses = [layout.encoding for layout in layouts if layout.is_guess]
    seen = replace(seen, header_rows=skipped, guessed_encoding=next(iter(guesses), None))
    return db.sql(f"SELECT {', '.join(cells)} FROM cells{joins}"), units, seen


def _insert(
    duckdb: Any,
    db: Any,
    source: Source,
    layout: Layout,
    names: list[str],
    folders: dict[str, str | None],
    request: Request,
) -> int:
    """Add a file's rows; return how many of them only describe the header."""
    by_name = {folded(key): value for key, value in folders.items()}
    constants = [None if n in layout.positions else by_name.get(folded(n)) for n in names]
    own = replace(request, arm=request.arm if request.arm in layout.positions else None)
    [start] = db.execute("SELECT coalesce(max(rowid) + 1, 0) FROM cells").fetchone()
    head = as_table(first_rows(source, layout, 1000), layout)
    described = int(np.logical_and.accumulate(header_rows(head, own)).sum())

    def insert(origin: str, *arguments: Any, where: str = "true") -> None:
        cells = (
            f"coalesce(t{layout.positions[n]}, ?::VARCHAR)"
            if n in layout.positions
            else "?::VARCHAR"
            for n in names
        )
        query = f"INSERT INTO cells SELECT {', '.join(cells)} FROM {origin} WHERE {where}"
        db.execute(query, [*constants, *arguments])

    if source.path and layout.is_plain and layout.width <= _MOST_COLUMNS and not described:
        columns = [f"t{k}" for k in range(layout.width)]
        types = ", ".join(f"'{column}': 'VARCHAR'" for column in columns)
        try:
            insert(
                f"""read_csv(?, auto_detect = false, header = true, delim = ?, quote = '"',
                escape = '"', comment = '', strict_mode = true, hive_partitioning = false,
                compression = 'none', columns = {{{types}}})""",
                glob.escape(str(source.path)),
                layout.delimiter,
                where=f"trim(concat({', '.join(columns)})) != ''",
            )
        except duckdb.InvalidInputException:
            pass  # Ragged, or not all UTF-8: the other reader takes it, or says why not.
        else:
            return 0
    arrow, skip = require("pyarrow", "duckdb", "Loading text into DuckDB"), described
    db.begin()
    try:
        for piece in text_pieces(source, layout):
            cells = {
                f"t{k}": piece[name].iloc[skip:]
                for name, k in layout.positions.items()
                if name in names
            }
            db.register(
                "piece", arrow.table({n: arrow.array(c, arrow.string()) for n, c in cells.items()})
            )
            insert("piece")
            skip = 0
    except UnicodeError:
        db.rollback()
        raise
    db.commit()
    loaded = ", ".join(f"c{k}" for k, name in enumerate(names) if name in layout.positions)
    empty = (
        f"SELECT rowid FROM cells WHERE rowid >= {start} AND trim(concat({loaded}), ' \t\x1a') = ''"
    )
    if db.execute(f"{empty} LIMIT 1").fetchone():
        db.execute(
            f"DELETE FROM cells WHERE rowid IN ({empty} LIMIT {blank_lines(source, layout)})"
        )
    return described


def _as_numbers(
    db: Any, k: int, name: str, has_arm: str, delimiter: str, request: Request
) -> tuple[str, str, str | None]:
    """Return a column's expression, the join that it needs, and its unit."""
    shape = f"translate(c{k}, '012345678', '999999999')"
    shapes = db.execute(
        f"SELECT min(c{k}), max(c{k}), count(*) FROM cells WHERE c{k} IS NOT NULL AND {has_arm} "
        f"GROUP BY {shape} ORDER BY 3 DESC, 1 LIMIT {_MOST_SHAPES}"
    ).fetchall()
    seen = ParsedCells(
        unnumbered(name, [cell for row in shapes for cell in row[:2]]), request, delimiter
    )
    if name in request.covariate_columns and seen.is_mostly_text(
        np.repeat([float(r[2]) for r in shapes], 2)
    ):
        return f"c{k}", "", None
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
    arrow = require("pyarrow", "duckdb", "Loading text into DuckDB")
    db.register(f"read{k}", arrow.table({f"cell{k}": written, f"value{k}": values}))
    db.execute(f"CREATE TABLE numbers{k} AS FROM read{k}")
    return f"{number} ELSE value{k} END", f" LEFT JOIN numbers{k} ON c{k} = cell{k}", unit
