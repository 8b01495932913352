"""Give a fit's effect and its lift the tests and intervals that suit its cells."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

from partreat_py._base.effect import Effect
from partreat_py._base.interval_rule import IntervalRule
from partreat_py._base.score import Score
from partreat_py._design.moments import Moments
from partreat_py._design.thin import scarcity
from partreat_py._inference.baseline import Baseline, Relation
from partreat_py._inference.guard.mean_variance import MeanVarianceRelation
from partreat_py._inference.guard.thin_cells import (
    ThinCells,
    pooled_for_the_test,
    skewness_of_units,
)
from partreat_py._inference.guard.variance_function import (
    GuardedVariance,
    PooledVariance,
    RateVariance,
    UnpooledVariance,
    VarianceFunction,
)
from partreat_py._models.experiment import Experiment
from partreat_py._models.fit import Fit

_ROUNDING = 1e-9


def scored(
    experiment: Experiment, fit: Fit, baseline: Baseline, relation: Relation
) -> tuple[Fit, Effect | None]:
    """Return the fit with its final errors, and its lift if the control mean is positive."""
    own = _own_noise(fit.effect, baseline.control_mean, relation)
    thin = ThinCells.of(experiment, fit, baseline.measured.moments)
    guarded = fit if thin is None else thin.guarded(fit)
    effect, df = guarded.effect, fit.effect.df
    noise: VarianceFunction = own
    if _is_plain_rate(experiment, fit, baseline):
        # A rate's variance follows from its mean, so its test is a normal one.
        noise, df = _rate_noise(experiment), math.inf
    elif thin is not None or _may_thin_the_arms(fit):
        noise = _guarded_noise(experiment, fit, baseline, own, thin)
    if noise is not own:
        # Two rates differ by at most one, though an adjusted estimate of that may not.
        most = max(abs(effect.tau), 1.0) if experiment.is_rate else math.inf
        effect = replace(effect, _score=Score(effect.tau, noise.of_effect, df, -most, most))
    # A part that is the whole effect, as the conversion of a rate is, gets the effect's test.
    parts = {
        name: effect if (part.tau, part.se) == (effect.tau, effect.se) else part
        for name, part in guarded.parts.items()
    }
    lift, mean = None, float(baseline.control_mean.tau)
    if mean > 0:
        least = -1.0 if _is_never_negative(experiment) else -math.inf
        lift = _lift(effect, mean, own, _fieller(effect.tau, mean, noise, df, least))
    return replace(guarded, effect=effect, parts=parts), lift


def _own_noise(effect: Effect, control_mean: Effect, relation: Relation) -> UnpooledVariance:
    """Return the noise that has the effect's own variance at 0, and the full one at its lift.

    An in-sample effect's error leaves out the noise of the sample's means, which vanishes with
    the effect. So that noise goes into the term in L.
    """
    covariance = relation.control_correlation * relation.se * control_mean.se
    if effect.tau and control_mean.tau:
        left_out = relation.se * relation.se - effect.se * effect.se
        covariance -= left_out / (2 * effect.tau / control_mean.tau)
    return UnpooledVariance(
        effect.se * effect.se, float(control_mean.se * control_mean.se), float(covariance)
    )


def _is_never_negative(experiment: Experiment) -> bool:
    return bool(min(experiment.control.values[0], experiment.treated.values[0]) >= 0)


def _is_plain_rate(experiment: Experiment, fit: Fit, baseline: Baseline) -> bool:
    """Tell whether the fit is the difference of two binomial proportions."""
    is_adjusted = bool(baseline.measured.covariates or baseline.measured.absorbed)
    if fit.averaged is None or is_adjusted or experiment.has_design:
        return False
    return experiment.is_rate


def _rate_noise(experiment: Experiment) -> RateVariance:
    control, treated = experiment.control, experiment.treated
    events = [float(arm.counts[arm.values == 1].sum()) for arm in (control, treated)]
    return RateVariance((events[0], events[1]), (control.n, treated.n))


def _may_thin_the_arms(fit: Fit) -> bool:
    """Tell whether the fit compares means, so that a large effect can make even equal arms thin."""
    return fit.averaged is not None and 0 < fit.effect.se < math.inf


def _guarded_noise(
    experiment: Experiment,
    fit: Fit,
    baseline: Baseline,
    own: UnpooledVariance,
    thin: ThinCells | None,
) -> GuardedVariance:
    outcome, mean = baseline.measured.moments, float(baseline.control_mean.tau)
    alike = pooled_for_the_test(outcome)
    if thin is None:
        from_control, from_treated = _pooled_parts(own.variance, outcome, alike)
    else:
        from_control, from_treated = thin.arm_variances()
    pooled = PooledVariance(
        from_control=from_control,
        from_treated=from_treated,
        # Covariates can only take from the control arm's part of tau, so c has at least that.
        control_variance=max(float(alike.covariance[0, 0]), from_control),
        means=(mean, mean + fit.effect.tau),
        growth=MeanVarianceRelation.of(experiment, fit),
    )
    skewness = None
    if _may_thin_the_arms(fit):
        skewness = skewness_of_units(experiment, fit, outcome) if thin is None else thin.skewness
    return GuardedVariance(
        own=own,
        pooled=pooled,
        thinness=0.0 if thin is None else thin.thinness,
        hidden_share=0.0 if thin is None else thin.hidden_share,
        skewness=skewness,
        units=outcome.units,
        treated_share=_treated_share_of_variance(outcome),
        scarcity=scarcity(min(*outcome.units, _fewest_amounts(experiment, pooled.growth.origin))),
    )


def _fewest_amounts(experiment: Experiment, origin: float) -> float:
    """Count the outcomes other than the origin, in the arm that has fewer."""
    arms = experiment.control, experiment.treated
    return min(float(arm.counts[arm.values != origin].sum()) for arm in arms)


def _pooled_parts(variance: float, outcome: Moments, alike: Moments) -> tuple[float, float]:
    """Return each arm's part of the pooled variance of tau, without another pass over the rows.

    Pooling is taken to change the `variance` of tau as it changes that of the plain difference.
    """
    if 0 < alike.spread[0, 0] < math.inf and outcome.spread[0, 0] > 0:
        variance *= float(alike.spread[0, 0] / outcome.spread[0, 0])
    n0, n1 = outcome.units
    return variance * n1 / (n0 + n1), variance * n0 / (n0 + n1)


def _treated_share_of_variance(outcome: Moments) -> float:
    """Return ``v1 / (v0 + v1)`` for the variances of the arms' plain means."""
    control, treated = (float(outcome.block(z, z)[0, 0]) for z in (0, 1))
    return treated / (control + treated) if 0 < control + treated < math.inf else 0.5


