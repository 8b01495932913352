"""Write an analysis as HTML. Every piece of text passes through `tag` or `escape`."""

from __future__ import annotations

import base64
from collections.abc import Iterable
from html import escape
from importlib.resources import files
from typing import TYPE_CHECKING

from partreat_py._base.diagnostic import Diagnostic
from partreat_py._base.display import for_notebook, tag
from partreat_py._base.text import interval_heading, printable
from partreat_py._findings.findings import Contrast, Findings
from partreat_py._report import sections

if TYPE_CHECKING:
    from partreat_py._report.pictures import Pictures

_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_CREDIT = (
    "After Athey, Bickel, Chen, Imbens and Pollmann, Semiparametric Estimation of Treatment "
    "Effects in Randomized Experiments."
)
# Beyond this many contrasts nobody unfolds each one's weights, and drawing them takes seconds.
_MOST_WITH_WEIGHTS = 12


def _notes(notes: Iterable[Diagnostic]) -> str:
    return "".join(tag("p", str(n), f' class="{"warning" if n.severe else "note"}"') for n in notes)


def _folded(summary: str, html: str) -> str:
    return f"<details>{tag('summary', summary)}{html}</details>" if html else ""


def _figure(svg: bytes | None, title: str, *keys: tuple[str, str]) -> str:
    """Return a picture with its title and key as text, which any script's fonts can show."""
    if svg is None:
        return ""
    key = "".join(tag("span", words, f' class="key {style}"') for style, words in keys)
    source = f"data:image/svg+xml;base64,{base64.b64encode(svg).decode()}"
    image = f'<img alt="{escape(printable(title))}" src="{source}">'
    return f"<figure><figcaption>{tag('b', title)} {key}</figcaption>{image}</figure>"


def _contrast(contrast: Contrast, findings: Findings, pictures: Pictures | None) -> str:
    others, routine = sections.rung_notes(contrast)
    said = "".join(tag("p", sentence) for sentence in sections.gain(contrast, findings))
    shown, more = "", sections.parameters(contrast, findings).html() + _notes(routine)
    # The control mean and the effect say all there is of an outcome with two values.
    if pictures is not None and max(arm.values.size for arm in contrast.samples) > 2:
        arms = ("control", contrast.control), ("treated", contrast.treated)
        shown = _figure(
            pictures.distributions(contrast), "Share of units at or above a value", *arms
        )
        curve, keys = pictures.quantile_effects(contrast)
        shown = f'<div class="pair">{shown}{_figure(curve, "Effect at each quantile", *keys)}</div>'
        if len(findings.contrasts) <= _MOST_WITH_WEIGHTS:
            weights = ("treated", "the paper's estimate"), ("control", "the mean")
            more += _figure(
                pictures.weights(contrast), "Weight on each quantile's effect", *weights
            )
    table = sections.rungs_table(contrast, findings).html()
    folded = _folded("Parameters, weights and routine notes", more)
    return f"<section>{table}{said}{_notes(others)}{shown}{folded}</section>"


def _body(findings: Findings, pictures: Pictures | None) -> list[str]:
    parts = [tag("p", sections.answer_sentence(findings), ' class="answer"')]
    effects = sections.effects_table(findings)
    parts.append(effects.table())
    parts += [tag("p", sentence) for sentence in effects.sentences]
    if pictures is not None:
        what = "Lift" if pictures.has_lifts else "Effect"
        control, kind = findings.contrasts[0].control, interval_heading(findings.rule)
        title = f"{what} against {control}, with its {kind}"
        parts.append(f'<div class="forest">{_figure(pictures.forest(), title)}</div>')
    if warnings := sections.warnings(findings):
        parts += [tag("h2", "Before you decide"), _notes(warnings)]
    parts.append(tag("h2", "What each estimate assumes"))
    parts += [_contrast(contrast, findings, pictures) for contrast in findings.contrasts]
    items = "".join(tag("li", sentence) for sentence in sections.analysed(findings))
    routine = _folded("Routine notes", _notes(sections.routine_notes(findings)))
    return [*parts, tag("h2", "What was analysed"), f"<ul>{items}</ul>", routine]


def results_fragment(findings: Findings) -> str:
    """Return the tables and diagnostics, for a notebook."""
    return for_notebook("\n".join(_body(findings, None)))


def report_page(findings: Findings) -> str:
    """Return a whole page that loads nothing from elsewhere."""
    from partreat_py._report.pictures import drawing

    title = f"Treatment effects on {', '.join(findings.ledgers)}"
    style = (files("partreat_py") / "_report" / "page.css").read_text("utf-8")
    head = [
        '<!doctype html>\n<html lang="en">\n<head>\n<meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
        tag("title", title),
        f"<style>\n{style}</style>\n</head>\n<body>",
        tag("h1", title),
    ]
    with drawing(findings) as pictures:
        body = _body(findings, pictures)
    return "\n".join([*head, *body, tag("footer", _CREDIT), "</body>\n</html>\n"])
