"""An analysis as blocks, in the order in which they are read. Every format is written from them."""

from __future__ import annotations

from typing import TYPE_CHECKING

from partreat_py import __version__
from partreat_py._analyze.balance_checks import ALARM
from partreat_py._analyze.findings import Contrast
from partreat_py._analyze.report.method_table import method_details, method_table
from partreat_py._analyze.report.notes import on_answers
from partreat_py._analyze.report.plots import has_distribution, pictures_of
from partreat_py._analyze.report.scorecard import (
    CHANGE_BY_SIDE,
    guardrail_table,
    is_clear,
    is_clear_only_alone,
    scorecard,
    scored_contrasts,
    segment_blocks,
)
from partreat_py._analyze.report.wording import (
    MOST_UNFOLDED,
    Scale,
    comparison_names,
    grouped,
    outcome_name,
    p_equals,
    quoted,
    title_of,
)
from partreat_py._base.remedy import Message, Option
from partreat_py._base.text import interval_cell, interval_heading, joined, percent
from partreat_py._estimate.result import lift_of, why_no_lift
from partreat_py._render.blocks import Block, Fold, Heading, Note, Sentence
from partreat_py._sources.request import Request

if TYPE_CHECKING:
    from partreat_py._analyze.analysis import Analysis

_MOST_IN_TITLE = 4
# Drawing takes about half a second for each comparison. `plot(details=True)` draws them all.
_MOST_DRAWN = 6
_STATUS_VERBS = {
    "fails": ("fails", "fail"),
    "unclear": ("is unclear", "are unclear"),
    "holds": ("holds", "hold"),
}


def page_title(analysis: Analysis) -> str:
    """Return the user's title, or one that names the outcomes."""
    outcomes = list(analysis._exclusions)
    subject = joined(outcomes) if len(outcomes) <= _MOST_IN_TITLE else f"{len(outcomes)} outcomes"
    return analysis._title or f"Treatment effects on {subject}"


def readout(analysis: Analysis) -> list[Block]:
    """Tell an analysis: the answer, its tables and notes, the segments, and then the methods."""
    notes = on_answers(analysis)
    opening = [_answer_sentence(analysis), " ".join(_guardrail_sentences(analysis))]
    if any(isinstance(note, Note) and note.severe for note in notes):
        opening[0] += " Read the warnings first."
    return [
        *([Heading(analysis._title, 1)] if analysis._title else []),
        *(Sentence(text, leads=True) for text in opening if text),
        Sentence(_arms_sentence(analysis)),
        *scorecard(analysis),
        *guardrail_table(analysis),
        Heading(""),
        *notes,
        *segment_blocks(analysis),
        Heading("What each estimate assumes"),
        *_methods(analysis),
        Heading("What was analysed"),
        Sentence(_what_was_analysed(analysis)),
    ]


def _answer_sentence(analysis: Analysis) -> str:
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


def _guardrail_sentences(analysis: Analysis) -> list[str]:
    """Say which guardrails fail, which are unclear and which hold, in that order."""
    places = grouped((own.status, place) for place, own in analysis._guardrails.items())
    sentences = []
    for status, (singular, plural) in _STATUS_VERBS.items():
        if own := places.get(status):
            is_one = len({outcome for outcome, _ in own}) == 1
            noun, verb = ("guardrail", singular) if is_one else ("guardrails", plural)
            sentences.append(f"The {noun} on {comparison_names(own, analysis)} {verb}.")
    outcomes = [outcome for outcome, _ in analysis._guardrails]
    if capped := [name for name in outcomes if outcome_name(name, analysis) != name]:
        sentences.append(f"For {quoted(capped)}, that is after the cap.")
    # A rise beyond the margin would fail, had the user passed lower_is_better.
    guardrails = analysis._guardrails.items()
    rose = [place for place, own in guardrails if own.limit < 0 and own.bound > own.margin]
    if rose:
        sentences.append(f"The rise in {comparison_names(rose, analysis)} is taken as good.")
    return sentences


