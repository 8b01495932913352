"""Put each diagnostic beside the estimate that it concerns, and fold those that repeat."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import TYPE_CHECKING

from partreat_py._analyze.findings import Breakdown, Contrast, MethodResult
from partreat_py._analyze.report.wording import (
    MOST_UNFOLDED,
    comparison_names,
    grouped,
    numerator_of,
    quoted,
    treated_arms,
)
from partreat_py._base.diagnostic import Diagnostic
from partreat_py._base.text import joined
from partreat_py._render.blocks import Block, Fold, as_notes

if TYPE_CHECKING:
    from partreat_py._analyze.analysis import Analysis

# Unless severe, these need nothing from the reader.
_ROUTINE = "model_choice", "ties", "no_estimate"
# These speak of the units' own values, which for a ratio are those of its numerator.
_ON_VALUES = "outlier", "model_fit"
# What a row of the table of methods says for a note, the gravest first.
_FEW_WORDS = {
    "point_mass": "misled by a point mass",
    "ties": "misled by ties",
    "model_fit": "fits poorly",
    "multiple_roots": "has several solutions",
    "outlier": "one value dominates",
    "small_sample": "too few values",
    "model_dependence": "size rests on it",
}


def _is_routine(note: Diagnostic) -> bool:
    return note.code in _ROUTINE and not note.severe


def _without_repeats(
    notes: Iterable[Diagnostic], other_places: Callable[[list[Diagnostic]], str]
) -> list[Block]:
    """Show notes, the severe first. Of many of one kind, the first stands for the others.

    `other_places` names where the later notes of a kind apply, or returns "" to show them all.
    """
    ordered = sorted(dict.fromkeys(notes), key=lambda note: not note.severe)
    shown, repeats = [], []
    for first, *rest in grouped(((note.code, note.severe), note) for note in ordered).values():
        if len(rest) < MOST_UNFOLDED or not (places := other_places([first, *rest])):
            shown += [first, *rest]
        else:
            more = f" There are more of this kind, for {places}."
            shown.append(replace(first, message=first.message + more))
            repeats += rest
    return [*as_notes(shown), Fold("The repeated notes", as_notes(repeats), "every note")]


def _naming_numerator(note: Diagnostic, contrast: Contrast, analysis: Analysis) -> Diagnostic:
    """Keep a note on a ratio from passing the numerator's values off as the ratio's."""
    numerator = numerator_of(contrast, analysis)
    if numerator is None or note.code not in _ON_VALUES:
        return note
    which = "" if contrast.outline.origin else "the numerator, "
    addition = f" The values meant are those of {which}{numerator!r}."
    return replace(note, message=note.message + addition)


def _own_notes(result: MethodResult, contrast: Contrast) -> list[Diagnostic]:
    """Return the notes on a method's estimate that the answer does not share."""
    shared = contrast.answer.estimate.diagnostics
    # Every method names the same outlier.
    has_outlier = any(note.code == "outlier" for note in shared)
    notes = result.estimate.diagnostics
    return [n for n in notes if n not in shared and not (has_outlier and n.code == "outlier")]


def _answer_notes(contrast: Contrast) -> list[Diagnostic]:
    messages = {note.message for note in contrast.answer.estimate.diagnostics}
    return [note for note in contrast.diagnostics() if note.message in messages]


def on_answers(analysis: Analysis) -> list[Block]:
    """Return the notes on the data and on the answers, each with the comparisons it concerns."""
    # A note on the data names its own outcome, and one on all the data is never folded.
    places = grouped(
        (note, (outcome, arm))
        for outcome, note in analysis._notes
        if outcome is not None
        for arm in treated_arms(analysis)
    )
    on_estimates = grouped(
        (_naming_numerator(note, contrast, analysis), (contrast.outcome, contrast.treated))
        for contrast in analysis._contrasts
        for note in _answer_notes(contrast)
    )
    notes = [note for _, note in analysis._notes]
    for note, own in on_estimates.items():
        prefix = (
            ""
            if len(own) == len(analysis._contrasts)
            else f"For {comparison_names(own, analysis)}: "
        )
        notes.append(replace(note, message=prefix + note.message))
        places[notes[-1]] = own

    def other_places(some: list[Diagnostic]) -> str:
        if not all(note in places and note.code != "capped" for note in some):
            return ""
        return comparison_names([place for note in some[1:] for place in places[note]], analysis)

    return _without_repeats((note for note in notes if not _is_routine(note)), other_places)


def on_segments(breakdown: Breakdown, analysis: Analysis) -> list[Block]:
    """Return the warnings on the estimates in a breakdown's segments."""

    def other_places(some: list[Diagnostic]) -> str:
        labels = [
            label
            for label, result in breakdown.segments.items()
            if any(own.severe and own.code == some[0].code for own in result.estimate.diagnostics)
        ]
        return quoted(labels[1:])

    notes = (note for note in breakdown.diagnostics() if note.severe)
    return _without_repeats(
        (_naming_numerator(n, breakdown.contrast, analysis) for n in notes), other_places
    )


def in_few_words(result: MethodResult, contrast: Contrast) -> str:
    """Sum up the gravest note on a method other than the answer's, if it has any."""
    notes = [note for note in _own_notes(result, contrast) if not _is_routine(note)]
    codes = [note.code for note in notes if note.severe] or [note.code for note in notes]
    known = [words for code, words in _FEW_WORDS.items() if code in codes]
    return next(iter(known + codes), "").replace("_", " ")


def on_methods(
    results: Iterable[MethodResult], contrast: Contrast, analysis: Analysis
) -> list[Block]:
    """Return in full the other methods' notes, each with its methods, and the routine ones."""
    methods = grouped(
        (_naming_numerator(note, contrast, analysis), result.estimate.method)
        for result in results
        for note in _own_notes(result, contrast)
    )
    notes = [replace(note, code=f"{note.code}, for {joined(own)}") for note, own in methods.items()]
    on_data = analysis._notes_on(contrast.outcome)
    routine = filter(_is_routine, (*contrast.answer.estimate.diagnostics, *on_data))
    return as_notes([*notes, *routine])
