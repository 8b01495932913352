"""Count and add rows in memory: what `engines` asks of a query engine, done by NumPy."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import numpy as np

from partreat_py._base.arrays import category_means
from partreat_py._base.types import Floats, Indices
from partreat_py._design.moments import Cells


def means_and_squares(pieces: Iterable[Floats]) -> tuple[Floats, Floats, int]:
    """Return the features' means, their sums of products about these, and the number of rows.

    Each piece has a row per feature, and is centred by itself so that no digits are lost.
    """
    counts, centres, squares = [], [], np.zeros(1)
    for values in pieces:
        counts.append(values.shape[1])
        centres.append(values.mean(axis=1))
        centred = values - centres[-1][:, None]
        squares = squares + centred @ centred.T
    means = np.average(centres, axis=0, weights=counts)
    between = (centres - means).T
    return means, squares + (between * counts) @ between.T, sum(counts)


class CellLayout:
    """Where rows lie in a design. A cell is one arm of one stratum: ``2 * stratum + arm``.

    A row without a cluster is a cluster of one. Control rows come first, and clusters are numbered
    from zero.
    """

    def __init__(self, cell_of_row: Indices, n_control: int, clusters: Indices | None) -> None:
        self.cell_of_row, self.clusters = cell_of_row, clusters
        self.sizes = np.bincount(cell_of_row).astype(np.float64)
        self.leverages: Floats | None = None
        self.arms: Sequence[slice | Indices]
        if clusters is None:
            self.cell_of_cluster, self.cluster_counts = cell_of_row, self.sizes
            self.arms = slice(0, n_control), slice(n_control, None)
            self.room = _room(1 / self.sizes)[cell_of_row]
            return
        members = np.bincount(clusters)
        self.cell_of_cluster = np.empty(members.size, np.intp)
        self.cell_of_cluster[clusters] = cell_of_row
        self.cluster_counts = np.bincount(self.cell_of_cluster).astype(np.float64)
        arm = self.cell_of_cluster % 2
        self.arms = [np.flatnonzero(arm == z) for z in (0, 1)]
        share = members / self.sizes[self.cell_of_cluster]
        self.room = _room(share)
        b = share**2 / self.room
        self.leverages = np.array([np.bincount(arm, x) for x in (share**2, b, b**2)], np.float64)

    def cells(self, values: Floats) -> Cells:
        """Add up features, a row each, cell by cell. `values` is overwritten."""
        means = np.array([np.bincount(self.cell_of_row, row) for row in values]) / self.sizes
        for row, own_means in zip(values, means, strict=True):
            row -= own_means[self.cell_of_row]
        deviations = values
        if self.clusters is not None:
            deviations = np.array([np.bincount(self.clusters, row) for row in values])

        def within(weights: Floats) -> Floats:
            factors = (weights.ravel() / self.sizes**2)[self.cell_of_cluster] / self.room
            return np.array(
                [(deviations[:, arm] * factors[arm]) @ deviations[:, arm].T for arm in self.arms]
            )

        return Cells(
            self.sizes.reshape(-1, 2),
            self.cluster_counts.reshape(-1, 2),
            means.T.reshape(-1, 2, len(values)),
            within,
            self.leverages,
        )


def _room(share: Floats) -> Floats:
    """Return CR2's ``1 - h``. A cluster that fills its cell has no spread, and adds nothing."""
    return np.where(share < 1, 1 - share, np.inf)


def category_effects(values: Floats, categories: Sequence[Indices], sweeps: int = 1) -> Floats:
    """Absorb covariates: add up, one after the other, the category means of what is left."""
    effects = np.zeros(values.size)
    for _ in range(sweeps):
        for codes in categories:
            effects += category_means(values - effects, codes)
    return effects
