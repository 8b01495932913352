"""Weighted averages of quantile differences for given weights: Section 2.2 of the paper."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from partreat_py._base.types import Floats
from partreat_py._density.known import known_density
from partreat_py._estimators.equation import Polyline, information_se
from partreat_py._estimators.quantiles import is_stepped, quantile_slope, ties_diagnostic
from partreat_py._estimators.shift import Settings, Shift, se_from_influence
from partreat_py._samples.sample import Sample


@dataclass(frozen=True)
class QuantileWeights:
    """A weight of one on the levels: a continuous part, by its integral, and point masses."""

    cumulative: Callable[[Floats], Floats]
    masses: Mapping[float, float]

    def location(self, arm: Sample) -> tuple[float, Floats]:
        """Return the weighted average of an arm's quantiles, and each value's influence on it."""
        levels = np.append(0.0, arm.ranks) / arm.n
        centred = arm.values - arm.median
        average = float((np.diff(self.cumulative(levels)) * centred).sum())
        half, inner = 0.5 / arm.n, levels[1:-1]
        density = (self.cumulative(inner + half) - self.cumulative(inner - half)) / (2 * half)
        influence = np.append(0.0, (density * np.diff(arm.values)).cumsum())
        for level, mass in self.masses.items():
            average += mass * (float(arm.quantile(level)) - arm.median)
            share_above = ((levels[1:] - level) / np.diff(levels)).clip(0, 1)
            influence += mass * quantile_slope(arm, level) * share_above
        return arm.median + average, influence


def weighted_shift(control: Sample, treated: Sample, weights: QuantileWeights) -> Shift:
    """Return the weighted average of the quantile differences."""
    locations, influences = zip(*map(weights.location, (control, treated)), strict=True)
    stepped = any(is_stepped(arm, u) for arm in (control, treated) for u in weights.masses)
    return Shift(
        locations[1] - locations[0],
        se_from_influence(control, influences[0], treated, influences[1]),
        lambda z, y: np.interp(y, (control, treated)[z].values, influences[z]),
        diagnostics=(ties_diagnostic("a single quantile"),) if stepped else (),
    )


def known_weights_shift(control: Sample, treated: Sample, settings: Settings) -> Shift:
    """Average the quantile differences with the efficient weights of `settings.density`."""
    known = known_density(settings.density)
    weights, masses = known.weights()
    if settings.nonnegative:
        weights, masses = np.maximum(weights, 0), {u: max(m, 0) for u, m in masses.items()}
    total = weights.sum() + sum(masses.values())
    levels = (known.levels[1:] + known.levels[:-1]) / 2
    cumulative = Polyline(levels, np.append(0.0, weights.cumsum()) / total)
    scaled = {level: mass / total for level, mass in masses.items()}
    shift = weighted_shift(control, treated, QuantileWeights(cumulative, scaled))
    if settings.information:
        n = control.n + treated.n
        return replace(shift, se=information_se(known.information, treated.n / n, n))
    return shift
