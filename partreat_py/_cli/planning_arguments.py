"""The arguments of the subcommands that work on past data."""

import argparse
from typing import Any

from partreat_py._estimators import METHODS


def share(text: str) -> float:
    """Read 0.05, or 5%."""
    return float(text[:-1]) / 100 if text.endswith("%") else float(text)


def add_planning(commands: Any) -> list[argparse.ArgumentParser]:
    """Add these subcommands with their own flags; return them for those shared with analyze."""
    power, simulate = (
        commands.add_parser(name, help=purpose, description=purpose, allow_abbrev=False)
        for name, purpose in (
            ("power", "From baseline data, solve for the one of effect, n and power left out."),
            ("simulate", "Try the methods on experiments drawn from past data."),
        )
    )
    _add_power(power)
    _add_simulation(simulate)
    for command in (power, simulate):
        _add_experiment(command)
    return [power, simulate]


def _add_power(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    add("--outcome", required=True, metavar="COL", help="a column, or a ratio: revenue/orders")
    add("--power", type=float, help="default: 0.8, unless both an effect and --n are given")
    add("--alpha", type=float, default=0.05, help="level of the test (default: 0.05)")
    add("--method", default="eif", help=f"{', '.join(METHODS)} (default: eif)")


def _add_simulation(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    add(
        "--outcome",
        action="append",
        required=True,
        metavar="COL",
        help="a column, or a ratio such as revenue/orders; repeatable",
    )
    add(
        "--method",
        action="append",
        help=f"{', '.join(METHODS)}; repeatable (default: tail, eif and mean)",
    )
    add("--draws", type=int, default=1000, help="the number of experiments (default: 1000)")
    add("--seed", type=int, default=0, help="of the random draws (default: 0)")
    add("--workers", type=int, default=-1, help="processes (default: every core)")
    add("--confidence-level", type=float, default=0.95, metavar="LEVEL", help="default: 0.95")
    add("--report", metavar="FILE", help="also write an HTML page with plots")


def _add_experiment(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    add("--effect", type=float, help="the average effect, in the outcome's units")
    add("--lift", type=share, help="the effect as a share of the mean: 0.05, or 5%%")
    add("--n", type=int, help="units or clusters per arm; with --ratio, in the control arm")
    add("--ratio", type=float, default=1.0, help="treated units per control unit (default: 1)")
    add(
        "--sequential",
        type=int,
        nargs="?",
        const=True,
        metavar="N",
        help="use the always-valid test, tuned to N units in all or else to this experiment",
    )
    add("--arm", metavar="COL", help="take the past data from this column's control arm alone")
    add("--control", metavar="LABEL", help="that arm, unless it is 0, false or control")
