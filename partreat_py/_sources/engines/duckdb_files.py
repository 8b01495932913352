"""Open folders, globs and files too large for memory in an embedded DuckDB."""

from __future__ import annotations

import glob
import itertools
import shutil
import sys
import tempfile
import weakref
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from partreat_py._base.errors import PartreatError
from partreat_py._base.extras import require
from partreat_py._sources.columns.dates import TICKS
from partreat_py._sources.columns.frames import period_of
from partreat_py._sources.columns.names import NoColumnError, folded, listed
from partreat_py._sources.columns.table import Table
from partreat_py._sources.engines.duckdb_text import text_frame
from partreat_py._sources.engines.frame import EngineFrame
from partreat_py._sources.files.decompression import source_of, usable_memory
from partreat_py._sources.files.folders import Parts, part_error, parts_of
from partreat_py._sources.files.formats import read_parquet
from partreat_py._sources.files.read import reader_of, reading
from partreat_py._sources.request import Request

# Loading a file takes up to about this many times its unpacked size, and Parquet more.
_GROWTH, _PARQUET_GROWTH = 4, 16
# The columns that are added here start with a character that no user's name has.
_OURS = "\1"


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
        reader = reader_of(source)
        growth = _GROWTH if reader is None else _PARQUET_GROWTH * (reader is read_parquet)
        return source.size * growth > usable_memory()


class _Database:
    """A connection with a scratch folder, which both go when nothing holds this."""

    def __init__(self, duckdb: Any) -> None:
        folder = tempfile.mkdtemp()
        settings = {"memory_limit": "1GB", "autoinstall_known_extensions": "false"}
        self.connection = duckdb.connect(str(Path(folder, "cells.duckdb")), config=settings)
        weakref.finalize(self, _close, self.connection, folder)
        self.connection.execute("SET enable_progress_bar = false")


def _close(connection: Any, folder: str) -> None:
    connection.close()
    shutil.rmtree(folder, ignore_errors=True)


def opened_in_duckdb(path: Path, request: Request) -> tuple[EngineFrame, Table]:
    """Open the files; return also what their reader has seen of them."""
    purpose = "Reading a folder, a glob or a very large file"
    duckdb, parquet = (require(name, "duckdb", purpose) for name in ("duckdb", "pyarrow.parquet"))
    with reading(path):
        parts, database = parts_of(path, request.table), _Database(duckdb)
        if parts.is_parquet:
            frame, seen = _parquet_frame(database.connection, parquet, parts, request), Table({})
        else:
            frame, seen = text_frame(database.connection, parts, request)
    return replace(frame, holder=database), replace(seen, notes=parts.notes)


def _parquet_frame(db: Any, parquet: Any, parts: Parts, request: Request) -> EngineFrame:
    """Parquet knows no durations, categories, periods or zones, so Arrow's schema gives these."""
    arrow, files = sys.modules["pyarrow"], parts.files
    schemas = list(map(parquet.read_schema, files))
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
            by_file[own] = list(map(partial(_ticks, header[k]), schemas, files))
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
    """Refuse a part that lacks a column, which DuckDB would fill with nulls."""
    for file, schema in zip(parts.files, schemas, strict=True):
        if lacking := [name for name in names if name.lower() not in map(str.lower, schema.names)]:
            problem = f"There is no column {lacking[0]!r}. The columns are {listed(schema.names)}."
            raise part_error(file, NoColumnError(problem))


def _ticks(name: str, schema: Any, file: Path) -> float:
    """Return how many of a file's ticks make a second."""
    kind = schema.types[list(map(str.lower, schema.names)).index(name.lower())]
    if not str(kind).startswith(("duration", "null")):
        raise PartreatError(
            f"Column {name!r} is a duration in some files, but not in {file.name!r}. Store it in "
            "one way."
        )
    return TICKS[getattr(kind, "unit", "s")]
