"""The segments in words and tables. Only the adjusted test can claim that they differ."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from partreat_py._analyze.findings import Breakdown, Findings
from partreat_py._analyze.report.answer import no_lift_sentences, score_cells, score_columns
from partreat_py._analyze.report.notes import MOST_NOTES, naming_numerator
from partreat_py._analyze.report.scale import Scale
from partreat_py._analyze.report.wording import MOST_UNFOLDED, joined, named_contrasts
from partreat_py._base.diagnostic import Diagnostic
from partreat_py._base.text import counted, pvalue_cell
from partreat_py._render.display import Display

# Of many breakdowns that differ, only the clearest few are laid out at once.
_MOST_LEADING = 3


def differs(breakdown: Breakdown, findings: Findings) -> bool:
    """Tell whether the segments differ, allowing for the number of breakdowns."""
    return breakdown.adjusted is not None and breakdown.adjusted < 1 - findings.rule.level


def leading_and_rest(findings: Findings) -> tuple[list[Breakdown], list[Breakdown]]:
    """Split the breakdowns into those laid out at once and the rest; those that differ lead."""
    differing = [own for own in findings.breakdowns if differs(own, findings)]
    differing.sort(key=lambda own: own.pvalue or 0.0)
    ordered = differing + [own for own in findings.breakdowns if own not in differing]
    if len(ordered) <= MOST_UNFOLDED:
        return ordered, []
    count = min(len(differing), _MOST_LEADING)
    return ordered[:count], ordered[count:]


def title_of(breakdown: Breakdown) -> str:
    """Name a breakdown."""
    return f"{breakdown.contrast.title}, by {breakdown.by}"


def overview(findings: Findings) -> list[str]:
    """Say for each column of `by` where its segments differ, if there are several breakdowns."""
    if len(findings.breakdowns) <= MOST_UNFOLDED:
        return []
    sentences = []
    for by in dict.fromkeys(own.by for own in findings.breakdowns):
        tested = [own for own in findings.breakdowns if own.by == by and own.pvalue is not None]
        differing = [own.contrast for own in tested if differs(own, findings)]
        comparisons = counted(len(tested), "comparison")
        if not tested:
            sentences.append(f"Too few segments of {by!r} have an estimate to compare them.")
        elif not differing:
            which = " that have an estimate" if any(own.unestimated for own in tested) else ""
            sentences.append(
                f"The segments of {by!r}{which} show no clear difference in {comparisons}."
            )
        else:
            where = named_contrasts(differing, findings)
            sentences.append(
                f"The segments of {by!r} differ in {len(differing)} of {comparisons}: {where}."
            )
    return sentences


def verdict(breakdown: Breakdown, findings: Findings) -> str:
    """Say whether the segments differ."""
    if breakdown.adjusted is None:
        return "Too few segments have an estimate to compare them."
    n_tests = sum(own.pvalue is not None for own in findings.breakdowns)
    name = "adjusted p" if n_tests > 1 and findings.correction != "none" else "p"
    cell = pvalue_cell(breakdown.adjusted)
    test = f"{name} < {cell[1:]}" if cell.startswith("<") else f"{name} = {cell}"
    compared = "lifts" if breakdown.compares_lifts else "effects"
    if differs(breakdown, findings):
        return f"The {compared} differ between the segments ({test})."
    if breakdown.unestimated:
        subject = f"The {compared} of the segments that have an estimate"
        return f"{subject} show no clear difference ({test})."
    return f"The segments' {compared} show no clear difference ({test}); go by the overall answer."


def segments_table(breakdown: Breakdown, findings: Findings) -> Display:
    """List the answer in each segment, and say whether the segments differ."""
    rule, scale = findings.rule, Scale.of(breakdown.contrast)
    rows = []
    for label, result in breakdown.segments.items():
        size = result.estimate.n_control + result.estimate.n_treated
        rows.append([label, f"{size:,}", *score_cells(result, scale, rule)])
    if rows:
        rows.insert(0, [breakdown.by, "n", *score_columns(rule, findings.are_segments_adjusted)])
    sentences = [verdict(breakdown, findings)]
    sentences += no_lift_sentences(list(breakdown.segments.items()), rule)
    return Display(title_of(breakdown), rows, sentences)


def segment_notes(breakdown: Breakdown, findings: Findings) -> list[Diagnostic]:
    """Return a breakdown's own notes; if there are many, each kind once."""
    notes = _each_note(breakdown, findings)
    return notes if len(notes) <= MOST_NOTES else folded_notes([breakdown], findings)


def _each_note(breakdown: Breakdown, findings: Findings) -> list[Diagnostic]:
    contrast = breakdown.contrast
    return [naming_numerator(note, contrast, findings) for note in breakdown.diagnostics()]


def folded_notes(folded: Sequence[Breakdown], findings: Findings) -> list[Diagnostic]:
    """Return what must be known of breakdowns that are folded away.

    Each kind of warning is given in full once, and names every other place where it stands.
    """
    warned: dict[str, list[Breakdown]] = {}
    first: dict[str, Diagnostic] = {}
    for breakdown in folded:
        own = [note for note in _each_note(breakdown, findings) if note.severe]
        for note in own:
            first.setdefault(note.code, note)
        for code in dict.fromkeys(note.code for note in own):
            warned.setdefault(code, []).append(breakdown)
    notes = [_with_places(first[code], warned[code], findings) for code in warned]
    return notes + _unestimated(folded, findings)


def _with_places(note: Diagnostic, warned: list[Breakdown], findings: Findings) -> Diagnostic:
    """Extend the first warning of a kind to all the segments that have one."""
    labels_by_place: dict[tuple[str, str], list[str]] = {}
    for breakdown in warned:
        labels = labels_by_place.setdefault((breakdown.contrast.outcome, breakdown.by), [])
        for label, result in breakdown.segments.items():
            if any(own.severe and own.code == note.code for own in result.estimate.diagnostics):
                labels.append(repr(label))
    message = f"For {named_contrasts([warned[0].contrast], findings)}: {note.message}"
    if sum(map(len, labels_by_place.values())) > 1:
        places = [
            f"{outcome!r} by {by!r} ({', '.join(dict.fromkeys(labels))})"
            for (outcome, by), labels in labels_by_place.items()
        ]
        message += f" Such warnings stand for {joined(places)}."
    return replace(note, message=message)


def _unestimated(folded: Sequence[Breakdown], findings: Findings) -> list[Diagnostic]:
    notes = []
    for by in findings.request.by:
        labels = [repr(label) for own in folded if own.by == by for label in own.unestimated]
        if labels:
            subject = "There is" if len(folded) == 1 else "Some comparisons have"
            message = (
                f"{subject} no estimate for {joined(list(dict.fromkeys(labels)))} of "
                f"{by!r}, which had too few values or too little variation."
            )
            notes.append(Diagnostic("segments", message))
    return notes
