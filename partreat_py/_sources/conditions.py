"""The conditions of `where`, as the user states them."""

import re
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from partreat_py._base.errors import PartreatError
from partreat_py._base.inputs import values_of
from partreat_py._sources.columns.labels import label_of

_IN_WORDS = {"!=": "not", "<": "below", "<=": "at most", ">": "above", ">=": "at least"}


class Condition(NamedTuple):
    """A test of a column. Those with "=" on one column are alternatives; all others must hold."""

    column: str
    operator: str
    value: Any

    @property
    def is_comparison(self) -> bool:
        return self.operator[0] in "<>"

    def __str__(self) -> str:
        return f"{self.column}{self.operator}{label_of(self.value)}"


def conditions_of(where: Any) -> list[Condition]:
    """Read a mapping of columns to their wanted values, or one or several conditions as text."""
    if not isinstance(where, Mapping):
        return [_parsed(text) for text in values_of(where)]
    wanted = {str(name): values_of(values) for name, values in where.items()}
    for name, values in wanted.items():
        if not values:
            raise PartreatError(f"The filter on {name!r} has no values. Name at least one.")
    return [Condition(name, "=", value) for name, values in wanted.items() for value in values]


def _parsed(text: Any) -> Condition:
    """Split at the first "=", so that "income>50k=yes" and "age=<18" name a value."""
    pattern = r"([^=]+?) *([<>!]?=)(.*)" if "=" in str(text) else r"(.+?) *([<>])([^<>]*)"
    if not (isinstance(text, str) and (parts := re.fullmatch(pattern, text, re.DOTALL))):
        raise PartreatError(
            f"Cannot read the condition {text!r:.60}. Write a column, one of = != < <= > >=, and "
            "a value, as in 'country=DE' or 'age>=18'."
        )
    return Condition(parts[1], parts[2], parts[3].strip())


def by_column(conditions: Iterable[Condition]) -> dict[str, tuple[Condition, ...]]:
    """Gather the conditions on each column."""
    gathered: dict[str, tuple[Condition, ...]] = {}
    for condition in conditions:
        gathered[condition.column] = (*gathered.get(condition.column, ()), condition)
    return gathered


def in_words(conditions: tuple[Condition, ...]) -> str:
    """Describe the conditions on one column."""
    wanted = " or ".join(str(value) for _, operator, value in conditions if operator == "=")
    others = [f"{_IN_WORDS[op]} {value or 'blank'}" for _, op, value in conditions if op != "="]
    tests = " and ".join(filter(None, [wanted, *others])) or "blank"
    return f"Only rows whose {conditions[0].column} is {tests}."
