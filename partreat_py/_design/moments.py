"""Both arms' means of some features of the units, and their covariance under the design."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from partreat_py._base.effect import Effect
from partreat_py._base.errors import PartreatError
from partreat_py._base.types import Floats, Indices
from partreat_py._samples.sample import Sample

# The rows that some outcomes come from; None for the values of a sample.
At = Indices | slice | None
# Takes the arm (0 for control), outcomes and their rows; gives a row of values per feature.
Features = Callable[[int, Floats, At], Floats]


@dataclass(frozen=True, eq=False)
class Moments:
    """`means` has a row per arm, and `covariance` is that of the two rows laid end to end.

    `sizes` counts each arm's rows and `units` what was randomized. `df` is set by a design, and
    None for independent rows, which take Welch's.
    """

    means: Floats
    covariance: Floats
    sizes: tuple[int, int]
    units: tuple[int, int]
    df: float | None = None

    @classmethod
    def independent(cls, means: Floats, squares: Floats, sizes: tuple[int, int]) -> Moments:
        """Take each arm's sums of squares and products about its means."""
        parts = [own / (n * max(n - 1, 1)) for own, n in zip(squares, sizes, strict=True)]
        return cls(means, _side_by_side(*parts), sizes, sizes)

    @classmethod
    def of_samples(cls, control: Sample, treated: Sample, features: Features) -> Moments:
        means, squares = [], []
        for z, arm in enumerate((control, treated)):
            values = features(z, arm.values, None)
            means.append(values @ arm.counts / arm.n)
            centred = values - means[z][:, None]
            squares.append((centred * arm.counts) @ centred.T)
        return cls.independent(np.array(means), np.array(squares), (control.n, treated.n))

    @cached_property
    def difference(self) -> Floats:
        """The treated means less the control ones."""
        return np.asarray(self.means[1] - self.means[0], np.float64)

    def block(self, row_arm: int, column_arm: int) -> Floats:
        """Return the covariance of one arm's means with another's."""
        k = self.means.shape[1]
        return self.covariance.reshape(2, k, 2, k)[row_arm, :, column_arm]

    @cached_property
    def spread(self) -> Floats:
        """The covariance of `difference`."""
        return self.block(0, 0) + self.block(1, 1) - self.block(0, 1) - self.block(1, 0)

    def variance(self, weights: Floats) -> float:
        """Return the variance of a weighted sum of the differences."""
        return max(float(weights @ self.spread @ weights), 0.0)

    def degrees(self, weights: Floats) -> float:
        """Return the degrees of freedom of that variance."""
        if self.df is not None:
            return self.df
        parts = np.array([weights @ self.block(z, z) @ weights for z in (0, 1)])
        if not 0 < parts.sum() < np.inf:
            return np.inf
        return float(1 / ((parts / parts.sum()) ** 2 / np.maximum(np.add(self.sizes, -1), 1)).sum())

    def effect(self, weights: Floats) -> Effect:
        """Return a weighted sum of the differences."""
        tau = float(weights @ self.difference)
        return Effect(tau, self.variance(weights) ** 0.5, df=self.degrees(weights))

    def control_correlation(self, weights: Floats, feature: int) -> float:
        """Return the correlation of such a sum with the control arm's mean of one feature."""
        shared = weights @ (self.block(1, 0) - self.block(0, 0))[:, feature]
        scale = (self.variance(weights) * self.block(0, 0)[feature, feature]) ** 0.5
        return float(shared / scale) if 0 < scale < np.inf else 0.0

    def mapped(self, matrix: Floats) -> Moments:
        """Return the moments of linear combinations of the features, one per row of `matrix`."""
        return self.mapped_by_arm(matrix, matrix, self.means @ matrix.T)

    def mapped_by_arm(self, control: Floats, treated: Floats, means: Floats) -> Moments:
        """Do the same with a matrix for each arm, for functions with the given `means`."""
        both = _side_by_side(control, treated)
        return replace(self, means=means, covariance=both @ self.covariance @ both.T)

    def pooled(self, factor: float = 1.0) -> Moments:
        """Move a smaller arm's covariance per unit toward `factor` times the other's.

        The move is ``1 - n_small / n_large`` of the way. Only independent rows can be pooled.
        """
        small = int(self.sizes[1] < self.sizes[0])
        ratio = self.sizes[small] / self.sizes[1 - small]
        if self.df is not None or ratio == 1:
            return self
        parts = [self.block(0, 0), self.block(1, 1)]
        parts[small] = ratio * parts[small] + (1 - ratio) * factor * parts[1 - small] / ratio
        return replace(self, covariance=_side_by_side(*parts))


def _side_by_side(control: Floats, treated: Floats) -> Floats:
    rows, columns = control.shape
    both = np.zeros((2 * rows, 2 * columns))
    both[:rows, :columns], both[rows:, columns:] = control, treated
    return both


@dataclass(frozen=True, eq=False)
class Cells:
    """The strata that have both arms. Each array is indexed by stratum, then by arm.

    With h a cluster's share of its cell and S its sum of deviations from the cell's mean, the
    covariance of that mean is CR2's ``sum S S' / (n^2 (1 - h))``. `within` takes a weight per cell
    and gives each arm's weighted sum of these. `leverages` holds each arm's sums of h^2, b and b^2
    for ``b = h^2 / (1 - h)``, or None without clusters.
    """

    sizes: Floats
    clusters: Floats
    means: Floats
    within: Callable[[Floats], Floats]
    leverages: Floats | None

    def moments(self) -> Moments:
        """Weight the strata by size. docs/designs.md gives each formula."""
        shares = self.sizes.sum(axis=1) / self.sizes.sum()
        means = np.einsum("j,jzk->zk", shares, self.means)
        large = self.clusters.min(axis=1) >= 2
        if large.size == 1 and not large[0]:
            raise PartreatError(
                "An arm has a single cluster, so the effect cannot be told from the difference "
                "between clusters. Check the cluster column, or randomize more clusters."
            )
        covariance = _side_by_side(*self.within(np.outer(shares**2 * large, [1, 1])))
        parts: list[tuple[float, float]] = [
            (shares[large].sum(), self.clusters[large].sum() - 2 * large.sum())
        ]
        if small := int((~large).sum()):
            # One cluster has no spread of its own, so these strata are compared with each other.
            terms = (shares[~large, None, None] * (self.means[~large] - means[0])).reshape(
                small, -1
            )
            centre = (
                terms.mean(axis=0) if small > 1 else shares[~large] * (means - means[0]).ravel()
            )
            covariance += (terms - centre).T @ (terms - centre) * small / max(small - 1, 1)
            parts.append((shares[~large].sum(), max(small - 1, 1)))
        df: float | None = float(1 / sum(share**2 / own for share, own in parts if share))
        if large.size == 1:
            df = self._satterthwaite()
        sizes, units = (np.rint(c.sum(axis=0)).astype(int) for c in (self.sizes, self.clusters))
        return Moments(means, covariance, tuple(sizes.tolist()), tuple(units.tolist()), df)

    def _satterthwaite(self) -> float | None:
        """Return Bell and McCaffrey's degrees of freedom, which have a closed form for two arms."""
        if self.leverages is None:
            return None
        squares, b, b_squares = self.leverages
        sizes = self.sizes[0]
        return float((1 / sizes).sum() ** 2 / ((squares + b**2 - b_squares) / sizes**2).sum())
