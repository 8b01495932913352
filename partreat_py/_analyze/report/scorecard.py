"""The tables of answers, guardrails and segments, and the lines that a reader needs beside them."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from partreat_py._analyze.findings import Breakdown, Contrast, MethodResult
from partreat_py._analyze.guardrails import Guardrail
from partreat_py._analyze.report.method_table import answer_name, why_the_mean
from partreat_py._analyze.report.notes import on_segments
from partreat_py._analyze.report.wording import (
    MOST_UNFOLDED,
    Scale,
    comparison_names,
    grouped,
    grouped_sentences,
    outcome_name,
    p_equals,
    quoted,
    title_of,
    treated_arms,
)
from partreat_py._base.effect import interval_of, pvalue_of
from partreat_py._base.interval_rule import IntervalRule
from partreat_py._base.remedy import Message, Option
from partreat_py._base.text import counted, interval_cell, interval_heading, percent, pvalue_cell
from partreat_py._estimate.result import cut_sentences, lift_of, why_no_lift
from partreat_py._render.blocks import Block, Fold, Heading, Interval, Sentence, Table, Tone

if TYPE_CHECKING:
    from partreat_py._analyze.analysis import Analysis

CHANGE_BY_SIDE = {0: "effect", 1: "rise", -1: "fall"}
# Of many breakdowns that differ, only the clearest few are laid out at once.
_MOST_LEADING = 3
_TONES: dict[str, Tone] = {"holds": "better", "fails": "worse", "unclear": "unclear"}


def is_clear(result: MethodResult, rule: IntervalRule) -> bool:
    """Tell whether an estimate shows an effect, allowing for the number of comparisons."""
    return result.adjusted < 1 - rule.level


def is_clear_only_alone(result: MethodResult, rule: IntervalRule) -> bool:
    """Tell whether an interval leaves out zero although its adjusted p-value shows nothing."""
    return pvalue_of(result.estimate, rule) < 1 - rule.level and not is_clear(result, rule)


def interval_of_row(
    result: MethodResult, contrast: Contrast, rule: IntervalRule, *, as_lift: bool = True
) -> Interval:
    """Return the interval of the lift, or else of the effect, on an axis of the outcome's own."""
    estimate, lift = result.estimate, lift_of(result.estimate, rule)
    tone: Tone = "unclear"
    if is_clear(result, rule):
        tone = "worse" if (estimate.tau > 0) == contrast.lower_is_better else "better"
    if as_lift and lift:
        text = interval_cell(lift, rule, percent)
        return Interval(text, lift.tau, *interval_of(lift, rule), tone)
    text = ("effect: " if as_lift else "") + Scale.of(contrast).interval(estimate, rule)
    return Interval(text, estimate.tau, *interval_of(estimate, rule), tone, axis=contrast.outcome)


def _score_columns(rule: IntervalRule, *, has_lifts: bool, is_adjusted: bool) -> list[str]:
    """Return the headings of the numbers in a table of answers or of segments."""
    interval = f"{'lift' if has_lifts else 'effect'}'s {interval_heading(rule)}"
    pvalue = "adjusted p" if is_adjusted else "p-value"
    return ["control", "treated", "effect", "lift", interval, pvalue, "result"]


def _score_cells(
    result: MethodResult, contrast: Contrast, rule: IntervalRule, interval: Interval
) -> list[str | Interval]:
    """Return the cells under `_score_columns`."""
    effect, lift = Scale.of(contrast).effect(result.estimate), lift_of(result.estimate, rule)
    verdict: str = interval.tone
    if verdict == "unclear" and rule.side:
        verdict = f"no clear {CHANGE_BY_SIDE[rule.side]}"
    relative, pvalue = percent(lift.tau, lift.se) if lift else "none", pvalue_cell(result.adjusted)
    return [*_means(result, contrast), effect, relative, interval, pvalue, verdict]


def _means(result: MethodResult, contrast: Contrast) -> list[str]:
    means = result.estimate.control_mean, result.treated_mean
    return [Scale.of(contrast).mean(mean, result.estimate.se) for mean in means]


