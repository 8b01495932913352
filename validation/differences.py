"""The cells that differ from the paper's, by the letter of their reason in docs/validation.md."""

import re

_CELLS = {
    "a": r"(Laplace|Cauchy) winsorized: (sd|sd / bound|RMSE|MAD|.*coverage|.*length)",
    "b": r"(Laplace|Cauchy) trimmed: length",
    "c": r"Cauchy (eif|waq), split: length",
    "d": r"Cauchy mean: (bias|sd|sd / bound|RMSE)",
}


def explanation(cell: str) -> str | None:
    """Return the letter that explains a cell, named as "distribution estimator: column"."""
    return next((letter for letter, cells in _CELLS.items() if re.fullmatch(cells, cell)), None)
