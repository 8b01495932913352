"""Keep the result of a costly step for as long as its inputs are the same."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from threading import RLock
from typing import Any, TypeVar

Result = TypeVar("Result")


class Memo:
    """The last result of each named step, computed once however many threads ask for it.

    Inputs are the same if they are equal numbers, or else the very same object.
    """

    def __init__(self) -> None:
        self._known: dict[Hashable, tuple[tuple[Any, ...], Any]] = {}
        self._locks: dict[Hashable, RLock] = {}

    def __reduce__(self) -> tuple[type[Memo], tuple[()]]:
        """Start afresh in another process."""
        return Memo, ()

    def get(self, step: Hashable, inputs: tuple[Any, ...], compute: Callable[[], Result]) -> Result:
        with self._locks.setdefault(step, RLock()):
            known = self._known.get(step)
            if known is None or not _are_same(known[0], inputs):
                known = self._known[step] = inputs, compute()
        result: Result = known[1]
        return result


def _are_same(old: tuple[Any, ...], new: tuple[Any, ...]) -> bool:
    pairs = zip(old, new, strict=True)
    return all(a is b or (isinstance(a, int | float) and a == b) for a, b in pairs)