def _row_remark(result: MethodResult, rule: IntervalRule) -> str:
    """Say why a row has no lift, or is unclear beside an interval that leaves out zero."""
    remarks = []
    if lift_of(result.estimate, rule) is None:
        remarks.append(f"there is no lift, as {why_no_lift(result.estimate)}")
    if is_clear_only_alone(result, rule):
        remarks.append(
            "the interval leaves out zero, but among so many comparisons that can be chance. The "
            "adjusted p-value allows for their number, and the interval does not"
        )
    return f"{'; and '.join(remarks)}." if remarks else ""


def scored_contrasts(analysis: Analysis) -> list[Contrast]:
    """Return the scorecard's comparisons: all but the guardrails, unless one is named first."""
    first = next(iter(analysis._request.outcomes))
    return [
        own
        for own in analysis._contrasts
        if own.outcome == first or (own.outcome, own.treated) not in analysis._guardrails
    ]


def scorecard(analysis: Analysis) -> list[Block]:
    """List the answer for every outcome and arm."""
    rule, contrasts = analysis._rule, scored_contrasts(analysis)
    if not contrasts:
        return []
    has_lifts = any(lift_of(own.answer.estimate, rule) for own in contrasts)
    is_adjusted = any(own.answer.family_size > 1 for own in contrasts)
    rows = {}
    for own in contrasts:
        interval = interval_of_row(own.answer, own, rule, as_lift=has_lifts)
        rows[own.outcome, own.treated] = _score_cells(own.answer, own, rule, interval)
    # The opening sentence has said as much of a lone comparison.
    unexplained = contrasts if len(contrasts) > 1 else []
    sentences = [
        *grouped_sentences(unexplained, lambda own: _row_remark(own.answer, rule), analysis),
        *grouped_sentences(contrasts, lambda own: _uncertain_control(own.answer, rule), analysis),
        *_method_sentences(contrasts, analysis),
    ]
    if analysis._lower_is_better:
        sentences.append(f"Lower is better for {quoted(analysis._lower_is_better)}.")
    elif any(is_clear(own.answer, rule) for own in contrasts):
        option = Option("lower_is_better")
        sentences.append(Message("Higher is taken as better, unless you pass ", option, "."))
    columns = _score_columns(rule, has_lifts=has_lifts, is_adjusted=is_adjusted)
    return [_table("outcome", columns, rows, analysis), *map(Sentence, sentences)]


def _table(
    first: str,
    columns: list[str],
    cells: Mapping[tuple[str, str], Sequence[str | Interval]],
    analysis: Analysis,
    caption: str = "",
) -> Table:
    """Begin each row with its outcome, and with its arm if there are several."""
    has_arms = len(treated_arms(analysis)) > 1
    names = [first, "arm"] if has_arms else [first]
    rows = [
        [outcome_name(outcome, analysis), *([arm] if has_arms else []), *own]
        for (outcome, arm), own in cells.items()
    ]
    return Table(names + columns, rows, (*range(len(names)), len(names + columns) - 1), caption)


def _uncertain_control(result: MethodResult, rule: IntervalRule) -> str:
    """Explain a lift's interval that ends over a standard error from the effect's, rescaled."""
    estimate, lift = result.estimate, lift_of(result.estimate, rule)
    if lift is None:
        return ""
    ends = zip(interval_of(estimate, rule), interval_of(lift, rule), strict=True)
    gaps = [abs(own - share * estimate.control_mean) for own, share in ends if math.isfinite(own)]
    if max(gaps) < estimate.se:
        return ""
    return (
        "the control mean is itself uncertain, so the lift's interval is not just the effect's "
        "divided by that mean."
    )


def _method_sentences(contrasts: list[Contrast], analysis: Analysis) -> list[str]:
    """Say where an answer is not the difference in means, or not by the method that was named."""

    def method(contrast: Contrast) -> str:
        name, asked = answer_name(contrast), contrast.answer.estimate.method
        if asked not in ("tail", name):
            reason = why_the_mean(contrast.answer, contrast, analysis)
            return f"{asked} gives way to the mean, as {reason}."
        causes = [] if name == "mean" else [f"the {name} estimate"]
        if analysis._request.covariates.get(contrast.outcome):
            causes.append("adjusted for covariates")
        effect = ", ".join(causes)
        return f"the effect is {effect}, not the gap between the means." if causes else ""

    sentences = grouped_sentences(contrasts, method, analysis)
    if len(analysis._contrasts) > MOST_UNFOLDED:  # Else the table of methods says it.
        cuts = grouped((cut, c) for c in contrasts for cut in cut_sentences(c.answer.estimate))
        sentences += [f"For {comparison_names(own, analysis)}: " + cut for cut, own in cuts.items()]
    return sentences


