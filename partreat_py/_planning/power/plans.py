"""Answer a question of power for the mean, the tail estimate and a method of the user's choice."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from partreat_py._base.diagnostic import Diagnostic, warn_of
from partreat_py._base.errors import PartreatError
from partreat_py._design.rows import Rows
from partreat_py._estimate.spec import EstimatorSpec, make_spec
from partreat_py._models.choice import choose_model
from partreat_py._models.fit import EffectModel
from partreat_py._planning.notes import effect_notes, past_notes
from partreat_py._planning.population import Population
from partreat_py._planning.power.power_analysis import PowerAnalysis
from partreat_py._planning.power.power_check import corrected, delivered, is_doubtful
from partreat_py._planning.power.sample_size import (
    Design,
    PowerProblem,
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
from partreat_py._planning.shapes import is_amount
from partreat_py._samples.outcomes import Outcomes
from partreat_py._samples.sample import Sample

_FEW_CLUSTERS = 20
# A ratio raises the error with the effect, so in a small arm the search can run away.
_MOST_LIFT = 1e6


class Plan(NamedTuple):
    """One method's design, and what it takes the effect to be.

    It `is_corrected` if mocks changed the formula's answer, and `is_rough` if the formula is in
    doubt and mocks could not settle it.
    """

    design: Design
    shape: str
    is_corrected: bool = False
    is_rough: bool = False


def plan_power(
    outcomes: Outcomes,
    rows: Rows | None,
    question: PowerProblem,
    method: str,
    model: str,
    notes: tuple[Diagnostic, ...] = (),
    *,
    mean_has_model: bool = False,
) -> PowerAnalysis:
    """Do the work of `power`. `rows` has the same outcomes with their design, if any.

    `analyze` never lets the data choose a model for the mean. The tea-tasting metric does, and
    says so by `mean_has_model`.
    """
    sample = outcomes.sample(compressed=True, by_sign=False)
    is_ratio = rows is not None and rows.is_ratio
    method = method_for_a_ratio(method) if is_ratio else method
    spec = make_spec(method=method, model=model)
    assumed, why = _model(spec, sample, is_ratio)
    own_sample = outcomes.sample(compressed=spec.compresses(assumed), by_sign=assumed.in_logs)
    require_enough(own_sample, question.ratio)
    population = None if rows is None else Population(rows)
    outlook = outlook_of(sample, population, question.ratio)
    question = question.on_mean(outlook.mean)
    if isinstance(outlook, DesignVarianceModel):
        mocks: Mocks = DesignMocks(outlook, assumed, spec.settings)
    else:
        mocks = Mocks(own_sample, assumed, spec.settings, question.ratio)

    can_multiply = has_ratio_effect(outlook, question)
    mean_multiplies = assumed.in_logs or (can_multiply and question.lift is not None)
    plain = plan_for(outlook, question, MEAN, multiplies=mean_multiplies)
    tail = plain if outlook.is_rate else plan_for(outlook, question, TAIL, multiplies=can_multiply)
    if outlook.is_rate or spec.settings.method.own_model:
        own = tail
    elif _is_the_mean(spec, assumed, mean_has_model) and (
        # Otherwise the mocks find the same variance.
        plain.is_corrected or assumed.in_logs or rows is not None or question.lift is not None
    ):
        own = plain
    else:
        fewest = FEWEST if population is None else mocks.least
        own = Plan(question.solve(mocks.spread, fewest, outlook.degrees), _shape(assumed.in_logs))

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
        control_mean=outlook.mean,
        lift=own.design.effect / outlook.mean if has_lift(outlook, question) else None,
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


def outlook_of(sample: Sample, population: Population | None, ratio: float) -> VarianceModel:
    """Return the outlook of some outcomes, by their design if they have one."""
    if population is None or not population.has_more_than_outcomes:
        return IndependentVarianceModel(sample, ratio)
    return DesignVarianceModel(population, sample, ratio)


def _has_amounts(outlook: VarianceModel) -> bool:
    sample = outlook.sample
    return is_amount(sample.mean, sample.average(np.abs(sample.values)))


def has_lift(outlook: VarianceModel, question: PowerProblem) -> bool:
    """Tell whether a share of the mean says anything: it was asked for, or these are amounts."""
    return question.lift is not None or _has_amounts(outlook)


def has_ratio_effect(outlook: VarianceModel, question: PowerProblem) -> bool:
    """Tell whether the effect can come from multiplying amounts."""
    return _has_amounts(outlook) and (question.effect or 0.0) > -outlook.mean


def _shape(multiplies: bool) -> str:
    return "every outcome is multiplied" if multiplies else "every outcome is shifted"


def plan_for(
    outlook: VarianceModel, question: PowerProblem, method: str, *, multiplies: bool
) -> Plan:
    """Plan for the mean or for tail by formula, and try that on mocks if it is in doubt."""

    def multiplies_by(effect: float) -> bool:
        """For tail, a loss that no factor can give is a shift."""
        return multiplies and (method == MEAN or effect > -outlook.mean)

    def spread(effect: float, n: int) -> float:
        by_factor = multiplies_by(effect)
        has_run_away = by_factor and effect > _MOST_LIFT * outlook.mean > 0
        can_be = is_possible(outlook, effect, multiplies=by_factor) and not has_run_away
        if question.effect is None and not can_be:
            raise Unreachable.at(n)
        if outlook.is_rate:
            require_possible_rate(outlook.mean, effect)
        return outlook.spread(method, effect, n, multiplies=by_factor)

    def solve(asked: PowerProblem) -> Design:
        if outlook.is_rate and isinstance(outlook, IndependentVarianceModel):
            return asked.solve_rate(outlook.mean)
        return asked.solve(spread, outlook.fewest, outlook.degrees)

    def deliver(design: Design, seed: int) -> float:
        by_factor = multiplies_by(design.effect)
        return delivered(outlook, question, method, design, seed, multiplies=by_factor)

    design = by_formula = solve(question)
    is_borne_out = True
    if is_doubtful(outlook, design.n):
        design, is_borne_out = corrected(design, question, solve, deliver)
    shape = "the rate changes" if outlook.is_rate else _shape(multiplies_by(design.effect))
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
