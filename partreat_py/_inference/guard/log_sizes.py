"""How far an arm's amounts reach, judged by their logs, in which a few already show their shape."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import log_ndtr, ndtr, ndtri

from partreat_py._inference.guard.constants import NOISE_OF_A_QUARTER, SAMPLES_BEYOND
from partreat_py._samples.sample import Sample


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
