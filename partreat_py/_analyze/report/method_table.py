"""A contrast's estimates side by side, each with what it assumes."""

from __future__ import annotations

from partreat_py._analyze.findings import Contrast, Findings, MethodResult
from partreat_py._analyze.report.reasons import departure_sentences, why_the_mean
from partreat_py._analyze.report.scale import Scale
from partreat_py._analyze.report.wording import joined, numerator_of
from partreat_py._base.text import effect_columns
from partreat_py._estimate.result import (
    gain_sentences,
    has_own_parameters,
    parameter_sentence,
    shown_parts,
)
from partreat_py._render.display import Display

# Two estimates coincide if they, and their errors, lie within this share of an error. Methods
# adjust for covariates in ways of their own, so those without a model seldom agree in every digit.
_SAME_MEAN, _SAME_DESPITE_MODEL = 0.1, 0.01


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
    """Return the rungs by the name of what each computed, the answer first.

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


def results_table(contrast: Contrast, findings: Findings) -> Display:
    """Set the estimates side by side, and say why they agree or differ."""
    rule, scale, answer = findings.rule, Scale.of(contrast), contrast.answer.estimate
    rows = [["method", *effect_columns(rule), "assumes"]]
    for name, result in distinct_results(contrast).items():
        assumes = _assumes(name, result, numerator_of(contrast, findings))
        rows.append([name, *scale.cells(result.estimate, rule), assumes])
    if findings.request.covariates.get(contrast.outcome):
        rows.append(["unadjusted mean", *scale.cells(answer.difference_in_means, rule), "nothing"])
    sizes = f"{answer.n_treated:,} treated, {answer.n_control:,} control"
    if answer.n_clusters:
        in_control, in_treated = answer.n_clusters
        sizes += f", in {in_treated:,} and {in_control:,} clusters"
    sentences = [
        *_coincidences(contrast, findings),
        *departure_sentences(contrast, findings),
        *_gain(contrast, findings),
    ]
    return Display(f"{contrast.title} ({sizes})", rows, sentences, left=(0, 5))


def _assumes(name: str, result: MethodResult, numerator: str | None) -> str:
    if name == "mean" or not result.estimate.assumption:
        return "nothing"
    if numerator is None:
        return result.model.sameness
    return f"{result.model.sameness} of {numerator}"


def _coincidences(contrast: Contrast, findings: Findings) -> list[str]:
    """Say which methods come to the mean, with each reason once."""
    methods_by_reason: dict[str, list[str]] = {}
    for method, result in contrast.results.items():
        if _is_a_mean(result, contrast) and method != "mean":
            reason = why_the_mean(result, contrast, findings)
            methods_by_reason.setdefault(reason, []).append(method)
    sentences = []
    for reason, methods in methods_by_reason.items():
        verb = "comes" if len(methods) == 1 else "come"
        sentences.append(f"Here {joined(methods)} {verb} to the mean, as {reason}.")
    has_twins = sum(name.startswith("mean") for name in distinct_results(contrast)) > 1
    if has_twins and findings.request.covariates.get(contrast.outcome):
        sentences.append("The means differ in how each method adjusts for the covariates.")
    return sentences


def _gain(contrast: Contrast, findings: Findings) -> list[str]:
    """Say what the answer gains over the mean, if nothing is amiss."""
    if _coincides_with_mean(contrast.answer, contrast):
        return []
    general = [note for outcome, note in findings.notes if outcome in (None, contrast.outcome)]
    return gain_sentences(contrast.answer.estimate, *general, *contrast.diagnostics())


def parameters(contrast: Contrast, findings: Findings) -> Display:
    """List the parts and the parameters of a contrast's models."""
    rows, sentences = [], []
    for method, result in contrast.results.items():
        estimate = result.estimate
        for name, part in shown_parts(estimate).items():
            cells = Scale.of(contrast).cells(part, findings.rule)
            rows.append([f"{method}: {name.replace('_', ' ')}", *cells])
        if has_own_parameters(estimate):
            sentences.append(f"{method}, {estimate.model} model. {parameter_sentence(estimate)}")
        if estimate.assumption and estimate.details:
            details = (f"{k.replace('_', ' ')} {v:,.4g}" for k, v in estimate.details.items())
            sentences.append(f"{method}: {', '.join(details)}.")
    if rows:
        rows.insert(0, ["part", *effect_columns(findings.rule)])
    return Display("", rows, sentences)
