"""An effect with its standard error, interval and p-value."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from partreat_py._base.interval_rule import ConfidenceInterval, IntervalRule

# A value this many steps from the estimate is as good as infinite.
_FAR = 2.0**60


@dataclass(frozen=True, eq=False)
class ScoreTest:
    """The statistic ``z(x) = (estimate - x) / sqrt(variance(x))`` for a true value x.

    The interval holds the x near the estimate with ``|z(x)| <= q``, and the p-value is that of
    ``z(0)``. The true value is known to lie between `least` and `most`.
    """

    estimate: float
    variance: Callable[[float], float]
    df: float = math.inf
    least: float = -math.inf
    most: float = math.inf

    def error(self, value: float) -> float:
        """Return the standard error that holds if this is the true value."""
        return math.sqrt(max(self.variance(value), 0.0))

    def pvalue(self, rule: IntervalRule) -> float:
        return rule.pvalue(self.estimate, self.error(0.0), self.df)

    def interval(self, rule: IntervalRule) -> ConfidenceInterval:
        q = rule.critical(self.df)
        return ConfidenceInterval(
            -math.inf if rule.side < 0 else self._end(-q),
            math.inf if rule.side > 0 else self._end(q),
        )

    def implied_error(self) -> float:
        """Return the error that the 95% interval's longer side implies."""
        rule = IntervalRule()
        return max(abs(end - self.estimate) for end in self.interval(rule)) / rule.critical(self.df)

    def is_bounded(self, rule: IntervalRule) -> bool:
        """Tell whether the test rejects all very large values."""
        far = _FAR * (1 + abs(self.estimate))
        return far > rule.critical(self.df) * self.error(far)

    def _end(self, q: float) -> float:
        """Solve ``x = estimate + q error(x)``, on the side of zero on which the test puts it."""
        from scipy.optimize import brentq

        side = math.copysign(1, q)
        limit = self.most if side > 0 else self.least

        def excess(value: float) -> float:
            """Return how far a value lies outside the interval."""
            return side * (value - self.estimate) - abs(q) * self.error(value)

        step = max(self.error(0.0), self.error(self.estimate)) or abs(self.estimate) or 1.0
        # The error may vanish at the estimate itself, which would then pass for the end.
        inside = self._within_limits(self.estimate + side * step * 1e-9)
        if excess(inside) >= 0:
            return inside
        if side * inside < 0:
            if excess(0.0) > 0:
                return float(brentq(excess, inside, 0.0, xtol=1e-13 * step))
            inside = 0.0
        reach = step
        while inside != limit and reach < _FAR * step:
            further = self._within_limits(inside + side * reach)
            if excess(further) > 0:
                return float(brentq(excess, inside, further, xtol=1e-13 * reach))
            inside, reach = further, 2 * reach
        return limit

    def _within_limits(self, value: float) -> float:
        return min(max(value, self.least), self.most)


@dataclass(frozen=True, eq=False)
class Effect:
    """An average effect in the outcome's units.

    Attributes
    ----------
    tau, se : float
        The estimate and its standard error.
    df : float
        Degrees of freedom of the interval and p-value; infinite for a normal one.

    Examples
    --------
    >>> from partreat_py import Effect
    >>> effect = Effect(tau=2.0, se=1.0)
    >>> low, high = effect.confidence_interval(0.9)
    >>> print(f"{low:.2f} to {high:.2f}, p = {effect.pvalue:.3f}")
    0.36 to 3.64, p = 0.046
    """

    tau: float
    se: float
    df: float = field(default=np.inf, kw_only=True, repr=False)
    # Set where the error depends on the true value: for a rate, a lift, and thin cells.
    _score: ScoreTest | None = field(default=None, kw_only=True, repr=False)

    @property
    def pvalue(self) -> float:
        """Two-sided p-value of no effect."""
        return pvalue_of(self, IntervalRule())

    def confidence_interval(
        self, confidence_level: float = 0.95, alternative: str = "two-sided"
    ) -> ConfidenceInterval:
        """Return the interval around `tau`.

        For a rate, a lift or an estimate from thin cells it is a score interval, whose ends lie
        at different distances from `tau`.

        Parameters
        ----------
        confidence_level : float
            The share of such intervals that hold the truth.
        alternative : {"two-sided", "greater", "less"}
            "greater" gives only a lower bound, and "less" only an upper one.

        Returns
        -------
        low, high : float
        """
        return interval_of(self, IntervalRule.checked(confidence_level, alternative))


def interval_of(effect: Effect, rule: IntervalRule) -> ConfidenceInterval:
    """Return an effect's interval, which need not be symmetric."""
    if effect._score is None:
        return rule.interval(effect.tau, effect.se, effect.df)
    return effect._score.interval(rule)


def pvalue_of(effect: Effect, rule: IntervalRule) -> float:
    """Return the p-value of no effect; it is below 1 - level when the interval leaves out 0."""
    if effect._score is None:
        return rule.pvalue(effect.tau, effect.se, effect.df)
    return effect._score.pvalue(rule)


def error_at(effect: Effect, value: float) -> float:
    """Return the standard error that holds if this is the true value."""
    return effect.se if effect._score is None else effect._score.error(value)


def is_symmetric(effect: Effect, rule: IntervalRule) -> bool:
    """Tell whether the interval is the textbook's, a multiple of `se` to either side."""
    textbook = rule.interval(effect.tau, effect.se, effect.df)
    return bool(np.allclose(interval_of(effect, rule), textbook, rtol=0, atol=1e-9 * effect.se))


def is_bounded(effect: Effect, rule: IntervalRule) -> bool:
    """Tell whether the data rule out very large values, as they may not for a lift."""
    return effect._score is None or effect._score.is_bounded(rule)


def read_effect(effect: Effect, rule: IntervalRule) -> dict[str, float | None]:
    """Return an effect's fields for JSON, which has no infinity."""
    values = effect.tau, effect.se, *interval_of(effect, rule), pvalue_of(effect, rule)
    named = zip(("tau", "se", "ci_low", "ci_high", "pvalue"), values, strict=True)
    return {name: float(value) if np.isfinite(value) else None for name, value in named}
