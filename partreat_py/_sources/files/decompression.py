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
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import IO, Any

from partreat_py._base.errors import PartreatError
from partreat_py._base.extras import require
from partreat_py._base.inputs import suggestion
from partreat_py._sources.columns.names import folded, listed

Opener = Callable[[], contextlib.AbstractContextManager[IO[bytes]]]

# Tables pack to a third or a twentieth of their size. Far beyond that, unpacking takes minutes
# for a file that arrived in a second.
_MOST_GROWTH, _ALWAYS_UNPACKED = 100, 1 << 30
_ASSUMED_MEMORY, _PROBE = 8 << 30, 1 << 25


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


_PACKERS: dict[bytes, Callable[[IO[bytes]], Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh[1-9](1AY&SY|\x17rE8P)": bz2.open,
    rb"\xfd7zXZ": lzma.open,
    rb"\x28\xb5\x2f\xfd": _zstd,
}


@dataclass(frozen=True)
class Source:
    """A file's unpacked bytes.

    `size` may be estimated from the first of them. `path` is set if they lie there as such, and
    `packed_size` if they do not.
    """

    name: str
    open: Opener
    size: int
    path: Path | None = None
    packed_size: int = 0

    @classmethod
    def of(cls, path: Path, member: str | None = None) -> Source:
        """Open a path, of which "-" is standard input."""
        if str(path) != "-" and not path.exists():
            beside = [other.name for other in path.parent.glob("*")]
            raise PartreatError(f"There is no file {str(path)!r}.{suggestion(path.name, beside)}")
        if path.is_file() and str(path) != "-":
            raw = cls(path.name, lambda: path.open("rb"), path.stat().st_size, path)
        else:
            # A pipe can be read only once.
            if str(path) == "-":
                content = sys.stdin.buffer.read(_ALWAYS_UNPACKED + 1)
            else:
                with path.open("rb") as pipe:
                    content = pipe.read(_ALWAYS_UNPACKED + 1)
            if len(content) > _ALWAYS_UNPACKED:
                raise PartreatError("The limit for a pipe is 1 GB. Write it to a file first.")
            raw = cls(path.name, partial(io.BytesIO, content), len(content))
        unpacked = raw._unpacked(member)
        require_modest_growth(unpacked.size, raw.size)
        return unpacked if unpacked is raw else replace(unpacked, packed_size=raw.size)

    def head(self, size: int) -> bytes:
        with self.open() as stream:
            return stream.read(size)

    def _unpacked(self, member: str | None) -> Source:
        head = self.head(16)
        if head.startswith(b"PK\x03\x04"):
            return self._from_zip(member)
        for magic, unpack in _PACKERS.items():
            if re.match(magic, head):
                with self.open() as raw, unpack(raw) as stream:
                    size = len(stream.read(_PROBE))
                    if size == _PROBE:
                        size = size * self.size // max(raw.tell(), 1)
                return Source(Path(self.name).stem, partial(_layered, self.open, unpack), size)
        return self

    def _from_zip(self, member: str | None) -> Source:
        with self.open() as raw, zipfile.ZipFile(raw) as archive:
            sizes = {
                item.filename: item.file_size for item in archive.infolist() if not item.is_dir()
            }
        if {"[Content_Types].xml", "mimetype"} & set(sizes):
            require_modest_growth(sum(sizes.values()), self.size)
            return self
        names = [name for name in sizes if not re.search(r"(^|/)(__MACOSX|\.)", name)]
        named = [
            name for name in names if folded(member) in (folded(name), folded(Path(name).name))
        ]
        if len(found := named or names) != 1:
            raise PartreatError(
                f"The archive holds {listed(names) or 'no file'}. Name one with table=NAME, or "
                "unpack it and pass the folder."
            )
        opener = partial(_layered, self.open, partial(_member, found[0]))
        return Source(found[0], opener, sizes[found[0]])


@contextlib.contextmanager
def _member(name: str, raw: IO[bytes]) -> Iterator[IO[bytes]]:
    with zipfile.ZipFile(raw) as archive, archive.open(name) as stream:
        yield stream


@contextlib.contextmanager
def _layered(opener: Opener, unpack: Callable[[IO[bytes]], Any]) -> Iterator[IO[bytes]]:
    with opener() as raw, unpack(raw) as stream:
        yield stream


def require_modest_growth(unpacked: int, packed: int) -> None:
    """Refuse a file that unpacks to far more than any table does."""
    if unpacked > max(_ALWAYS_UNPACKED, _MOST_GROWTH * packed):
        raise PartreatError(
            f"The file unpacks to {unpacked / 1e9:,.1f} GB or more, beyond the limit of 1 GB or "
            f"{_MOST_GROWTH} times its packed size. If it is meant to, unpack it first."
        )
