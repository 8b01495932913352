"""Say in plain words which method the mock experiments speak for."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from partreat_py._planning.effect_shapes import NONE
from partreat_py._planning.power.variance_model import MEAN, TAIL
from partreat_py._planning.scorer import CAP, MonteCarloEstimate, ratio_of
from partreat_py._planning.simulate.simulation_run import SimulationRun

# A method may miss this many times as often as it says (7% for 5%), and by chance some more.
_LENIENCY, _ERRORS_ALLOWED = 1.4, 2.0
# A method is worth its assumption if it has less than this share of the mean's squared error.
_WORTHWHILE = 0.9
# With fewer draws, an interval that misses 10% of the time would often pass for one of 95%.
_ENOUGH_DRAWS = 400
# Nearer to none or all than this, a power says little about the size needed.
_LEAST_POWER, _MOST_POWER = 0.15, 0.97


@dataclass(frozen=True)
class Assessment:
    """How one method did over all the shapes.

    It `fails` under the shapes in which its interval missed too often. `error_ratio` is its squared
    error over the mean's, and `units` the share of the mean's units that give it the same power.
    These differ where rare values make the mean's error large in few experiments.
    """

    method: str
    false_alarms: float
    holds_level: bool
    fails: dict[str, float]
    error_ratio: MonteCarloEstimate
    units: float | None
    has_estimates: bool

    @property
    def is_safe(self) -> bool:
        return self.holds_level and not self.fails

    @property
    def gains(self) -> bool:
        ratio, error = self.error_ratio
        return ratio < _WORTHWHILE and ratio + _ERRORS_ALLOWED * error < 1


def assess(run: SimulationRun, method: str) -> Assessment:
    """Hold a method's false alarms and misses against what its intervals promise."""
    allowed = _LENIENCY * (1 - run.rule.level)
    noise = np.sqrt(abs(allowed * (1 - allowed)) / run.settings.draws)
    limit = allowed + _ERRORS_ALLOWED * noise
    false_alarms = run.tallies[NONE][method].rejections.value
    coverage = {shape: run.tallies[shape][method].coverage.value for shape in run.shapes}
    own, plain = (
        np.mean([run.tallies[shape][name].errors ** 2 for shape in run.shapes], axis=0)
        for name in (method, MEAN)
    )
    return Assessment(
        method,
        false_alarms,
        bool(false_alarms <= limit),
        {shape: covered for shape, covered in coverage.items() if 1 - covered > limit},
        ratio_of(own, plain),
        _units_for_same_power(run, method),
        has_estimates=bool(np.isnan(run.tallies[NONE][method].errors).mean() < 0.5),
    )


def _units_for_same_power(run: SimulationRun, method: str) -> float | None:
    """Return ``(z_mean / z)^2`` on average over the shapes, or None if the powers do not tell.

    The effect in standard errors, z, is the critical value plus the normal quantile of the power.
    A power near 100% counts as `_MOST_POWER`, which understates the gain.
    """
    powers = np.array(
        [
            [run.tallies[shape][name].rejections.value for shape in run.shapes]
            for name in (MEAN, method)
        ]
    )
    if not ((powers > _LEAST_POWER).all() and (powers[0] < _MOST_POWER).all()):
        return None
    plain, own = run.rule.critical() + ndtri(np.minimum(powers, _MOST_POWER))
    return float(np.mean((plain / own) ** 2)) if (own > 0).all() else None


def recommended(run: SimulationRun) -> str | None:
    """Return the method to use, or None if none held.

    Tail is what an analysis answers with, so another method must be clearly better to replace it.
    """
    assessments = [assess(run, method) for method in run.methods if method != CAP]
    safe = {assessment.method: assessment for assessment in assessments if assessment.is_safe}
    usual = safe.get(TAIL) or safe.get(MEAN)
    best = min(safe.values(), key=lambda assessment: assessment.error_ratio.value, default=None)
    if best is None:
        return None
    if usual is None:
        return best.method
    is_sure = best.gains or best.method == MEAN
    is_better = is_sure and best.error_ratio.value < _WORTHWHILE * usual.error_ratio.value
    return best.method if is_better else usual.method


