"""Both arms' means of some features of the units, and their covariance under the design."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from partreat_py._base.effect import Effect
from partreat_py._base.errors import PartreatError
from partreat_py._base.types import Floats, Indices, Mask
from partreat_py._samples.sample import Sample

# The rows that some outcomes come from; None for the values of a sample.
At = Indices | slice | None
# Takes the arm (0 for control), outcomes and their rows; gives a row of values per feature.
Features = Callable[[int, Floats, At], Floats]

# A standardized covariate with less variance per unit than this repeats others, or the design.
NO_VARIANCE = 1e-11


@dataclass(frozen=True, eq=False)
class Moments:
    """`means` has a row per arm, and `covariance` is that of the two rows laid end to end.

    `sizes` counts each arm's rows and `units` what was randomized. `df` is set by a design, and
    None for independent rows, which take Welch's.

    `pooled_covariance` is what `covariance` would be if both arms of each stratum had their pooled
    variance per unit. `allocation_factor` is zero for arms of one size, and `cost_of_strata` one if
    all strata treat the same share.
    """

    means: Floats
    covariance: Floats
    sizes: tuple[int, int]
    units: tuple[int, int]
    df: float | None
    pooled_covariance: Floats
    allocation_factor: float
    cost_of_strata: float = 1.0

    @classmethod
    def independent(cls, means: Floats, squares: Floats, sizes: tuple[int, int]) -> Moments:
        """Take each arm's sums of squares and products about its means."""
        parts = [own / (n * max(n - 1, 1)) for own, n in zip(squares, sizes, strict=True)]
        per_unit = (squares[0] + squares[1]) / max(sum(sizes) - 2, 1)
        pooled = _block_diagonal(per_unit / sizes[0], per_unit / sizes[1])
        factor = allocation_factor_of_arms(sizes)
        return cls(means, _block_diagonal(*parts), sizes, sizes, None, pooled, factor)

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
    def difference_covariance(self) -> Floats:
        """The covariance of `difference`."""
        return self.block(0, 0) + self.block(1, 1) - self.block(0, 1) - self.block(1, 0)

    def variance(self, weights: Floats) -> float:
        """Return the variance of a weighted sum of the differences."""
        return max(float(weights @ self.difference_covariance @ weights), 0.0)

    def degrees(self, weights: Floats) -> float:
        """Return the degrees of freedom of that variance."""
        if self.df is not None:
            return self.df
        return welch_df(self.arm_variances(weights), self.sizes)

    def arm_variances(self, weights: Floats) -> Floats:
        """Return the variance of each arm's own weighted sum of means."""
        return np.array([weights @ self.block(z, z) @ weights for z in (0, 1)])

    def effect(self, weights: Floats) -> Effect:
        """Return a weighted sum of the differences."""
        tau = float(weights @ self.difference)
        return Effect(tau, self.variance(weights) ** 0.5, df=self.degrees(weights))

    def control_correlation(self, weights: Floats, feature: int) -> float:
        """Return the correlation of such a sum with the control arm's mean of one feature."""
        covariance = weights @ (self.block(1, 0) - self.block(0, 0))[:, feature]
        scale = (self.variance(weights) * self.block(0, 0)[feature, feature]) ** 0.5
        return float(covariance / scale) if 0 < scale < np.inf else 0.0

    def mapped(self, matrix: Floats) -> Moments:
        """Return the moments of linear combinations of the features, one per row of `matrix`."""
        return self.mapped_by_arm(matrix, matrix, self.means @ matrix.T)

    def mapped_by_arm(self, control: Floats, treated: Floats, means: Floats) -> Moments:
        """Do the same with a matrix for each arm, for functions with the given `means`."""
        both = _block_diagonal(control, treated)
        return replace(
            self,
            means=means,
            covariance=both @ self.covariance @ both.T,
            pooled_covariance=both @ self.pooled_covariance @ both.T,
        )

    def scaled(self, factor: float, df: float | None) -> Moments:
        """Multiply the covariance by a factor, and set the degrees of freedom that remain."""
        return replace(
            self,
            covariance=self.covariance * factor,
            pooled_covariance=self.pooled_covariance * factor,
            df=df,
        )

    def pooled(self) -> Moments:
        """Return the moments that hold if both arms vary alike, as they do under no effect."""
        return replace(self, covariance=self.pooled_covariance)

    def partly_pooled(self, factor: float = 1.0) -> Moments:
        """Move a smaller arm's covariance per unit toward `factor` times the other's.

        The move is ``1 - n_small / n_large`` of the way. Only independent rows can be pooled so.
        """
        small = int(self.sizes[1] < self.sizes[0])
        ratio = self.sizes[small] / self.sizes[1 - small]
        if self.df is not None or ratio == 1:
            return self
        parts = [self.block(0, 0), self.block(1, 1)]
        parts[small] = ratio * parts[small] + (1 - ratio) * factor * parts[1 - small] / ratio
        return replace(self, covariance=_block_diagonal(*parts))


