"""The cells that differ from the paper's, by their reason's letter in docs/validation/paper.md."""

import re

_CELLS = {
    "a": r"(Laplace|Cauchy) winsorized: (sd|relative efficiency|RMSE|MAD|.*coverage|.*length)",
    "b": r"(Laplace|Cauchy) trimmed: length",
    "c": r"Cauchy (eif|waq), split: length",
    "d": r"Cauchy mean: (bias|sd|relative efficiency|RMSE)",
}


def explanation(cell: str) -> str | None:
    """Return the letter that explains a cell, named as "distribution estimator: column"."""
    return next((letter for letter, cells in _CELLS.items() if re.fullmatch(cells, cell)), None)
