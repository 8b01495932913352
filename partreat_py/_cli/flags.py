"""Each command's flags, by the Python keyword that they stand for, and advice spelt in flags."""

from __future__ import annotations

import shlex
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from partreat_py._base.choices import ALTERNATIVES, CORRECTIONS, ENGINES
from partreat_py._base.remedy import Option
from partreat_py._estimators import METHODS
from partreat_py._models import MODELS

# The flags that are not named as their keywords are. `clusters` is the keyword of `estimate`.
_RENAMED = {
    "methods": "method",
    "covariates": "covariate",
    "guardrails": "guardrail",
    "clusters": "cluster",
    "rng": "seed",
}


def flag_of(keyword: str) -> str:
    """Return the flag for a Python keyword."""
    return "--" + _RENAMED.get(keyword, keyword).replace("_", "-")


class Flag(NamedTuple):
    """A flag. `form` stands for its value in the help; without one, the flag takes no value."""

    keyword: str
    form: str
    help: str
    type: Callable[[str], Any] = str
    repeats: bool = False


def share(text: str) -> float:
    """Read 0.05, or 5%."""
    return float(text[:-1]) / 100 if text.endswith("%") else float(text)


def _repeated(keyword: str, form: str, purpose: str) -> Flag:
    return Flag(keyword, form, f"{purpose}; repeatable", repeats=True)


_METHODS, _AN_OUTCOME = ", ".join(METHODS), "a column, or a ratio such as revenue/orders"
_OUTCOMES = _repeated("outcome", "COL", _AN_OUTCOME)
_MODEL = Flag("model", "M", f"{', '.join(MODELS)} or auto (the default)")
_SIDE = Flag("alternative", "SIDE", f"{', '.join(ALTERNATIVES)} (default: two-sided)")
_LEVEL = Flag("confidence_level", "LEVEL", "default: 0.95", float)
_WHERE = _repeated("where", "CONDITION", "keep only such rows, as in country=DE or 'age>=18'")
_ARMS = (
    Flag("arm", "COL", "the column that names each unit's arm"),
    Flag("control", "LABEL", "the control arm, unless it is 0, false or control"),
)

_ANALYSIS = (
    _OUTCOMES,
    *_ARMS,
    _repeated("lower_is_better", "COL", "an outcome in which a fall is good"),
    _repeated("guardrails", "COL=MARGIN", "the largest harm to accept, as a lift: 0.02, or 2%%"),
    _repeated("by", "COL", "show each of its segments"),
    _repeated("planned_split", "LABEL=SHARE", "check the arms' sizes; or the word equal"),
    Flag("sequential", "N", "stay valid at every look; N units are planned in all", int),
    _repeated("methods", "M", f"{_METHODS}. The first is the answer (default: tail)"),
    _MODEL,
    _SIDE,
    _LEVEL,
    Flag("correction", "NAME", f"{', '.join(CORRECTIONS)} (default: holm)"),
    Flag("exact", "", "never compress a large arm"),
    Flag("title", "TEXT", "the heading of the text and the report"),
)
# Its number may be left out, and then it is True.
PLANNED_SEQUENTIAL = Flag(
    "sequential", "N", "use the always-valid test, tuned to N units in all or else to this one", int
)
_PLAN = (
    Flag("effect", "E", "the average effect, in the outcome's units", float),
    Flag("lift", "L", "the effect as a share of the mean: 0.05, or 5%%", share),
    Flag("n", "N", "units or clusters per arm; with --ratio, in the control arm", int),
    Flag("ratio", "R", "treated units per control unit (default: 1)", float),
    PLANNED_SEQUENTIAL,
    Flag("arm", "COL", "take the past data from this column's control arm alone"),
    Flag("control", "LABEL", "that arm, unless it is 0, false or control"),
    _MODEL,
    _SIDE,
)
POWER = (
    Flag("outcome", "COL", _AN_OUTCOME),
    Flag("power", "P", "default: 0.8, unless both an effect and --n are given", float),
    Flag("alpha", "A", "the level of the test (default: 0.05)", float),
    Flag("method", "M", f"{_METHODS} (default: eif)"),
    *_PLAN,
)
_SIMULATION = (
    _OUTCOMES,
    _repeated("methods", "M", f"{_METHODS} (default: tail, eif and mean)"),
    Flag("draws", "N", "the number of experiments (default: 1000)", int),
    Flag("rng", "N", "of the random draws (default: 0)", int),
    Flag("workers", "N", "processes (default: every core)", int),
    _LEVEL,
    *_PLAN,
)
_DESIGN = (
    Flag("unit", "COL", "sum the event rows of each unit"),
    Flag("count", "COL", "the number of units with each row's values"),
    _repeated("cluster", "COL", "what was randomized, if it has several rows"),
    _repeated("strata", "COL", "blocks, sites or pairs"),
    _repeated("covariates", "[OUTCOME=]COL", "a pre-treatment column, for all outcomes or one"),
    _repeated("aggregate", "COL=HOW", "combine a unit's rows by sum, max or mean"),
    _repeated("pool", "NAME=ARM", "make this arm part of the arm NAME"),
)
_VALUES = (
    _WHERE,
    _repeated("fill", "COL=VALUE", "what a blank means, such as 0"),
    _repeated("cap", "COL=LIMIT", "cut values at an amount, or at a quantile such as 99%%"),
)
_READING = (
    Flag("decimal", "MARK", "the decimal mark, . or , if the file leaves it open"),
    Flag("encoding", "NAME", "the code page of a file that is not Unicode"),
    Flag("table", "NAME", "the sheet, R data frame or file of a zip archive"),
    _repeated("missing", "TEXT", "marks a missing value"),
)
_ENGINE = Flag("engine", "NAME", f"{', '.join(ENGINES)} (default: auto)")
_TABLE = {"the design": _DESIGN, "rows and values": _VALUES, "the file": (*_READING, _ENGINE)}
_PARITY = Flag("outcome", "COL", "the column to compare"), *_ARMS, _WHERE

# For each command that takes an options file, its flags under their headings in the help.
FLAGS: dict[str, dict[str, tuple[Flag, ...]]] = {
    "analyze": {"the analysis": _ANALYSIS, **_TABLE},
    "power": {"the plan": POWER, **_TABLE},
    "simulate": {"the simulation": _SIMULATION, **_TABLE},
    "parity": {"the arms": _PARITY, "the file": _READING},
}


def flags_of(command: str) -> dict[str, Flag]:
    """Return a command's flags by their keywords."""
    return {flag.keyword: flag for group in FLAGS[command].values() for flag in group}


def as_flag(option: Option) -> str:
    """Write an option as the user would type it, or say that only Python has it."""
    flag, value = flag_of(option.name), option.value
    if flag not in {flag_of(keyword) for command in FLAGS for keyword in flags_of(command)}:
        return f"{option} in Python"
    if value is None or value is True:
        return flag
    if isinstance(value, Mapping):
        value = [f"{name}={item}" for name, own in value.items() for item in _items(own)]
    texts = map(str, _items(value))
    # After a space, a value such as -inf would pass for a flag.
    return " and ".join(f"{flag}{'=' if t.startswith('-') else ' '}{shlex.quote(t)}" for t in texts)


def _items(value: Any) -> list[Any]:
    return list(value) if isinstance(value, list | tuple) else [value]
