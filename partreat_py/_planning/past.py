"""Read untreated units from a table, as an analysis reads an experiment."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from partreat_py._analyze.data_checks import data_notes, outcome_notes
from partreat_py._base.diagnostic import Diagnostic
from partreat_py._base.errors import PartreatError
from partreat_py._design.rows import Rows
from partreat_py._planning.population import Population
from partreat_py._samples.outcomes import Outcomes
from partreat_py._samples.sample import Sample
from partreat_py._sources.backend import Selection
from partreat_py._sources.load import load
from partreat_py._sources.request import Request

# Counted units are written out a row each.
_MOST_COUNTED = 30_000_000


@dataclass(frozen=True, eq=False)
class Past:
    """One outcome's untreated values, their `rows` if these are needed, and notes on the data."""

    outcome: str
    outcomes: Outcomes
    rows: Rows | None
    notes: tuple[Diagnostic, ...]

    @property
    def sample(self) -> Sample:
        return self.outcomes.sample(compressed=True, by_sign=False)

    @property
    def n_units(self) -> int:
        """The number of randomized units."""
        return self.sample.n if self.rows is None else self.rows.n_randomized

    @property
    def mean(self) -> float:
        """The outcome's mean, or the ratio of two sums."""
        return self.sample.mean if self.rows is None else Population(self.rows).mean


def read_past(
    data: Any, *, needs_rows: bool, control: object = None, engine: str = "auto", **options: Any
) -> list[Past]:
    """Return each outcome of the control arm, or of all rows if no arm is named.

    `options` are those of `analyze`. Unless it `needs_rows`, an outcome without a design is only
    summarised, which an engine can do.
    """
    if control is not None and options.get("arm") is None:
        raise PartreatError("A control is an arm of some column. Pass arm=COLUMN too.")
    dataset = load(data, Request.checked(**options), engine)
    arm, pasts = dataset.control(control), []
    for metric in dataset.metrics:
        outcomes = dataset.arms[Selection(metric, (arm,))].outcomes
        if outcomes is None:
            raise PartreatError(f"Column {metric.name!r} has no values. Name another.")
        rows = None
        if needs_rows or dataset.roles.needs_units(metric):
            if dataset.request.count is not None:
                _require_few_counted(sum(own.assigned for own in dataset.arms_of(metric).values()))
            rows = dataset.rows_of(metric, arm)
        notes = (*data_notes(dataset), *outcome_notes(dataset, metric))
        pasts.append(Past(metric.name, outcomes, rows, notes))
    return pasts


def _require_few_counted(units: int) -> None:
    if units > _MOST_COUNTED:
        raise PartreatError(
            f"The counts add up to {units:,} units, and mock experiments need a row for each. Pass "
            f"the counts of a part of them, at most {_MOST_COUNTED:,}."
        )
