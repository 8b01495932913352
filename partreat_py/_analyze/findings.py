"""What an analysis found, before it is shown in any way."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from partreat_py._base.diagnostic import Diagnostic
from partreat_py._base.interval_rule import IntervalRule
from partreat_py._base.remedy import Message
from partreat_py._base.types import Floats
from partreat_py._design.rows import Rows
from partreat_py._estimate.result import Estimate
from partreat_py._estimators.shift import DEFAULT_TAIL_SHARE
from partreat_py._estimators.tail import Tail
from partreat_py._models.experiment import Experiment
from partreat_py._models.fit import EffectModel, Fit
from partreat_py._samples.sample import Sample
from partreat_py._sources.exclusions import Exclusions
from partreat_py._sources.request import Request


@dataclass(frozen=True, eq=False)
class MethodResult:
    """One method's estimate, with only what a report needs of its `Fit`, which holds every row.

    `compared` is the control sample on the scale on which a model compared the arms, if one did.
    `Fit` describes `quantile_map` and `averaged`. `adjusted` is the p-value, once corrected for
    a family of `family_size` comparisons.
    """

    estimate: Estimate
    model: EffectModel
    compared: Sample | None
    quantile_map: Callable[[Floats, Floats], Floats] | None
    averaged: Callable[[Floats], Floats] | None
    met_ties: bool
    adjusted: float = math.nan
    family_size: int = 1

    @classmethod
    def of(
        cls, estimate: Estimate, fit: Fit, model: EffectModel, experiment: Experiment | None = None
    ) -> MethodResult:
        compared = fit.comparisons[0].control if fit.comparisons else None
        met_ties = any(note.code == "ties" for note in fit.diagnostics)
        return cls(estimate, model, compared, fit.quantile_map, fit.averaged, met_ties)


@dataclass(frozen=True, eq=False)
class Outline:
    """What a report tells of an experiment. Only a design needs its `rows`, for the quantiles."""

    samples: tuple[Sample, Sample]
    tails: list[Tail]
    is_rate: bool
    is_ratio: bool
    has_design: bool
    rows: Rows | None

    @classmethod
    def of(cls, experiment: Experiment) -> Outline:
        return cls(
            (experiment.control, experiment.treated),
            experiment.tails[DEFAULT_TAIL_SHARE],
            experiment.is_rate,
            experiment.is_ratio,
            experiment.has_design,
            experiment.rows if experiment.has_design else None,
        )


@dataclass(frozen=True, eq=False)
class Contrast:
    """One outcome in one treated arm against the control arm.

    `results` has the `answer` first, and `listed` names those that the results list.
    """

    outcome: str
    control: str
    treated: str
    outline: Outline
    results: dict[str, MethodResult]
    listed: tuple[str, ...]
    answer: MethodResult
    lower_is_better: bool = False

    @property
    def treated_mean(self) -> float:
        """The treated arm's own mean, or its ratio of sums, with no model or covariates."""
        return self.answer.estimate.control_mean + self.answer.estimate.difference_in_means.tau

    @property
    def title(self) -> str:
        return f"{self.outcome}: {self.treated} against {self.control}"

    @property
    def samples(self) -> tuple[Sample, Sample]:
        return self.outline.samples

    def notes_with_methods(self) -> list[tuple[str, Diagnostic]]:
        """Return each diagnostic once, with the first method that has it; the severe ones first."""
        notes: dict[tuple[str, str], tuple[str, Diagnostic]] = {}
        for method, result in self.results.items():
            for note in result.estimate.diagnostics:
                # Every method names the same outlier, and the answer's note comes first.
                key = note.code, "" if note.code == "outlier" else note.message
                first_method, first = notes.setdefault(key, (method, note))
                notes[key] = first_method, replace(first, severe=first.severe or note.severe)
        return sorted(notes.values(), key=lambda pair: not pair[1].severe)

    def diagnostics(self) -> list[Diagnostic]:
        return [note for _, note in self.notes_with_methods()]


class SegmentCounts(NamedTuple):
    """All that is told of a segment without an estimate. An empty arm's mean is NaN."""

    n_control: int
    n_treated: int
    control_mean: float
    treated_mean: float


@dataclass(frozen=True, eq=False)
class Breakdown:
    """A contrast's answer in each segment of the column `by`, and a test that they differ.

    Attributes
    ----------
    segments
        The estimate of each segment. Its `adjusted` p-value allows for all segments' estimates.
    unestimated, counts
        Why each other segment has none, as words that follow "it"; and its counts and means.
    pvalue, adjusted
        The test's p-value, and that corrected for the other breakdowns; None with one segment.
    compares_lifts
        Whether the test is of the lifts; it is of the effects if any estimate has no lift.
    """

    contrast: Contrast
    by: str
    segments: dict[str, MethodResult]
    unestimated: dict[str, str]
    pvalue: float | None
    compares_lifts: bool
    adjusted: float | None = None
    counts: dict[str, SegmentCounts] = field(default_factory=dict)

    def diagnostics(self) -> list[Diagnostic]:
        """Name the segments that have no estimate, and those whose estimate is in doubt."""
        notes = [
            Diagnostic(
                "segments",
                Message(f"Segment {label!r} of {self.by!r} ", why, ", so it is left out."),
            )
            for label, why in self.unestimated.items()
        ]
        told = {note.code for note in self.contrast.answer.estimate.diagnostics if note.severe}
        # A segment's outlier may be another value than the whole arm's.
        told.discard("outlier")
        for label, result in self.segments.items():
            for note in result.estimate.diagnostics:
                if note.severe and note.code not in told:
                    message = f"In segment {label!r} of {self.by!r}: " + note.message
                    notes.append(replace(note, message=message))
        return notes


@dataclass(frozen=True, eq=False)
class Findings:
    """The contrasts, and the notes on an outcome or, without one, on the whole experiment.

    `options` lists in words what else the user chose.
    """

    contrasts: tuple[Contrast, ...]
    breakdowns: tuple[Breakdown, ...]
    notes: tuple[tuple[str | None, Diagnostic], ...]
    request: Request
    exclusions: dict[str, Exclusions]
    correction: str
    rule: IntervalRule
    sequential: int | None = None
    options: tuple[str, ...] = ()

    @property
    def is_adjusted(self) -> bool:
        return len(self.contrasts) > 1 and self.correction != "none"

    @property
    def segment_estimates(self) -> int:
        return sum(len(breakdown.segments) for breakdown in self.breakdowns)

    @property
    def are_segments_adjusted(self) -> bool:
        return self.segment_estimates > 1 and self.correction != "none"
