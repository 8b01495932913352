"""Resample rows, or assign their arms anew, in the way that they were randomized."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from partreat_py._base.arrays import renumbered
from partreat_py._base.types import Indices
from partreat_py._design.rows import Rows


class Groups:
    """The members of each group."""

    def __init__(self, codes: Indices) -> None:
        self.order, self.sizes = np.argsort(codes, kind="stable"), np.bincount(codes)
        self.starts = self.sizes.cumsum() - self.sizes

    def members(self, groups: Indices) -> tuple[Indices, Indices]:
        """Return the members of some groups, and for each its group's place among them."""
        sizes = self.sizes[groups]
        which = np.arange(groups.size).repeat(sizes)
        within = np.arange(which.size) - (sizes.cumsum() - sizes)[which]
        return self.order[self.starts[groups][which] + within], which


class Redraws:
    """Draws that keep each cluster whole and each unit in its stratum."""

    def __init__(self, rows: Rows) -> None:
        self.rows, n = rows, rows.outcome.size
        self._cluster = np.arange(n) if rows.clusters is None else renumbered(rows.clusters)
        self._stratum = np.zeros(n, np.intp) if rows.strata is None else rows.strata
        self._clusters = Groups(self._cluster)
        first = self._clusters.order[self._clusters.starts]
        self._cell = 2 * self._stratum[first] + rows.treated[first]
        self._cells, self._strata = Groups(self._cell), Groups(self._stratum)
        sizes = self._cells.sizes
        # Cells of one cluster have no variance to resample; whole strata are drawn if they matter.
        self._by_strata = np.mean(sizes[self._cell] == 1) > 0.05
        drawn_from = self._strata.sizes.size if self._by_strata else sizes[self._cell]
        self.variance_factor = float(1 / (1 - np.mean(1 / drawn_from)))

    def resampled(self, rng: np.random.Generator) -> Rows:
        """Draw with replacement. Drawing n of n loses the variance that `variance_factor` adds."""
        if self._by_strata:
            count = self._strata.sizes.size
            at, strata = self._strata.members(rng.integers(count, size=count))
            clusters = strata * self._cell.size + self._cluster[at]
        else:
            places = self._cells.starts[self._cell] + rng.integers(self._cells.sizes[self._cell])
            at, clusters = self._clusters.members(self._cells.order[places])
            strata = self._stratum[at]
        order = np.argsort(self.rows.treated[at], kind="stable")
        drawn = self.rows.take(at[order], int(np.count_nonzero(~self.rows.treated[at])))
        return replace(
            drawn,
            clusters=None if drawn.clusters is None else renumbered(clusters[order]),
            strata=None if drawn.strata is None else strata[order],
        ).balanced()

    def reassigned(self, rng: np.random.Generator) -> Rows:
        """Shuffle the arms among the clusters of each stratum."""
        shuffled = np.argsort(self._cell // 2 + rng.random(self._cell.size))
        arms = np.empty(self._cell.size, np.bool_)
        arms[shuffled] = self._cell[self._cells.order] % 2
        treated = arms[self._cluster]
        order = np.argsort(treated, kind="stable")
        return self.rows.take(order, int(np.count_nonzero(~treated))).balanced()
