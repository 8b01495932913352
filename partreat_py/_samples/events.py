"""Count the outcomes that differ from the usual one, such as the buyers among many zeros."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from partreat_py._samples.sample import Sample


@dataclass(frozen=True)
class Events:
    """An event is any outcome but the `usual` one, which is the commonest in both arms together.

    That is mostly a zero, but may be the top of a rating. If no outcome is repeated it is NaN,
    and all are events. `counts` has each arm's events, and `share` is theirs of all outcomes.
    """

    usual: float
    counts: tuple[float, float]
    share: float

    @classmethod
    def of(cls, control: Sample, treated: Sample, usual: float | None = None) -> Events:
        if usual is None:
            usual = _commonest(control.pooled_with(treated))
        counts = [float(arm.counts[arm.values != usual].sum()) for arm in (control, treated)]
        return cls(usual, (counts[0], counts[1]), sum(counts) / (control.n + treated.n))

    @property
    def are_exceptions(self) -> bool:
        """Whether most outcomes are the usual one."""
        return self.share < 0.5


def _commonest(sample: Sample) -> float:
    """Of equally common values take the nearest to zero, so that a change of sign mirrors it."""
    most = sample.tie_counts.max()
    values = sample.values[sample.tie_counts == most]
    return float(values[np.abs(values).argmin()]) if most > 1 else math.nan
