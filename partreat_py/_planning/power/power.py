"""Plan an experiment from baseline data: for the mean, for tail and for the user's method."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from partreat_py._base.diagnostic import Diagnostic, warn_of
from partreat_py._base.errors import PartreatError
from partreat_py._base.remedy import Message, Option
from partreat_py._estimate.spec import EstimatorSpec, make_spec
from partreat_py._models.choice import choose_model
from partreat_py._models.fit import EffectModel
from partreat_py._planning.effect_shapes import are_amounts
from partreat_py._planning.historical_data import HistoricalData, effect_notes, history_notes
from partreat_py._planning.mock_experiments import Change, MockExperiments
from partreat_py._planning.power.power_analysis import PowerAnalysis
from partreat_py._planning.power.power_check import corrected, is_doubtful, power_in_mocks
from partreat_py._planning.power.sample_size import PowerProblem, PowerSolution, Unreachable
from partreat_py._planning.power.variance_model import (
    FEWEST_IN_AN_ARM,
    MEAN,
    TAIL,
    SimulatedVariance,
    VarianceModel,
)
from partreat_py._samples.outcomes import SortedOutcomes
from partreat_py._samples.point_mass import is_zero_one
from partreat_py._samples.sample import Sample
from partreat_py._sources.user_vectors import baseline_rows

_FEW_CLUSTERS, _MOSTLY = 20, 0.5
# A ratio raises the error with the effect, so in a small arm the search can run away.
_MOST_LIFT = 1e6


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

    Plan by the result's ``tail.n``, which is for the default answer of `analyze`. The result's own
    `n` is for `method`.

    Parameters
    ----------
    baseline : array_like
        Outcomes of untreated units, at least 200.
    effect : float, optional
        The average effect in the outcome's units. For tail, and under the multiplicative and the
        two-part model, it is taken to multiply the amounts; for two values, to change the rate;
        and for a share, such as good sessions per session, to change events at random.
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

    See Also
    --------
    simulate : Whether a method can be trusted on such data.
    analyze : The analysis that is planned for.

    Notes
    -----
    With s the standard error at the planned size and c the critical value, the power of a two-sided
    test is ``Phi(effect / s - c) + Phi(-effect / s - c)``. For tail and the mean, s follows from
    the baseline's moments under the design; for the paper's estimators, from fits to mock
    experiments. A rate takes the formula of the score test. Where the arms are too small or too
    skewed for the normal curve, the plan is tried on mock experiments and corrected.

    References
    ----------
    Athey, S., Bickel, P. J., Chen, A., Imbens, G. W. and Pollmann, M. (2023). Semi-parametric
    estimation of treatment effects in randomised experiments. Journal of the Royal Statistical
    Society Series B, 85(5), 1615-1638.

    Examples
    --------
    How many units per arm find a lift of 5% in spending, four times out of five?

    >>> import numpy as np
    >>> from partreat_py import power
    >>> rng = np.random.default_rng(0)
    >>> before = rng.lognormal(size=20_000)
    >>> spend = before**0.8 * rng.lognormal(0, 0.6, 20_000)
    >>> power(spend, lift=0.05, power=0.8).tail.n
    9708

    What each unit spent before saves half of them.

    >>> power(spend, lift=0.05, power=0.8, covariates=before, method="tail").n
    4532
    """
    outcomes = SortedOutcomes(baseline, "baseline", nan_policy)
    problem = PowerProblem.checked(effect, n, power, alpha, alternative, ratio, lift, sequential)
    history = HistoricalData("baseline", outcomes, None, ())
    if any(given is not None for given in (covariates, clusters, strata, denominator)):
        rows, notes = baseline_rows(baseline, covariates, clusters, strata, denominator)
        history = replace(history, rows=rows, notes=tuple(notes)).in_simplest_form()
    return plan_power(history, problem, method, model)


class Plan(NamedTuple):
    """One method's solution, and what it takes the effect to be.

    It `is_corrected` if mocks changed the formula's answer, and `is_rough` if the formula is in
    doubt and mocks could not settle it.
    """

    solution: PowerSolution
    shape: str
    is_corrected: bool = False
    is_rough: bool = False


