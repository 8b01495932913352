"""Choose a model from the data."""

from functools import reduce

import numpy as np

from partreat_py._base.diagnostic import Diagnostic
from partreat_py._models.additive import ADDITIVE
from partreat_py._models.fit import EffectModel
from partreat_py._models.means import MEANS, RATE
from partreat_py._models.two_part import TWO_PART
from partreat_py._samples.point_mass import (
    is_point_mass,
    is_zero_one,
    largest_point_mass,
    moves_in_steps,
)
from partreat_py._samples.sample import Sample


def choose_model(*arms: Sample) -> tuple[EffectModel, Diagnostic]:
    """Pick a model from the pooled outcomes alone; return it, and a note that says why."""
    pooled = reduce(Sample.pooled_with, arms)
    if all(arm.is_constant for arm in arms) and not is_zero_one(pooled):
        model, why = MEANS, "The outcome is constant within each arm, so the means are compared."
    else:
        model, why = _choose(pooled)
    return model, Diagnostic("model_choice", why)


def _choose(pooled: Sample) -> tuple[EffectModel, str]:
    if is_zero_one(pooled):
        return RATE, "The outcome is 0 or 1, so the effect is the difference in proportions."
    zero = np.flatnonzero(pooled.values == 0)
    many_zeros = bool(zero.size) and is_point_mass(pooled, int(zero[0]))
    # The two-part model itself compares the means of amounts that are mostly one value.
    is_handled = many_zeros and pooled.values.size > 1
    is_handled = is_handled and bool(largest_point_mass(pooled.where(pooled.values != 0)))
    is_coded_rate = pooled.values.size == 2 and not many_zeros
    if is_coded_rate or (moves_in_steps(pooled) and not is_handled):
        return MEANS, (
            "The outcome moves in steps or piles up on a few values, which leaves no density to "
            "learn, so the paper's estimators give way to the difference in means."
        )
    if many_zeros:
        share = pooled.counts[zero[0]] / pooled.n
        return TWO_PART, f"Picked the two_part model: {share:.1%} of all outcomes are exactly zero."
    return ADDITIVE, "Picked the additive model: zeros do not form a point mass."
