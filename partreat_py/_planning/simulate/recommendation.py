"""Say in plain words which method the mock experiments speak for. The thresholds are ours."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from partreat_py._planning.effect_shapes import MEANINGS, NONE
from partreat_py._planning.power.variance_model import MEAN, TAIL
from partreat_py._planning.scorer import CAP, MonteCarloEstimate, ratio_of
from partreat_py._planning.simulate.simulation_run import SimulationRun

# A method may miss this many times as often as it says (7% for 5%), and by chance some more.
_LENIENCY, _ERRORS_ALLOWED = 1.4, 2.0
# A method is worth its assumption if it has less than this share of the mean's squared error.
_WORTHWHILE = 0.9
# Nearer to none or all than this, a power says little about the size needed.
_LEAST_POWER, _MOST_POWER = 0.15, 0.97
_SAFE, _MISLEADS = "safe", "can mislead"


@dataclass(frozen=True)
class Assessment:
    """How one method did over all the shapes: its `verdict` is "safe", or says what went wrong.

    `error_ratio` is its squared error over the mean's, and `units` the share of the mean's units
    that give it the same power. These differ where rare values ruin the mean in few experiments.
    """

    method: str
    verdict: str
    error_ratio: MonteCarloEstimate
    units: float | None

    @property
    def is_safe(self) -> bool:
        return self.verdict == _SAFE

    @property
    def gains(self) -> bool:
        """Whether it beats the mean by more than chance, and by enough to matter."""
        ratio, error = self.error_ratio
        return ratio < _WORTHWHILE and ratio + _ERRORS_ALLOWED * error < 1


def assess(run: SimulationRun, method: str) -> Assessment:
    """Hold a method's false alarms and misses against what its intervals promise."""
    allowed = _LENIENCY * (1 - run.rule.level)
    limit = allowed + _ERRORS_ALLOWED * math.sqrt(abs(allowed * (1 - allowed)) / run.settings.draws)
    without_effect = run.performance[NONE][method]
    if np.isnan(without_effect.errors).mean() >= 0.5:
        verdict = "seldom has an estimate"
    elif without_effect.rejections.value > limit:
        verdict = "too many false alarms"
    elif any(1 - own.coverage.value > limit for own in run.with_effects(method)):
        verdict = _MISLEADS
    else:
        verdict = _SAFE
    own_squares, mean_squares = (
        np.mean([own.errors**2 for own in run.with_effects(name)], axis=0)
        for name in (method, MEAN)
    )
    units = _units_for_same_power(run, method)
    return Assessment(method, verdict, ratio_of(own_squares, mean_squares), units)


def _units_for_same_power(run: SimulationRun, method: str) -> float | None:
    """Return ``(z_mean / z)^2`` on average over the shapes, or None if the powers do not tell.

    The effect in standard errors, z, is the critical value plus the normal quantile of the power.
    A power near 100% counts as `_MOST_POWER`, which understates the gain.
    """
    powers = np.array(
        [[own.rejections.value for own in run.with_effects(name)] for name in (MEAN, method)]
    )
    if not ((powers > _LEAST_POWER).all() and (powers[0] < _MOST_POWER).all()):
        return None
    z_mean, z = run.rule.critical() + ndtri(np.minimum(powers, _MOST_POWER))
    return float(np.mean((z_mean / z) ** 2)) if (z > 0).all() else None


def recommended(run: SimulationRun) -> str | None:
    """Return the method to use, or None if none is safe.

    Tail is what an analysis answers with, so another method must be clearly better to replace it.
    """
    assessments = [assess(run, method) for method in run.methods if method != CAP]
    safe = {own.method: own for own in assessments if own.is_safe}
    if not safe:
        return None
    best = min(safe.values(), key=lambda own: own.error_ratio.value)
    usual = safe.get(TAIL) or safe.get(MEAN) or best
    is_sure = best.gains or best.method == MEAN
    is_better = is_sure and best.error_ratio.value < _WORTHWHILE * usual.error_ratio.value
    return best.method if is_better else usual.method


def advice(run: SimulationRun) -> str:
    """Return the verdict of a simulation."""
    method = recommended(run)
    if method is None:
        return f"No method can be trusted in an experiment like this; try more {run.noun}."
    if run.is_rate:
        return (
            "There is nothing to gain: the outcome has two values, so every method is the "
            "difference in rates. That is safe here."
        )
    if method == MEAN:
        return "Use the mean. It is safe here, and no other method tried is both safe and better."
    chosen = assess(run, method)
    if chosen.error_ratio.value >= _WORTHWHILE:
        return f"Use {method}. It is safe here, but there is little or nothing to gain on the mean."
    gain = f"its typical error is {math.sqrt(chosen.error_ratio.value):.0%} of the mean's"
    if chosen.units is not None:
        gain = f"it needs {chosen.units:.0%} of the {run.noun} that the mean needs"
    doubt = "" if chosen.gains else " That gain may be chance, and more draws would tell."
    return f"Use {method}. It is safe under every kind of effect tried, and {gain}.{doubt}"


def dangers(run: SimulationRun) -> list[str]:
    """Return a sentence on each method that can mislead, with the shape that is worst for it."""
    worst = {
        method: min(run.shapes, key=lambda shape: run.performance[shape][method].coverage.value)
        for method in run.methods
        if assess(run, method).verdict == _MISLEADS
    }
    return [
        f"The interval of {method} held the true effect only "
        f"{run.performance[shape][method].coverage.value:.0%} of the time when {MEANINGS[shape]}."
        for method, shape in worst.items()
    ]
