"""Draw the mock experiments that a plan rests on: the past units, with the effect that it assumes.

Units with covariates, a design or a denominator are drawn as rows of a `Population`. Others are
drawn as counts of their values, since they may have come as counts or as an engine's summary.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from partreat_py._base.errors import PartreatError
from partreat_py._base.remedy import Message, Option
from partreat_py._models.experiment import Experiment
from partreat_py._planning.effect_shapes import planned_treatment, with_gains
from partreat_py._planning.population import Bounds, Population, as_experiment, sizes_of
from partreat_py._samples.outcomes import Summary
from partreat_py._samples.resample import resampled, split_at_random
from partreat_py._samples.sample import Sample


class Change(NamedTuple):
    """An average effect that `multiplies` the outcomes, or else shifts them.

    A rate or a share changes by its events, whatever `multiplies` says.
    """

    effect: float = 0.0
    multiplies: bool = False


@dataclass(frozen=True, eq=False)
class MockExperiments:
    """Past outcomes, their `population` if more is known of them, and treated units per control."""

    sample: Sample
    population: Population | None
    ratio: float

    @property
    def mean(self) -> float:
        """The metric: the outcome's mean, or the ratio of two sums."""
        return self.sample.mean if self.population is None else self.population.mean

    @property
    def bounds(self) -> Bounds | None:
        """Those of a rate or a share, which changes by its events, not by a shift or a factor."""
        population = self.population
        return Bounds.of_values(self.sample.values) if population is None else population.bounds

    @property
    def is_rate(self) -> bool:
        return self.bounds is not None if self.population is None else self.population.is_rate

    @property
    def rows_per_unit(self) -> float:
        return 1.0 if self.population is None else self.population.rows_per_unit

    def is_possible(self, change: Change) -> bool:
        """Tell whether a rate stays within its range, and a factor above zero."""
        if self.bounds is not None:
            return self.bounds.allows(self.mean + change.effect)
        return not change.multiplies or self.mean <= 0 or change.effect > -self.mean

    def factor(self, change: Change) -> float:
        """Return what a change multiplies the outcomes by."""
        if not change.multiplies or change.effect == 0 or self.bounds is not None:
            return 1.0
        if self.mean == 0 or change.effect / self.mean <= -1:
            cause = f"No ratio changes the baseline's mean of {self.mean:g} by {change.effect:g}."
            raise PartreatError(
                Message(cause, " Pass another effect, or ", Option("model", "additive"), ".")
            )
        return 1 + change.effect / self.mean

    def draw(self, change: Change, n: int, rng: np.random.Generator) -> Experiment:
        """Draw n control units and their treated ones, with replacement."""
        sizes = sizes_of(n, self.ratio)
        if self.population is not None:
            treatment = planned_treatment(self.population, change.effect, self.factor(change))
            return as_experiment(treatment.applied(self.population.draw(sizes, rng), rng))
        control = resampled(self.sample, sizes[0], rng)
        treated = resampled(self._changed(self.sample, change), sizes[1], rng)
        return Experiment.of(Summary(control), Summary(treated))

    def draw_for_density(self, change: Change, n: int, rng: np.random.Generator) -> Experiment:
        """Do the same, but draw counts without replacement: copies would pass for ties."""
        if self.population is not None:
            return self.draw(change, n, rng)
        control, rest = split_at_random(self.sample, n, rng)
        return Experiment(
            control, self._changed(split_at_random(rest, int(n * self.ratio), rng)[0], change)
        )

    def expected(self, change: Change) -> Experiment:
        """Put every unit into both arms, and give each treated row its expected gain."""
        if self.population is None:
            return Experiment(self.sample, self._changed(self.sample, change))
        treatment = planned_treatment(self.population, change.effect, self.factor(change))
        mock = self.population.in_both_arms()
        gained = treatment.chance * treatment.gains[mock.treated_from]
        return as_experiment(with_gains(mock.rows, gained))

    def _changed(self, arm: Sample, change: Change) -> Sample:
        if change.effect == 0:
            return arm
        if self.bounds is not None:
            rate = self.bounds.rate(self.mean + change.effect)
            return self.sample.with_counts(np.array([1 - rate, rate]) * arm.n)
        return arm.scaled(self.factor(change)) if change.multiplies else arm.shifted(change.effect)
