"""The guarded variance of an estimate, as a function of the true effect d or the true lift L.

A large effect skews the estimate even in equal arms, since one of them then has most of the events
or of the variance. So each end of an interval has a pooling weight of its own. As in
`lift_interval`, tau is the estimate and c the control mean.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

from partreat_py._design.moments import Moments
from partreat_py._inference.baseline import Baseline
from partreat_py._inference.guard.constants import (
    FEW_AMOUNTS,
    MANY_AMOUNTS,
    SKEW_OF_SCALED_AMOUNTS,
)
from partreat_py._inference.guard.mean_variance import MeanVarianceRelation
from partreat_py._inference.guard.thin_cells import (
    ThinCells,
    added_variance,
    pooled_for_the_test,
    pooling_weight,
    skewness_of_units,
)
from partreat_py._inference.lift_interval import UnpooledVariance
from partreat_py._models.experiment import Experiment
from partreat_py._models.fit import Fit
from partreat_py._samples.events import Events

# If the treated arm shows no variance, a lift of -100% would put the control mean at infinity.
_ALL_BUT_ZERO = 1e-12


@dataclass(frozen=True, kw_only=True)
class PooledVariance:
    """The variance that pooling the arms gives, if it grows with each arm's mean.

    `from_control` and `from_treated` are the arms' parts of the variance of tau under no effect,
    and `control_variance` is that of c. `means` are the arms', tau apart.
    """

    from_control: float
    from_treated: float
    control_variance: float
    means: tuple[float, float]
    relation: MeanVarianceRelation

    @property
    def _treated_weight(self) -> float:
        """The treated arm's weight a in the pooled mean: the more precise arm counts for more."""
        return self.from_control / (self.from_control + self.from_treated)

    @property
    def level(self) -> float:
        """The pooled mean m."""
        return self.means[0] + self._treated_weight * (self.means[1] - self.means[0])

    def of_effect(self, effect: float) -> float:
        """Put the arms at ``m - a d`` and d above that, but neither beyond the origin."""
        share = self.relation.relative_change(effect, self.level)
        control = max(1 - self._treated_weight * share, 0.0, -share)
        from_control = self.from_control * self.relation.factor(control, self.level)
        return from_control + self.from_treated * self.relation.factor(control + share, self.level)

    def ratios_at(self, lift: float) -> tuple[float, float]:
        """Put the arms at ``m / (1 + a L)`` and 1 + L times that; return each as a ratio to m."""
        control = self.level / max(1 + self._treated_weight * max(lift, -1.0), _ALL_BUT_ZERO)
        changes = control - self.level, control * (1 + lift) - self.level
        of_control, of_treated = (
            self.relation.relative_change(change, self.level) for change in changes
        )
        return 1 + of_control, 1 + of_treated

    def of_lift(self, lift: float) -> float:
        control, treated = (self.relation.factor(own, self.level) for own in self.ratios_at(lift))
        # This is (1 + L)^2 var c, in which only tau's part is adjusted for covariates.
        from_control = self.from_control * (1 + 2 * lift) + self.control_variance * lift * lift
        return from_control * control + self.from_treated * treated


