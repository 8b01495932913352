"""Count the outcomes that differ from the usual one, such as the buyers among many zeros."""

from __future__ import annotations

import math
from dataclasses import dataclass

from partreat_py._samples.sample import Sample


@dataclass(frozen=True)
class Events:
    """An event is any outcome but the `usual` one, which is the larger arm's commonest.

    That is mostly a zero, but may be the top of a rating. If no outcome is repeated it is NaN,
    and all are events. `counts` has each arm's events, and `share` is theirs of all outcomes.
    """

    usual: float
    counts: tuple[float, float]
    share: float

    @classmethod
    def of(cls, control: Sample, treated: Sample) -> Events:
        larger = max(control, treated, key=lambda arm: arm.n)
        at = larger.tie_counts.argmax()
        usual = float(larger.values[at]) if larger.tie_counts[at] > 1 else math.nan
        counts = [float(arm.counts[arm.values != usual].sum()) for arm in (control, treated)]
        return cls(usual, (counts[0], counts[1]), sum(counts) / (control.n + treated.n))

    @property
    def are_exceptions(self) -> bool:
        """Whether most outcomes are the usual one."""
        return self.share < 0.5
