"""Reword the library's advice, such as model='two_part', as the command's flags."""

import re
import shlex
from ast import literal_eval

_QUOTED = r"""'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*\""""
_NAMES = (
    "method|model|control|decimal|encoding|table|missing|engine|exact|unit|cluster|strata|count|"
    "outcome|arm|aggregate"
)
_LIST = rf"\[(?:{_QUOTED})(?:, (?:{_QUOTED}))*\]"
_MAPPING = rf"\{{(?:{_QUOTED}): '\w+'\}}"
_OPTION = rf"({_NAMES}|alternative)=({_QUOTED}|[A-Z]{{4,}}\b|True|{_LIST}|{_MAPPING})"
# Messages quote every label, so whatever is quoted is matched first and left as it is.
_PIECE = re.compile(rf"(?<![\w=])(?:{_QUOTED})|estimate\(\.\.\., {_OPTION}\)|\b{_OPTION}")


def with_flags(message: str) -> str:
    """Return a message with each option written as a flag."""
    return _PIECE.sub(_as_flags, message).replace("_test()", "_test() in Python")


def _as_flags(piece: re.Match[str]) -> str:
    name, written = piece[1] or piece[3], piece[2] or piece[4]
    if name is None:
        return piece[0]
    if written == "True":
        return f"--{name}"
    if written[0].isupper():
        return _flag(name, written)
    value = literal_eval(written)
    if isinstance(value, dict):
        value = [f"{column}={how}" for column, how in value.items()]
    values = value if isinstance(value, list) else [value]
    return " and ".join(_flag(name, value) for value in values)


def _flag(name: str, value: str) -> str:
    # After a space, a value such as -inf would pass for a flag.
    return f"--{name}{'=' if value.startswith('-') else ' '}{shlex.quote(value)}"
