"""What a model is, and what its fit returns."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass, field, replace

import numpy as np

from partreat_py._base.diagnostic import Diagnostic
from partreat_py._base.effect import Effect
from partreat_py._base.types import Floats
from partreat_py._design.moments import At, Features, Moments
from partreat_py._estimators.shift import Settings
from partreat_py._models.experiment import Experiment
from partreat_py._samples.sample import Sample

# As `Features`, with one value per outcome.
PerRow = Callable[[int, Floats, At], Floats]


@dataclass(frozen=True, eq=False)
class AlignedPair:
    """Two samples that the model says differ only in the given directions.

    `to_sample_scale` takes outcomes to the samples' scale, and to NaN if they are not among them. A
    direction is a function of the outcome; without any, the samples differ by a shift.
    """

    control: Sample
    treated: Sample
    to_sample_scale: PerRow
    directions: Callable[[Floats], Floats] | None = None


@dataclass(frozen=True, eq=False)
class Fit:
    """A fitted model.

    Attributes
    ----------
    influence, moments
        Each unit's influence on tau, then on each of `theta` and of `parts`; and its moments, if
        the fit has taken them. The error is the treated arm's mean influence less the control's.
    gradient
        That of tau in theta, for a model whose tau is in-sample and so varies with theta alone.
    quantile_map
        Takes a control quantile and its level to the treated quantile that the model implies.
    control_correlation
        That of tau with the control mean, if the fit knows it already.
    bias_bound, widening
        The part of the error that stands for bias, and the factor on it for a short tail.
    averaged
        The function of the outcome whose means tau compares, if there is one.
    unseen_variances, part_slopes
        What a few amounts fail to show of the variances of `values`; and the slope of each part in
        the parameter that stands in the same place.
    """

    effect: Effect
    theta: dict[str, float]
    covariance: Floats
    influence: Features
    quantile_map: Callable[[Floats, Floats], Floats] | None = None
    comparisons: tuple[AlignedPair, ...] = ()
    gradient: Floats | None = None
    parts: dict[str, Effect] = field(default_factory=dict)
    details: dict[str, float] = field(default_factory=dict)
    diagnostics: tuple[Diagnostic, ...] = ()
    control_correlation: float | None = None
    bias_bound: float = 0.0
    widening: float = 1.0
    uses_model: bool = True
    moments: Moments | None = None
    averaged: Callable[[Floats], Floats] | None = None
    unseen_variances: Floats | None = None
    part_slopes: tuple[float, ...] = ()

    @property
    def values(self) -> Floats:
        """The estimates, in the order of `influence`."""
        parts = (part.tau for part in self.parts.values())
        return np.array([self.effect.tau, *self.theta.values(), *parts])

    def tau_variance(self, covariance: Floats) -> float:
        """Return the variance that tau's error reports, given the covariance of `values`."""
        if self.gradient is None:
            return float(covariance[0, 0])
        theta = slice(1, 1 + len(self.theta))
        return float(self.gradient @ covariance[theta, theta] @ self.gradient)

    def with_values(self, values: Floats, covariance: Floats, df: float) -> Fit:
        """Replace the estimates and their covariance."""
        if self.unseen_variances is not None:
            covariance = covariance + np.diag(self.unseen_variances)
        end, errors = 1 + len(self.theta), np.sqrt(np.abs(np.diag(covariance))).tolist()
        se = (max(self.tau_variance(covariance), 0.0) + self.bias_bound**2) ** 0.5
        return replace(
            self,
            effect=Effect(float(values[0]), se, df=df),
            widening=1.0,
            theta=dict(zip(self.theta, values[1:end].tolist(), strict=True)),
            covariance=covariance[1:end, 1:end],
            parts={
                name: Effect(float(values[k]), errors[k], df=df)
                for k, name in enumerate(self.parts, end)
            },
        )


@dataclass(frozen=True, eq=False)
class EffectModel:
    """A model: how to fit it, and what to say of it.

    `assumption` completes "This assumes that", and is empty if nothing is assumed. `sameness`
    completes "The effect is not", and `alternatives` names what to try then: the first for
    positive outcomes, the second for any.
    """

    name: str
    fit: Callable[[Experiment, Settings, np.random.Generator], Fit]
    assumption: str
    _: KW_ONLY
    sameness: str = "what the model says at every quantile"
    alternatives: tuple[str, str] = ("another model", "another model")
    # What its score is learnt on, as the end of "quantile".
    scale: str = ""
    in_logs: bool = False
    # Whether zeros, and any other point mass, are modelled apart.
    takes_point_masses: bool = False
    # Whether it is a sum over rows: then it allows for a design itself, also in an engine.
    is_linear: bool = False
    # Whether it is fitted through a function h, and has a vector of parameters whatever its size.
    is_general: bool = False
    is_vector: bool = False
    # What it comes to with the difference in means as its method.
    by_means: EffectModel | None = None
    # Words for the rival of a shift or a ratio, with a place for the factor on the effect.
    rival: str = ""

    def fit_by_design(
        self, experiment: Experiment, settings: Settings, rng: np.random.Generator
    ) -> Fit:
        """Fit, and sum the influence values as the units were randomized.

        Under strata, rows are repeated or dropped to give both arms one mix of strata. Whole rows
        do that only roughly, so the fit takes one step along the stratified difference of its
        influence values.
        """
        rows = experiment.rows
        if self.is_linear or rows is None or not rows.has_design:
            return self.fit(experiment, settings, rng)
        balanced = experiment if rows.weights is None else Experiment.from_rows(rows)
        fit = self.fit(balanced, settings, rng)
        moments = rows.moments(fit.influence)
        if settings.method.tunes_to_size and rows.is_clustered and fit.effect.se > 0:
            settings = replace(
                settings, design_effect=moments.difference_covariance[0, 0] / fit.effect.se**2
            )
            fit = self.fit(balanced, settings, rng)
            moments = rows.moments(fit.influence)
        df = moments.degrees(np.eye(fit.values.size)[0])
        step = 0.0 if rows.weights is None else moments.difference
        return replace(
            fit.with_values(fit.values + step, moments.difference_covariance, df), moments=moments
        )


def single_effect(effect: Effect, influence: PerRow) -> Fit:
    """Make the fit whose one parameter is the effect itself."""
    return Fit(
        effect,
        {"shift": effect.tau},
        np.array([[effect.se]]) ** 2,
        lambda z, y, at: influence(z, y, at)[None].repeat(2, axis=0),
        lambda y, u: y + effect.tau,
    )
