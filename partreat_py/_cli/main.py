"""Parse the command line, run a subcommand, and turn any error into one line."""

from __future__ import annotations

import io
import os
import sys
import warnings
from collections.abc import Sequence

from partreat_py._base.errors import PartreatError, PartreatWarning
from partreat_py._base.remedy import message_of, spelled
from partreat_py._cli.arguments import parser
from partreat_py._cli.flags import as_flag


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
