"""Parse the command line, run a subcommand, and turn any error into one line."""

from __future__ import annotations

import argparse
import io
import os
import sys
import warnings
from collections.abc import Sequence
from typing import Any, NoReturn

from partreat_py import __version__
from partreat_py._base.errors import PartreatError, PartreatWarning
from partreat_py._base.remedy import message_of, spelled
from partreat_py._cli.flags import FLAGS, PLANNED_SEQUENTIAL, Flag, as_flag, flag_of

_PURPOSES = {
    "analyze": "Compare every arm of an experiment with its control arm.",
    "power": "From baseline data, solve for the one of effect, n and power left out.",
    "simulate": "Try the methods on experiments drawn from past data.",
    "parity": "Compare R's parTreat with this package on two arms of a file.",
    "demo": "Analyse an extract of the RAND Health Insurance Experiment.",
}
_FILE = "CSV, Parquet, Excel, Stata, R and more; a folder or glob; - for standard input"


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command and return its status: 0, 1 if parity is unexplained, 2 for bad input."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    try:
        options = parser().parse_args(argv)
        # Imported only now, so that --help does not wait for NumPy.
        from partreat_py._cli.commands import run

        with warnings.catch_warnings():
            # Every diagnostic is part of the output.
            warnings.simplefilter("ignore", PartreatWarning)
            return run(options)
    except PartreatError as error:
        from partreat_py._base.text import printable

        line = printable(" ".join(spelled(message_of(error), as_flag).splitlines()))
        print(f"partreat: {line}", file=sys.stderr)
        return 2
    except MemoryError:
        print("partreat: Out of memory. Pass --engine duckdb.", file=sys.stderr)
        return 2
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except KeyboardInterrupt:
        return 130
    return 0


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
        super().__init__(allow_abbrev=False, **settings)
        self.register("action", None, _Once)

    def error(self, message: str) -> NoReturn:
        raise PartreatError(f"{message}. See '{self.prog} --help'.")


def parser() -> argparse.ArgumentParser:
    """Build the parser of every subcommand. It leaves out the options that are not given."""
    top = _Parser(
        prog="partreat",
        description="Treatment effects in randomized experiments with heavy-tailed outcomes.",
    )
    top.add_argument("--version", action="version", version=f"partreat-py {__version__}")
    commands = top.add_subparsers(dest="command", required=True)
    for name, purpose in _PURPOSES.items():
        command = commands.add_parser(name, help=purpose, description=purpose)
        command.set_defaults(details=False, report=None)
        add = command.add_argument
        if name in FLAGS:
            add("data", nargs="?", default=argparse.SUPPRESS, metavar="FILE", help=_FILE)
            add("--config", metavar="FILE.toml", help="read options from it; flags override them")
        add("--json", action="store_true", help="print JSON instead of tables")
        if name not in ("power", "parity"):
            add("--details", action="store_true", help="print every table and note")
        if name != "power":
            add("--report", metavar="FILE", help="also write a page: .html with plots, or .md")
        for heading, flags in FLAGS.get(name, {}).items():
            group = command.add_argument_group(heading)
            for flag in flags:
                group.add_argument(flag_of(flag.keyword), **_settings(flag))
    return top


def _settings(flag: Flag) -> dict[str, Any]:
    settings = {"dest": flag.keyword, "help": flag.help, "default": argparse.SUPPRESS}
    if not flag.form:
        return settings | {"action": "store_true"}
    optional = {"nargs": "?", "const": True} if flag is PLANNED_SEQUENTIAL else {}
    action = "append" if flag.repeats else None
    return settings | optional | {"metavar": flag.form, "type": flag.type, "action": action}
