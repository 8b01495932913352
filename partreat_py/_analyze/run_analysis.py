"""From a dataset to an `Analysis`: the checks of the data, then contrasts, segments, guardrails."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from partreat_py._analyze.analysis import Analysis
from partreat_py._analyze.balance_checks import rows_per_cluster, segment_shares
from partreat_py._analyze.contrasts import failure_notes, left_to_memory, run_methods, specs_for
from partreat_py._analyze.data_checks import data_notes, outcome_notes
from partreat_py._analyze.experiments import Experiments, experiments_of
from partreat_py._analyze.findings import Breakdown, Contrast, ExperimentSummary
from partreat_py._analyze.guardrails import Goals, judge_contrast
from partreat_py._analyze.method_choice import MethodChoice
from partreat_py._analyze.multiple_testing import corrected_breakdowns, corrected_contrasts
from partreat_py._analyze.sample_ratio_mismatch import check_sample_ratio
from partreat_py._analyze.segments import break_down, large_segments
from partreat_py._base.diagnostic import Diagnostic
from partreat_py._base.errors import PartreatError
from partreat_py._base.interval_rule import IntervalRule
from partreat_py._base.remedy import for_analyze
from partreat_py._base.threads import each
from partreat_py._estimate.spec import EstimatorSpec
from partreat_py._models.experiment import Experiment
from partreat_py._sources.backend import Metric, Selection
from partreat_py._sources.dataset import Dataset, Segments
from partreat_py._sources.request import Request

Specs = Mapping[Metric, Mapping[str, EstimatorSpec]]


def run_analysis(
    dataset: Dataset,
    method_choice: MethodChoice,
    goals: Goals,
    *,
    control: int,
    planned_split: Any,
    correction: str,
    rule: IntervalRule,
    sequential: int | None,
    title: str | None,
) -> Analysis:
    """Compare every arm with the control arm, overall and in each segment."""
    split, mismatch = check_sample_ratio(dataset, control, planned_split)
    # The notes on each outcome, and under None those on the whole experiment.
    notes: dict[str | None, list[Diagnostic]] = {
        None: [*mismatch, *goals.notes, *_checks(dataset), *left_to_memory(dataset, method_choice)]
    }
    specs = {}
    for metric in dataset.metrics:
        _require_control_values(dataset, metric, control)
        specs[metric], why = specs_for(metric, dataset, method_choice)
        notes[metric.name] = [*outcome_notes(dataset, metric), *why]

    treated = [arm for arm in dataset.labels if arm != control]
    overall = [Selection(metric, (control, arm)) for metric in dataset.metrics for arm in treated]
    experiments = experiments_of(dataset, overall + large_segments(dataset, overall))
    contrasts, failures = _contrasts(dataset, overall, experiments, specs, method_choice, goals)
    if sequential is not None:
        has_design = any(contrast.outline.has_design for contrast in contrasts.values())
        has_design |= dataset.request.unit is not None
        rule = rule.at_look(sum(split.sizes.values()), sequential, has_design=has_design)
    contrasts = corrected_contrasts(contrasts, goals.margins, correction, rule)
    breakdowns = _breakdowns(dataset, contrasts, experiments, specs, rule)
    for outcome, failure in failures:
        notes[outcome].append(failure)
    guardrails = {}
    for selection in (own for own in overall if own.metric.name in goals.margins):
        place = selection.metric.name, dataset.labels[selection.arms[1]]
        guardrails[place], note = judge_contrast(*place, contrasts.get(selection), goals, rule)
        notes[selection.metric.name] += [note] if note else []
    return Analysis(
        _title=title,
        _contrasts=tuple(contrasts.values()),
        _breakdowns=corrected_breakdowns(breakdowns, goals.margins, correction, rule),
        _guardrails=guardrails,
        _split=split,
        _notes=tuple((outcome, note) for outcome, own in notes.items() for note in own),
        _exclusions=dataset.accounts(control),
        _caps=dataset.caps,
        _request=dataset.request,
        _lower_is_better=goals.lower_is_better,
        _correction=correction,
        _rule=rule,
        _sequential=sequential,
        _options=tuple(_options_in_words(dataset.request, planned_split)),
    )


def _contrasts(
    dataset: Dataset,
    selections: list[Selection],
    experiments: Experiments,
    specs: Specs,
    method_choice: MethodChoice,
    goals: Goals,
) -> tuple[dict[Selection, Contrast], list[tuple[str, Diagnostic]]]:
    """Return the contrasts that have any estimate, and by outcome why a method has none."""

    def one(selection: Selection) -> tuple[Contrast | None, list[Diagnostic]]:
        outcome, experiment = selection.metric.name, experiments(selection)
        control, treated = (dataset.labels[arm] for arm in selection.arms)
        results, failures = run_methods(experiment, specs[selection.metric])
        failures = {method: for_analyze(cause) for method, cause in failures.items()}
        notes = failure_notes(failures, method_choice.listed, outcome, treated)
        if not results:
            return None, notes
        if failures.keys().isdisjoint((*method_choice.named, next(iter(method_choice.specs)))):
            # The answer stands, and nobody asked for what is lost.
            notes = [replace(note, severe=False) for note in notes]
        assert isinstance(experiment, Experiment)
        listed = tuple(method for method in method_choice.listed if method in results)
        outline, answer = ExperimentSummary.of(experiment), next(iter(results.values()))
        is_lower = outcome in goals.lower_is_better
        contrast = Contrast(outcome, control, treated, outline, results, listed, answer, is_lower)
        return contrast, notes

    fitted = each(one, selections, dataset.rows_in_memory, "estimates")
    contrasts, failures = {}, []
    for selection, (contrast, notes) in zip(selections, fitted, strict=True):
        failures += [(selection.metric.name, note) for note in notes]
        if contrast is not None:
            contrasts[selection] = contrast
    if not any(m in own.results for own in contrasts.values() for m in method_choice.needed):
        raise PartreatError(failures[0][1].message)
    return contrasts, failures


def _breakdowns(
    dataset: Dataset,
    contrasts: Mapping[Selection, Contrast],
    experiments: Experiments,
    specs: Specs,
    rule: IntervalRule,
) -> list[Breakdown]:
    def one(task: tuple[Selection, Segments]) -> Breakdown:
        selection, segments = task
        contrast = contrasts[selection]
        spec = specs[selection.metric][contrast.answer.estimate.method]
        breakdown = break_down(dataset, selection, contrast, segments, experiments, spec, rule)
        return replace(breakdown, labels=segments.labels)

    tasks = [(selection, segments) for selection in contrasts for segments in dataset.segments]
    return each(one, tasks, dataset.rows_in_memory, "segments")


def _checks(dataset: Dataset) -> list[Diagnostic]:
    notes = [*data_notes(dataset), *rows_per_cluster(dataset)]
    for segments in dataset.segments:
        notes += segment_shares(dataset, segments)
    return notes


def _require_control_values(dataset: Dataset, metric: Metric, control: int) -> None:
    if dataset.arms[Selection(metric, (control,))].outcomes is None:
        raise PartreatError(
            f"Column {metric.name!r} has no values in the control arm {dataset.labels[control]!r}. "
            "Check that this is the right column."
        )


def _options_in_words(request: Request, planned_split: Any) -> list[str]:
    said = request.where_in_words()
    for name, members in request.pool.items():
        said.append(f"Arm {name!r} pools {', '.join(map(str, members))}.")
    for name, how in request.aggregate.items():
        in_ratios = [ratio for ratio, parts in request.ratios.items() if name in parts]
        also = f", also in {' and '.join(in_ratios)}" if in_ratios and how != "sum" else ""
        said.append(f"Each unit's {name} is the {how} of its rows{also}.")
    if planned_split is not None:
        pools = ", with each pool as one arm" if request.pool else ""
        said.append(f"Checked against the planned split ({planned_split}){pools}.")
    if request.missing:
        said.append(f"Taken as missing: {', '.join(request.missing)}.")
    return said
