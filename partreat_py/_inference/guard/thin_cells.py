"""Find how thin the cells under a fit are, and raise the errors that rest on them."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import stdtrit

from partreat_py._base.effect import Effect
from partreat_py._base.types import Floats
from partreat_py._design.moments import Moments
from partreat_py._inference.guard.constants import (
    MOST_SKEWNESS,
    PART_WAY,
    PLAIN_SKEW,
    SLIGHT_SKEW,
    TOO_FEW_UNITS,
)
from partreat_py._models.experiment import Experiment
from partreat_py._models.fit import Fit


def pooling_weight(skewness: float, allocation_factor: float) -> float:
    """Return 0 for well-filled cells, rising to 1 as the estimate's skewness goes from 0.1 to 0.3.

    The units' `skewness` counts as at least one: a few units give a noisy variance at any shape.
    """
    of_estimate = max(abs(skewness), 1.0) * allocation_factor
    return min(max((of_estimate - SLIGHT_SKEW) / (PLAIN_SKEW - SLIGHT_SKEW), 0.0), 1.0)


def added_variance(own: float, pooled: float, weight: float, hidden: float = 1.0) -> float:
    """Return ``weight max(own^0.4 pooled^0.6 - own, hidden (pooled - own), 0)``.

    A cell that lacks its large amounts still shows their scale, so part of the way to the pooled
    variance is enough. The `hidden` share, which a cell may not show at all, is pooled in full.
    """
    if own >= pooled:
        return 0.0
    part_way = math.pow(max(own, 0.0), 1 - PART_WAY) * math.pow(max(pooled, 0.0), PART_WAY)
    return weight * max(part_way - own, hidden * (pooled - own))


def hidden_share(from_events: float, allocation_factor: float) -> float:
    """Return the larger of the events' share of the variance and ``3 a^2``, at most 1.

    A cell without events shows nothing of their variance, and a few units may lie close together
    by chance. For one small cell of n units, the allocation factor a has ``a^2 = 1 / n``.
    """
    return min(max(from_events, TOO_FEW_UNITS * allocation_factor**2), 1.0)


@dataclass(frozen=True, eq=False)
class ThinCells:
    """A fit's `pooling_weight`, and the moments of its influence values under the pooled variance.

    `hidden_share` is the share of the variance that a thin cell may not show at all, and
    `skewness` that of the units.
    """

    pooling_weight: float
    hidden_share: float
    skewness: float
    pooled: Moments

    @classmethod
    def of(cls, experiment: Experiment, fit: Fit, outcome: Moments) -> ThinCells | None:
        """Return None if the cells are well filled. The outcome is the first feature of `outcome`.

        The paper's estimators pool the variance of independent rows themselves.
        """
        if experiment.is_constant or (fit.averaged is None and not experiment.has_design):
            return None
        # No sample of n values has a skewness beyond the root of n.
        if outcome.allocation_factor * sum(outcome.sizes) ** 0.5 <= SLIGHT_SKEW:
            return None
        skewness = skewness_of_units(experiment, fit, outcome)
        weight = pooling_weight(skewness, outcome.allocation_factor)
        if weight == 0:
            return None
        moments = fit.moments or experiment.moments(fit.influence)
        pooled = pooled_for_the_test(moments)
        if not 0 < pooled.difference_covariance[0, 0] < np.inf:
            return None
        from_events = (
            0.0 if fit.averaged is None else _variance_from_events(experiment, fit.averaged)
        )
        return cls(weight, hidden_share(from_events, outcome.allocation_factor), skewness, pooled)

    def arm_variances(self) -> tuple[float, float]:
        """Split the pooled variance of tau between the control and the treated arm."""
        parts = self.pooled.arm_variances(np.eye(self.pooled.difference.size)[0])
        control, treated = self.pooled.difference_covariance[0, 0] * (parts / parts.sum())
        return float(control), float(treated)

    def guarded(self, fit: Fit) -> Fit:
        """Raise the errors of tau and of the parameters, and each part's with its parameter's."""
        count = 1 + len(fit.theta)
        own = np.array([fit.effect.se**2, *np.diag(fit.covariance)])
        pooled = np.diag(self.pooled.difference_covariance)[:count]
        # Only the two-part model has parts. Its parameters all rest on the number of events.
        shares = [self.hidden_share] + [1.0 if fit.parts else self.hidden_share] * len(fit.theta)
        added = [
            added_variance(variance, other, self.pooling_weight, share)
            for variance, other, share in zip(own, pooled, shares, strict=True)
        ]
        parts = {
            name: _with_more_variance(part, fit.part_slopes[k] ** 2 * added[1 + k])
            for k, (name, part) in enumerate(fit.parts.items())
        }
        effect = _with_more_variance(fit.effect, added[0])
        covariance = fit.covariance + np.diag(added[1:])
        return replace(fit, effect=effect, covariance=covariance, parts=parts)


def pooled_for_the_test(moments: Moments) -> Moments:
    """Return the moments under the pooled variance, times ``(t(G - 2) / t(df))^2`` for a design.

    Here t is Student's 97.5% quantile. The test already allows for the few df of a small arm, and
    the pooled variance of G units has more. At levels below 95% this takes a little too much.
    """
    pooled, pooled_df = moments.pooled(), sum(moments.units) - 2
    if pooled.df is None or pooled_df <= pooled.df:
        return pooled
    factor = float(stdtrit(pooled_df, 0.975) / stdtrit(pooled.df, 0.975)) ** 2
    return pooled.scaled(factor, pooled.df)


def _with_more_variance(effect: Effect, added: float) -> Effect:
    return replace(effect, se=float(np.sqrt(effect.se**2 + added)))


def skewness_of_units(experiment: Experiment, fit: Fit, outcome: Moments) -> float:
    """Return the skewness of what a fit averages, per randomized unit."""
    skewness = 0.0 if fit.averaged is None else _skewness(experiment, fit.averaged)
    if outcome.units != outcome.sizes:
        skewness *= _share_left_in_clusters(experiment, outcome) ** 0.5
    return skewness


def _skewness(experiment: Experiment, function: Callable[[Floats], Floats]) -> float:
    """Return ``|m3| / m2^1.5`` of a function of the residuals, with moments within arms.

    It is at most 10, or ``10 / sqrt(p)`` if events are a share p below a half.
    """
    arms = experiment.residuals
    values = [function(arm.values) for arm in arms]
    deviations = np.concatenate([v - arm.average(v) for v, arm in zip(values, arms, strict=True)])
    largest = np.abs(deviations).max()
    events = experiment.events
    if not 0 < largest < np.inf:
        return 0.0
    scaled, counts = deviations / largest, np.concatenate([arm.counts for arm in arms])
    squares = scaled * scaled
    second, third = (np.average(power, weights=counts) for power in (squares, squares * scaled))
    most = MOST_SKEWNESS / events.share**0.5 if events.are_exceptions else MOST_SKEWNESS
    return float(min(abs(third) / second**1.5, most))


def _variance_from_events(experiment: Experiment, function: Callable[[Floats], Floats]) -> float:
    """Return the squared correlation of a function of the outcome with its being an event.

    It is 1 for a rate, ``1 / (1 + cv^2)`` for rare amounts, and 0 if no outcome is repeated.
    """
    arms = experiment.control, experiment.treated
    if experiment.events.share == 1:
        return 0.0
    values = np.concatenate([arm.values for arm in arms])
    counts = np.concatenate([arm.counts for arm in arms])
    is_event = values != experiment.events.usual
    covariance = np.cov(function(values), is_event, aweights=counts, bias=True)
    scale = covariance[0, 0] * covariance[1, 1]
    return float(covariance[0, 1] ** 2 / scale) if 0 < scale < np.inf else 0.0


def _share_left_in_clusters(experiment: Experiment, outcome: Moments) -> float:
    """Return the variance of a cluster's mean over that of a row, and at most 1.

    A mean of m independent rows has 1 / m of their variance, and the root of that of their skew.
    """
    of_row = sum(arm.n * arm.variance for arm in experiment.residuals) / sum(outcome.sizes)
    of_row /= experiment.denominator_mean**2
    of_cluster = outcome.pooled().difference_covariance[0, 0] / sum(
        1 / units for units in outcome.units
    )
    return float(of_cluster / of_row) if 0 <= of_cluster < of_row else 1.0
