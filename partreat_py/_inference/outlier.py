"""Find a single value that decides a total."""

from typing import NamedTuple

import numpy as np

from partreat_py._inference.guard.mean_variance import LogSizes
from partreat_py._samples.sample import Sample

# The largest of n heavy-tailed amounts often holds a tenth of their total, but seldom this share.
_DOMINANT = 0.3
# Among fewer amounts, one is bound to hold much.
_FEWEST = 30
# An alarm needs this share, and a value that is this unlikely or this many times any other.
DECISIVE, _UNLIKELY, _TIMES_THE_NEXT = 0.5, 0.002, 20
# A code such as 999999 is also this many times the median, and has this many others to a copy.
_TIMES_THE_MEDIAN, _OTHERS_TO_A_COPY = 1000, 5


class Dominant(NamedTuple):
    """A value, its arm, and the share of that arm's total in size that its `copies` make up."""

    arm: int
    value: float
    copies: int
    share: float

    def in_words(self, whose: str) -> str:
        repeated = f" occurs {self.copies:,} times and" if self.copies > 1 else ""
        return (
            f"One value, {self.value:,.10g},{repeated} makes up {self.share:.0%} of {whose} total"
        )


def dominant_value(control: Sample, treated: Sample) -> Dominant | None:
    """Return the largest value that dominates its arm, if any does."""
    candidates = [_dominant_in(z, arm) for z, arm in enumerate((control, treated))]
    return max(filter(None, candidates), key=lambda own: abs(own.value), default=None)


def _dominant_in(z: int, arm: Sample) -> Dominant | None:
    sizes = np.abs(arm.values)
    at = 0 if sizes[0] > sizes[-1] else -1
    total, copies = arm.average(sizes) * arm.n, int(arm.tie_counts[at])
    if not copies * sizes[at] > _DOMINANT * total:
        return None
    value = float(arm.values[at])
    is_enough_alone = sizes[at] > _DOMINANT * total and arm.counts[sizes > 0].sum() >= _FEWEST
    # The copies of a top price, or the largest of a few amounts, may rightly hold most of a total.
    if is_enough_alone or _looks_like_a_code(value, copies, _amounts_but(value, arm)):
        return Dominant(z, value, copies, float(sizes[at] / total * copies))
    return None


def _amounts_but(value: float, sample: Sample) -> Sample:
    """Return the sizes of the other non-zero outcomes."""
    others = sample.where((sample.values != value) & (sample.values != 0))
    return Sample.from_points(np.abs(others.values), others.counts) if others.n else others


def _looks_like_a_code(value: float, copies: int, others: Sample) -> bool:
    if others.n < _OTHERS_TO_A_COPY * copies:
        return False
    return _dwarfs(value, others) and abs(value) > _TIMES_THE_MEDIAN * others.median


def _dwarfs(value: float, others: Sample) -> bool:
    return bool(abs(value) > _TIMES_THE_NEXT * others.values[-1])


def is_alarming(dominant: Dominant, control: Sample, treated: Sample) -> bool:
    """Tell whether a value is most of its arm's total, and out of line with both arms' others.

    Among a few dozen very skewed amounts, an ordinary one is sometimes half of the total.
    """
    if dominant.share <= DECISIVE:
        return False
    others = _amounts_but(dominant.value, control.pooled_with(treated))
    chance = LogSizes.of(others).chance_of_any_beyond(abs(dominant.value))
    return chance < _UNLIKELY or _dwarfs(dominant.value, others)
