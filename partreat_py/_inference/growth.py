"""How an arm's variance grows with its mean, as the true effect moves that mean."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from partreat_py._models.experiment import Experiment
from partreat_py._models.fit import Fit
from partreat_py._samples.point_mass import usual_value
from partreat_py._samples.sample import Sample


def _of_rate(ratio: float, known: float) -> float:
    """Return ``p (1 - p)`` over its known value."""
    if not 0 < known < 1:
        return 1.0
    return max(ratio * (1 - ratio * known), 0.0) / (1 - known)


def _of_amounts(ratio: float, known: float) -> float:
    """Return ``min(1, 2 r)`` for a mean of r times the known one, or ``min(r^2, 4 r)`` if r > 1.

    Near 1 this is the larger of what a shift and a ratio would give. Far from it, the change is
    taken to be in the share of zeros, which moves the variance in proportion.
    """
    return min(1.0, 2 * max(ratio, 0.0)) if ratio <= 1 else min(ratio * ratio, 4 * ratio)


def _of_modelled_amounts(ratio: float, known: float) -> float:
    """Stop at a doubling, since a model's influence values already have the fitted scale."""
    return _of_amounts(min(ratio, 2.0), known)


@dataclass(frozen=True)
class Growth:
    """Means count from an `origin`, and a change in one counts by the `weight`.

    `factor` takes a mean's ratio to a known one, and that known mean. It gives the ratio of the
    variances. At a weight of zero, the mean says nothing of the variance.
    """

    factor: Callable[[float, float], float] = _of_amounts
    origin: float = 0.0
    weight: float = 0.0

    @classmethod
    def of(cls, experiment: Experiment, fit: Fit) -> Growth:
        if fit.averaged is None:
            return cls()
        if experiment.is_rate:
            return cls(_of_rate, weight=1.0)
        arms = experiment.control, experiment.treated
        # A ratio's means are not on the scale of its numerator's values.
        origin = 0.0 if experiment.is_ratio else _value_of_most(*arms)
        factor = _of_modelled_amounts if fit.comparisons else _of_amounts
        return cls(factor, origin, min(_one_sidedness(arm, origin) for arm in arms))

    def share(self, change: float, known: float) -> float:
        """Return a change in a known mean as a share of it."""
        distance = known - self.origin
        return self.weight * change / distance if distance else 0.0

    def by(self, change: float, known: float) -> float:
        """Return the factor on the variance if a known mean changes so."""
        return self.factor(1 + self.share(change, known), known)


def _value_of_most(*arms: Sample) -> float:
    """Return the value that most outcomes have, such as the top of a rating, or else zero."""
    usual = usual_value(*arms)
    count = sum(arm.tie_counts[arm.values == usual].sum() for arm in arms)
    return usual if count > sum(arm.n for arm in arms) / 2 else 0.0


def _one_sidedness(arm: Sample, origin: float) -> float:
    """Return ``min(2 s, 1)^2``, where s is the mean distance from the origin, net over gross.

    So some refunds among purchases change nothing, and an outcome centred on the origin gets 0.
    """
    gross = arm.average(np.abs(arm.values - origin))
    return min(2 * abs(arm.mean - origin) / gross, 1.0) ** 2 if 0 < gross < np.inf else 1.0
