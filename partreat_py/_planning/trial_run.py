"""Try a plan on mock experiments where the normal curve may not hold, and correct it if need be."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.special import ndtr, ndtri

from partreat_py._base.errors import PartreatError
from partreat_py._design.thin import lopsidedness
from partreat_py._fitting.recipe import make_recipe
from partreat_py._inference.replicates import replicate
from partreat_py._planning.outlook import DesignOutlook, IndependentOutlook, Outlook
from partreat_py._planning.population import sizes_of
from partreat_py._planning.question import Design, Question
from partreat_py._planning.scores import Judge

_DRAWS = 1000
# A plan stands if the mocks' power is within so many Monte Carlo errors of its own. Within the
# second, one correction is near enough not to be tried again.
_NEAR, _FAIRLY_NEAR = 2.0, 4.0
_MOST_CORRECTIONS = 3
# The normal curve gives the power to within three points if the smaller arm has this many units
# for each unit of their squared skewness, and the estimate's own skewness is below the second.
_ENOUGH_PER_SKEW, _SLIGHT_SKEW = 20, 0.05
# A thousand mocks that keep more rows than this take a minute.
_MOST_ROWS = 30_000


def is_doubtful(outlook: Outlook, n: int) -> bool:
    """Tell whether an experiment of n control units is too thin for the normal curve."""
    if isinstance(outlook, DesignOutlook):
        population = outlook.population
        # A small stratum weighs its clusters alike, and the formula weighs them by size.
        if population.rows.is_clustered and population.has_small_strata:
            return True
    sizes, skewness = sizes_of(n, outlook.ratio), max(abs(outlook.skewness), 1.0)
    of_estimate = skewness * lopsidedness(np.ones(1), np.array([sizes], np.float64))
    return min(sizes) < _ENOUGH_PER_SKEW * skewness**2 or of_estimate > _SLIGHT_SKEW


def can_be_tried(outlook: Outlook, n: int) -> bool:
    """Tell whether mocks are quick enough, or else the outcomes alone can stand in for the rows."""
    if not isinstance(outlook, DesignOutlook) or not _is_large(outlook, n):
        return True
    return not (outlook.population.rows.is_clustered or outlook.population.rows.is_ratio)


def _is_large(outlook: DesignOutlook, n: int) -> bool:
    return n * (1 + outlook.ratio) * outlook.population.rows_per_unit > _MOST_ROWS


def _stand_in(outlook: DesignOutlook, method: str, design: Design) -> tuple[Outlook, float]:
    """Return the outcomes without their design, and an effect of as many standard errors."""
    alone = IndependentOutlook(outlook.sample, outlook.ratio)
    without, within = (own.spread(method, False, 0.0, design.n) for own in (alone, outlook))
    effect = design.effect * without / within
    # A loss of the whole mean or more is no effect that amounts or a rate can have.
    return alone, effect if effect > -abs(outlook.mean) else design.effect


def delivered(
    outlook: Outlook, question: Question, method: str, multiplies: bool, design: Design, seed: int
) -> float:
    """Return the share of mocks of a design in which an analysis detects the effect."""
    rule = question.rule_at(design.n, few=isinstance(outlook, DesignOutlook))
    effect = design.effect
    if isinstance(outlook, DesignOutlook) and _is_large(outlook, design.n):
        outlook, effect = _stand_in(outlook, method, design)
    judge = Judge({method: make_recipe(method=method)}, rule)

    def rejects(rng: np.random.Generator) -> bool:
        try:
            mock = outlook.mock(multiplies, effect, design.n, rng)
            return judge.of_experiment(mock, effect, rng)[0].rejects
        except PartreatError:
            return False

    label = f"Trying the plan for {method}"
    return float(np.mean(replicate(rejects, _DRAWS, np.random.default_rng(seed), label=label)))


def corrected(
    question: Question, solve: Callable[[Question], Design], deliver: Callable[[Design, int], float]
) -> Design:
    """Solve, and while the mocks fall short or exceed, ask for that much more or less power.

    `deliver` takes a design and a seed. The seeds are fixed, since the same question must get the
    same answer.
    """
    design, asked = solve(question), question.power
    promised = design.power
    error = math.sqrt(max(promised * (1 - promised), 1 / _DRAWS) / _DRAWS)
    for attempt in range(_MOST_CORRECTIONS):
        reached = deliver(design, 2 * attempt)
        # As many mocks again keep chance from spoiling a formula that is right.
        if abs(reached - promised) > _NEAR * error:
            reached = (reached + deliver(design, 2 * attempt + 1)) / 2
        if abs(reached - promised) <= _NEAR * error:
            break
        if asked is None or promised != question.power:
            return design._replace(power=reached)
        shortfall = ndtri(promised) - ndtri(np.clip(reached, 1 / _DRAWS, 1 - 1 / _DRAWS))
        asked = float(np.clip(ndtr(ndtri(asked) + shortfall), 1.01 * question.alpha, 1 - 1e-9))
        design = solve(replace(question, power=asked))._replace(power=promised)
        if abs(reached - promised) <= _FAIRLY_NEAR * error:
            break
    return design
