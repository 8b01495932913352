"""Fit several covariates of many categories jointly, from their cross tables.

D stands for the indicators of all their categories side by side. Either back end gives its sums.
"""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from partreat_py._base.errors import PartreatError
from partreat_py._base.types import Floats, Indices
from partreat_py._design.moments import Moments

# The indicators of each covariate add up to one, so the equations are singular without a ridge.
_RIDGE, _TOLERANCE = 1e-11, 1e-11
# Rounding can keep a solution from that tolerance, and this one still leaves no visible error.
_NEAR_ENOUGH = 1e-6


def joint_effects(crossed: Any, sums: Floats) -> Floats:
    """Solve ``D'D a = D'f`` by conjugate gradients, for each column of `sums`, D'f."""
    # Slow to import, and seldom needed.
    from scipy.sparse.linalg import cg

    sizes = crossed.diagonal().clip(1)
    equations, scaling = crossed + sparse.diags(_RIDGE * sizes), sparse.diags(1 / sizes)
    effects = []
    for own in sums.T:
        solution, unconverged = cg(equations, own, rtol=_TOLERANCE, M=scaling)
        residual = np.linalg.norm(equations @ solution - own)
        if unconverged and residual > _NEAR_ENOUGH * np.linalg.norm(own):
            raise PartreatError(
                "The covariates with many categories overlap too much to be fitted together. "
                "Leave one of them out."
            )
        effects.append(solution)
    return np.column_stack(effects)


class Indicators:
    """The indicators D of rows in memory, given each covariate's codes."""

    def __init__(self, categories: Sequence[Indices]) -> None:
        self.categories = categories
        pairs = [[_crossed(first, second) for second in categories] for first in categories]
        self.crossed = sparse.bmat(pairs, "csr")

    def fitted(self, values: Floats) -> Floats:
        """Return the least-squares fit of a value per row."""
        mean = values.mean()
        sums = [np.bincount(codes, values - mean) for codes in self.categories]
        column = np.asarray(np.concatenate(sums), np.float64)[:, None]
        effects = joint_effects(self.crossed, column)[:, 0]
        by_covariate = np.split(effects, np.cumsum([own.size for own in sums[:-1]]))
        parts = (own[codes] for own, codes in zip(by_covariate, self.categories, strict=True))
        return np.asarray(sum(parts, mean), np.float64)


def _crossed(first: Indices, second: Indices) -> Any:
    """Count the rows in each combination of two covariates' categories."""
    if first is second:
        return sparse.diags(np.bincount(first).astype(np.float64))
    return sparse.csr_matrix((np.ones(first.size), (first, second)))


@dataclass(frozen=True, eq=False)
class CrossTables:
    """Each arm's sparse ``D'D`` and its ``D'f``, for some features f.

    `places` has the columns of D that belong to each covariate.
    """

    counts: Sequence[Any]
    sums: Sequence[Floats]
    places: Sequence[slice]

    def with_effects(self, moments: Moments) -> Moments:
        """Follow the features of independent rows with their fitted values Da, and the arm's."""
        in_category = [counts.diagonal() for counts in self.counts]
        of_features_and_arm = np.column_stack((self.sums[0] + self.sums[1], in_category[1]))
        effects = joint_effects(self.counts[0] + self.counts[1], of_features_and_arm)
        means, squares = [], []
        for z, n in enumerate(moments.sizes):
            fitted_means = in_category[z] @ effects / n
            own = moments.block(z, z) * n * (n - 1)
            mixed = self.sums[z].T @ effects - n * np.outer(moments.means[z], fitted_means)
            fitted = effects.T @ (self.counts[z] @ effects)
            fitted -= n * np.outer(fitted_means, fitted_means)
            means.append(np.concatenate((moments.means[z], fitted_means)))
            squares.append(np.block([[own, mixed], [mixed.T, fitted]]))
        return Moments.independent(np.array(means), np.array(squares), moments.sizes)

    def degrees(self) -> float:
        """Count the categories' degrees of freedom; for over two covariates, perhaps a few more.

        A covariate repeats an earlier one once for each group of categories that no row links.
        """
        from scipy.sparse.csgraph import connected_components

        counts = self.counts[0] + self.counts[1]
        repeats = [1] * len(self.places)
        for first, second in itertools.combinations(range(len(self.places)), 2):
            both = np.r_[self.places[first], self.places[second]]
            groups, _ = connected_components(counts[both][:, both], directed=False)
            repeats[second] = max(repeats[second], groups)
        return float(counts.shape[0] - sum(repeats))
