"""The subcommands that work on past data."""

from __future__ import annotations

import json
from argparse import Namespace

from partreat_py._base.errors import PartreatError
from partreat_py._cli.flags import with_flags
from partreat_py._cli.options import table_options
from partreat_py._findings.data_checks import data_notes, outcome_notes
from partreat_py._fitting.recipe import make_recipe
from partreat_py._planning.power import PowerAnalysis, plan_power, power_display
from partreat_py._planning.question import Question
from partreat_py._sources.backend import Selection
from partreat_py._sources.load import load
from partreat_py._sources.request import Request


def run_planning(options: Namespace) -> None:
    """Run the subcommand, and print its result."""
    plan = _power(options)
    if options.json:
        print(json.dumps(plan.to_dict(), indent=2, allow_nan=False), flush=True)
    else:
        print(power_display(plan, with_flags).text(), flush=True)


def _power(options: Namespace) -> PowerAnalysis:
    if options.control is not None and options.arm is None:
        raise PartreatError("--control names an arm of some column. Pass --arm too.")
    if options.power is None and None in (options.effect, options.n):
        options.power = 0.8
    given = options.effect, options.n, options.power, options.alpha, options.alternative
    question, method = Question.checked(*given), make_recipe(method=options.method).settings.method
    asked = table_options(options)
    engine, control = asked.pop("engine"), asked.pop("control")
    request = Request.checked(**asked)
    if request.needs_units(options.outcome):
        raise PartreatError("A plan takes no covariates, clusters or strata. Leave them out.")
    dataset = load(options.file, request, engine)
    [metric] = dataset.metrics
    outcomes = dataset.arms[Selection(metric, (dataset.control(control),))].outcomes
    if outcomes is None:
        raise PartreatError(f"Column {options.outcome!r} has no values. Name another.")
    notes = (*data_notes(dataset), *outcome_notes(dataset, metric))
    return plan_power(outcomes, question, method.name, options.model, options.ratio, notes)
