"""Read the needed columns of Parquet, Feather, JSON, Stata, SPSS and SAS files."""

from __future__ import annotations

import itertools
import json
import re
import shutil
import tempfile
from collections.abc import Iterable
from pathlib import Path
from typing import IO, Any

import pandas as pd

from partreat_py._base.errors import PartreatError
from partreat_py._base.extras import require
from partreat_py._sources.columns.frames import from_arrow, from_frame
from partreat_py._sources.columns.names import folded
from partreat_py._sources.columns.table import Column, Table, stored, table_of
from partreat_py._sources.request import Request

_RECORDS_FOR_NAMES = 10_000
# SAS and SPSS store a date as a number, and only its format tells.
_DATE_FORMAT = re.compile(
    "DATE|^(YYMM|MMDDYY|DDMMYY|MMYY|MONYY|YYMON|YYQ|JUL|[BE]8601D|IS8601D|MOYR|QYR|WKYR|YMDHMS)"
)


def read_parquet(stream: IO[bytes], request: Request) -> Table:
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


def read_feather(stream: IO[bytes], request: Request) -> Table:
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


def read_json(stream: IO[bytes], request: Request) -> Table:
    """Read a record per line, or one list of records. A record that lacks a key misses it."""
    names = _keys(itertools.islice(_records(stream), _RECORDS_FOR_NAMES))
    if not set(map(folded, request.columns)) <= set(map(folded, names)):
        names = _keys(_records(stream))
    keys = {name: names[k] for name, k in request.positions(names).items()}
    rows = [[record.get(key) for key in keys.values()] for record in _records(stream)]
    return Table(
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


def read_stata(stream: IO[bytes], request: Request) -> Table:
    """Read a Stata file, with its value labels."""
    reader: Any
    with pd.read_stata(stream, iterator=True, convert_categoricals=False) as reader:
        names = list(reader.variable_labels())
        found = request.positions(names)
        # pandas has no public way to tell which set of labels a variable takes.
        sets = dict(zip(names, getattr(reader, "_lbllist", names), strict=True))
        frame = reader.read(columns=list(dict.fromkeys(names[k] for k in found.values())))
        labels: dict[str, Any] = reader.value_labels()
    return Table(
        {
            name: stored(name, frame[names[k]], labels=labels.get(sets[names[k]], {}))
            for name, k in found.items()
        }
    )


def read_spss(stream: IO[bytes], request: Request) -> Table:
    """Read an SPSS file. What it declares missing is missing."""
    return _read_statistical(stream, request, "read_sav")


def read_sas(stream: IO[bytes], request: Request) -> Table:
    """Read a SAS data set or transport file."""
    is_transport = stream.read(6) == b"HEADER"
    stream.seek(0)
    return _read_statistical(stream, request, "read_xport" if is_transport else "read_sas7bdat")


def _read_statistical(stream: IO[bytes], request: Request, function: str) -> Table:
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
    return Table(columns)
