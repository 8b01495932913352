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
# A quarter of a few dozen amounts often shows this many times too little of their spread.
_NOISE_OF_A_QUARTER = 1.4


@dataclass(frozen=True)
class LogSizes:
    """The `count` of some non-zero outcomes, and the `median` and `spread` of their log sizes.

    The spread is the standard deviation that the upper half implies, so tiny amounts add nothing.
    It is cut to what the top quarter allows, since a gap between two prices is no sign of a tail.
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
        spread = min(_spread_above(logs, 0.5), _NOISE_OF_A_QUARTER * _spread_above(logs, 0.75))
        return cls(logs.n, logs.median, spread)

    def chance_of_any_beyond(self, size: float) -> float:
        """Bound the chance that any of `count` lognormal amounts exceeds a large `size`."""
        # Amounts that are all the same, or none at all, lead one to expect no larger one.
        if not self.spread > 0:
            return 0.0
        return self.count * float(ndtr((self.median - math.log(size)) / self.spread))


def _spread_above(logs: Sample, level: float) -> float:
    """Return the standard deviation of normal values that exceed this quantile by as much.

    For the standard normal and its quantile z, the mean square of that excess is
    ``(1 + z^2) (1 - level) - z phi(z)``.
    """
    z = float(ndtri(level))
    of_normal = (1 + z * z) * (1 - level) - z * math.exp(-z * z / 2) / math.sqrt(2 * math.pi)
    excess = np.maximum(logs.values - logs.quantile(level), 0)
    return math.sqrt(logs.average(excess * excess) / of_normal)


def shown_variation(spread: float, count: int) -> float:
    """Return the variance over the squared mean that `count` lognormal amounts usually show.

    That is ``exp(s^2) Phi(z - 2 s) Phi(z) / Phi(z - s)^2 - 1`` for the spread s, once the amounts
    are cut off at a normal score z that few such samples pass.
    """
    z = -ndtri(_SAMPLES_BEYOND / count)
    logs = log_ndtr([z, z - spread, z - 2 * spread])
    return math.expm1(spread * spread + logs[0] - 2 * logs[1] + logs[2])
