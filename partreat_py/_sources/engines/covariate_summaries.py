"""Summarise covariates in an engine, so that the rules of `_design.covariates` can choose terms."""

from __future__ import annotations

from collections.abc import Sequence
from functools import reduce
from typing import NamedTuple

import narwhals as nw
import numpy as np

from partreat_py._design.covariates import (
    Categories,
    Numbers,
    chosen_terms,
    gap_filler,
    has_many,
    require_few_categories,
)
from partreat_py._design.terms import Term
from partreat_py._samples.sample import Sample
from partreat_py._sources.backend import CovariateColumn, Roles
from partreat_py._sources.engines import queries
from partreat_py._sources.engines.histograms import Histogram, histograms_of
from partreat_py._sources.engines.queries import Query, flag
from partreat_py._sources.engines.stacking import Subset, stacked

# The level of a term that marks the gaps among numbers, and the code of a missing category.
MISSING = -1


class Adjustment(NamedTuple):
    """What an experiment's covariates come to.

    `terms` and `absorbed` go with the covariates' names. `fillers` has what stands in for the
    missing numbers of a working column.
    """

    terms: tuple[tuple[str, Term], ...]
    fillers: tuple[tuple[str, float], ...]
    absorbed: tuple[tuple[str, str], ...]
    absorbed_df: float


class CovariateSummaries:
    """The values of covariates in the rows of some subsets, from a few scans for all of them."""

    def __init__(
        self, query: Query, roles: Roles, numbers: Sequence[Subset], categories: Sequence[Subset]
    ) -> None:
        self.query, self.roles = query, roles
        numbers, categories = _with_lone_strata(numbers), _with_lone_strata(categories)
        arms = histograms_of(query, numbers, refine=False) if numbers else []
        self._numbers = dict(zip(numbers, arms, strict=True))
        self._categories = self._count_categories(categories) if categories else {}
        counted = self._categories
        many = [own for own in counted if has_many(counted[own._replace(strata=())].values.size)]
        self._absorbed_df = self._count_absorbed(self._varying_within_strata(many))

    def adjustment(self, covariates: Sequence[CovariateColumn], rows: Subset) -> Adjustment:
        """Apply the rules to some covariates, in the rows of a subset."""
        summaries, fillers = list[Numbers | Categories](), {}
        for name, column, is_category in covariates:
            subset = rows._replace(column=column)
            if is_category:
                summaries.append(self._as_categories(name, subset))
                continue
            in_all_strata = self._numbers[subset._replace(strata=())]
            if subset.segment is not None and all(arm.missing == arm.rows for arm in in_all_strata):
                continue  # A segment such as new users has no past, and goes unadjusted.
            if any(arm.missing or arm.infinite for arm in in_all_strata):
                size = sum(arm.rows for arm in in_all_strata)
                infinite = sum(arm.infinite for arm in in_all_strata)
                fillers[column] = gap_filler(name, _samples(in_all_strata), size, infinite)
                summaries += self._with_gaps_filled(name, subset, fillers[column])
            else:
                summaries.append(_as_numbers(name, column, _samples(self._numbers[subset])))
        terms, absorbed = chosen_terms(summaries)
        used = sum(self._absorbed_df[rows._replace(column=column)] for _, column in absorbed)
        return Adjustment(tuple(terms), tuple(fillers.items()), tuple(absorbed), used)

    def _with_gaps_filled(
        self, name: str, subset: Subset, filler: float
    ) -> tuple[Numbers, Categories]:
        """Return the numbers, and as a covariate of two categories whether they were missing."""
        arms = self._numbers[subset]
        rows, gaps = sum(arm.rows for arm in arms), sum(arm.missing for arm in arms)
        filled = [Sample(np.array([filler]), np.array([float(gaps)]))] if gaps else []
        # Only the gaps get an indicator: the first code has none, so any lower one will do.
        codes = Sample(np.array([MISSING - 1.0, MISSING]), np.array([rows - gaps, gaps], float))
        numbers = _as_numbers(name, subset.column, _samples(arms) + filled)
        return numbers, Categories(name, subset.column, codes)

    def _as_categories(self, name: str, subset: Subset) -> Categories:
        levels = self._categories[subset._replace(strata=())]
        require_few_categories(name, levels.n, levels.values.size)
        codes = self._categories[subset].pooled_with(Sample(levels.values, 0 * levels.counts))
        return Categories(name, subset.column, codes, lambda: subset in self._absorbed_df)

    def _codes(self, subsets: Sequence[Subset], keep: Sequence[str] = ()) -> Query:
        return stacked(self.query, subsets, keep).with_columns(nw.col("y").fill_null(MISSING))

    def _count_categories(self, subsets: Sequence[Subset]) -> dict[Subset, Sample]:
        counts = queries.fetch_numbers(self._codes(subsets).group_by("subset", "y").agg(n=nw.len()))
        return {
            subsets[int(k)]: Sample.from_points(own["y"].to_numpy(), own["n"].to_numpy())  # type: ignore[arg-type]
            for k, own in counts.groupby("subset")
        }

    def _varying_within_strata(self, subsets: list[Subset]) -> list[Subset]:
        """Keep the covariates that can add anything to the strata."""
        strata, y = self.roles.strata, nw.col("y")
        if not (subsets and strata):
            return subsets
        cells = self._codes(subsets, strata).group_by("subset", *strata)
        ranges = cells.agg(low=y.min(), high=y.max())
        ranges = ranges.with_columns(varies=flag(nw.col("low") < nw.col("high")))
        varying = queries.fetch_numbers(ranges.group_by("subset").agg(nw.col("varies").max()))
        return [subsets[int(k)] for k in varying["subset"][varying["varies"] > 0]]

    def _count_absorbed(self, subsets: list[Subset]) -> dict[Subset, float]:
        """Add up the formula of `Rows.absorbed_df`."""
        cluster, n = self.roles.cluster, nw.col("n")
        if not (subsets and cluster):
            return {subset: self._categories[subset].values.size - 1.0 for subset in subsets}
        both = self._codes(subsets, cluster).group_by("subset", "y", *cluster).agg(n=nw.len())
        both = both.with_columns(n.cast(nw.Float64)).with_columns(
            in_category=n.sum().over("subset", "y"), in_cluster=n.sum().over("subset", *cluster)
        )
        both = both.with_columns(df=n * n / (nw.col("in_category") * nw.col("in_cluster")))
        sums = queries.fetch_numbers(both.group_by("subset").agg(nw.col("df").sum()))
        return {subsets[int(k)]: df - 1 for k, df in zip(sums["subset"], sums["df"], strict=True)}


def _with_lone_strata(subsets: Sequence[Subset]) -> list[Subset]:
    """Add each subset with all its strata, on which its filler and its levels are settled."""
    return list(dict.fromkeys((*subsets, *(subset._replace(strata=()) for subset in subsets))))


def _samples(arms: Sequence[Histogram]) -> list[Sample]:
    return [arm.sample for arm in arms if arm.sample is not None]


def _as_numbers(name: str, column: str, parts: Sequence[Sample]) -> Numbers:
    values = reduce(Sample.pooled_with, parts)
    return Numbers(name, column, values, values.values[0])
