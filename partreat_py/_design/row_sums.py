"""Count and add rows in memory: what `engines` asks of a query engine, done by NumPy."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from partreat_py._base.arrays import blocks, category_means, products_of_rows
from partreat_py._base.types import Floats, Indices
from partreat_py._design.moments import Cells
from partreat_py._design.terms import OUTCOME, Term

# Up to this many cells, the products of each are taken once and kept. With seven strata and a
# covariate, that saves about a third of the time.
_FEW_CELLS = 64

# Numbers, or the codes of categories, by the names that terms give them. The outcome is one.
Columns = Mapping[str, Floats | Indices]


class Products(NamedTuple):
    """The means of some features, and their sums of squares and products about these."""

    means: Floats
    squares: Floats


def means_and_squares(pieces: Iterable[Floats]) -> Products:
    """Add up pieces with a row per feature. Each is centred by itself, so no digits are lost."""
    counts, centres, squares = [], [], np.zeros(1)
    for values in pieces:
        counts.append(values.shape[1])
        centres.append(values.mean(axis=1))
        squares = squares + products_of_rows(values - centres[-1][:, None])
    means = np.average(centres, axis=0, weights=counts)
    between = (centres - means).T
    return Products(means, squares + (between * counts) @ between.T)


def term_values(terms: Sequence[Term], columns: Columns) -> Floats:
    """Return a row of values for each term."""
    values = np.empty((len(terms), columns[OUTCOME].size))
    for row, term in zip(values, terms, strict=True):
        x = columns[term.column]
        row[:] = term.of(x if term.level is None else x == term.level)
    return values


def term_products(terms: Sequence[Term], columns: Columns) -> Products:
    """Add up terms in independent rows.

    A tail's term T is zero up to its cut, so its sum of products ``sum T (F - mean F)`` with any F
    is taken over the rows beyond a cut alone. That saves about a third of an analysis's time.
    """
    n, is_tail = columns[OUTCOME].size, np.array([term.beyond for term in terms])
    linear = _products_in(blocks(0, n), [term for term in terms if not term.beyond], columns)
    means, squares = np.zeros(len(terms)), np.zeros((len(terms), len(terms)))
    means[~is_tail], squares[np.ix_(~is_tail, ~is_tail)] = linear
    in_a_tail = np.zeros(n, np.bool_)
    for term in terms:
        if term.beyond:
            in_a_tail |= term.is_beyond(columns[term.column])
    at = np.flatnonzero(in_a_tail)
    if at.size:
        inside = _products_in((at[part] for part in blocks(0, at.size)), terms, columns)
        means[is_tail] = inside.means[is_tail] * (at.size / n)
        between = at.size * np.outer(inside.means, inside.means - means)
        squares[is_tail] = (inside.squares + between)[is_tail]
        squares[:, is_tail] = squares[is_tail].T
    return Products(means, squares)


def _products_in(
    places: Iterable[slice | Indices], terms: Sequence[Term], columns: Columns
) -> Products:
    pieces = ({name: column[at] for name, column in columns.items()} for at in places)
    return means_and_squares(term_values(terms, piece) for piece in pieces)


class CellLayout:
    """Where rows lie in a design. A cell is one arm of one stratum: ``2 * stratum + arm``.

    A row without a cluster is a cluster of one. Clusters are numbered from zero.
    """

    def __init__(self, cell_of_row: Indices, clusters: Indices | None) -> None:
        self.cell_of_row, self.clusters = cell_of_row, clusters
        self.sizes = np.bincount(cell_of_row).astype(np.float64)
        self.cluster_counts, self.leverages = self.sizes, None
        if clusters is not None:
            self.members = np.bincount(clusters).astype(np.float64)
            self.cell_of_cluster = np.empty(self.members.size, np.intp)
            self.cell_of_cluster[clusters] = cell_of_row
            self.cluster_counts = np.bincount(self.cell_of_cluster).astype(np.float64)
            share, arm = self.members / self.sizes[self.cell_of_cluster], self.cell_of_cluster % 2
            self.one_minus_leverage = _one_minus_leverage(share)
            b = share**2 / self.one_minus_leverage
            self.leverages = np.array([np.bincount(arm, x) for x in (share**2, b, b**2)], float)

    def cells(self, values: Floats) -> Cells:
        """Add up features, a row each, cell by cell. `values` is overwritten."""
        means = self._means(values, self.cell_of_row)
        for row, own_means in zip(values, means, strict=True):
            row -= own_means[self.cell_of_row]
        if self.clusters is None:
            return self._of_rows(means, values, self.cell_of_row)
        return self._of_clusters(means, np.array([np.bincount(self.clusters, x) for x in values]))

    def sparse_cells(self, excesses: Floats, places: Indices, usual: Floats) -> Cells:
        """Do the same where each arm's features are `usual`, but for `excesses` at some places.

        Where one user in twenty buys, skipping the zeros saves three quarters of the time.
        """
        cell, every_cell = self.cell_of_row[places], np.arange(self.sizes.size)
        excess_means = self._means(excesses, cell)
        means = excess_means + usual[every_cell % 2].T
        if self.clusters is None:
            # The usual rows of a cell deviate alike, so one row of their weight stands for them.
            others = np.sqrt(self.sizes - np.bincount(cell, minlength=self.sizes.size))
            deviations = np.hstack((excesses - excess_means[:, cell], -excess_means * others))
            return self._of_rows(means, deviations, np.concatenate((cell, every_cell)))
        clusters, deviations = self.clusters[places], np.empty((len(means), self.members.size))
        for row, own, own_means in zip(deviations, excesses, excess_means, strict=True):
            row[:] = np.bincount(clusters, own, self.members.size)
            row -= self.members * own_means[self.cell_of_cluster]
        return self._of_clusters(means, deviations)

    def _means(self, values: Floats, cell: Indices) -> Floats:
        sums = [np.bincount(cell, row, self.sizes.size) for row in values]
        return np.array(sums, np.float64) / self.sizes

    def _of_rows(self, means: Floats, deviations: Floats, cell: Indices) -> Cells:
        return self._cells(
            means, deviations, cell, self.sizes**2 * _one_minus_leverage(1 / self.sizes)
        )

    def _of_clusters(self, means: Floats, deviations: Floats) -> Cells:
        deviations /= np.sqrt(self.one_minus_leverage)
        return self._cells(means, deviations, self.cell_of_cluster, self.sizes**2)

    def _cells(self, means: Floats, deviations: Floats, cell: Indices, divisors: Floats) -> Cells:
        """Make the cells whose covariance is ``sum S S' / divisor``, for the deviations S."""
        squares = _weighted_squares(deviations, cell, self.sizes.size)
        return Cells(
            self.sizes.reshape(-1, 2),
            self.cluster_counts.reshape(-1, 2),
            means.T.reshape(-1, 2, len(means)),
            lambda weights: squares(weights.ravel() / divisors),
            self.leverages,
        )