@dataclass(frozen=True)
class _LiftVariance:
    """``var(tau - L c) / c^2``, which makes the score interval of ``tau / c`` Fieller's."""

    noise: VarianceFunction
    control_mean: float

    def __call__(self, lift: float) -> float:
        return self.noise.of_lift(lift) / self.control_mean / self.control_mean


def _fieller(
    tau: float, control_mean: float, noise: VarianceFunction, df: float, least: float
) -> Score:
    """Return the test of each lift.

    An adjusted effect can take away more than the whole control mean. That mean is then taken as
    large as the loss, which keeps the p-value and leaves an interval above -100%.
    """
    scale = max(control_mean, tau / least)
    return Score(float(tau / scale), _LiftVariance(noise, scale), df, least)


def _lift(effect: Effect, control_mean: float, own: UnpooledVariance, score: Score) -> Effect:
    """Return the lift, with the delta method's error and what thin cells add to the effect's."""
    added = effect.se * effect.se - own.variance
    se = math.sqrt(max(own.of_lift(score.estimate) + added, 0.0)) / control_mean
    if score.estimate <= score.least + _ROUNDING and not added:
        # At -100% the delta method sees next to no error, so take what the interval implies.
        rule = IntervalRule()
        se = min(score.interval(rule).high - score.least, 1.0) / rule.critical(score.df)
    return Effect(max(score.estimate, score.least), se, df=effect.df, _score=score)
