"""The subcommands."""

from __future__ import annotations

import json
from argparse import Namespace
from collections.abc import Callable
from importlib.resources import as_file, files
from pathlib import Path
from typing import Any

from partreat_py._analyze.analyze import analyze
from partreat_py._analyze.report.readout import readout
from partreat_py._base.errors import PartreatError
from partreat_py._base.inputs import whole_number
from partreat_py._cli.flags import POWER, as_flag
from partreat_py._cli.options import keywords
from partreat_py._cli.parity import parity
from partreat_py._estimate.spec import make_spec
from partreat_py._planning.historical_data import read_history
from partreat_py._planning.power.power import plan_power
from partreat_py._planning.power.power_analysis import PowerAnalysis, plan_blocks
from partreat_py._planning.power.sample_size import PowerProblem
from partreat_py._planning.simulate.simulate import Simulation, simulate, simulation_blocks
from partreat_py._rcompat.comparison import parity_blocks
from partreat_py._render.blocks import Block, Heading, Sentence
from partreat_py._render.text_writer import as_text

_USUAL_POWER = 0.8
_MARKDOWN, _HTML = (".md", ".markdown"), (".html", ".htm")
_DEMO = (
    "The RAND Health Insurance Experiment (public domain; this copy is from statsmodels) assigned "
    "families to free care or to paying a share. The outcome is each person's medical spending in "
    "the first year. People are treated as independent, though whole families were assigned."
)


def run(options: Namespace) -> int:
    """Run the subcommand, print its result, and return the exit status."""
    if options.report:
        _require_writable(options.report)
    if options.command == "demo":
        result, blocks = _demo()
    else:
        call, to_blocks = _COMMANDS[options.command]
        result = call(**keywords(options))
        blocks = to_blocks(result)
    if options.json:
        print(json.dumps(result.to_dict(), indent=2, allow_nan=False), flush=True)
    else:
        print(as_text(blocks, as_flag, details=options.details, more="--details"), flush=True)
    if options.report:
        is_markdown = Path(options.report).suffix.lower() in _MARKDOWN
        (result.to_markdown if is_markdown else result.to_html)(options.report)
    return int(options.command == "parity" and result.verdict == "unexplained")


def _require_writable(report: str) -> None:
    """Refuse a report's path before the work, and keep a slip from overwriting the data."""
    path = Path(report)
    if path.is_file() and path.suffix.lower() not in (*_HTML, *_MARKDOWN):
        raise PartreatError(f"--report would overwrite {report!r}. Name an .html or .md file.")
    if not path.parent.is_dir():
        raise PartreatError(f"Cannot write {report!r}. Name a file in a folder that exists.")


def _demo() -> tuple[Any, list[Block]]:
    with as_file(files("partreat_py") / "_data" / "rand_hie.csv") as path:
        analysis = analyze(path, outcome="spending", arm="plan", control="cost sharing")
    return analysis, [*readout(analysis), Heading(""), Sentence(_DEMO)]


def _simulate(rng: Any = 0, workers: int = -1, **given: Any) -> Simulation:
    return simulate(**given, rng=whole_number(rng, "--seed", least=0), workers=workers)


def _power(**given: Any) -> PowerAnalysis:
    """Plan as `power` does, but from a file."""
    effect, lift, n, power = map(given.get, ("effect", "lift", "n", "power"))
    if power is None and (n is None or (effect is None and lift is None)):
        power = _USUAL_POWER
    problem = PowerProblem.checked(
        effect,
        n,
        power,
        given.get("alpha", 0.05),
        given.get("alternative", "two-sided"),
        given.get("ratio", 1.0),
        lift,
        given.get("sequential"),
    )
    method = given.get("method", "eif")
    make_spec(method=method)  # A misspelt method should not wait for a large file.
    plan_keywords = {flag.keyword for flag in POWER} - {"outcome", "arm", "control"}
    for_reading = {name: value for name, value in given.items() if name not in plan_keywords}
    [history] = read_history(**for_reading, needs_rows=False)
    return plan_power(history, problem, method, given.get("model", "auto"))


# Each subcommand's call, and the function that lays out its result.
_COMMANDS: dict[str, tuple[Callable[..., Any], Callable[[Any], list[Block]]]] = {
    "analyze": (analyze, readout),
    "power": (_power, plan_blocks),
    "simulate": (_simulate, simulation_blocks),
    "parity": (parity, parity_blocks),
}
