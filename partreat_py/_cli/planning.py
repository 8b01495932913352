"""The subcommands that work on past data."""

from __future__ import annotations

import json
from argparse import Namespace
from pathlib import Path
from typing import Any

from partreat_py._base.errors import PartreatError
from partreat_py._base.inputs import whole_number
from partreat_py._cli.flags import with_flags
from partreat_py._cli.options import table_options
from partreat_py._estimate.spec import make_spec
from partreat_py._planning.historical_data import read_history
from partreat_py._planning.power.power import plan_power
from partreat_py._planning.power.power_analysis import power_display
from partreat_py._planning.power.sample_size import PowerProblem
from partreat_py._planning.simulate.simulate import simulate, simulation_text
from partreat_py._planning.simulate.simulation_run import DEFAULT_METHODS

_USUAL_POWER = 0.8


def run_planning(options: Namespace) -> None:
    """Run the subcommand, and print its result."""
    if options.command == "power":
        _power(options)
    else:
        _simulate(options)


def _print(options: Namespace, fields: dict[str, Any], text: str) -> None:
    print(json.dumps(fields, indent=2, allow_nan=False) if options.json else text, flush=True)


def _power(options: Namespace) -> None:
    wanted, has_effect = options.power, options.effect is not None or options.lift is not None
    if wanted is None and (options.n is None or not has_effect):
        wanted = _USUAL_POWER
    question = PowerProblem.checked(
        options.effect,
        options.n,
        wanted,
        options.alpha,
        options.alternative,
        options.ratio,
        options.lift,
        options.sequential,
    )
    make_spec(method=options.method)  # A misspelt method should not wait for a large file.
    [past] = read_history(options.file, needs_rows=False, **table_options(options))
    plan = plan_power(past, question, options.method, options.model)
    _print(options, plan.to_dict(), power_display(plan, with_flags).text())


def _simulate(options: Namespace) -> None:
    if options.report and not Path(options.report).parent.is_dir():
        raise PartreatError(
            f"Cannot write {options.report!r}. Name a file in a folder that exists."
        )
    simulation = simulate(
        options.file,
        lift=options.lift,
        effect=options.effect,
        n=options.n,
        ratio=options.ratio,
        methods=options.method or DEFAULT_METHODS,
        model=options.model,
        draws=options.draws,
        rng=whole_number(options.seed, "--seed", least=0),
        workers=options.workers,
        confidence_level=options.confidence_level,
        alternative=options.alternative,
        sequential=options.sequential,
        **table_options(options),
    )
    _print(options, simulation.to_dict(), simulation_text(simulation, with_flags))
    if options.report:
        simulation.to_html(options.report)
