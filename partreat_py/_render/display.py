"""A title, a table and sentences, for a terminal or a page. All text is escaped here."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from html import escape

from partreat_py._base.text import aligned, printable, wrapped


def tag(name: str, text: str, attributes: str = "") -> str:
    """Return an element that holds text."""
    return f"<{name}{attributes}>{escape(printable(text))}</{name}>"


def for_notebook(html: str) -> str:
    """Keep a notebook from typesetting what lies between two dollar signs."""
    return f'<div class="tex2jax_ignore mathjax_ignore">{html}</div>'


@dataclass(frozen=True)
class Display:
    """The first of `rows` is the header, and the columns `left` hold words."""

    title: str = ""
    rows: Sequence[Sequence[str]] = ()
    sentences: Sequence[str] = ()
    left: tuple[int, ...] = (0,)

    def text(self) -> str:
        table = aligned([list(map(printable, row)) for row in self.rows], self.left)
        said = [line for sentence in self.sentences for line in wrapped(printable(sentence))]
        heading = [printable(self.title)] if self.title else []
        return "\n".join(heading + table + said)

    def table(self) -> str:
        """Return the table as HTML. Each cell names its column, for narrow screens."""
        if not self.rows:
            return ""

        head = self._row("th", self.rows[0])
        body = "".join(self._row("td", row) for row in self.rows[1:])
        return f"<table><thead>{head}</thead><tbody>{body}</tbody></table>"

    def _row(self, element: str, row: Sequence[str]) -> str:
        cells = []
        for k, text in enumerate(row):
            style = ' class="words" style="text-align:left"' if k in self.left else ""
            label = escape(printable(self.rows[0][k]))
            cells.append(tag(element, text, f'{style} data-label="{label}"'))
        return f"<tr>{''.join(cells)}</tr>"

    def html(self) -> str:
        heading = tag("h3", self.title) if self.title else ""
        return heading + self.table() + "".join(tag("p", sentence) for sentence in self.sentences)
