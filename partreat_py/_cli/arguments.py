"""The command's arguments."""

import argparse
from typing import Any, NoReturn

from partreat_py import __version__
from partreat_py._base.choices import ALTERNATIVES, CORRECTIONS, ENGINES
from partreat_py._base.errors import PartreatError
from partreat_py._cli.planning_arguments import add_planning
from partreat_py._estimators import METHODS
from partreat_py._models import MODELS


class _Once(argparse.Action):
    """Store a flag's value, and refuse a second one, which argparse would let win unremarked."""

    def __call__(self, parser: Any, namespace: Any, values: Any, option_string: Any = None) -> None:
        given = vars(namespace).setdefault("given_flags", set())
        if self.dest in given:
            parser.error(f"{option_string} is given twice, but takes one value. Keep one")
        given.add(self.dest)
        setattr(namespace, self.dest, values)


class _Parser(argparse.ArgumentParser):
    def __init__(self, **settings: Any) -> None:
        super().__init__(**settings)
        self.register("action", None, _Once)

    def error(self, message: str) -> NoReturn:
        raise PartreatError(f"{message}. See '{self.prog} --help'.")


def parser() -> argparse.ArgumentParser:
    """Build the parser of every subcommand."""
    top = _Parser(
        prog="partreat",
        description="Treatment effects in randomized experiments with heavy-tailed outcomes.",
        allow_abbrev=False,
    )
    top.add_argument("--version", action="version", version=f"partreat-py {__version__}")
    commands = top.add_subparsers(dest="command", required=True)
    analyze, demo = (
        commands.add_parser(name, help=purpose, description=purpose, allow_abbrev=False)
        for name, purpose in (
            ("analyze", "Compare every arm of an experiment with its control arm."),
            ("demo", "Analyse an extract of the RAND Health Insurance Experiment."),
        )
    )
    _add_analysis(analyze)
    planning = add_planning(commands)
    for command in (analyze, *planning, demo):
        command.add_argument("--json", action="store_true", help="print JSON instead of tables")
    for command in (analyze, demo):
        command.add_argument("--report", metavar="FILE", help="also write an HTML page with plots")
    for command in (analyze, *planning):
        add = command.add_argument
        add("--model", default="auto", help=f"{', '.join(MODELS)} or auto (the default)")
        add(
            "--alternative",
            default="two-sided",
            help=f"{', '.join(ALTERNATIVES)} (default: two-sided)",
        )
        _add_design(command)
        _add_reading(command)
    return top


def _add_analysis(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    add(
        "--outcome",
        action="append",
        required=True,
        metavar="COL",
        help="a column, or a ratio such as revenue/orders; repeatable",
    )
    add("--arm", required=True, metavar="COL", help="the column that names each unit's arm")
    add("--control", metavar="LABEL", help="the control arm, unless it is 0, false or control")
    add(
        "--method",
        action="append",
        help=f"{', '.join(METHODS)}; repeatable, and the first is the answer "
        "(default: tail, beside eif and mean)",
    )
    add("--by", action="append", metavar="COL", help="show each of its segments; repeatable")
    add(
        "--planned-split",
        action="append",
        metavar="LABEL=SHARE",
        help="check the arms' sizes: once per arm, or the word equal",
    )
    add("--correction", default="holm", help=f"{', '.join(CORRECTIONS)} (default: holm)")
    add("--confidence-level", type=float, default=0.95, metavar="LEVEL", help="default: 0.95")
    add(
        "--sequential",
        type=int,
        metavar="N",
        help="stay valid at every look; N units are planned in all",
    )
    add("--details", action="store_true", help="print every table, however many there are")
    add("--exact", action="store_true", help="never compress a large arm")


def _add_design(command: argparse.ArgumentParser) -> None:
    group = command.add_argument_group("the design")
    group.add_argument("--unit", metavar="COL", help="sum the event rows of each unit")
    group.add_argument("--count", metavar="COL", help="the number of units with each row's values")
    for flag, form, purpose in (
        ("--cluster", "COL", "what was randomized, if it has several rows"),
        ("--strata", "COL", "blocks, sites or pairs"),
        ("--covariate", "[OUTCOME=]COL", "a pre-treatment column, for all outcomes or for one"),
        ("--aggregate", "COL=HOW", "combine a unit's rows by sum, max or mean"),
        ("--where", "COL=VALUE", "keep only the rows with this value, or any of several"),
        ("--pool", "NAME=ARM", "make this arm part of the arm NAME"),
    ):
        group.add_argument(flag, action="append", metavar=form, help=f"{purpose}; repeatable")


def _add_reading(command: argparse.ArgumentParser) -> None:
    command.add_argument(
        "file",
        metavar="FILE",
        help="CSV, Parquet, Excel, Stata, R and more; a folder or glob; - for standard input",
    )
    add = command.add_argument_group("reading the file").add_argument
    add("--decimal", metavar="MARK", help="the decimal mark, . or , if the file leaves it open")
    add("--encoding", metavar="NAME", help="the code page of a file that is not Unicode")
    add("--table", metavar="NAME", help="the sheet, R data frame or file of a zip archive")
    add("--missing", action="append", metavar="TEXT", help="marks a missing value; repeatable")
    add("--engine", default="auto", help=f"{', '.join(ENGINES)} (default: auto)")
