"""The score interval of Miettinen and Nurminen, for a difference in proportions and its lift."""

import math
from dataclasses import dataclass

# Enough to find a rate of one in a billion to nine digits.
_BISECTIONS = 60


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
