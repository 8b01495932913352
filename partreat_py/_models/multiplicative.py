"""The model in which the treatment multiplies every quantile by the same ratio."""

import numpy as np

from partreat_py._base.effect import Effect
from partreat_py._base.errors import PartreatError
from partreat_py._base.remedy import Message, Option
from partreat_py._base.types import Floats
from partreat_py._design.moments import At
from partreat_py._estimators.shift import Settings
from partreat_py._models.adjusted_shift import log_shift
from partreat_py._models.experiment import Experiment
from partreat_py._models.fit import EffectModel, Fit
from partreat_py._models.levels import level_effect
from partreat_py._samples.sample import Sample


def fit_multiplicative(experiment: Experiment, settings: Settings, rng: np.random.Generator) -> Fit:
    """Estimate the shift in logs, and what that ratio adds to the units of both arms."""
    arms = control, treated = experiment.control, experiment.treated
    _require_positive(control, treated)
    shift, comparison, on_log_ratio = log_shift(experiment, 1, settings, rng)
    n = control.n + treated.n
    tau, slope = level_effect(shift.tau, control.mean * control.n / n, treated.mean * treated.n / n)
    ratio = float(np.exp(shift.tau))
    # How tau moves with each arm's mean; the control arm's influence counts with a minus.
    by_mean = (1 - ratio) * control.n / n, (1 - 1 / ratio) * treated.n / n

    def influence(z: int, y: Floats, at: At) -> Floats:
        own = on_log_ratio(z, y, at)
        return np.array([slope * own + by_mean[z] * (y - arms[z].mean), ratio * own])

    return Fit(
        Effect(tau, slope * shift.se, df=shift.df),
        {"ratio": ratio},
        np.array([[ratio * shift.se]]) ** 2,
        influence,
        lambda y, u: y * ratio,
        (comparison,),
        gradient=np.array([slope / ratio]),
        details=shift.details,
        diagnostics=shift.diagnostics,
    )


def _require_positive(*arms: Sample) -> None:
    if min(arm.values[0] for arm in arms) > 0:
        return
    zeros = sum(int(arm.counts[arm.values == 0].sum()) for arm in arms)
    negatives = sum(int(arm.counts[arm.values < 0].sum()) for arm in arms)
    raise PartreatError(
        f"The multiplicative model needs positive outcomes, but there are {zeros:,} zeros and "
        f"{negatives:,} negative values. " + Message("Use ", Option("model", "two_part"), ".")
    )


MULTIPLICATIVE = EffectModel(
    "multiplicative",
    fit_multiplicative,
    "the treatment multiplies every quantile by the same ratio",
    sameness="the same ratio at every quantile",
    scale=" of the logs",
    in_logs=True,
    rival="If the treatment adds the same amount instead, the average effect is {}",
)
