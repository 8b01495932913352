"""The subcommands."""

from __future__ import annotations

import json
from argparse import Namespace
from importlib.resources import as_file, files
from pathlib import Path

from partreat_py._analyze.analysis import Analysis, analysis_text
from partreat_py._analyze.analyze import analyze
from partreat_py._base.errors import PartreatError
from partreat_py._cli.flags import with_flags
from partreat_py._cli.options import planned_split, table_options
from partreat_py._cli.planning import run_planning

_DEMO = (
    "The RAND Health Insurance Experiment (public domain; this copy is from statsmodels) assigned\n"
    "families to free care or to paying a share. The outcome is each person's medical spending in\n"
    "the first year. People are treated as independent, though whole families were assigned."
)


def run(options: Namespace) -> None:
    """Run the subcommand, and print its result."""
    report = getattr(options, "report", None)
    if report and Path(report).is_file() and Path(report).suffix.lower() not in (".html", ".htm"):
        raise PartreatError(f"--report would overwrite {report!r}. Name an .html file.")
    if options.command in ("power", "simulate"):
        run_planning(options)
        return
    result = _demo(options) if options.command == "demo" else _analyze(options)
    if options.json:
        text = json.dumps(result.to_dict(), indent=2, allow_nan=False)
    else:
        text = analysis_text(result, with_flags, getattr(options, "details", False))
        if options.command == "demo":
            text += f"\n\n{_DEMO}"
    print(text, flush=True)
    if report:
        result.to_html(report)


def _analyze(options: Namespace) -> Analysis:
    return analyze(
        options.file,
        methods=options.method,
        model=options.model,
        planned_split=planned_split(options.planned_split),
        correction=options.correction,
        confidence_level=options.confidence_level,
        exact=options.exact,
        alternative=options.alternative,
        sequential=options.sequential,
        by=options.by,
        **table_options(options),
    )


def _demo(options: Namespace) -> Analysis:
    with as_file(files("partreat_py") / "_data" / "rand_hie.csv") as path:
        return analyze(path, outcome="spending", arm="plan", control="cost sharing")
