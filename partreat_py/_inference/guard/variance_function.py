"""The variance of an estimate as a function of the true effect, or of the true lift.

With c the control mean, `of_effect(d)` is the variance of tau if the effect is d, and `of_lift(L)`
that of ``tau - L c`` if the lift is L. The two are equal at zero, so an effect and its lift always
have one p-value.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

from partreat_py._design.thin import (
    SKEW_OF_SCALED_AMOUNTS,
    added_variance,
    lopsidedness_at_effect,
    lopsidedness_at_means,
    thinness,
)
from partreat_py._inference.guard.mean_variance import MeanVarianceRelation

# Enough to find a rate of one in a billion to nine digits.
_BISECTIONS = 60
# If the treated arm shows no variance, a lift of -100% would put the control mean at infinity.
_ALL_BUT_ZERO = 1e-12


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

    def of_effect(self, effect: float) -> float:
        return self.variance

    def of_lift(self, lift: float) -> float:
        """Return Fieller's ``var tau - 2 L cov(tau, c) + L^2 var c``."""
        return self.variance - 2 * lift * self.covariance + lift * lift * self.control_variance


@dataclass(frozen=True, kw_only=True)
class PooledVariance:
    """The noise P that the pooled variance gives, if it grows with each arm's mean.

    `from_control` and `from_treated` are the arms' parts of the variance of tau under no effect,
    and `control_variance` is that of c. `means` are c and ``c + tau``.
    """

    from_control: float
    from_treated: float
    control_variance: float
    means: tuple[float, float]
    growth: MeanVarianceRelation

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
        share = self.growth.relative_change(effect, self.level)
        control = max(1 - self._treated_weight * share, 0.0, -share)
        from_control = self.from_control * self.growth.factor(control, self.level)
        return from_control + self.from_treated * self.growth.factor(control + share, self.level)

    def ratios_at(self, lift: float) -> tuple[float, float]:
        """Put the arms at ``m / (1 + a L)`` and 1 + L times that; return each as a ratio to m."""
        control = self.level / max(1 + self._treated_weight * max(lift, -1.0), _ALL_BUT_ZERO)
        changes = control - self.level, control * (1 + lift) - self.level
        of_control, of_treated = (
            self.growth.relative_change(change, self.level) for change in changes
        )
        return 1 + of_control, 1 + of_treated

    def of_lift(self, lift: float) -> float:
        control, treated = (self.growth.factor(own, self.level) for own in self.ratios_at(lift))
        # This is (1 + L)^2 var c, in which only tau's part is adjusted for covariates.
        from_control = self.from_control * (1 + 2 * lift) + self.control_variance * lift * lift
        return from_control * control + self.from_treated * treated


