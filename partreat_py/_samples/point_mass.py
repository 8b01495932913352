"""Recognise outcomes that have no density: point masses, rates, counts and lists of prices."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from partreat_py._samples.sample import Sample

_LEAST_COUNT = 5
# A value stands out when it holds this share and dwarfs every other value...
_NOTABLE_SHARE, _DOMINANCE = 0.05, 3
# ...and one with this share is a point mass even among other common values.
_LARGE_SHARE = 1 / 3
# Two values with this share of the non-zero outcomes each make a score that is mostly their peaks.
# Lower would give up on rounded amounts, where the paper's estimators still gain.
_PEAK = 0.1
# Steps show through the kernel once they are about half its bandwidth, 2.83 sd n^(-1/7).
_COMMON, _HALF_BANDWIDTH = 0.02, 1.4


@dataclass(frozen=True)
class PointMass:
    """A value and the share of the observations that equal it."""

    value: float
    share: float

    def __str__(self) -> str:
        what = "zeros" if self.value == 0 else f"exactly {self.value:g}"
        return f"{self.share:.1%} of an arm's outcomes are {what}"


def is_point_mass(sample: Sample, at: int) -> bool:
    """Tell whether the value at index `at` is a point mass, not one step of a rounded scale."""
    counts = sample.tie_counts
    count = counts[at]
    if count < max(_LEAST_COUNT, _NOTABLE_SHARE * sample.n):
        return False
    others = np.delete(counts, at).max(initial=0.0)
    return bool(count >= _LARGE_SHARE * sample.n or count >= _DOMINANCE * others)


def largest_point_mass(*samples: Sample) -> PointMass | None:
    """Return the largest point mass in any of the samples."""
    found = [
        PointMass(float(sample.values[at]), float(sample.counts[at]) / sample.n)
        for sample in samples
        if is_point_mass(sample, at := int(sample.tie_counts.argmax()))
    ]
    return max(found, key=lambda mass: mass.share, default=None)


def is_zero_one(sample: Sample) -> bool:
    """Tell whether the outcomes are zeros and ones."""
    return np.array_equal(sample.values, (0, 1))


def moves_in_steps(sample: Sample) -> bool:
    """Tell whether several common values, zero aside, leave no density to learn."""
    counts = sample.tie_counts * (sample.values != 0)
    if counts.max() < _LEAST_COUNT:
        return False
    amounts = sample.counts[sample.values != 0].sum()
    if np.count_nonzero(counts >= max(_PEAK * amounts, _LEAST_COUNT)) >= 2:
        return True
    common = sample.values[counts >= max(_COMMON * amounts, _LEAST_COUNT)]
    if common.size < 2 or counts[np.isin(sample.values, common)].sum() < amounts / 2:
        return False
    low, high = sample.where(sample.values != 0).quantile((0.05, 0.95))
    sd = (high - low) / (2 * ndtri(0.95))
    return bool(np.median(np.diff(common)) > _HALF_BANDWIDTH * sd * (amounts / 2) ** (-1 / 7))
