"""How an arm's variance grows with its mean, as the true effect moves that mean."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import log_ndtr, ndtr, ndtri

from partreat_py._inference.guard.constants import (
    MOST_INFLATION,
    NOISE_OF_A_QUARTER,
    SAMPLES_BEYOND,
)
from partreat_py._models.experiment import Experiment
from partreat_py._models.fit import Fit
from partreat_py._samples.sample import Sample


def _of_rate(ratio: float, rate: float) -> float:
    """Return ``p (1 - p)`` at `ratio` times a rate, over its value at that rate."""
    if not 0 < rate < 1:
        return 1.0
    return max(ratio * (1 - ratio * rate), 0.0) / (1 - rate)


def _of_amounts(ratio: float) -> float:
    """Return ``min(1, 2 r)`` for a mean of r times the known one, or ``min(r^2, 4 r)`` if r > 1.

    Near 1 this is the larger of what a shift and a ratio would give. Far from it, the change is
    taken to be in the share of zeros, which moves the variance in proportion.
    """
    return min(1.0, 2 * max(ratio, 0.0)) if ratio <= 1 else min(ratio * ratio, 4 * ratio)


@dataclass(frozen=True)
class MeanVarianceRelation:
    """How the variance of a rate, or else of amounts, follows their mean.

    Attributes
    ----------
    origin, weight
        Means count from the origin, and a change in one counts by the weight. At a weight of zero,
        the mean says nothing of the variance.
    span
        For a rate, the distance from the origin to its other value.
    is_modelled
        A model's influence values already have the fitted scale, so their ratio stops at 2.
    inflations
        How many times too low each arm's own variance may be, if its mean is larger than it shows.
    """

    origin: float = 0.0
    weight: float = 0.0
    span: float | None = None
    is_modelled: bool = False
    inflations: tuple[float, float] = (1.0, 1.0)

    @classmethod
    def of(cls, experiment: Experiment, fit: Fit) -> MeanVarianceRelation:
        if fit.averaged is None:
            return cls()
        if (rate := experiment.two_values) is not None:
            return cls(rate.usual, 1.0, span=rate.span)
        weight = min(map(_one_sidedness, experiment.from_origin))
        if fit.comparisons:
            return cls(experiment.origin, weight, is_modelled=True)
        return cls(experiment.origin, weight, inflations=_inflations(*experiment.from_origin))

    def factor(self, ratio: float, known: float) -> float:
        """Return the variance at `ratio` times a known mean, over the variance at that mean."""
        if self.span is not None:
            return _of_rate(ratio, (known - self.origin) / self.span)
        return _of_amounts(min(ratio, 2.0) if self.is_modelled else ratio)

    def relative_change(self, change: float, known: float) -> float:
        """Return a change in a known mean as a share of it."""
        distance = known - self.origin
        return self.weight * change / distance if distance else 0.0

    def factor_of_arm(self, z: int, change: float, known: float) -> float:
        """Return the factor on the own variance of arm z, if its known mean changes so."""
        factor = self.factor(1 + self.relative_change(change, known), known)
        # The jump lies at the estimate, far from an interval's ends.
        return factor * self.inflations[z] if factor > 1 else factor


def _one_sidedness(arm: Sample) -> float:
    """Return ``min(2 s, 1)^2``, where s is the size of the mean over the mean size.

    So some refunds among purchases change nothing, and an outcome centred on the origin gets 0.
    """
    gross = arm.average(np.abs(arm.values))
    return min(2 * abs(arm.mean) / gross, 1.0) ** 2 if 0 < gross < np.inf else 1.0


def _inflations(control: Sample, treated: Sample) -> tuple[float, float]:
    """Return how many times each arm's variance is below what the logs of all amounts imply.

    An arm that lacks its large amounts has a low variance even for its low mean. Its logs hardly
    feel the lack, and those of the other arm not at all.
    """
    logs = LogSizes.of(control), LogSizes.of(treated)
    if min(own.count for own in logs) < 2:
        return 1.0, 1.0
    sd = math.sqrt(np.average([own.sd**2 for own in logs], weights=[own.count for own in logs]))

    def inflation(arm: Sample, amounts: int) -> float:
        with_zeros = (1 + lognormal_squared_cv(sd, amounts)) * arm.n / amounts - 1
        due = with_zeros * arm.mean * arm.mean
        return min(due / arm.variance, MOST_INFLATION) if due > arm.variance > 0 else 1.0

    return inflation(control, logs[0].count), inflation(treated, logs[1].count)


@dataclass(frozen=True)
class LogSizes:
    """The `count` of some non-zero outcomes, and the `median` and `sd` of their log sizes.

    The standard deviation is the one that the upper half implies, so tiny amounts add nothing.
    It is cut to what the top quarter allows, since a gap between two prices is no sign of a tail.
    """

    count: int
    median: float
    sd: float

    @classmethod
    def of(cls, sample: Sample) -> LogSizes:
        is_amount = sample.values != 0
        if not is_amount.any():
            return cls(0, math.nan, math.nan)
        logs = Sample.from_points(
            np.log(np.abs(sample.values[is_amount])), sample.counts[is_amount]
        )
        sd = min(_sd_above(logs, 0.5), NOISE_OF_A_QUARTER * _sd_above(logs, 0.75))
        return cls(logs.n, logs.median, sd)

    def chance_of_any_beyond(self, size: float) -> float:
        """Bound the chance that any of `count` lognormal amounts exceeds a large `size`."""
        # Amounts that are all the same, or none at all, lead one to expect no larger one.
        if not self.sd > 0:
            return 0.0
        return self.count * float(ndtr((self.median - math.log(size)) / self.sd))


def _sd_above(logs: Sample, level: float) -> float:
    """Return the standard deviation of normal values that exceed this quantile by as much.

    For the standard normal and its quantile z, the mean square of that excess is
    ``(1 + z^2) (1 - level) - z phi(z)``.
    """
    z = float(ndtri(level))
    of_normal = (1 + z * z) * (1 - level) - z * math.exp(-z * z / 2) / math.sqrt(2 * math.pi)
    excess = np.maximum(logs.values - logs.quantile(level), 0)
    return math.sqrt(logs.average(excess * excess) / of_normal)


def lognormal_squared_cv(sd: float, count: int) -> float:
    """Return the variance over the squared mean that `count` lognormal amounts usually show.

    That is ``exp(s^2) Phi(z - 2 s) Phi(z) / Phi(z - s)^2 - 1`` for the sd s of their logs, once
    they are cut off at a normal score z that few such samples pass.
    """
    z = -ndtri(SAMPLES_BEYOND / count)
    logs = log_ndtr([z, z - sd, z - 2 * sd])
    return math.expm1(sd * sd + logs[0] - 2 * logs[1] + logs[2])
