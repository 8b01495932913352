"""Reduce an experiment to its simplest form, so that the same data get one answer however written.

A single stratum is no stratum, and a cluster per row no cluster. A ratio with one denominator is a
mean, and any other is counted from its origin. An outcome of two values is a rate, in any coding.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from partreat_py._design.ratio_form import RatioForm
from partreat_py._design.rows import Rows
from partreat_py._design.terms import Units
from partreat_py._samples.outcomes import Outcomes, Summary, outcomes_of
from partreat_py._samples.sample import Sample

# The rounding that a sum of a hundred equal values can leave, as a share of their size.
_LAST_BITS = 1e-14


@dataclass(frozen=True, eq=False)
class Ratio:
    """A ratio's form, and each arm's residuals ``Y - r D``."""

    form: RatioForm
    residuals: tuple[Sample, Sample]


class TwoValues(NamedTuple):
    """The coding of a rate: its commoner value, and the other one."""

    usual: float
    other: float

    @property
    def span(self) -> float:
        return self.other - self.usual


ZERO_AND_ONE = TwoValues(0.0, 1.0)


def simplest_form(
    arms: tuple[Outcomes, Outcomes], units: Units | None
) -> tuple[tuple[Outcomes, Outcomes], Units | None, Ratio | None]:
    """Return the arms and units to estimate from; for a ratio, its outcome is ``Y - u D``."""
    ratio = None
    if units is not None and units.is_ratio:
        arms, units, ratio = _simplest_ratio(arms, units)
    if units is None or not units.is_ratio:
        arms = _without_last_bits(arms)
    if isinstance(units, Rows):
        units = _without_empty_design(units)
    return arms, units, ratio


def _simplest_ratio(
    arms: tuple[Outcomes, Outcomes], given: Units
) -> tuple[tuple[Outcomes, Outcomes], Units, Ratio | None]:
    control, treated = (arm.sample(compressed=True, by_sign=False) for arm in arms)
    form = RatioForm.of((control, treated), given)
    if form is None:
        return arms, given, None
    units = given
    if form.outcome is not None:
        units = given.with_outcome(form.outcome)
        if isinstance(units, Rows):
            first, second = (outcomes_of(units.outcome[arm].copy()) for arm in units.arms)
        else:
            first, second = map(Summary, given.samples_of(form.outcome))
        arms = first, second
    return arms, units, None if form.is_mean else Ratio(form, given.samples_of(form.residuals))


def _without_last_bits(arms: tuple[Outcomes, Outcomes]) -> tuple[Outcomes, Outcomes]:
    """Restore one or two values that rounding has blurred, as in the means of equal rows."""
    samples = [arm.sample(compressed=True, by_sign=False) for arm in arms]
    values = np.concatenate([sample.values for sample in samples])
    ends = np.array([values.min(), values.max()])
    is_near = np.abs(values - ends[:, None]) <= _LAST_BITS * np.abs(ends[:, None])
    exact = np.where(is_near[0], *ends)
    if not is_near.any(axis=0).all() or (exact == values).all():
        return arms
    parts = zip(np.split(exact, [samples[0].values.size]), samples, strict=True)
    control, treated = (Summary(Sample.from_points(own, sample.counts)) for own, sample in parts)
    return control, treated


def _without_empty_design(rows: Rows) -> Rows | None:
    """Return None if the outcomes say all. An engine's `Cells` come to the same by themselves."""
    if rows.clusters is not None and rows.n_randomized == rows.outcome.size:
        rows = replace(rows, clusters=None)
    if rows.strata is not None and rows.strata.min() == rows.strata.max():
        rows = replace(rows, strata=None, weights=None)
    return rows if rows.covariates or rows.has_design or rows.is_ratio else None


def rate_coding(usual: float, values: set[float], coding: TwoValues | None) -> TwoValues | None:
    """Return the outcomes' two values, or None. A lone value takes its partner from `coding`."""
    if len(values) == 1 and coding is not None and values < set(coding):
        values = set(coding)
    return TwoValues(usual, *(values - {usual})) if len(values) == 2 else None
