"""The difference in means, with a ratio assumed only among the largest amounts. It is ours.

Let c be where the tail begins and m the mean beyond it, both pooled. Replacing each y beyond c by
``c + m log(y / c)`` adds D to the plain difference U. A small ratio moves both alike on average,
but the logs vary far less. The estimate is ``U + w D`` with the w in [0, 1] that minimises
``var(U + w D) + w^2 B^2``, and that minimum is about the squared error. The bias bound B allows for
what the assumption may have got wrong. Negative amounts are mirrored.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from partreat_py._base.types import Floats
from partreat_py._design.moments import Moments
from partreat_py._design.terms import OUTCOME, Term
from partreat_py._estimators.shift import Method
from partreat_py._samples.sample import Sample

TAIL = Method("tail", binned=True, from_sums=True, own_model="tail", options=("tail_share",))

# A tail needs this many values, and this many due in the smaller arm, for m to mean anything.
_FEWEST, _FEWEST_IN_AN_ARM = 20, 4
# If one value holds this share of a tail, its outcomes are counts or capped, and no ratio fits.
_TIED = 0.25
# The top of a tail, in which a ratio of its own is looked for: by default the top 1% of amounts.
TOP = 0.1
# Each term of B^2 is a factor times the excess of a squared z over a threshold. A larger factor
# buys coverage where the tail's ratio is uneven, and a higher threshold keeps the gain and the
# test's size where there is no effect. They were set on the grid of docs/validation.md.
_UNEVEN = 0.035, 4.0
_DISAGREEING = 1.0, 9.0
_NOISY_MEAN = 3.0, 4.0
_OWN_TOP = 0.2, 1.2
# A short, heavy tail seldom shows its largest values, so its variance is raised by this over its
# length. More would cover better under large effects, and take the test's size below 4%.
_SHORT_TAIL = 6.0
# How far the smaller arm's log variance may be raised, times the root of its tail's length:
# further steadies a 90/10 split, and nearer respects arms that truly differ.
_POOLING_REACH = 6.0


@dataclass(frozen=True)
class Tail:
    """One side's largest amounts, and the top of those, in both arms together.

    `cuts` and `means` carry the side's sign. `cv` is the tail's standard deviation over m.
    """

    cuts: tuple[float, float]
    means: tuple[float, float]
    shares: tuple[float, float]
    cv: float

    @property
    def heaviness(self) -> float:
        """1 for a tail like that of amounts, and less for a lighter one."""
        return min(2 * self.cv, 1.0)

    @property
    def terms(self) -> tuple[Term, Term, Term]:
        """The excess over the cut, the log over it, and the log over the top's cut."""
        tail, top = (Term(OUTCOME, cut, beyond=True, in_logs=True) for cut in self.cuts)
        return Term(OUTCOME, self.cuts[0], math.copysign(1, self.cuts[0]), beyond=True), tail, top


def is_long_enough(count: float, sizes: tuple[int, int]) -> bool:
    """Tell whether a tail of so many values can be modelled in arms of these sizes."""
    return count >= max(_FEWEST, _FEWEST_IN_AN_ARM * sum(sizes) / min(sizes))


def find_tails(control: Sample, treated: Sample, share: float) -> list[Tail]:
    """Return the sides that have a tail long enough to model."""
    pooled, tails = control.pooled_with(treated), []
    arm_sizes = control.n, treated.n
    for sign in (1, -1):
        amounts = pooled.counts[sign * pooled.values > 0].sum()
        if not is_long_enough(amounts * share, arm_sizes):
            continue
        beyond = share * np.array([1, TOP]) * (amounts - 1)
        cuts = pooled.quantile((sign > 0) - sign * beyond / (pooled.n - 1))
        counts = _beyond(pooled, cuts)
        sizes = counts.sum(axis=1)
        if not is_long_enough(sizes[0] + 1, arm_sizes):
            continue
        if pooled.tie_counts[counts[0] > 0].max() > _TIED * sizes[0]:
            continue
        if not sizes[1]:
            cuts[1], counts[1], sizes[1] = cuts[0], counts[0], sizes[0]
        means = (counts * pooled.values).sum(axis=1) / sizes
        cv = float((counts[0] * (pooled.values / means[0] - 1) ** 2).sum() / sizes[0]) ** 0.5
        tails.append(Tail(_pair(cuts), _pair(means), _pair(sizes / pooled.n), cv))
    return tails


def _pair(values: Floats) -> tuple[float, float]:
    of_tail, of_top = values.tolist()
    return of_tail, of_top


def _beyond(sample: Sample, cuts: ArrayLike) -> Floats:
    """Count each value's observations that lie further from zero than a cut, in a row per cut."""
    cut = np.asarray(cuts)[..., None]
    # Rounding must not put some of the values that are tied with the cut beyond it.
    distances = np.copysign(1, cut) * (sample.values - cut) - 1e-12 * np.abs(cut)
    if sample.widths is None:
        return np.asarray(sample.counts * (distances > 0), np.float64)
    # Ties have no width, so they lie infinitely far to one side.
    with np.errstate(divide="ignore", invalid="ignore"):
        inside = np.minimum(np.fmax(0.5 + distances / sample.widths, 0.0), 1.0)
    return np.asarray(sample.counts * inside, np.float64)


