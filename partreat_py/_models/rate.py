"""Zeros and ones: the two-part model, of which only the difference in proportions is left."""

from dataclasses import replace

import numpy as np

from partreat_py._base.effect import Effect
from partreat_py._estimators.shift import Settings
from partreat_py._models.experiment import Experiment
from partreat_py._models.fit import Fit
from partreat_py._models.means import MEANS, fit_means


def fit_rate(experiment: Experiment, settings: Settings, rng: np.random.Generator) -> Fit:
    """Compare the shares of ones, and give the result the two-part model's fields."""
    fit = fit_means(experiment, settings, rng)
    effect, moved = fit.effect, np.array([[1.0], [1.0], [0.0], [1.0], [0.0]])
    if not experiment.has_design:
        effect = Effect(effect.tau, effect.se)
    return replace(
        fit,
        effect=effect,
        theta={"share_change": effect.tau, "ratio": 1.0},
        covariance=np.diag([effect.se**2, 0.0]),
        influence=lambda z, y, at: moved * fit.influence(z, y, at)[0],
        moments=None if fit.moments is None else fit.moments.mapped(moved * [1.0, 0.0]),
        part_slopes=(1.0, 0.0),
        quantile_map=None,
        parts={"conversion": effect, "amount": Effect(0.0, 0.0)},
    )


RATE = replace(MEANS, name="two_part", fit=fit_rate)
