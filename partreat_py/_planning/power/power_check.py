"""Try a plan on mock experiments where the normal curve may not hold, and correct it if need be.

The rules and their constants are ours; docs/validation/planning.md shows the power that they give.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.special import ndtr, ndtri

from partreat_py._base.errors import PartreatError
from partreat_py._design.moments import allocation_factor_of_arms
from partreat_py._estimate.spec import make_spec
from partreat_py._inference.replicates import replicate
from partreat_py._planning.mock_experiments import Change, MockExperiments
from partreat_py._planning.population import sizes_of
from partreat_py._planning.power.sample_size import PowerProblem, PowerSolution
from partreat_py._planning.power.variance_model import VarianceModel
from partreat_py._planning.scorer import Scorer

_DRAWS = 1000
# A plan stands if the mocks' power is within `_NEAR` Monte Carlo errors of its own. Within
# `_FAIRLY_NEAR`, it is corrected once and not tried again.
_NEAR, _FAIRLY_NEAR = 2.0, 4.0
_MOST_CORRECTIONS = 3
# The normal curve gives the power to within three points if the smaller arm has `_ENOUGH_PER_SKEW`
# units for each unit of their squared skewness, and the estimate's skewness is slight.
_ENOUGH_PER_SKEW, _SLIGHT_SKEW = 20, 0.05
# A thousand mocks that keep more rows than this take a minute.
_MOST_ROWS_TO_TRY = 30_000


def is_doubtful(mocks: MockExperiments, n: int) -> bool:
    """Tell whether an experiment of n control units is too small for the normal curve."""
    population = mocks.population
    # A small stratum weighs its clusters alike, and the formula weighs them by size.
    if population is not None and population.rows.is_clustered and population.has_small_strata:
        return True
    sizes, skewness = sizes_of(n, mocks.ratio), max(abs(_skewness_of_units(mocks)), 1.0)
    of_estimate = skewness * allocation_factor_of_arms(sizes)
    return min(sizes) < _ENOUGH_PER_SKEW * skewness**2 or of_estimate > _SLIGHT_SKEW


def _skewness_of_units(mocks: MockExperiments) -> float:
    """Return ``m3 / m2^1.5``, from the moments of what each randomized unit adds to the metric."""
    if mocks.population is None:
        deviations, counts = mocks.sample.values - mocks.mean, mocks.sample.counts
    else:
        deviations, counts = mocks.population.residuals_by_unit(), None
    if not deviations.any():
        return 0.0
    scaled = deviations / np.abs(deviations).max()
    second, third = (np.average(scaled**power, weights=counts) for power in (2, 3))
    return float(third / second**1.5)


def power_in_mocks(
    variance: VarianceModel, problem: PowerProblem, method: str, change: Change, n: int, seed: int
) -> float:
    """Return the share of mocks in which an analysis detects the effect; NaN if none can be drawn.

    A mock that cannot be analysed, as one without events, detects nothing.
    """
    mocks, population = variance.mocks, variance.mocks.population
    rule = problem.rule_at(n, has_design=population is not None and population.rows.has_design)
    if population is not None and n * (1 + mocks.ratio) * mocks.rows_per_unit > _MOST_ROWS_TO_TRY:
        if population.rows.is_clustered or population.rows.is_ratio:
            return math.nan
        # Draw the outcomes alone, as counts, with an effect of as many standard errors.
        mocks = replace(mocks, population=None)
        alone = VarianceModel(mocks).standard_error(method, Change(), n)
        effect = change.effect * alone / variance.standard_error(method, Change(), n)
        change = change._replace(effect=effect)
        if not mocks.is_possible(change):
            return math.nan
    scorer = Scorer({method: make_spec(method=method)}, rule)

    def rejects(rng: np.random.Generator) -> bool:
        try:
            return scorer.of_experiment(mocks.draw(change, n, rng), 0.0, rng)[method].rejects
        except PartreatError:
            return False

    label = f"Trying the plan for {method}"
    return float(np.mean(replicate(rejects, _DRAWS, np.random.default_rng(seed), label=label)))


def _errors_apart(reached: float, promised: float) -> float:
    """Return the distance between two powers, in Monte Carlo errors of one batch of mocks."""
    variance = max(promised * (1 - promised), 1 / _DRAWS) / _DRAWS
    return abs(reached - promised) / math.sqrt(variance)


def corrected(
    solution: PowerSolution,
    problem: PowerProblem,
    solve: Callable[[PowerProblem], PowerSolution],
    try_out: Callable[[PowerSolution, int], float],
) -> tuple[PowerSolution, bool]:
    """While the mocks fall short or exceed, ask the formula for that much more or less power.

    `try_out` takes a solution and a seed, and gives the power in a batch of mocks. The seeds are
    fixed, since the same question must get the same answer. Return the solution, and whether the
    mocks bear it out.
    """
    promised = asked = solution.power
    # The power is then itself the answer: it was left out, or the size can go no lower.
    is_size_fixed = promised != problem.power
    for attempt in range(_MOST_CORRECTIONS):
        reached = try_out(solution, 2 * attempt)
        if math.isnan(reached):
            break
        # A second batch, so that chance seldom spoils a right formula.
        if _errors_apart(reached, promised) > _NEAR:
            reached = (reached + try_out(solution, 2 * attempt + 1)) / 2
        apart = _errors_apart(reached, promised)
        if apart <= _NEAR:
            return solution, True
        if is_size_fixed:
            return solution._replace(power=reached), True
        missing_z = ndtri(promised) - ndtri(np.clip(reached, 1 / _DRAWS, 1 - 1 / _DRAWS))
        asked = float(np.clip(ndtr(ndtri(asked) + missing_z), 1.01 * problem.alpha, 1 - 1e-9))
        solution = solve(replace(problem, power=asked))._replace(power=promised)
        if apart <= _FAIRLY_NEAR:
            return solution, True
    return solution, False
