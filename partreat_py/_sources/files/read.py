"""Recognise a file's format by its content, and hand it to that reader."""

import io
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

from partreat_py._base.errors import PartreatError
from partreat_py._base.remedy import Message, Option
from partreat_py._sources.columns.table import Table
from partreat_py._sources.files import formats
from partreat_py._sources.files.decompression import Source, source_of, usable_memory
from partreat_py._sources.files.delimited import read_text
from partreat_py._sources.files.r_data import read_r
from partreat_py._sources.files.sheets import read_sheet
from partreat_py._sources.request import Request

Reader = Callable[[IO[bytes], Request], Table]

_READERS: dict[bytes, Reader] = {
    rb"PAR1": formats.read_parquet,
    rb"ARROW1|FEA1|\xff\xff\xff\xff": formats.read_feather,
    rb"PK\x03\x04|\xd0\xcf\x11\xe0": read_sheet,
    rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01": formats.read_stata,
    rb"\$FL[23]": formats.read_spss,
    rb"\0{12}\xc2\xea\x81\x60|HEADER RECORD\*{7}": formats.read_sas,
    rb"RD[XA][23]\n|X\n\0\0|A\n[23]\n\d{6}\n\d{6}\n": read_r,
    rb'(\xef\xbb\xbf)?((//|```)[^\r\n]*+\s+)*\s*\[?\s*\{\s*"': formats.read_json,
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


def read_file(path: Path, request: Request) -> tuple[Table, Request]:
    """Read a file in any supported format, as `Request.opened_by` does; "-" is standard input."""
    with reading(path):
        source = source_of(path, request.table)
        if source.path is None and source.size > usable_memory() / 2:
            raise PartreatError(
                f"The file unpacks to {source.size / 1e9:,.1f} GB, over half of the memory. Pass "
                + Message(Option("engine", "duckdb"), ", which reads delimited text of any size.")
            )
        return request.opened_by(lambda asked: _read(source, asked))


def _read(source: Source, request: Request) -> Table:
    reader = reader_of(source)
    if reader is None:
        return read_text(source, request)
    with source.open() as stream:
        return reader(stream if source.path else io.BytesIO(stream.read()), request)
