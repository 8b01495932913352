"""Open folders, globs and files too large for memory in an embedded DuckDB.

DuckDB guesses nothing of a text file. Its layout and its numbers are read by the rules that hold in
memory, and a file that DuckDB cannot parse strictly goes through pandas in chunks.
"""

from __future__ import annotations

import glob
import itertools
import shutil
import sys
import tempfile
import weakref
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from partreat_py._base.errors import PartreatError
from partreat_py._base.extras import require
from partreat_py._sources.column_profile import PROFILED_ROWS
from partreat_py._sources.columns.dates import TICKS
from partreat_py._sources.columns.frames import period_of
from partreat_py._sources.columns.headers import are_headings, header_rows
from partreat_py._sources.columns.names import NoColumnError, folded, listed
from partreat_py._sources.columns.number_cells import ParsedCells, numbers_of
from partreat_py._sources.columns.table import ColumnTable, unnumbered
from partreat_py._sources.engines.frame import EngineFrame
from partreat_py._sources.engines.queries import MOST_ROWS
from partreat_py._sources.files.decompression import Source, source_of, usable_memory
from partreat_py._sources.files.delimited import LARGE_FILE, first_rows, text_chunks
from partreat_py._sources.files.folders import Parts, part_error, parts_of
from partreat_py._sources.files.formats import Reader, read_parquet, reader_of, reading
from partreat_py._sources.files.text_layout import Layout, find_layout
from partreat_py._sources.request import Request

# By its reader, about how many times its size a file takes in memory. DuckDB reads no others.
_GROWTH: dict[Reader | None, int] = {None: 4, read_parquet: 16}
# The columns that are added here start with a character that no user's name has.
_OURS = "\1"
_MOST_SHAPES = 20_000
# DuckDB's own parser is slow to start on wider files.
_MOST_COLUMNS = 500


def needs_duckdb(path: Path) -> bool:
    """Tell whether a path names many files, or one that would not fit in memory."""
    if str(path) == "-":
        return False
    if not path.is_file():
        return path.is_dir() or (not path.exists() and glob.has_magic(str(path)))
    with reading(path):
        try:
            source = source_of(path)
        except PartreatError:
            return False  # An archive of several files, of which the reader is told the name.
        return source.size * _GROWTH.get(reader_of(source), 0) > usable_memory()


class _Database:
    """A connection with a scratch folder, which both go when nothing holds this."""

    def __init__(self, duckdb: Any) -> None:
        folder = tempfile.mkdtemp()
        settings = {"memory_limit": "1GB", "autoinstall_known_extensions": "false"}
        self.connection = duckdb.connect(str(Path(folder, "cells.duckdb")), config=settings)
        weakref.finalize(self, shutil.rmtree, folder, ignore_errors=True)
        weakref.finalize(self, self.connection.close)  # The later one is called first.
        self.connection.execute("SET enable_progress_bar = false")


def opened_in_duckdb(path: Path, request: Request) -> tuple[EngineFrame, ColumnTable]:
    """Open the files; return also what their reader has seen of them."""
    purpose = "Reading a folder, a glob or a very large file"
    duckdb, parquet = (require(name, "duckdb", purpose) for name in ("duckdb", "pyarrow.parquet"))
    with reading(path):
        parts, database = parts_of(path, request.table), _Database(duckdb)
        if parts.is_parquet:
            frame, seen = (
                _parquet_frame(database.connection, parquet, parts, request),
                ColumnTable({}),
            )
        else:
            frame, seen = _text_frame(database.connection, parts, request)
    return replace(frame, holder=database), replace(seen, notes=parts.notes)