def outcome_terms(tails: Sequence[Tail], centre: float) -> list[Term]:
    """Return the outcome less a centre, then each tail's three terms."""
    return [Term(OUTCOME, centre), *(term for tail in tails for term in tail.terms)]


def full_weights(tails: Sequence[Tail]) -> Floats:
    """Return the weights on `outcome_terms` that give U + D."""
    sides = ((-math.copysign(1, tail.cuts[0]), tail.means[0], 0.0) for tail in tails)
    return np.array([1.0, *(weight for side in sides for weight in side)])


@dataclass(frozen=True, eq=False)
class Shrinkage:
    """The estimate's weights on the terms, and its error, of which w B is the `bias_bound`.

    `top_z` tests that the top of a tail has the ratio of the rest. `gain` is the error over the
    plain difference's. `widening` is the factor on the error for a short tail.
    """

    weights: Floats
    se: float
    w: float
    bias_bound: float
    top_z: float
    gain: float
    widening: float


def shrunk(tails: Sequence[Tail], moments: Moments, *, is_adjusted: bool = False) -> Shrinkage:
    """Choose how far to rely on the tails, from the moments of `outcome_terms`."""
    full = full_weights(tails)
    plain = np.eye(full.size)[0]
    moments, change = _partly_pooled(moments, full, tails, is_adjusted), full - plain
    squared_bias, top_z = 0.0, 0.0
    for k, tail in enumerate(tails):
        # The outcome is the first feature, and each tail has three.
        own, z = _squared_bias_bound(tail, moments, 1 + 3 * k)
        squared_bias, top_z = squared_bias + own, max(top_z, z, key=abs)
    cost = moments.variance(change) + squared_bias
    w = (
        min(max(-float(plain @ moments.difference_covariance @ change) / cost, 0.0), 1.0)
        if cost > 0
        else 0.0
    )
    weights, bias_bound = plain + w * change, float(w * squared_bias**0.5)
    short = max((t.heaviness**2 / (t.shares[0] * sum(moments.sizes)) for t in tails), default=0)
    widening = math.sqrt(1 + w * _SHORT_TAIL * short)
    se = math.sqrt(moments.variance(weights) + bias_bound**2) * widening
    gain = se / (moments.variance(plain) ** 0.5 or 1.0)
    return Shrinkage(weights, se, float(w), bias_bound, top_z, gain, widening)


def _squared_bias_bound(tail: Tail, moments: Moments, first: int) -> tuple[float, float]:
    """Return one tail's B^2 and the z of its top.

    With L the difference in the mean log, the bias grows with the tail's effect m L if the ratio
    is uneven, and with the noise of m. D itself shows a bias once it is large, and so does a ratio
    in the top that differs from the whole tail's.
    """
    excess, logs, top_logs = np.eye(moments.difference.size)[first : first + 3]
    moved = tail.means[0] * logs
    change = moved - math.copysign(1, tail.cuts[0]) * excess
    top = top_logs / tail.shares[1] - logs / tail.shares[0]

    def variance_and_z(weights: Floats) -> tuple[float, float]:
        variance = moments.variance(weights)
        return variance, float(weights @ moments.difference) / (variance**0.5 or np.inf)

    of_moved, moved_z = variance_and_z(moved)
    of_change, change_z = variance_and_z(change)
    of_top, top_z = moments.variance(tail.means[1] * top_logs), variance_and_z(top)[1]
    noise = tail.cv**2 / (tail.shares[0] * sum(moments.sizes))
    total = (_penalty(_UNEVEN, moved_z) + noise * _penalty(_NOISY_MEAN, moved_z)) * of_moved
    total += _penalty(_DISAGREEING, change_z) * of_change
    return total + _penalty(_OWN_TOP, top_z) * of_top, top_z


def _penalty(rule: tuple[float, float], z: float) -> float:
    """Return ``factor max(z^2 - threshold, 0)``."""
    factor, threshold = rule
    return factor * max(z * z - threshold, 0.0)


def _partly_pooled(
    moments: Moments, full: Floats, tails: Sequence[Tail], is_adjusted: bool
) -> Moments:
    """Raise a small arm's covariance toward a large one's, at no less than its own scale.

    An arm that happens to lack its largest values has both a low mean and a low variance. Slopes
    suit the small arm best, so adjusted arms differ in scale and only the shape is borrowed.
    """
    small, sizes = int(moments.sizes[1] < moments.sizes[0]), moments.sizes
    own, other = (moments.block(z, z) * sizes[z] for z in (small, 1 - small))
    if not tails or not (of_other := full @ other @ full) > 0:
        return moments
    noise = max(tail.heaviness / (sizes[small] * tail.shares[0]) ** 0.5 for tail in tails)
    reach = math.exp(_POOLING_REACH * noise)
    ratio = float(full @ own @ full / of_other)
    factor = ratio if is_adjusted else min(max(ratio, 1.0), ratio * reach)
    return moments.partly_pooled(factor) if factor * other[0, 0] > own[0, 0] else moments
