"""Run the mock experiments of one outcome: what `simulate` finds, before it is shown in any way."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from partreat_py._analyze.method_choice import MethodChoice, advising_methods
from partreat_py._base.diagnostic import Diagnostic
from partreat_py._base.errors import PartreatError
from partreat_py._base.interval_rule import IntervalRule
from partreat_py._base.remedy import Message, Option, for_analyze, message_of
from partreat_py._estimate.spec import EstimatorSpec
from partreat_py._inference.replicates import replicate
from partreat_py._planning.effect_shapes import NONE, Treatment, realistic, shapes_of, treatment_of
from partreat_py._planning.historical_data import HistoricalData, effect_notes, history_notes
from partreat_py._planning.population import Population, Sizes, sizes_of
from partreat_py._planning.power.power import can_multiply, lift_of, plan_for
from partreat_py._planning.power.sample_size import LIFT, N, PowerProblem, Unreachable
from partreat_py._planning.power.variance_model import MEAN, TAIL, VarianceModel
from partreat_py._planning.scorer import (
    MonteCarloEstimate,
    Performance,
    Scorer,
    Scores,
    performances,
)

DEFAULT_METHODS = (TAIL, "eif", MEAN)
# A default run should take minutes at most, and a mock must fit in memory.
_DEFAULT_ROWS, _MOST_ROWS = 100_000, 10_000_000
# Beyond this, mocks are mostly copies, and far better behaved than new units would be.
_MOST_COPIES = 10
# A method that has no estimate in more of the mocks than this is remarked on.
_MANY_REFUSALS = 0.01


@dataclass(frozen=True)
class SimulationSettings:
    """The checked options of `simulate`. None stands for a default that depends on the data.

    `problem` has the sizes, the test and the effect. If there is none, it asks for the one that is
    detected half the time.
    """

    problem: PowerProblem
    methods: tuple[str, ...] | None
    draws: int


@dataclass(frozen=True, eq=False)
class SimulationRun:
    """One outcome's mock experiments. `performance` is keyed by shape, then by method."""

    outcome: str
    settings: SimulationSettings
    rule: IntervalRule
    sizes: Sizes
    past_units: int
    noun: str
    largest: float
    is_rate: bool
    effect: float
    lift: float | None
    performance: dict[str, dict[str, Performance]]
    notes: tuple[Diagnostic, ...]

    @property
    def methods(self) -> list[str]:
        return list(self.performance[NONE])

    @property
    def shapes(self) -> list[str]:
        """The shapes that have an effect."""
        return [shape for shape in self.performance if shape != NONE]

    def with_effects(self, method: str) -> list[Performance]:
        """Return a method's performance under each of `shapes`."""
        return [self.performance[shape][method] for shape in self.shapes]

    def measures(self, method: str, shape: str) -> dict[str, MonteCarloEstimate]:
        """Return a method's performance measures under a shape, by their names in the JSON."""
        own, mean = self.performance[shape][method], self.performance[shape][MEAN]
        error_ratio = own.error_ratio(mean)
        return {"coverage": own.coverage, "rejections": own.rejections, "error_ratio": error_ratio}


@advising_methods()
def run_simulation(
    history: HistoricalData,
    settings: SimulationSettings,
    model: str,
    rng: np.random.Generator,
    workers: int,
) -> SimulationRun:
    """Draw the mocks, and analyse each under every shape of effect. The result keeps no model."""
    population = history.population
    assert population is not None, "simulate asks for the rows"
    if np.ptp(population.outcome) == 0:
        raise PartreatError(f"{history.outcome!r} has one value in every row. Name another.")
    sizes = _sizes(population, settings.problem)
    problem = replace(settings.problem, n=sizes[0]).on_mean(population.mean)
    rule = problem.rule_at(sizes[0], has_design=population.rows.has_design)
    scorer = Scorer(_specs(settings, model, population), rule, has_cap=population.bounds is None)
    effect, lift = _effect_and_lift(history, problem)
    problem.require_detectable(effect)
    treatments, impossible = _treatments(population, effect)

    def run_mock(rng: np.random.Generator) -> dict[str, Scores]:
        mock = population.draw(sizes, rng)
        return {
            shape: scorer.scores(treatment.applied(mock, rng), effect * (shape != NONE), rng)
            for shape, treatment in treatments.items()
        }

    mocks = replicate(run_mock, settings.draws, rng, workers, "Simulating")
    by_shape = {shape: performances([own[shape] for own in mocks]) for shape in treatments}
    if len(refusals := by_shape[NONE][MEAN].refusals) == settings.draws:
        raise PartreatError("No mock experiment could be analysed. " + refusals[0])
    notes = (
        *history.notes,
        *history_notes(history),
        *effect_notes(history, effect, is_lift=problem.lift is not None, side=0),
        *impossible,
        *_refusal_notes(by_shape),
    )
    return SimulationRun(
        history.outcome,
        settings,
        rule,
        sizes,
        population.n_units,
        population.noun,
        float(max(population.outcome.min(), population.outcome.max(), key=abs)),
        population.is_rate,
        effect,
        lift,
        by_shape,
        notes,
    )


