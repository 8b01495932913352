"""The model in which the treatment adds the same amount to every quantile."""

from dataclasses import replace

import numpy as np

from partreat_py._base.effect import Effect
from partreat_py._base.remedy import Message, Option
from partreat_py._estimators.shift import Settings
from partreat_py._models.adjusted_shift import adjusted_shift
from partreat_py._models.experiment import Experiment
from partreat_py._models.fit import EffectModel, Fit, single_effect
from partreat_py._models.means import MEANS


def fit_additive(experiment: Experiment, settings: Settings, rng: np.random.Generator) -> Fit:
    """Estimate the shift, which is the average effect."""
    shift, comparison, influence = adjusted_shift(experiment, settings, rng)
    return replace(
        single_effect(Effect(shift.tau, shift.se, df=shift.df), influence),
        comparisons=(comparison,),
        details=shift.details,
        diagnostics=shift.diagnostics,
    )


ADDITIVE = EffectModel(
    "additive",
    fit_additive,
    "the treatment adds the same amount at every quantile",
    sameness="the same amount at every quantile",
    alternatives=(
        Message(Option("model", "multiplicative")),
        Message(Option("model", "location_scale"), " or ", Option("model", "two_part")),
    ),
    by_means=replace(MEANS, name="additive"),
    rival="If the treatment multiplies instead, the average effect is {}",
)
