"""Past units as rows, and how a mock experiment draws and assigns them under their design."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from partreat_py._base.arrays import renumbered
from partreat_py._base.errors import PartreatError
from partreat_py._base.remedy import Message, Option
from partreat_py._base.types import Floats, Indices, Mask
from partreat_py._design.checks import checked_rows, in_whole_strata
from partreat_py._design.ratio_form import to_twelve_digits
from partreat_py._design.redraw import Groups
from partreat_py._design.rows import Rows
from partreat_py._models.experiment import Experiment
from partreat_py._samples.outcomes import SortedOutcomes

# A design is refused if it would leave more than this share of the units in strata of one arm.
_MOST_IN_ONE_ARM = 0.2
_FEWEST_UNITS = 10
# Refunds over revenue, in cents, also look like successes over trials. A ratio below a half with
# over this many times the binomial variance is taken for amounts, and multiplied.
_MOST_DISPERSION = 5

Sizes = tuple[int, int]


class Mock(NamedTuple):
    """An experiment as yet without an effect, and the past row that each treated row copies."""

    rows: Rows
    treated_from: Indices


class Bounds(NamedTuple):
    """A rate or a share if every trial failed, and if every one succeeded: mostly 0 and 1."""

    low: float
    high: float

    @classmethod
    def of_values(cls, distinct: Floats) -> Bounds | None:
        return cls(float(distinct[0]), float(distinct[1])) if distinct.size == 2 else None

    @property
    def span(self) -> float:
        """What one success adds to the outcome."""
        return self.high - self.low

    def rate(self, mean: float) -> float:
        """Return the share of successes that a mean comes to."""
        return (mean - self.low) / self.span

    def allows(self, mean: float) -> bool:
        return self.low <= mean <= self.high

    def require_possible(self, mean: float, effect: float) -> None:
        if not self.allows(mean + effect):
            raise PartreatError(
                f"The baseline rate is {mean:.4g}, so an effect of {effect:g} gives the impossible "
                f"rate {mean + effect:.4g}. Pass its change: {self.span / 100:g} is one point."
            )


def sizes_of(n: int, ratio: float) -> Sizes:
    """Return the units of both arms, given those of the control arm."""
    return n, max(round(n * ratio), 2)


def has_more_than_outcomes(rows: Rows) -> bool:
    """Tell whether there are covariates, clusters, strata or a denominator."""
    return bool(rows.covariates) or rows.has_design or rows.is_ratio


def as_experiment(rows: Rows) -> Experiment:
    """Check a mock's rows and make them an experiment, as an analysis does with a user's."""
    control, treated = (SortedOutcomes(rows.outcome[arm], "An arm") for arm in rows.arms)
    if not has_more_than_outcomes(rows):
        return Experiment.of(control, treated)
    arms, rows, notes = in_whole_strata((control, treated), checked_rows(rows))
    return Experiment.of(*arms, rows, notes)


class Population:
    """Untreated rows that stand for all units. A unit is a cluster, or a row if there are none.

    Units are drawn with replacement, so that the true effect of a mock is known exactly. Few large
    strata are the same in every mock. Many small ones, such as pairs, are themselves drawn whole.
    """

    def __init__(self, rows: Rows) -> None:
        size = rows.outcome.size
        self.noun = "clusters" if rows.is_clustered else "units"
        self._unit_of_row = np.arange(size) if rows.clusters is None else renumbered(rows.clusters)
        self.n_units = int(self._unit_of_row.max()) + 1
        if self.n_units < _FEWEST_UNITS:
            raise PartreatError(
                f"The past data have only {self.n_units} {self.noun}, too few to show how they "
                f"vary. Pass at least {_FEWEST_UNITS}."
            )
        self._stratum_of_unit = np.zeros(self.n_units, np.intp)
        if rows.strata is not None:
            self._stratum_of_unit[self._unit_of_row] = renumbered(rows.strata)
            self._stratum_of_unit = _without_lone_units(self._stratum_of_unit)
            rows = replace(rows, strata=self._stratum_of_unit[self._unit_of_row])
        self._stratum_sizes = np.bincount(self._stratum_of_unit)
        self.has_small_strata = self._stratum_sizes.size**2 > self.n_units
        self.rows = replace(rows, n_control=size)

    @property
    def outcome(self) -> Floats:
        return self.rows.outcome

    @property
    def rows_per_unit(self) -> float:
        return self.outcome.size / self.n_units

    @cached_property
    def denominator(self) -> Floats:
        """What the outcome's sum is divided by: for a mean, one per row."""
        given = self.rows.denominator
        return np.ones(self.outcome.size) if given is None else given

    @cached_property
    def mean(self) -> float:
        """The metric: the outcome's mean, or the ratio of two sums."""
        if not self.denominator.sum() > 0:
            raise PartreatError(
                "The denominator does not add up to more than zero, so there is no ratio. Check it."
            )
        return float(self.outcome.sum() / self.denominator.sum())

    @cached_property
    def bounds(self) -> Bounds | None:
        """Those of a rate, in any coding, or of a share such as good sessions per session."""
        if not self.rows.is_ratio:
            return Bounds.of_values(np.unique(self.outcome))
        has_trials = self.denominator > 0
        largest = (self.outcome[has_trials] / self.denominator[has_trials]).max(initial=0.0)
        tops = 1, 100, to_twelve_digits(largest)
        return next((Bounds(0, top) for top in tops if top > 0 and self._is_share(top)), None)

    @property
    def is_rate(self) -> bool:
        return self.bounds is not None and not self.rows.is_ratio

    def _is_share(self, span: float) -> bool:
        """Tell whether the numerator counts successes, each worth `span`: 1, or 100 in percent."""
        successes, trials = (self.outcome / span).round(9), self.denominator
        share = self.mean / span
        if (successes % 1).any() or (trials % 1).any():
            return False
        squares, binomial = (successes - share * trials) ** 2, trials * share * (1 - share)
        is_like_amounts = share < 0.5 and squares.sum() > _MOST_DISPERSION * binomial.sum()
        return bool(((successes >= 0) & (successes <= trials)).all() and not is_like_amounts)

    @cached_property
    def _rows_of_units(self) -> Groups:
        return Groups(self._unit_of_row)

    @cached_property
    def _units_of_strata(self) -> Groups:
        return Groups(self._stratum_of_unit)

    def residuals_by_unit(self) -> Floats:
        """Return what each unit adds to the metric: its outcomes less the mean's share of them."""
        residuals = self.outcome - self.mean * self.denominator
        return np.bincount(self._unit_of_row, residuals).astype(np.float64)

    def require_both_arms(self, ratio: float) -> None:
        """Refuse a split that strata as small as these cannot have."""
        sizes = self._stratum_sizes
        in_both = np.minimum(sizes * min(ratio, 1) / (1 + ratio), 1)
        if self.has_small_strata and np.average(1 - in_both, weights=sizes) > _MOST_IN_ONE_ARM:
            raise PartreatError(
                f"The strata have {sizes.mean():.3g} {self.noun} on average, so with "
                + Message(Option("ratio", ratio), " many would lack an arm. ")
                + "Make the arms more even, or the strata larger."
            )

    def draw(self, sizes: Sizes, rng: np.random.Generator) -> Mock:
        """Draw so many control and treated units; in whole strata, about so many."""
        if self.rows.strata is None:
            units = rng.integers(self.n_units, size=sum(sizes))
            return self._mock(units, None, sizes[0])
        units, strata = self._draw_by_stratum(sum(sizes), rng)
        treated = _evenly_assigned(units.size, sizes[1] / sum(sizes), rng)
        order = np.argsort(treated, kind="stable")
        return self._mock(units[order], strata[order], int(np.count_nonzero(~treated)))

    def in_both_arms(self) -> Mock:
        """Put every unit into both arms: the experiment that chance has no part in."""
        units = np.tile(np.arange(self.n_units), 2)
        strata = None if self.rows.strata is None else self._stratum_of_unit[units]
        return self._mock(units, strata, self.n_units)

    def _draw_by_stratum(self, count: int, rng: np.random.Generator) -> tuple[Indices, Indices]:
        """Return units and their strata, stratum by stratum and in random order within each."""
        if self.has_small_strata:
            available = self._stratum_sizes.size
            drawn = rng.integers(available, size=max(round(count * available / self.n_units), 2))
            units, strata = self._units_of_strata.members(drawn)
        else:
            units = rng.integers(self.n_units, size=count)
            strata = self._stratum_of_unit[units]
        order = np.argsort(strata + rng.random(units.size))
        return units[order], strata[order]

    def _mock(self, units: Indices, strata: Indices | None, n_control: int) -> Mock:
        """Gather the units' rows. A unit that was drawn twice counts as two."""
        at, clusters = units, None
        if self.rows.is_clustered:
            at, clusters = self._rows_of_units.members(units)
            strata = None if strata is None else strata[clusters]
            n_control = int(clusters.searchsorted(n_control))
        rows = replace(self.rows.take(at, n_control), clusters=clusters, strata=strata)
        return Mock(rows, at[n_control:])


def _evenly_assigned(count: int, share: float, rng: np.random.Generator) -> Mask:
    """Assign by systematic sampling: consecutive units have the treated share, to within one."""
    due = np.floor(rng.random() + share * np.arange(count + 1))
    return np.diff(due) > 0


def _without_lone_units(strata: Indices) -> Indices:
    """Join the units that are alone in their strata, since one unit shows no variance."""
    is_lone = np.bincount(strata)[strata] == 1
    if is_lone.mean() > _MOST_IN_ONE_ARM:
        raise PartreatError(
            f"{is_lone.mean():.0%} of the units are alone in their strata, as in one arm of "
            "matched pairs, so the variance within a stratum is unknown. Pass untreated data of "
            "whole strata, or leave out the strata."
        )
    if not is_lone.any():
        return strata
    joined = strata[is_lone][0] if is_lone.sum() > 1 else strata[~is_lone][0]
    return renumbered(np.where(is_lone, joined, strata))
