"""The rule that turns an estimate and its error into an interval and a p-value."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

from scipy.special import ndtr, ndtri, stdtr, stdtrit

from partreat_py._base.choices import ALTERNATIVES
from partreat_py._base.inputs import fraction, one_of


class ConfidenceInterval(NamedTuple):
    """The two ends of an interval."""

    low: float
    high: float


def _below(t: float, df: float) -> float:
    return float(ndtr(t) if df == math.inf else stdtr(df, t))


def _quantile(level: float, df: float) -> float:
    return float(ndtri(level) if df == math.inf else stdtrit(df, level))


@dataclass(frozen=True)
class IntervalRule:
    """A level, a side, and for an always-valid rule the `progress`: units over planned units.

    That rule is the asymptotic confidence sequence of Waudby-Smith et al. (2024). With a the
    error rate, doubled for one side, and ``x = progress (-2 ln a + ln(1 - 2 ln a))``, its
    half-width in errors is ``sqrt((1 + 1/x) ln((1 + x) / a^2))`` for two sides and
    ``sqrt(2 (1 + 1/x) ln(1 + sqrt(1 + x) / a))`` for one. Under a design it `uses_t`:
    the half-width is moved from the normal to Student's t.
    """

    level: float = 0.95
    alternative: str = "two-sided"
    progress: float | None = None
    uses_t: bool = False

    @classmethod
    def checked(cls, confidence_level: float, alternative: str) -> IntervalRule:
        level = fraction(confidence_level, "confidence_level")
        return cls(level, one_of(alternative, "alternative", ALTERNATIVES))

    def at_look(self, units: float, planned: float, *, has_design: bool) -> IntervalRule:
        """Return the always-valid rule for a look at so many of the planned units."""
        return replace(self, progress=units / planned, uses_t=has_design)

    @property
    def side(self) -> int:
        """The sign of the effects that are tested for; 0 for both."""
        return ALTERNATIVES[self.alternative]

    def _mixture(self, progress: float) -> tuple[float, float]:
        rate = (1 - self.level) * (2 if self.side else 1)
        # The tuning has no solution for rates near 1, and any value gives a valid sequence.
        logs = -2 * math.log(min(rate, 0.5))
        return rate, progress * (logs + math.log1p(logs))

    def critical(self, df: float = math.inf) -> float:
        """Return the interval's half-width in standard errors."""
        if self.progress is None:
            return _quantile(self.level if self.side else (1 + self.level) / 2, df)
        rate, x = self._mixture(self.progress)
        z = math.sqrt(2 * (1 + 1 / x) * math.log(abs(self.side) + math.sqrt(1 + x) / rate))
        return max(-_quantile(max(float(ndtr(-z)), 1e-100), df), z) if self.uses_t else z

    def always_valid_chi_square(self, statistic: float, df: int) -> float:
        """Return the p-value ``(1 + x)^(df / 2) exp(-statistic x / (2 (1 + x)))``, at most 1.

        This is the two-sided normal mixture in `df` dimensions.
        """
        assert self.progress is not None
        _, x = self._mixture(self.progress)
        return math.exp(min(df / 2 * math.log1p(x) - statistic * x / (2 * (1 + x)), 0.0))

    def interval(self, tau: float, se: float, df: float) -> ConfidenceInterval:
        margin = se * self.critical(df)
        return ConfidenceInterval(
            -math.inf if self.side < 0 else tau - margin,
            math.inf if self.side > 0 else tau + margin,
        )

    def pvalue(self, tau: float, se: float, df: float) -> float:
        """Return the p-value of no effect; it is below 1 - level when the interval leaves out 0."""
        toward = self.side * tau if self.side else abs(tau)
        if se == 0:
            return float(toward <= 0)
        if self.progress is None:
            return _below(-toward / se, df) * (1 if self.side else 2)
        z = -float(ndtri(_below(-toward / se, df))) if self.uses_t else toward / se
        if not self.side:
            return self.always_valid_chi_square(z * z, 1)
        _, x = self._mixture(self.progress)
        evidence = 2 * math.expm1(min(z * z * x / (2 * (1 + x)), 700.0)) * (z > 0)
        return 1 / max(evidence / math.sqrt(1 + x), 1.0)
