"""What past data say of an experiment to come: how far the mean and the tail estimate will vary."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Protocol

import numpy as np

from partreat_py._base.errors import PartreatError
from partreat_py._base.types import Floats
from partreat_py._design.cuped import adjusted
from partreat_py._design.moments import Moments
from partreat_py._design.terms import SufficientStatistics
from partreat_py._estimators.shift import DEFAULT_TAIL_SHARE
from partreat_py._estimators.tail import Tail, full_weights, hedged, is_long_enough
from partreat_py._models.experiment import Experiment
from partreat_py._planning.effect_shapes import Treatment, in_proportion, with_gains
from partreat_py._planning.population import Population, Sizes, as_experiment, sizes_of
from partreat_py._samples.outcomes import Summary
from partreat_py._samples.sample import Sample
from partreat_py._samples.steps import is_rate

TAIL, MEAN = "tail", "mean"
# An analysis wants five units for each column of covariates; a plan leaves twice that room.
_UNITS_PER_COLUMN = 10


class VarianceModel(Protocol):
    """Past data and a split. An effect `multiplies` the outcomes or shifts them, or changes a rate.

    `sample` holds the outcomes, and `mean` is the metric. `fewest` is the least control arm, and
    `skewness` that of what each randomized unit adds to the metric.
    """

    sample: Sample
    ratio: float
    mean: float
    is_rate: bool
    fewest: int
    skewness: float

    def spread(self, method: str, effect: float, n: int, *, multiplies: bool) -> float:
        """Return the standard error of `TAIL` or `MEAN`, times the root of the n control units."""

    def degrees(self, n: int) -> float:
        """Return the degrees of freedom of that error."""

    def mock(
        self, effect: float, n: int, rng: np.random.Generator, *, multiplies: bool
    ) -> Experiment:
        """Draw such an experiment."""


def factor_of(effect: float, mean: float) -> float:
    """Return what the outcomes are multiplied by, for their mean to change by an effect."""
    if effect == 0:
        return 1.0
    if mean == 0 or effect / mean <= -1:
        raise PartreatError(
            f"No ratio changes the baseline's mean of {mean:g} by {effect:g}. Pass another "
            "effect, or model='additive'."
        )
    return 1 + effect / mean


def is_possible(outlook: VarianceModel, effect: float, *, multiplies: bool) -> bool:
    """Tell whether a rate stays within its range, and a factor above zero."""
    if outlook.is_rate:
        return 0 <= outlook.mean + effect <= 1
    return not multiplies or outlook.mean <= 0 or effect > -outlook.mean


def _skewness(values: Floats, counts: Floats) -> float:
    """Return ``m3 / m2^1.5``, from the moments about the mean."""
    deviations = values - np.average(values, weights=counts)
    if not deviations.any():
        return 0.0
    scaled = deviations / np.abs(deviations).max()
    second, third = (np.average(scaled**power, weights=counts) for power in (2, 3))
    return float(third / second**1.5)


def _can_be_modelled(tails: list[Tail], sizes: Sizes) -> bool:
    """Tell whether arms of so many rows would have enough of each tail."""
    return all(is_long_enough(tail.shares[0] * sum(sizes), sizes) for tail in tails)


class IndependentVarianceModel:
    """Independent units of which only the outcome is known, so that a summary of them is enough."""

    def __init__(self, sample: Sample, ratio: float) -> None:
        self.sample, self.ratio, self.mean = sample, ratio, sample.mean
        self.is_rate, self.fewest = is_rate(sample), 2
        self.skewness = _skewness(sample.values, sample.counts)

    def _treated(self, effect: float, *, multiplies: bool) -> Sample:
        if self.is_rate:
            rate = self.mean + effect
            return self.sample.with_counts(np.array([1 - rate, rate]) * self.sample.n)
        if multiplies:
            return self.sample.scaled(factor_of(effect, self.mean))
        return self.sample.shifted(effect)

    def spread(self, method: str, effect: float, n: int, *, multiplies: bool) -> float:
        factor = factor_of(effect, self.mean) if multiplies else 1.0
        of_means = math.sqrt(self.sample.variance * (1 + factor**2 / self.ratio))
        if method == MEAN:
            return of_means
        # The hedge depends on the effect's size in errors, so the moments are scaled to n.
        mirror = Experiment(self.sample, self._treated(effect, multiplies=multiplies))
        tails, measured = mirror.measured(DEFAULT_TAIL_SHARE)
        sizes = sizes_of(n, self.ratio)
        if not _can_be_modelled(tails, sizes):
            return of_means
        squares = [
            measured.moments.block(z, z) * self.sample.n * (size - 1.0)
            for z, size in enumerate(sizes)
        ]
        moments = Moments.independent(measured.moments.means, np.array(squares), sizes)
        return hedged(tails, moments).se * math.sqrt(n)

    def degrees(self, n: int) -> float:
        return math.inf

    def mock(
        self, effect: float, n: int, rng: np.random.Generator, *, multiplies: bool
    ) -> Experiment:
        arms = self.sample, self._treated(effect, multiplies=multiplies)
        control, treated = (
            Summary(arm.with_counts(rng.multinomial(size, arm.counts / arm.counts.sum())))
            for arm, size in zip(arms, sizes_of(n, self.ratio), strict=True)
        )
        return Experiment.of(control, treated)


class DesignVarianceModel:
    """Units with covariates, clusters, strata or a denominator.

    The analysis measures an experiment that has every past unit in both arms. Each arm's covariance
    is then scaled to its planned size, and adjusted and hedged as in an analysis.
    """

    def __init__(self, population: Population, sample: Sample, ratio: float) -> None:
        population.require_both_arms(ratio)
        self.population, self.sample, self.ratio = population, sample, ratio
        self.mean, self.is_rate = population.mean, population.is_rate
        residuals = population.by_unit(population.outcome - self.mean * population.denominator)
        self.skewness = _skewness(residuals, np.ones(residuals.size))
        self._mirror = population.mirrored()
        self._measurements: dict[tuple[bool, float], tuple[list[Tail], SufficientStatistics]] = {}
        _, self._without_effect = self._measured(0.0, multiplies=False)
        self._columns = len(self._without_effect.covariates) + self._without_effect.absorbed_df
        if population.n_units < _UNITS_PER_COLUMN / 2 * self._columns:
            raise PartreatError(
                f"The covariates make {self._columns:,.0f} columns, too many for "
                f"{population.n_units:,} past {population.noun}. Use fewer covariates."
            )
        room = _UNITS_PER_COLUMN * (self._columns + 1) / (1 + ratio)
        self.fewest = math.ceil(max(room, 2 / min(ratio, 1)))

    def treatment(self, effect: float, *, multiplies: bool) -> Treatment:
        """Return what a plan takes the treatment to do."""
        outcome = self.population.outcome
        if self.is_rate and effect < 0:
            return Treatment(-outcome, -effect / self.mean)
        if self.is_rate:
            return Treatment(1 - outcome, effect / (1 - self.mean))
        if multiplies:
            return Treatment(outcome * (factor_of(effect, self.mean) - 1))
        return in_proportion(self.population, self.population.denominator, effect)

    def _measured(
        self, effect: float, *, multiplies: bool
    ) -> tuple[list[Tail], SufficientStatistics]:
        if (multiplies, effect) not in self._measurements:
            treatment = self.treatment(effect, multiplies=multiplies)
            expected = treatment.chance * treatment.gains[self._mirror.treated_from]
            tails, measured = as_experiment(with_gains(self._mirror.rows, expected)).measured(
                DEFAULT_TAIL_SHARE
            )
            # The features would keep a copy of every row alive.
            self._measurements[multiplies, effect] = tails, replace(measured, features=None)
        return self._measurements[multiplies, effect]

    def spread(self, method: str, effect: float, n: int, *, multiplies: bool) -> float:
        tails, measured = self._measured(effect, multiplies=multiplies)
        measured = replace(measured, moments=self._resized(measured.moments, n))
        if method == TAIL and _can_be_modelled(tails, measured.moments.sizes):
            terms, moments = adjusted(measured, full_weights(tails))
            is_adjusted = bool(terms[:, len(terms) :].any())
            variance = hedged(tails, moments.mapped(terms), is_adjusted=is_adjusted).se ** 2
        else:
            least_squares = method == MEAN and not self.population.rows.has_design
            plain = np.eye(measured.outcome_terms)[0]
            terms, moments = adjusted(measured, plain, as_least_squares=least_squares)
            variance = moments.variance(terms[0])
        # Covariates fit the units that they were measured on better than they will fit new ones.
        variance /= 1 - self._columns / self.population.n_units
        if self.is_rate:
            variance += self._variance_of_chance(effect) / measured.moments.sizes[1]
        if not variance > 0:
            raise PartreatError(
                "The covariates, strata or denominator determine the outcome, so nothing is left "
                "to chance. Check that they are the right columns."
            )
        return math.sqrt(variance * n)

    def _variance_of_chance(self, effect: float) -> float:
        """Return what a row's variance gains since it changes only by chance: ``c (1 - c) g^2``."""
        treatment = self.treatment(effect, multiplies=False)
        chance = min(treatment.chance, 1.0)
        return chance * (1 - chance) * float(np.mean(treatment.gains**2))

    def _resized(self, moments: Moments, n: int) -> Moments:
        """Return the moments that arms of the planned size would have."""
        units = sizes_of(n, self.ratio)
        control, treated = (max(round(own * self.population.rows_per_unit), 2) for own in units)
        scales = np.sqrt(self.population.n_units / np.array(units, np.float64))
        scales = scales.repeat(moments.means.shape[1])
        return replace(
            moments,
            covariance=moments.covariance * np.outer(scales, scales),
            alike_covariance=moments.alike_covariance * np.outer(scales, scales),
            sizes=(control, treated),
            units=units,
            df=None if moments.df is None else self.degrees(n),
        )

    def degrees(self, n: int) -> float:
        """Return Welch's for equal variances, times the share of them that the design leaves."""
        units = np.array(sizes_of(n, self.ratio), np.float64)
        welch = (1 / units).sum() ** 2 / (1 / (units**2 * (units - 1))).sum()
        by_design = self._without_effect.moments.df
        share = 1.0 if by_design is None else by_design / (2 * self.population.n_units - 2)
        return max(float(welch * share), 1.0)

    def mock(
        self, effect: float, n: int, rng: np.random.Generator, *, multiplies: bool
    ) -> Experiment:
        drawn = self.population.draw(sizes_of(n, self.ratio), rng)
        return as_experiment(self.treatment(effect, multiplies=multiplies).applied(drawn, rng))