def welch_df(variances: Floats, sizes: tuple[int, int]) -> float:
    """Return ``(v0 + v1)^2 / sum v^2 / (n - 1)``, for the variances v of the arms' means."""
    total = variances.sum()
    if not 0 < total < np.inf:
        return np.inf
    own_df = np.maximum(np.subtract(sizes, 1), 1)
    return float(1 / ((variances / total) ** 2 / own_df).sum())


def whitening(covariance: Floats, units: int) -> Floats:
    """Return W with ``W covariance W' = I``, without a row for any direction that does not vary."""
    if not np.isfinite(covariance).all():
        raise PartreatError(
            "An outcome or a covariate is too large to square. Check or rescale it."
        )
    values, vectors = np.linalg.eigh(covariance)
    kept = values > max(NO_VARIANCE / units, 1e-13 * values.max(initial=0.0))
    return np.asarray((vectors[:, kept] / np.sqrt(values[kept])).T, np.float64)


def _block_diagonal(control: Floats, treated: Floats) -> Floats:
    rows, columns = control.shape
    both = np.zeros((2 * rows, 2 * columns))
    both[:rows, :columns], both[rows:, columns:] = control, treated
    return both


@dataclass(frozen=True, eq=False)
class Cells:
    """The strata that have both arms. Each array is indexed by stratum, then by arm.

    A cell is one arm of one stratum. With h a cluster's share of its cell and S its sum of
    deviations from the cell's mean, the covariance of that mean is ``sum S S' / (n^2 (1 - h))``,
    the CR2 of Bell and McCaffrey (2002). `within` takes a weight per cell and gives each arm's
    weighted sum of these. `leverages` holds each arm's sums of h^2, b and b^2 for
    ``b = h^2 / (1 - h)``, or None without clusters.
    """

    sizes: Floats
    clusters: Floats
    means: Floats
    within: Callable[[Floats], Floats]
    leverages: Floats | None

    @cached_property
    def shares(self) -> Floats:
        """Each stratum's share w of the rows."""
        return np.asarray(self.sizes.sum(axis=1) / self.sizes.sum(), np.float64)

    @cached_property
    def arm_means(self) -> Floats:
        """Each arm's means, ``sum w mean`` over the strata."""
        return np.asarray(np.einsum("j,jzk->zk", self.shares, self.means), np.float64)

    def moments(self) -> Moments:
        """Weight the strata by size. docs/formulas.md gives each formula."""
        # One cluster has no variance of its own, so such strata are compared with each other.
        has_variance = self.clusters.min(axis=1) >= 2
        if has_variance.size == 1 and not has_variance[0]:
            raise PartreatError(
                "An arm has a single cluster, so the effect cannot be told from the difference "
                "between clusters. Check the cluster column, or randomize more clusters."
            )
        covariance = self._within_strata(has_variance) + self._between_strata(~has_variance)
        df = self._bell_mccaffrey_df() if has_variance.size == 1 else self._strata_df(has_variance)
        factor = allocation_factor(self.shares, self.clusters)
        # Pooling cells of one size leaves the variance of their difference as it is, so a design
        # can skip it. Independent rows have no df, and are pooled as `Moments.independent` does.
        pooled = self._pooled_covariance() if factor > 0 or df is None else covariance
        sizes, units = _totals(self.sizes), _totals(self.clusters)
        cost = cost_of_uneven_strata(self.shares, self.clusters) if factor > 0 else 1.0
        return Moments(self.arm_means, covariance, sizes, units, df, pooled, factor, cost)

    def _pooled_covariance(self) -> Floats:
        """Return ``sum w^2 P / G`` for each arm, over its cells of G clusters.

        A stratum's pooled variance per cluster is ``P = sum G (G - 1) V / (G0 + G1 - 2)``, over its
        two cells. A pair has none, and is compared with the other pairs.
        """
        df = self.clusters.sum(axis=1, keepdims=True) - 2
        to_pooled = self.clusters * (self.clusters - 1) / np.maximum(df, 1)
        arms = []
        for z in (0, 1):
            weights = (self.shares**2 / self.clusters[:, z])[:, None] * to_pooled
            arms.append(self.within(weights).sum(axis=0))
        return _block_diagonal(*arms) + self._between_strata(df[:, 0] == 0)

    def _within_strata(self, chosen: Mask) -> Floats:
        """Return ``sum w^2 V`` over the chosen strata, with V the covariance of a cell's means."""
        weights = np.outer(self.shares**2 * chosen, [1, 1])
        return _block_diagonal(*self.within(weights))

    def _between_strata(self, chosen: Mask) -> Floats:
        """Return ``J / (J - 1) sum (t - mean t)^2`` over J chosen strata, with t = w means.

        The means count from midway between the arms, so that it does not matter which is control.
        A single stratum is compared with the means of all strata instead.
        """
        count = int(chosen.sum())
        if count == 0:
            return np.zeros((self.arm_means.size, self.arm_means.size))
        shares, origin = self.shares[chosen], self.arm_means.mean(axis=0)
        terms = (shares[:, None, None] * (self.means[chosen] - origin)).reshape(count, -1)
        if count == 1:
            deviations = terms - shares * (self.arm_means - origin).ravel()
        else:
            deviations = terms - terms.mean(axis=0)
        return np.asarray(deviations.T @ deviations * count / max(count - 1, 1), np.float64)

    def _strata_df(self, has_variance: Mask) -> float:
        """Return ``1 / sum share^2 / df`` over the two kinds of strata.

        J strata of G clusters have ``G - 2 J`` degrees of freedom, or ``J - 1`` without a variance.
        This way to combine the two is ours.
        """
        within_df = self.clusters[has_variance].sum() - 2 * has_variance.sum()
        between_df = max(int((~has_variance).sum()) - 1, 1)
        inverse = 0.0
        for kind, df in ((has_variance, within_df), (~has_variance, between_df)):
            if kind.any():
                inverse += self.shares[kind].sum() ** 2 / df
        return float(1 / inverse)

    def _bell_mccaffrey_df(self) -> float | None:
        """Return ``(sum 1/n)^2 / sum (sum h^2 + (sum b)^2 - sum b^2) / n^2``, over the two arms.

        Without clusters, or with one for each row, there is none, and Welch's applies.
        """
        if self.leverages is None or np.array_equal(self.clusters, self.sizes):
            return None
        h_squares, b, b_squares = self.leverages
        sizes = self.sizes[0]
        return float((1 / sizes).sum() ** 2 / ((h_squares + b**2 - b_squares) / sizes**2).sum())


