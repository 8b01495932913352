"""The subcommands."""

from __future__ import annotations

import json
from argparse import Namespace
from importlib.resources import as_file, files
from pathlib import Path

from partreat_py._analysis.analysis import Analysis, analysis_text
from partreat_py._analysis.analyze import UNNAMED, analyze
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
    analysis = _demo if options.command == "demo" else _analyze
    result = _power(options) if options.command == "power" else analysis(options)
    if options.json:
        text = json.dumps(result.to_dict(), indent=2, allow_nan=False)
    elif isinstance(result, Analysis):
        text = analysis_text(result, with_flags) + f"\n\n{_DEMO}" * (options.command == "demo")
    else:
        text = power_display(result, with_flags).text()
    print(text, flush=True)
    if report and isinstance(result, Analysis):
        result.to_html(report)


def _analyze(options: Namespace) -> Analysis:
    same = "outcome arm control model correction confidence_level exact decimal encoding table "
    same += "engine cluster strata unit count alternative sequential"
    return analyze(
        options.file,
        methods=options.method or UNNAMED,
        covariates=options.covariate or (),
        planned_split=_planned_split(options.planned_split),
        missing=options.missing or (),
        **{name: getattr(options, name) for name in same.split()},
    )


def _planned_split(given: list[str] | None) -> dict[str, float] | str | None:
    if given is None or given == ["equal"]:
        return "equal" if given else None
    try:
        pairs = [item.rsplit("=", 1) for item in given]
        return {label: float(share.removesuffix("%")) for label, share in pairs}
    except ValueError:
        raise PartreatError(
            "Write --planned-split equal, or once per arm, as in --planned-split A=90 "
            "--planned-split B=10."
        ) from None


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


def _demo(options: Namespace) -> Analysis:
    with as_file(files("partreat_py") / "_data" / "rand_hie.csv") as path:
        return analyze(path, outcome="spending", arm="plan", control="cost sharing")
