"""Weighted averages of quantile differences (waq), with estimated or given weights.

In the paper's Algorithm 2, a quantile's weight is minus the second derivative of the control arm's
log density there. Both arms are stretched to m ranks, the size of the larger. The truncation of
large weights on sparse quantiles is from its appendix. The sandwich errors are ours.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from partreat_py._base.arrays import sorted_distinct
from partreat_py._base.errors import PartreatError
from partreat_py._base.remedy import Message, Option
from partreat_py._base.types import Floats, Mask
from partreat_py._density.adaptive import LogDensity
from partreat_py._density.known import known_density
from partreat_py._estimators.equation import Polyline, information_se, pooled_se
from partreat_py._estimators.quantiles import is_stepped, quantile_slope, ties_diagnostic
from partreat_py._estimators.shift import Arms, Method, Settings, Shift, se_from_influence
from partreat_py._samples.sample import Sample


def waq_shift(arms: Arms, training: Arms, settings: Settings) -> Shift:
    """Weight the quantile differences of `arms` by the curvature of `training`'s log density."""
    fitted = LogDensity.of(training[0])
    m = max(arm.n for arm in arms)
    control, treated, source = (_stretched(arm, m) for arm in (*arms, training[0]))
    # Runs of ranks over which no arm changes value.
    ends = sorted_distinct(np.concatenate([arm.ranks for arm in {control, treated, source}]))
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


def is_excessive(weights: Floats, densities: Floats, m: int) -> Mask:
    """Tell which of `m` weights that sum to one are too large for the scale-free density there."""
    with np.errstate(divide="ignore", invalid="ignore"):
        excessive: Mask = weights / densities > np.log(np.log(m)) * m**0.25 / np.log(m)
    return excessive


def require_weight(total: float) -> float:
    """Return the sum of the weights, if it can be divided by."""
    if total == 0 or not np.isfinite(total):
        cause = (
            "The quantile weights sum to zero: the arms are too small or too tied to weight. "
            "Collect more observations, or use "
        )
        raise PartreatError(Message(cause, Option("method", "mean", call="estimate"), "."))
    return total


@dataclass(frozen=True)
class QuantileWeights:
    """A weight of one on the levels: a continuous part, by its integral, and point masses."""

    cumulative: Callable[[Floats], Floats]
    masses: Mapping[float, float]

    def location(self, arm: Sample) -> tuple[float, Floats]:
        """Return the weighted average of an arm's quantiles, and each value's influence on it."""
        levels = np.append(0.0, arm.ranks) / arm.n
        centred = arm.values - arm.median
        average = float((np.diff(self.cumulative(levels)) * centred).sum())
        half, inner = 0.5 / arm.n, levels[1:-1]
        density = (self.cumulative(inner + half) - self.cumulative(inner - half)) / (2 * half)
        influence = np.append(0.0, (density * np.diff(arm.values)).cumsum())
        for level, mass in self.masses.items():
            average += mass * (float(arm.quantile(level)) - arm.median)
            share_above = ((levels[1:] - level) / np.diff(levels)).clip(0, 1)
            influence += mass * quantile_slope(arm, level) * share_above
        return arm.median + average, influence


def weighted_shift(control: Sample, treated: Sample, weights: QuantileWeights) -> Shift:
    """Return the weighted average of the quantile differences."""
    locations, influences = zip(*map(weights.location, (control, treated)), strict=True)
    stepped = any(is_stepped(arm, u) for arm in (control, treated) for u in weights.masses)
    return Shift(
        locations[1] - locations[0],
        se_from_influence(control, influences[0], treated, influences[1]),
        lambda z, y: np.interp(y, (control, treated)[z].values, influences[z]),
        diagnostics=(ties_diagnostic("a single quantile"),) if stepped else (),
    )


def _known_weights_shift(control: Sample, treated: Sample, settings: Settings) -> Shift:
    """Average the quantile differences with the efficient weights of `settings.density`."""
    known = known_density(settings.density)
    weights, masses = known.weights()
    if settings.nonnegative:
        weights, masses = np.maximum(weights, 0), {u: max(m, 0) for u, m in masses.items()}
    total = weights.sum() + sum(masses.values())
    levels = (known.levels[1:] + known.levels[:-1]) / 2
    cumulative = Polyline(levels, np.append(0.0, weights.cumsum()) / total)
    scaled = {level: mass / total for level, mass in masses.items()}
    shift = weighted_shift(control, treated, QuantileWeights(cumulative, scaled))
    if settings.information:
        n = control.n + treated.n
        return replace(shift, se=information_se(known.information, treated.n / n, n))
    return shift


WAQ = Method(
    "waq",
    adaptive=waq_shift,
    for_density=_known_weights_shift,
    options=("split", "nonnegative", "density"),
    binned=True,
)
