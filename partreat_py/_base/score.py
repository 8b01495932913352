"""A score test and its interval, in which each value is tried with the error that holds there."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

from partreat_py._base.interval_rule import ConfidenceInterval, IntervalRule

# A value this many steps from the estimate is as good as infinite.
_FAR = 2.0**60


@dataclass(frozen=True, eq=False)
class Score:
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
