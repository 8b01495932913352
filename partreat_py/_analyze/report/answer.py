"""The answer: one sentence, and the scorecard of every outcome and arm."""

from __future__ import annotations

from partreat_py._analyze.findings import Contrast, Findings, MethodResult
from partreat_py._analyze.report.method_table import answer_name
from partreat_py._analyze.report.notes import answer_notes
from partreat_py._analyze.report.reasons import why_the_mean
from partreat_py._analyze.report.scale import Scale
from partreat_py._analyze.report.wording import named_contrasts
from partreat_py._base.interval_rule import IntervalRule
from partreat_py._base.text import interval_cell, interval_heading, percent, pvalue_cell
from partreat_py._estimate.result import lift_of, why_no_lift
from partreat_py._render.display import Display

_CHANGE_BY_SIDE = {0: "effect", 1: "rise", -1: "fall"}


def is_clear(contrast: Contrast, findings: Findings) -> bool:
    """Tell whether the answer shows an effect, allowing for the number of comparisons."""
    return contrast.answer.adjusted < 1 - findings.rule.level


def answer_sentence(findings: Findings) -> str:
    """Say in one sentence what the experiment found."""
    if any(note.severe for note in answer_notes(findings)):
        return f"{_summary(findings)}; but read the warnings first."
    return f"{_summary(findings)}."


def _summary(findings: Findings) -> str:
    contrasts, change = findings.contrasts, _CHANGE_BY_SIDE[findings.rule.side]
    if len(contrasts) == 1:
        return f"Arm {_finding(contrasts[0], findings)}"
    clear = [contrast for contrast in contrasts if is_clear(contrast, findings)]
    if not clear:
        return f"None of the {len(contrasts)} comparisons shows a clear {change}"
    count = f"{len(clear)} of {len(contrasts)} comparisons"
    clearest = max(clear, key=lambda own: abs(own.answer.estimate.tau) / own.answer.estimate.se)
    if len(clear) == 1:
        return f"{count} shows a clear {change}: arm {_finding(clearest, findings)}"
    return f"{count} show a clear {change}; in the clearest, arm {_finding(clearest, findings)}"


def _finding(contrast: Contrast, findings: Findings) -> str:
    estimate, rule, scale = contrast.answer.estimate, findings.rule, Scale.of(contrast)
    if is_clear(contrast, findings):
        verb = "raised" if estimate.tau > 0 else "lowered"
    elif rule.side:
        verb = f"shows no clear {_CHANGE_BY_SIDE[rule.side]} in"
    else:
        verb = "shows no clear effect on"
    interval = interval_cell(estimate, rule, scale.bare)
    effect = f"{scale.effect(estimate)} ({interval_heading(rule)}: {interval})"
    if scale.is_rate:
        effect += f" on a rate of {scale.mean(estimate.control_mean, estimate.se)}"
    lift = lift_of(estimate, rule)
    if lift is None:
        relative = f"with no lift, as {why_no_lift(estimate)}"
    else:
        relative = f"a lift of {percent(lift.tau, lift.se)} ({interval_cell(lift, rule, percent)})"
    return (
        f"{contrast.treated!r} {verb} {contrast.outcome} against {contrast.control!r}: the "
        f"estimated effect is {effect}, {relative}"
    )


def score_columns(rule: IntervalRule, is_adjusted: bool) -> list[str]:
    """Return the headings of the numbers in a scorecard."""
    last = "adjusted p" if is_adjusted else "p-value"
    return ["control", "effect", "lift", interval_heading(rule), last]


def score_cells(result: MethodResult, scale: Scale, rule: IntervalRule) -> list[str]:
    """Return the cells under `score_columns`. The interval is the lift's, if there is one."""
    estimate = result.estimate
    lift = lift_of(estimate, rule)
    return [
        scale.mean(estimate.control_mean, estimate.se),
        scale.effect(estimate),
        "none" if lift is None else percent(lift.tau, lift.se),
        scale.interval(estimate, rule) if lift is None else interval_cell(lift, rule, percent),
        pvalue_cell(result.adjusted),
    ]


def no_lift_sentences(
    named_results: list[tuple[str, MethodResult]], rule: IntervalRule
) -> list[str]:
    """Say which rows of a scorecard have no lift, and why."""
    names_by_reason: dict[str, list[str]] = {}
    for name, result in named_results:
        if lift_of(result.estimate, rule) is None:
            names_by_reason.setdefault(why_no_lift(result.estimate), []).append(repr(name))
    return [
        f"For {', '.join(dict.fromkeys(names))} there is no lift, as {reason}; the interval is "
        "that of the effect."
        for reason, names in names_by_reason.items()
    ]


def scorecard(findings: Findings) -> Display:
    """List the answer for every outcome and arm, with the method that really gave it."""
    rule, contrasts = findings.rule, findings.contrasts
    header = ["outcome", "arm", *score_columns(rule, findings.is_adjusted), "method"]
    rows = [header]
    for contrast in contrasts:
        cells = score_cells(contrast.answer, Scale.of(contrast), rule)
        rows.append([contrast.outcome, contrast.treated, *cells, answer_name(contrast)])
    sentences = no_lift_sentences([(own.outcome, own.answer) for own in contrasts], rule)
    return Display("", rows, sentences + _replaced_methods(findings), left=(0, 1, len(header) - 1))


def _replaced_methods(findings: Findings) -> list[str]:
    """Say where a method that the user named gave way to the mean."""
    places: dict[tuple[str, str], list[Contrast]] = {}
    for contrast in findings.contrasts:
        method = contrast.answer.estimate.method
        if method not in ("tail", answer_name(contrast)):
            reason = why_the_mean(contrast.answer, contrast, findings)
            places.setdefault((method, reason), []).append(contrast)
    return [
        f"For {named_contrasts(contrasts, findings)}, {method} gives way to the mean, as {reason}."
        for (method, reason), contrasts in places.items()
    ]