def _parquet_frame(db: Any, parquet: Any, parts: Parts, request: Request) -> EngineFrame:
    """Parquet knows no durations, categories, periods or zones, so Arrow's schema gives these."""
    arrow, files = sys.modules["pyarrow"], parts.files
    schemas = []
    for file in files:
        with reading(file):
            schemas.append(parquet.read_schema(file))
    paths = ", ".join("'" + glob.escape(str(file)).replace("'", "''") + "'" for file in files)
    # DuckDB would take partitions from any folder in the path, so they are joined on here.
    options = f"union_by_name = true, hive_partitioning = false, filename = '{_OURS}'"
    relation = db.sql(f"FROM read_parquet([{paths}], {options})")
    header = [*schemas[0].names, *relation.columns[len(schemas[0]) : -1]]
    named = dict.fromkeys(itertools.chain(*parts.partitions))
    keys = [key for key in named if folded(key) not in map(folded, header)]
    places = request.positions([*header, *keys])
    stored = [header[places[name]] for name in request.columns if places[name] < len(header)]
    _require_in_every_part(parts, schemas, stored)
    cells, by_file = [], dict[str, Any]()
    units, orders, periods, zones = {}, {}, {}, {}
    for j, (name, k) in enumerate(places.items()):
        cell, own = f"#{k + 1}", f"{_OURS}{j}"
        field = schemas[0].field(k) if k < len(schemas[0]) else arrow.field("", arrow.null())
        if k >= len(header):
            values = [partition.get(keys[k - len(header)]) for partition in parts.partitions]
            by_file[own] = arrow.array(values, arrow.string())
            cell = f'"{own}"' if name in request.columns else "NULL::VARCHAR"
        elif frequency := period_of(field):
            periods[name] = frequency
        elif arrow.types.is_duration(field.type) and name in request.columns:
            kinds = [_field(schema, header[k]).type for schema in schemas]
            by_file[own] = [TICKS[getattr(kind, "unit", "s")] for kind in kinds]
            cell, units[name] = f'{cell} / "{own}"', "seconds"
        elif arrow.types.is_time(field.type) and "ZONE" in str(relation.types[k]):
            # An older DuckDB gives Arrow's plain times a zone.
            cell = f"{cell}::TIME"
        elif arrow.types.is_dictionary(field.type):
            orders[name] = _categories_in_order(parquet, files[0], field)
        elif arrow.types.is_timestamp(field.type) and field.type.tz:
            zones[name] = field.type.tz
        cells.append(f"{cell} c{j}")
    if any(_OURS in cell for cell in cells):
        db.register("files", arrow.table(by_file | {f"{_OURS}path": list(map(str, files))}))
        relation = relation.join(db.table("files"), f'"{_OURS}" = "{_OURS}path"')
    places = {name: j for j, name in enumerate(places)}
    frame = EngineFrame.of(relation.project(", ".join(cells)), request, places)
    frame = replace(frame, time_units=frame.time_units | units, periods=periods, zones=zones)
    return replace(frame, categorical=frozenset(orders), orders=orders)


def _categories_in_order(parquet: Any, file: Path, field: Any) -> list[Any]:
    if not field.type.ordered:
        return []
    with parquet.ParquetFile(file) as opened:
        batch = next(opened.iter_batches(1, columns=[field.name]), None)
    return [] if batch is None else list(batch.column(0).dictionary.to_pylist())


def _require_in_every_part(parts: Parts, schemas: list[Any], names: list[str]) -> None:
    """Refuse a column that some part lacks, or whose numbers mean something else in it."""
    for name in names:
        meanings = set()
        for file, schema in zip(parts.files, schemas, strict=True):
            if name.lower() not in map(str.lower, schema.names):
                problem = f"There is no column {name!r}. The columns are {listed(schema.names)}."
                raise part_error(file, NoColumnError(problem))
            if str((field := _field(schema, name)).type) != "null":
                meanings.add(period_of(field) or str(field.type).startswith("duration"))
            if len(meanings) > 1:
                raise PartreatError(
                    f"Column {name!r} is a duration or a period in some files, but is stored "
                    f"otherwise in {file.name!r} than before. Store it in one way."
                )


def _field(schema: Any, name: str) -> Any:
    return schema.field(list(map(str.lower, schema.names)).index(name.lower()))


class _TextFile(NamedTuple):
    source: Source
    layout: Layout
    partition: dict[str, str | None]


def _text_frame(db: Any, parts: Parts, request: Request) -> tuple[EngineFrame, ColumnTable]:
    """Load the files; return also what was seen of them.

    Of large files only the named columns are loaded, and the first rows stand for the others.
    """
    files = _text_files(parts, request)
    source, layout, _ = files[0]
    is_large = sum(file.source.size for file in files) > LARGE_FILE
    names = list(dict.fromkeys((*request.columns, *(() if is_large else layout.positions))))
    db.execute(f"CREATE TABLE cells ({', '.join(f'c{k} VARCHAR' for k in range(len(names)))})")
    skipped = sum(_insert(db, file, names, request) for file in files)
    skipped += _delete_repeated_headers(db, names, request)
    delimiters = {file.layout.dialect.delimiter for file in files}
    # Of mixed delimiters, take the one under which no decimal mark is guessed.
    delimiter = delimiters.pop() if len(delimiters) == 1 else ";"
    has_head = is_large and request.arm in (None, *layout.positions)
    seen = first_rows(source, layout, PROFILED_ROWS) if has_head else ColumnTable({})
    guess = next(filter(None, (file.layout.guessed_encoding for file in files)), None)
    seen = replace(seen, header_rows=skipped, guessed_encoding=guess)
    return _with_numbers(db, names, layout, delimiter, request), seen