def guardrail_interval(guardrail: Guardrail, contrast: Contrast) -> Interval:
    """Return a guardrail's two one-sided bounds as an interval; a missing bound is an open end."""
    lift = contrast.answer.estimate._any_lift
    assert lift is not None
    low, high = guardrail.bound, guardrail.best_case
    if contrast.lower_is_better:
        low, high = high, low
    text = " to ".join("any" if math.isnan(end) else percent(end, lift.se) for end in (low, high))
    low = -math.inf if math.isnan(low) else low
    high = math.inf if math.isnan(high) else high
    return Interval(text, lift.tau, low, high, _TONES[guardrail.status], guardrail.limit)


def guardrail_table(analysis: Analysis) -> list[Block]:
    """List each guardrail's bounds against its limit."""
    if not analysis._guardrails:
        return []
    rule = analysis._rule
    contrasts = {(own.outcome, own.treated): own for own in analysis._contrasts}
    rows = {}
    for place, guardrail in analysis._guardrails.items():
        cells: list[str | Interval] = ["", "", "none", ""]
        if contrast := contrasts.get(place):
            cells[:2] = _means(contrast.answer, contrast)
            if lift := contrast.answer.estimate._any_lift:
                cells[2:] = percent(lift.tau, lift.se), guardrail_interval(guardrail, contrast)
        rows[place] = [*cells, f"{100 * guardrail.limit + 0.0:+g}%", guardrail.status]
    bounds = f"lift's {interval_heading(replace(rule, alternative='less'))}s"
    columns = ["control", "treated", "lift", bounds, "limit", "result"]
    unscored = [own for own in contrasts.values() if own not in scored_contrasts(analysis)]
    reading = (
        "Each bound is one-sided. A guardrail holds if both are on the safe side of its limit, "
        "and fails if neither is."
    )
    sentences = [reading, *_method_sentences(unscored, analysis)]
    if higher := [name for name, _ in rows if name not in analysis._lower_is_better]:
        harm = f"A fall is taken as the harm in {quoted(higher)}, unless you pass "
        sentences.append(Message(harm, Option("lower_is_better"), "."))
    return [
        _table("guardrail", columns, rows, analysis, "dashed: limit"),
        *map(Sentence, sentences),
    ]


def segment_blocks(analysis: Analysis) -> list[Block]:
    """Say where the segments differ, lay out those tables, and fold the others away."""
    if not analysis._breakdowns:
        return []
    leading, rest = leading_and_rest(analysis)
    blocks: list[Block] = [Heading("Segments")]
    if rest:
        for by, own in grouped((own.by, own) for own in analysis._breakdowns).items():
            blocks.append(Sentence(_overview(by, own, analysis)))
    for breakdown in leading:
        blocks += [Heading(title_of(breakdown, analysis), 3), *_breakdown(breakdown, analysis)]
    holds = f"{counted(len(rest), 'more table' if leading else 'table')} of segments"
    return blocks + [
        Fold(title_of(own, analysis), _breakdown(own, analysis), holds) for own in rest
    ]


def _differs(breakdown: Breakdown, analysis: Analysis) -> bool:
    return breakdown.adjusted is not None and breakdown.adjusted < 1 - analysis._rule.level


def leading_and_rest(analysis: Analysis) -> tuple[list[Breakdown], list[Breakdown]]:
    """Split the breakdowns into those laid out at once and the rest; those that differ lead."""
    differing = [own for own in analysis._breakdowns if _differs(own, analysis)]
    differing.sort(key=lambda own: own.pvalue or 0.0)
    ordered = differing + [own for own in analysis._breakdowns if own not in differing]
    count = len(ordered) if len(ordered) <= MOST_UNFOLDED else min(len(differing), _MOST_LEADING)
    return ordered[:count], ordered[count:]