def _totals(counts: Floats) -> tuple[int, int]:
    """Add up each arm's counts over the strata."""
    control, treated = counts.sum(axis=0)
    return round(control), round(treated)


def allocation_factor(shares: Floats, units: Floats) -> float:
    """Return ``sum w^3 |1/n0^2 - 1/n1^2| / (sum w^2 (1/n0 + 1/n1))^1.5`` over the strata.

    A stratum has the share w of the rows, and n0 and n1 units in its arms. This is the skewness of
    the difference in means if the units have a skewness of one.
    """
    control, treated = 1 / units[:, 0], 1 / units[:, 1]
    third = (shares**3 * np.abs(control**2 - treated**2)).sum()
    second = (shares**2 * (control + treated)).sum()
    return float(third / second**1.5)


def allocation_factor_of_arms(sizes: tuple[int, int]) -> float:
    """Return the same for two arms without strata."""
    return allocation_factor(np.ones(1), np.array([sizes], np.float64))


def cost_of_uneven_strata(shares: Floats, units: Floats) -> float:
    """Return the root of ``sum w^2 (1/n0 + 1/n1)`` over its value if all strata treated one share.

    This is the factor by which uneven shares lengthen the interval, if all units vary alike.
    """
    even = np.outer(units.sum(axis=1), units.sum(axis=0) / units.sum())
    as_they_are, if_even = (shares**2 @ (1 / counts).sum(axis=1) for counts in (units, even))
    return float(np.sqrt(as_they_are / if_even))
