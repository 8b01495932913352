"""The standard error that each method would have in an experiment of a given size."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import cached_property

import numpy as np

from partreat_py._base.diagnostic import Diagnostic
from partreat_py._base.errors import PartreatError
from partreat_py._design.cuped import adjusted, require_enough_units
from partreat_py._design.terms import SufficientStatistics
from partreat_py._estimators.shift import DEFAULT_TAIL_SHARE, Settings
from partreat_py._estimators.tail import Tail, full_weights, is_long_enough, shrunk
from partreat_py._inference.diagnose import diagnose
from partreat_py._models.experiment import Experiment
from partreat_py._models.fit import EffectModel, Fit
from partreat_py._planning.effect_shapes import by_events
from partreat_py._planning.mock_experiments import Change, MockExperiments
from partreat_py._planning.population import Population, sizes_of

TAIL, MEAN = "tail", "mean"
# A plan has this many units for each column of covariates, which is more than an analysis needs.
_UNITS_PER_COLUMN = 10
# The paper's estimators need this many outcomes in an arm to learn their density.
FEWEST_IN_AN_ARM = 100
_LARGEST_MOCK = 10**8
# Mocks that keep their rows cost far more, and beyond this many the error per unit hardly changes.
_ENOUGH_ROWS = 20_000
# Averaged over this many mocks, an error has a noise of about 1%. With clusters it varies more.
_FITS, _FITS_WITH_CLUSTERS = 24, 72


class VarianceModel:
    """The errors of the mean and of tail, which follow from the past units' moments.

    The moments are those of an experiment that has every past unit in both arms. Each arm's
    covariance is scaled to its planned size, and then used as in an analysis. `fewest` is the least
    control arm that can be planned.
    """

    def __init__(self, mocks: MockExperiments) -> None:
        self.mocks, self.fewest = mocks, 2
        self._measurements: dict[Change, tuple[list[Tail], SufficientStatistics]] = {}
        population = mocks.population
        self._past_units = mocks.sample.n if population is None else population.n_units
        if population is None:
            return
        population.require_both_arms(mocks.ratio)
        require_enough_units(self._columns, self._past_units)
        room = _UNITS_PER_COLUMN * (self._columns + 1) / (1 + mocks.ratio)
        self.fewest = math.ceil(max(room, 2 / min(mocks.ratio, 1)))

    def standard_error(self, method: str, change: Change, n: int) -> float:
        """Return the standard error of `TAIL` or `MEAN` with n control units."""
        mocks = self.mocks
        # The expected gains of events are fractions, which would pass for amounts with a tail.
        has_tail = method == TAIL and mocks.bounds is None
        variance = self._variance_of_tail(change, n) if has_tail else None
        if variance is None and mocks.population is None:
            variance = mocks.sample.variance * (1 + mocks.factor(change) ** 2 / mocks.ratio) / n
        elif variance is None:
            variance = self._variance_of_mean(change, n, is_regression=method == MEAN)
        if mocks.population is None:
            return math.sqrt(variance)
        # Covariates fit the units that they were measured on better than they will fit new ones.
        variance /= 1 - self._columns / self._past_units
        if mocks.bounds is not None:
            treated_rows = self._rows(n)[1]
            of_chance = _variance_of_chance(mocks.population, change.effect, mocks.bounds.span)
            variance += of_chance / treated_rows
        if not variance > 0:
            raise PartreatError(
                "The covariates, strata or denominator determine the outcome, so nothing is left "
                "to chance. Check that they are the right columns."
            )
        return math.sqrt(variance)

    def degrees(self, n: int) -> float:
        """Return Welch's for equal variances, times the share of them that the design leaves."""
        if self.mocks.population is None:
            return math.inf
        units = np.array(sizes_of(n, self.mocks.ratio), np.float64)
        welch = (1 / units).sum() ** 2 / (1 / (units**2 * (units - 1))).sum()
        by_design = self._measured(Change())[1].moments.df
        share = 1.0 if by_design is None else by_design / (2 * self._past_units - 2)
        return max(float(welch * share), 1.0)

    def _variance_of_tail(self, change: Change, n: int) -> float | None:
        """Return None if the arms would have too little of a tail, so that tail is the mean."""
        tails, rows = self._measured(change)[0], self._rows(n)
        if not all(is_long_enough(tail.shares[0] * sum(rows), rows) for tail in tails):
            return None
        terms, moments = adjusted(self._at_size(change, n), full_weights(tails))
        is_adjusted = bool(terms[:, len(terms) :].any())
        return shrunk(tails, moments.mapped(terms), is_adjusted=is_adjusted).se ** 2

    def _variance_of_mean(self, change: Change, n: int, *, is_regression: bool) -> float:
        """Return the variance after CUPED; under a design, the slopes are never least squares."""
        measured = self._at_size(change, n)
        least_squares = is_regression and measured.moments.df is None
        outcome = np.eye(measured.outcome_terms)[0]
        terms, moments = adjusted(measured, outcome, as_least_squares=least_squares)
        return moments.variance(terms[0])

    @cached_property
    def _columns(self) -> float:
        """The number of slopes that the covariates take."""
        measured = self._measured(Change())[1]
        return len(measured.covariates) + measured.absorbed_df

    def _rows(self, n: int) -> tuple[int, int]:
        units = sizes_of(n, self.mocks.ratio)
        control, treated = (max(round(own * self.mocks.rows_per_unit), 2) for own in units)
        return control, treated

    def _measured(self, change: Change) -> tuple[list[Tail], SufficientStatistics]:
        if change not in self._measurements:
            tails, measured = self.mocks.expected(change).sufficient_statistics(DEFAULT_TAIL_SHARE)
            # The features would keep a copy of every row alive.
            self._measurements[change] = tails, replace(measured, features=None)
        return self._measurements[change]

    def _at_size(self, change: Change, n: int) -> SufficientStatistics:
        """Return the statistics that arms of the planned size would have."""
        measured, units = self._measured(change)[1], sizes_of(n, self.mocks.ratio)
        past = measured.moments
        scales = np.sqrt(self._past_units / np.array(units, np.float64)).repeat(past.means.shape[1])
        planned = replace(
            past,
            covariance=past.covariance * np.outer(scales, scales),
            pooled_covariance=past.pooled_covariance * np.outer(scales, scales),
            sizes=self._rows(n),
            units=units,
            df=None if past.df is None else self.degrees(n),
        )
        return replace(measured, moments=planned)


