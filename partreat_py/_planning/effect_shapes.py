"""Plausible shapes of an effect, each scaled so that the true average effect is a given one."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from partreat_py._base.errors import PartreatError
from partreat_py._base.types import Floats
from partreat_py._design.rows import Rows
from partreat_py._planning.population import Mock, Population

NONE, SHIFT, RATIO, NEW_BUYERS, EVENTS = "none", "shift", "ratio", "new buyers", "events"
MEANINGS = {
    NONE: "the treatment did nothing",
    SHIFT: "all gained the same, except for common zeros",
    RATIO: "every outcome was multiplied",
    "fading": "the lift faded for large amounts",
    "top fifth": "only the largest fifth of the amounts gained",
    NEW_BUYERS: "zeros became amounts like the others (or the reverse, for a loss)",
    EVENTS: "failures became successes at random (or the reverse, for a loss)",
}
# Fewer zeros than this are no group of their own.
_FEWEST_ZEROS = 0.01

# Takes the positive outcomes of the population, and gives what each gains, in proportion.
Gain = Callable[[Floats], Floats]
GAINS: dict[str, Gain] = {
    "fading": lambda y: y / (1 + y / (3 * np.median(y))),
    "top fifth": lambda y: np.maximum(y - np.quantile(y, 0.8), 0),
}


@dataclass(frozen=True, eq=False)
class Treatment:
    """What each past row gains if it is treated, with some `chance`.

    With `amounts`, the gain is multiplied by a random one of them. If `keeps_whole`, it is rounded
    up or down at random, so that counts stay counts and the average is unchanged. With a `span`,
    the gain is made of successes of that size, each of which has that chance by itself.
    """

    gains: Floats
    chance: float = 1.0
    amounts: Floats | None = None
    keeps_whole: bool = False
    span: float | None = None

    def applied(self, mock: Mock, rng: np.random.Generator) -> Rows:
        """Return a mock's rows with the treated ones treated."""
        gained = self.gains[mock.treated_from]
        if self.span is not None:
            changed = rng.binomial(np.abs(gained / self.span).round().astype(np.int64), self.chance)
            return with_gains(mock.rows, np.sign(gained) * self.span * changed)
        if self.amounts is not None:
            gained = gained * rng.choice(self.amounts, gained.size)
        gained = gained * (rng.random(gained.size) < self.chance)
        if self.keeps_whole:
            gained = np.floor(gained + rng.random(gained.size))
        return with_gains(mock.rows, gained)


def with_gains(rows: Rows, gained: Floats) -> Rows:
    """Add a gain to each treated row."""
    outcome = rows.outcome.copy()
    outcome[rows.n_control :] += gained
    return replace(rows, outcome=outcome)


def are_amounts(outcomes: Floats, counts: Floats | None = None) -> bool:
    """Tell whether a ratio is a natural effect: the mean is most of the outcomes' mean size."""
    mean, mean_size = (np.average(own, weights=counts) for own in (outcomes, np.abs(outcomes)))
    return bool(mean > mean_size / 2)


def has_zeros(population: Population) -> bool:
    """Tell whether zeros are common enough to be a group of their own."""
    return bool(np.mean(population.outcome == 0) >= _FEWEST_ZEROS)


def in_proportion(population: Population, weights: Floats, effect: float) -> Treatment:
    """Share out an effect by weights w: a row gains ``effect w sum(denominator) / sum(w)``."""
    if not weights.sum() > 0:
        raise PartreatError("No outcome is of the kind that it changes.")
    return Treatment(weights * (effect * population.denominator.sum() / weights.sum()))


def on_amounts(population: Population, gain: Gain, effect: float) -> Treatment:
    """Share out an effect among the positive outcomes."""
    weights, positive = np.zeros(population.outcome.size), population.outcome > 0
    if positive.any():
        weights[positive] = gain(population.outcome[positive])
    return in_proportion(population, weights, effect)


def new_buyers(population: Population, effect: float, lowest: float = 1.0) -> Treatment:
    """Turn zeros into amounts, drawn from the `lowest` share of them; for a loss, the reverse."""
    outcome = population.outcome
    amounts = np.sort(outcome[outcome > 0])
    amounts = amounts[: int(lowest * amounts.size)]
    if not amounts.size:
        raise PartreatError("No outcome is positive.")
    if effect < 0:
        lost = np.maximum(outcome, 0)
        treatment = Treatment(-lost, -effect / lost.mean())
    else:
        is_zero = (outcome == 0).astype(np.float64)
        treatment = Treatment(is_zero, effect / (amounts.mean() * is_zero.mean()), amounts)
    if treatment.chance > 1:
        raise PartreatError("Even if every unit changed that can, the effect would be smaller.")
    return treatment


def by_events(population: Population, effect: float) -> Treatment:
    """Change a rate or a share: any failure may become a success, or for a loss the reverse."""
    bounds, mean = population.bounds, population.mean
    assert bounds is not None, "only a rate or a share has events"
    bounds.require_possible(mean, effect)
    bound = bounds.high if effect > 0 else bounds.low
    gains = bound * population.denominator - population.outcome
    span = None if population.is_rate else bounds.span
    return Treatment(gains, min(effect / (bound - mean), 1), span=span)


def treatment_of(population: Population, shape: str, effect: float) -> Treatment:
    """Return the treatment of a named shape, or raise if these outcomes cannot have it."""
    outcome = population.outcome
    if shape == NONE:
        return Treatment(np.zeros(outcome.size))
    if shape == NEW_BUYERS:
        return new_buyers(population, effect)
    if shape == EVENTS:
        return by_events(population, effect)
    if shape == SHIFT:
        moves = outcome != 0 if has_zeros(population) else 1.0
        return in_proportion(population, population.denominator * moves, effect)
    if shape == RATIO:
        weights = outcome if are_amounts(outcome) else np.maximum(outcome, 0)
        return in_proportion(population, weights, effect)
    return on_amounts(population, GAINS[shape], effect)


def planned_treatment(population: Population, effect: float, factor: float) -> Treatment:
    """Return what a plan assumes. Unlike the named shapes, it moves zeros and losses too."""
    if population.bounds is not None:
        return by_events(population, effect)
    if factor != 1:
        return Treatment(population.outcome * (factor - 1))
    return in_proportion(population, population.denominator, effect)


def shapes_of(population: Population) -> list[str]:
    """Name the shapes that apply. New buyers would move a ratio's denominator too."""
    # This is the same as EVENTS, under the name that was released for zeros and ones.
    if population.is_rate and population.bounds == (0, 1):
        return [NONE, NEW_BUYERS]
    if population.bounds is not None:
        return [NONE, EVENTS]
    has_new_buyers = has_zeros(population) and not population.rows.is_ratio
    return [NONE, SHIFT, RATIO, *GAINS, *([NEW_BUYERS] if has_new_buyers else [])]


def realistic(population: Population, treatment: Treatment) -> Treatment:
    """Keep whole numbers whole, and refuse to make outcomes negative that never are."""
    outcome = population.outcome
    if outcome.min() >= 0 and (outcome + treatment.gains).min() < 0:
        raise PartreatError("So large a loss would make some outcomes negative.")
    return replace(treatment, keeps_whole=bool((outcome == np.floor(outcome)).all()))
