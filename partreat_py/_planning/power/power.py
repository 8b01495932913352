"""Plan an experiment from baseline data."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from partreat_py._base.diagnostic import Diagnostic, warn_of
from partreat_py._base.errors import PartreatError
from partreat_py._estimate.spec import EstimatorSpec, make_spec
from partreat_py._models.choice import choose_model
from partreat_py._models.fit import EffectModel
from partreat_py._planning.effect_shapes import is_amount
from partreat_py._planning.historical_data import HistoricalData, effect_notes, past_notes
from partreat_py._planning.population import Population
from partreat_py._planning.power.power_analysis import PowerAnalysis
from partreat_py._planning.power.power_check import corrected, delivered, is_doubtful
from partreat_py._planning.power.sample_size import (
    PowerProblem,
    PowerSolution,
    Unreachable,
    require_possible_rate,
)
from partreat_py._planning.power.simulated_variance import (
    FEWEST,
    DesignMocks,
    Mocks,
    require_enough,
)
from partreat_py._planning.power.variance_model import (
    MEAN,
    TAIL,
    DesignVarianceModel,
    IndependentVarianceModel,
    VarianceModel,
    is_possible,
)
from partreat_py._planning.power.vectors import rows_of_one_arm
from partreat_py._samples.outcomes import SortedOutcomes
from partreat_py._samples.sample import Sample

_FEW_CLUSTERS = 20
# A ratio raises the error with the effect, so in a small arm the search can run away.
_MOST_LIFT = 1e6


class Plan(NamedTuple):
    """One method's design, and what it takes the effect to be.

    It `is_corrected` if mocks changed the formula's answer, and `is_rough` if the formula is in
    doubt and mocks could not settle it.
    """

    design: PowerSolution
    shape: str
    is_corrected: bool = False
    is_rough: bool = False


def plan_power(
    history: HistoricalData,
    question: PowerProblem,
    method: str,
    model: str,
    *,
    mean_has_model: bool = False,
) -> PowerAnalysis:
    """Do the work of `power`. `rows` has the same outcomes with their design, if any.

    `analyze` never lets the data choose a model for the mean. The tea-tasting metric does, and
    says so by `mean_has_model`.
    """
    outcomes, rows, notes, sample = history.outcomes, history.rows, history.notes, history.sample
    is_ratio = rows is not None and rows.is_ratio
    method = method_for_a_ratio(method) if is_ratio else method
    spec = make_spec(method=method, model=model)
    assumed, why = _model(spec, sample, is_ratio)
    own_sample = outcomes.sample(compressed=spec.compresses(assumed), by_sign=assumed.in_logs)
    require_enough(own_sample, question.ratio)
    population = None if rows is None else Population(rows)
    variance = variance_model_of(sample, population, question.ratio)
    question = question.on_mean(variance.mean)
    if isinstance(variance, DesignVarianceModel):
        mocks: Mocks = DesignMocks(variance, assumed, spec.settings)
    else:
        mocks = Mocks(own_sample, assumed, spec.settings, question.ratio)

    can_multiply = has_ratio_effect(variance, question)
    mean_multiplies = assumed.in_logs or (can_multiply and question.lift is not None)
    plain = plan_for(variance, question, MEAN, multiplies=mean_multiplies)
    tail = (
        plain if variance.is_rate else plan_for(variance, question, TAIL, multiplies=can_multiply)
    )
    if variance.is_rate or spec.settings.method.own_model:
        own = tail
    elif _is_the_mean(spec, assumed, mean_has_model) and (
        # Otherwise the mocks find the same variance.
        plain.is_corrected or assumed.in_logs or rows is not None or question.lift is not None
    ):
        own = plain
    else:
        fewest = FEWEST if population is None else mocks.least
        own = Plan(question.solve(mocks.spread, fewest, variance.degrees), _shape(assumed.in_logs))

    notes += (*why, *mocks.diagnostics(own.design), *past_notes(sample, population))
    notes += tuple(_plan_notes(sample, population, question, (tail, own, plain)))
    warn_of(notes)
    return PowerAnalysis(
        *own.design,
        difference_in_means=plain.design,
        method=method,
        model=assumed.name,
        alpha=question.alpha,
        ratio=question.ratio,
        diagnostics=notes,
        tail=tail.design,
        alternative=question.rule.alternative,
        shapes={"tail": tail.shape, method: own.shape, "difference in means": plain.shape},
        control_mean=variance.mean,
        lift=own.design.effect / variance.mean if has_lift(variance, question) else None,
        randomized="units" if population is None else population.noun,
        sequential=question.sequential,
    )


def _is_the_mean(spec: EstimatorSpec, assumed: EffectModel, mean_has_model: bool) -> bool:
    """Tell whether the user's method comes to the difference in means."""
    if not spec.settings.method.is_least_squares:
        return assumed.is_linear
    return not assumed.in_logs or (spec.model is None and not mean_has_model)


