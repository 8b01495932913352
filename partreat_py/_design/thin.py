"""How far a cell's own variance can be trusted.

A cell that happens to lack its large outcomes has both a low mean and a low variance, so an error
from its own variance is smallest where the estimate is worst. Cells of one size make up for each
other. Otherwise the harm grows with the skewness of the estimate.
"""

from __future__ import annotations

import math

import numpy as np
from scipy.special import stdtrit

from partreat_py._base.types import Floats

# At a skewness g, one end of Welch's 95% interval misses about 2.5% + 8.5% g of the time. So the
# cells' own variances serve up to the first of these, and are fully guarded from the second.
SLIGHT_SKEW, _PLAIN_SKEW = 0.1, 0.3
# A lift in the amounts makes arms three times as lopsided as a lift in their number, and a shift
# not at all. Real effects lie between, and twice is enough to cover the first.
SKEW_OF_SCALED_AMOUNTS = 2
# At half of the way, one end missed over 5% of the time with some 30 skewed amounts in an arm.
_PART_WAY = 0.6
# The variance of so few units says next to nothing.
_TOO_FEW_UNITS = 3
_SCARCE, _PLENTY = 100, 200


def lopsidedness(shares: Floats, units: Floats) -> float:
    """Return ``sum w^3 |1/n0^2 - 1/n1^2| / (sum w^2 (1/n0 + 1/n1))^1.5`` over the strata.

    This is the skewness of the difference in means if the units have a skewness of one. Each
    stratum has the share w, and a row of `units` with its n0 and n1.
    """
    control, treated = 1 / units[:, 0], 1 / units[:, 1]
    third = (shares**3 * np.abs(control**2 - treated**2)).sum()
    second = (shares**2 * (control + treated)).sum()
    return float(third / second**1.5)


def lopsidedness_of_arms(sizes: tuple[int, int]) -> float:
    """Return the same for two arms without strata."""
    return lopsidedness(np.ones(1), np.array([sizes], np.float64))


def cost_of_uneven_strata(shares: Floats, units: Floats) -> float:
    """Return the root of ``sum w^2 (1/n0 + 1/n1)`` over its value if all strata treated one share.

    This is the factor by which uneven shares lengthen the interval, if all units vary alike.
    """
    even = np.outer(units.sum(axis=1), units.sum(axis=0) / units.sum())
    as_they_are, if_even = (shares**2 @ (1 / counts).sum(axis=1) for counts in (units, even))
    return float(np.sqrt(as_they_are / if_even))


def lopsidedness_at_effect(share: float, units: tuple[int, int]) -> float:
    """Return ``|s| / sqrt(8 n)``, for an effect that is the share s of the pooled mean.

    If the effect is in the number of events, even equal arms of n units do not make up for each
    other, since one has more of the events. For unequal arms, n is their harmonic mean.
    """
    return float(abs(share) / np.sqrt(8 * _harmonic_mean(units)))


def lopsidedness_at_means(means: tuple[float, float], units: tuple[int, int]) -> float:
    """Return ``|L| / sqrt(2 n (1 + L))``: the same for ``tau - L c``, at means of the lift L."""
    control, treated = means
    if min(means) <= 0:
        return np.inf
    return abs(treated - control) / math.sqrt(2 * _harmonic_mean(units) * control * treated)


def _harmonic_mean(units: tuple[int, int]) -> float:
    return 2 / (1 / units[0] + 1 / units[1])


def thinness(skewness: float, lopsided: float) -> float:
    """Return 0 for well-filled cells, rising to 1 as the estimate's skewness goes from 0.1 to 0.3.

    The units' `skewness` counts as at least one: a few units give a noisy variance at any shape.
    """
    of_estimate = max(abs(skewness), 1.0) * lopsided
    return min(max((of_estimate - SLIGHT_SKEW) / (_PLAIN_SKEW - SLIGHT_SKEW), 0.0), 1.0)


def scarcity(amounts: float) -> float:
    """Return 1 up to 100 amounts in an arm, falling to 0 at 200.

    With more, a small estimate rules out any effect that would skew it.
    """
    return min(max((_PLENTY - amounts) / (_PLENTY - _SCARCE), 0.0), 1.0)


def added_variance(own: float, pooled: float, thin: float, hidden: float = 1.0) -> float:
    """Return ``thin max(own^0.4 pooled^0.6 - own, h (pooled - own), 0)``.

    A cell that lacks its large amounts still shows their scale, so part of the way to the pooled
    variance is enough. The `hidden` share h, which a cell may not show at all, is pooled in full.
    """
    if own >= pooled:
        return 0.0
    part_way = math.pow(max(own, 0.0), 1 - _PART_WAY) * math.pow(max(pooled, 0.0), _PART_WAY)
    return thin * max(part_way - own, hidden * (pooled - own))


def hidden_share(from_events: float, lopsided: float) -> float:
    """Return the larger of the events' share of the variance and ``3 lopsided^2``, at most 1.

    A cell without events shows nothing of their variance, and a few units may lie close together
    by chance. One small cell of n units has a squared lopsidedness of 1 / n.
    """
    return min(max(from_events, _TOO_FEW_UNITS * lopsided * lopsided), 1.0)


def relief_from_few_df(df: float, pooled_df: float) -> float:
    """Return ``(t(pooled_df) / t(df))^2`` for Student's 97.5% quantile t, and at most 1.

    The test allows for the few degrees of freedom of a small arm. The pooled variance has more.
    At levels below 95% this takes a little too much from it.
    """
    if pooled_df <= df:
        return 1.0
    return float(stdtrit(pooled_df, 0.975) / stdtrit(df, 0.975)) ** 2
