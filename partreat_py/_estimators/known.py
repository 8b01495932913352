"""The efficient estimators for a density that is known up to its location."""

from dataclasses import replace

import numpy as np

from partreat_py._density.known import known_density
from partreat_py._estimators.equation import Polyline, information_se
from partreat_py._estimators.shift import Settings, Shift
from partreat_py._estimators.weighted import QuantileWeights, weighted_shift
from partreat_py._samples.sample import Sample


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