def plan_power(
    history: HistoricalData,
    problem: PowerProblem,
    method: str,
    model: str,
    *,
    mean_has_model: bool = False,
) -> PowerAnalysis:
    """Do the work of `power`.

    `analyze` never lets the data choose a model for the mean. The tea-tasting metric does, and
    says so by `mean_has_model`.
    """
    is_ratio = history.rows is not None and history.rows.is_ratio
    # eif cannot estimate a ratio, or a rate that is coded otherwise than as 0 and 1.
    if is_ratio or (history.sample.values.size == 2 and not is_zero_one(history.sample)):
        method = method_for_a_ratio(method)
    spec = make_spec(method=method, model=model)
    assumed, why = _model(spec, history.sample, is_ratio)
    sample = history.outcomes.sample(compressed=spec.compresses(assumed), by_sign=assumed.in_logs)
    _require_enough(sample, problem.ratio)
    mocks = history.mock_experiments(problem.ratio)
    problem, variance = problem.on_mean(mocks.mean), VarianceModel(mocks)
    simulated = SimulatedVariance(
        replace(mocks, sample=sample), assumed, spec.settings, variance.fewest
    )

    multiplies = can_multiply(mocks, problem)
    mean_multiplies = assumed.in_logs or (multiplies and problem.lift is not None)
    mean_plan = plan_for(variance, problem, MEAN, multiplies=mean_multiplies)
    tail_plan = (
        mean_plan if mocks.is_rate else plan_for(variance, problem, TAIL, multiplies=multiplies)
    )
    # If the user's method is the mean, fits to mocks serve only for a shift of plain outcomes.
    needs_formula = mean_plan.is_corrected or assumed.in_logs or problem.lift is not None
    if mocks.is_rate or spec.settings.method.own_model:
        method_plan = tail_plan
    elif _is_the_mean(spec, assumed, mean_has_model) and (needs_formula or mocks.population):
        method_plan = mean_plan
    else:
        fewest = FEWEST_IN_AN_ARM if mocks.population is None else simulated.fewest
        solution = problem.solve(simulated.standard_error, fewest, variance.degrees)
        method_plan = Plan(solution, _shape(mocks, multiplies=assumed.in_logs))

    notes = (
        *history.notes,
        *_cost_of_one_row(history, variance, mean_plan.solution.n),
        *why,
        *simulated.diagnostics(method_plan.solution.n),
        *history_notes(history),
        *_plan_notes(history, problem, (tail_plan, method_plan, mean_plan)),
    )
    warn_of(notes)
    return PowerAnalysis(
        *method_plan.solution,
        difference_in_means=mean_plan.solution,
        method=method,
        model=assumed.name,
        alpha=problem.alpha,
        ratio=problem.ratio,
        diagnostics=notes,
        tail=tail_plan.solution,
        alternative=problem.rule.alternative,
        shapes={
            "tail": tail_plan.shape,
            method: method_plan.shape,
            "difference in means": mean_plan.shape,
        },
        control_mean=mocks.mean,
        lift=lift_of(mocks, problem, method_plan.solution.effect),
        randomized="units" if mocks.population is None else mocks.population.noun,
        sequential=problem.sequential,
        solved_for="n" if problem.n is None else "effect" if problem.effect is None else "power",
        answer=TAIL if method == "eif" and spec.model is None else method,
    )


def plan_for(
    variance: VarianceModel, problem: PowerProblem, method: str, *, multiplies: bool
) -> Plan:
    """Plan for the mean or for tail by formula, and try that on mocks if it is in doubt."""
    mocks = variance.mocks

    def change_of(effect: float) -> Change:
        """For tail, a loss that no factor can give is a shift."""
        return Change(effect, multiplies and (method == MEAN or effect > -mocks.mean))

    def standard_error(effect: float, n: int) -> float:
        change = change_of(effect)
        has_run_away = change.multiplies and effect > _MOST_LIFT * mocks.mean > 0
        if problem.effect is None and (has_run_away or not mocks.is_possible(change)):
            raise Unreachable.at(n)
        return variance.standard_error(method, change, n)

    def solve(asked: PowerProblem) -> PowerSolution:
        if mocks.bounds is not None and mocks.population is None:
            return asked.solve_rate(mocks.mean, mocks.bounds)
        return asked.solve(standard_error, variance.fewest, variance.degrees)

    def try_out(tried: PowerSolution, seed: int) -> float:
        return power_in_mocks(variance, problem, method, change_of(tried.effect), tried.n, seed)

    solution = by_formula = solve(problem)
    is_borne_out = True
    if is_doubtful(mocks, solution.n):
        solution, is_borne_out = corrected(solution, problem, solve, try_out)
    shape = _shape(mocks, multiplies=change_of(solution.effect).multiplies)
    return Plan(solution, shape, is_corrected=solution != by_formula, is_rough=not is_borne_out)