@dataclass(frozen=True, kw_only=True)
class GuardedVariance:
    """The cells' own noise, raised where they are thin or where a large effect would make them so.

    A large effect thins the cells of the `units` by their `skewness`, which is None if that cannot
    happen. `treated_share` is that arm's share of the outcome's own variance.
    Without a `scarcity` of amounts, the effect's interval is guarded only for a large estimate.
    """

    own: UnpooledVariance
    pooled: PooledVariance
    thinness: float
    hidden_share: float
    skewness: float | None
    units: tuple[int, int]
    treated_share: float
    scarcity: float

    def of_effect(self, effect: float) -> float:
        own, pooled = self.own.variance, self.pooled.of_effect(effect)
        lopsided, weight = self._lopsidedness(effect), self._need_at_the_ends
        thin_by_events = weight * self._thinness_at(lopsided)
        thin_by_amounts = weight * self._thinness_at(SKEW_OF_SCALED_AMOUNTS * lopsided)
        return own + max(
            added_variance(own, pooled, self.thinness, self.hidden_share),
            added_variance(own, pooled, thin_by_events),
            added_variance(own, self._own_grown_to(effect), thin_by_amounts),
        )

    def of_lift(self, lift: float) -> float:
        own, pooled = self.own.of_lift(lift), self.pooled.of_lift(lift)
        lopsided = lopsidedness_at_means(self.pooled.ratios_at(lift), self.units)
        thin_by_lift = self._thinness_at(lopsided)
        if not self._may_be_overstated(lift):
            thin_by_lift *= self.thinness
        return own + max(
            added_variance(own, pooled, self.thinness, self.hidden_share),
            added_variance(own, pooled, thin_by_lift),
        )

    def _lopsidedness(self, effect: float) -> float:
        share = self.pooled.growth.relative_change(effect, self.pooled.level)
        return lopsidedness_at_effect(share, self.units)

    @cached_property
    def _need_at_the_ends(self) -> float:
        """Return up to 1 if amounts are scarce, or if the estimate itself makes the arms thin."""
        control_mean, treated_mean = self.pooled.means
        lopsided = SKEW_OF_SCALED_AMOUNTS * self._lopsidedness(treated_mean - control_mean)
        return max(self.scarcity, self._thinness_at(lopsided))

    def _thinness_at(self, lopsided: float) -> float:
        """Return the thinness of arms that a true value makes so lopsided."""
        return 0.0 if self.skewness is None else thinness(self.skewness, lopsided)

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
        (control_mean, treated_mean), growth = self.pooled.means, self.pooled.growth
        gap, control_share = effect - (treated_mean - control_mean), 1 - self.treated_share
        of_control = growth.factor_of_arm(0, -control_share * gap, control_mean)
        of_treated = growth.factor_of_arm(1, self.treated_share * gap, treated_mean)
        return self.own.variance * (control_share * of_control + self.treated_share * of_treated)


@dataclass(frozen=True)
class RateVariance:
    """Miettinen and Nurminen's (1985) variances for x0 events of n0 and x1 of n1.

    Each is binomial, at the rates that are most likely under the true value, times N / (N - 1).
    """

    events: tuple[float, float]
    sizes: tuple[int, int]

    def of_effect(self, effect: float) -> float:
        control = self._control_rate_at_effect(effect)
        return self._variance(control, control + effect, 1.0)

    def of_lift(self, lift: float) -> float:
        ratio = max(1 + lift, 0.0)
        control = self._control_rate_at_ratio(ratio)
        return self._variance(control, control * ratio, ratio)

    def _variance(self, control: float, treated: float, ratio: float) -> float:
        """Return the variance of ``p1 - ratio p0``."""
        n0, n1 = self.sizes
        binomial = treated * (1 - treated) / n1 + ratio * ratio * control * (1 - control) / n0
        return binomial * (n0 + n1) / (n0 + n1 - 1)

    def _control_rate_at_effect(self, d: float) -> float:
        """Return the p that maximises the likelihood of the rates p and ``p + d``.

        The log-likelihood is concave, so bisection on its slope finds it. The cubic's closed form
        loses its digits for rare events.
        """
        (x0, x1), (n0, n1) = self.events, self.sizes
        if d == 0:
            return (x0 + x1) / (n0 + n1)
        low, high = max(0.0, -d), min(1.0, 1 - d)
        for _ in range(_BISECTIONS):
            p = (low + high) / 2
            # The slope, times the two arms' p (1 - p).
            slope = (x0 - n0 * p) * (p + d) * (1 - p - d) + (x1 - n1 * (p + d)) * p * (1 - p)
            low, high = (p, high) if slope > 0 else (low, p)
        return (low + high) / 2

    def _control_rate_at_ratio(self, r: float) -> float:
        """Return the lesser root p of ``N r p^2 - (n1 r + x1 + n0 + x0 r) p + x0 + x1``."""
        (x0, x1), (n0, n1) = self.events, self.sizes
        a, b, c = (n0 + n1) * r, n1 * r + x1 + n0 + x0 * r, x0 + x1
        return 2 * c / (b + math.sqrt(max(b * b - 4 * a * c, 0.0)))
