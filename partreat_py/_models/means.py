"""The fits that are sums over rows: the difference in means, a rate's, and the tail estimate."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from partreat_py._base.diagnostic import Diagnostic
from partreat_py._base.effect import Effect
from partreat_py._base.types import Floats
from partreat_py._design.cuped import adjusted
from partreat_py._design.moments import At, Moments
from partreat_py._design.terms import SufficientStatistics
from partreat_py._estimators.classical import MEAN
from partreat_py._estimators.shift import Settings
from partreat_py._estimators.tail import TOP, full_weights, outcome_terms, shrunk
from partreat_py._models.adjusted_shift import adjusted_shift
from partreat_py._models.experiment import Experiment
from partreat_py._models.fit import EffectModel, Fit, single_effect

_NOT_JOINTLY = Diagnostic(
    "many_categories",
    "The covariates have too many combinations of categories to fetch, so they are adjusted for "
    "one after the other. The estimate is valid, but not quite that of least squares. For that, "
    "analyse fewer outcomes at a time, or merge categories.",
)
# A ratio of the top's own is noted at the usual level, unless the estimate is all but the mean.
_NOTABLE_Z, _SOME_GAIN = 1.96, 0.97


def fit_means(experiment: Experiment, settings: Settings, rng: np.random.Generator) -> Fit:
    """Compare the means, by least squares if there are covariates and no design."""
    is_in_memory = experiment.units is None or experiment.rows is not None
    if is_in_memory and not (experiment.has_design or experiment.is_ratio):
        # Several methods may come to the mean.
        shift, _, influence = experiment.memo.get(
            "mean", (), lambda: adjusted_shift(experiment, Settings(MEAN), rng)
        )
        fit = single_effect(Effect(shift.tau, shift.se, df=shift.df), influence)
        return replace(fit, averaged=np.asarray)
    _, measured = experiment.sufficient_statistics(settings.tail_share)
    notes: tuple[Diagnostic, ...] = ()
    if measured.jointly is not None:
        jointly = measured.jointly()
        measured, notes = (measured, (_NOT_JOINTLY,)) if jointly is None else (jointly, ())
    plain = np.eye(measured.outcome_terms)[0]
    terms, moments = adjusted(measured, plain, as_least_squares=not experiment.has_design)
    fit = linear_fit(measured, moments, terms[0], moments.effect(terms[0]))
    return replace(fit, diagnostics=notes)


def linear_fit(
    measured: SufficientStatistics, moments: Moments, weights: Floats, effect: Effect
) -> Fit:
    """Make the fit of a weighted sum of measured features."""

    def influence(z: int, y: Floats, at: At) -> Floats:
        assert measured.features is not None, "an engine keeps its rows"
        values = measured.features(z, y, at)
        used = weights[: len(values)]
        return np.asarray(used @ values - used @ moments.means[z, : len(values)], np.float64)

    return replace(
        single_effect(effect, influence),
        control_correlation=moments.control_correlation(weights, 0),
        moments=moments.mapped(np.array([weights, weights])),
        averaged=np.asarray,
    )


MEANS = EffectModel("none", fit_means, "", is_linear=True, takes_point_masses=True)


def fit_rate(experiment: Experiment, settings: Settings, rng: np.random.Generator) -> Fit:
    """Compare the shares of ones, and give the result the two-part model's fields."""
    fit = fit_means(experiment, settings, rng)
    # Of tau, the two parameters and the two parts, those that are the difference in shares.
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


def fit_tail(experiment: Experiment, settings: Settings, rng: np.random.Generator) -> Fit:
    """Adjust the terms for covariates, then shrink the mean toward the tail's model."""
    tails, measured = experiment.sufficient_statistics(settings.tail_share)
    terms, moments = adjusted(measured, full_weights(tails))
    shrinkage = shrunk(tails, moments.mapped(terms), is_adjusted=bool(terms[:, len(terms) :].any()))
    weights = shrinkage.weights @ terms
    effect = Effect(float(weights @ moments.difference), shrinkage.se, df=moments.degrees(weights))
    notes: tuple[Diagnostic, ...] = ()
    if abs(shrinkage.top_z) > _NOTABLE_Z and shrinkage.gain < _SOME_GAIN:
        message = (
            f"The top {100 * settings.tail_share * TOP:g}% of amounts seem to move otherwise than "
            f"the rest of the tail (z = {shrinkage.top_z:.1f}). If the treatment could act on the "
            "very largest alone, rely on the difference in means."
        )
        notes = (Diagnostic("model_fit", message),)
    details = {"upper_cut" if tail.cuts[0] > 0 else "lower_cut": tail.cuts[0] for tail in tails}

    def averaged(y: Floats) -> Floats:
        values = [term.of(y) for term in outcome_terms(tails, 0.0)]
        return np.asarray(shrinkage.weights @ values, np.float64)

    return replace(
        linear_fit(measured, moments, weights, effect),
        quantile_map=None,
        details=details | {"weight": shrinkage.w},
        diagnostics=notes,
        bias_bound=shrinkage.bias_bound,
        widening=shrinkage.widening,
        uses_model=shrinkage.w > 0,
        averaged=averaged,
    )


TAIL = EffectModel(
    "tail",
    fit_tail,
    "the largest amounts change by roughly one ratio",
    sameness="roughly one ratio among the largest amounts",
    is_linear=True,
    takes_point_masses=True,
)
