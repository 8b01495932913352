"""Write blocks for a terminal."""

from __future__ import annotations

import textwrap
import unicodedata
from collections.abc import Collection, Iterable, Iterator, Sequence

from partreat_py._base.text import joined
from partreat_py._render.blocks import (
    Block,
    Fold,
    Heading,
    Note,
    Picture,
    Sentence,
    Spell,
    Table,
    plain,
)

_WIDTH = 96
_TextBlock = Heading | Sentence | Note | Table


def as_text(
    blocks: Sequence[Block],
    spell: Spell = str,
    *,
    details: bool = False,
    more: str = "summary(details=True)",
) -> str:
    """Write blocks as lines. `details` opens the folds, and `more` is how a user asks for that."""
    shown = list(_text_blocks(blocks, details=details))
    left_out = [b.holds for b in blocks if isinstance(b, Fold) and b.holds and b.blocks]
    if left_out and not details:
        shown.append(Sentence(f"Use {more} for {joined(list(dict.fromkeys(left_out)))}."))
    lines: list[str] = []
    for previous, block, following in zip([None, *shown], shown, [*shown[1:], None], strict=False):
        if lines and lines[-1] and _starts_paragraph(block, previous):
            lines.append("")
        if not _heads_no_text(block, following):
            lines += _lines(block, spell)
    return "\n".join(lines).rstrip()


def _text_blocks(blocks: Iterable[Block], *, details: bool) -> Iterator[_TextBlock]:
    for block in blocks:
        if not isinstance(block, Fold | Picture):
            yield block
        elif isinstance(block, Fold) and block.blocks and details:
            yield from (Heading(block.title), *_text_blocks(block.blocks, details=True))


def _heads_no_text(block: Block, following: Block | None) -> bool:
    return isinstance(block, Heading) and block.level > 1 and isinstance(following, Heading | None)


def _starts_paragraph(block: Block, previous: Block | None) -> bool:
    is_title = isinstance(previous, Heading) and previous.level == 1
    is_untitled_table = isinstance(block, Table) and not isinstance(previous, Heading)
    return isinstance(block, Heading) or is_title or is_untitled_table


def _lines(block: _TextBlock, spell: Spell) -> list[str]:
    if isinstance(block, Table):
        rows = [[plain(cell, spell) for cell in row] for row in (block.header, *block.rows)]
        return _aligned(rows, block.left)
    text = plain(block.text, spell)
    return textwrap.wrap(text, _WIDTH, subsequent_indent="  ", break_on_hyphens=False)


def _width(text: str) -> int:
    """Count the columns that a terminal gives to text."""
    wide = sum(unicodedata.east_asian_width(c) in "WF" for c in text)
    return len(text) + wide - sum(map(bool, map(unicodedata.combining, text)))


def _aligned(rows: Sequence[Sequence[str]], left: Collection[int]) -> list[str]:
    """Align a table: the columns of words to the `left`, the others to the right."""
    widths = [max(map(_width, column)) for column in zip(*rows, strict=True)]
    return [
        "  ".join(
            (str.ljust if k in left else str.rjust)(cell, width - _width(cell) + len(cell))
            for k, (cell, width) in enumerate(zip(row, widths, strict=True))
        ).rstrip()
        for row in rows
    ]
