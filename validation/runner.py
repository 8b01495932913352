"""Run a seeded simulation on every core, and summarise its draws."""

from __future__ import annotations

import warnings
import zlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, TypeVar

import numpy as np
from scipy.special import ndtri

from partreat_py import Estimate, PartreatError, PartreatWarning, estimate
from partreat_py._base.interval_rule import IntervalRule
from partreat_py._base.types import Floats, Mask
from partreat_py._design.rows import Rows
from partreat_py._estimate.spec import make_spec
from partreat_py._inference.replicates import replicate
from partreat_py._planning import scorer as scoring
from validation.tables import Figure

Arms = tuple[Any, ...]
Draw = Callable[[np.random.Generator], Arms]
DrawRows = Callable[[np.random.Generator], Rows]
Result = TypeVar("Result")
# Takes a sample and a generator; gives an estimate, its error, and up to two other numbers.
Estimator = Callable[[Arms, np.random.Generator], tuple[float, ...]]

COVERAGE = 0.935, 0.965
_Z = float(ndtri(0.975))


def fitted(arms: Arms, **options: Any) -> Estimate:
    """Call `estimate`; a third part of `arms` holds the covariates."""
    return estimate(arms[0], arms[1], covariates=arms[2] if len(arms) > 2 else None, **options)


def scorer_of(options: Mapping[str, Mapping[str, Any]], *, has_cap: bool = False) -> scoring.Scorer:
    """Make the scorer of some named sets of options of `estimate`, with 95% intervals."""
    specs = {name: make_spec(**own) for name, own in options.items()}
    return scoring.Scorer(specs, IntervalRule(), has_cap)


def using(**options: Any) -> Estimator:
    """Make an estimator that also gives the model's p-value, and whether it warned."""

    def run(arms: Arms, rng: np.random.Generator) -> tuple[float, ...]:
        result = fitted(arms, rng=rng, **options)
        pvalue = np.nan if result.model_pvalue is None else result.model_pvalue
        return result.tau, result.se, pvalue, any(found.severe for found in result.diagnostics)

    return run


@dataclass(frozen=True)
class Run:
    """The size of a run, and the populations that the user gave."""

    full: bool = False
    workers: int = -1
    populations: Mapping[str, Floats] = field(default_factory=dict)
    trials: Mapping[str, Rows] = field(default_factory=dict)

    def samples(self, full: int, quick: int = 50) -> int:
        """Return how many samples to draw, given the number at full size."""
        return full if self.full else min(full, quick)

    def repeat(
        self, name: str, task: Callable[[np.random.Generator], Result], samples: int
    ) -> list[Result]:
        """Run a task many times. The name alone sets the seed."""
        rng = np.random.default_rng(zlib.crc32(name.encode()))
        return replicate(task, samples, rng, self.workers, name)

    def score(
        self, name: str, draw: DrawRows, truth: float, scorer: scoring.Scorer, samples: int
    ) -> dict[str, scoring.Performance]:
        """Analyse and score mock experiments as `partreat_py.simulate` does."""
        mocks = self.repeat(name, lambda rng: scorer.scores(draw(rng), truth, rng), samples)
        return scoring.performances(mocks)

    def simulate(
        self, name: str, draw: Draw, estimators: Mapping[str, Estimator], samples: int
    ) -> dict[str, Draws]:
        """Apply every estimator to the same samples."""

        def task(rng: np.random.Generator) -> Floats:
            arms, rows = draw(rng), np.full((len(estimators), 4), np.nan)
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", PartreatWarning)
                for row, estimator in zip(rows, estimators.values(), strict=True):
                    try:
                        found = estimator(arms, rng)
                    except PartreatError:
                        continue
                    row[: len(found)] = found
            return rows

        stacked = np.array(self.repeat(name, task, samples))
        return {label: Draws(*stacked[:, k].T) for k, label in enumerate(estimators)}


def mean_of(values: Floats) -> Figure:
    """Return a mean with its error."""
    values = values[~np.isnan(values)]
    return Figure(float(values.mean()), float(values.std(ddof=1) / np.sqrt(values.size)))


def median_of(values: Floats) -> Figure:
    """Return a median with its error."""
    reach = min(1 / np.sqrt(values.size), 0.5)
    low, middle, high = np.nanquantile(values, [0.5 - reach, 0.5, 0.5 + reach])
    return Figure(float(middle), float(high - low) / 4)


def share_of(hits: Mask) -> Figure:
    """Return a share, with an error that does not vanish at none or all."""
    return Figure(*scoring.share_of(hits))


def ratio_of(top: Floats, bottom: Floats) -> Figure:
    """Return the ratio of two means over the same samples."""
    return Figure(*scoring.ratio_of(top, bottom))


def root_of(figure: Figure) -> Figure:
    """Return a figure's square root."""
    root = float(np.sqrt(figure.value))
    return Figure(root, figure.error / (2 * root) if root else 0.0)


@dataclass(frozen=True, eq=False)
class Draws:
    """One estimator's results. A refusal is NaN, and counts as an interval that missed."""

    tau: Floats
    se: Floats
    model_pvalue: Floats
    warned: Floats

    @property
    def squares(self) -> Floats:
        """The terms whose mean is the variance."""
        return np.asarray((self.tau - np.nanmean(self.tau)) ** 2 / (1 - 1 / self.tau.size))

    def sd(self) -> Figure:
        return root_of(mean_of(self.squares))

    def bias(self, truth: float = 0.0) -> Figure:
        return mean_of(self.tau - truth)

    def rmse(self, truth: float = 0.0) -> Figure:
        return root_of(mean_of((self.tau - truth) ** 2))

    def mad(self, truth: float = 0.0) -> Figure:
        return median_of(np.abs(self.tau - truth))

    def coverage(self, truth: float = 0.0) -> Figure:
        return share_of(np.abs(self.tau - truth) <= _Z * self.se)

    def length(self) -> Figure:
        return median_of(2 * _Z * self.se)

    def se_over_sd(self) -> Figure:
        se, sd = float(np.nanmean(self.se)), self.sd().value
        if sd == 0:
            return Figure(np.inf)
        return Figure(se / sd, se / sd * mean_of(self.se / se - self.squares / (2 * sd**2)).error)

    def variance_over(self, other: Draws) -> Figure:
        return ratio_of(self.squares, other.squares)
