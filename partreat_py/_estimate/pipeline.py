"""From two arms and an `EstimatorSpec` to an `Estimate`."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from partreat_py._base.diagnostic import Diagnostic, warn_of
from partreat_py._base.effect import Effect, is_bounded
from partreat_py._base.errors import PartreatError
from partreat_py._base.interval_rule import IntervalRule
from partreat_py._base.remedy import Message, Option
from partreat_py._base.text import number
from partreat_py._estimate.result import Estimate
from partreat_py._estimate.spec import EstimatorSpec, make_spec
from partreat_py._inference.baseline import LEAST_RELATIVE_ERROR, Baseline
from partreat_py._inference.bootstrap import bootstrapped
from partreat_py._inference.diagnose import at_rounding, diagnose, disagreement
from partreat_py._inference.model_test import model_fit_pvalue
from partreat_py._inference.outlier import dominant_value, is_alarming
from partreat_py._inference.score_intervals import scored
from partreat_py._models.choice import choose_model
from partreat_py._models.experiment import Experiment
from partreat_py._models.fit import EffectModel, Fit

# Prices that were stored in single precision keep seven digits.
_SINGLE_PRECISION = 1e-7


def prepare(
    given: Experiment, spec: EstimatorSpec
) -> tuple[Experiment, EffectModel, tuple[Diagnostic, ...]]:
    """Settle the model, and make the samples that it and the method want."""
    model, notes = spec.model, given.notes
    if given.is_ratio:
        model = spec.model_of_a_ratio()
    elif model is None:
        chosen, why = choose_model(given.control, given.treated)
        model, notes = spec.adapted(chosen), (why, *notes)
    if given.is_constant and not (model.is_linear and given.two_values):
        raise _constant_error(given)
    experiment = given.binned(compressed=spec.compresses(model), by_sign=model.in_logs)
    if model.is_general and experiment.rows is not None and experiment.rows.covariates:
        raise PartreatError(
            "A general model takes no covariates. Use the additive, multiplicative or "
            "two_part model."
        )
    if spec.settings.information and given.has_design:
        raise PartreatError(
            Message("The paper's error is for independent units. Use ", Option("se", "robust"), ".")
        )
    return experiment, model, notes


# A single value may be too large to square; the estimates that it spoils are refused below.
@np.errstate(over="ignore", invalid="ignore")
def run(
    given: Experiment, spec: EstimatorSpec, baseline: Baseline | None = None
) -> tuple[Estimate, Fit, EffectModel]:
    """Fit, diagnose and package an estimate, without warning of anything.

    Several estimates of one experiment can share its `baseline`.
    """
    experiment, model, notes = prepare(given, spec)
    baseline = baseline or Baseline.of(given)
    if baseline.has_no_variance and not (model.is_linear and given.two_values):
        raise _constant_error(given)
    if experiment is given and spec.is_default_tail:
        fit = baseline.tail
    else:
        fit = model.fit_by_design(experiment, spec.settings, spec.rng)
    if spec.resamples:
        fit = bootstrapped(
            fit,
            model,
            experiment,
            spec.settings,
            spec.rng,
            count=spec.resamples,
            size=spec.resample_size,
            workers=spec.workers,
        )
    estimate = package(baseline, given, experiment, fit, spec.settings.method.name, model)
    notes += estimate.diagnostics + tuple(_outlier(given, spec, model))
    return replace(estimate, diagnostics=notes), fit, model


def package(
    baseline: Baseline,
    given: Experiment,
    experiment: Experiment,
    fit: Fit,
    method: str,
    model: EffectModel,
) -> Estimate:
    """Add the diagnostics, the lift and the difference in means to a fit."""
    # Correlations need no more than the binned arms.
    relation = baseline.relate(given.binned(by_sign=model.in_logs), fit)
    fit, lift = scored(experiment, fit, baseline, relation)
    effect = fit.effect
    _require_meaning(experiment, effect, method)
    model_pvalue = model_fit_pvalue(fit.comparisons, experiment.rows)
    notes = [*diagnose(experiment, fit, model, model_pvalue), *baseline.diagnostics]
    notes += at_rounding(experiment, effect, baseline)
    if fit.comparisons:
        for note in disagreement(fit, model, baseline.difference, relation.from_tail):
            if _adds_to(notes, note):
                notes.append(note)
    theta, errors = np.array(list(fit.theta.values())), np.sqrt(np.abs(np.diag(fit.covariance)))
    is_scalar = theta.size == 1 and not model.is_vector
    return Estimate(
        effect.tau,
        effect.se,
        df=effect.df,
        _score=effect._score,
        theta=float(theta[0]) if is_scalar else theta,
        theta_se=float(errors[0]) if is_scalar else errors,
        theta_names=tuple(fit.theta),
        theta_cov=fit.covariance,
        method=method,
        model=model.name,
        n_control=baseline.sizes[0],
        n_treated=baseline.sizes[1],
        difference_in_means=baseline.difference,
        parts=fit.parts,
        details=fit.details,
        model_pvalue=model_pvalue,
        diagnostics=tuple(notes),
        control_mean=float(baseline.control_mean.tau),
        lift=lift if lift is not None and is_bounded(lift, IntervalRule()) else None,
        _any_lift=lift,
        _widening=fit.widening,
        _has_covariates=baseline.measured.has_covariates,
        assumption=model.assumption if fit.uses_model else "",
        n_clusters=baseline.clusters,
    )


def _constant_error(experiment: Experiment) -> PartreatError:
    if experiment.is_ratio:
        return PartreatError(
            "The ratio is a fixed price, or differs from one only by rounding, so it has no "
            "error. Analyse the numerator by itself."
        )
    cause = "The outcome is constant within each arm, so no error can be estimated. "
    if not experiment.is_constant:
        cause = "The outcome does not vary under the design, so no error can be estimated. "
    remedy = Message(", and then use ", Option("method", "mean")) if experiment.two_values else ""
    return PartreatError(cause + "Check that this is the right column" + remedy + ".")


def _require_meaning(experiment: Experiment, effect: Effect, method: str) -> None:
    if experiment.ratio is not None and not experiment.is_constant:
        sd = max(arm.variance for arm in experiment.residuals) ** 0.5 / experiment.denominator_mean
        is_one_price = sd <= _SINGLE_PRECISION * abs(experiment.ratio.form.ratios[0])
        if is_one_price or effect.se <= LEAST_RELATIVE_ERROR * abs(effect.tau):
            raise _constant_error(experiment)
    if not (np.isfinite(effect.tau) and 0 < effect.se < np.inf):
        raise PartreatError(
            Message(
                f"Method {method} gives the effect {effect.tau:g} with standard error "
                f"{effect.se:g}, which means nothing: the outcomes it looks at are all tied, or "
                "too extreme to square. Use ",
                Option("model", "two_part"),
                " if many are zero, or another method.",
            )
        )


def _adds_to(notes: list[Diagnostic], new: Diagnostic) -> bool:
    """Tell whether a note is the first of its code, or graver than those before."""
    return all(new.severe and not old.severe for old in notes if old.code == new.code)


def _outlier(given: Experiment, spec: EstimatorSpec, model: EffectModel) -> Iterator[Diagnostic]:
    """Name a value that dominates its arm, and estimate without it."""
    dominant = dominant_value(given.control, given.treated)
    if dominant is None:
        return
    # A shift estimated from the bulk does not feel it, but the means shown beside it do.
    is_felt = model.is_linear or model.in_logs or model.is_general
    spec = replace(spec, model=model) if is_felt else make_spec(method="mean")
    what = "estimate" if is_felt and model.assumption else "difference in means"
    effect, without = _effect_without(given, dominant.value, spec), "there is no estimate"
    if effect is not None:
        tau, se = number(effect.tau, effect.se), number(effect.se, effect.se)
        without = f"the {what} is {tau} (se {se})"
    whose = f"the {('control', 'treated')[dominant.arm]} arm's"
    if given.is_ratio and given.origin:
        without += f". Values count from {given.origin:g} times the denominator"
    is_tail = spec.settings.method.own_model is not None
    yield Diagnostic(
        "outlier",
        f"{dominant.in_words(whose)}. Without it {without}. Check that it is real.",
        severe=is_tail and is_alarming(dominant, given.control, given.treated),
    )


def _effect_without(given: Experiment, value: float, spec: EstimatorSpec) -> Effect | None:
    try:
        experiment, model, _ = prepare(given.without(value), spec)
        return model.fit_by_design(experiment, spec.settings, spec.rng).effect
    except PartreatError:
        return None


def warned(estimate: Estimate) -> Estimate:
    """Warn of an estimate's severe diagnostics, and return it."""
    warn_of(estimate.diagnostics)
    return estimate
