"""The score interval of Miettinen and Nurminen (1985), for a difference in rates and its lift."""

from __future__ import annotations

from dataclasses import dataclass

from partreat_py._inference.baseline import Baseline
from partreat_py._models.experiment import Experiment

# Enough to find a rate of one in a billion to nine digits.
_BISECTIONS = 60


@dataclass(frozen=True)
class RateVariance:
    """The variances for x0 successes of n0 and x1 of n1. A success adds `span` to a `failure`.

    Each is binomial, at the rates that are most likely under the true value, times N / (N - 1).
    """

    successes: tuple[int, int]
    sizes: tuple[int, int]
    failure: float
    span: float

    @classmethod
    def of(cls, experiment: Experiment, baseline: Baseline) -> RateVariance:
        """Count the randomized units; of a ratio's, at most those that have a denominator."""
        assert experiment.two_values is not None
        low, high = sorted(experiment.two_values)
        n0, n1 = baseline.measured.moments.units
        if experiment.ratio is not None:
            n0, n1 = map(min, (n0, n1), experiment.ratio.form.counted)
        p0 = (baseline.control_mean.tau - low) / (high - low)
        p1 = p0 + baseline.difference.tau / (high - low)
        return cls((round(n0 * p0), round(n1 * p1)), (n0, n1), low, high - low)

    def of_effect(self, effect: float) -> float:
        return self._variance(1.0, effect / self.span)

    def of_lift(self, lift: float) -> float:
        return self._variance(1 + lift, lift * self.failure / self.span)

    def _variance(self, a: float, b: float) -> float:
        """Return the variance of ``span (p1 - a p0)``, if the true rates have ``p1 = a p0 + b``."""
        n0, n1 = self.sizes
        p0 = self._likeliest_control_rate(a, b)
        p1 = min(max(a * p0 + b, 0.0), 1.0)
        binomial = p1 * (1 - p1) / n1 + a * a * p0 * (1 - p0) / n0
        return binomial * (n0 + n1) / (n0 + n1 - 1) * self.span * self.span

    def _likeliest_control_rate(self, a: float, b: float) -> float:
        """Return the p that maximises the likelihood of the rates p and ``q = a p + b``.

        The log-likelihood is concave, so bisection on its slope finds it. The closed form loses
        its digits for rare events.
        """
        (x0, x1), (n0, n1) = self.successes, self.sizes
        if (a, b) == (1, 0):
            return (x0 + x1) / (n0 + n1)
        ends = sorted((-b / a, (1 - b) / a)) if a else (0.0, 1.0)
        low, high = (min(max(end, 0.0), 1.0) for end in ends)
        for _ in range(_BISECTIONS):
            p = (low + high) / 2
            q = a * p + b
            # The slope, times both arms' p (1 - p). Without `a`, the treated arm says nothing of p.
            slope = (x0 - n0 * p) * (q * (1 - q) if a else 1) + a * (x1 - n1 * q) * p * (1 - p)
            low, high = (p, high) if slope > 0 else (low, p)
        return (low + high) / 2
