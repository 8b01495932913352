"""The parts of an `Analysis`, as plain data: each contrast, its methods and its segments."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from partreat_py._base.diagnostic import Diagnostic
from partreat_py._base.remedy import Message, for_analyze
from partreat_py._design.rows import Rows
from partreat_py._estimate.result import Estimate
from partreat_py._estimators.equation import Polyline
from partreat_py._estimators.shift import DEFAULT_TAIL_SHARE
from partreat_py._estimators.tail import Tail
from partreat_py._models.experiment import Experiment
from partreat_py._models.fit import EffectModel, Fit
from partreat_py._samples.sample import Sample

# Quantile levels, closer together toward the ends, where the amounts of a rare outcome lie.
_LEVELS = expit(np.linspace(-12, 12, 961))


class ModelWords(NamedTuple):
    """What a report says of an `EffectModel`, whose functions a result must not hold."""

    name: str
    sameness: str
    scale: str


@dataclass(frozen=True, eq=False)
class MethodResult:
    """One method's estimate, and as plain data what a report needs of its `Fit`.

    Attributes
    ----------
    compared, implied_effects
        If a model compared the arms' distributions: the control sample on the model's scale, and
        the effect that the model implies at each quantile level.
    averaged
        The function of the outcome whose means the estimate compares, if there is one.
    adjusted, family_size
        The p-value, once corrected for a family of so many comparisons.
    """

    estimate: Estimate
    model: ModelWords
    met_ties: bool
    compared: Sample | None
    implied_effects: Polyline | None
    averaged: Polyline | None
    adjusted: float = math.nan
    family_size: int = 1

    @property
    def treated_mean(self) -> float:
        """The treated arm's own mean, or its ratio of sums, with no model or covariates."""
        return self.estimate.control_mean + self.estimate.difference_in_means.tau

    @classmethod
    def of(
        cls, estimate: Estimate, fit: Fit, model: EffectModel, experiment: Experiment
    ) -> MethodResult:
        compared = implied = averaged = None
        if fit.comparisons and fit.quantile_map:
            control, rows = experiment.control, experiment.rows
            if rows is not None and rows.weights is not None:
                control, _ = rows.samples()  # Weighted by the strata, as the model saw it.
            quantiles = control.quantile(_LEVELS)
            implied = Polyline(_LEVELS, fit.quantile_map(quantiles, _LEVELS) - quantiles)
            compared = fit.comparisons[0].control
        if fit.averaged:
            values = np.union1d(experiment.control.values, experiment.treated.values)
            averaged = Polyline(values, fit.averaged(values))
        words = ModelWords(model.name, model.sameness, model.scale)
        notes = (replace(note, message=for_analyze(note.message)) for note in estimate.diagnostics)
        estimate = replace(estimate, diagnostics=tuple(notes))
        met_ties = any(note.code == "ties" for note in fit.diagnostics)
        return cls(estimate, words, met_ties, compared, implied, averaged)


@dataclass(frozen=True, eq=False)
class ExperimentSummary:
    """What a report tells of an `Experiment`. Only a design needs its `rows`, for the quantiles.

    A ratio's samples hold its numerator less `origin` times its denominator.
    """

    samples: tuple[Sample, Sample]
    tails: list[Tail]
    is_rate: bool
    is_ratio: bool
    has_design: bool
    rows: Rows | None
    origin: float
    denominator_mean: float

    @classmethod
    def of(cls, experiment: Experiment) -> ExperimentSummary:
        return cls(
            (experiment.control, experiment.treated),
            experiment.tails[DEFAULT_TAIL_SHARE],
            experiment.is_zero_one,
            experiment.is_ratio,
            experiment.has_design,
            experiment.rows if experiment.has_design else None,
            experiment.origin,
            experiment.denominator_mean,
        )


@dataclass(frozen=True, eq=False)
class Contrast:
    """One outcome in one treated arm against the control arm.

    `results` holds each method's, the answer's first. `answer` is that one again, but with its
    p-value adjusted among all answers, whatever their methods. `listed` are the methods of
    `to_pandas`.
    """

    outcome: str
    control: str
    treated: str
    outline: ExperimentSummary
    results: dict[str, MethodResult]
    listed: tuple[str, ...]
    answer: MethodResult
    lower_is_better: bool = False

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
    labels
        Every segment of the column, in its order.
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
    labels: tuple[str, ...] = ()

    def diagnostics(self) -> list[Diagnostic]:
        """Name the segments that have no estimate, and those whose estimate is in doubt."""
        notes = [
            Diagnostic(
                "segments",
                Message(f"Segment {label!r} of {self.by!r} ", why, ", so it is not tested."),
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
