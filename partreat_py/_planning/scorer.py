"""Analyse mock experiments as any other, and score each method against the truth."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from partreat_py._base.effect import interval_of, pvalue_of
from partreat_py._base.errors import PartreatError
from partreat_py._base.interval_rule import IntervalRule
from partreat_py._base.remedy import Message, Option, message_of
from partreat_py._base.types import Floats, Mask
from partreat_py._design.rows import Rows
from partreat_py._estimate.pipeline import run
from partreat_py._estimate.spec import EstimatorSpec, make_spec
from partreat_py._inference.baseline import Baseline
from partreat_py._models.experiment import Experiment
from partreat_py._planning.population import as_experiment

CAP = "99% cap"
_CAP_LEVEL = 0.99
_TOO_SMALL = Message("The arms are too small to vary. Pass a larger ", Option("n"), ".")


class MockScore(NamedTuple):
    """How one method did in one mock. A refusal has no error, and neither covers nor rejects."""

    error: float = math.nan
    covers: bool = False
    rejects: bool = False
    notes_misfit: bool = False
    refusal: str = ""


Scores = dict[str, MockScore]


@dataclass(frozen=True, eq=False)
class Scorer:
    """The methods to score, by name, and the rule of their intervals.

    If it `has_cap`, the usual alternative is scored too: the mean, of outcomes capped at the 99th
    percentile of both arms together.
    """

    specs: dict[str, EstimatorSpec]
    rule: IntervalRule
    has_cap: bool = False

    @property
    def names(self) -> list[str]:
        return [*self.specs, CAP] if self.has_cap else list(self.specs)

    def scores(self, rows: Rows, truth: float, rng: np.random.Generator) -> Scores:
        """Score each method in one mock, whose true average effect is `truth`."""
        try:
            scores = self.of_experiment(as_experiment(rows), truth, rng)
        except PartreatError as error:
            scores = dict.fromkeys(self.specs, MockScore(refusal=message_of(error)))
        if not self.has_cap:
            return scores
        capped = np.minimum(rows.outcome, np.quantile(rows.outcome, _CAP_LEVEL))
        if np.ptp(capped) == 0:
            return scores | {CAP: MockScore(refusal="It leaves every outcome the same.")}
        of_cap = Scorer({CAP: make_spec(method="mean", rng=rng)}, self.rule)
        return scores | of_cap.scores(replace(rows, outcome=capped), truth, rng)

    def of_experiment(self, mock: Experiment, truth: float, rng: np.random.Generator) -> Scores:
        """Score each of `specs`; raise if no method at all can be run."""
        with np.errstate(over="ignore", invalid="ignore"):
            baseline = Baseline.of(mock)
        return {
            name: self._score(mock, baseline, replace(spec, rng=rng), truth)
            for name, spec in self.specs.items()
        }

    def _score(
        self, experiment: Experiment, baseline: Baseline, spec: EstimatorSpec, truth: float
    ) -> MockScore:
        try:
            estimate, _, _ = run(experiment, spec, baseline)
        except PartreatError as error:
            return MockScore(refusal=_TOO_SMALL if experiment.is_constant else message_of(error))
        low, high = interval_of(estimate, self.rule)
        return MockScore(
            estimate.tau - truth,
            covers=bool(low <= truth <= high),
            rejects=bool(pvalue_of(estimate, self.rule) < 1 - self.rule.level),
            notes_misfit=any(note.code == "model_fit" for note in estimate.diagnostics),
        )


class MonteCarloEstimate(NamedTuple):
    """A figure found by simulation, and its Monte Carlo error."""

    value: float
    error: float


def share_of(hits: Mask) -> MonteCarloEstimate:
    """Return a share. Its error is Agresti and Coull's, which does not vanish at none or all."""
    adjusted = (hits.sum() + 2) / (hits.size + 4)
    return MonteCarloEstimate(float(hits.mean()), math.sqrt(adjusted * (1 - adjusted) / hits.size))


def ratio_of(top: Floats, bottom: Floats) -> MonteCarloEstimate:
    """Return the ratio r of two means, over the draws in which neither is NaN.

    Its error is ``se(top - r bottom) / mean(bottom)``.
    """
    known = ~np.isnan(top + bottom)
    top, bottom = top[known], bottom[known]
    if top.size < 2 or not bottom.any():
        return MonteCarloEstimate(math.nan, math.nan)
    ratio = float(top.mean() / bottom.mean())
    error = (top - ratio * bottom).std(ddof=1) / math.sqrt(top.size) / bottom.mean()
    return MonteCarloEstimate(ratio, float(error))


@dataclass(frozen=True, eq=False)
class Performance:
    """One method's scores over many mocks."""

    errors: Floats
    covers: Mask
    rejects: Mask
    notes_misfit: Mask
    refusals: list[str]

    @classmethod
    def of(cls, scores: Sequence[MockScore]) -> Performance:
        errors, covers, rejects, notes_misfit, refusals = zip(*scores, strict=True)
        masks = np.array(covers), np.array(rejects), np.array(notes_misfit)
        return cls(np.array(errors), *masks, [refusal for refusal in refusals if refusal])

    @property
    def coverage(self) -> MonteCarloEstimate:
        return share_of(self.covers)

    @property
    def rejections(self) -> MonteCarloEstimate:
        return share_of(self.rejects)

    def error_ratio(self, other: Performance) -> MonteCarloEstimate:
        """Return the mean squared error over another method's in the same mocks."""
        return ratio_of(self.errors**2, other.errors**2)


def performances(mocks: Sequence[Scores]) -> dict[str, Performance]:
    """Turn each mock's scores into each method's performance."""
    return {name: Performance.of([scores[name] for scores in mocks]) for name in mocks[0]}
