"""The weighted average of quantile differences (waq): Algorithm 2 of the paper.

A quantile's weight is minus the second derivative of the control arm's log density there. Both
arms are stretched to m ranks, the size of the larger. The sandwich error is ours.
"""

import math

import numpy as np

from partreat_py._base.types import Floats
from partreat_py._density.adaptive import LogDensity
from partreat_py._estimators.equation import Polyline, information_se
from partreat_py._estimators.shift import Arms, Method, Settings, Shift, pooled_se
from partreat_py._estimators.truncation import is_excessive, require_weight
from partreat_py._estimators.weighted import known_weights_shift
from partreat_py._samples.sample import Sample


def waq_shift(arms: Arms, training: Arms, settings: Settings) -> Shift:
    """Weight the quantile differences of `arms` by the curvature of `training`'s log density."""
    fitted = LogDensity.of(training[0])
    m = max(arm.n for arm in arms)
    control, treated, source = (_stretched(arm, m) for arm in (*arms, training[0]))
    # Runs of ranks over which no arm changes value.
    ends = np.unique(np.concatenate([arm.ranks for arm in {control, treated, source}]))
    counts = ends - np.concatenate(([0.0], ends[:-1]))
    middles = ends - (counts - 1) / 2
    x, y = control.order_statistic(middles), treated.order_statistic(middles)
    at = x if source is control else source.order_statistic(middles)
    weights = Polyline(fitted.points, -fitted.second)(at)
    if settings.nonnegative:
        weights = np.maximum(weights, 0.0)
    weights = weights / require_weight(float((weights * counts).sum()))
    weights *= _share_kept(weights, counts, ends, arms)
    weights /= require_weight(float((weights * counts).sum()))

    tau = float((weights * counts * (y - x)).sum())
    n = arms[0].n + arms[1].n
    between = _weights_across_gaps(weights * counts, ends, min(arm.n for arm in arms))
    # A value's influence is the integral of the weight up to it.
    tables = [Polyline(v, _running_sum(between * (v[1:] - v[:-1]))) for v in (x, y)]
    if settings.information:
        se = information_se(-training[0].average(fitted.second), arms[1].n / n, n)
    else:
        runs = Sample(middles, counts)
        variances = runs.variance_of(tables[0].values), runs.variance_of(tables[1].values)
        se = pooled_se(variances, (arms[0].n, arms[1].n))
    return Shift(tau, se, lambda z, at: tables[z](at))


def _running_sum(terms: Floats) -> Floats:
    """Return zero, and then the sum up to each term."""
    return np.concatenate(([0.0], terms.cumsum()))


def _weights_across_gaps(masses: Floats, ends: Floats, smaller: int) -> Floats:
    """Average the weight over the levels at which each gap between runs could have fallen.

    Truncation zeroes the weights beside a wide gap, but not those that it would meet in another
    sample. Only the last few gaps, whose levels cannot move, are left to their neighbours.
    """
    m, at = ends[-1], ends[:-1]
    cumulative = Polyline(np.concatenate(([0.0], ends)), _running_sum(masses))
    reach = np.maximum((np.sqrt(2 * smaller * at * (m - at)) - 2 * m) / smaller, 1)
    weights: Floats = m * (cumulative(at + reach) - cumulative(at - reach)) / (2 * reach)
    return weights


def _stretched(arm: Sample, m: int) -> Sample:
    """Repeat the observations evenly to make `m`: rank i takes the ceiling of n i / (m + 1)."""
    if arm.n == m:
        return arm
    ranks = np.minimum(np.floor(arm.ranks * (m + 1) / arm.n), m)
    return arm.with_counts(np.diff(ranks, prepend=0.0))


def _share_kept(weights: Floats, counts: Floats, ends: Floats, arms: Arms) -> Floats:
    """Return the share of each run that the paper's truncation leaves.

    An observation beside too wide a gap goes, with every copy that stretching made of it.
    """
    m, sizes = int(ends[-1]), np.abs(weights)
    dropped, first_and_last = np.zeros((2, counts.size)), np.array((ends - counts + 1, ends))
    for arm in arms:
        first, last = np.ceil(arm.n * first_and_last / (m + 1))
        with np.errstate(divide="ignore", invalid="ignore"):
            densities = arm.mad * (1 / arm.n) / arm.gaps_around(first, last)
        dropped = np.maximum(dropped, is_excessive(sizes, densities, m) * math.ceil(m / arm.n))
    kept: Floats = np.maximum(1 - dropped.sum(axis=0) / counts, 0.0)
    return kept


WAQ = Method(
    "waq",
    adaptive=waq_shift,
    for_density=known_weights_shift,
    options=("split", "nonnegative", "density"),
    binned=True,
)
