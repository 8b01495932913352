"""The rows of two arms in memory, with their covariates, clusters and strata."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from partreat_py._base.types import Floats, Indices, Mask
from partreat_py._design.moments import At, Cells, Features, Moments
from partreat_py._design.terms import MOST_INDICATORS, Measured, Term, covariate_terms
from partreat_py._samples.compress import compress
from partreat_py._samples.sample import Sample

# Rows at a time: few enough to stay in the cache, enough to hide NumPy's overhead.
_BLOCK = 1 << 14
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


def blocks(start: int, stop: int) -> Iterator[slice]:
    """Cut a range of rows into short pieces."""
    return (slice(at, min(at + _BLOCK, stop)) for at in range(start, stop, _BLOCK))


def renumbered(codes: Indices) -> Indices:
    """Number the codes that occur from zero, in order."""
    if codes.max(initial=0) > 4 * codes.size:
        return np.unique(codes, return_inverse=True)[1]
    return np.asarray((np.cumsum(np.bincount(codes) > 0) - 1)[codes], np.intp)


def category_means(values: Floats, codes: Indices) -> Floats:
    """Return the mean of each row's category."""
    return np.asarray((np.bincount(codes, values) / np.bincount(codes).clip(1))[codes], np.float64)


@dataclass(frozen=True, eq=False)
class Rows:
    """The control rows, then the treated ones. A cluster lies in one arm and one stratum.

    `weights` give each arm the same mix of strata. Rows taken from others keep their place there
    as `origin`, out of `total`, and `stage` tells what was done to them. `offsets` holds, under
    each stage, what the covariates predicted for the original rows; it is used again only if the
    rows `holds_offsets`.
    """

    outcome: Floats
    n_control: int
    covariates: tuple[Covariate, ...] = ()
    clusters: Indices | None = None
    strata: Indices | None = None
    weights: Floats | None = None
    compressed: bool = False
    in_logs: bool = False
    origin: Indices | None = None
    total: int = 0
    stage: str = ""
    holds_offsets: bool = False
    offsets: dict[str, tuple[Floats, float]] = field(default_factory=dict)

    @property
    def arms(self) -> tuple[slice, slice]:
        return slice(0, self.n_control), slice(self.n_control, self.outcome.size)

    @property
    def sizes(self) -> tuple[int, int]:
        return self.n_control, self.outcome.size - self.n_control

    @cached_property
    def treated(self) -> Mask:
        return np.repeat([False, True], self.sizes)

    @property
    def is_clustered(self) -> bool:
        return self.clusters is not None

    @property
    def has_design(self) -> bool:
        return self.clusters is not None or self.strata is not None

    @cached_property
    def units(self) -> int:
        """The number of things that were randomized."""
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
            weights=None if self.weights is None else self.weights[at],
            origin=at if self.origin is None else self.origin[at],
            total=self.total or self.outcome.size,
        )

    def at_origin(self, values: Floats) -> Floats:
        """Put a value per row in the places of the original rows."""
        if self.origin is None:
            return values
        placed = np.zeros(self.total)
        placed[self.origin] = values
        return placed

    def where(self, keep: Mask, stage: str = "") -> Rows:
        kept = self.take(np.flatnonzero(keep), int(np.count_nonzero(keep[: self.n_control])))
        return replace(kept, stage=self.stage + stage)

    def without(self, outcome: float) -> Rows:
        return self.where(self.outcome != outcome).balanced()

    def balanced(self) -> Rows:
        """Start afresh from the strata that have both arms, with the weights that balance them."""
        rows = self
        if self.strata is not None:
            strata = renumbered(self.strata)
            sizes = np.bincount(2 * strata + self.treated, minlength=2 * strata.max() + 2)
            whole = np.asarray(sizes.reshape(-1, 2).all(axis=1))
            if not whole.all():
                kept = self.where(whole[strata])
                return kept.balanced() if kept.outcome.size else kept
            due = np.outer(sizes[::2] + sizes[1::2], self.sizes).ravel() / strata.size
            rows = replace(self, strata=strata, weights=(due / sizes)[2 * strata + self.treated])
        return replace(rows, origin=None, total=0, holds_offsets=False, offsets={})

    def logged(self) -> Rows:
        """Take the logs of the outcomes' sizes."""
        logs = np.log(np.abs(self.outcome))
        return replace(self, outcome=logs, in_logs=True, stage=f"{self.stage} logs")

    def by_arm(self, values: Floats) -> tuple[Sample, Sample]:
        """Return the control and the treated sample of a value per row.

        Weights are rounded along the sorted values, so no quantile is off by over half a row.
        """
        samples = []
        for arm in self.arms:
            if self.weights is None:
                ordered = np.sort(values[arm])
            else:
                order = np.argsort(values[arm])
                reached = np.cumsum(self.weights[arm][order])
                reached = np.floor(reached * (order.size / reached[-1]) + 0.5).astype(np.intp)
                ordered = values[arm][order].repeat(np.diff(reached, prepend=0))
            samples.append(compress(ordered) if self.compressed else Sample.from_sorted(ordered))
        return samples[0], samples[1]

    @cached_property
    def some(self) -> Indices:
        """Every row, or enough of each arm, in order."""
        if self.outcome.size <= ENOUGH_ROWS:
            return np.arange(self.outcome.size)
        # A fixed stream: the same data must get the same answer.
        rng, half = np.random.default_rng(0), ENOUGH_ROWS // 2
        drawn = [np.sort(rng.choice(n, min(n, half), replace=False)) for n in self.sizes]
        return np.concatenate((drawn[0], drawn[1] + self.n_control))

    def some_by_arm(self) -> list[Indices]:
        return np.split(self.some, [self.some.searchsorted(self.n_control)])

    def moments(self, features: Features, *, roughly: bool = False) -> Moments:
        """Take the moments of features under the design; `roughly` if correlations are enough."""
        if self.has_design:
            values = [features(z, self.outcome[arm], arm) for z, arm in enumerate(self.arms)]
            return self._cells(np.hstack(values)).moments()
        pieces: list[Sequence[At]] = [list(blocks(arm.start, arm.stop)) for arm in self.arms]
        if roughly:
            pieces = [[at] for at in self.some_by_arm()]
        means, squares = [], []
        for z, (own, n) in enumerate(zip(pieces, self.sizes, strict=True)):
            counts, centres, products = [], [], np.zeros(1)
            for at in own:
                values_at = features(z, self.outcome[at], at)
                counts.append(values_at.shape[1])
                centres.append(values_at.mean(axis=1))
                centred = values_at - centres[-1][:, None]
                products = products + centred @ centred.T
            means.append(np.average(centres, axis=0, weights=counts))
            between = (centres - means[-1]).T
            squares.append((products + (between * counts) @ between.T) * (n / sum(counts)))
        return Moments.independent(np.array(means), np.array(squares), self.sizes)

    def _cells(self, values: Floats) -> Cells:
        cell = self.treated + (0 if self.strata is None else 2 * self.strata)
        sizes = np.bincount(cell).astype(np.float64)
        means = np.array([np.bincount(cell, row) for row in values]) / sizes
        values -= means[:, cell]
        members: Floats = np.ones(cell.size)
        if self.clusters is not None:
            clusters = renumbered(self.clusters)
            members = np.bincount(clusters).astype(np.float64)
            values = np.array([np.bincount(clusters, row) for row in values])
            cell = np.rint(np.bincount(clusters, cell) / members).astype(np.intp)
        share, arm = members / sizes[cell], cell % 2
        room = np.where(share < 1, 1 - share, np.inf)

        def within(weights: Floats) -> Floats:
            scaled = values * np.sqrt((weights.ravel() / sizes**2)[cell] / room)
            return np.array([(own := scaled[:, arm == z]) @ own.T for z in (0, 1)])

        b = share**2 / room
        leverages = np.array([np.bincount(arm, term) for term in (share**2, b, b**2)], np.float64)
        return Cells(
            sizes.reshape(-1, 2),
            np.bincount(cell).reshape(-1, 2).astype(np.float64),
            means.T.reshape(-1, 2, len(values)),
            within,
            leverages if self.is_clustered else None,
        )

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

    def varies_within_strata(self, codes: Indices) -> bool:
        """Tell whether a covariate can add anything to the strata."""
        if self.strata is None:
            return True
        return bool((category_means(codes.astype(np.float64), self.strata) != codes).any())

    def measure(self, terms: Sequence[Term]) -> Measured:
        offered: list[tuple[str, Floats, Term]] = []
        absorbed: dict[str, Indices] = {}
        for covariate in self.covariates:
            if covariate.levels <= MOST_INDICATORS:
                for x in covariate.indicators():
                    offered += [(covariate.name, x, term) for term in _terms_of(x, self.some)]
            elif self.varies_within_strata(codes := np.asarray(covariate.values, np.intp)):
                absorbed[covariate.name] = codes

        def features(z: int, y: Floats, at: At) -> Floats:
            return np.array([t.of(y) for t in terms] + [t.of(x[at]) for _, x, t in offered])

        if absorbed:
            own = np.vstack((features(0, self.outcome, slice(None)), self.treated))
            taken = np.zeros_like(own)
            for codes in absorbed.values():
                for values, so_far in zip(own, taken, strict=True):
                    so_far += category_means(values - so_far, codes)
            moments = self.moments(lambda z, y, at: np.vstack((own[:-1, at], taken[:, at])))
        else:
            moments = self.moments(features)
        used = sum(map(self.absorbed_df, absorbed.values()))
        named = tuple((name, term) for name, _, term in offered)
        return Measured(moments, len(terms), named, tuple(absorbed), used, features)


def _terms_of(column: Floats, some: Indices) -> list[Term]:
    seen = column[some]
    # A rare indicator may not show among some of the rows.
    seen = seen if np.ptp(seen) else column
    logs = np.log(seen[seen > 0]) if column.min() >= 0 else seen[:0]
    spread = (float(logs.mean()), float(logs.std())) if logs.size else None
    return covariate_terms(float(seen.mean()), float(seen.std()), spread)
