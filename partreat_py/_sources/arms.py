"""An experiment's outcomes, arm by arm, and what every source says of them alike."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

from partreat_py._base.diagnostic import Diagnostic
from partreat_py._base.errors import PartreatError
from partreat_py._models.experiment import Experiment
from partreat_py._samples.outcomes import Outcomes
from partreat_py._sources.ledger import Ledger
from partreat_py._sources.request import Request

ONLY_ARM = "all"
# Below the first share of repeats errors hardly change; at the second they may be several percent
# too small.
_FEW_REPEATS, _MANY_REPEATS = 0.002, 0.05


@dataclass(frozen=True, eq=False)
class Arms:
    """One outcome in every arm that has any of it.

    `assigned` and `missing` count each arm's units, and those of them without the outcome;
    `clusters` counts its clusters, if there are any. `with_units` joins two arms with their
    covariates and design. `codes` gives the label of each stored code that has one.
    """

    outcome: str
    outcomes: dict[str, Outcomes]
    assigned: dict[str, int]
    missing: dict[str, int]
    ledger: Ledger
    clusters: dict[str, int] | None = None
    with_units: Callable[[str, str], Experiment] | None = None
    notes: tuple[Diagnostic, ...] = ()
    unit: str | None = None
    codes: dict[str, str] = field(default_factory=dict)
    guessed_encoding: str | None = None
    in_engine: bool = False

    def trial(self, control: str, treated: str) -> Experiment:
        """Return two arms, ready to compare."""
        if self.with_units is None:
            return Experiment.of(self.outcomes[control], self.outcomes[treated])
        return self.with_units(control, treated)


def infinite_outcomes_error(outcome: str, count: int) -> PartreatError:
    """Build the error for an outcome column with infinite values."""
    return PartreatError(
        f"Column {outcome!r} has {count:,} infinite values, perhaps from a division by zero. "
        "Correct them, or pass missing='inf' to leave them out."
    )


def varying_error(column: str, unit: str) -> PartreatError:
    """Build the error for a unit whose rows disagree on what should describe it."""
    return PartreatError(
        f"Column {column!r} differs between the rows of one {unit!r}. Give each unit one value, "
        "such as that on the day it entered, or leave the column out."
    )


def require_whole(column: str, split: int, total: int) -> None:
    """Refuse groups of which most lie in several arms."""
    if split > total / 2:
        raise PartreatError(
            f"Most rows belong to a {column!r} that is in several arms, so these were not assigned "
            "whole. If each arm numbers its own, make the ids differ; if units were randomized "
            "within them, pass strata=COLUMN."
        )


def repeated_units(column: str, rows: int, distinct: int) -> Iterator[Diagnostic]:
    """Say that a unit's id repeats."""
    if distinct > 1 and rows - distinct > max(_FEW_REPEATS * rows, 2):
        yield Diagnostic(
            "repeated_units",
            f"Column {column!r} has only {distinct:,} different values in {rows:,} rows, but each "
            f"row is taken for a unit, so the errors may be too small. Pass unit={column!r} to "
            f"sum each one's rows, or cluster={column!r} for the effect per row.",
            severe=rows - distinct > _MANY_REPEATS * rows,
        )


def summed_units(request: Request, rows: int, units: int) -> Diagnostic:
    """Say what summing did, and what it cannot know."""
    return Diagnostic(
        "units",
        f"Summed {rows:,} rows to {units:,} units by {request.unit!r}. Units with no event are "
        "absent unless the file lists them; if the treatment changes who has events, add them "
        "with a zero.",
    )
