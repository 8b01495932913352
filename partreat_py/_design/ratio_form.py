"""Count a ratio of two sums from its usual value, so that a share and its complement mirror.

With Y a unit's numerator and D its denominator, the ratio is u plus that of ``Y - u D``, for any
origin u. For good sessions over all sessions u is 1, and ``Y - u D`` counts the bad ones. This
choice of u is ours.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from partreat_py._design.terms import RatioColumn, Units
from partreat_py._samples.events import Events
from partreat_py._samples.sample import Sample

DENOMINATORS, QUOTIENTS = RatioColumn("denominator"), RatioColumn("quotient")
# An engine counts a value exactly if so many units have it.
_SHARE_AT_A_BOUND = 0.01


@dataclass(frozen=True)
class RatioForm:
    """What the units' denominators, and their own quotients ``Y / D``, say of a ratio.

    Attributes
    ----------
    origin
        The quotient that most units have. Failing that, a share's nearer bound, and else zero.
    farthest
        The quotient that lies furthest from the origin.
    ratios, totals
        Each arm's ratio r, and its sum of D.
    counted
        Each arm's units that have a denominator.
    is_rate
        Whether it is a rate with absent units: all denominators but the zeros are equal, and the
        quotients have two values.
    is_mean
        Whether all units have one denominator, which makes the ratio the mean of the quotients.
    """

    origin: float
    farthest: float
    ratios: tuple[float, float]
    totals: tuple[float, float]
    counted: tuple[int, int]
    is_rate: bool
    is_mean: bool
    is_never_negative: bool

    @classmethod
    def of(cls, numerators: tuple[Sample, Sample], units: Units) -> RatioForm | None:
        """Return None if an arm has no ratio, as its denominators do not add up to over zero."""
        control, treated = units.samples_of(DENOMINATORS)
        if not (control.mean > 0 and treated.mean > 0):
            return None
        totals = control.n * control.mean, treated.n * treated.mean
        ratios = numerators[0].mean / control.mean, numerators[1].mean / treated.mean
        pooled_ratio = (ratios[0] * totals[0] + ratios[1] * totals[1]) / sum(totals)
        of_control, of_treated = map(_with_exact_ties, units.samples_of(QUOTIENTS))
        quotients, denominators = of_control.pooled_with(of_treated), control.pooled_with(treated)
        least, most = quotients.values[[0, -1]]
        events = Events.of(of_control, of_treated)
        origin = events.usual if events.are_exceptions else _nearer_bound(quotients, pooled_ratio)
        farthest = float(least if origin - least > most - origin else most)
        is_rate = (
            quotients.tie_counts[np.isin(quotients.values, (origin, farthest))].sum() == quotients.n
            and denominators.where(denominators.values != 0).is_constant
            # This fails if a unit has a numerator but no denominator.
            and math.isclose(quotients.mean, pooled_ratio)
        )
        return cls(
            origin,
            farthest,
            ratios,
            totals,
            (of_control.n, of_treated.n),
            is_rate,
            is_mean=denominators.is_constant,
            is_never_negative=all(arm.values[0] >= 0 for arm in numerators),
        )

    @property
    def outcome(self) -> RatioColumn | None:
        """The column that stands in for the numerator, if any does."""
        if self.is_mean:
            return QUOTIENTS
        return RatioColumn("difference", (self.origin, self.origin)) if self.origin else None

    @property
    def residuals(self) -> RatioColumn:
        """``Y - r D``, as whose mean the ratio varies."""
        return RatioColumn("difference", self.ratios)


def _nearer_bound(quotients: Sample, ratio: float) -> float:
    """Return a share's upper bound if the ratio is nearer to that than to zero, and else zero.

    The bound is 1 if no quotient passes that. In any other unit, it is the largest quotient if
    many units reach it. A share may have its sign changed.
    """
    sizes = quotients.values * np.sign(ratio)
    if sizes.min() < 0:
        return 0.0
    top = sizes.max()
    if top <= 1 and abs(ratio) > 0.5:
        return float(np.sign(ratio))
    at_top = quotients.tie_counts[np.isclose(sizes, top, rtol=1e-11, atol=0)].sum()
    is_bound = at_top >= max(_SHARE_AT_A_BOUND * quotients.n, 2)
    return to_twelve_digits(np.sign(ratio) * top) if is_bound and abs(ratio) > top / 2 else 0.0


def to_twelve_digits(quotient: float) -> float:
    """Keep twelve digits, so that 9.99 and ``3 * 9.99 / 3`` are one value."""
    return float(f"{quotient:.12g}")


def _with_exact_ties(quotients: Sample) -> Sample:
    values, is_tied = quotients.values.copy(), quotients.tie_counts > 1
    values[is_tied] = [to_twelve_digits(value) for value in values[is_tied]]
    return Sample.from_points(values, quotients.counts, quotients.widths)
