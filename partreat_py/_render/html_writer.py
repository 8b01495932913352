"""Write blocks as a page, or as a fragment for a notebook."""

from __future__ import annotations

import base64
from collections.abc import Sequence
from html import escape
from importlib.resources import files

from partreat_py._render.blocks import (
    COLOURS,
    Block,
    Fold,
    Heading,
    Interval,
    Note,
    Picture,
    Sentence,
    Table,
    axis_of,
    plain,
)
from partreat_py._render.drawing import as_svg

_STYLE = (files("partreat_py") / "_render" / "page.css").read_text("utf-8")
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_CREDIT = (
    "After Athey, Bickel, Chen, Imbens and Pollmann, Semiparametric Estimation of Treatment "
    "Effects in Randomized Experiments."
)
# An interval's line is solid, striped or thin, so that it also reads without colour.
_STROKES = {
    "better": 'stroke-width="8"',
    "worse": 'stroke-width="8" stroke-dasharray="3 1.5"',
    "unclear": 'stroke-width="2"',
}


def as_page(title: str, blocks: Sequence[Block]) -> str:
    """Return a whole page that loads nothing from elsewhere."""
    writer, heading = _Writer(draws_pictures=True), Heading(title, 1)
    return "\n".join(
        [
            '<!doctype html>\n<html lang="en">\n<head>\n<meta charset="utf-8">',
            '<meta name="viewport" content="width=device-width, initial-scale=1">',
            f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
            f"<title>{writer.text(title)}</title>",
            f"<style>\n{_STYLE}</style>\n</head>\n<body>",
            writer.blocks(blocks if heading in blocks else [heading, *blocks]),
            f"<footer>{_CREDIT}</footer>\n</body>\n</html>\n",
        ]
    )


def as_fragment(blocks: Sequence[Block]) -> str:
    """Return all but the pictures, for a notebook."""
    html = _Writer(draws_pictures=False).blocks(blocks)
    # Nested in a class, the page's rules touch nothing else in the notebook.
    style = f"<style>.partreat {{ font-size: 13px; overflow-x: auto;\n{_STYLE}}}</style>"
    # The other classes keep a notebook from typesetting what lies between two dollar signs.
    return f'<div class="partreat tex2jax_ignore mathjax_ignore">{style}{html}</div>'


class _Writer:
    """All text passes through `text`."""

    def __init__(self, *, draws_pictures: bool) -> None:
        self.draws_pictures = draws_pictures

    def text(self, text: str | Interval) -> str:
        return escape(plain(text))

    def blocks(self, blocks: Sequence[Block]) -> str:
        return "\n".join(filter(None, map(self.block, blocks)))

    def block(self, block: Block) -> str:
        match block:
            case Heading(text, level) if text:
                return f"<h{level}>{self.text(text)}</h{level}>"
            case Sentence(text, leads):
                start = '<p class="answer">' if leads else "<p>"
                return f"{start}{self.text(text)}</p>"
            case Note(text, severe):
                return f'<p class="{"warning" if severe else "note"}">{self.text(text)}</p>'
            case Table():
                return self.table(block)
            case Picture() if self.draws_pictures:
                return self.picture(block)
            case Fold(title, blocks) if blocks:
                summary = f"<summary>{self.text(title)}</summary>"
                return f"<details>{summary}\n{self.blocks(blocks)}</details>"
        return ""

    def table(self, table: Table) -> str:
        columns = list(zip(*table.rows, strict=True))
        words = ' class="words" style="text-align:left"'
        styles = [words if k in table.left else "" for k in range(len(table.header))]
        labels = [self.text(name) for name in table.header]
        head = "".join(f"<th{s}>{label}</th>" for s, label in zip(styles, labels, strict=True))
        body = ""
        for row in table.rows:
            # Each cell names its column, for narrow screens.
            cells = (
                f'<td{style} data-label="{label}">{_drawn(cell, column)}{self.text(cell)}</td>'
                for cell, column, style, label in zip(row, columns, styles, labels, strict=True)
            )
            body += f"<tr>{''.join(cells)}</tr>\n"
        caption = f"<caption>{self.text(table.caption)}</caption>" if table.caption else ""
        return f"<table>{caption}<thead><tr>{head}</tr></thead>\n<tbody>{body}</tbody></table>"

    def picture(self, picture: Picture) -> str:
        title, svg = self.text(picture.title), base64.b64encode(as_svg(picture)).decode()
        image = f'<img alt="{title}" src="data:image/svg+xml;base64,{svg}">'
        return f"<figure><figcaption>{title}</figcaption>{image}</figure>"


def _drawn(cell: str | Interval, column: Sequence[str | Interval]) -> str:
    """Draw an interval as a bar, with a dot at its point and a line at zero."""
    if not isinstance(cell, Interval):
        return ""
    start, end = axis_of(c for c in column if isinstance(c, Interval) and c.axis == cell.axis)

    def x(value: float) -> str:
        return f"{100 * (min(max(value, start), end) - start) / (end - start):.1f}%"

    def upright(value: float, style: str) -> str:
        return f'<line x1="{x(value)}" x2="{x(value)}" y2="100%" stroke="#555"{style}/>'

    colour, stroke = COLOURS[cell.tone], _STROKES[cell.tone]
    threshold = "" if cell.threshold is None else upright(cell.threshold, ' stroke-dasharray="2"')
    return (
        f'<svg class="{cell.tone}" width="150" height="22" role="img" aria-label="{cell.tone}" '
        f'style="float:left;margin-right:.6em">{upright(0, "")}{threshold}'
        f'<line x1="{x(cell.low)}" x2="{x(cell.high)}" y1="11" y2="11" stroke="{colour}" {stroke}/>'
        f'<circle cx="{x(cell.point)}" cy="11" r="3.5" fill="#fff" stroke="{colour}" '
        'stroke-width="2"/></svg>'
    )