def method_for_a_ratio(method: str) -> str:
    """Let the default method, which cannot estimate a ratio of sums, give way to tail."""
    return TAIL if method == "eif" else method


def variance_model_of(sample: Sample, population: Population | None, ratio: float) -> VarianceModel:
    """Return the variance of some outcomes, by their design if they have one."""
    if population is None or not population.has_more_than_outcomes:
        return IndependentVarianceModel(sample, ratio)
    return DesignVarianceModel(population, sample, ratio)


def _has_amounts(variance: VarianceModel) -> bool:
    sample = variance.sample
    return is_amount(sample.mean, sample.average(np.abs(sample.values)))


def has_lift(variance: VarianceModel, question: PowerProblem) -> bool:
    """Tell whether a share of the mean says anything: it was asked for, or these are amounts."""
    return question.lift is not None or _has_amounts(variance)


def has_ratio_effect(variance: VarianceModel, question: PowerProblem) -> bool:
    """Tell whether the effect can come from multiplying amounts."""
    return _has_amounts(variance) and (question.effect or 0.0) > -variance.mean


def _shape(multiplies: bool) -> str:
    return "every outcome is multiplied" if multiplies else "every outcome is shifted"


def plan_for(
    variance: VarianceModel, question: PowerProblem, method: str, *, multiplies: bool
) -> Plan:
    """Plan for the mean or for tail by formula, and try that on mocks if it is in doubt."""

    def multiplies_by(effect: float) -> bool:
        """For tail, a loss that no factor can give is a shift."""
        return multiplies and (method == MEAN or effect > -variance.mean)

    def spread(effect: float, n: int) -> float:
        by_factor = multiplies_by(effect)
        has_run_away = by_factor and effect > _MOST_LIFT * variance.mean > 0
        can_be = is_possible(variance, effect, multiplies=by_factor) and not has_run_away
        if question.effect is None and not can_be:
            raise Unreachable.at(n)
        if variance.is_rate:
            require_possible_rate(variance.mean, effect)
        return variance.spread(method, effect, n, multiplies=by_factor)

    def solve(asked: PowerProblem) -> PowerSolution:
        if variance.is_rate and isinstance(variance, IndependentVarianceModel):
            return asked.solve_rate(variance.mean)
        return asked.solve(spread, variance.fewest, variance.degrees)

    def deliver(design: PowerSolution, seed: int) -> float:
        by_factor = multiplies_by(design.effect)
        return delivered(variance, question, method, design, seed, multiplies=by_factor)

    design = by_formula = solve(question)
    is_borne_out = True
    if is_doubtful(variance, design.n):
        design, is_borne_out = corrected(design, question, solve, deliver)
    shape = "the rate changes" if variance.is_rate else _shape(multiplies_by(design.effect))
    return Plan(design, shape, is_corrected=design != by_formula, is_rough=not is_borne_out)


def _model(
    spec: EstimatorSpec, sample: Sample, is_ratio: bool
) -> tuple[EffectModel, tuple[Diagnostic, ...]]:
    """Settle the model, with a note if the data chose it."""
    if is_ratio:
        return spec.model_of_a_ratio(), ()
    if spec.model is None:
        chosen, why = choose_model(sample)
        return spec.adapted(chosen), (why,)
    if spec.model.is_general:
        raise PartreatError(
            f"There is no plan under the {spec.model.name} model. Use model='auto'."
        )
    return spec.model, ()


