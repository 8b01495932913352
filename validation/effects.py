"""Skewed populations, and mock experiments on them with more shapes than `simulate` tries."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from functools import cache

import numpy as np
from scipy.special import ndtri

from partreat_py._base.types import Floats
from partreat_py._design.rows import Rows
from partreat_py._planning.effect_shapes import (
    Gain,
    Treatment,
    new_buyers,
    on_amounts,
    treatment_of,
)
from partreat_py._planning.population import Population
from validation.populations import rand_spending
from validation.runner import Draw, DrawRows

_POINTS = 1_000_000
# Beside the shapes that `simulate` tries: what a positive outcome gains, in proportion.
_MORE_GAINS: dict[str, Gain] = {
    "root": np.sqrt,
    "whales": lambda y: np.maximum(y - np.quantile(y, 0.99), 0),
}
PLAUSIBLE = ["shift", "ratio", "root", "fading", "top fifth", "some"]


@cache
def _fixed_populations() -> dict[str, Floats]:
    levels = (np.arange(_POINTS) + 0.5) / _POINTS
    buyers = np.exp(2 * ndtri(levels[10::20]))
    return {
        "lognormal(1)": np.exp(ndtri(levels)),
        "lognormal(1.5)": np.exp(1.5 * ndtri(levels)),
        "Pareto(2)": levels**-0.5,
        "5% buyers": np.append(np.zeros(_POINTS - buyers.size), buyers),
        "RAND spending": rand_spending(),
    }


def skewed_populations(given: Mapping[str, Floats]) -> dict[str, Floats]:
    """Return four distributions, as a million evenly spaced quantiles, and the real populations."""
    return _fixed_populations() | dict(given)


def shapes_of(population: Floats) -> list[str]:
    """Name the shapes that apply: new buyers need many zeros."""
    new = "new buyers", "new small buyers"
    return [*PLAUSIBLE, "whales", *(new if np.mean(population == 0) > 0.2 else ())]


def effect_size(population: Floats, errors: float, sizes: tuple[int, int]) -> float:
    """Return so many standard errors of the difference in means, but a lift under 100%."""
    se = population.std() * np.sqrt(1 / sizes[0] + 1 / sizes[1])
    return float(min(errors * se, 0.99 * population.mean()))


def _treatment(population: Population, shape: str, effect: float) -> Treatment:
    if shape in _MORE_GAINS:
        return on_amounts(population, _MORE_GAINS[shape], effect)
    if shape == "some":
        return replace(treatment_of(population, "ratio", 5 * effect), chance=1 / 5)
    if shape == "new small buyers":
        return new_buyers(population, effect, lowest=0.8)
    return treatment_of(population, shape, effect)


def mocks_of(values: Floats, shape: str, effect: float, sizes: tuple[int, int]) -> DrawRows:
    """Draw experiments with this average effect, or raise if the shape cannot give it."""
    population = Population(Rows(values, values.size))
    treatment = _treatment(population, shape, effect)
    return lambda rng: treatment.applied(population.draw(sizes, rng), rng)


def with_effect(values: Floats, shape: str, effect: float, sizes: tuple[int, int]) -> Draw:
    """Draw the same as two vectors."""
    draw = mocks_of(values, shape, effect, sizes)
    return lambda rng: tuple(np.split(draw(rng).outcome, [sizes[0]]))
