"""List the files of a folder or a glob, and the partitions that their folders name."""

from __future__ import annotations

import glob
import itertools
import re
from pathlib import Path
from typing import NamedTuple
from urllib.parse import unquote

from partreat_py._base.diagnostic import Diagnostic
from partreat_py._base.errors import PartreatError
from partreat_py._base.remedy import Message, Option, message_of
from partreat_py._sources.columns.names import NoColumnError, listed
from partreat_py._sources.files.decompression import source_of
from partreat_py._sources.files.formats import read_parquet, reader_of, reading

_PACKED = ".gz", ".bz2", ".xz", ".zst", ".zip"
_TEXT = "", ".csv", ".tsv", ".txt", *_PACKED
_NO_DATA = re.compile(
    r"(^|/)(\.|~\$)[^=/]*(/|$)"  # Hidden files and locks.
    # The writers' own, as _SUCCESS; but _old.csv and _late/a.csv get a warning.
    r"|(^|/)_(?![^/]*\.([ct]sv|txt|parquet|pq|jsonl|xlsx?|gz|bz2|xz|zst|zip)$)[^=/]*$"
    r"|(^|/)_(temporary|logs|checkpoints?|delta_log|\w*(metadata|manifest|staging)|_pycache__)/"
    r"|(^|/)(read.?me[^/.]*|(?-i:LICEN[CS]E|CHANGELOG))(\.txt)?$"
    r"|\.(md|rst|pdf|docx?|html|png|jpe?g|svg|py|r|rmd|ipynb|sql|toml|ya?ml)$",
    re.IGNORECASE,
)
_TABLE_FORMATS = {
    "_delta_log": ("Delta", "deltalake.DeltaTable(path).to_pyarrow_table()"),
    "metadata/*.metadata.json": ("Iceberg", "DuckDB's iceberg_scan(path)"),
    ".hoodie": ("Hudi", "Spark"),
}


class Parts(NamedTuple):
    """The files of one table, the partition values of each, and a warning of any other data."""

    files: list[Path]
    is_parquet: bool
    partitions: list[dict[str, str | None]]
    notes: tuple[Diagnostic, ...]


def parts_of(path: Path, member: str | None) -> Parts:
    """Take the Parquet files that a path names, or else the delimited ones."""
    root, files = (path.parent, [path]) if path.is_file() else _files_in(path)
    formats = {file: _format_of(file, root, member, is_alone=len(files) == 1) for file in files}
    stems = set()
    for file in sorted(files, key=lambda file: file.suffix.lower() in _PACKED):
        if formats[file] == "text":
            # A packed file beside its namesake would most likely count each row twice.
            stem = re.sub(r"(?i)(\.(csv|tsv|txt|gz|bz2|xz|zst|zip))+$", "", str(file))
            is_copy = file.suffix.lower() in _PACKED and stem in stems
            stems.add(stem)
            if is_copy or (path.is_dir() and file.suffix.lower() not in _TEXT):
                formats[file] = "other"
    taken = "parquet" if "parquet" in formats.values() else "text"
    parts = [file for file in files if formats[file] == taken]
    skipped = listed(str(file.relative_to(root)) for file in files if formats[file] != taken)
    if not parts:
        raise PartreatError(
            f"DuckDB is given Parquet and delimited text only, and not {skipped}. Convert the "
            + Message("files, or read one with ", Option("engine", "memory"), ".")
        )
    warning = Diagnostic(
        "skipped_files",
        f"Only the {'Parquet' if taken == 'parquet' else 'delimited'} files are read, and not "
        f"{skipped}. If these hold more rows, save them here in the same format, with no leading "
        f"_; if not, name the others by a pattern such as '*{parts[0].suffix}'.",
        severe=True,
    )
    partitions = [_partitions_of(root, file) for file in parts]
    return Parts(parts, taken == "parquet", partitions, (warning,) if skipped else ())


def part_error(file: Path, error: PartreatError) -> PartreatError:
    """Say in which of several files a fault lies."""
    remedy = " Every file needs the header." if isinstance(error, NoColumnError) else ""
    return PartreatError(Message(f"In {file.name!r}: ", message_of(error), remedy))


def _files_in(path: Path) -> tuple[Path, list[Path]]:
    """Return the folder that the user named, and the files in it that may hold data."""
    if path.is_dir():
        root, found = path, list(path.rglob("*"))
    else:
        root = Path(*itertools.takewhile(lambda part: not glob.has_magic(part), path.parts))
        found = [Path(name) for name in glob.glob(str(path), recursive=True)]  # noqa: PTH207
    # A link to a folder may lead anywhere, even back here, so it is named and not followed.
    found = [f for f in found if f.is_file() or (f.is_symlink() and path.is_dir())]
    files = [f for f in found if not _NO_DATA.search(f.relative_to(root).as_posix())]
    _refuse_table_formats({root.resolve(), *(up for f in files for up in f.resolve().parents)})
    if not files:
        raise PartreatError(
            f"{str(path)!r} holds or matches no file to read. Name a folder of Parquet files, or a "
            "pattern such as 'events/*.csv'."
        )
    return root, sorted(files)


def _format_of(file: Path, root: Path, member: str | None, *, is_alone: bool) -> str:
    is_set_aside = re.search(r"(^|/)_([^=/]*/|[^/]*$)", file.relative_to(root).as_posix())
    if not file.is_file() or (is_set_aside and not is_alone):
        return "other"
    if file.suffix.lower() in (".parquet", ".pq") and not is_alone:
        return "parquet"
    try:
        with reading(file):
            reader = reader_of(source := source_of(file, member))
    except PartreatError:
        if is_alone:
            raise
        return "other"
    if reader is read_parquet and source.path:
        return "parquet"
    return "text" if reader is None else "other"


def _refuse_table_formats(folders: set[Path]) -> None:
    for folder, (marker, (name, way)) in itertools.product(folders, _TABLE_FORMATS.items()):
        if glob.glob(marker, root_dir=folder):  # noqa: PTH207
            raise PartreatError(
                f"{str(folder)!r} is a table in the {name} format, whose files include deleted and "
                f"replaced rows. Open it with {way}, and pass the result to analyze()."
            )


def _partitions_of(root: Path, file: Path) -> dict[str, str | None]:
    """Return the value of each key=value folder between the named folder and a file."""
    pairs = [part.split("=", 1) for part in file.parent.relative_to(root).parts if "=" in part]
    absent = "__HIVE_DEFAULT_PARTITION__"
    return {unquote(key): None if value == absent else unquote(value) for key, value in pairs}
