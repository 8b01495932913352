"""Find a value that holds far more of a sample than a density allows."""

from dataclasses import dataclass

import numpy as np

from partreat_py._samples.sample import Sample

_LEAST_COUNT = 5
# A value stands out when it holds this share and dwarfs every other value...
_NOTABLE_SHARE, _DOMINANCE = 0.05, 3
# ...and one with this share is a point mass even among other common values.
_LARGE_SHARE = 1 / 3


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
