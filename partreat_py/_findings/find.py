"""From a dataset to its findings: every contrast and segment, and the checks of the data."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from partreat_py._base.diagnostic import Diagnostic
from partreat_py._base.errors import PartreatError
from partreat_py._base.interval_rule import IntervalRule
from partreat_py._base.progress import progress
from partreat_py._findings.balance import rows_per_cluster, segment_shares
from partreat_py._findings.compare import climb, failure_notes, recipes_for
from partreat_py._findings.corrections import corrected_breakdowns, corrected_contrasts
from partreat_py._findings.data_checks import data_notes, outcome_notes, sample_ratio
from partreat_py._findings.experiments import experiments_of
from partreat_py._findings.findings import Contrast, Findings
from partreat_py._findings.ladder import Ladder
from partreat_py._findings.segments import FEWEST_IN_AN_ARM, break_down, segment_sizes
from partreat_py._fitting.recipe import Recipe
from partreat_py._models.experiment import Experiment
from partreat_py._sources.backend import Metric, Selection
from partreat_py._sources.dataset import Dataset

# A note, and the outcome that it concerns; None for all.
Placed = tuple[str | None, Diagnostic]


def find(
    dataset: Dataset,
    ladder: Ladder,
    *,
    control: int,
    planned_split: Any,
    correction: str,
    rule: IntervalRule,
    sequential: int | None,
) -> Findings:
    """Compare every arm with the control arm, overall and in each segment."""
    request = dataset.request
    if sequential is not None:
        so_far = sum(dataset.randomized().values())
        rule = replace(rule, progress=so_far / sequential, few=bool(request.ids))
    notes: list[Placed] = [(None, note) for note in _checks(dataset, planned_split)]

    treated = [arm for arm in dataset.labels if arm != control]
    overall = [Selection(metric, (control, arm)) for metric in dataset.metrics for arm in treated]
    sizes = {
        (selection, segments): segment_sizes(dataset, selection, segments)
        for selection in overall
        for segments in dataset.segments
    }
    large = [s for own in sizes.values() for s, n in own.items() if min(n) >= FEWEST_IN_AN_ARM]
    for metric in dataset.metrics:
        _require_control_values(dataset, metric, control)
    experiments = experiments_of(dataset, overall + large)

    contrasts: dict[Selection, Contrast] = {}
    recipes: dict[Metric, dict[str, Recipe]] = {}
    for metric in progress(dataset.metrics, "outcomes"):
        recipes[metric], said = recipes_for(metric, dataset, ladder)
        for arm in treated:
            selection, label = Selection(metric, (control, arm)), dataset.labels[arm]
            experiment = experiments[selection]
            rungs, failures = climb(experiment, recipes[metric])
            said += failure_notes(failures, ladder.listed, metric.name, label)
            if rungs and isinstance(experiment, Experiment):
                listed = tuple(method for method in ladder.listed if method in rungs)
                names = metric.name, dataset.labels[control], label
                answer = next(iter(rungs.values()))
                contrasts[selection] = Contrast(*names, experiment, rungs, listed, answer)
        _add_notes(notes, metric, [*outcome_notes(dataset, metric), *said])
    if not any(method in own.rungs for own in contrasts.values() for method in ladder.needed):
        raise PartreatError(
            next(n.message for _, n in notes if n.code == "no_estimate" and n.severe)
        )
    corrected = corrected_contrasts(list(contrasts.values()), correction, rule)
    contrasts = dict(zip(contrasts, corrected, strict=True))

    breakdowns = []
    for (selection, segments), own in progress(list(sizes.items()), "segments"):
        if contrast := contrasts.get(selection):
            recipe = recipes[selection.metric][contrast.answer.estimate.method]
            breakdowns.append(break_down(contrast, segments, own, experiments, recipe, rule))
    return Findings(
        corrected,
        corrected_breakdowns(breakdowns, correction, rule),
        tuple(notes),
        request,
        dataset.accounts(control),
        correction,
        rule,
        sequential,
        tuple(_options_in_words(dataset, planned_split)),
    )


def _checks(dataset: Dataset, planned_split: Any) -> list[Diagnostic]:
    notes = [
        *sample_ratio(dataset, planned_split),
        *data_notes(dataset),
        *rows_per_cluster(dataset),
    ]
    for segments in dataset.segments:
        notes += segment_shares(dataset, segments)
    return notes


def _require_control_values(dataset: Dataset, metric: Metric, control: int) -> None:
    if dataset.arms[Selection(metric, (control,))].outcomes is None:
        raise PartreatError(
            f"Column {metric.name!r} has no values in the control arm {dataset.labels[control]!r}. "
            "Check that this is the right column."
        )


def _add_notes(notes: list[Placed], metric: Metric, own: list[Diagnostic]) -> None:
    """Add a metric's notes. That an engine cannot run a default method is said once, for all."""
    for note in own:
        if note.code != "no_estimate" or note.severe:
            notes.append((metric.name, note))
        elif (None, note) not in notes:
            notes.insert(sum(outcome is None for outcome, _ in notes), (None, note))


def _options_in_words(dataset: Dataset, planned_split: Any) -> list[str]:
    request, said = dataset.request, []
    for name, values in request.where.items():
        said.append(f"Only rows whose {name} is {' or '.join(map(str, values))}.")
    for name, members in request.pool.items():
        said.append(f"Arm {name!r} pools {', '.join(map(str, members))}.")
    for name, how in request.aggregate.items():
        said.append(f"Each unit's {name} is the {how} of its rows.")
    if planned_split is not None:
        said.append(f"Checked against the planned split ({planned_split}).")
    if request.missing:
        said.append(f"Taken as missing: {', '.join(request.missing)}.")
    return said
