"""Write an analysis as HTML. Every piece of text passes through `tag` or `escape`."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

from partreat_py._analyze.findings import Breakdown, Contrast, Findings
from partreat_py._analyze.report import breakdowns, notes
from partreat_py._analyze.report.analysed import analysed
from partreat_py._analyze.report.answer import answer_sentence, scorecard
from partreat_py._analyze.report.method_table import parameters, results_table
from partreat_py._analyze.report.wording import MOST_UNFOLDED, joined, named_contrasts, numerator_of
from partreat_py._base.progress import with_clock
from partreat_py._base.text import interval_heading
from partreat_py._estimate.result import lift_of
from partreat_py._render.display import for_notebook, tag
from partreat_py._render.document import figure_html, notes_html, whole_page

if TYPE_CHECKING:
    from partreat_py._analyze.report.pictures import Pictures

# Beyond this many contrasts nobody unfolds each one's weights, and drawing them takes seconds.
_MOST_WITH_WEIGHTS = 12
_MOST_IN_TITLE = 4


def results_fragment(findings: Findings) -> str:
    """Return the tables and diagnostics, for a notebook."""
    return for_notebook("\n".join(_body(findings, None)))


def report_page(findings: Findings) -> str:
    """Return a whole page that loads nothing from elsewhere."""
    from partreat_py._analyze.report.pictures import drawing

    with with_clock("drawing"), drawing(findings) as pictures:
        body = _body(findings, pictures)
    outcomes = list(findings.exclusions)
    subject = joined(outcomes) if len(outcomes) <= _MOST_IN_TITLE else f"{len(outcomes)} outcomes"
    return whole_page(f"Treatment effects on {subject}", body)


def _body(findings: Findings, pictures: Pictures | None) -> list[str]:
    is_folded = len(findings.contrasts) > MOST_UNFOLDED
    parts = [tag("p", answer_sentence(findings), ' class="answer"'), scorecard(findings).html()]
    warnings = notes.answer_notes(findings)
    if is_folded:
        warnings += notes.hidden_warnings(findings)
    warnings.sort(key=lambda note: not note.severe)
    # The warnings come before the picture, which can be a screen long.
    if warnings:
        parts += [tag("h2", "Before you decide"), notes_html(warnings)]
    if pictures is not None:
        what = "Lift" if pictures.has_lifts else "Effect"
        control, kind = findings.contrasts[0].control, interval_heading(findings.rule)
        title = f"{what} against {control}, with its {kind}"
        undrawn = [c for c in findings.contrasts if not lift_of(c.answer.estimate, findings.rule)]
        if pictures.has_lifts and undrawn:
            title += f"; not drawn, for want of a lift: {named_contrasts(undrawn, findings)}"
        keys = [("treated", "clear"), ("control", "not clear")] if is_folded else []
        parts.append(_forest(figure_html(pictures.forest(), title, *keys)))
    if findings.breakdowns:
        parts += [tag("h2", "Segments"), *_segments(findings, pictures)]
    parts.append(tag("h2", "What each estimate assumes"))
    parts += [_contrast(own, findings, pictures, is_folded) for own in findings.contrasts]
    items = "".join(tag("li", sentence) for sentence in analysed(findings))
    routine = _folded("Routine notes", notes_html(notes.routine_on_data(findings)))
    return [*parts, tag("h2", "What was analysed"), f"<ul>{items}</ul>", routine]


def _folded(summary: str, html: str, attributes: str = "") -> str:
    return f"<details{attributes}>{tag('summary', summary)}{html}</details>" if html else ""


def _part(title: str, html: str, is_folded: bool) -> str:
    """Put a part under its title, as a heading or as the line that unfolds it."""
    if is_folded:
        return _folded(title, html, ' class="part"')
    return tag("h3", title) + html


def _forest(figure: str) -> str:
    return f'<div class="forest">{figure}</div>'


def _segments(findings: Findings, pictures: Pictures | None) -> list[str]:
    leading, folded = breakdowns.leading_and_rest(findings)
    return [
        *(tag("p", sentence) for sentence in breakdowns.overview(findings)),
        *(_breakdown(own, findings, pictures, is_folded=False) for own in leading),
        notes_html(breakdowns.folded_notes(folded, findings)),
        *(_breakdown(own, findings, pictures, is_folded=True) for own in folded),
    ]


def _breakdown(
    breakdown: Breakdown, findings: Findings, pictures: Pictures | None, is_folded: bool
) -> str:
    table = breakdowns.segments_table(breakdown, findings)
    html = replace(table, title="").html()
    html += notes_html(breakdowns.segment_notes(breakdown, findings))
    if pictures is not None:
        what = "Lift" if breakdown.compares_lifts else "Effect"
        title = f"{what} in each segment, with its {interval_heading(findings.rule)}"
        html += _forest(figure_html(pictures.segments(breakdown), title, ("model", "overall")))
    return _part(table.title, html, is_folded)


def _contrast(
    contrast: Contrast, findings: Findings, pictures: Pictures | None, is_folded: bool
) -> str:
    table = results_table(contrast, findings)
    shown = replace(table, title="").html() + notes_html(notes.on_other_results(contrast, findings))
    more = parameters(contrast, findings).html() + notes_html(notes.routine_on_results(contrast))
    # The control mean and the effect say all there is of an outcome with two values.
    if pictures is not None and max(arm.values.size for arm in contrast.samples) > 2:
        shown += _distribution_pictures(contrast, findings, pictures)
        if len(findings.contrasts) <= _MOST_WITH_WEIGHTS and not contrast.outline.is_ratio:
            keys = ("treated", "the paper's estimate"), ("control", "the mean")
            title = "Weight on each quantile's effect"
            more += figure_html(pictures.weights(contrast), title, *keys)
    folded = _folded("Parameters, weights and routine notes", more)
    return _part(table.title, f"<section>{shown}{folded}</section>", is_folded)


def _distribution_pictures(contrast: Contrast, findings: Findings, pictures: Pictures) -> str:
    arms = ("control", contrast.control), ("treated", contrast.treated)
    numerator = numerator_of(contrast, findings)
    if numerator is not None:
        # A ratio of two sums has no distribution and no quantiles.
        title = f"The numerator alone: share of units at or above a value of {numerator}"
        return figure_html(pictures.distributions(contrast), title, *arms)
    title = "Share of units at or above a value"
    shares = figure_html(pictures.distributions(contrast), title, *arms)
    curve, keys = pictures.quantile_effects(contrast)
    return f'<div class="pair">{shares}{figure_html(curve, "Effect at each quantile", *keys)}</div>'
