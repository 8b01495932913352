"""An effect with its standard error, interval and p-value."""

from dataclasses import dataclass, field

import numpy as np

from partreat_py._base.interval_rule import ConfidenceInterval, IntervalRule
from partreat_py._base.score import Score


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
    >>> effect = Effect(tau=2.0, se=1.0)
    >>> round(effect.pvalue, 4), round(effect.confidence_interval(0.9).low, 3)
    (0.0455, 0.355)
    """

    tau: float
    se: float
    df: float = field(default=np.inf, kw_only=True, repr=False)
    # Set where the error depends on the true value: for a rate, a lift, and thin cells.
    _score: Score | None = field(default=None, kw_only=True, repr=False)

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

        Examples
        --------
        >>> [round(end, 2) for end in Effect(0.0, 1.0).confidence_interval()]
        [-1.96, 1.96]
        >>> round(Effect(0.0, 1.0).confidence_interval(alternative="greater").low, 2)
        -1.64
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
