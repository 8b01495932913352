"""A comparison's estimates side by side, with what each assumes and why they differ."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from partreat_py._analyze.findings import Contrast, MethodResult
from partreat_py._analyze.report.notes import in_few_words, on_methods
from partreat_py._analyze.report.wording import Scale, grouped, numerator_of
from partreat_py._base.effect import Effect
from partreat_py._base.text import effect_columns, joined, number
from partreat_py._estimate.result import (
    cut_sentences,
    has_own_parameters,
    is_in_doubt,
    parameter_sentence,
    shown_parts,
)
from partreat_py._estimators.shift import DEFAULT_TAIL_SHARE
from partreat_py._estimators.tail import is_long_enough
from partreat_py._render.blocks import Block, Sentence, Table

if TYPE_CHECKING:
    from partreat_py._analyze.analysis import Analysis

# Two estimates coincide if they, and their errors, lie within this share of an error. Methods
# adjust for covariates in ways of their own, so those without a model seldom agree in every digit.
_SAME_MEAN, _SAME_DESPITE_MODEL = 0.1, 0.01
# A departure below this share of the mean's standard error changes no decision.
_NOTABLE_DEPARTURE = 0.25
_MOST_DRIVERS = 3


def _coincides_with_mean(result: MethodResult, contrast: Contrast) -> bool:
    if "mean" not in contrast.results:
        return False
    own, mean = result.estimate, contrast.results["mean"].estimate
    if own.assumption and own.method != "tail":
        return False
    tolerance = (_SAME_DESPITE_MODEL if own.assumption else _SAME_MEAN) * mean.se
    return abs(own.tau - mean.tau) <= tolerance and abs(own.se - mean.se) <= tolerance


def _is_a_mean(result: MethodResult, contrast: Contrast) -> bool:
    return not result.estimate.assumption or _coincides_with_mean(result, contrast)


def distinct_results(contrast: Contrast) -> dict[str, MethodResult]:
    """Return the results by the name of what each computed, the answer first.

    Those that coincide with the mean are one, with the numbers of the first of them.
    """
    results: dict[str, MethodResult] = {}
    for method, result in contrast.results.items():
        if _coincides_with_mean(result, contrast):
            results.setdefault("mean", result)
        elif result.estimate.assumption:
            results[method] = result
        else:
            results[f"mean, by {method}"] = result
    return results


def answer_name(contrast: Contrast) -> str:
    """Name what really gave the answer: a method that could use no model gave the mean."""
    answer = contrast.answer
    return "mean" if _is_a_mean(answer, contrast) else answer.estimate.method


def method_table(contrast: Contrast, analysis: Analysis) -> list[Block]:
    """Set the estimates side by side, and say why they agree or differ."""
    rule, scale, answer = analysis._rule, Scale.of(contrast), contrast.answer
    results = distinct_results(contrast)
    rows = [
        [name, *scale.cells(result.estimate, rule), _assumes(name, result, contrast, analysis)]
        for name, result in results.items()
    ]
    if analysis._request.covariates.get(contrast.outcome):
        unadjusted = scale.cells(answer.estimate.difference_in_means, rule)
        rows.append(["unadjusted mean", *unadjusted, "nothing"])
    sentences = [
        *_coincidences(contrast, analysis),
        *_departure_sentences(contrast, analysis),
        *_gains(contrast, analysis),
        *(cut for result in results.values() for cut in cut_sentences(result.estimate)),
    ]
    if has_own_parameters(answer.estimate):
        sentences.append(parameter_sentence(answer.estimate))
    table = Table(["method", *effect_columns(rule), "assumes"], rows, left=(0, 5))
    return [table, *map(Sentence, sentences)]


def _assumes(name: str, result: MethodResult, contrast: Contrast, analysis: Analysis) -> str:
    assumed = "nothing"
    if name != "mean" and result.estimate.assumption:
        numerator = numerator_of(contrast, analysis)
        assumed = result.model.sameness + ("" if numerator is None else f" of {numerator}")
    caution = in_few_words(result, contrast)
    return f"{assumed} ({caution})" if caution else assumed


def _coincidences(contrast: Contrast, analysis: Analysis) -> list[str]:
    """Say which methods come to the mean, with each reason once."""
    methods_by_reason = grouped(
        (why_the_mean(result, contrast, analysis), method)
        for method, result in contrast.results.items()
        if _is_a_mean(result, contrast) and method != "mean"
    )
    sentences = []
    for reason, methods in methods_by_reason.items():
        verb = "comes" if len(methods) == 1 else "come"
        sentences.append(f"Here {joined(methods)} {verb} to the mean, as {reason}.")
    has_twins = sum(name.startswith("mean") for name in distinct_results(contrast)) > 1
    if has_twins and analysis._request.covariates.get(contrast.outcome):
        sentences.append("The means differ in how each method adjusts for the covariates.")
    return sentences


def _gains(contrast: Contrast, analysis: Analysis) -> list[str]:
    """Credit the covariates and the answer's method each with its own gain, if nothing is amiss."""
    answer, mean = contrast.answer.estimate, contrast.results.get("mean")
    on_data = analysis._notes_on(contrast.outcome)
    if mean is None or is_in_doubt((*on_data, *answer.diagnostics)):
        return []
    sentences, rival = [], "mean's"
    if analysis._request.covariates.get(contrast.outcome):
        rival = "adjusted mean's"
        if gain := _percent_narrower(mean.estimate, answer.difference_in_means):
            sentences.append(f"The covariates make the mean's interval {gain}% narrower.")
    if answer_name(contrast) != "mean" and (gain := _percent_narrower(answer, mean.estimate)):
        sentences.append(f"The {answer.method} interval is {gain}% narrower than the {rival}.")
    return sentences