@dataclass(frozen=True, kw_only=True)
class GuardedVariance:
    """The cells' own variance, raised where they are thin or a large effect would make them so.

    Attributes
    ----------
    pooling_weight, hidden_share
        Those of `ThinCells`, or zero.
    skewness
        That of the units; None if the fit compares no means, so that no effect can skew it.
    units
        The harmonic mean n of the arms' randomized units.
    treated_share
        That arm's share of the variance of the plain difference.
    fewest_amounts
        The amounts in the arm that has fewer, and at most its randomized units.
    """

    own: UnpooledVariance
    pooled: PooledVariance
    pooling_weight: float
    hidden_share: float
    skewness: float | None
    units: float
    treated_share: float
    fewest_amounts: float

    def of_effect(self, effect: float) -> float:
        own, pooled = self.own.variance, self.pooled.of_effect(effect)
        factor, need = self._allocation_at_effect(effect), self._need_at_the_ends
        for_events = need * self._weight_at(factor)
        for_amounts = need * self._weight_at(SKEW_OF_SCALED_AMOUNTS * factor)
        return own + max(
            added_variance(own, pooled, self.pooling_weight, self.hidden_share),
            added_variance(own, pooled, for_events),
            added_variance(own, self._own_grown_to(effect), for_amounts),
        )

    def of_lift(self, lift: float) -> float:
        own, pooled = self.own.of_lift(lift), self.pooled.of_lift(lift)
        for_lift = self._weight_at(self._allocation_at_lift(lift))
        if not self._may_be_overstated(lift):
            for_lift *= self.pooling_weight
        return own + max(
            added_variance(own, pooled, self.pooling_weight, self.hidden_share),
            added_variance(own, pooled, for_lift),
        )

    def _allocation_at_effect(self, effect: float) -> float:
        """Return ``|d / m| / sqrt(8 n)``: the allocation factor if the effect is in the events."""
        share = self.pooled.relation.relative_change(effect, self.pooled.level)
        return abs(share) / math.sqrt(8 * self.units)

    def _allocation_at_lift(self, lift: float) -> float:
        """Return ``|L| / sqrt(2 n (1 + L))``: the same for ``tau - L c``."""
        control, treated = self.pooled.ratios_at(lift)
        if min(control, treated) <= 0:
            return math.inf
        return abs(treated - control) / math.sqrt(2 * self.units * control * treated)

    @cached_property
    def _need_at_the_ends(self) -> float:
        """Return up to 1 if the amounts are few, or if the estimate itself makes the arms thin."""
        control_mean, treated_mean = self.pooled.means
        factor = SKEW_OF_SCALED_AMOUNTS * self._allocation_at_effect(treated_mean - control_mean)
        for_few = (MANY_AMOUNTS - self.fewest_amounts) / (MANY_AMOUNTS - FEW_AMOUNTS)
        return max(min(for_few, 1.0), self._weight_at(factor))

    def _weight_at(self, allocation_factor: float) -> float:
        return 0.0 if self.skewness is None else pooling_weight(self.skewness, allocation_factor)

    def _may_be_overstated(self, lift: float) -> bool:
        """Tell whether the estimate lies further from zero than this lift, on the same side.

        Of equal arms, the lower one skews ``tau - L c``. It shows too little variance only when it
        is too low, and so overstates the lift.
        """
        control_mean, treated_mean = self.pooled.means
        return lift * (treated_mean - (1 + lift) * control_mean) > 0

    def _own_grown_to(self, effect: float) -> float:
        """Return the cells' own variance, with each arm's part grown to its mean at this effect.

        Each arm makes up the gap to the estimate by its share of that variance. After a large
        ratio one arm has nearly all of it, and pooling would halve what that arm shows.
        """
        (control_mean, treated_mean), relation = self.pooled.means, self.pooled.relation
        gap, control_share = effect - (treated_mean - control_mean), 1 - self.treated_share
        of_control = relation.factor_of_arm(0, -control_share * gap, control_mean)
        of_treated = relation.factor_of_arm(1, self.treated_share * gap, treated_mean)
        return self.own.variance * (control_share * of_control + self.treated_share * of_treated)


def guarded_variance(
    experiment: Experiment,
    fit: Fit,
    baseline: Baseline,
    own: UnpooledVariance,
    thin: ThinCells | None,
) -> GuardedVariance | None:
    """Return None if the cells are not thin, and no effect could make them so."""
    compares_means = fit.averaged is not None and 0 < fit.effect.se < math.inf
    if thin is None and not compares_means:
        return None
    outcome = baseline.measured.moments
    pooled = pooled_for_the_test(outcome)
    if thin is None:
        from_control, from_treated = _pooled_parts(own.variance, outcome, pooled)
        skewness = skewness_of_units(experiment, fit, outcome)
    else:
        (from_control, from_treated), skewness = thin.arm_variances(), thin.skewness
    treated_share = _treated_share_of_variance(outcome)
    amounts = Events.of(*experiment.from_origin, usual=0.0).counts
    return GuardedVariance(
        own=own,
        pooled=PooledVariance(
            from_control=from_control,
            from_treated=from_treated,
            # Covariates can only take from the control arm's part of tau, so c has at least that.
            control_variance=max(float(pooled.covariance[0, 0]), from_control),
            means=_arm_means(baseline, fit.effect.tau, treated_share),
            relation=MeanVarianceRelation.of(experiment, fit),
        ),
        pooling_weight=0.0 if thin is None else thin.pooling_weight,
        hidden_share=0.0 if thin is None else thin.hidden_share,
        skewness=skewness if compares_means else None,
        units=2 / (1 / outcome.units[0] + 1 / outcome.units[1]),
        treated_share=treated_share,
        fewest_amounts=min(*outcome.units, *amounts),
    )


def _arm_means(baseline: Baseline, tau: float, treated_share: float) -> tuple[float, float]:
    """Put the plain means tau apart, each moved by its share of the variance."""
    control, plain = float(baseline.control_mean.tau), baseline.difference.tau
    control -= (1 - treated_share) * (tau - plain)
    return control, control + tau


def _pooled_parts(variance: float, outcome: Moments, pooled: Moments) -> tuple[float, float]:
    """Return each arm's part of the pooled variance of tau, without another pass over the rows.

    Pooling is taken to change the `variance` of tau as it changes that of the plain difference.
    """
    before, after = outcome.difference_covariance[0, 0], pooled.difference_covariance[0, 0]
    if 0 < after < math.inf and before > 0:
        variance *= float(after / before)
    n0, n1 = outcome.units
    return variance * n1 / (n0 + n1), variance * n0 / (n0 + n1)


def _treated_share_of_variance(outcome: Moments) -> float:
    """Return ``v1 / (v0 + v1)`` for the variances of the arms' plain means."""
    control, treated = (float(outcome.block(z, z)[0, 0]) for z in (0, 1))
    return treated / (control + treated) if 0 < control + treated < math.inf else 0.5