def method_for_a_ratio(method: str) -> str:
    """Let the default method, which cannot estimate a ratio of sums, give way to tail."""
    return TAIL if method == "eif" else method


def lift_of(mocks: MockExperiments, problem: PowerProblem, effect: float) -> float | None:
    """Return an effect's share of the mean, if that was asked for or these are amounts."""
    if problem.lift is None and are_amounts(mocks.sample.values, mocks.sample.counts):
        return effect / mocks.mean
    return problem.lift


def can_multiply(mocks: MockExperiments, problem: PowerProblem) -> bool:
    """Tell whether the effect can come from multiplying amounts."""
    sample = mocks.sample
    return are_amounts(sample.values, sample.counts) and (problem.effect or 0.0) > -mocks.mean


def _shape(mocks: MockExperiments, *, multiplies: bool) -> str:
    if mocks.is_rate:
        return "the rate changes"
    if mocks.bounds is not None:
        return "trials change at random"
    return "every outcome is multiplied" if multiplies else "every outcome is shifted"


def _is_the_mean(spec: EstimatorSpec, assumed: EffectModel, mean_has_model: bool) -> bool:
    """Tell whether the user's method comes to the difference in means."""
    if not spec.settings.method.is_least_squares:
        return assumed.is_linear
    return not assumed.in_logs or (spec.model is None and not mean_has_model)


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
        cause = f"There is no plan under the {spec.model.name} model."
        raise PartreatError(Message(cause, " Use ", Option("model", "auto"), "."))
    return spec.model, ()


def _require_enough(baseline: Sample, ratio: float) -> None:
    """Refuse a baseline that cannot be split into arms of at least `FEWEST_IN_AN_ARM`."""
    least = math.ceil(FEWEST_IN_AN_ARM / min(ratio, 1))
    if baseline.values.size == 1:
        raise PartreatError("The baseline's outcomes are all equal. Pass some that vary.")
    if int(baseline.n / (1 + ratio)) < least:
        remedy = "." if ratio == 1 else Message(", or a ", Option("ratio"), " nearer 1.")
        raise PartreatError(
            f"The baseline has {baseline.n:,} outcomes, too few to split into these arms. Pass at "
            f"least {math.ceil(least * (1 + ratio)):,}" + remedy
        )
    if np.abs(baseline.values).max() > 1e100:
        raise PartreatError("The baseline has a value too large to square. Check or rescale it.")


def _cost_of_one_row(
    history: HistoricalData, variance: VarianceModel, n: int
) -> Iterator[Diagnostic]:
    """Say if the mean owes most of its variance, and so of its units, to the most extreme row."""
    sample, rows = history.sample, history.rows
    value = float(max(sample.values[[0, -1]], key=lambda end: abs(end - sample.mean)))
    if (value - sample.mean) ** 2 < _MOSTLY * sample.variance * sample.n:
        return
    others = None if rows is None else rows.where(rows.outcome != value)
    rest = replace(history, outcomes=history.outcomes.without(value), rows=others)
    try:
        without = VarianceModel(rest.mock_experiments(variance.mocks.ratio))
        errors = [own.standard_error(MEAN, Change(), n) for own in (without, variance)]
    except PartreatError:
        return
    if 0 < (share := (errors[0] / errors[1]) ** 2) < _MOSTLY:
        yield Diagnostic(
            "outlier",
            f"The difference in means needs {1 / share:,.1f} times the units that it would without "
            f"one row, whose value is {value:,.10g}. Check that it is real.",
        )


def _plan_notes(
    history: HistoricalData, problem: PowerProblem, plans: Sequence[Plan]
) -> Iterator[Diagnostic]:
    if problem.effect is not None:
        is_lift, side = problem.lift is not None, problem.rule.side
        yield from effect_notes(history, problem.effect, is_lift=is_lift, side=side)
    smaller = round(min(plan.solution.n for plan in plans) * min(problem.ratio, 1))
    if history.rows is not None and history.rows.is_clustered and smaller < _FEW_CLUSTERS:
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
    if problem.n is None and any(plan.solution.power != problem.power for plan in plans):
        yield Diagnostic(
            "small_sample",
            "Where the power is not the one asked for, the size is the least that the method can "
            "be planned with. Plan for no fewer.",
        )
