"""The lift, an effect tau over the control mean c, with Fieller's interval.

The interval holds each lift L at which the test of ``tau - L c = 0`` does not reject. At L = 0 that
is the effect's own test, so an effect and its lift always have one p-value.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Protocol

from partreat_py._base.effect import Effect, ScoreTest
from partreat_py._base.interval_rule import IntervalRule
from partreat_py._inference.baseline import Relation

# A lift this near to -100% lies at that bound.
_AT_THE_BOUND = 1e-9


class VarianceFunction(Protocol):
    """What a score test needs to know of an estimate."""

    def of_effect(self, effect: float) -> float:
        """Return the variance of tau under this effect."""

    def of_lift(self, lift: float) -> float:
        """Return the variance of ``tau - L c`` under this lift."""


@dataclass(frozen=True)
class UnpooledVariance:
    """The variances of tau and c, and their covariance, as the cells show them."""

    variance: float
    control_variance: float
    covariance: float

    @classmethod
    def of(cls, effect: Effect, control_mean: Effect, relation: Relation) -> UnpooledVariance:
        """Give the effect its own variance at a lift of 0, and the full one at its lift.

        An in-sample effect's error leaves out the noise of the sample's means, which vanishes with
        the effect. So that noise goes into the term in L.
        """
        covariance = relation.control_correlation * relation.se * control_mean.se
        if effect.tau and control_mean.tau:
            left_out = relation.se * relation.se - effect.se * effect.se
            covariance -= left_out / (2 * effect.tau / control_mean.tau)
        of_control = float(control_mean.se * control_mean.se)
        return cls(effect.se * effect.se, of_control, float(covariance))

    def of_effect(self, effect: float) -> float:
        return self.variance

    def of_lift(self, lift: float) -> float:
        """Return Fieller's ``var tau - 2 L cov(tau, c) + L^2 var c``."""
        return self.variance - 2 * lift * self.covariance + lift * lift * self.control_variance


@dataclass(frozen=True)
class _LiftVariance:
    """``var(tau - L c) / c^2``, which makes the score interval of ``tau / c`` Fieller's."""

    variance: VarianceFunction
    control_mean: float

    def __call__(self, lift: float) -> float:
        return self.variance.of_lift(lift) / self.control_mean / self.control_mean


def fieller_test(
    tau: float, control_mean: float, variance: VarianceFunction, df: float, least: float
) -> ScoreTest:
    """Return the test of each lift, down to the `least` that is possible.

    An adjusted effect can take away more than the whole control mean. That mean is then taken as
    large as the loss, which keeps the p-value and leaves an interval above -100%.
    """
    scale = max(control_mean, tau / least)
    return ScoreTest(float(tau / scale), _LiftVariance(variance, scale), df, least)


def tested_lift(
    effect: Effect, control_mean: float, own: UnpooledVariance, test: ScoreTest
) -> Effect:
    """Return the lift, with the delta method's error and what thin cells add to the effect's."""
    added = effect.se * effect.se - own.variance
    se = math.sqrt(max(own.of_lift(test.estimate) + added, 0.0)) / control_mean
    if test.estimate <= test.least + _AT_THE_BOUND and not added:
        # At -100% the delta method sees next to no error, so take what the interval implies.
        se = min(test.implied_error(), 1 / IntervalRule().critical(test.df))
    return Effect(max(test.estimate, test.least), se, df=effect.df, _score=test)
