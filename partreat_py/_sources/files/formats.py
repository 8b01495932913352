"""Recognise a file's format by its content, and read the needed columns."""

from __future__ import annotations

import io
import itertools
import json
import re
import shutil
import tempfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

import pandas as pd

from partreat_py._base.errors import PartreatError
from partreat_py._base.extras import require
from partreat_py._base.remedy import Message, Option
from partreat_py._sources.columns.frames import from_arrow, from_frame
from partreat_py._sources.columns.names import folded
from partreat_py._sources.columns.table import Column, ColumnTable, stored, table_of
from partreat_py._sources.files.decompression import Source, source_of, usable_memory
from partreat_py._sources.files.delimited import read_text
from partreat_py._sources.files.r_data import read_r
from partreat_py._sources.files.sheets import read_sheet
from partreat_py._sources.request import Request

_RECORDS_FOR_NAMES = 10_000
# SAS and SPSS store a date as a number, and only its format tells.
_DATE_FORMAT = re.compile(
    "DATE|^(YYMM|MMDDYY|DDMMYY|MMYY|MONYY|YYMON|YYQ|JUL|[BE]8601D|IS8601D|MOYR|QYR|WKYR|YMDHMS)"
)


def read_parquet(stream: IO[bytes], request: Request) -> ColumnTable:
    """Read a Parquet file."""
    file = require("pyarrow.parquet", "parquet", "Reading Parquet").ParquetFile(stream)
    names = file.schema_arrow.names

    def take(name: str, k: int, rows: int | None) -> Column:
        is_whole = rows is None or rows >= file.metadata.num_rows
        read = (
            file.read([names[k]]) if is_whole else next(file.iter_batches(rows, columns=[names[k]]))
        )
        return from_arrow(name, read.column(0), file.schema_arrow.field(k))

    return table_of(request, names, take)


def read_feather(stream: IO[bytes], request: Request) -> ColumnTable:
    """Read an Arrow file or stream."""
    arrow = require("pyarrow", "parquet", "Reading Feather")
    start = stream.read(4)
    stream.seek(0)
    if start == b"FEA1":
        return from_frame(
            require("pyarrow.feather", "parquet", "Feather").read_table(stream), request
        )
    opened = arrow.ipc.open_file(stream) if start == b"ARRO" else arrow.ipc.open_stream(stream)
    return from_frame(opened.read_all(), request)


def read_json(stream: IO[bytes], request: Request) -> ColumnTable:
    """Read a record per line, or one list of records. A record that lacks a key misses it."""
    names = _keys(itertools.islice(_records(stream), _RECORDS_FOR_NAMES))
    if not set(map(folded, request.columns)) <= set(map(folded, names)):
        names = _keys(_records(stream))
    keys = {name: names[k] for name, k in request.positions(names).items()}
    rows = [[record.get(key) for key in keys.values()] for record in _records(stream)]
    return ColumnTable(
        {name: stored(name, _typed([row[k] for row in rows])) for k, name in enumerate(keys)}
    )


def _records(stream: IO[bytes]) -> Iterable[dict[str, Any]]:
    stream.seek(0)
    lines = (
        line.removeprefix(b"\xef\xbb\xbf").strip() for own in stream for line in own.splitlines()
    )
    lines = (line for line in lines if line and not line.startswith((b"//", b"```")))
    first = next(lines)
    if first.startswith(b"["):
        return list(json.loads(b"\n".join((first, *lines))))
    return map(json.loads, itertools.chain([first], lines))


def _keys(records: Iterable[dict[str, Any]]) -> list[str]:
    return list(dict.fromkeys(itertools.chain.from_iterable(records)))


def _typed(cells: list[Any]) -> pd.Series[Any]:
    """Keep whole numbers whole beside nulls, since they may be long ids."""
    series = pd.Series(cells, dtype=object)
    return (
        series
        if any(isinstance(c, int) and abs(c) > 2**53 for c in cells)
        else series.infer_objects()
    )


def read_stata(stream: IO[bytes], request: Request) -> ColumnTable:
    """Read a Stata file, with its value labels."""
    reader: Any
    with pd.read_stata(stream, iterator=True, convert_categoricals=False) as reader:
        names = list(reader.variable_labels())
        found = request.positions(names)
        # pandas has no public way to tell which set of labels a variable takes.
        sets = dict(zip(names, getattr(reader, "_lbllist", names), strict=True))
        frame = reader.read(columns=list(dict.fromkeys(names[k] for k in found.values())))
        labels: dict[str, Any] = reader.value_labels()
    return ColumnTable(
        {
            name: stored(name, frame[names[k]], labels=labels.get(sets[names[k]], {}))
            for name, k in found.items()
        }
    )


