"""Read untreated units as an analysis reads an experiment, and say what to doubt in them."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from partreat_py._analyze.data_checks import data_notes, outcome_notes
from partreat_py._base.diagnostic import Diagnostic
from partreat_py._base.errors import PartreatError
from partreat_py._base.remedy import Message, Option, Placeholder
from partreat_py._design.rows import Rows
from partreat_py._inference.outlier import DECISIVE, dominant_value
from partreat_py._planning.mock_experiments import MockExperiments
from partreat_py._planning.population import Population, has_more_than_outcomes
from partreat_py._samples.events import Events
from partreat_py._samples.outcomes import Outcomes, outcomes_of
from partreat_py._samples.sample import Sample
from partreat_py._sources.backend import Selection
from partreat_py._sources.load import load
from partreat_py._sources.request import Request

# Counted units are written out a row each.
_MOST_COUNTED = 30_000_000
_ENOUGH_EVENTS, _ENOUGH_UNITS = 30, 100
# A mean within this many standard errors of zero may as well be zero.
_NEAR_ZERO = 3.0


@dataclass(frozen=True, eq=False)
class HistoricalData:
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
        return self.sample.mean if self.population is None else self.population.mean

    @cached_property
    def population(self) -> Population | None:
        return None if self.rows is None else Population(self.rows)

    def in_simplest_form(self) -> HistoricalData:
        """Take two values over one denominator for the rate that they are, as an analysis does."""
        rows = self.rows
        if rows is None or rows.denominator is None or self.sample.values.size != 2:
            return self
        if not rows.denominator.min() == rows.denominator.max() > 0:
            return self
        rows = replace(rows, outcome=rows.outcome / rows.denominator, denominator=None)
        return replace(self, outcomes=outcomes_of(rows.outcome.copy()), rows=rows)

    def mock_experiments(self, ratio: float) -> MockExperiments:
        """Return the generator of mocks, which keeps the rows only if they add to the outcomes."""
        needs_rows = self.rows is not None and has_more_than_outcomes(self.rows)
        return MockExperiments(self.sample, self.population if needs_rows else None, ratio)


def read_history(
    data: Any, *, needs_rows: bool, control: object = None, engine: str = "auto", **options: Any
) -> list[HistoricalData]:
    """Return each outcome of the control arm, or of all rows if no arm is named.

    `options` are those of `analyze`. Unless it `needs_rows`, an outcome without a design is only
    summarised, which an engine can do.
    """
    if control is not None and options.get("arm") is None:
        column = Option("arm", Placeholder("COLUMN"))
        raise PartreatError(Message("A control is an arm of some column. Pass ", column, " too."))
    dataset = load(data, Request.checked(**options), engine)
    arm, histories = dataset.control(control), []
    for metric in dataset.metrics:
        outcomes = dataset.arms[Selection(metric, (arm,))].outcomes
        if outcomes is None:
            raise PartreatError(f"Column {metric.name!r} has no values. Name another.")
        rows = None
        if needs_rows or dataset.roles.needs_units(metric):
            units = sum(own.assigned for own in dataset.arms_of(metric).values())
            if dataset.request.count is not None and units > _MOST_COUNTED:
                raise PartreatError(
                    f"The counts add up to {units:,} units, and mock experiments need a row for "
                    f"each. Pass the counts of a part of them, at most {_MOST_COUNTED:,}."
                )
            rows = dataset.rows_of(metric, arm)
            if not dataset.sums.has_rows:
                # These replace the engine's buckets. They are sorted in place, hence the copy.
                outcomes = outcomes_of(rows.outcome.copy())
        notes = (*data_notes(dataset), *outcome_notes(dataset, metric))
        histories.append(HistoricalData(metric.name, outcomes, rows, notes).in_simplest_form())
    return histories


def history_notes(history: HistoricalData) -> Iterator[Diagnostic]:
    """Say if the past data's mean and variance rest on one value, few events or few units."""
    sample, population = history.sample, history.population
    dominant = dominant_value(sample, sample)
    if dominant is not None:
        what = dominant.in_words("the past data's")
        yield Diagnostic(
            "outlier",
            f"{what}, so their mean and variance rest on it, and these figures too. Check that it "
            "is real.",
            severe=dominant.share > DECISIVE,
        )
    events = Events.of(sample, sample)
    count, are_rare = int(events.counts[0]), events.are_exceptions
    if population is not None and population.bounds is not None:
        rate, are_rare = population.bounds.rate(population.mean), True
        count = round(min(rate, 1 - rate) * population.denominator.sum())
    if are_rare and count < _ENOUGH_EVENTS:
        yield Diagnostic(
            "small_sample",
            f"Only {count} of the past outcomes differ from the usual one, so their variance, and "
            f"the size needed, may well be off by {max(count, 1) ** -0.5:.0%} or more. Pass more "
            "past data.",
        )
    if population is not None and population.n_units < _ENOUGH_UNITS:
        # The variance of n normal units has the relative error sqrt(2 / n).
        yield Diagnostic(
            "few_clusters" if population.rows.is_clustered else "small_sample",
            f"The past data have only {population.n_units} {population.noun}, so their variance, "
            f"and the size needed, may well be off by {(2 / population.n_units) ** 0.5:.0%} or "
            "more. Pass more past data, or leave a margin.",
        )


def effect_notes(
    history: HistoricalData, effect: float, *, is_lift: bool, side: int
) -> Iterator[Diagnostic]:
    """Say if an effect cannot be what the user means; `is_lift` if it was given as one."""
    sample, rows, mean = history.sample, history.rows, history.mean
    doubts: list[str] = []
    if is_lift and sample.mean < _NEAR_ZERO * (sample.variance / sample.n) ** 0.5:
        doubts.append(
            f"The mean, {mean:.3g}, is too near zero for a share of it to say much. "
            + Message("Pass ", Option("effect"), ", in the outcome's units.")
        )
    if sample.values[0] >= 0 and effect < -mean:
        doubts.append(
            f"No outcome is negative, yet an effect of {effect:.4g} takes away more than their "
            f"mean of {mean:.4g}. Check its unit."
        )
    is_bounded = rows and rows.denominator is not None and (rows.outcome <= rows.denominator).all()
    if is_bounded and mean + effect > 1:
        doubts.append(
            f"The numerator never exceeds the denominator, yet the effect takes their ratio to "
            f"{mean + effect:.3g}. Pass a smaller one."
        )
    if effect * side < 0:
        doubts.append("The test looks only for effects of the other sign. Check the sign.")
    for message in doubts:
        yield Diagnostic("unlikely_effect", message)
