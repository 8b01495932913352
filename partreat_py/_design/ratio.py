"""Turn the moments of a numerator and a denominator into those of their ratio.

Everything that follows, from covariates to the tail's hedge and the lift, then treats the ratio as
it treats a mean.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.linalg import block_diag

from partreat_py._base.errors import PartreatError
from partreat_py._base.types import Floats
from partreat_py._design.moments import At
from partreat_py._design.terms import Measured


def as_ratio(measured: Measured) -> Measured:
    """Replace the first term by the ratio, and drop the denominator, the last outcome term.

    With y and d an arm's means and r = y / d, the ratio varies as the mean of ``(Y - r D) / d``
    does (the delta method). A change t in the numerator, shared evenly between the arms, changes
    the difference of the ratios by ``t (1 / d0 + 1 / d1) / 2``, so the tail's terms take that
    factor.
    """
    moments, last = measured.moments, measured.outcome_terms - 1
    denominators = moments.means[:, last]
    if not (denominators > 0).all():
        raise PartreatError(
            "The denominator does not add up to more than zero in each arm, so there is no ratio. "
            "Check the column, or analyse the numerator by itself."
        )
    ratios = (measured.centre + moments.means[:, 0]) / denominators
    term_maps = [_linearised(measured, ratios[z], denominators[z], denominators) for z in (0, 1)]
    maps = term_maps
    if measured.absorbed:
        # Category means serve as covariates, so they must be the same function in both arms.
        maps = [block_diag(own, np.mean(term_maps, axis=0), np.eye(1)) for own in term_maps]
    means = np.array([maps[z] @ moments.means[z] for z in (0, 1)])
    offsets = ratios - means[:, 0]
    means[:, 0] = ratios

    def features(z: int, y: Floats, at: At) -> Floats:
        assert measured.features is not None, "an engine keeps its rows"
        values: Floats = term_maps[z] @ measured.features(z, y, at)
        values[0] += offsets[z]
        return values

    return replace(
        measured,
        moments=moments.mapped_by_arm(maps[0], maps[1], means),
        outcome_terms=last,
        features=features,
        centre=0.0,
    )


def _linearised(
    measured: Measured, ratio: float, denominator: float, denominators: Floats
) -> Floats:
    """Return one arm's new terms, a row each, as combinations of the measured ones."""
    last = measured.outcome_terms - 1
    matrix = np.eye(measured.outcome_terms + len(measured.covariates))
    matrix[0, [0, last]] = 1 / denominator, -ratio / denominator
    matrix[1:last] *= np.mean(1 / denominators)
    return np.delete(matrix, last, axis=0)
