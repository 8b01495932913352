"""The delta method: from the moments of a numerator and a denominator to those of their ratio.

Everything that follows, from covariates to the tail's model and the lift, then treats the ratio as
it treats a mean.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.linalg import block_diag

from partreat_py._base.errors import PartreatError
from partreat_py._base.types import Floats
from partreat_py._design.moments import At, Moments, allocation_factor
from partreat_py._design.terms import SufficientStatistics

# A ratio's variance is a difference of sums. At this share of the numerator's, no digit is left.
_CANCELLED = 1e-12


def as_ratio(measured: SufficientStatistics, origin: float) -> SufficientStatistics:
    """Divide each term of the numerator by the denominator, the last outcome term, and drop that.

    With y and d an arm's means and r = y / d, the ratio varies as the mean of ``(Y - r D) / d``
    does (the delta method). The tail's terms are divided too, so that more orders of the same
    kind do not pass for an effect on the tail. The numerator comes as ``Y - u D``, so the `origin`
    u is added back as the centre.
    """
    moments, last = measured.moments, measured.outcome_terms - 1
    denominators = moments.means[:, last]
    if not (denominators > 0).all():
        raise PartreatError(
            "The denominator does not add up to more than zero in each arm, so there is no ratio. "
            "Check the column, or analyse the numerator by itself."
        )
    numerators = moments.means[:, :last].copy()
    numerators[:, 0] += measured.centre
    ratios = numerators / denominators[:, None]
    term_maps = [_linearised(measured, ratios[z], denominators[z]) for z in (0, 1)]
    maps = term_maps
    if measured.absorbed:
        # Category means serve as covariates, so they must be the same function in both arms.
        maps = [block_diag(own, np.mean(term_maps, axis=0), np.eye(1)) for own in term_maps]
    means = np.array([maps[z] @ moments.means[z] for z in (0, 1)])
    offsets = ratios - means[:, :last]
    means[:, :last] = ratios

    def features(z: int, y: Floats, at: At) -> Floats:
        assert measured.features is not None, "an engine keeps its rows"
        values: Floats = term_maps[z] @ measured.features(z, y, at)
        values[:last] += offsets[z, :, None]
        return values

    of_numerators = moments.arm_variances(np.eye(moments.difference.size)[0])
    of_ratio = moments.mapped_by_arm(maps[0], maps[1], means)
    of_ratio = _zero_if_cancelled(of_ratio, of_numerators / denominators**2)
    return replace(
        measured,
        moments=_pooled_by_denominator(of_ratio, denominators * moments.sizes),
        outcome_terms=last,
        features=features,
        centre=origin,
        denominator_events=_equivalent_count(moments, last),
    )


def _zero_if_cancelled(moments: Moments, of_numerators: Floats) -> Moments:
    """Give an arm with one price no variance at all, where rounding leaves some of either sign."""
    varies = np.ones(moments.means.shape)
    of_ratios = moments.arm_variances(np.eye(moments.difference.size)[0])
    varies[:, 0] = ~(of_ratios <= _CANCELLED * of_numerators) | np.isinf(of_ratios)
    return replace(moments, covariance=moments.covariance * np.outer(varies, varies))


def _pooled_by_denominator(moments: Moments, totals: Floats) -> Moments:
    """Split the units between the arms as the denominator's `totals` are, if that is less even.

    An arm with a tenth of the sessions has a tenth of the events, however many users it has. So it
    counts as W of all units. For its own variance V and G units, the pooled variance per unit is
    the mean of ``W V``, weighted by ``W (1 - 1 / G)``. This rule is ours.
    """
    effective_units = sum(moments.units) * totals / totals.sum()
    factor = allocation_factor(np.ones(1), effective_units[None])
    if not factor > moments.allocation_factor:
        return moments
    own = [moments.block(z, z) for z in (0, 1)]
    df = effective_units * (1 - 1 / np.array(moments.units))
    per_unit = sum(df[z] * effective_units[z] * own[z] for z in (0, 1)) / df.sum()
    pooled = moments.covariance + block_diag(
        *(per_unit / effective_units[z] - own[z] for z in (0, 1))
    )
    return replace(moments, pooled_covariance=pooled, allocation_factor=factor)


def _equivalent_count(moments: Moments, feature: int) -> float:
    """Return the lesser ``(mean / se)^2`` of the arms, which for rare events is their number."""
    variances = moments.arm_variances(np.eye(moments.difference.size)[feature])
    with np.errstate(divide="ignore"):
        return float(np.min(moments.means[:, feature] ** 2 / np.abs(variances)))


def _linearised(measured: SufficientStatistics, ratios: Floats, denominator: float) -> Floats:
    """Return one arm's ``(Y - r D) / d`` and its covariates, as combinations of the features."""
    last = measured.outcome_terms - 1
    matrix = np.eye(measured.outcome_terms + len(measured.covariates))
    matrix[:last, last] = -ratios
    matrix[:last] /= denominator
    return np.delete(matrix, last, axis=0)
