"""Write an analysis for a terminal."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

from partreat_py._analyze.findings import Contrast, Findings
from partreat_py._analyze.report import breakdowns, notes
from partreat_py._analyze.report.analysed import analysed
from partreat_py._analyze.report.answer import answer_sentence, scorecard
from partreat_py._analyze.report.method_table import results_table
from partreat_py._analyze.report.wording import MOST_UNFOLDED, joined
from partreat_py._base.diagnostic import Diagnostic
from partreat_py._base.text import counted
from partreat_py._estimate.result import has_own_parameters, parameter_sentence
from partreat_py._render.display import Display


@dataclass(frozen=True)
class Voice:
    """How advice is put, in Python or for the command: a message, and the way to the details."""

    reword: Callable[[str], str] = str
    details: str = "summary(details=True)"

    def told(self, diagnostics: Iterable[Diagnostic]) -> list[str]:
        return [self.reword(str(note)) for note in diagnostics]


def as_text(findings: Findings, voice: Voice, *, details: bool) -> str:
    """Write the answer and what bears on it; with few contrasts or `details`, everything."""
    is_short = not details and len(findings.contrasts) > MOST_UNFOLDED
    blocks = [Display(sentences=[answer_sentence(findings)])]
    if len(findings.contrasts) > 1:
        blocks.append(scorecard(findings))

    left_out = []
    routine = notes.routine_on_data(findings)
    if is_short:
        shown, n_hidden = notes.short_notes(findings)
        blocks.append(Display(sentences=voice.told(shown)))
        # Without its unit, the effect on a duration cannot be read.
        routine = [note for note in routine if note.code == "duration"]
        left_out.append("each comparison's other estimates")
        if n_hidden:
            left_out.append(counted(n_hidden, "more note"))
    else:
        blocks.append(Display(sentences=voice.told(notes.answer_notes(findings))))
        blocks += [_contrast(contrast, findings, voice) for contrast in findings.contrasts]

    leading, folded = breakdowns.leading_and_rest(findings)
    if details:
        leading, folded = leading + folded, []
    blocks.append(Display(sentences=breakdowns.overview(findings)))
    for breakdown in leading:
        table = breakdowns.segments_table(breakdown, findings)
        told = voice.told(breakdowns.segment_notes(breakdown, findings))
        blocks.append(replace(table, sentences=[*table.sentences, *told]))
    if folded:
        blocks.append(Display(sentences=voice.told(breakdowns.folded_notes(folded, findings))))
        left_out.append(f"{counted(len(folded), 'more table' if leading else 'table')} of segments")

    closing = [voice.reword(note.message) for note in routine]
    closing.append(" ".join(analysed(findings)))
    if left_out:
        closing.append(f"Use {voice.details} for {joined(left_out)}.")
    blocks.append(Display(sentences=closing))
    return "\n\n".join(filter(None, (block.text() for block in blocks)))


def _contrast(contrast: Contrast, findings: Findings, voice: Voice) -> Display:
    table = results_table(contrast, findings)
    sentences = list(table.sentences)
    if has_own_parameters(contrast.answer.estimate):
        sentences.append(parameter_sentence(contrast.answer.estimate))
    sentences += voice.told(notes.on_other_results(contrast, findings))
    return replace(table, sentences=sentences)