def _variance_of_chance(population: Population, effect: float, span: float) -> float:
    """Return what a row's variance gains since events change at random, not by their expectation.

    Each of a row's m trials that can change does so with the chance c. That adds the binomial
    variance ``m c (1 - c) span^2`` to its numerator. Dividing by the squared mean denominator puts
    that on the ratio's scale.
    """
    treatment = by_events(population, effect)
    binomial = span * np.abs(treatment.gains).mean() * treatment.chance * (1 - treatment.chance)
    return float(binomial / population.denominator.mean() ** 2)


class SimulatedVariance:
    """The error of one of the paper's estimators, from fits to mocks of about the planned size.

    `fewest` and `most` are the control units that such a mock can have.
    """

    def __init__(
        self, mocks: MockExperiments, model: EffectModel, settings: Settings, fewest: int
    ) -> None:
        self.mocks, self.model, self.settings, self._count = mocks, model, settings, _FITS
        self.fewest = math.ceil(FEWEST_IN_AN_ARM / min(mocks.ratio, 1))
        self.most = min(int(mocks.sample.n / (1 + mocks.ratio)), _LARGEST_MOCK)
        if mocks.population is not None:
            most_rows = min(self.most, _ENOUGH_ROWS / (1 + mocks.ratio))
            self.fewest = max(math.ceil(self.fewest / mocks.rows_per_unit), fewest)
            self.most = max(int(most_rows / mocks.rows_per_unit), self.fewest)
            if mocks.population.rows.is_clustered:
                self._count = _FITS_WITH_CLUSTERS

    def standard_error(self, effect: float, n: int) -> float:
        """Return the estimator's standard error with n control units."""
        squares = [fit.effect.se**2 for _, fit in self._fits(effect, n, self._count)]
        return math.sqrt(np.mean(squares) * self._size(n) / n)

    def diagnostics(self, n: int) -> list[Diagnostic]:
        """Return what an experiment of this size would be told about such outcomes."""
        [(mock, fit)] = self._fits(0.0, n, 1)
        fit = replace(fit, diagnostics=tuple(d for d in fit.diagnostics if d.code == "ties"))
        notes = [d for d in diagnose(mock, fit, self.model) if d.code in ("ties", "point_mass")]
        amounts = min((pair.control.n for pair in fit.comparisons), default=mock.control.n)
        rows = n * self.mocks.rows_per_unit
        if rows * min(1, self.mocks.ratio, amounts / mock.control.n) < FEWEST_IN_AN_ARM:
            message = (
                f"An arm would have under {FEWEST_IN_AN_ARM} observations, or non-zero amounts, so "
                "this is only roughly right. Plan for more."
            )
            notes.append(Diagnostic("small_sample", message))
        return notes

    def _size(self, n: int) -> int:
        return min(max(n, self.fewest), self.most)

    def _fits(self, effect: float, n: int, count: int) -> list[tuple[Experiment, Fit]]:
        # A shift leaves every error as it is.
        change = Change(effect if self.model.in_logs else 0.0, multiplies=True)
        # A fixed seed: the same question must get the same answer.
        rng, fits = np.random.default_rng(0), []
        for _ in range(count):
            mock = self.mocks.draw_for_density(change, self._size(n), rng)
            mock = mock.binned(by_sign=self.model.in_logs)
            fits.append((mock, self.model.fit_by_design(mock, self.settings, rng)))
        return fits
