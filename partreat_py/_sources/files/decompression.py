"""Open a path or standard input as unpacked bytes, as often as needed."""

from __future__ import annotations

import bz2
import contextlib
import gzip
import io
import lzma
import os
import re
import sys
import zipfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property, lru_cache, partial
from pathlib import Path
from typing import IO, Any

from partreat_py._base.errors import PartreatError
from partreat_py._base.extras import require
from partreat_py._base.inputs import suggestion
from partreat_py._base.remedy import Message, Option, Placeholder
from partreat_py._sources.columns.names import folded, listed

Opener = Callable[[], contextlib.AbstractContextManager[IO[bytes]]]

# Tables pack to a third or a twentieth of their size. Far beyond that, unpacking takes minutes
# for a file that arrived in a second.
_MOST_GROWTH, _ALWAYS_UNPACKED = 100, 1 << 30
_ASSUMED_MEMORY = 8 << 30


def usable_memory() -> int:
    """Return the bytes of memory that the machine, a container and any limit leave."""
    limits = []
    with contextlib.suppress(AttributeError, ValueError):
        limits.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    with contextlib.suppress(OSError, ValueError):
        limits.append(int(Path("/sys/fs/cgroup/memory.max").read_text()))
    with contextlib.suppress(ImportError):
        import resource

        limits.append(resource.getrlimit(resource.RLIMIT_AS)[0])
    return min((limit for limit in limits if limit > 0), default=_ASSUMED_MEMORY)


def _zstd(raw: IO[bytes]) -> Any:
    arrow = require("pyarrow", "parquet", "Reading zstd")
    return io.BufferedReader(arrow.input_stream(raw, compression="zstd"))


_DECOMPRESSORS: dict[bytes, Callable[[IO[bytes]], Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh[1-9](1AY&SY|\x17rE8P)": bz2.open,
    rb"\xfd7zXZ": lzma.open,
    rb"\x28\xb5\x2f\xfd": _zstd,
}


@dataclass(frozen=True)
class Source:
    """A file's unpacked bytes. `path` is set if they lie there as they are."""

    open: Opener
    stored_size: int
    path: Path | None = None

    @cached_property
    def size(self) -> int:
        """The bytes, counted as they are unpacked: the first ones tell nothing of the rest."""
        if self.path is not None:
            return self.stored_size
        size = 0
        with self.open() as stream:
            while block := stream.read(1 << 20):
                size += len(block)
                _require_modest_growth(size, self.stored_size)
        return size

    def head(self, size: int) -> bytes:
        with self.open() as stream:
            return stream.read(size)


def source_of(path: Path, member: str | None = None) -> Source:
    """Open a path, of which "-" is standard input. `member` names a file in an archive."""
    is_stdin = str(path) == "-"
    if not is_stdin and not path.exists():
        beside = [other.name for other in path.parent.glob("*")]
        raise PartreatError(f"There is no file {str(path)!r}.{suggestion(path.name, beside)}")
    if not is_stdin and path.is_file():
        return _of_file(path.resolve(), path.stat().st_size, path.stat().st_mtime_ns, member)
    # A pipe can be read only once.
    with contextlib.nullcontext(sys.stdin.buffer) if is_stdin else path.open("rb") as pipe:
        content = pipe.read(_ALWAYS_UNPACKED + 1)
    if len(content) > _ALWAYS_UNPACKED:
        raise PartreatError("The limit for a pipe is 1 GB. Write it to a file first.")
    return _unpacked(Source(partial(io.BytesIO, content), len(content)), member)


@lru_cache(maxsize=1)
def _of_file(path: Path, size: int, _changed: int, member: str | None) -> Source:
    """Remember the last file while it is unchanged, so that its bytes are counted once."""
    return _unpacked(Source(lambda: path.open("rb"), size, path), member)


def _unpacked(stored: Source, member: str | None) -> Source:
    head = stored.head(16)
    if head.startswith(b"PK\x03\x04"):
        return _from_zip(stored, member)
    for magic, unpack in _DECOMPRESSORS.items():
        if re.match(magic, head):
            return Source(partial(_layered, stored.open, unpack), stored.stored_size)
    return stored


def _from_zip(stored: Source, member: str | None) -> Source:
    with stored.open() as raw, zipfile.ZipFile(raw) as archive:
        sizes = {item.filename: item.file_size for item in archive.infolist() if not item.is_dir()}
    if {"[Content_Types].xml", "mimetype"} & set(sizes):
        # A spreadsheet, which its own reader unpacks.
        _require_modest_growth(sum(sizes.values()), stored.stored_size)
        return stored
    names = [name for name in sizes if not re.search(r"(^|/)(__MACOSX|\.)", name)]
    named = [name for name in names if folded(member) in (folded(name), folded(Path(name).name))]
    if len(found := named or names) != 1:
        raise PartreatError(
            f"The archive holds {listed(names) or 'no file'}. Name one with "
            + Message(Option("table", Placeholder("NAME")), ", or unpack it and pass the folder.")
        )
    return Source(partial(_layered, stored.open, partial(_member, found[0])), stored.stored_size)


@contextlib.contextmanager
def _member(name: str, raw: IO[bytes]) -> Iterator[IO[bytes]]:
    with zipfile.ZipFile(raw) as archive, archive.open(name) as stream:
        yield stream


@contextlib.contextmanager
def _layered(opener: Opener, unpack: Callable[[IO[bytes]], Any]) -> Iterator[IO[bytes]]:
    with opener() as raw, unpack(raw) as stream:
        yield stream


def _require_modest_growth(unpacked: int, packed: int) -> None:
    """Refuse a file that unpacks to far more than any table does."""
    if unpacked > max(_ALWAYS_UNPACKED, _MOST_GROWTH * packed):
        raise PartreatError(
            f"The file unpacks to {unpacked / 1e9:,.1f} GB or more, beyond the limit of 1 GB or "
            f"{_MOST_GROWTH} times its packed size. If it is meant to, unpack it first."
        )
