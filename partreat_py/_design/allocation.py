"""What an uneven split of the units between the arms does to a difference in means.

In each formula a stratum has the share w of the rows, and n0 and n1 randomized units in its arms.
Both follow from the moments of a sum of independent means.
"""

import numpy as np

from partreat_py._base.types import Floats


def allocation_factor(shares: Floats, units: Floats) -> float:
    """Return ``sum w^3 |1/n0^2 - 1/n1^2| / (sum w^2 (1/n0 + 1/n1))^1.5`` over the strata.

    This is the skewness of the difference in means if the units have a skewness of one.
    """
    control, treated = 1 / units[:, 0], 1 / units[:, 1]
    third = (shares**3 * np.abs(control**2 - treated**2)).sum()
    second = (shares**2 * (control + treated)).sum()
    return float(third / second**1.5)


def allocation_factor_of_arms(sizes: tuple[int, int]) -> float:
    """Return the same for two arms without strata."""
    return allocation_factor(np.ones(1), np.array([sizes], np.float64))


def cost_of_uneven_strata(shares: Floats, units: Floats) -> float:
    """Return the root of ``sum w^2 (1/n0 + 1/n1)`` over its value if all strata treated one share.

    This is the factor by which uneven shares lengthen the interval, if all units vary alike.
    """
    even = np.outer(units.sum(axis=1), units.sum(axis=0) / units.sum())
    as_they_are, if_even = (shares**2 @ (1 / counts).sum(axis=1) for counts in (units, even))
    return float(np.sqrt(as_they_are / if_even))
