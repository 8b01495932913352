"""Write blocks as GitHub's Markdown, for a pull request or a wiki."""

from __future__ import annotations

import html
import re
from collections.abc import Sequence

from partreat_py._render.blocks import Block, Fold, Heading, Note, Sentence, Table, plain

# An underscore inside a word is no markup, and is left to keep the source readable.
_MARKUP = re.compile(r"[\\`*\[\]<>|~&#]|(?<![^\W_])_|_(?![^\W_])")
# What would start a list, a rule or a comment at the start of a line.
_LINE_MARKUP = re.compile(r"^(\d*)([-+=%:]|(?<=\d)[.)])")
# GitHub finds @mentions, #123, GH-123, addresses and :emoji: after it has read the escapes.
# A zero-width space is what stops it.
_LINK_START = re.compile(r"@|(?:#|\bGH-)(?=\d)|\bwww(?=\.)|:(?=\S)", re.IGNORECASE)


def as_markdown(blocks: Sequence[Block]) -> str:
    """Write blocks as Markdown. Pictures are left out."""
    return "\n\n".join(filter(None, (_written(block) for block in blocks))) + "\n"


def _written(block: Block) -> str:
    match block:
        case Heading(text, level) if text:
            return f"{'#' * (level + 1)} {_paragraph(text)}"
        case Sentence(text, leads):
            return f"**{_paragraph(text)}**" if leads else _paragraph(text)
        case Note(text, severe):
            return f"> {'⚠️ ' if severe else ''}{_paragraph(text)}"
        case Table():
            return _table(block)
        case Fold(title, blocks) if blocks:
            # Markdown is not read inside the tag, so the title is escaped as HTML.
            summary = _unlinked(html.escape(plain(title), quote=False), "$")
            inside = as_markdown(blocks)
            return f"<details><summary>{summary}</summary>\n\n{inside}\n</details>"
    return ""


def _table(table: Table) -> str:
    rows = [[_escaped(plain(cell)) for cell in row] for row in (table.header, *table.rows)]
    rows.insert(1, [":--" if k in table.left else "--:" for k in range(len(table.header))])
    return "\n".join(f"| {' | '.join(row)} |" for row in rows)


def _paragraph(text: str) -> str:
    return _LINE_MARKUP.sub(r"\1\\\2", _escaped(plain(text).strip()))


def _escaped(text: str) -> str:
    return _unlinked(_MARKUP.sub(r"\\\g<0>", text), r"\$")


def _unlinked(text: str, dollar: str) -> str:
    """Keep text from becoming a link, and what lies between two dollar signs a formula."""
    return _LINK_START.sub(r"\g<0>&#8203;", text).replace("$", f"<span>{dollar}</span>")
