"""Estimate the contrasts of one outcome."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from partreat_py._analyze.findings import MethodResult
from partreat_py._analyze.method_choice import MethodChoice, runs_on_sums
from partreat_py._base.diagnostic import Diagnostic
from partreat_py._base.errors import PartreatError
from partreat_py._base.remedy import message_of
from partreat_py._estimate.pipeline import run
from partreat_py._estimate.spec import EstimatorSpec
from partreat_py._inference.baseline import Baseline
from partreat_py._models.choice import choose_model
from partreat_py._models.experiment import Experiment
from partreat_py._sources.backend import Metric
from partreat_py._sources.dataset import Dataset


def _needing_rows(metric: Metric, dataset: Dataset, method_choice: MethodChoice) -> list[str]:
    """List the default methods for which an engine's sums are not enough."""
    if dataset.sums.has_rows or metric.denominator is not None:
        return []
    needs_units = dataset.roles.needs_units(metric)
    methods = (spec.settings.method for spec in method_choice.specs.values())
    return [method.name for method in methods if not runs_on_sums(method, needs_units)]


def left_to_memory(dataset: Dataset, method_choice: MethodChoice) -> Iterator[Diagnostic]:
    """Say once which default methods an engine cannot run for some outcome."""
    methods = (
        m for metric in dataset.metrics for m in _needing_rows(metric, dataset, method_choice)
    )
    for method in dict.fromkeys(methods):
        yield Diagnostic(
            "no_estimate",
            f"There is no {method} row: with covariates, clusters or strata it needs every row, "
            "and an engine sends sums.",
        )


def specs_for(
    metric: Metric, dataset: Dataset, method_choice: MethodChoice
) -> tuple[dict[str, EstimatorSpec], list[Diagnostic]]:
    """Keep the estimators that suit a metric, and settle their model from all its arms pooled."""
    specs, notes = dict(method_choice.specs), list[Diagnostic]()
    if metric.denominator is not None:
        # A method that the user named stays, so that it is refused by name.
        is_kept = {
            m: r.settings.method.from_sums or m in method_choice.named for m, r in specs.items()
        }
        return {method: spec for method, spec in specs.items() if is_kept[method]}, notes
    for method in _needing_rows(metric, dataset, method_choice):
        del specs[method]
    if any(spec.model is None for spec in specs.values()):
        model, why = choose_model(*dataset.samples_of(metric).values())
        specs = {method: spec.with_model(model) for method, spec in specs.items()}
        notes.append(why)
    return specs, notes


def run_methods(
    experiment: Experiment | PartreatError, specs: Mapping[str, EstimatorSpec]
) -> tuple[dict[str, MethodResult], dict[str, str]]:
    """Return, by the keys of `specs`, each estimate that exists and why each other does not."""
    try:
        if isinstance(experiment, PartreatError):
            raise experiment
        with np.errstate(over="ignore", invalid="ignore"):
            baseline = Baseline.of(experiment)
    except PartreatError as error:
        return {}, dict.fromkeys(specs, message_of(error))
    results, failures = {}, {}
    for method, spec in specs.items():
        try:
            results[method] = MethodResult.of(*run(experiment, spec, baseline), experiment)
        except PartreatError as error:
            failures[method] = message_of(error)
    return results, failures


def failure_notes(
    failures: Mapping[str, str], listed: Sequence[str], outcome: str, treated: str
) -> list[Diagnostic]:
    """Give each cause once, with the methods that it stopped."""
    notes = []
    for cause in dict.fromkeys(failures.values()):
        stopped = [method for method, own in failures.items() if own == cause]
        named = " or ".join([method for method in stopped if method in listed] or stopped)
        message = f"No {named} estimate of {outcome!r} for arm {treated!r}: " + cause
        notes.append(Diagnostic("no_estimate", message, severe=True))
    return notes
