"""Keep the result of a costly step for as long as its inputs are the same."""

from collections.abc import Callable
from typing import Any, TypeVar

Result = TypeVar("Result")


class Memo:
    """The last result of each named step. Arrays count as the same only if they are one object."""

    def __init__(self) -> None:
        self._known: dict[str, tuple[tuple[Any, ...], Any]] = {}

    def get(self, step: str, inputs: tuple[Any, ...], compute: Callable[[], Result]) -> Result:
        known = self._known.get(step)
        if known is None or not _are_same(known[0], inputs):
            known = self._known[step] = inputs, compute()
        result: Result = known[1]
        return result


def _are_same(old: tuple[Any, ...], new: tuple[Any, ...]) -> bool:
    pairs = zip(old, new, strict=True)
    return all(a is b or (isinstance(a, int | float) and a == b) for a, b in pairs)