def _overview(by: str, breakdowns: list[Breakdown], analysis: Analysis) -> str:
    """Say in which comparisons the segments of one column differ."""
    tested = [own for own in breakdowns if own.pvalue is not None]
    differing = [own.contrast for own in tested if _differs(own, analysis)]
    untested = [label for own in breakdowns for label in own.unestimated]
    comparisons = counted(len(tested), "comparison")
    if not tested:
        return f"Too few segments of {by!r} have an estimate to compare them."
    subject = f"The {'tested ' if untested else ''}segments of {by!r}"
    sentence = f"{subject} show no clear difference in {comparisons}."
    if differing:
        where = comparison_names(differing, analysis)
        sentence = f"{subject} differ in {len(differing)} of {comparisons}: {where}."
    if untested:
        where = comparison_names([own.contrast for own in breakdowns if own.unestimated], analysis)
        sentence += f" Not tested, for too little data on {where}: {quoted(untested)}."
    return sentence


def verdict(breakdown: Breakdown, analysis: Analysis) -> str:
    """Say whether the segments differ, which only the adjusted test can claim."""
    if breakdown.adjusted is None:
        return "Too few segments have an estimate to compare them."
    n_tests = sum(own.pvalue is not None for own in analysis._breakdowns)
    is_adjusted = n_tests > 1 and analysis._correction != "none"
    test = f"{'adjusted ' if is_adjusted else ''}{p_equals(breakdown.adjusted)}"
    compared = "lifts" if breakdown.compares_lifts else "effects"
    if _differs(breakdown, analysis):
        return f"The {compared} differ between the segments ({test})."
    if breakdown.unestimated:
        return f"The tested segments' {compared} show no clear difference ({test})."
    return f"The segments' {compared} show no clear difference ({test}); go by the overall answer."


def segment_intervals(
    breakdown: Breakdown, rule: IntervalRule, *, as_lifts: bool
) -> dict[str, Interval]:
    """Return each segment's interval, with the overall answer as its threshold."""
    contrast, intervals = breakdown.contrast, {}
    overall = interval_of_row(contrast.answer, contrast, rule, as_lift=as_lifts)
    for label, result in breakdown.segments.items():
        own = interval_of_row(result, contrast, rule, as_lift=as_lifts)
        is_comparable = own.axis == overall.axis
        intervals[label] = replace(own, threshold=overall.point) if is_comparable else own
    return intervals


def _breakdown(breakdown: Breakdown, analysis: Analysis) -> list[Block]:
    rule, contrast, rows = analysis._rule, breakdown.contrast, []
    has_lifts = any(lift_of(own.estimate, rule) for own in breakdown.segments.values())
    for label, interval in segment_intervals(breakdown, rule, as_lifts=has_lifts).items():
        result = breakdown.segments[label]
        size = result.estimate.n_control + result.estimate.n_treated
        rows.append([label, f"{size:,}", *_score_cells(result, contrast, rule, interval)])
    scale, se = Scale.of(contrast), contrast.answer.estimate.se
    for label, own in breakdown.counts.items():
        means = scale.mean(own.control_mean, se), scale.mean(own.treated_mean, se)
        rows.append([label, f"{own.n_control + own.n_treated:,}", *means, *[""] * 4, "not tested"])
    rows.sort(key=lambda row: breakdown.labels.index(row[0]))
    is_adjusted = any(own.family_size > 1 for own in breakdown.segments.values())
    columns = _score_columns(rule, has_lifts=has_lifts, is_adjusted=is_adjusted)
    remarks = grouped((_row_remark(own, rule), label) for label, own in breakdown.segments.items())
    sentences = [verdict(breakdown, analysis)]
    sentences += [f"For {quoted(labels)}, {text}" for text, labels in remarks.items() if text]
    return [
        Table([breakdown.by, "n", *columns], rows, (0, len(columns) + 1), "dashed: overall"),
        *map(Sentence, sentences),
        *_untested(breakdown),
        *on_segments(breakdown, analysis),
    ]


def _untested(breakdown: Breakdown) -> list[Block]:
    reasons: list[Block] = [
        Sentence(f"Segment {label!r} was not tested, as it " + why + ".")
        for label, why in breakdown.unestimated.items()
    ]
    if len(reasons) <= MOST_UNFOLDED:
        return reasons
    summary = f"Segments {quoted(breakdown.unestimated)} were not tested, for too little data."
    return [Sentence(summary), Fold("Why they were not tested", reasons, "every note")]