def _plan_notes(
    sample: Sample, population: Population | None, question: PowerProblem, plans: Sequence[Plan]
) -> Iterator[Diagnostic]:
    if question.effect is not None:
        is_lift, side = question.lift is not None, question.rule.side
        yield from effect_notes(sample, population, question.effect, is_lift=is_lift, side=side)
    smaller = round(min(plan.design.n for plan in plans) * min(question.ratio, 1))
    if population is not None and population.rows.is_clustered and smaller < _FEW_CLUSTERS:
        yield Diagnostic(
            "few_clusters",
            f"An arm would have only {smaller} clusters, so the analysis and this plan are only "
            f"roughly right. Plan for at least {_FEW_CLUSTERS}.",
        )
    if any(plan.is_rough for plan in plans):
        yield Diagnostic(
            "small_sample",
            "With so few or so skewed units the formula for power is rough, and mock experiments "
            "could not settle it. Plan for more.",
        )
    if question.n is None and any(plan.design.power != question.power for plan in plans):
        yield Diagnostic(
            "small_sample",
            "Where the power is not the one asked for, the size is the least that the method can "
            "be planned with. Plan for no fewer.",
        )


def power(
    baseline: ArrayLike,
    *,
    effect: float | None = None,
    n: int | None = None,
    power: float | None = None,
    alpha: float = 0.05,
    method: str = "eif",
    model: str = "auto",
    ratio: float = 1.0,
    nan_policy: str = "raise",
    alternative: str = "two-sided",
    lift: float | None = None,
    covariates: Any = None,
    clusters: Any = None,
    strata: Any = None,
    denominator: Any = None,
    sequential: bool | int | None = None,
) -> PowerAnalysis:
    """Solve for the one of `effect`, `n` and `power` that is left out.

    The result's own `n` is for `method`. Read ``tail.n`` for the default answer of `analyze`.

    Parameters
    ----------
    baseline : array_like
        Outcomes of untreated units, at least 200.
    effect : float, optional
        The average effect in the outcome's units. For tail, and under the multiplicative and the
        two-part model, it is taken to multiply the amounts; for zeros and ones, to change the rate.
    n : int, optional
        The units per arm, or the `clusters`; with a `ratio`, those of the control arm.
    power : float, optional
        The chance that the test detects the effect.
    alpha : float
        The test's level.
    method, nan_policy
        As in `estimate`.
    model : {"auto", "additive", "multiplicative", "two_part"}
        As in `estimate`.
    ratio : float
        Treated units per control unit.
    alternative : {"two-sided", "greater", "less"}
        The effects that the test looks for.
    lift : float, optional
        The effect as a share of the baseline's mean, in place of `effect`: 0.05 for 5%. It is
        taken to multiply the amounts, for the difference in means too.
    covariates : vector or table, optional
        What was known of each row of the baseline before its outcome.
    clusters, strata : vector, optional
        Each row's cluster, which would be assigned whole, and its stratum.
    denominator : array_like, optional
        Makes the metric the baseline's sum over the sum of these. Only tail and the mean estimate
        that, so the default `method` gives way to tail.
    sequential : bool or int, optional
        Plan for the always-valid test of `analyze`, with a look at the planned size. A number is
        the `sequential` that the analysis will be given; True takes the plan's own size.

    Returns
    -------
    PowerAnalysis

    Examples
    --------
    >>> baseline = np.random.default_rng(0).standard_t(3, 20_000)
    >>> plan = power(baseline, effect=0.1, power=0.8)
    >>> round(plan.n, -2), plan.difference_in_means.n > 4000
    (2400, True)

    An earlier measurement of each unit saves most of them.

    >>> before = baseline + np.random.default_rng(1).normal(0, 0.5, 20_000)
    >>> power(baseline, effect=0.1, power=0.8, method="mean", covariates=before).n < 500
    True
    """
    outcomes = SortedOutcomes(baseline, "baseline", nan_policy)
    question = PowerProblem.checked(effect, n, power, alpha, alternative, ratio, lift, sequential)
    rows = None
    if any(given is not None for given in (covariates, clusters, strata, denominator)):
        rows = rows_of_one_arm(baseline, covariates, clusters, strata, denominator)
    return plan_power(HistoricalData("baseline", outcomes, rows, ()), question, method, model)
