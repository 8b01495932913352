"""Turn the flags that subcommands share into the library's keyword arguments."""

from __future__ import annotations

from argparse import Namespace
from typing import Any

from partreat_py._base.errors import PartreatError

_AS_GIVEN = "arm", "control", "decimal", "encoding", "table", "engine", "unit", "count"


def table_options(options: Namespace) -> dict[str, Any]:
    """Return the arguments that say what to read, and how the units were randomized."""
    outcomes = options.outcome if isinstance(options.outcome, list) else [options.outcome]
    aggregate = {}
    for column, ways in _pairs(options.aggregate, "--aggregate COL=HOW").items():
        if len(set(ways)) > 1:
            raise PartreatError(f"--aggregate is given twice for {column!r}. Give it once.")
        aggregate[column] = ways[0]
    return {name: getattr(options, name) for name in _AS_GIVEN} | {
        "outcome": options.outcome,
        "missing": options.missing or (),
        "cluster": options.cluster,
        "strata": options.strata,
        "covariates": _covariates(options.covariate or [], outcomes),
        "aggregate": aggregate or None,
        "where": _pairs(options.where, "--where COL=VALUE") or None,
        "pool": _pairs(options.pool, "--pool NAME=ARM") or None,
    }


def _pairs(given: list[str] | None, form: str) -> dict[str, list[str]]:
    """Collect the values of each name."""
    values: dict[str, list[str]] = {}
    for item in given or ():
        name, sign, value = item.partition("=")
        if not (name and sign):
            raise PartreatError(f"Cannot read {item!r}. Write {form}, once for each value.")
        values.setdefault(name, []).append(value)
    return values


def _covariates(given: list[str], outcomes: list[str]) -> list[str] | dict[str, list[str]]:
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


def planned_split(given: list[str] | None) -> dict[str, float] | str | None:
    """Read --planned-split."""
    if given is None or given == ["equal"]:
        return "equal" if given else None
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
