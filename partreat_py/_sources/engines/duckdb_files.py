"""Open folders, globs and files too large for memory in an embedded DuckDB."""

from __future__ import annotations

import glob
import shutil
import tempfile
import weakref
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from partreat_py._base.errors import PartreatError
from partreat_py._base.extras import require
from partreat_py._sources.columns.dates import TICKS
from partreat_py._sources.columns.names import folded
from partreat_py._sources.columns.table import Table
from partreat_py._sources.engines.duckdb_text import text_relation
from partreat_py._sources.engines.frame import EngineFrame
from partreat_py._sources.files.decompression import Source, usable_memory
from partreat_py._sources.files.folders import files_of, partitions_of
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
        source = Source.of(path)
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
    root, files = files_of(path)
    partitions = [partitions_of(root, file) for file in files]
    database, seen, known = _Database(duckdb), Table({}), _ArrowTypes(frozenset(), {})
    db = database.connection
    with reading(path):
        reader = reader_of(Source.of(files[0], request.table))
        if reader is None:
            relation, units, seen = text_relation(duckdb, db, files, partitions, request)
        elif reader is read_parquet:
            relation, units, known = _parquet(db, files, partitions, request)
        else:
            raise PartreatError(
                "DuckDB is given Parquet and delimited text only. Read one file with "
                "engine='memory', or convert the files."
            )
        frame = EngineFrame.of(relation, request, {name: k for k, name in enumerate(units)})
    units = {name: unit or frame.time_unit(name) for name, unit in units.items()}
    frame = replace(frame, categorical=known.categorical, zones=known.zones)
    return replace(frame, time_units=units, holder=database), seen


def _parquet(
    db: Any, files: list[Path], partitions: list[dict[str, str | None]], request: Request
) -> tuple[Any, dict[str, str | None], _ArrowTypes]:
    """Return the needed columns as c0, c1 and so on, each name's unit, and their types in Arrow.

    Parquet knows no durations, categories or time zones, so these come from Arrow's schema.
    """
    arrow = require("pyarrow", "parquet", "Reading Parquet")
    read_schema = require("pyarrow.parquet", "parquet", "Reading Parquet").read_schema
    schema, paths = read_schema(files[0]), _list_of([glob.escape(str(file)) for file in files])
    # DuckDB would take partitions from any folder in the path, so they are joined on here.
    options = "union_by_name = true, hive_partitioning = false, filename = '\1'"
    relation = db.sql(f"FROM read_parquet({paths}, {options})")
    header = [*schema.names, *relation.columns[len(schema.names) : -1]]
    keys = dict.fromkeys(key for own in partitions for key in own)
    keys = {key: None for key in keys if folded(key) not in map(folded, header)}
    places = request.positions([*header, *keys])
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
            of_file[own] = [_ticks(read_schema(file), header[k], file) for file in files]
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


def _ticks(schema: Any, name: str, file: Path) -> float:
    """Return how many of a file's ticks make a second."""
    if name not in schema.names:
        return 1.0
    kind = schema.field(name).type
    if not str(kind).startswith(("duration", "null")):
        raise PartreatError(
            f"Column {name!r} is a duration in some files, but not in {file.name!r}. Store it in "
            "one way."
        )
    return TICKS[getattr(kind, "unit", "s")]


def _list_of(texts: list[str]) -> str:
    return "[" + ", ".join("'" + text.replace("'", "''") + "'" for text in texts) + "]"
