"""The cells that differ from the paper's, by the letter of their reason in docs/validation.md."""

import re

_CELLS: dict[str, str] = {}


def explanation(cell: str) -> str | None:
    """Return the letter that explains a cell, named as "distribution estimator: column"."""
    return next((letter for letter, cells in _CELLS.items() if re.fullmatch(cells, cell)), None)