def recommendation(run: SimulationRun) -> str:
    """Return the advice, then a sentence on each other method."""
    sentences, settings = [_on_every_method(run)], run.settings
    if settings.draws < _ENOUGH_DRAWS:
        caution = f"In {settings.draws} draws a fault can go unseen; take {_ENOUGH_DRAWS} or more."
        sentences.insert(0, caution)
    is_default = settings.effect is None and settings.lift is None
    if is_default and run.lift is not None and run.lift > 1:
        sentences.append(
            f"This is for a lift of {run.lift:+,.0%}, as the mean seldom detects less at "
            "this size; pass the lift that you expect."
        )
    return " ".join(sentences)


def _on_every_method(run: SimulationRun) -> str:
    assessments = {method: assess(run, method) for method in run.methods}
    chosen = recommended(run)
    if run.is_rate:
        return _of_a_rate(assessments[MEAN], run)
    sentences = [_advice(assessments.get(chosen or ""), run)]
    for method, assessment in assessments.items():
        if method != chosen and not (method == MEAN and assessment.is_safe):
            sentences.append(f"{_subject(method)} {_verdict(assessment, run)}.")
    return " ".join(sentences)


def _of_a_rate(assessment: Assessment, run: SimulationRun) -> str:
    verdict = "holds its level here" if assessment.is_safe else _verdict(assessment, run)
    return (
        "There is nothing to gain: the outcome is 0 or 1, so tail and eif are the difference in "
        f"proportions, which {verdict}."
    )


def _advice(chosen: Assessment | None, run: SimulationRun) -> str:
    if chosen is None:
        return f"No method can be trusted in an experiment like this; try more {run.noun}."
    if chosen.method == MEAN:
        return "Use the mean: it holds its level, and no other method tried gains safely."
    if not chosen.gains and chosen.error_ratio.value < _WORTHWHILE:
        return (
            f"The gain is unclear, and more draws would tell: {chosen.method} holds its level, and "
            f"{_worth(chosen, run)}."
        )
    if not chosen.gains:
        return (
            f"There is little or nothing to gain here: {chosen.method} holds its level, and "
            f"{_worth(chosen, run)}."
        )
    return (
        f"Use {chosen.method}: it holds its level here, under every shape tried, and "
        f"{_worth(chosen, run)}."
    )


def _worth(assessment: Assessment, run: SimulationRun) -> str:
    error = f"{assessment.error_ratio.value:.2g} of the mean's squared error"
    if assessment.error_ratio.value >= _WORTHWHILE:
        return f"has {assessment.error_ratio.value:.2f} times the mean's squared error"
    if assessment.units is None:
        return f"has {error}"
    return f"needs {assessment.units:.1f} of the {run.noun} for the same power, with {error}"


def _subject(method: str) -> str:
    return {CAP: "The 99% cap", MEAN: "The mean"}.get(method, method)


def _verdict(assessment: Assessment, run: SimulationRun) -> str:
    """Complete a sentence about a method."""
    if not assessment.has_estimates:
        return "seldom or never has an estimate"
    if not assessment.holds_level:
        return f"raises false alarms {assessment.false_alarms:.0%} of the time"
    if assessment.is_safe:
        return f"holds its level, and {_worth(assessment, run)}"
    worst = min(assessment.fails, key=assessment.fails.__getitem__)
    covers = f"under {worst!r} it covers the true effect {assessment.fails[worst]:.0%} of the time"
    right = [repr(shape) for shape in run.shapes if shape not in assessment.fails]
    if not right:
        return f"is right under no shape tried; {covers}"
    if len(right) > len(assessment.fails):
        return f"fails under {_listed(list(map(repr, assessment.fails)))}; {covers}"
    return f"is right only under {_listed(right)}; {covers}"


def _listed(words: list[str]) -> str:
    return words[0] if len(words) == 1 else f"{', '.join(words[:-1])} and {words[-1]}"
