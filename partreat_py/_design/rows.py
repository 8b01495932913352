"""The rows of two arms in memory, with their covariates, clusters and strata."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from partreat_py._base.arrays import blocks, category_means, renumbered
from partreat_py._base.memo import Memo
from partreat_py._base.threads import Result, each
from partreat_py._base.types import Floats, Indices, Mask
from partreat_py._design.covariates import Categories, Numbers, chosen_terms
from partreat_py._design.moments import At, Cells, Features, Moments
from partreat_py._design.row_sums import (
    CellLayout,
    Columns,
    category_effects,
    means_and_squares,
    term_products,
    term_values,
)
from partreat_py._design.terms import DENOMINATOR, OUTCOME, RatioColumn, SufficientStatistics, Term
from partreat_py._samples.compress import compress
from partreat_py._samples.outcomes import outcomes_of
from partreat_py._samples.sample import Sample

# Slopes and correlations are learnt on this many rows. More would gain under 0.1% of variance.
ENOUGH_ROWS = 50_000


class Covariate(NamedTuple):
    """A column of numbers, or of the codes of `levels` categories."""

    name: str
    values: Floats | Indices
    levels: int = 0

    def indicators(self) -> list[Floats]:
        """Return the numbers, or a column for each category but the first."""
        if not self.levels:
            return [np.asarray(self.values, np.float64)]
        return [(self.values == code).astype(np.float64) for code in range(1, self.levels)]


@dataclass(frozen=True, eq=False)
class Rows:
    """The control rows, then the treated ones. A cluster lies in one arm and one stratum.

    Attributes
    ----------
    denominator
        Makes the metric the ratio of two sums.
    compressed
        Whether the samples of large arms are binned.
    part
        What a model has done to the outcome, such as ("positive", "logs").
    source_rows, total
        Each row's place among the `total` rows that these were taken from.
    predictions, reuses_predictions
        What the covariates predicted for each part of those original rows, with the factor on its
        error, and whether that serves here too. It spares a bootstrap most of its time.
    """

    outcome: Floats
    n_control: int
    covariates: tuple[Covariate, ...] = ()
    clusters: Indices | None = None
    strata: Indices | None = None
    denominator: Floats | None = None
    compressed: bool = False
    part: tuple[str, ...] = ()
    source_rows: Indices | None = None
    total: int = 0
    predictions: dict[tuple[str, ...], tuple[Floats, float]] = field(default_factory=dict)
    reuses_predictions: bool = False
    # These give each arm the same mix of strata.
    weights: Floats | None = None
    # What follows from all but the outcome, which the metrics of one table share.
    memo: Memo = field(default_factory=Memo)

    @property
    def arms(self) -> tuple[slice, slice]:
        return slice(0, self.n_control), slice(self.n_control, self.outcome.size)

    @property
    def sizes(self) -> tuple[int, int]:
        return self.n_control, self.outcome.size - self.n_control

    @property
    def treated(self) -> Mask:
        return self.memo.get("treated", self.sizes, lambda: np.repeat([False, True], self.sizes))

    @property
    def is_clustered(self) -> bool:
        return self.clusters is not None

    @property
    def has_design(self) -> bool:
        return self.clusters is not None or self.strata is not None

    @property
    def is_ratio(self) -> bool:
        return self.denominator is not None

    @property
    def in_logs(self) -> bool:
        return "logs" in self.part

    @cached_property
    def n_randomized(self) -> int:
        """The number of clusters, or of rows if there are none."""
        if self.clusters is None:
            return self.outcome.size
        return int(np.count_nonzero(np.bincount(self.clusters)))

    def take(self, at: Indices, n_control: int) -> Rows:
        """Return some rows, of which the first are to be the control arm."""
        return replace(
            self,
            outcome=self.outcome[at],
            n_control=n_control,
            covariates=tuple(c._replace(values=c.values[at]) for c in self.covariates),
            clusters=None if self.clusters is None else self.clusters[at],
            strata=None if self.strata is None else self.strata[at],
            denominator=None if self.denominator is None else self.denominator[at],
            weights=None if self.weights is None else self.weights[at],
            source_rows=at if self.source_rows is None else self.source_rows[at],
            total=self.total or self.outcome.size,
            memo=Memo(),
        )

    def at_source(self, values: Floats) -> Floats:
        """Put a value per row in the places of the original rows."""
        if self.source_rows is None:
            return values
        placed = np.zeros(self.total)
        placed[self.source_rows] = values
        return placed

    def where(self, keep: Mask, *part: str) -> Rows:
        """Keep some rows, which may make up a named part of a model."""
        kept = self.take(np.flatnonzero(keep), int(np.count_nonzero(keep[: self.n_control])))
        return replace(kept, part=(*self.part, *part))

    def without(self, outcome: float) -> Rows:
        return self.where(self.outcome != outcome).balanced()

    def logged(self) -> Rows:
        """Take the logs of the outcomes' sizes."""
        return replace(self, outcome=np.log(np.abs(self.outcome)), part=(*self.part, "logs"))

    def balanced(self) -> Rows:
        """Start afresh from the strata that have both arms, with the weights that balance them."""
        fresh = replace(self, source_rows=None, total=0, predictions={}, reuses_predictions=False)
        if self.strata is None or not self.outcome.size:
            return fresh
        strata = renumbered(self.strata)
        cell = 2 * strata + self.treated
        sizes = np.bincount(cell, minlength=2 * strata.max() + 2).reshape(-1, 2)
        has_both = np.asarray(sizes.all(axis=1))
        if not has_both.all():
            return self.where(has_both[strata]).balanced()
        due = np.outer(sizes.sum(axis=1), self.sizes) / strata.size
        return replace(fresh, strata=strata, weights=(due / sizes).ravel()[cell])

    def each_arm(self, task: Callable[[slice], Result]) -> list[Result]:
        """Do a task for the rows of either arm, side by side if they are many."""
        return each(task, self.arms, self.outcome.size)

    def each_block(self, task: Callable[[slice], Result]) -> list[Result]:
        """Do a task for each short piece of either arm."""
        control, treated = self.each_arm(lambda arm: list(map(task, blocks(arm.start, arm.stop))))
        return control + treated

    def samples(self, less: Floats | None = None) -> tuple[Sample, Sample]:
        """Return the control and the treated sample of the outcome, less a value per row."""

        def sample(arm: slice) -> Sample:
            # A copy, as it is sorted in place.
            values = self.outcome[arm].copy() if less is None else self.outcome[arm] - less[arm]
            if self.weights is None:
                values.sort()
            else:
                values = _sorted_with_weights(values, self.weights[arm])
            return compress(values) if self.compressed else Sample.from_sorted(values)

        control, treated = self.each_arm(sample)
        return control, treated

    def samples_of(self, column: RatioColumn) -> tuple[Sample, Sample]:
        """Return each arm's values of one of a ratio's columns, binned."""

        def sample(z: int) -> Sample:
            return outcomes_of(self._values_of(column, z)).sample(compressed=True, by_sign=False)

        control, treated = each(sample, (0, 1), self.outcome.size)
        return control, treated

    def with_outcome(self, column: RatioColumn) -> Rows:
        outcome = np.concatenate([self._values_of(column, z) for z in (0, 1)])
        denominator = None if column.kind == "quotient" else self.denominator
        return replace(self, outcome=outcome, denominator=denominator)

    def _values_of(self, column: RatioColumn, z: int) -> Floats:
        assert self.denominator is not None
        return column.of(z, self.outcome[self.arms[z]], self.denominator[self.arms[z]])

    @property
    def subsample(self) -> Indices:
        """Every row, or enough of each arm, in order."""
        return self.memo.get("subsample", self.sizes, self._draw_subsample)

    def _draw_subsample(self) -> Indices:
        if self.outcome.size <= ENOUGH_ROWS:
            return np.arange(self.outcome.size)
        # A fixed stream: the same data must get the same answer.
        rng, half = np.random.default_rng(0), ENOUGH_ROWS // 2
        drawn = [np.sort(rng.choice(n, min(n, half), replace=False)) for n in self.sizes]
        return np.concatenate((drawn[0], drawn[1] + self.n_control))

    def subsample_by_arm(self) -> list[Indices]:
        return np.split(self.subsample, [self.subsample.searchsorted(self.n_control)])

    @property
    def layout(self) -> CellLayout:
        design = self.n_control, self.clusters, self.strata
        return self.memo.get("layout", design, self._lay_out)

    def _lay_out(self) -> CellLayout:
        cell = self.treated + (0 if self.strata is None else 2 * self.strata)
        clusters = None if self.clusters is None else renumbered(self.clusters)
        return CellLayout(cell, clusters)

    def moments(self, features: Features, *, on_subsample: bool = False) -> Moments:
        """Take features' moments under the design; `on_subsample` if correlations are enough."""
        if self.has_design:
            return self._cells(features).moments()
        means, squares = [], []
        for z, (arm, some) in enumerate(zip(self.arms, self.subsample_by_arm(), strict=True)):
            places = [some] if on_subsample else list(blocks(arm.start, arm.stop))
            own = means_and_squares(features(z, self.outcome[at], at) for at in places)
            means.append(own.means)
            squares.append(own.squares * (self.sizes[z] / some.size if on_subsample else 1.0))
        return Moments.independent(np.array(means), np.array(squares), self.sizes)

    def _cells(self, features: Features) -> Cells:
        """Add up features by cell. Those of the outcome alone are the same for all zeros."""
        if self.covariates or self.is_ratio or self._amounts is None:
            values = [features(z, self.outcome[arm], arm) for z, arm in enumerate(self.arms)]
            return self.layout.cells(np.hstack(values))
        excesses, at_zero = [], []
        for z, (at, zero) in enumerate(self._amounts):
            at_zero.append(features(z, self.outcome[zero], zero))
            excesses.append(features(z, self.outcome[at], at) - at_zero[z])
        places = np.concatenate([at for at, _ in self._amounts])
        return self.layout.sparse_cells(np.hstack(excesses), places, np.hstack(at_zero).T)

    @cached_property
    def _amounts(self) -> list[tuple[Indices, Indices]] | None:
        """If most outcomes are zero: the places of each arm's others, and of one zero."""
        places = []
        for arm in self.arms:
            is_amount = self.outcome[arm] != 0
            if not 0 < np.count_nonzero(is_amount) < is_amount.size / 2:
                return None
            zero = np.array([is_amount.argmin()])
            places.append((arm.start + np.flatnonzero(is_amount), arm.start + zero))
        return places

    def absorbed_df(self, codes: Indices) -> float:
        """Count what a covariate's categories take from the randomized units' degrees of freedom.

        This is the sum of ``n_gc^2 / (n_g n_c)`` over categories g and clusters c, less one.
        """
        in_category = np.bincount(codes)
        if self.clusters is None:
            return float(np.count_nonzero(in_category) - 1)
        both = renumbered(self.clusters * in_category.size + codes)
        terms = np.bincount(both)[both] / in_category[codes]
        return float((terms / np.bincount(self.clusters)[self.clusters]).sum() - 1)

    def measure(self, terms: Sequence[Term]) -> SufficientStatistics:
        """Take the moments of some terms of the metric, and of the covariates."""
        inputs = self.n_control, self.covariates, self.strata
        named, absorbed = self.memo.get("covariates", inputs, lambda: _covariate_terms(self))
        offered, categories = [term for _, term in named], list(absorbed.values())

        def features(z: int, y: Floats, at: At) -> Floats:
            return term_values([*terms, *offered], _columns(self, y, at))

        if absorbed:
            moments = self.moments(_with_effects(self, features, categories))
        elif self.has_design:
            moments = self.moments(features)
        else:
            arms = self.each_arm(
                lambda arm: term_products(
                    [*terms, *offered], _columns(self, self.outcome[arm], arm)
                )
            )
            means, squares = map(np.array, zip(*arms, strict=True))
            moments = Moments.independent(means, squares, self.sizes)
        used = sum(map(self.absorbed_df, categories))
        return SufficientStatistics(
            moments, len(terms), tuple(named), tuple(absorbed), used, features
        )


