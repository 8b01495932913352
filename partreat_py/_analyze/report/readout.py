"""An analysis as blocks, in the order in which they are read. Every format is written from them."""

from __future__ import annotations

from typing import TYPE_CHECKING

from partreat_py import __version__
from partreat_py._analyze.findings import Contrast
from partreat_py._analyze.report.headline import answer_sentence, arms_sentence, guardrail_sentences
from partreat_py._analyze.report.method_table import method_details, method_table
from partreat_py._analyze.report.notes import on_answers
from partreat_py._analyze.report.plots import has_distribution, pictures_of
from partreat_py._analyze.report.scorecard import guardrail_table, scorecard, scored_contrasts
from partreat_py._analyze.report.segment_tables import segment_blocks
from partreat_py._analyze.report.wording import MOST_UNFOLDED, grouped, quoted
from partreat_py._base.remedy import Message
from partreat_py._base.text import joined
from partreat_py._render.blocks import Block, Fold, Heading, Note, Sentence
from partreat_py._sources.request import Request

if TYPE_CHECKING:
    from partreat_py._analyze.analysis import Analysis

_MOST_IN_TITLE = 4
# Drawing takes about half a second for each comparison. `plot(details=True)` draws them all.
_MOST_DRAWN = 6


def page_title(analysis: Analysis) -> str:
    """Return the user's title, or one that names the outcomes."""
    outcomes = list(analysis._exclusions)
    subject = joined(outcomes) if len(outcomes) <= _MOST_IN_TITLE else f"{len(outcomes)} outcomes"
    return analysis._title or f"Treatment effects on {subject}"


def readout(analysis: Analysis) -> list[Block]:
    """Tell an analysis: the answer, its tables and notes, the segments, and then the methods."""
    notes = on_answers(analysis)
    opening = [answer_sentence(analysis), " ".join(guardrail_sentences(analysis))]
    if any(isinstance(note, Note) and note.severe for note in notes):
        opening[0] += " Read the warnings first."
    return [
        *([Heading(analysis._title, 1)] if analysis._title else []),
        *(Sentence(text, leads=True) for text in opening if text),
        Sentence(arms_sentence(analysis)),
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
            blocks.append(Fold(_title(contrast), table + details, holds))
        else:
            more = Fold("Notes and parameters", details, "every note")
            blocks += [Heading(_title(contrast), 3), *table, more]
    return blocks


def _title(contrast: Contrast) -> str:
    answer = contrast.answer.estimate
    sizes = f"{answer.n_treated:,} treated, {answer.n_control:,} control"
    if answer.n_clusters:
        in_control, in_treated = answer.n_clusters
        sizes += f", in {in_treated:,} and {in_control:,} clusters"
    return f"{contrast.title} ({sizes})"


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
