"""The segments in words and tables. Only the adjusted test can claim that they differ."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

from partreat_py._analyze.findings import Breakdown
from partreat_py._analyze.report.notes import on_segments
from partreat_py._analyze.report.scorecard import (
    interval_of_row,
    row_remark,
    score_cells,
    score_columns,
)
from partreat_py._analyze.report.wording import (
    MOST_UNFOLDED,
    Scale,
    grouped,
    named,
    p_equals,
    quoted,
)
from partreat_py._base.interval_rule import IntervalRule
from partreat_py._base.text import counted
from partreat_py._estimate.result import lift_of
from partreat_py._render.blocks import Block, Fold, Heading, Interval, Sentence, Table

if TYPE_CHECKING:
    from partreat_py._analyze.analysis import Analysis

# Of many breakdowns that differ, only the clearest few are laid out at once.
_MOST_LEADING = 3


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
        blocks += [Heading(title_of(breakdown), 3), *_breakdown(breakdown, analysis)]
    holds = f"{counted(len(rest), 'more table' if leading else 'table')} of segments"
    return blocks + [Fold(title_of(own), _breakdown(own, analysis), holds) for own in rest]


def _differs(breakdown: Breakdown, analysis: Analysis) -> bool:
    return breakdown.adjusted is not None and breakdown.adjusted < 1 - analysis._rule.level


def leading_and_rest(analysis: Analysis) -> tuple[list[Breakdown], list[Breakdown]]:
    """Split the breakdowns into those laid out at once and the rest; those that differ lead."""
    differing = [own for own in analysis._breakdowns if _differs(own, analysis)]
    differing.sort(key=lambda own: own.pvalue or 0.0)
    ordered = differing + [own for own in analysis._breakdowns if own not in differing]
    count = len(ordered) if len(ordered) <= MOST_UNFOLDED else min(len(differing), _MOST_LEADING)
    return ordered[:count], ordered[count:]


def title_of(breakdown: Breakdown) -> str:
    """Name a breakdown."""
    return f"{breakdown.contrast.title}, by {breakdown.by}"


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
        where = named(differing, analysis)
        sentence = f"{subject} differ in {len(differing)} of {comparisons}: {where}."
    if untested:
        where = named([own.contrast for own in breakdowns if own.unestimated], analysis)
        sentence += f" Not tested, for too little data on {where}: {quoted(untested)}."
    return sentence


def verdict(breakdown: Breakdown, analysis: Analysis) -> str:
    """Say whether the segments differ."""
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
        rows.append([label, f"{size:,}", *score_cells(result, contrast, rule, interval)])
    scale, se = Scale.of(contrast), contrast.answer.estimate.se
    for label, own in breakdown.counts.items():
        means = scale.mean(own.control_mean, se), scale.mean(own.treated_mean, se)
        rows.append([label, f"{own.n_control + own.n_treated:,}", *means, *[""] * 4, "not tested"])
    is_adjusted = any(own.family_size > 1 for own in breakdown.segments.values())
    columns = score_columns(rule, has_lifts=has_lifts, is_adjusted=is_adjusted)
    remarks = grouped((row_remark(own, rule), label) for label, own in breakdown.segments.items())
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
