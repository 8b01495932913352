"""What every estimate is held against: the control mean, the plain difference, and the tail's."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from partreat_py._base.diagnostic import Diagnostic
from partreat_py._base.effect import Effect
from partreat_py._base.remedy import Message, Option
from partreat_py._base.types import Floats
from partreat_py._design.balance import imbalances
from partreat_py._design.moments import At
from partreat_py._design.terms import SufficientStatistics
from partreat_py._estimators.classical import mean_shift
from partreat_py._estimators.shift import Settings
from partreat_py._estimators.tail import TAIL as TAIL_METHOD
from partreat_py._inference.guard.small_samples import constant_outcome, uncertain_denominator
from partreat_py._models.experiment import Experiment
from partreat_py._models.fit import Fit
from partreat_py._models.means import fit_tail

# Under the first number of clusters in an arm the interval is rough, under the second doubtful.
_FEW_CLUSTERS, _VERY_FEW_CLUSTERS = 20, 10
# Strata that lengthen the interval by this factor waste half of the units.
_COSTLY_STRATA = 2**0.5
# A variance that is a difference of squares keeps only half the digits.
LEAST_RELATIVE_ERROR = 1e-6
# Every fit takes a generator, but the tail's draws nothing.
_UNUSED_RNG = np.random.default_rng(0)


class Relation(NamedTuple):
    """How a fit varies together with the baseline.

    An in-sample effect also varies with the sample's means, which its own error leaves out and
    `se` counts. `from_tail` is its distance from the tail estimate, in errors of their difference.
    """

    se: float
    control_correlation: float
    from_tail: float | None


@dataclass(frozen=True, eq=False)
class Baseline:
    """All follow the design; only `tail` is adjusted for covariates.

    The first feature of `measured` is the outcome. `clusters` counts each arm's, if there are any.
    The outcome `has_no_variance` if it is constant within each arm, or each cell of a design.
    """

    control_mean: Effect
    difference: Effect
    tail: Fit
    measured: SufficientStatistics
    clusters: tuple[int, int] | None
    diagnostics: tuple[Diagnostic, ...]
    has_no_variance: bool

    @property
    def sizes(self) -> tuple[int, int]:
        """Each arm's rows."""
        return self.measured.moments.sizes

    @classmethod
    def of(cls, experiment: Experiment) -> Baseline:
        settings = Settings(TAIL_METHOD)
        _, measured = experiment.sufficient_statistics(settings.tail_share)
        control_mean, difference = _textbook_means(experiment, measured)
        notes = [*imbalances(measured), *_uneven_strata(measured.moments.cost_of_strata)]
        notes += uncertain_denominator(measured)
        clusters = None
        if measured.moments.units != measured.moments.sizes:
            clusters = measured.moments.units
            notes += _few_clusters(clusters, difference.df)
        tail = fit_tail(experiment, settings, _UNUSED_RNG)
        has_no_variance = experiment.is_constant or _design_leaves_nothing(experiment, difference)
        notes += [constant_outcome(experiment)] if has_no_variance else []
        return cls(
            control_mean, difference, tail, measured, clusters, tuple(notes), has_no_variance
        )

    def relate(self, experiment: Experiment, fit: Fit) -> Relation:
        """Find how a fit varies together with the control mean and with the tail estimate."""
        if fit.control_correlation is not None:
            return Relation(fit.effect.se, fit.control_correlation, None)

        # Only an in-sample effect's error needs the parameters, and only a model has a rival.
        count = 1 if fit.gradient is None else 1 + len(fit.theta)
        has_rival = bool(fit.comparisons)

        def features(z: int, y: Floats, at: At) -> Floats:
            values = [*fit.influence(z, y, at)[:count], y]
            if has_rival:
                values.append(self.tail.influence(z, y, at)[0])
            return np.array(values)

        moments = experiment.moments(features)
        own, outcome, tail = 0, count, count + 1
        se, reported = fit.effect.se, fit.tau_variance(moments.difference_covariance)
        if 0 < reported < np.inf:
            se *= math.sqrt(moments.difference_covariance[own, own] / reported)
        correlation = moments.control_correlation(np.eye(moments.difference.size)[own], outcome)
        if not has_rival:
            return Relation(se, correlation, None)
        with_tail = moments.difference_covariance[[own, tail]][:, [own, tail]]
        from_tail = _errors_apart(Effect(fit.effect.tau, se), self.tail, with_tail)
        return Relation(se, correlation, from_tail)


def _textbook_means(
    experiment: Experiment, measured: SufficientStatistics
) -> tuple[Effect, Effect]:
    """Return the control mean and the difference in means, under the design but unadjusted."""
    if experiment.has_design or experiment.is_ratio:
        moments = measured.moments
        se = math.sqrt(max(moments.covariance[0, 0], 0.0))
        mean = Effect(measured.centre + moments.means[0, 0], se)
        return mean, moments.effect(np.eye(moments.difference.size)[0])
    control, plain = experiment.control, mean_shift(experiment.control, experiment.treated)
    mean = Effect(control.mean, math.sqrt(control.variance / control.n))
    return mean, Effect(plain.tau, plain.se, df=plain.df)


def _design_leaves_nothing(experiment: Experiment, difference: Effect) -> bool:
    """Tell whether the error under the design is zero, but for rounding."""
    if not experiment.has_design:
        return False
    of_rows = sum(arm.variance / arm.n for arm in experiment.residuals) ** 0.5
    of_design = difference.se * experiment.denominator_mean
    # Amounts in strata that lie far apart may truly leave very little.
    least = LEAST_RELATIVE_ERROR if experiment.two_values else LEAST_RELATIVE_ERROR**2
    return bool(of_design <= least * of_rows < np.inf)


def _uneven_strata(cost: float) -> Iterator[Diagnostic]:
    if cost > _COSTLY_STRATA:
        yield Diagnostic(
            "uneven_strata",
            "Some strata are split very unevenly, as at the start of a ramp-up. They count by "
            f"their full size, which makes the interval about {cost:.1f} times as long as if all "
            "had the same split. For a sharper answer on the other strata, keep only their rows.",
        )


def _few_clusters(clusters: tuple[int, int], df: float) -> Iterator[Diagnostic]:
    fewest = min(*clusters, df + 1)
    if fewest < _FEW_CLUSTERS:
        yield Diagnostic(
            "few_clusters",
            f"There are only {clusters[0]:,} control and {clusters[1]:,} treated clusters, "
            f"worth {df:.0f} degrees of freedom, so the interval is wide and only "
            "roughly right. Confirm the p-value with "
            + Message(Option("randomization_test()"), "."),
            severe=bool(fewest < _VERY_FEW_CLUSTERS),
        )


def _errors_apart(effect: Effect, tail: Fit, covariance: Floats) -> float | None:
    """Return ``|a - b| / sd(a - b)`` for an effect and the tail's, given their influences'.

    Only the correlation is taken from `covariance`. The tail's bias bound is no noise, and
    is correlated with nothing.
    """
    scale = math.sqrt(covariance[0, 0] * covariance[1, 1])
    own_se, tail_se = effect.se, tail.effect.se
    if not (0 < scale < np.inf and 0 < tail_se < np.inf):
        return None
    correlation = covariance[0, 1] / scale
    tail_noise = math.sqrt(max(tail_se**2 - tail.bias_bound**2, 0.0))
    variance = own_se**2 + tail_se**2 - 2 * correlation * own_se * tail_noise
    # Two estimates that are nearly one differ by more than their influence values show.
    sd = max(math.sqrt(max(variance, 0.0)), max(own_se, tail_se) / 3)
    return abs(effect.tau - tail.effect.tau) / sd
