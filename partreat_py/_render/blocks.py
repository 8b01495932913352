"""The blocks that a document is made of. Text is plain, and each writer escapes it.

Any text may be a `Message`, whose options `as_text` can spell as flags; a page has Python's.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

from partreat_py._base.diagnostic import Diagnostic, labelled
from partreat_py._base.remedy import Option, spelled
from partreat_py._base.text import printable

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Spell = Callable[[Option], str]
Tone = Literal["better", "worse", "unclear"]
COLOURS = {"better": "#0f7b4f", "worse": "#c62828", "unclear": "#6b7480"}


@dataclass(frozen=True)
class Heading:
    """The start of a part. Level 1 is the document's title; without text it is a blank line."""

    text: str
    level: int = 2


@dataclass(frozen=True)
class Sentence:
    """A paragraph. One that `leads` is the answer, and stands out."""

    text: str
    leads: bool = False


@dataclass(frozen=True)
class Note:
    """Something to know before trusting a number."""

    text: str
    severe: bool = False


@dataclass(frozen=True)
class Interval:
    """A cell that the page draws beside its text. An open end is infinite.

    `threshold` is a value to mark with a dashed line. The intervals of a column that name the same
    `axis` are drawn to one scale.
    """

    text: str
    point: float
    low: float
    high: float
    tone: Tone = "unclear"
    threshold: float | None = None
    axis: str = ""


@dataclass(frozen=True)
class Table:
    """The columns `left` hold words, and the others numbers. Only the page shows the `caption`."""

    header: Sequence[str]
    rows: Sequence[Sequence[str | Interval]]
    left: Collection[int] = (0,)
    caption: str = ""


@dataclass(frozen=True)
class Picture:
    """A plot, which only the page draws. Artists with a label make its legend."""

    title: str
    draw: Callable[[Axes], object]
    inches: tuple[float, float] = (4.2, 2.8)


@dataclass(frozen=True)
class Fold:
    """Details that a reader opens. Short text leaves them out, and says what a fold `holds`."""

    title: str
    blocks: Sequence[Block]
    holds: str = ""


Block = Heading | Sentence | Note | Table | Picture | Fold


def as_notes(diagnostics: Iterable[Diagnostic]) -> list[Block]:
    """Return a note for each diagnostic."""
    return [Note(labelled(note), note.severe) for note in diagnostics]


def axis_of(intervals: Iterable[Interval]) -> tuple[float, float]:
    """Return the ends of an axis that holds zero and some intervals, with a margin."""
    values = [0.0]
    for own in intervals:
        values += filter(math.isfinite, (own.low, own.point, own.high, own.threshold or 0))
    margin = 0.06 * (max(values) - min(values)) or 1.0
    return min(values) - margin, max(values) + margin


def plain(text: str | Interval, spell: Spell = str) -> str:
    """Return text with its options spelled and its control characters written out."""
    return printable(spelled(text.text if isinstance(text, Interval) else text, spell))
