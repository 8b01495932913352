"""Run studies and benchmarks: ``python -m validation --help``."""

import argparse
import os
import platform
import re
import shlex
import sys
import time
from pathlib import Path

import numpy as np
import scipy

from partreat_py import PartreatError
from validation.catalogue import EVERYTHING, STORE, STUDIES, filled_pages
from validation.figures import pictures
from validation.pages import ROOT
from validation.populations import from_file, trial_from_file
from validation.runner import Run
from validation.tables import Result


def _machine() -> str:
    described = Path("/proc/cpuinfo")
    named = re.search(r"model name\s*: (.*)", described.read_text() if described.exists() else "")
    return (
        f"{os.cpu_count()} cores of {named[1] if named else platform.machine()}, with Python "
        f"{platform.python_version()}, NumPy {np.__version__} and SciPy {scipy.__version__}"
    )


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser("python -m validation", description=__doc__)
    add, names = parser.add_argument, ", ".join(EVERYTHING)
    add("names", nargs="*", metavar="NAME", help=f"{names}, or docs; by default every study")
    add("--full", action="store_true", help="run the full size, not the quick one")
    add("--save", action="store_true", help="store the results, for the name docs to show")
    add("--workers", type=int, default=-1, help="processes (default: every core)")
    add(
        "--population",
        nargs=3,
        action="append",
        default=[],
        metavar=("NAME", "FILE", "COLUMN"),
        help="a real population, for the studies that draw from one; repeatable",
    )
    add(
        "--trial",
        nargs=6,
        action="append",
        default=[],
        metavar=("NAME", "FILE", "OUTCOME", "ARM", "CLUSTER", "STRATA"),
        help="a real design, for the study designs; - for no column; repeatable",
    )
    return parser


def _write_docs(run: Run) -> None:
    for path, page in filled_pages().items():
        (ROOT / path).write_text(page, "utf-8")
    for name, picture in pictures(run, lambda study: Result.load(STORE / f"{study}.json").tables):
        picture.savefig(ROOT / "docs" / "figures" / f"{name}.png", dpi=90)


def main() -> int:
    """Print each result; return 1 if a figure fails with no explanation."""
    parser = _parser()
    options, known = parser.parse_args(), EVERYTHING
    if unknown := set(options.names) - {*known, "docs"}:
        parser.error(f"unknown name {', '.join(sorted(unknown))}")
    try:
        populations = {name: from_file(file, column) for name, file, column in options.population}
        trials = {name: trial_from_file(*rest) for name, *rest in options.trial}
    except PartreatError as error:
        parser.error(str(error))
    run, failures = Run(options.full, options.workers, populations, trials), []
    flags = ["--full"] * options.full
    for flag in ("population", "trial"):
        for name, file, *columns in getattr(options, flag):
            flags += [f"--{flag}", name, Path(file).name, *columns]
    for name in options.names or STUDIES:
        if name == "docs":
            _write_docs(run)
            continue
        start, tables = time.perf_counter(), list(known[name](run))
        command = shlex.join(["python", "-m", "validation", name, *flags])
        result = Result(command, _machine(), (time.perf_counter() - start) / 60, tables)
        print(f"## {name}\n\n{result}\n", flush=True)
        failures += [f"{name}: {failure}" for table in tables for failure in table.failures()]
        if options.save:
            result.save(STORE / f"{name}.json")
    print("\n".join(f"Missed in {failure}" for failure in failures) or "No figure failed.")
    return int(bool(failures))


if __name__ == "__main__":
    sys.exit(main())
