"""Try a plan on mock experiments where the normal curve may not hold, and correct it if need be."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.special import ndtr, ndtri

from partreat_py._base.errors import PartreatError
from partreat_py._design.thin import lopsidedness_of_arms
from partreat_py._estimate.spec import make_spec
from partreat_py._inference.replicates import replicate
from partreat_py._planning.population import sizes_of
from partreat_py._planning.power.sample_size import PowerProblem, PowerSolution
from partreat_py._planning.power.variance_model import (
    DesignVarianceModel,
    IndependentVarianceModel,
    VarianceModel,
    is_possible,
)
from partreat_py._planning.scorer import Scorer

_DRAWS = 1000
# A plan stands if the mocks' power is within so many Monte Carlo errors of its own. Within the
# second, one correction is near enough not to be tried again.
_NEAR, _FAIRLY_NEAR = 2.0, 4.0
_MOST_CORRECTIONS = 3
# The normal curve gives the power to within three points if the smaller arm has this many units
# for each unit of their squared skewness, and the estimate's own skewness is below the second.
_ENOUGH_PER_SKEW, _SLIGHT_SKEW = 20, 0.05
# A thousand mocks that keep more rows than this take a minute.
_MOST_ROWS_TO_TRY = 30_000

# Takes a design and a seed, and gives the power in a batch of mocks.
Deliver = Callable[[PowerSolution, int], float]


def is_doubtful(variance: VarianceModel, n: int) -> bool:
    """Tell whether an experiment of n control units is too thin for the normal curve."""
    if isinstance(variance, DesignVarianceModel):
        population = variance.population
        # A small stratum weighs its clusters alike, and the formula weighs them by size.
        if population.rows.is_clustered and population.has_small_strata:
            return True
    sizes, skewness = sizes_of(n, variance.ratio), max(abs(variance.skewness), 1.0)
    of_estimate = skewness * lopsidedness_of_arms(sizes)
    return min(sizes) < _ENOUGH_PER_SKEW * skewness**2 or of_estimate > _SLIGHT_SKEW


def _stand_in(
    variance: DesignVarianceModel, method: str, design: PowerSolution, *, multiplies: bool
) -> tuple[VarianceModel, float] | None:
    """Return the outcomes alone and an effect of as many standard errors, if they can have one."""
    if variance.population.rows.is_clustered or variance.population.rows.is_ratio:
        return None
    alone = IndependentVarianceModel(variance.sample, variance.ratio)
    without, within = (
        own.spread(method, 0.0, design.n, multiplies=False) for own in (alone, variance)
    )
    effect = design.effect * without / within
    return (alone, effect) if is_possible(alone, effect, multiplies=multiplies) else None


def delivered(
    variance: VarianceModel,
    question: PowerProblem,
    method: str,
    design: PowerSolution,
    seed: int,
    *,
    multiplies: bool,
) -> float:
    """Return the share of mocks in which an analysis detects the effect; NaN if none can be drawn.

    A mock that cannot be analysed, as one without events, detects nothing.
    """
    effect, has_design = design.effect, False
    if isinstance(variance, DesignVarianceModel):
        population = variance.population
        has_design = population.rows.has_design
        if design.n * (1 + variance.ratio) * population.rows_per_unit > _MOST_ROWS_TO_TRY:
            stand_in = _stand_in(variance, method, design, multiplies=multiplies)
            if stand_in is None:
                return math.nan
            variance, effect = stand_in
    scorer = Scorer({method: make_spec(method=method)}, question.rule_at(design.n, few=has_design))

    def rejects(rng: np.random.Generator) -> bool:
        try:
            mock = variance.mock(effect, design.n, rng, multiplies=multiplies)
            return scorer.of_experiment(mock, effect, rng)[0].rejects
        except PartreatError:
            return False

    label = f"Trying the plan for {method}"
    return float(np.mean(replicate(rejects, _DRAWS, np.random.default_rng(seed), label=label)))


def _errors_apart(reached: float, promised: float) -> float:
    """Return the distance between two powers, in Monte Carlo errors of one batch of mocks."""
    variance = max(promised * (1 - promised), 1 / _DRAWS) / _DRAWS
    return abs(reached - promised) / math.sqrt(variance)


def _power_in_mocks(deliver: Deliver, design: PowerSolution, attempt: int) -> float:
    """Draw a second batch if the first disagrees, so that chance seldom spoils a right formula.

    The seeds are fixed, since the same question must get the same answer.
    """
    reached = deliver(design, 2 * attempt)
    if _errors_apart(reached, design.power) > _NEAR:
        return (reached + deliver(design, 2 * attempt + 1)) / 2
    return reached


def corrected(
    design: PowerSolution,
    question: PowerProblem,
    solve: Callable[[PowerProblem], PowerSolution],
    deliver: Deliver,
) -> tuple[PowerSolution, bool]:
    """While the mocks fall short or exceed, ask the formula for that much more or less power.

    Return the design, and whether the mocks bear it out.
    """
    promised = asked = design.power
    # The power is then itself the answer: it was left out, or the size can go no lower.
    is_size_fixed = promised != question.power
    for attempt in range(_MOST_CORRECTIONS):
        reached = _power_in_mocks(deliver, design, attempt)
        if math.isnan(reached):
            break
        apart = _errors_apart(reached, promised)
        if apart <= _NEAR:
            return design, True
        if is_size_fixed:
            return design._replace(power=reached), True
        shortfall = ndtri(promised) - ndtri(np.clip(reached, 1 / _DRAWS, 1 - 1 / _DRAWS))
        asked = float(np.clip(ndtr(ndtri(asked) + shortfall), 1.01 * question.alpha, 1 - 1e-9))
        design = solve(replace(question, power=asked))._replace(power=promised)
        if apart <= _FAIRLY_NEAR:
            return design, True
    return design, False
