"""A contrast's estimates side by side, each with what it assumes."""

from __future__ import annotations

from partreat_py._analyze.findings import Contrast, Findings, Rung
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


def _coincides_with_mean(rung: Rung, contrast: Contrast) -> bool:
    if "mean" not in contrast.rungs:
        return False
    own, mean = rung.estimate, contrast.rungs["mean"].estimate
    if own.assumption and own.method != "tail":
        return False
    tolerance = (_SAME_DESPITE_MODEL if own.assumption else _SAME_MEAN) * mean.se
    return abs(own.tau - mean.tau) <= tolerance and abs(own.se - mean.se) <= tolerance


def _is_a_mean(rung: Rung, contrast: Contrast) -> bool:
    return not rung.estimate.assumption or _coincides_with_mean(rung, contrast)


def distinct_rungs(contrast: Contrast) -> dict[str, Rung]:
    """Return the rungs by the name of what each computed, the answer first.

    Those that coincide with the mean are one, with the numbers of the first of them.
    """
    rungs: dict[str, Rung] = {}
    for method, rung in contrast.rungs.items():
        if _coincides_with_mean(rung, contrast):
            rungs.setdefault("mean", rung)
        elif rung.estimate.assumption:
            rungs[method] = rung
        else:
            rungs[f"mean, by {method}"] = rung
    return rungs


def answer_name(contrast: Contrast) -> str:
    """Name what really gave the answer: a method that could use no model gave the mean."""
    answer = contrast.answer
    return "mean" if _is_a_mean(answer, contrast) else answer.estimate.method


def rungs_table(contrast: Contrast, findings: Findings) -> Display:
    """Set the estimates side by side, and say why they agree or differ."""
    rule, scale, answer = findings.rule, Scale.of(contrast), contrast.answer.estimate
    rows = [["method", *effect_columns(rule), "assumes"]]
    for name, rung in distinct_rungs(contrast).items():
        assumes = _assumes(name, rung, numerator_of(contrast, findings))
        rows.append([name, *scale.cells(rung.estimate, rule), assumes])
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


def _assumes(name: str, rung: Rung, numerator: str | None) -> str:
    if name == "mean" or not rung.estimate.assumption:
        return "nothing"
    if numerator is None:
        return rung.model.sameness
    return f"{rung.model.sameness} of {numerator}"


def _coincidences(contrast: Contrast, findings: Findings) -> list[str]:
    """Say which methods come to the mean, with each reason once."""
    methods_by_reason: dict[str, list[str]] = {}
    for method, rung in contrast.rungs.items():
        if _is_a_mean(rung, contrast) and method != "mean":
            reason = why_the_mean(rung, contrast, findings)
            methods_by_reason.setdefault(reason, []).append(method)
    sentences = []
    for reason, methods in methods_by_reason.items():
        verb = "comes" if len(methods) == 1 else "come"
        sentences.append(f"Here {joined(methods)} {verb} to the mean, as {reason}.")
    has_twins = sum(name.startswith("mean") for name in distinct_rungs(contrast)) > 1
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
    for method, rung in contrast.rungs.items():
        estimate = rung.estimate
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
