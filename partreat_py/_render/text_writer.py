"""Write blocks for a terminal."""

from __future__ import annotations

import textwrap
from collections.abc import Iterable, Iterator, Sequence

from partreat_py._base.text import aligned, joined
from partreat_py._render.blocks import Block, Fold, Heading, Note, Sentence, Spell, Table, plain

_WIDTH = 96


def as_text(
    blocks: Sequence[Block],
    spell: Spell = str,
    *,
    details: bool = False,
    more: str = "summary(details=True)",
) -> str:
    """Write blocks as lines. `details` opens the folds, and `more` is how a user asks for that."""
    shown = list(_opened(blocks)) if details else [b for b in blocks if not isinstance(b, Fold)]
    left_out = dict.fromkeys(b.holds for b in blocks if isinstance(b, Fold) and b.holds)
    if left_out and not details:
        shown += [Heading(""), Sentence(f"Use {more} for {joined(list(left_out))}.")]
    lines: list[str] = []
    for previous, block in zip([None, *shown], shown, strict=False):
        if lines and lines[-1] and _starts_paragraph(block, previous):
            lines.append("")
        lines += _lines(block, spell)
    return "\n".join(lines).rstrip()


def _opened(blocks: Iterable[Block]) -> Iterator[Block]:
    for block in blocks:
        if isinstance(block, Fold):
            yield from (Heading(block.title), *_opened(block.blocks))
        else:
            yield block


def _starts_paragraph(block: Block, previous: Block | None) -> bool:
    is_title = isinstance(previous, Heading) and previous.level == 1
    is_untitled_table = isinstance(block, Table) and not isinstance(previous, Heading)
    return isinstance(block, Heading) or is_title or is_untitled_table


def _lines(block: Block, spell: Spell) -> list[str]:
    if isinstance(block, Table):
        rows = [[plain(cell, spell) for cell in row] for row in (block.header, *block.rows)]
        return aligned(rows, block.left)
    if isinstance(block, Heading | Sentence | Note):
        text = plain(block.text, spell)
        return textwrap.wrap(text, _WIDTH, subsequent_indent="  ", break_on_hyphens=False)
    return []
