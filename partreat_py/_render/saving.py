"""Write a finished document to a file."""

from __future__ import annotations

import os
from pathlib import Path

from partreat_py._base.errors import PartreatError


def saved(page: str, path: str | os.PathLike[str] | None) -> str:
    """Write a page if there is a path, and return it."""
    if path is not None:
        try:
            Path(path).write_text(page, "utf-8")
        except OSError as error:
            raise PartreatError(
                f"Cannot write {str(path)!r}: {error.strerror}. Name a file in a folder that "
                "exists and that you may write to."
            ) from None
    return page
