"""The subcommand that compares R's functions with ours on two arms of a file."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from partreat_py._base.errors import PartreatError
from partreat_py._rcompat.bridge import call_r, r_versions
from partreat_py._rcompat.comparison import ParityReport, report_on
from partreat_py._sources.load import load
from partreat_py._sources.request import Request


def parity(data: str, outcome: str, arm: str, control: Any = None, **reading: Any) -> ParityReport:
    """Read the arms in the order of their rows, which matters to R's `waq`, and compare."""
    versions = r_versions()  # A missing R should not wait for a large file.
    dataset = load(data, Request.checked(outcome, arm, **reading), "memory")
    [metric], labels, first = dataset.metrics, dataset.labels, dataset.control(control)
    if dataset.request.ratios:
        raise PartreatError(f"R's functions take no ratio, and {outcome!r} is one. Name a column.")
    if len(labels) != 2:
        raise PartreatError(
            f"R's functions compare two arms, and {arm!r} has {len(labels)}. "
            "Choose two by giving --where COL=VALUE once for each."
        )
    [second] = set(labels) - {first}
    x, y = (dataset.rows_of(metric, code).outcome for code in (first, second))
    source = (
        f"The outcome is {metric.name} in {Path(data).name}; the control arm is {labels[first]}, "
        f"and the treated arm {labels[second]}. Rows: {dataset.accounts()[metric.name]}."
    )
    return replace(report_on(x, y, call_r, versions), source=source)