def _weighted_squares(deviations: Floats, cell: Indices, cells: int) -> Callable[[Floats], Floats]:
    """Return what takes a weight per cell to each arm's weighted sum of products."""
    if cells > _FEW_CELLS:
        arms = [np.flatnonzero(cell % 2 == z) for z in (0, 1)]
        parts = [(deviations.take(at, axis=1), cell[at]) for at in arms]
        return lambda weights: np.array([(own * weights[at]) @ own.T for own, at in parts])
    order = np.argsort(cell.astype(np.uint8), kind="stable")
    ends = np.cumsum(np.bincount(cell, minlength=cells))[:-1]
    by_cell = (deviations.take(at, axis=1) for at in np.split(order, ends))
    squares = np.array([own @ own.T for own in by_cell])
    return lambda weights: (
        (squares * weights[:, None, None]).reshape(-1, 2, *squares.shape[1:]).sum(0)
    )


def _one_minus_leverage(share: Floats) -> Floats:
    """Return CR2's ``1 - h``. A cluster that fills its cell has no variance, and adds nothing."""
    return np.where(share < 1, 1 - share, np.inf)


def category_effects(values: Floats, categories: Sequence[Indices]) -> Floats:
    """Absorb covariates: add up, one after the other, the category means of what is left."""
    effects = np.zeros(values.size)
    for codes in categories:
        effects += category_means(values - effects, codes)
    return effects