def _sizes(population: Population, problem: PowerProblem) -> Sizes:
    """Return each arm's units, and refuse what the past data cannot stand for."""
    ratio, noun, per_unit = problem.ratio, population.noun, population.rows_per_unit
    population.require_both_arms(ratio)
    usual = min(population.n_units, max(_DEFAULT_ROWS / per_unit, 100))
    n = problem.n or int(usual / (1 + ratio))
    if min(n, round(n * ratio)) < 2:
        raise PartreatError(
            f"With {n:,} control {noun} and a ratio of {ratio:g}, an arm has fewer than two. "
            + Message("Pass a larger ", N, ", or a ", Option("ratio"), " nearer 1.")
        )
    most = min(_MOST_COPIES * population.n_units, _MOST_ROWS / per_unit)
    if n * (1 + ratio) > most:
        raise PartreatError(
            f"An experiment of {n * (1 + ratio):,.0f} {noun} cannot be drawn from "
            f"{population.n_units:,}: the limits are {_MOST_COPIES} times the past data, and "
            f"{_MOST_ROWS:,} rows. "
            + Message("Pass at most ", Option("n", int(most / (1 + ratio))), ".")
        )
    return sizes_of(n, ratio)


def _specs(
    settings: SimulationSettings, model: str, population: Population
) -> dict[str, EstimatorSpec]:
    is_ratio = population.rows.is_ratio
    methods = settings.methods or ((TAIL, MEAN) if is_ratio else DEFAULT_METHODS)
    method_choice = MethodChoice.of(methods, model, exact=False)
    specs = {method: method_choice.specs[method] for method in (*methods, MEAN)}
    if is_ratio:
        for spec in specs.values():
            spec.model_of_a_ratio()
    return specs


def _effect_and_lift(history: HistoricalData, problem: PowerProblem) -> tuple[float, float | None]:
    """Return the true effect, and its share of the mean if that says anything."""
    mocks, effect = history.mock_experiments(problem.ratio), problem.effect
    if effect is None:
        multiplies, variance = can_multiply(mocks, problem), VarianceModel(mocks)
        try:
            effect = plan_for(variance, problem, MEAN, multiplies=multiplies).solution.effect
        except Unreachable:
            raise PartreatError(
                "At this size, no possible effect is large enough for the mean to detect it half "
                "the time, so there is no default lift. "
                + Message("Pass ", LIFT, ", which may be negative, or a larger ", N, ".")
            ) from None
    return effect, lift_of(mocks, problem, effect)


def _treatments(
    population: Population, effect: float
) -> tuple[dict[str, Treatment], list[Diagnostic]]:
    """Return the treatment of each shape, and a note on each that these outcomes cannot have."""
    if effect == 0:
        raise PartreatError("The effect is 0, which is always tried. Pass another, or none.")
    treatments, notes = {}, []
    for shape in shapes_of(population):
        try:
            treatments[shape] = realistic(population, treatment_of(population, shape, effect))
        except PartreatError as error:
            untried = f"The shape {shape!r} was not tried. "
            notes.append(Diagnostic("no_shape", untried + message_of(error)))
    if list(treatments) == [NONE]:
        raise PartreatError(
            f"No shape can change the mean of {population.mean:.4g} by {effect:.4g}. Pass a "
            "smaller effect or lift."
        )
    return treatments, notes


def _refusal_notes(by_shape: dict[str, dict[str, Performance]]) -> Iterator[Diagnostic]:
    for method in by_shape[NONE]:
        shapes = [by_method[method] for by_method in by_shape.values()]
        causes = Counter(cause for own in shapes for cause in own.refusals)
        share = causes.total() / sum(own.errors.size for own in shapes)
        if share > _MANY_REFUSALS:
            [(commonest, _)] = causes.most_common(1)
            yield Diagnostic(
                "no_estimate",
                f"There was no {method} estimate in {share:.0%} of the mocks, which count as "
                "misses. " + for_analyze(commonest),
            )
