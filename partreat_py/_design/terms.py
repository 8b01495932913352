"""The features whose means a linear estimate needs, in a form that any back end can compute."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple, Protocol

import numpy as np

from partreat_py._base.types import Floats
from partreat_py._design.moments import NO_VARIANCE, Features, Moments
from partreat_py._samples.sample import Sample

# The columns of a metric. Every other column that a term names is a covariate.
OUTCOME, DENOMINATOR = "outcome", "denominator"
# Sums of prices that agree to this share of their size differ by rounding alone.
ROUNDING = 1e-10


class Term(NamedTuple):
    """A function of one named column, x.

    It is ``(x - cut) / scale``, held at 0 from below if `beyond`; or ``log max(x / cut, 1)`` if
    `in_logs`. With a `level`, x stands for 1 where the column holds that category and 0 elsewhere.
    """

    column: str
    cut: float = 0.0
    scale: float = 1.0
    beyond: bool = False
    in_logs: bool = False
    level: int | None = None

    @property
    def start(self) -> float:
        """The a of the line ``(x - a) b``, which the term holds from below, or takes the log of."""
        return 0.0 if self.in_logs else self.cut

    @property
    def slope(self) -> float:
        """The b of that line."""
        return 1 / (self.cut if self.in_logs else self.scale)

    def is_beyond(self, x: Any) -> Any:
        """Tell which values lie further from zero than the cut, where a tail's term is not zero."""
        return x > self.cut if self.cut > 0 else x < self.cut

    def of(self, x: Any) -> Any:
        """Apply the term to an array. `engines/design_matrix.py` writes the same as a query."""
        if self.in_logs:
            return np.log(np.maximum(x * self.slope, 1.0))
        linear = (x - self.start) * self.slope
        return np.maximum(linear, 0.0) if self.beyond else linear


class RatioColumn(NamedTuple):
    """A value per unit, made from a ratio's numerator Y and denominator D.

    It is D, the quotient ``Y / D`` of the units whose D is not zero, or the difference ``Y - m D``
    with each arm's multiple m. A difference within ``ROUNDING |Y|`` of zero is zero.
    """

    kind: Literal["denominator", "quotient", "difference"]
    multiples: tuple[float, float] = (0.0, 0.0)

    def of(self, z: int, y: Floats, d: Floats) -> Floats:
        """Return the values of arm z as a new array. An engine writes the same as a query."""
        if self.kind == "denominator":
            return d.copy()
        if self.kind == "quotient":
            return np.asarray(y[d != 0] / d[d != 0], np.float64)
        difference = y - self.multiples[z] * d
        difference[np.abs(difference) <= ROUNDING * np.abs(y)] = 0.0
        return difference


@dataclass(frozen=True, eq=False)
class SufficientStatistics:
    """The moments of the outcome's terms, followed by those of the named `covariates`.

    Attributes
    ----------
    centre
        The first term is the outcome less this.
    absorbed, absorbed_df
        The covariates of many categories, and the degrees of freedom that they use. With any, the
        category means of all terms follow in `moments`, and last those of the arm.
    features
        Gives the terms of rows in memory, without the category means.
    denominator_events
        Each arm's denominator, if any, is at least as sure as a count of so many events.
    jointly
        In an engine, gives the same with the absorbed covariates fitted together and not in turn,
        or None if their cross tables are too large.
    """

    moments: Moments
    outcome_terms: int
    covariates: tuple[tuple[str, Term], ...] = ()
    absorbed: tuple[str, ...] = ()
    absorbed_df: float = 0.0
    features: Features | None = None
    centre: float = 0.0
    denominator_events: float = np.inf
    jointly: Callable[[], SufficientStatistics | None] | None = None

    @property
    def has_covariates(self) -> bool:
        """Whether any covariate varies."""
        variances = np.diag(self.moments.difference_covariance)[self.outcome_terms :]
        return bool(self.absorbed or (variances > NO_VARIANCE / sum(self.moments.units)).any())


class Units(Protocol):
    """The units of two arms with their covariates and design, in memory or in an engine."""

    @property
    def has_design(self) -> bool:
        """Whether there are clusters or strata."""

    @property
    def is_ratio(self) -> bool:
        """Whether the metric is the outcome's sum over that of a denominator."""

    def measure(self, terms: Sequence[Term]) -> SufficientStatistics:
        """Take the moments of some terms of the metric, and of the covariates."""

    def without(self, outcome: float) -> Units:
        """Leave out the rows with this outcome."""

    def samples_of(self, column: RatioColumn) -> tuple[Sample, Sample]:
        """Return each arm's values of one of a ratio's columns, binned."""

    def with_outcome(self, column: RatioColumn) -> Units:
        """Take a column for the outcome. With the quotients, the metric is no longer a ratio."""
