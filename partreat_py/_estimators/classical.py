"""The classical estimators of a shift: differences in means and medians, and Hodges-Lehmann."""

import numpy as np

from partreat_py._base.types import Floats, Indices
from partreat_py._density.adaptive import KernelDensity
from partreat_py._design.moments import welch_df
from partreat_py._estimators.quantiles import is_stepped, quantile_slope, ties_diagnostic
from partreat_py._estimators.shift import Method, Settings, Shift, rough_se, se_from_influence
from partreat_py._samples.sample import Sample


def mean_shift(control: Sample, treated: Sample, settings: Settings | None = None) -> Shift:
    """Return the difference in means, with Welch's error and degrees of freedom."""
    variances = np.array([arm.variance / arm.n for arm in (control, treated)])
    se, df = float(np.sqrt(variances.sum())), welch_df(variances, (control.n, treated.n))
    return Shift(treated.mean - control.mean, se, lambda z, y: y, df)


def median_shift(control: Sample, treated: Sample, settings: Settings) -> Shift:
    """Return the difference in medians; each has the variance ``1 / (4 n f^2)`` at density f."""
    if settings.information:
        density = KernelDensity.adaptive(control).derivative(np.array([control.median]), 0)[0]
        slopes = [1 / density if density > 0 else np.inf] * 2
    else:
        slopes = [float(quantile_slope(arm, 0.5)) for arm in (control, treated)]
    se = np.hypot(slopes[0] / control.n**0.5, slopes[1] / treated.n**0.5) / 2
    stepped = is_stepped(control, 0.5) or is_stepped(treated, 0.5)
    found = (ties_diagnostic("the median"),) if stepped else ()
    medians = control.median, treated.median
    return Shift(
        medians[1] - medians[0],
        float(se),
        lambda z, y: np.sign(y - medians[z]) * slopes[z],
        diagnostics=found,
    )


class _Differences:
    """Treated less control outcomes: a table, never formed, with a rising row per control value."""

    def __init__(self, control: Sample, treated: Sample) -> None:
        self.control, self.treated = control, treated
        self._weights = control.counts.astype(np.int64)
        self._below = np.concatenate(([0], treated.ranks)).astype(np.int64)

    def columns(self, limit: float) -> Indices:
        """Return how many entries of each row are at most `limit`."""
        return self.treated.values.searchsorted(self.control.values + limit, "right")

    def pairs(self, columns: Indices) -> int:
        """Count the pairs of observations in the first columns of each row."""
        return int(self._weights @ self._below[columns])

    def share_within(self, centre: float, reach: float) -> float:
        inside = self.pairs(self.columns(centre + reach)) - self.pairs(self.columns(centre - reach))
        return inside / (self.control.n * self.treated.n)

    def select(self, ranks: tuple[int, int], start: float, step: float) -> Floats:
        """Return the differences of two neighbouring ranks, counted from 1."""
        low = high = start
        while self.pairs(first := self.columns(low)) >= ranks[0]:
            low, step = low - step, 2 * step
        while self.pairs(last := self.columns(high)) < ranks[1]:
            high, step = high + step, 2 * step
        few = 2 * (self.control.values.size + self.treated.values.size)
        while (last - first).sum() > few and low < (middle := low / 2 + high / 2) < high:
            pairs = self.pairs(columns := self.columns(middle))
            if pairs >= ranks[1]:
                high, last = middle, columns
            elif pairs < ranks[0]:
                low, first = middle, columns
            else:
                # The two ranks lie on either side of the middle.
                apart = [self.select((rank, rank), middle, high - low)[0] for rank in ranks]
                return np.array(apart)
        lengths = last - first
        rows = np.arange(lengths.size).repeat(lengths)
        entries = np.arange(rows.size) + (last - lengths.cumsum()).repeat(lengths)
        values = self.treated.values[entries] - self.control.values[rows]
        order = values.argsort()
        weights = self._weights[rows] * np.diff(self._below)[entries]
        reached = self.pairs(first) + weights[order].cumsum()
        return np.asarray(values[order[reached.searchsorted(ranks)]], np.float64)


def hodges_lehmann_shift(control: Sample, treated: Sample, settings: Settings) -> Shift:
    """Return the median of all differences, with the sandwich error of the rank-sum equation."""
    table, total = _Differences(control, treated), control.n * treated.n
    start = treated.median - control.median
    step = max(rough_se(control, treated), float(np.spacing(abs(start) + abs(control.median))))
    tau = float(table.select(((total + 1) // 2, total // 2 + 1), start, step).mean())

    def influence(z: int, y: Floats) -> Floats:
        return _placements(y - tau, control) if z else _placements(y + tau, treated)

    noise = se_from_influence(
        control, influence(0, control.values), treated, influence(1, treated.values)
    )
    noise = noise or float(np.sqrt((1 / control.n + 1 / treated.n) / 12))
    # Widen until the share of pairs moves by more than its own noise.
    step /= 16
    while (rise := table.share_within(tau, step)) < min(3 * noise, 0.5):
        step *= 2
    jump = table.share_within(tau, 1e-6 * step)
    found = (ties_diagnostic("the Hodges-Lehmann estimate"),) if jump > 1.5 * noise else ()
    return Shift(tau, noise * 2 * step / rise, influence, diagnostics=found)


def _placements(values: Floats, other: Sample) -> Floats:
    """Return the share of `other` below each value, with ties counted half."""
    below = np.concatenate(([0], other.ranks))
    less, at_most = (below[other.values.searchsorted(values, side)] for side in ("left", "right"))
    shares: Floats = (less + at_most) / (2 * other.n)
    return shares


MEAN = Method("mean", direct=mean_shift, from_sums=True, is_least_squares=True)
MEDIAN = Method("median", direct=median_shift, from_buckets=False)
HODGES_LEHMANN = Method("hodges_lehmann", direct=hodges_lehmann_shift, from_buckets=False)