def _percent_narrower(effect: Effect, rival: Effect) -> int:
    """Return by how many whole percent an interval is narrower than its rival; 0 if under 2."""
    own, other = (np.ptp(one.confidence_interval()) for one in (effect, rival))
    return math.floor(100 * (1 - own / other)) if own < 0.98 * other else 0


def method_details(contrast: Contrast, analysis: Analysis) -> list[Block]:
    """Give the notes on the table's methods in full, and their models' parts and parameters."""
    results = distinct_results(contrast).values()
    rows, sentences = [], []
    for estimate in (result.estimate for result in results):
        for name, part in shown_parts(estimate).items():
            cells = Scale.of(contrast).cells(part, analysis._rule)
            rows.append([f"{estimate.method}: {name.replace('_', ' ')}", *cells])
        if has_own_parameters(estimate):
            model = f"{estimate.method}, {estimate.model} model."
            sentences.append(f"{model} {parameter_sentence(estimate)}")
        if estimate.assumption and estimate.details:
            details = (f"{k.replace('_', ' ')} {v:,.4g}" for k, v in estimate.details.items())
            sentences.append(f"{estimate.method}: {', '.join(details)}.")
    parts = [Table(["part", *effect_columns(analysis._rule)], rows)] if rows else []
    return [*on_methods(results, contrast, analysis), *parts, *map(Sentence, sentences)]


def why_the_mean(result: MethodResult, contrast: Contrast, analysis: Analysis) -> str:
    """Complete "It comes to the mean, as"."""
    if Scale.of(contrast).is_rate:
        return "the outcome is a rate"
    if result.estimate.method == "tail":
        numerator = numerator_of(contrast, analysis)
        return _why_no_tail(contrast, "values" if numerator is None else f"values of {numerator}")
    if result.model.name == "none":
        return "the outcome moves in steps or piles up on a few values"
    if result.met_ties:
        return "many of the amounts other than zero are one and the same"
    return "an arm has too few amounts other than zero"


def _why_no_tail(contrast: Contrast, values: str) -> str:
    tails = contrast.outline.tails
    if tails and all(tail.heaviness < 1 for tail in tails):
        return f"the largest {values} lie close together (a light tail)"
    if tails:
        return f"a model of the largest {values} would not make it more precise"
    control, treated = contrast.samples
    pooled = control.pooled_with(treated)
    amounts = max(pooled.counts[sign * pooled.values > 0].sum() for sign in (1, -1))
    if is_long_enough(amounts * DEFAULT_TAIL_SHARE, (control.n, treated.n)):
        return f"many of the largest {values} are tied"
    return f"there are too few large {values} to model"


class _Driver(NamedTuple):
    """One unit's value, and how far the tail's treatment of it moves the estimate."""

    pull: float
    value: float
    arm: str


def _departure_sentences(contrast: Contrast, analysis: Analysis) -> list[str]:
    """Say what drives the tail estimate away from the mean, if the two differ notably."""
    tail, mean = contrast.results.get("tail"), contrast.results.get("mean")
    if tail is None or mean is None or not tail.estimate.assumption:
        return []
    departure = tail.estimate.tau - mean.estimate.tau
    if abs(departure) < _NOTABLE_DEPARTURE * mean.estimate.se:
        return []
    side = "above" if departure > 0 else "below"
    start = f"The tail estimate is {number(abs(departure), mean.estimate.se)} {side} the mean's"
    numerator = numerator_of(contrast, analysis)
    column = "" if numerator is None else f" of {numerator}"
    drivers = _drivers(tail, contrast, departure)
    if not drivers:
        details = tail.estimate.details
        cuts = [_rounded(details[name]) for name in ("lower_cut", "upper_cut") if name in details]
        return [
            f"{start}. It tempers the values{column} beyond {joined(cuts)}, and no single one "
            "accounts for the gap."
        ]
    count = ("one value", "two values", "three values")[len(drivers) - 1]
    values_by_arm = grouped((driver.arm, _rounded(driver.value)) for driver in drivers)
    listed = ", and ".join(f"{joined(own)} in arm {arm!r}" for arm, own in values_by_arm.items())
    return [f"{start}, chiefly because it gives less weight to {count}{column}: {listed}."]


def _drivers(tail: MethodResult, contrast: Contrast, departure: float) -> list[_Driver]:
    """Return the fewest extreme values that pull half of the departure; none if it takes many.

    The tail estimate averages ``g(y)`` in place of y, so a value in the treated arm pulls it by
    ``(g(y) - y) / n``, and one in the control arm by the opposite.
    """
    assert tail.averaged is not None
    candidates = []
    arms = zip((-1, 1), contrast.samples, (contrast.control, contrast.treated), strict=True)
    for sign, sample, label in arms:
        changes = tail.averaged(sample.values) - sample.values
        pulls = sign * np.sign(departure) * changes / sample.n / contrast.outline.denominator_mean
        is_tempered = changes * sample.values < 0
        # A bin of several values is no single unit's.
        eligible = np.flatnonzero(is_tempered & (pulls > 0) & (sample.counts == 1))
        strongest = eligible[np.argsort(pulls[eligible])[-_MOST_DRIVERS:]]
        candidates += [_Driver(pulls[k], sample.values[k], label) for k in strongest]
    candidates.sort(reverse=True)
    for count in range(1, _MOST_DRIVERS + 1):
        if sum(driver.pull for driver in candidates[:count]) >= abs(departure) / 2:
            return candidates[:count]
    return []


def _rounded(value: float) -> str:
    return f"{value:,.0f}" if 1000 <= abs(value) < 1e15 else f"{value:.4g}"
