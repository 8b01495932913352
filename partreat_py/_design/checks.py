"""What a design must satisfy: no gaps, whole clusters, and both arms in each stratum."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from partreat_py._base.arrays import renumbered
from partreat_py._base.diagnostic import Diagnostic
from partreat_py._base.errors import PartreatError
from partreat_py._base.types import Indices, Mask
from partreat_py._design.covariates import gap_filler, require_few_categories
from partreat_py._design.rows import ENOUGH_ROWS, Covariate, Rows
from partreat_py._samples.outcomes import Outcomes, SortedOutcomes
from partreat_py._samples.sample import Sample


def require_one_stratum_each(spanning: int) -> None:
    """Refuse clusters that lie in several strata."""
    if spanning:
        raise PartreatError(
            f"{spanning:,} clusters lie in more than one stratum. Give each the stratum in which "
            "it was randomized, such as the day on which it entered."
        )


def lone_strata(strata: int, rows: int, total: int) -> Diagnostic:
    """Count the strata that lack an arm, whose rows are left out."""
    if rows == total and strata > 0.9 * total:
        raise PartreatError(
            "No stratum has both arms, as nearly every row has a stratum of its own. If these are "
            "times, round them to the day; if they are ids, they are no strata."
        )
    if rows == total:
        raise PartreatError(
            "No stratum has both arms. If the groups were assigned whole, they are clusters: "
            "pass them as such."
        )
    return Diagnostic(
        "skipped_rows",
        f"This comparison leaves out {rows:,} of {total:,} rows, in {strata:,} "
        f"{'stratum that lacks' if strata == 1 else 'strata that lack'} one of the two arms. The "
        "effect is that in the other strata.",
        severe=rows > total / 5,
    )


def checked_rows(rows: Rows) -> Rows:
    """Keep the rows with an outcome, and fill the gaps in their covariates. A missing id is -1."""
    absent = np.isnan(rows.outcome)
    if absent.any():
        rows = rows.where(~absent)
    for name, ids in (("cluster", rows.clusters), ("stratum", rows.strata)):
        if ids is not None and (count := np.count_nonzero(ids < 0)):
            raise PartreatError(f"{count:,} rows have no {name}. Fill it in, or drop them first.")
    clusters = None if rows.clusters is None else renumbered(rows.clusters)
    if clusters is not None and (shared := _count_split(clusters, rows.treated)):
        raise PartreatError(
            f"{shared:,} clusters have rows in both arms, so they were not assigned whole. If "
            "each arm numbers its own, make the ids differ; if units were randomized within "
            "these groups, pass them as strata."
        )
    if clusters is not None and rows.strata is not None:
        require_one_stratum_each(_count_split(clusters, rows.strata))
    covariates = tuple(column for covariate in rows.covariates for column in filled(covariate))
    return replace(rows, covariates=covariates, clusters=clusters, source_rows=None, total=0)


def in_whole_strata(
    arms: tuple[Outcomes, Outcomes], rows: Rows
) -> tuple[tuple[Outcomes, Outcomes], Rows, tuple[Diagnostic, ...]]:
    """Leave out the rows of each stratum that lacks an arm, and say so."""
    if rows.strata is None:
        return arms, rows, ()
    kept = rows.balanced()
    lost = rows.outcome.size - kept.outcome.size
    if not lost:
        return arms, kept, ()
    strata = np.unique(rows.strata).size - np.unique(np.asarray(kept.strata)).size
    note = lone_strata(strata, lost, rows.outcome.size)
    control, treated = (SortedOutcomes(kept.outcome[arm], "An arm") for arm in kept.arms)
    return (control, treated), kept, (note,)


def _count_split(clusters: Indices, groups: Indices | Mask) -> int:
    """Count the clusters whose rows lie in several groups."""
    one_group = np.empty(clusters.max(initial=-1) + 1, groups.dtype)
    one_group[clusters] = groups
    return int(np.unique(clusters[one_group[clusters] != groups]).size)


def filled(covariate: Covariate) -> Iterator[Covariate]:
    """Yield the categories that occur, or the numbers with an indicator of the missing ones."""
    name, values = covariate.name, covariate.values
    if covariate.levels:
        codes = renumbered(np.asarray(values, np.intp))
        levels = int(codes.max()) + 1
        require_few_categories(name, codes.size, levels)
        yield Covariate(name, codes, levels)
    elif np.isfinite(values).all():
        yield covariate
    else:
        missing = np.isnan(values)
        present = np.asarray(values[np.isfinite(values)], np.float64)
        enough = present[:: present.size // ENOUGH_ROWS + 1]
        parts = [Sample.from_values(enough)] if enough.size else []
        filler = gap_filler(name, parts, values.size, int(np.isinf(values).sum()))
        yield Covariate(name, np.where(missing, filler, values))
        yield Covariate(name, missing.astype(np.float64))
