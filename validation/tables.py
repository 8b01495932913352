"""Measured figures, their verdicts, and how they are stored and printed."""

from __future__ import annotations

import json
import math
from collections.abc import Iterator
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

from validation.differences import explanation
from validation.pages import markdown_table

# A figure fails if it is this many Monte Carlo errors from where it should be.
ERRORS_ALLOWED = 3.5


@dataclass(frozen=True)
class Figure:
    """A value with its Monte Carlo error, and the range or the printed figure it is held to."""

    value: float
    error: float = 0.0
    low: float | None = None
    high: float | None = None
    paper: str | None = None
    paper_error: float = 0.0

    def within(self, low: float | None = None, high: float | None = None) -> Figure:
        """Give the figure a target."""
        return replace(self, low=low, high=high)

    def times(self, factor: float) -> Figure:
        """Change the figure's unit."""
        return Figure(self.value * factor, self.error * factor)

    def _outside(self) -> float:
        """Return how far the value lies outside its target, or the paper's rounding."""
        if self.paper is not None:
            rounding = 0.5 * 10.0 ** -len(self.paper.partition(".")[2])
            return abs(self.value - float(self.paper)) - rounding
        below = -math.inf if self.low is None else self.low - self.value
        return max(below, -math.inf if self.high is None else self.value - self.high)

    @property
    def is_outside(self) -> bool:
        """Whether the value itself misses a target."""
        return self.paper is None and self._outside() > 0

    @property
    def fails(self) -> bool:
        """Whether chance cannot explain the distance from the target."""
        allowed = ERRORS_ALLOWED * math.hypot(self.error, self.paper_error)
        return math.isnan(self.value) or bool(self._outside() > allowed)

    def __str__(self) -> str:
        if not math.isfinite(self.value):
            return str(self.value)
        unit = self.error / 2 or abs(self.value) / 100 or 1.0
        # A fifth significant digit says nothing, however well it is known.
        unit = max(unit, abs(self.value) / 1000)
        decimals = max(0, -math.floor(math.log10(unit)))
        shows_error = bool(round(self.error, decimals) > 0)
        text = f"{self.value:,.{decimals}f}" + f" ±{self.error:,.{decimals}f}" * shows_error
        if decimals > 6:
            text = f"{self.value:.2g}" + f" ±{self.error:.1g}" * bool(self.error)
        if self.paper is not None:
            return f"{text} [{self.paper}]"
        return f"{text} ~" if self._outside() > 0 and not self.fails else text


@dataclass(frozen=True)
class Table:
    """Rows that begin with their labels."""

    caption: str
    header: list[str]
    rows: list[list[str | Figure]] = field(default_factory=list)

    def _mark(self, row: list[str | Figure], column: str, cell: str | Figure) -> str:
        if isinstance(cell, str) or not cell.fails:
            return ""
        labels = " ".join(label for label in row if isinstance(label, str))
        letter = explanation(f"{labels}: {column}") if cell.paper is not None else None
        return f" **({letter})**" if letter else " **missed**"

    def failures(self) -> Iterator[str]:
        """Describe each figure that fails with no explanation."""
        for row in self.rows:
            for column, cell in zip(self.header, row, strict=True):
                if "missed" in self._mark(row, column, cell):
                    yield f"{', '.join(c for c in row if isinstance(c, str))}, {column}: {cell}"

    def texts(self) -> list[list[str]]:
        """Return each cell as text, marked if it fails."""
        return [
            [f"{c}{self._mark(row, name, c)}" for name, c in zip(self.header, row, strict=True)]
            for row in self.rows
        ]

    def __str__(self) -> str:
        return f"{self.caption}\n\n{markdown_table(self.header, self.texts())}"


@dataclass(frozen=True)
class Result:
    """What a study or benchmark found, and how it was run."""

    command: str
    machine: str
    minutes: float
    tables: list[Table]

    def save(self, path: Path) -> None:
        """Write JSON, with the fields of a figure in a list."""
        stored = asdict(self)
        for table in stored["tables"]:
            table["rows"] = [[_flat(cell) for cell in row] for row in table["rows"]]
        path.write_text(json.dumps(stored).replace('], ["', '],\n["') + "\n", "utf-8")

    @classmethod
    def load(cls, path: Path) -> Result:
        """Read what `save` wrote."""
        stored = json.loads(path.read_text("utf-8"))
        for table in stored["tables"]:
            table["rows"] = [
                [cell if isinstance(cell, str) else Figure(*cell) for cell in row]
                for row in table["rows"]
            ]
        return cls(**stored | {"tables": [Table(**table) for table in stored["tables"]]})

    def __str__(self) -> str:
        how = f"Made by `{self.command}`."
        return "\n\n".join([*map(str, self.tables), how])


def _flat(cell: Any) -> Any:
    if isinstance(cell, str):
        return cell
    return [float(f"{v:.6g}") if isinstance(v, float) else v for v in cell.values()]
