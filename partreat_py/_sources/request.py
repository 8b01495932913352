"""What a reader is asked for."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, field

from partreat_py._base.errors import PartreatError
from partreat_py._sources.columns.names import folded, listed, locate

_UNIT_ID = re.compile(
    r"((user|customer|cust|visitor|account|member|person|device|client|player|subject|participant"
    r"|patient|respondent|unit|anonymous|distinct|user.?pseudo).?(id|key|uuid)|u?id|user|customer)"
)
_FREQUENCY = re.compile(r"count|cnt|n|freq|frequency|(n|num|count).?users|users|user.?count|units")


@dataclass(frozen=True)
class Request:
    """The columns to load, and what the user says about the file."""

    outcomes: tuple[str, ...]
    arm: str | None = None
    covariates: tuple[str, ...] = ()
    decimal: str | None = None
    encoding: str | None = None
    table: str | None = None
    missing: tuple[str, ...] = ()
    cluster: str | None = field(default=None, kw_only=True)
    strata: tuple[str, ...] = field(default=(), kw_only=True)
    unit: str | None = field(default=None, kw_only=True)
    count: str | None = field(default=None, kw_only=True)

    @property
    def ids(self) -> tuple[str, ...]:
        """The columns that say which rows belong together."""
        return tuple(name for name in (self.unit, self.cluster, *self.strata) if name is not None)

    @property
    def numbers(self) -> tuple[str, ...]:
        """The columns that must be numbers."""
        return (*self.outcomes, *(() if self.count is None else (self.count,)))

    @property
    def columns(self) -> tuple[str, ...]:
        arm = () if self.arm is None else (self.arm,)
        return tuple(dict.fromkeys((*self.numbers, *arm, *self.covariates, *self.ids)))

    @property
    def needs_rows(self) -> bool:
        """Whether each arm's outcomes alone are not enough."""
        return bool(self.covariates or self.strata) or self.cluster is not None

    def positions(self, header: Sequence[object], hint: str = "") -> dict[str, int]:
        """Find the columns, and any other that may show that rows are not units."""
        found = locate(header, self.columns, hint)
        roles = [*self.numbers, *(() if self.arm is None else (self.arm,)), *self.covariates]
        if len({found[name] for name in roles}) < len(roles):
            raise PartreatError(
                f"A column is named twice among {listed(roles)}. Use each as outcome, arm, count "
                "or covariate only once."
            )
        if self.unit is None and self.cluster is None and self.count is None:
            for pattern in (_UNIT_ID, _FREQUENCY):
                for k, cell in enumerate(header):
                    is_new = k not in found.values() and str(cell) not in found
                    if is_new and pattern.fullmatch(folded(cell)):
                        return found | {str(cell): k}
        return found

    def witness(self, loaded: Sequence[str]) -> tuple[str, bool] | None:
        """Return that other column, and whether it is a unit's id rather than a frequency."""
        others = [name for name in loaded if name not in self.columns]
        return (others[0], bool(_UNIT_ID.fullmatch(folded(others[0])))) if others else None


_MOST_OTHERS, GLANCED_ROWS, _GLANCED_ID_ROWS = 30, 100_000, 1_000_000


def names_a_unit(name: object) -> bool:
    """Tell whether a column is named like the id of a unit."""
    return bool(_UNIT_ID.fullmatch(folded(name)))


def names_a_frequency(name: object) -> bool:
    """Tell whether a column is named like a number of units."""
    return bool(_FREQUENCY.fullmatch(folded(name)))


def glanced_rows(name: str) -> int:
    """Return how many rows of a column are glanced at."""
    return _GLANCED_ID_ROWS if names_a_unit(name) else GLANCED_ROWS
