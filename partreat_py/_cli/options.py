"""Turn the flags and the options file into the keyword arguments of a Python call."""

from __future__ import annotations

from argparse import Namespace
from typing import Any

from partreat_py._analyze.guardrails import Goals
from partreat_py._base.errors import PartreatError
from partreat_py._cli.flags import Flag, flag_of, flags_of
from partreat_py._cli.options_file import read_options


def keywords(options: Namespace) -> dict[str, Any]:
    """Return the arguments that were given. A flag replaces the file's whole value for its key."""
    command, flags = options.command, flags_of(options.command)
    given = {} if options.config is None else read_options(options.config, command)
    if "effect" in options or "lift" in options:
        # These are two ways to give one size, so a flag for either replaces both.
        given = {name: own for name, own in given.items() if name not in ("effect", "lift")}
    given |= {
        name: _value(flags[name], own) for name, own in vars(options).items() if name in flags
    }
    if "data" in options:
        given["data"] = options.data
    required = ["data", "outcome"] + ([] if command in ("power", "simulate") else ["arm"])
    if absent := [name for name in required if name not in given]:
        names = ", ".join("FILE" if name == "data" else flag_of(name) for name in absent)
        raise PartreatError(
            f"the following arguments are required: {names}. See 'partreat {command} --help'."
        )
    if "covariates" in options:
        goals = Goals.checked(*map(given.get, ("outcome", "lower_is_better", "guardrails")))
        given["covariates"] = _covariates(options.covariates, goals.outcomes)
    return given


def _value(flag: Flag, given: Any) -> Any:
    """Turn the texts of a flag such as COL=VALUE into a mapping."""
    name, form = flag.keyword, f"{flag_of(flag.keyword)} {flag.form}"
    if name == "planned_split":
        return _planned_split(given)
    if name == "pool":
        return _pairs(given, form)
    if name not in ("aggregate", "fill", "cap", "guardrails"):
        return given
    pairs = _pairs(given, form)
    for column, values in pairs.items():
        if len(set(values)) > 1:
            raise PartreatError(f"{flag_of(name)} is given twice for {column!r}. Give it once.")
    return {column: values[0] for column, values in pairs.items()}


def _pairs(given: list[str], form: str) -> dict[str, list[str]]:
    """Collect the values of each name."""
    values: dict[str, list[str]] = {}
    for item in given:
        name, sign, value = item.partition("=")
        if not (name and sign):
            raise PartreatError(f"Cannot read {item!r}. Write {form}, once for each value.")
        values.setdefault(name, []).append(value)
    return values


def _covariates(given: list[str], outcomes: tuple[str, ...]) -> list[str] | dict[str, list[str]]:
    """Take OUTCOME=COL for one outcome, and anything else as a column for all."""
    by_outcome: dict[str, list[str]] = {outcome: [] for outcome in outcomes}
    is_for_all = True
    for item in given:
        owners = [o for o in outcomes if item.casefold().startswith(f"{o.casefold()}=")]
        if owners:
            by_outcome[owners[0]].append(item[len(owners[0]) + 1 :])
            is_for_all = False
        else:
            for own in by_outcome.values():
                own.append(item)
    return given if is_for_all else by_outcome


def _planned_split(given: list[str]) -> dict[str, float] | str:
    if given == ["equal"]:
        return "equal"
    try:
        pairs = [item.rsplit("=", 1) for item in given]
        shares = {label: float(share.removesuffix("%")) for label, share in pairs}
    except ValueError:
        shares = {}
    if len(shares) < len(given):
        raise PartreatError(
            "Write --planned-split equal, or once per arm, as in --planned-split A=90 "
            "--planned-split B=10."
        )
    return shares
