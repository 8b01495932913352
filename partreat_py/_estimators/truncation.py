"""The rule in the paper's appendix against large weights on sparse quantiles."""

import numpy as np

from partreat_py._base.errors import PartreatError
from partreat_py._base.remedy import Message, Option
from partreat_py._base.types import Floats, Mask


def is_excessive(weights: Floats, densities: Floats, m: int) -> Mask:
    """Tell which of `m` weights that sum to one are too large for the scale-free density there."""
    with np.errstate(divide="ignore", invalid="ignore"):
        excessive: Mask = weights / densities > np.log(np.log(m)) * m**0.25 / np.log(m)
    return excessive


def require_weight(total: float) -> float:
    """Return the sum of the weights, if it can be divided by."""
    if total == 0 or not np.isfinite(total):
        cause = (
            "The quantile weights sum to zero: the arms are too small or too tied to weight. "
            "Collect more observations, or use "
        )
        raise PartreatError(Message(cause, Option("method", "mean", call="estimate"), "."))
    return total
