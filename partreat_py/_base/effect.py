"""An effect with its standard error, interval and p-value."""

from dataclasses import dataclass, field

import numpy as np

from partreat_py._base.interval_rule import ConfidenceInterval, IntervalRule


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

    @property
    def pvalue(self) -> float:
        """Two-sided p-value of no effect."""
        return IntervalRule().pvalue(self.tau, self.se, self.df)

    def confidence_interval(
        self, confidence_level: float = 0.95, alternative: str = "two-sided"
    ) -> ConfidenceInterval:
        """Return the interval around `tau`.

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
        return IntervalRule.checked(confidence_level, alternative).interval(
            self.tau, self.se, self.df
        )


def read_effect(effect: Effect, rule: IntervalRule) -> dict[str, float | None]:
    """Return an effect's fields for JSON, which has no infinity."""
    numbers = effect.tau, effect.se, effect.df
    values = effect.tau, effect.se, *rule.interval(*numbers), rule.pvalue(*numbers)
    named = zip(("tau", "se", "ci_low", "ci_high", "pvalue"), values, strict=True)
    return {name: float(value) if np.isfinite(value) else None for name, value in named}
