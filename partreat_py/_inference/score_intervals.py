"""Give a fit's effect and its lift the tests and intervals that suit its cells."""

from __future__ import annotations

import math
from dataclasses import replace

from partreat_py._base.effect import Effect, ScoreTest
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
    effect, df, rate = guarded.effect, fit.effect.df, experiment.two_values
    # A part that is the whole effect, as the conversion of a rate is, gets the effect's test.
    whole = [n for n, own in guarded.parts.items() if (own.tau, own.se) == (effect.tau, effect.se)]
    variance: VarianceFunction | None
    if _is_binomial(experiment, fit, baseline):
        # A rate's variance follows from its mean, so its test is a normal one.
        variance, df = RateVariance.of(experiment, baseline), math.inf
    else:
        variance = guarded_variance(experiment, fit, baseline, own, thin)
    if variance is not None:
        # Two rates differ by at most their span, though an adjusted estimate of that may not.
        most = math.inf if rate is None else max(abs(effect.tau), abs(rate.span))
        test = ScoreTest(effect.tau, variance.of_effect, df, -most, most)
        se = test.implied_error() if baseline.has_no_variance else effect.se
        effect = replace(effect, se=se, _score=test)
    lift, mean = None, float(baseline.control_mean.tau)
    if mean > 0:
        least = -1.0 if experiment.is_never_negative else -math.inf
        test = fieller_test(effect.tau, mean, variance or own, df, least)
        lift = tested_lift(effect, mean, own, test)
    parts = guarded.parts | dict.fromkeys(whole[:1], effect)
    return replace(guarded, effect=effect, parts=parts), lift


def _is_binomial(experiment: Experiment, fit: Fit, baseline: Baseline) -> bool:
    """Tell whether the fit compares two proportions of independent units.

    Covariates and a design can learn nothing from an outcome without variance, so it counts too.
    """
    if fit.averaged is None or experiment.two_values is None:
        return False
    is_plain = not (baseline.measured.has_covariates or experiment.has_design)
    return is_plain or baseline.has_no_variance
