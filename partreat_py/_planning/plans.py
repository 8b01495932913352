"""Answer a question of power for the mean, the tail estimate and a method of the user's choice."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

import numpy as np

from partreat_py._base.diagnostic import Diagnostic, warn_of
from partreat_py._base.errors import PartreatError
from partreat_py._design.rows import Rows
from partreat_py._fitting.recipe import Recipe, make_recipe
from partreat_py._inference.outlier import dominant_value
from partreat_py._models.choice import choose_model
from partreat_py._models.fit import EffectModel
from partreat_py._planning.mocks import FEWEST, DesignMocks, Mocks
from partreat_py._planning.outlook import MEAN, TAIL, DesignOutlook, IndependentOutlook, Outlook
from partreat_py._planning.population import Population
from partreat_py._planning.power_analysis import PowerAnalysis
from partreat_py._planning.question import Design, Question, Unreachable, require_possible_rate
from partreat_py._planning.shapes import is_amount
from partreat_py._planning.trial_run import can_be_tried, corrected, delivered, is_doubtful
from partreat_py._samples.outcomes import Outcomes
from partreat_py._samples.sample import Sample

_FEW_CLUSTERS = 20
# A ratio raises the error with the effect, so in a small arm the search can run away.
_MOST_LIFT = 1e6


def plan_power(
    outcomes: Outcomes,
    rows: Rows | None,
    question: Question,
    method: str,
    model: str,
    notes: tuple[Diagnostic, ...] = (),
) -> PowerAnalysis:
    """Do the work of `power`. `rows` has the same outcomes with their design, if any."""
    sample = outcomes.sample(compressed=True, by_sign=False)
    is_ratio = rows is not None and rows.is_ratio
    method = method_for_a_ratio(method) if is_ratio else method
    recipe = make_recipe(method=method, model=model)
    assumed, why = _model(recipe, sample, is_ratio)
    own_sample = outcomes.sample(compressed=recipe.compresses(assumed), by_sign=assumed.in_logs)
    mocks = Mocks(own_sample, assumed, recipe.settings, question.ratio)
    population = None if rows is None else Population(rows)
    outlook = outlook_of(sample, population, question.ratio)
    if isinstance(outlook, DesignOutlook):
        mocks = DesignMocks(outlook, assumed, recipe.settings)
    question = question.on_mean(outlook.mean)

    can_multiply = has_ratio_effect(outlook, question)
    mean_multiplies = assumed.in_logs or (can_multiply and question.lift is not None)
    plain = Planner(outlook, question, MEAN, mean_multiplies)
    tail = plain if outlook.is_rate else Planner(outlook, question, TAIL, can_multiply)
    if outlook.is_rate or recipe.settings.method.own_model:
        own, own_shape = tail.design, tail.shape
    elif (assumed.is_linear or recipe.settings.method.is_least_squares) and plain.knows_more:
        own, own_shape = plain.design, plain.shape
    else:
        fewest = FEWEST if population is None else mocks.least
        own, own_shape = (
            question.solve(mocks.spread, fewest, outlook.degrees),
            _shape(assumed.in_logs),
        )

    notes += (*why, *mocks.diagnostics(own), *dominant_notes(sample))
    if population is not None:
        notes += (
            *population.diagnostics(),
            *_few_planned(population, min(own.n, tail.design.n), question.ratio),
        )
    if tail.is_rough or plain.is_rough:
        message = (
            "So few or so skewed units make the formula for power rough, and they have too many "
            "rows to try the plan on mock experiments. Plan for more."
        )
        notes += (Diagnostic("small_sample", message),)
    warn_of(notes)
    return PowerAnalysis(
        *own,
        plain.design,
        method,
        assumed.name,
        question.alpha,
        question.ratio,
        notes,
        tail.design,
        question.rule.alternative,
        {"tail": tail.shape, method: own_shape, "difference in means": plain.shape},
        outlook.mean,
        own.effect / outlook.mean if has_lift(outlook, question) else None,
        "units" if population is None else population.noun,
        question.sequential,
    )


def method_for_a_ratio(method: str) -> str:
    """Let the default method, which cannot estimate a ratio of sums, give way to tail."""
    return TAIL if method == "eif" else method


def outlook_of(sample: Sample, population: Population | None, ratio: float) -> Outlook:
    """Return the outlook of some outcomes, by their design if they have one."""
    if population is None or not population.has_more_than_outcomes:
        return IndependentOutlook(sample, ratio)
    return DesignOutlook(population, sample, ratio)


def _has_amounts(outlook: Outlook) -> bool:
    sample = outlook.sample
    return is_amount(sample.mean, sample.average(np.abs(sample.values)))


def has_lift(outlook: Outlook, question: Question) -> bool:
    """Tell whether a share of the mean says anything: it was asked for, or these are amounts."""
    return question.lift is not None or _has_amounts(outlook)


def has_ratio_effect(outlook: Outlook, question: Question) -> bool:
    """Tell whether the effect can come from multiplying amounts."""
    return _has_amounts(outlook) and (question.effect or 0.0) > -outlook.mean


def _shape(multiplies: bool) -> str:
    return "every outcome is multiplied" if multiplies else "every outcome is shifted"


class Planner:
    """The plan for the mean or for tail: by formula, then tried on mocks if that is in doubt."""

    def __init__(self, outlook: Outlook, question: Question, method: str, multiplies: bool) -> None:
        self.outlook, self.question = outlook, question
        self.method, self.multiplies = method, multiplies
        self.design = self._by_formula = self._solve(question)
        in_doubt = is_doubtful(outlook, self.design.n)
        self.is_rough = in_doubt and not can_be_tried(outlook, self.design.n)
        if in_doubt and not self.is_rough:
            deliver = partial(delivered, outlook, question, method, self.multiplies)
            self.design = corrected(question, self._solve, deliver)

    @property
    def shape(self) -> str:
        """What the plan takes the effect to be."""
        return "the rate changes" if self.outlook.is_rate else _shape(self.multiplies)

    @property
    def knows_more(self) -> bool:
        """Whether the plan rests on more than the variance, which `Mocks` would find as well."""
        by_design = isinstance(self.outlook, DesignOutlook)
        return by_design or self.question.lift is not None or self.design != self._by_formula

    def _solve(self, question: Question) -> Design:
        outlook = self.outlook
        if outlook.is_rate and isinstance(outlook, IndependentOutlook):
            return question.solve_rate(outlook.mean)
        design = question.solve(self._spread, outlook.fewest, outlook.degrees)
        # No ratio takes away all of the mean, or more.
        if self.multiplies and design.effect <= -outlook.mean < 0 and self.method == TAIL:
            self.multiplies = False
        return design

    def _spread(self, effect: float, n: int) -> float:
        outlook = self.outlook
        multiplies = self.multiplies and (self.method == MEAN or effect > -outlook.mean)
        if self.question.effect is None and not self._is_possible(multiplies, effect):
            raise Unreachable.at(n)
        if outlook.is_rate:
            require_possible_rate(outlook.mean, effect)
        return outlook.spread(self.method, multiplies, effect, n)

    def _is_possible(self, multiplies: bool, effect: float) -> bool:
        """Tell whether the search for an effect is still among those that there can be."""
        mean = self.outlook.mean
        if self.outlook.is_rate:
            return 0 <= mean + effect <= 1
        return not (multiplies and mean > 0) or -mean < effect < _MOST_LIFT * mean


def _model(
    recipe: Recipe, sample: Sample, is_ratio: bool
) -> tuple[EffectModel, tuple[Diagnostic, ...]]:
    """Settle the model, with a note if the data chose it."""
    if is_ratio:
        return recipe.model_of_a_ratio(), ()
    if recipe.model is None:
        chosen, why = choose_model(sample)
        return recipe.adapted(chosen), (why,)
    if recipe.model.is_general:
        raise PartreatError(
            f"There is no plan under the {recipe.model.name} model. Use model='auto'."
        )
    return recipe.model, ()


def dominant_notes(sample: Sample) -> Iterator[Diagnostic]:
    """Name a past value that decides the mean and the variance."""
    dominant = dominant_value(sample, sample)
    if dominant is not None:
        _, value, share = dominant
        yield Diagnostic(
            "outlier",
            f"One value, {value:,.10g}, makes up {share:.0%} of the past data's total, so their "
            "mean and variance rest on it, and these figures too. Check that it is real.",
            severe=share > 0.5,
        )


def _few_planned(population: Population, n: int, ratio: float) -> Iterator[Diagnostic]:
    smaller = round(n * min(ratio, 1))
    if population.rows.is_clustered and smaller < _FEW_CLUSTERS:
        yield Diagnostic(
            "few_clusters",
            f"An arm would have only {smaller} clusters, so the analysis and this plan are only "
            f"roughly right. Plan for at least {_FEW_CLUSTERS}.",
        )
