"""Open folders, globs and files too large for memory in an embedded DuckDB."""

from __future__ import annotations

import glob
import shutil
import tempfile
import weakref
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from partreat_py._base.errors import PartreatError
from partreat_py._base.extras import require
from partreat_py._sources.columns.dates import TICKS
from partreat_py._sources.columns.names import NoColumnError, folded, listed
from partreat_py._sources.columns.table import Table
from partreat_py._sources.engines.duckdb_text import text_relation
from partreat_py._sources.engines.frame import EngineFrame
from partreat_py._sources.files.decompression import source_of, usable_memory
from partreat_py._sources.files.folders import Parts, part_error, parts_of
from partreat_py._sources.files.formats import read_parquet
from partreat_py._sources.files.read import reader_of, reading
from partreat_py._sources.request import Request

# Loading a file takes up to about this many times its unpacked size, and Parquet more.
_GROWTH, _PARQUET_GROWTH = 4, 16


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


class _ArrowTypes(NamedTuple):
    """The columns of categories, and each column's time zone."""

    categorical: frozenset[str]
    zones: dict[str, str]


def opened_in_duckdb(path: Path, request: Request) -> tuple[EngineFrame, Table]:
    """Open the files; return also what their reader has seen of them."""
    duckdb = require("duckdb", "duckdb", "Reading a folder, a glob or a very large file")
    with reading(path):
        parts, database = parts_of(path, request.table), _Database(duckdb)
        seen, known = Table({}), _ArrowTypes(frozenset(), {})
        if parts.is_parquet:
            relation, units, known = _parquet(database.connection, parts, request)
        else:
            relation, units, seen = text_relation(database.connection, parts, request)
        frame = EngineFrame.of(relation, request, {name: k for k, name in enumerate(units)})
    units = {name: unit or frame.time_unit(name) for name, unit in units.items()}
    frame = replace(frame, categorical=known.categorical, zones=known.zones)
    return replace(frame, time_units=units, holder=database), seen


def _parquet(
    db: Any, parts: Parts, request: Request
) -> tuple[Any, dict[str, str | None], _ArrowTypes]:
    """Return the needed columns as c0, c1 and so on, each name's unit, and their types in Arrow.

    Parquet knows no durations, categories or time zones, so these come from Arrow's schema.
    """
    arrow = require("pyarrow", "parquet", "Reading Parquet")
    read_schema = require("pyarrow.parquet", "parquet", "Reading Parquet").read_schema
    files, partitions, schemas = parts.files, parts.partitions, list(map(read_schema, parts.files))
    schema, paths = schemas[0], _list_of([glob.escape(str(file)) for file in files])
    # DuckDB would take partitions from any folder in the path, so they are joined on here.
    options = "union_by_name = true, hive_partitioning = false, filename = '\1'"
    relation = db.sql(f"FROM read_parquet({paths}, {options})")
    header = [*schema.names, *relation.columns[len(schema.names) : -1]]
    keys = dict.fromkeys(key for own in partitions for key in own)
    keys = {key: None for key in keys if folded(key) not in map(folded, header)}
    places = request.positions([*header, *keys])
    stored = [header[places[name]] for name in request.columns if places[name] < len(header)]
    _require_in_every_part(parts, schemas, stored)
    of_file: dict[str, list[Any]] = {}
    zones: dict[str, str] = {}
    cells, units, categorical = [], dict[str, str | None].fromkeys(places), set()
    for j, (name, k) in enumerate(places.items()):
        cell, own = f"#{k + 1}", f"\1{j}"
        kind = schema.types[k] if k < len(schema.names) else arrow.null()
        if k >= len(header):
            key = list(keys)[k - len(header)]
            of_file[own] = arrow.array([folders.get(key) for folders in partitions], arrow.string())
            cell = f'"{own}"' if name in request.columns else "NULL::VARCHAR"
        elif arrow.types.is_duration(kind) and name in request.columns:
            of_file[own] = list(map(partial(_ticks, header[k]), schemas, files))
            cell, units[name] = f'{cell} / "{own}"', "seconds"
        elif arrow.types.is_time(kind) and "ZONE" in str(relation.types[k]):
            # An older DuckDB gives Arrow's plain times a zone.
            cell = f"{cell}::TIME"
        elif arrow.types.is_dictionary(kind):
            categorical.add(name)
        elif arrow.types.is_timestamp(kind) and kind.tz:
            zones[name] = kind.tz
        cells.append(f"{cell} c{j}")
    if any("\1" in cell for cell in cells):
        db.register("files", arrow.table(of_file | {"\2": list(map(str, files))}))
        relation = relation.join(db.table("files"), '"\1" = "\2"')
    known = _ArrowTypes(frozenset(categorical), zones)
    return relation.project(", ".join(cells)), units, known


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


def _list_of(texts: list[str]) -> str:
    return "[" + ", ".join("'" + text.replace("'", "''") + "'" for text in texts) + "]"
