"""How far an arm's amounts reach, judged by their logs, in which a few already show their shape."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import log_ndtr, ndtr, ndtri

from partreat_py._samples.sample import Sample

# One sample in ten holds an amount beyond the cut of `shown_variation`. With one in four, the
# interval of a fourfold effect in 24 very skewed pairs missed over 8% of the time.
_SAMPLES_BEYOND = 0.1


@dataclass(frozen=True)
class LogSizes:
    """The `count` of some non-zero outcomes, and the `median` and `spread` of their log sizes.

    The spread is the standard deviation that the upper half implies, so tiny amounts add nothing.
    """

    count: int
    median: float
    spread: float

    @classmethod
    def of(cls, sample: Sample) -> LogSizes:
        is_amount = sample.values != 0
        if not is_amount.any():
            return cls(0, math.nan, math.nan)
        logs = Sample.from_points(
            np.log(np.abs(sample.values[is_amount])), sample.counts[is_amount]
        )
        above = np.maximum(logs.values - logs.median, 0)
        return cls(logs.n, logs.median, math.sqrt(2 * logs.average(above * above)))

    def chance_of_any_beyond(self, size: float) -> float:
        """Return at most the chance that so many lognormal amounts hold one of this size."""
        if not self.spread > 0:
            return 0.0
        return self.count * float(ndtr((self.median - math.log(size)) / self.spread))


def shown_variation(spread: float, count: int) -> float:
    """Return the variance over the squared mean that `count` lognormal amounts usually show.

    That is ``exp(s^2) Phi(z - 2 s) Phi(z) / Phi(z - s)^2 - 1`` for the spread s, once the amounts
    are cut off at a normal score z that few such samples pass.
    """
    z = -ndtri(_SAMPLES_BEYOND / count)
    logs = log_ndtr([z, z - spread, z - 2 * spread])
    return math.expm1(spread * spread + logs[0] - 2 * logs[1] + logs[2])
