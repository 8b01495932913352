"""Give a fit's effect and its lift the tests and intervals that suit its cells."""

from __future__ import annotations

import math
from dataclasses import replace

from partreat_py._base.effect import Effect
from partreat_py._base.score import Score
from partreat_py._inference.baseline import Baseline, Relation
from partreat_py._inference.guard.thin_cells import ThinCells
from partreat_py._inference.guard.variance_function import guarded_variance
from partreat_py._inference.lift_interval import (
    UnpooledVariance,
    VarianceFunction,
    fieller_test,
    tested_lift,
)
from partreat_py._inference.rate_interval import RateVariance
from partreat_py._models.experiment import Experiment
from partreat_py._models.fit import Fit


def scored(
    experiment: Experiment, fit: Fit, baseline: Baseline, relation: Relation
) -> tuple[Fit, Effect | None]:
    """Return the fit with its final errors, and its lift if the control mean is positive."""
    own = UnpooledVariance.of(fit.effect, baseline.control_mean, relation)
    thin = ThinCells.of(experiment, fit, baseline.measured.moments)
    guarded = fit if thin is None else thin.guarded(fit)
    effect, df = guarded.effect, fit.effect.df
    variance: VarianceFunction | None
    if _is_plain_rate(experiment, fit, baseline):
        # A rate's variance follows from its mean, so its test is a normal one.
        variance, df = _rate_variance(experiment), math.inf
    else:
        variance = guarded_variance(experiment, fit, baseline, own, thin)
    if variance is not None:
        # Two rates differ by at most one, though an adjusted estimate of that may not.
        most = max(abs(effect.tau), 1.0) if experiment.is_rate else math.inf
        effect = replace(effect, _score=Score(effect.tau, variance.of_effect, df, -most, most))
    # A part that is the whole effect, as the conversion of a rate is, gets the effect's test.
    parts = {
        name: effect if (part.tau, part.se) == (effect.tau, effect.se) else part
        for name, part in guarded.parts.items()
    }
    lift, mean = None, float(baseline.control_mean.tau)
    if mean > 0:
        least = -1.0 if _is_never_negative(experiment) else -math.inf
        test = fieller_test(effect.tau, mean, variance or own, df, least)
        lift = tested_lift(effect, mean, own, test)
    return replace(guarded, effect=effect, parts=parts), lift


def _is_never_negative(experiment: Experiment) -> bool:
    return bool(min(experiment.control.values[0], experiment.treated.values[0]) >= 0)


def _is_plain_rate(experiment: Experiment, fit: Fit, baseline: Baseline) -> bool:
    """Tell whether the fit is the difference of two binomial proportions."""
    is_adjusted = bool(baseline.measured.covariates or baseline.measured.absorbed)
    if fit.averaged is None or is_adjusted or experiment.has_design:
        return False
    return experiment.is_rate


def _rate_variance(experiment: Experiment) -> RateVariance:
    control, treated = experiment.control, experiment.treated
    events = [float(arm.counts[arm.values == 1].sum()) for arm in (control, treated)]
    return RateVariance((events[0], events[1]), (control.n, treated.n))
