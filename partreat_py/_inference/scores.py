"""Give a fit's effect and its lift the tests and intervals that suit its cells."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

from partreat_py._base.effect import Effect
from partreat_py._base.score import Score
from partreat_py._inference.baseline import Baseline, Relation
from partreat_py._inference.noise import (
    Growth,
    Noise,
    OwnNoise,
    RateNoise,
    ThinNoise,
    growth_of_amounts,
    growth_of_rate,
    no_growth,
)
from partreat_py._inference.thin_cells import ThinCells
from partreat_py._models.experiment import Experiment
from partreat_py._models.fit import Fit


def scored(
    experiment: Experiment, fit: Fit, baseline: Baseline, relation: Relation
) -> tuple[Fit, Effect | None]:
    """Return the fit with its final errors, and its lift if the control mean is positive."""
    own = _own_noise(fit.effect, baseline.control_mean, relation)
    thin = ThinCells.of(experiment, fit, baseline.measured.moments)
    guarded = fit if thin is None else thin.guarded(fit)
    effect, df = guarded.effect, fit.effect.df
    noise: Noise = own
    if _is_plain_rate(experiment, fit, baseline):
        # A rate's variance follows from its mean, so its test is a normal one.
        noise, df = _rate_noise(experiment), math.inf
        score = Score(effect.tau, noise.of_effect, df, least=-1.0, most=1.0)
        effect = replace(effect, _score=score)
    elif thin is not None:
        noise = _thin_noise(experiment, fit, baseline, own, thin)
        effect = replace(effect, _score=Score(effect.tau, noise.of_effect, df))
    # A part that is the whole effect, as the conversion of a rate is, gets the effect's test.
    parts = {
        name: effect if (part.tau, part.se) == (effect.tau, effect.se) else part
        for name, part in guarded.parts.items()
    }
    lift, mean = None, float(baseline.control_mean.tau)
    if mean > 0:
        least = -1.0 if _is_never_negative(experiment) else -math.inf
        fieller = Score(float(effect.tau / mean), _LiftVariance(noise, mean), df, least)
        lift = _lift(effect, mean, own, fieller)
    return replace(guarded, effect=effect, parts=parts), lift


def _own_noise(effect: Effect, control_mean: Effect, relation: Relation) -> OwnNoise:
    """Return the noise that has the effect's own variance at 0, and the full one at its lift.

    An in-sample effect's error leaves out the noise of the sample's means, which vanishes with
    the effect. So that noise goes into the term in L.
    """
    covariance = relation.control_correlation * relation.se * control_mean.se
    if effect.tau and control_mean.tau:
        left_out = relation.se * relation.se - effect.se * effect.se
        covariance -= left_out / (2 * effect.tau / control_mean.tau)
    return OwnNoise(effect.se * effect.se, control_mean.se * control_mean.se, covariance)


def _is_never_negative(experiment: Experiment) -> bool:
    return bool(min(experiment.control.values[0], experiment.treated.values[0]) >= 0)


def _is_zero_or_one(experiment: Experiment) -> bool:
    arms = experiment.control, experiment.treated
    if experiment.is_ratio or any(arm.values.size > 2 for arm in arms):
        return False
    return all(value in (0, 1) for arm in arms for value in arm.values)


def _is_plain_rate(experiment: Experiment, fit: Fit, baseline: Baseline) -> bool:
    """Tell whether the fit is the difference of two binomial proportions."""
    is_adjusted = bool(baseline.measured.covariates or baseline.measured.absorbed)
    if fit.averaged is None or is_adjusted or experiment.has_design:
        return False
    return _is_zero_or_one(experiment)


def _rate_noise(experiment: Experiment) -> RateNoise:
    control, treated = experiment.control, experiment.treated
    events = [float(arm.counts[arm.values == 1].sum()) for arm in (control, treated)]
    return RateNoise((events[0], events[1]), (control.n, treated.n))


def _growth(experiment: Experiment, fit: Fit) -> Growth:
    if fit.averaged is None or not _is_never_negative(experiment):
        return no_growth
    return growth_of_rate if _is_zero_or_one(experiment) else growth_of_amounts


def _thin_noise(
    experiment: Experiment, fit: Fit, baseline: Baseline, own: OwnNoise, thin: ThinCells
) -> ThinNoise:
    control, treated = thin.arm_variances()
    of_control_mean = float(baseline.measured.moments.alike().covariance[0, 0])
    mean = float(baseline.control_mean.tau)
    return ThinNoise(
        own,
        thin.thinness,
        control,
        treated,
        max(of_control_mean, control),
        (mean, mean + fit.effect.tau),
        _growth(experiment, fit),
    )


@dataclass(frozen=True)
class _LiftVariance:
    """``var(tau - L c) / c^2``, which makes the score interval of ``tau / c`` Fieller's."""

    noise: Noise
    control_mean: float

    def __call__(self, lift: float) -> float:
        return self.noise.of_lift(lift) / self.control_mean / self.control_mean


def _lift(effect: Effect, control_mean: float, own: OwnNoise, score: Score) -> Effect:
    """Return the lift, with the delta method's error and what thin cells add to the effect's."""
    added = effect.se * effect.se - own.variance
    se = math.sqrt(max(own.of_lift(score.estimate) + added, 0.0)) / control_mean
    return Effect(max(score.estimate, score.least), se, df=effect.df, _score=score)
