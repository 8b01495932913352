"""What every estimate is held against: the control mean, the plain difference, and the tail's."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from partreat_py._base.diagnostic import Diagnostic
from partreat_py._base.effect import Effect
from partreat_py._base.types import Floats
from partreat_py._design.balance import imbalances
from partreat_py._design.moments import At
from partreat_py._estimators.classical import mean_shift
from partreat_py._estimators.shift import Settings
from partreat_py._estimators.tail import TAIL as TAIL_METHOD
from partreat_py._models.experiment import Experiment
from partreat_py._models.fit import Fit
from partreat_py._models.tail import fit_tail

# A share of a mean that is fewer errors than this above zero has no useful interval.
_CLEARLY_POSITIVE = 3.0
# Under the first number of clusters in an arm the interval is rough, under the second doubtful.
_FEW_CLUSTERS, _VERY_FEW_CLUSTERS = 20, 10


@dataclass(frozen=True, eq=False)
class Baseline:
    """All follow the design; only `tail` is adjusted for covariates.

    `sizes` counts each arm's rows, and `clusters` its clusters if there are any.
    """

    control_mean: Effect
    difference: Effect
    tail: Fit
    sizes: tuple[int, int]
    clusters: tuple[int, int] | None
    diagnostics: tuple[Diagnostic, ...]

    @classmethod
    def of(cls, experiment: Experiment) -> Baseline:
        control, settings, units = experiment.control, Settings(TAIL_METHOD), experiment.units
        _, measured = experiment.measured(settings.tail_share)
        moments = measured.moments
        if experiment.has_design or experiment.is_ratio:
            mean = Effect(measured.centre + moments.means[0, 0], moments.covariance[0, 0] ** 0.5)
            difference = moments.effect(np.eye(moments.difference.size)[0])
        else:
            mean = Effect(control.mean, math.sqrt(control.variance / control.n))
            plain = mean_shift(control, experiment.treated)
            difference = Effect(plain.tau, plain.se, df=plain.df)
        found = list(imbalances(measured)) if measured.covariates or measured.absorbed else []
        clusters = moments.units if units is not None and units.is_clustered else None
        if clusters and (fewest := min(*clusters, difference.df + 1)) < _FEW_CLUSTERS:
            message = (
                f"There are only {clusters[0]:,} control and {clusters[1]:,} treated clusters, "
                f"worth {difference.df:.0f} degrees of freedom, so the interval is wide and only "
                "roughly right. Confirm the p-value with randomization_test()."
            )
            found.append(Diagnostic("few_clusters", message, bool(fewest < _VERY_FEW_CLUSTERS)))
        tail = fit_tail(experiment, settings, np.random.default_rng(0))
        return cls(mean, difference, tail, moments.sizes, clusters, tuple(found))

    def relate(self, experiment: Experiment, fit: Fit) -> tuple[Effect | None, float | None]:
        """Return a fit's lift, and how many errors of their difference it lies from the tail's.

        With L the effect over the control mean c, the lift's variance is
        ``(var tau - 2 L cov(tau, c) + L^2 var c) / c^2``.
        """
        effect, mean, se = fit.effect, self.control_mean, fit.effect.se
        with_mean, apart = fit.control_correlation, None
        if with_mean is None:

            def features(z: int, y: Floats, at: At) -> Floats:
                return np.vstack((fit.influence(z, y, at), self.tail.influence(z, y, at)[0], y))

            moments = experiment.moments(features)
            spread, own = moments.spread, np.eye(moments.difference.size)[0]
            with_mean = moments.control_correlation(own, -1)
            # An in-sample effect also varies with the sample's means, which its error leaves out.
            if 0 < (reported := fit.tau_variance(spread)) < np.inf:
                se *= math.sqrt(spread[0, 0] / reported)
            apart = _errors_apart(
                Effect(effect.tau, se), self.tail, spread[np.ix_([0, -2], [0, -2])]
            )
        if not mean.tau > _CLEARLY_POSITIVE * mean.se:
            return None, apart
        share = float(effect.tau / mean.tau)
        variance = se * se - 2 * share * with_mean * se * mean.se + (share * mean.se) ** 2
        return Effect(share, math.sqrt(max(variance, 0.0)) / float(mean.tau), df=effect.df), apart


def _errors_apart(effect: Effect, tail: Fit, covariance: Floats) -> float | None:
    scale = math.sqrt(covariance[0, 0] * covariance[1, 1])
    errors = effect.se, tail.effect.se
    if not (0 < scale < np.inf and 0 < errors[1] < np.inf):
        return None
    noise = math.sqrt(max(errors[1] ** 2 - tail.allowance**2, 0.0))
    variance = errors[0] ** 2 + errors[1] ** 2 - 2 * covariance[0, 1] / scale * errors[0] * noise
    # Two estimates that are nearly one differ by more than their influence values show.
    return abs(effect.tau - tail.effect.tau) / max(math.sqrt(max(variance, 0.0)), max(errors) / 3)
