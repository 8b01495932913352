"""The opening of a readout: the first outcome, the guardrails, and the arms."""

from __future__ import annotations

from typing import TYPE_CHECKING

from partreat_py._analyze.balance_checks import ALARM
from partreat_py._analyze.findings import Contrast
from partreat_py._analyze.report.scorecard import (
    CHANGE_BY_SIDE,
    is_clear,
    is_clear_only_alone,
)
from partreat_py._analyze.report.wording import (
    Scale,
    grouped,
    named,
    outcome_name,
    p_equals,
)
from partreat_py._base.remedy import Message, Option
from partreat_py._base.text import interval_cell, interval_heading, joined, percent
from partreat_py._estimate.result import lift_of, why_no_lift

if TYPE_CHECKING:
    from partreat_py._analyze.analysis import Analysis

_STATUS_VERBS = {
    "fails": ("fails", "fail"),
    "unclear": ("is unclear", "are unclear"),
    "holds": ("holds", "hold"),
}


def answer_sentence(analysis: Analysis) -> str:
    """Say what happened to the first outcome, however clear the others are."""
    first = next(iter(analysis._request.outcomes))
    contrasts = [own for own in analysis._contrasts if own.outcome == first]
    if not contrasts:
        return f"There is no estimate of the effect on {first}."
    if len(contrasts) == 1:
        return _one_arm(contrasts[0], analysis)
    return _several_arms(contrasts, analysis)


def _one_arm(contrast: Contrast, analysis: Analysis) -> str:
    estimate, rule, scale = contrast.answer.estimate, analysis._rule, Scale.of(contrast)
    if is_clear(contrast.answer, rule):
        verb = "raised" if estimate.tau > 0 else "lowered"
    else:
        verb = f"shows no clear {CHANGE_BY_SIDE[rule.side]} {'in' if rule.side else 'on'}"
    claim = f"{verb} {outcome_name(contrast.outcome, analysis)} against {contrast.control!r}"
    if is_clear_only_alone(contrast.answer, rule):
        claim += f", once {contrast.answer.family_size} comparisons are allowed for"
    interval = interval_cell(estimate, rule, scale.bare)
    effect = f"{scale.effect(estimate)} ({interval_heading(rule)}: {interval})"
    if scale.is_rate:
        effect += f" on a rate of {scale.mean(estimate.control_mean, estimate.se)}"
    if lift := lift_of(estimate, rule):
        relative = f"a lift of {percent(lift.tau, lift.se)} ({interval_cell(lift, rule, percent)})"
    else:
        relative = f"with no lift, as {why_no_lift(estimate)}"
    return f"Arm {contrast.treated!r} {claim}: the estimated effect is {effect}, {relative}."


def _several_arms(contrasts: list[Contrast], analysis: Analysis) -> str:
    rule = analysis._rule
    unclear = f"shows no clear {CHANGE_BY_SIDE[rule.side] if rule.side else 'change'}"
    arms: dict[str, list[str]] = {"rose": [], "fell": [], unclear: []}
    for contrast in contrasts:
        estimate = contrast.answer.estimate
        lift = lift_of(estimate, rule)
        size = percent(lift.tau, lift.se) if lift else Scale.of(contrast).effect(estimate)
        if is_clear(contrast.answer, rule):
            arms["rose" if estimate.tau > 0 else "fell"].append(f"{contrast.treated!r} ({size})")
        else:
            arms[unclear].append(repr(contrast.treated))
    clauses = [
        f"{verb} in {'arm' if len(own) == 1 else 'arms'} {joined(own)}"
        for verb, own in arms.items()
        if own
    ]
    outcome = outcome_name(contrasts[0].outcome, analysis)
    return f"Against {contrasts[0].control!r}, {outcome} {', and '.join(clauses)}."


def guardrail_sentences(analysis: Analysis) -> list[str]:
    """Say which guardrails fail, which are unclear and which hold, in that order."""
    places = grouped((own.status, place) for place, own in analysis._guardrails.items())
    sentences = []
    for status, (singular, plural) in _STATUS_VERBS.items():
        if own := places.get(status):
            is_one = len({outcome for outcome, _ in own}) == 1
            noun, verb = ("guardrail", singular) if is_one else ("guardrails", plural)
            sentences.append(f"The {noun} on {named(own, analysis)} {verb}.")
    return sentences


def arms_sentence(analysis: Analysis) -> str:
    """Give the arms' sizes, and the test for a sample ratio mismatch."""
    split = analysis._split
    sizes = [f"{size:,} in {arm!r}" for arm, size in split.sizes.items()]
    sizes[0] += " (control)"
    start = f"{split.randomized.capitalize()}: {joined(sizes)}."
    if split.pvalue is None:
        return Message(start, " Pass ", Option("planned_split"), " to check the split.")
    is_mismatched = any(note.code == "sample_ratio" for _, note in analysis._notes)
    verb = "fail" if is_mismatched else "pass"
    # A small p-value that passes needs its threshold beside it.
    threshold = f"; it fails below {ALARM:g}" if ALARM <= split.pvalue < 0.05 else ""
    return f"{start} They {verb} the sample ratio check ({p_equals(split.pvalue)}{threshold})."
