"""Find a single value that decides a total."""

import numpy as np

from partreat_py._samples.log_sizes import LogSizes
from partreat_py._samples.sample import Sample

# The largest of n heavy-tailed amounts often holds a tenth of their total, but seldom this share.
_DOMINANT = 0.3
# Among fewer amounts, one is bound to hold much.
_FEWEST = 30
# An alarm needs this share, and a value that the other amounts make as unlikely as this.
_DECISIVE, _UNLIKELY = 0.5, 0.002


def dominant_value(control: Sample, treated: Sample) -> tuple[int, float, float] | None:
    """Return the arm, the value and its share of the arm's total in size, if one dominates."""
    found = []
    for z, arm in enumerate((control, treated)):
        sizes = np.abs(arm.values)
        at = 0 if sizes[0] > sizes[-1] else -1
        total = arm.average(sizes) * arm.n
        if sizes[at] > _DOMINANT * total and arm.counts[sizes > 0].sum() >= _FEWEST:
            found.append((z, float(arm.values[at]), float(sizes[at] / total)))
    return max(found, key=lambda item: abs(item[1]), default=None)


def is_alarming(control: Sample, treated: Sample, value: float, share: float) -> bool:
    """Tell whether a dominant value is most of its arm's total, and out of line with the rest.

    Among a few dozen very skewed amounts, an ordinary one is sometimes half of the total.
    """
    if share <= _DECISIVE:
        return False
    both = control.pooled_with(treated)
    others = LogSizes.of(both.where(both.values != value))
    return others.chance_of_any_beyond(abs(value)) < _UNLIKELY
