"""Sort the diagnostics by where a reader needs them. A severe one is never folded away."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import replace

from partreat_py._analyze.findings import Contrast, Findings
from partreat_py._analyze.report.wording import joined, named_contrasts, numerator_of
from partreat_py._base.diagnostic import Diagnostic

# Notes that need nothing from the reader.
_ROUTINE = "model_choice", "ties", "duration"
# Notes that speak of the units' own values, which for a ratio are those of its numerator.
_ON_VALUES = "outlier", "few_events", "model_fit"
# The short form keeps one note of each kind once there are more than this.
MOST_NOTES = 4


def _is_routine(note: Diagnostic) -> bool:
    return note.code in _ROUTINE and not note.severe


def _is_routine_for_data(outcome: str | None, note: Diagnostic) -> bool:
    """Blanks in an outcome are usual; every other reason to leave a row out is not."""
    is_few_blanks = outcome is not None and note.code == "missing" and not note.severe
    return is_few_blanks or _is_routine(note)


def _severe_first(notes: Iterable[Diagnostic]) -> list[Diagnostic]:
    return sorted(dict.fromkeys(notes), key=lambda note: not note.severe)


def naming_numerator(note: Diagnostic, contrast: Contrast, findings: Findings) -> Diagnostic:
    """Keep a note on a ratio from passing the numerator's values off as the ratio's."""
    numerator = numerator_of(contrast, findings)
    if numerator is None or note.code not in _ON_VALUES:
        return note
    addition = f"The values meant are those of the numerator, {numerator!r}."
    return replace(note, message=f"{note.message} {addition}")


def _methods_with(note: Diagnostic, contrast: Contrast) -> list[str]:
    return [
        method
        for method, result in contrast.results.items()
        if any(own.message == note.message for own in result.estimate.diagnostics)
    ]


def _on_the_answer(contrast: Contrast, findings: Findings) -> list[Diagnostic]:
    method = contrast.answer.estimate.method
    return [
        naming_numerator(note, contrast, findings)
        for note in contrast.diagnostics()
        if method in _methods_with(note, contrast) and not _is_routine(note)
    ]


def on_other_results(contrast: Contrast, findings: Findings) -> list[Diagnostic]:
    """Return the notes that concern other methods than the answer's, each naming its methods."""
    notes = []
    for note in contrast.diagnostics():
        methods = _methods_with(note, contrast)
        if contrast.answer.estimate.method not in methods and not _is_routine(note):
            worded = naming_numerator(note, contrast, findings)
            notes.append(replace(worded, code=f"{note.code}, for {joined(methods)}"))
    return notes


def _gathered(
    findings: Findings, notes_of: Callable[[Contrast, Findings], list[Diagnostic]]
) -> list[Diagnostic]:
    """Give each note once, with the contrasts that it concerns unless it concerns them all."""
    places: dict[Diagnostic, list[Contrast]] = {}
    for contrast in findings.contrasts:
        for note in notes_of(contrast, findings):
            places.setdefault(note, []).append(contrast)
    notes = []
    for note, contrasts in places.items():
        if len(contrasts) == len(findings.contrasts):
            notes.append(note)
        else:
            where = named_contrasts(contrasts, findings)
            notes.append(replace(note, message=f"For {where}: {note.message}"))
    return notes


def _on_the_data(findings: Findings) -> list[Diagnostic]:
    return [note for outcome, note in findings.notes if not _is_routine_for_data(outcome, note)]


def answer_notes(findings: Findings) -> list[Diagnostic]:
    """Return what bears on the answers, the severe first. Other rungs keep their own notes."""
    return _severe_first([*_on_the_data(findings), *_gathered(findings, _on_the_answer)])


def hidden_warnings(findings: Findings) -> list[Diagnostic]:
    """Return the warnings on other rungs, which folding the contrasts away would hide.

    Each kind is given in full once, and names every other contrast that has it.
    """
    first: dict[str, Diagnostic] = {}
    places: dict[str, list[Contrast]] = {}
    for contrast in findings.contrasts:
        warnings = [note for note in on_other_results(contrast, findings) if note.severe]
        for note in warnings:
            first.setdefault(note.code, note)
        for code in dict.fromkeys(note.code for note in warnings):
            places.setdefault(code, []).append(contrast)
    notes = []
    for code, (contrast, *others) in places.items():
        message = f"For {named_contrasts([contrast], findings)}: {first[code].message}"
        if others:
            message += f" Such a warning also stands for {named_contrasts(others, findings)}."
        message += " The scorecard's answers come from another method."
        notes.append(replace(first[code], message=message))
    return notes


def short_notes(findings: Findings) -> tuple[list[Diagnostic], int]:
    """Return the notes of the short form, and how many on the answers it leaves out.

    It keeps every warning, all notes on the rows, and at least one note of every other kind.
    """
    on_answers = _gathered(findings, _on_the_answer)
    is_crowded = sum(not note.severe for note in on_answers) > MOST_NOTES
    kept: list[Diagnostic] = []
    for note in on_answers:
        is_repeat = any(note.code == earlier.code for earlier in kept)
        if note.severe or note.code == "skipped_rows" or not (is_crowded and is_repeat):
            kept.append(note)
    shown = _severe_first([*_on_the_data(findings), *kept, *hidden_warnings(findings)])
    return shown, len(on_answers) - len(kept)


def routine_on_results(contrast: Contrast) -> list[Diagnostic]:
    """Return the notes on a contrast's estimates that need nothing from the reader."""
    return [note for note in contrast.diagnostics() if _is_routine(note)]


def routine_on_data(findings: Findings) -> list[Diagnostic]:
    """Return the notes on the data that need nothing from the reader."""
    notes = []
    for outcome, note in findings.notes:
        if not _is_routine_for_data(outcome, note):
            continue
        if note.code != "model_choice":
            notes.append(note)
        elif _uses_chosen_model(outcome, findings):
            prefix = f"{outcome!r}: " if len(findings.exclusions) > 1 else ""
            notes.append(replace(note, message=prefix + note.message))
    return notes


def _uses_chosen_model(outcome: str | None, findings: Findings) -> bool:
    """Tell whether any estimate of an outcome rests on a model other than the tail's own."""
    return any(
        result.estimate.assumption and method != "tail"
        for contrast in findings.contrasts
        if contrast.outcome == outcome
        for method, result in contrast.results.items()
    )
