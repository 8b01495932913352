"""Advice as data, so that Python, the command and R can each spell an option in their own way."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Placeholder:
    """A value for the user to fill in, such as COLUMN, which is written without quotes."""

    word: str

    def __repr__(self) -> str:
        return self.word


@dataclass(frozen=True)
class Option:
    """An option that a message names, and the value that it advises, if any.

    `call` names the function to pass it to, in a message that parTreat's functions give too.
    """

    name: str
    value: Any = None
    call: str = ""

    def __str__(self) -> str:
        text = self.name if self.value is None else f"{self.name}={self.value!r}"
        return f"{self.call}(..., {text})" if self.call else text


class Message(str):
    """Text in Python's spelling, which keeps the options among its parts.

    Join messages with ``Message(a, b)`` or ``a + b``. An f-string would lose the options.

    >>> advice = Message("Pass ", Option("model", "two_part"), ".")
    >>> print(advice)
    Pass model='two_part'.
    >>> spelled("Many zeros. " + advice, lambda option: f"--{option.name} {option.value}")
    'Many zeros. Pass --model two_part.'
    """

    parts: tuple[str | Option, ...]

    def __new__(cls, *parts: str | Option) -> Message:
        message = super().__new__(cls, "".join(map(str, parts)))
        message.parts = parts
        return message

    def __add__(self, other: str) -> Message:
        return Message(self, other)

    def __radd__(self, other: str) -> Message:
        return Message(other, self)


def spelled(text: str | Option, spell: Callable[[Option], str]) -> str:
    """Return text with each of its options written by `spell`."""
    if isinstance(text, Option):
        return spell(text)
    if isinstance(text, Message):
        return "".join(spelled(part, spell) for part in text.parts)
    return text


def for_analyze(text: str) -> str:
    """Return text with `method` respelled as `methods`, the keyword of `analyze` and `simulate`."""

    def respelled(part: str | Option) -> str | Option:
        if not isinstance(part, Option):
            return for_analyze(part)
        return Option("methods", part.value) if part.name == "method" and not part.call else part

    return Message(*map(respelled, text.parts)) if isinstance(text, Message) else text


def message_of(error: BaseException | str) -> str:
    """Return the message of an error or a warning with its options, which `str` would lose."""
    given = error if isinstance(error, str) else next(iter(error.args), "")
    return given if isinstance(given, Message) else str(error)
