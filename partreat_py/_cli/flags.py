"""Reword the library's advice, such as model='two_part', as the command's flags."""

import re
import shlex
from ast import literal_eval

_QUOTED = r"""'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*\""""
_NAMES = (
    "method|model|control|decimal|encoding|table|missing|engine|exact|unit|cluster|strata|count|"
    "outcome|arm|aggregate"
)
_OPTION = rf"({_NAMES}|alternative)=({_QUOTED}|[A-Z]{{4,}}\b|True|\{{(?:{_QUOTED}): '\w+'\}})"
# Messages quote every label, so whatever is quoted is matched first and left as it is.
_PIECE = re.compile(rf"(?<![\w=])(?:{_QUOTED})|estimate\(\.\.\., {_OPTION}\)|\b{_OPTION}")


def with_flags(message: str) -> str:
    """Return a message with each option written as a flag."""

    def flag(found: re.Match[str]) -> str:
        name, value = found[1] or found[3], found[2] or found[4]
        if name is None:
            return found[0]
        if value == "True":
            return f"--{name}"
        if value.startswith("{"):
            [(column, how)] = literal_eval(value).items()
            value = shlex.quote(f"{column}={how}")
        elif value.startswith(("'", '"')):
            value = shlex.quote(literal_eval(value))
        return f"--{name}={value}" if value.startswith("-") else f"--{name} {value}"

    message = message.replace("missing=['inf', '-inf']", "missing='inf' and missing='-inf'")
    return _PIECE.sub(flag, message).replace("_test()", "_test() in Python")
