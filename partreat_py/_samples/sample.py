"""The one data type of the core: sorted distinct values with counts."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from partreat_py._base.types import Floats, Mask

MAD_TO_SD = 1.4826


@dataclass(frozen=True, eq=False)
class Sample:
    """An arm of an experiment.

    In a compressed sample a value is the mean of a bin. `widths` then holds the range of each
    bin (zero for true ties) and `binned_squares` the sum of squares that binning took away.
    """

    values: Floats
    counts: Floats
    widths: Floats | None = None
    binned_squares: float = 0.0

    @classmethod
    def from_sorted(cls, ordered: Floats) -> Sample:
        """Count the ties of a sorted array."""
        differs = ordered[1:] != ordered[:-1]
        if differs.all():
            return cls(ordered, np.ones(ordered.size))
        edges = np.flatnonzero(np.concatenate(([True], differs, [True])))
        return cls(ordered[edges[:-1]], np.diff(edges).astype(np.float64))

    @classmethod
    def from_values(cls, values: Floats) -> Sample:
        """Sort an array and count its ties."""
        return cls.from_sorted(np.sort(values))

    @classmethod
    def from_points(cls, values: Floats, counts: Floats, widths: Floats | None = None) -> Sample:
        """Sort points that have counts, and merge the equal ones."""
        order = values.argsort(kind="stable")
        values = values[order]
        starts = np.concatenate(([True], values[1:] != values[:-1])).nonzero()[0]
        if widths is not None:
            widths = np.maximum.reduceat(widths[order], starts)
        return cls(values[starts], np.add.reduceat(counts[order], starts), widths)

    @cached_property
    def ranks(self) -> Floats:
        """Rank of the last observation at each value."""
        return self.counts.cumsum()

    @cached_property
    def n(self) -> int:
        """Number of observations."""
        return int(self.counts.sum())

    @cached_property
    def mean(self) -> float:
        """Mean of the observations."""
        return self.median + self.average(self.values - self.median)

    @cached_property
    def variance(self) -> float:
        """Unbiased variance of the observations."""
        return self.variance_of(self.values) + self.binned_squares / max(self.n - 1, 1)

    @cached_property
    def median(self) -> float:
        """Median of the observations."""
        below, above = self.order_statistic(((self.n + 1) // 2, self.n // 2 + 1)).tolist()
        return float(below + (above - below) / 2)

    @cached_property
    def mad(self) -> float:
        """Median absolute deviation, scaled to the standard deviation of normal data."""
        distances = np.abs(self.values - self.median)
        return MAD_TO_SD * Sample.from_points(distances, self.counts, self.widths).median

    @cached_property
    def scale(self) -> float:
        """The first of some ever wider quantile ranges that is not zero."""
        tails = np.array([0.25, 0.05, 0.005, 0.0])
        low, high = self.quantile((tails, 1 - tails))
        return float((high - low)[(high > low).argmax()])

    @property
    def is_constant(self) -> bool:
        """Whether all observations are equal."""
        return bool(self.tie_counts[0] == self.n)

    @cached_property
    def tie_counts(self) -> Floats:
        """Number of observations that equal each value exactly; 1 for a bin."""
        return self.counts if self.widths is None else np.where(self.widths > 0, 1.0, self.counts)

    def average(self, per_value: Floats) -> float:
        """Average a function of the values over the observations."""
        # Not a BLAS dot product, whose rounding depends on the number of threads.
        return float(np.einsum("i,i", self.counts, per_value)) / self.n

    def variance_of(self, per_value: Floats) -> float:
        """Return the unbiased variance of a function of the values."""
        deviations = per_value - self.average(per_value)
        return self.average(deviations * deviations) * self.n / max(self.n - 1, 1)

    def order_statistic(self, rank: ArrayLike) -> Floats:
        """Return the observations of the given ranks, counted from 1; a bin is filled evenly."""
        ranks = np.minimum(np.maximum(rank, 1), self.n)
        at = self.ranks.searchsorted(ranks)
        values: Floats = self.values[at]
        if self.widths is None:
            return values
        middles, spacings = self._bin_lines
        inside: Floats = values + spacings[at] * (ranks - middles[at])
        return inside

    def gaps_around(self, first: Floats, last: Floats) -> Floats:
        """Return the gaps below the `first` and above the `last` ranks of runs within one value.

        Beyond the sample's ends the gap is zero.
        """
        at = self.ranks.searchsorted(last)
        spacings = np.zeros(self.values.size) if self.widths is None else self._bin_lines[1]
        reach = spacings * (self.counts - 1) / 2
        between = np.zeros(self.values.size + 1)
        between[1:-1] = (self.values - reach)[1:] - (self.values + reach)[:-1]
        ends, inside = self.ranks[at], spacings[at]
        below = np.where(first > ends - self.counts[at] + 1, inside, between[at])
        return np.array((below, np.where(last < ends, inside, between[at + 1])))

    @cached_property
    def _bin_lines(self) -> tuple[Floats, Floats]:
        """Each bin's middle rank, and the distance between its observations."""
        steps = self.counts - 1
        return self.ranks - steps / 2, np.asarray(self.widths) / np.maximum(steps, 1)

    def quantile(self, u: ArrayLike) -> Floats:
        """Return quantiles by the default rule of R and NumPy."""
        position = 1 + (self.n - 1) * np.asarray(u, np.float64)
        rank = np.floor(position)
        below, above = self.order_statistic((rank, rank + 1))
        quantiles: Floats = below + (position - rank) * (above - below)
        return quantiles

    def shifted(self, shift: float) -> Sample:
        """Add a constant to every observation."""
        values = self.values + shift
        if (values[1:] == values[:-1]).any():
            merged = Sample.from_points(values, self.counts, self.widths)
            return replace(merged, binned_squares=self.binned_squares)
        return Sample(values, self.counts, self.widths, self.binned_squares)

    def scaled(self, factor: float) -> Sample:
        """Multiply every observation by a positive constant."""
        widths = None if self.widths is None else self.widths * factor
        return Sample(self.values * factor, self.counts, widths, self.binned_squares * factor**2)

    def where(self, keep: Mask) -> Sample:
        """Keep some of the values."""
        return self.with_counts(self.counts * keep)

    def with_counts(self, counts: ArrayLike) -> Sample:
        """Return the same values with other counts: a resample, or a part."""
        new_counts = np.asarray(counts, np.float64)
        kept = np.flatnonzero(new_counts)
        if self.widths is None:
            return Sample(self.values[kept], new_counts[kept])
        squares = self.widths**2
        share = float((squares * new_counts).sum() / max((squares * self.counts).sum(), 1e-300))
        return Sample(
            self.values[kept], new_counts[kept], self.widths[kept], self.binned_squares * share
        )

    def pooled_with(self, other: Sample) -> Sample:
        """Merge the observations of two samples."""
        widths = None
        if self.widths is not None or other.widths is not None:
            widths = np.concatenate(
                [np.zeros_like(s.values) if s.widths is None else s.widths for s in (self, other)]
            )
        values = np.concatenate((self.values, other.values))
        pooled = Sample.from_points(values, np.concatenate((self.counts, other.counts)), widths)
        return replace(pooled, binned_squares=self.binned_squares + other.binned_squares)
