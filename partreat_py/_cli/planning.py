"""The subcommands that work on past data."""

from __future__ import annotations

import json
from argparse import Namespace

from partreat_py._base.errors import PartreatError
from partreat_py._cli.flags import with_flags
from partreat_py._findings.data_checks import data_notes, outcome_notes
from partreat_py._fitting.recipe import make_recipe
from partreat_py._planning.power import PowerAnalysis, plan_power, power_display
from partreat_py._planning.question import Question
from partreat_py._sources.arms import ONLY_ARM
from partreat_py._sources.columns.labels import control_label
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
    reading = options.decimal, options.encoding, options.table, tuple(options.missing or ())
    request = Request(
        (options.outcome,), options.arm, (), *reading, unit=options.unit, count=options.count
    )
    [arms] = load(options.file, request, options.engine, [method])
    label = ONLY_ARM
    if options.arm is not None:
        label = control_label(list(arms.assigned), options.control, options.arm, arms.codes)
    if label not in arms.outcomes:
        raise PartreatError(f"Column {options.outcome!r} has no values. Name another.")
    notes = (*data_notes(arms), *outcome_notes(arms))
    return plan_power(
        arms.outcomes[label], question, options.method, options.model, options.ratio, notes
    )