def _sorted_with_weights(values: Floats, weights: Floats) -> Floats:
    """Repeat values by their weights, rounded so that no quantile is off by over half a row."""
    # The zeros are sorted as one value, which saves a third of an analysis of sparse amounts.
    size, is_zero = values.size, values == 0
    values = np.append(values[~is_zero], 0.0)
    weights = np.append(weights[~is_zero], weights.sum(where=is_zero))
    order = np.argsort(values)
    reached = np.cumsum(weights[order])
    reached = np.floor(reached * (size / reached[-1]) + 0.5).astype(np.intp)
    return values[order].repeat(np.diff(reached, prepend=0))


def _covariate_terms(rows: Rows) -> tuple[list[tuple[str, Term]], dict[str, Indices]]:
    """Return the covariates' terms, and the codes of those to absorb, with their names."""
    columns = {f"x{k}": covariate for k, covariate in enumerate(rows.covariates)}
    offered, absorbed = chosen_terms(_summary(rows, *own) for own in columns.items())
    return offered, {name: np.asarray(columns[column].values, np.intp) for name, column in absorbed}


def _summary(rows: Rows, column: str, covariate: Covariate) -> Numbers | Categories:
    if covariate.levels:
        counts = np.bincount(np.asarray(covariate.values, np.intp), minlength=covariate.levels)
        codes = Sample(np.arange(covariate.levels, dtype=np.float64), counts.astype(np.float64))
        varies = partial(_varies_within_strata, covariate, rows.strata)
        return Categories(covariate.name, column, codes, varies)
    values = np.asarray(covariate.values, np.float64)
    seen = values[rows.subsample]
    if not np.ptp(seen):
        seen = values  # A rare value may not show among some of the rows.
    return Numbers(covariate.name, column, Sample.from_values(seen), values.min())


def _varies_within_strata(covariate: Covariate, strata: Indices | None) -> bool:
    """Tell whether a covariate can add anything to the strata."""
    if strata is None:
        return True
    codes = covariate.values.astype(np.float64)
    return bool((category_means(codes, strata) != codes).any())


def _with_effects(rows: Rows, features: Features, categories: list[Indices]) -> Features:
    """Follow the features with their category means, and those of the arm."""
    own = features(0, rows.outcome, slice(None))
    effects = [category_effects(row, categories) for row in (*own, rows.treated.astype(float))]
    stacked = np.vstack((own, *effects))
    return lambda z, y, at: stacked[:, at]


def _columns(rows: Rows, outcome: Floats, at: At) -> Columns:
    columns = {f"x{k}": covariate.values[at] for k, covariate in enumerate(rows.covariates)}
    if rows.denominator is not None:
        columns[DENOMINATOR] = rows.denominator[at]
    return columns | {OUTCOME: outcome}