def _delete_repeated_headers(db: Any, names: list[str], request: Request) -> int:
    repeats, headings = "true", list[list[str]]()
    # The arm has few cells, and mostly settles it. Numbers need not be fetched.
    for name in filter(None, (request.arm, *request.outcome_columns)):
        cell = f"c{names.index(name)}"
        is_text = f"(NOT regexp_full_match({cell}, '[-0-9.,]+') OR {cell} = ?)"
        query = f"SELECT DISTINCT {cell} FROM cells WHERE {repeats} AND {is_text}"
        cells = [own for (own,) in db.execute(query, [*headings, name]).fetchall()]
        headings.append(list(itertools.compress(cells, are_headings(cells, name))))
        if not headings[-1]:
            return 0
        repeats += f" AND list_contains(?, {cell})"
    if not headings:
        return 0
    return int(db.execute(f"DELETE FROM cells WHERE {repeats}", headings).fetchone()[0])


def _with_numbers(
    db: Any, names: list[str], layout: Layout, delimiter: str, request: Request
) -> EngineFrame:
    """Add the numbers of some columns. Their text stays too, for any other role that they have."""
    cells, joins, parsed, units = [f"c{k}" for k in range(len(names))], "", {}, {}
    tests = [f"trim(c{names.index(n)}) != ''" for n in (request.arm, request.unit) if n]
    is_used = f"({' OR '.join(tests)})" if request.arm else "true"
    needs_text = *request.covariate_columns, *request.ids, *request.where, *request.by
    for name in request.numeric_columns:
        k = names.index(name)
        try:
            number, join, units[name] = _as_numbers(db, k, name, is_used, delimiter, request)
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
        try:
            with reading(path):
                if (source := source_of(path, request.table)).size or len(parts.files) == 1:
                    layout = find_layout(source, request, tuple(partition))
                    files.append(_TextFile(source, layout, partition))
        except PartreatError as error:
            if len(parts.files) > 1:
                error.args = part_error(path, error).args
            # Past the first file, a missing column must not make the caller try a ratio.
            if files:
                raise PartreatError(*error.args) from error
            raise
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
    is_header = header_rows(first_rows(source, layout, 1000), own)
    described = int(np.logical_and.accumulate(is_header).sum())
    if source.path and layout.is_standard and layout.width <= _MOST_COLUMNS and not described:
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
    db: Any, k: int, name: str, is_used: str, delimiter: str, request: Request
) -> tuple[str, str, str | None]:
    """Return a column's expression, the join that it needs, and its unit.

    Cells are grouped by their shape, with every digit a 9, and the least and the greatest of each
    shape stand for the rest. Those that are no plain numbers are parsed here, and joined on.
    """
    shape = f"translate(c{k}, '012345678', '999999999')"
    shapes = db.execute(
        f"SELECT min(c{k}), max(c{k}) FROM cells WHERE c{k} IS NOT NULL AND {is_used} "
        f"GROUP BY {shape} ORDER BY count(*) DESC, 1 LIMIT {_MOST_SHAPES}"
    ).fetchall()
    seen = ParsedCells(unnumbered(name, list(itertools.chain(*shapes))), request, delimiter)
    mark = seen.mark()
    seen.numbers()  # Only to refuse bare numbers among percentages or durations.
    is_plain = rf"regexp_full_match(c{k}, '-?\d+([{mark}]\d+)?([eE][-+]?\d+)?')"
    others = db.execute(
        f"SELECT DISTINCT c{k} FROM cells WHERE NOT {is_plain} AND {is_used} LIMIT {MOST_ROWS}"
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
    lookup = sys.modules["pyarrow"].table({f"cell{k}": written, f"value{k}": values})
    db.register(f"numbers{k}", lookup)
    return f"{number} ELSE value{k} END", f" LEFT JOIN numbers{k} ON c{k} = cell{k}", unit
