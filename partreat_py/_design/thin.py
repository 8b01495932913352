"""How far a cell's own variance can be trusted.

A cell that happens to lack its large outcomes has both a low mean and a low variance, so an error
from its own variance is smallest where the estimate is worst. Cells of one size make up for each
other. Otherwise the harm grows with the skewness of the estimate.
"""

from __future__ import annotations

import numpy as np

from partreat_py._base.types import Floats

# At a skewness g, one end of Welch's 95% interval misses about 2.5% + 8.5% g of the time. So the
# cells' own variances serve up to the first of these, and are fully guarded from the second.
SLIGHT_SKEW, _PLAIN_SKEW = 0.1, 0.3


def lopsidedness(shares: Floats, units: Floats) -> float:
    """Return ``sum w^3 |1/n0^2 - 1/n1^2| / (sum w^2 (1/n0 + 1/n1))^1.5`` over the strata.

    This is the skewness of the difference in means if the units have a skewness of one. Each
    stratum has the share w, and a row of `units` with its n0 and n1.
    """
    control, treated = 1 / units[:, 0], 1 / units[:, 1]
    third = (shares**3 * np.abs(control**2 - treated**2)).sum()
    second = (shares**2 * (control + treated)).sum()
    return float(third / second**1.5)


def lopsidedness_at_effect(share: float, units: tuple[int, int]) -> float:
    """Return ``|s| / sqrt(8 n)``, for an effect that is the share s of the pooled mean.

    If the effect is in the number of events, even equal arms of n units do not make up for each
    other, since one has more of the events. For unequal arms, n is their harmonic mean.
    """
    return float(abs(share) / np.sqrt(8 * _harmonic_mean(units)))


def lopsidedness_at_lift(lift: float, units: tuple[int, int]) -> float:
    """Return ``|L| / sqrt(2 n (1 + L))``: the same for ``tau - L c`` at the lift L."""
    if lift <= -1:
        return np.inf
    return float(abs(lift) / np.sqrt(2 * _harmonic_mean(units) * (1 + lift)))


def _harmonic_mean(units: tuple[int, int]) -> float:
    return 2 / (1 / units[0] + 1 / units[1])


def thinness(skewness: float, lopsided: float) -> float:
    """Return 0 for well-filled cells, rising to 1 as the estimate's skewness goes from 0.1 to 0.3.

    The units' `skewness` counts as at least one: a few units give a noisy variance at any shape.
    """
    of_estimate = max(abs(skewness), 1.0) * lopsided
    return min(max((of_estimate - SLIGHT_SKEW) / (_PLAIN_SKEW - SLIGHT_SKEW), 0.0), 1.0)


def guarded_variance(own: float, pooled: float, thin: float) -> float:
    """Return ``own + thin max(pooled - own, 0)``."""
    return own + thin * max(pooled - own, 0.0)
