"""A finding about an estimate."""

from collections.abc import Iterable
from dataclasses import dataclass

from partreat_py._base.errors import warn
from partreat_py._base.remedy import Message


@dataclass(frozen=True)
class Diagnostic:
    """Something to know before trusting an estimate.

    Attributes
    ----------
    code : str
        What kind of finding it is, such as `model_fit`; the manual lists them all.
    message : str
        The finding and its remedy, in plain words.
    severe : bool
        Whether the number may be wrong, in which case `estimate` also warns.

    Examples
    --------
    >>> from partreat_py import estimate
    >>> [found.code for found in estimate([1, 4, 2, 8], [3, 9, 5], method="mean").diagnostics]
    ['small_sample']
    """

    code: str
    message: str
    severe: bool = False

    def __str__(self) -> str:
        return str(labelled(self))


def labelled(note: Diagnostic) -> Message:
    """Return a note as it is printed, with its kind and code."""
    return Message(f"{'Warning' if note.severe else 'Note'} ({note.code}): ", note.message)


def warn_of(diagnostics: Iterable[Diagnostic]) -> None:
    """Warn of each severe finding."""
    for found in diagnostics:
        if found.severe:
            warn(found.message)