def read_spss(stream: IO[bytes], request: Request) -> ColumnTable:
    """Read an SPSS file. What it declares missing is missing."""
    return _read_statistical(stream, request, "read_sav")


def read_sas(stream: IO[bytes], request: Request) -> ColumnTable:
    """Read a SAS data set or transport file."""
    is_transport = stream.read(6) == b"HEADER"
    stream.seek(0)
    return _read_statistical(stream, request, "read_xport" if is_transport else "read_sas7bdat")


def _read_statistical(stream: IO[bytes], request: Request, function: str) -> ColumnTable:
    read = getattr(require("pyreadstat", "spss", "Reading SPSS or SAS"), function)
    with tempfile.TemporaryDirectory() as folder:
        with (path := Path(folder, "data")).open("wb") as copy:
            shutil.copyfileobj(stream, copy)
        names = read(str(path), metadataonly=True)[1].column_names
        found = request.positions(names)
        wanted = list(dict.fromkeys(names[k] for k in found.values()))
        frame, about = read(str(path), usecols=wanted, disable_datetime_conversion=True)
    columns = {}
    for name, k in found.items():
        kind = (about.original_variable_types.get(names[k]) or "").upper()
        if _DATE_FORMAT.search(kind) and name in (*request.numbers, *request.covariate_columns):
            raise PartreatError(f"Column {name!r} holds dates. Convert it to numbers first.")
        columns[name] = stored(
            name,
            frame[names[k]],
            labels=about.variable_value_labels.get(names[k], {}),
            unit="seconds" if kind.startswith(("TIME", "DTIME", "MTIME", "HHMM", "MMSS")) else None,
        )
    return ColumnTable(columns)


Reader = Callable[[IO[bytes], Request], ColumnTable]

_READERS: dict[bytes, Reader] = {
    rb"PAR1": read_parquet,
    rb"ARROW1|FEA1|\xff\xff\xff\xff": read_feather,
    rb"PK\x03\x04|\xd0\xcf\x11\xe0": read_sheet,
    rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01": read_stata,
    rb"\$FL[23]": read_spss,
    rb"\0{12}\xc2\xea\x81\x60|HEADER RECORD\*{7}": read_sas,
    rb"RD[XA][23]\n|X\n\0\0|A\n[23]\n\d{6}\n\d{6}\n": read_r,
    rb'(\xef\xbb\xbf)?((//|```)[^\r\n]*+\s+)*\s*\[?\s*\{\s*"': read_json,
}
_DATABASES = {
    rb"SQLite format 3": ("SQLite", "ibis.sqlite.connect(path).table(name)"),
    rb".{8}DUCK": ("DuckDB", "duckdb.connect(path).table(name)"),
}


def reader_of(source: Source) -> Reader | None:
    """Return the reader of a file; None for delimited text."""
    head = source.head(256)
    for magic, (name, way) in _DATABASES.items():
        if re.match(magic, head, re.DOTALL) and b"\0" in head:
            raise PartreatError(
                f"This is a {name} database. Export a table as CSV or Parquet, or in Python pass "
                f"{way} to analyze()."
            )
    return next((reader for magic, reader in _READERS.items() if re.match(magic, head)), None)


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Turn each library's own error for a damaged file into ours."""
    try:
        yield
    except (PartreatError, MemoryError):
        raise
    except Exception as error:
        cause = " ".join(str(error).splitlines()[:3])
        raise PartreatError(
            f"Cannot read {str(path)!r} ({type(error).__name__}: {cause}). Check that the file is "
            "readable and whole, or export it again as CSV."
        ) from error


def read_file(path: Path, request: Request) -> tuple[ColumnTable, Request]:
    """Read a file in any supported format, as `Request.opened_by` does; "-" is standard input."""
    with reading(path):
        source = source_of(path, request.table)
        if source.path is None and source.size > usable_memory() / 2:
            raise PartreatError(
                f"The file unpacks to {source.size / 1e9:,.1f} GB, over half of the memory. Pass "
                + Message(Option("engine", "duckdb"), ", which reads delimited text of any size.")
            )
        return request.opened_by(lambda asked: _read(source, asked))


def _read(source: Source, request: Request) -> ColumnTable:
    reader = reader_of(source)
    if reader is None:
        return read_text(source, request)
    with source.open() as stream:
        return reader(stream if source.path else io.BytesIO(stream.read()), request)