def _arms_sentence(analysis: Analysis) -> str:
    """Give the arms' sizes, and the test for a sample ratio mismatch."""
    split = analysis._split
    sizes = [f"{size:,} in {arm!r}" for arm, size in split.sizes.items()]
    sizes[0] += "" if "control" in sizes[0].lower() else " (control)"
    start = f"{split.randomized.capitalize()}: {joined(sizes)}."
    if split.pvalue is None:
        return Message(start, " Pass ", Option("planned_split"), " to check the split.")
    is_mismatched = any(note.code == "sample_ratio" for _, note in analysis._notes)
    verb = "fail" if is_mismatched else "pass"
    # A small p-value that passes needs its threshold beside it.
    threshold = f"; it fails below {ALARM:g}" if ALARM <= split.pvalue < 0.05 else ""
    return f"{start} They {verb} the sample ratio check ({p_equals(split.pvalue)}{threshold})."


def _methods(analysis: Analysis) -> list[Block]:
    drawn = [own for own in analysis._contrasts if has_distribution(own)][:_MOST_DRAWN]
    blocks: list[Block] = []
    for contrast in analysis._contrasts:
        table, details = method_table(contrast, analysis), method_details(contrast, analysis)
        if contrast in drawn:
            pictures = pictures_of(contrast, analysis)
            table, details = table + pictures[:2], details + pictures[2:]
        if len(analysis._contrasts) > MOST_UNFOLDED:
            holds = "each comparison's other estimates"
            blocks.append(Fold(_heading(contrast, analysis), table + details, holds))
        else:
            more = Fold("Notes and parameters", details, "every note")
            blocks += [Heading(_heading(contrast, analysis), 3), *table, more]
    return blocks


def _heading(contrast: Contrast, analysis: Analysis) -> str:
    answer = contrast.answer.estimate
    sizes = f"{answer.n_treated:,} treated, {answer.n_control:,} control"
    if answer.n_clusters:
        sizes += ", in {1:,} and {0:,} clusters".format(*answer.n_clusters)
    return f"{title_of(contrast, analysis)} ({sizes})"


def _what_was_analysed(analysis: Analysis) -> str:
    """Say each thing that another analyst would need to repeat the analysis."""
    request = analysis._request
    sentences = [*_rows_used(analysis), _design(request)]
    for outcome, (numerator, denominator) in request.ratios.items():
        sentences.append(f"{outcome} is an arm's sum of {numerator} over its sum of {denominator}.")
    sentences += [*_covariates(request), *_corrections(analysis)]
    if analysis._sequential is not None:
        sentences.append(
            "Intervals and p-values hold however often you look, and are tightest near "
            f"{analysis._sequential:,} units."
        )
    sentences += analysis._options
    return Message(*(sentence + " " for sentence in sentences), f"partreat-py {__version__}.")


def _rows_used(analysis: Analysis) -> list[str]:
    outcomes = grouped((str(own), outcome) for outcome, own in analysis._exclusions.items())
    if len(outcomes) == 1 and len(analysis._exclusions) > 1:
        return [f"Every outcome: {rows}." for rows in outcomes]
    return [f"{', '.join(own)}: {rows}." for rows, own in outcomes.items()]


def _design(request: Request) -> str:
    if len(request.cluster) > 1:
        design = f"Each combination of {quoted(request.cluster)} is taken as randomized by itself"
    elif request.cluster or request.unit is not None:
        design = f"Each {(*request.cluster, request.unit)[0]!r} is taken as randomized by itself"
    elif request.count is not None:
        design = f"Each row stands for as many units as {request.count!r} says"
    else:
        design = "Each row is taken as randomized by itself"
    if request.strata:
        design += f", within strata of {quoted(request.strata)}"
    return f"{design}."


def _covariates(request: Request) -> list[str]:
    outcomes = grouped((request.covariates.get(name, ()), name) for name in request.outcomes)
    if len(outcomes) == 1:
        return [f"Adjusted for {joined(names)}." for names in outcomes if names]
    clauses = [f"{joined(own)} for {joined(names)}" for names, own in outcomes.items() if names]
    sentences = [f"Adjusted {'; '.join(clauses)}."]
    if () in outcomes:
        sentences.append("No other outcome is adjusted.")
    return sentences


def _corrections(analysis: Analysis) -> list[str]:
    sentences, correction = [], analysis._correction
    count = max((own.answer.family_size for own in scored_contrasts(analysis)), default=1)
    if count > 1:
        sentences.append(
            f"Adjusted p-values allow for {count} comparisons ({correction}); the intervals do not."
        )
    if any(r.family_size > 1 for own in analysis._breakdowns for r in own.segments.values()):
        sentences.append(f"The segments' p-values are adjusted among themselves ({correction}).")
    return sentences
