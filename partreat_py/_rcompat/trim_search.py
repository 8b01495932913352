"""The grid search behind ``atm_diff``, corrected or as R has it.

A candidate keeps the values between two quantile levels of the grid: its row is the left level, and
its column the right one. Its variance is the paper's: the winsorized sum of squared deviations,
over the squared number of values kept. The search holds one row in memory at a time.
"""

from dataclasses import dataclass
from itertools import combinations

import numpy as np

from partreat_py._base.types import Floats, Indices


@dataclass(frozen=True)
class Trim:
    """A candidate, with the variance of its estimate."""

    tau: float
    variance: float
    alpha: float
    beta: float


class _Arm:
    """A sorted arm with its running sums. A level keeps ranks from `low`, or up to `high`."""

    def __init__(self, ordered: Floats, grid: Floats, as_r: bool) -> None:
        self.n = n = ordered.size
        self.low = np.minimum(n, 1 + np.floor(n * grid)).astype(np.intp)
        self.high = np.ceil(n * grid).astype(np.intp)
        # Summing outward from the median keeps offsets and outliers from eating the digits.
        # R's wrong sums depend on the origin, so they start from zero and the left.
        origin = 0 if as_r else n // 2
        self.centre = 0.0 if as_r else float(ordered[origin])
        self.values = ordered - self.centre
        self.sums = _running_sums(self.values, origin)
        self.squares = _running_sums(self.values**2, origin)

    def moments(self, row: int, columns: slice, before: Indices | int) -> tuple[Floats, Floats]:
        """Return trimmed means and their variances, less the running sums up to rank `before`."""
        low, high = self.low[row], self.high[columns]
        least, most, kept = self.values[low - 1], self.values[high - 1], high - low + 1.0
        total = self.sums[high] - self.sums[before]
        winsorized = total + (low - 1) * least + (self.n - high) * most
        squares = self.squares[high] - self.squares[before]
        squares += (low - 1) * least**2 + (self.n - high) * most**2
        # In R's order of operations, since far from zero the result is mostly their rounding.
        return total / kept, (squares - self.n * (winsorized / self.n) ** 2) / kept**2


def _running_sums(values: Floats, origin: int) -> Floats:
    # Extended precision where the platform has it, as in R.
    wide = values.astype(np.longdouble)
    below = -wide[:origin][::-1].cumsum()[::-1]
    return np.concatenate((below, [0], wide[origin:].cumsum())).astype(np.float64)


@dataclass(frozen=True)
class TrimGrid:
    """The pairs of cut points to try, and the bounds on them."""

    size: int
    max_alpha: float
    max_beta: float
    min_frac: float
    min_obs: float

    @np.errstate(over="ignore", invalid="ignore")
    def best(self, x: Floats, y: Floats, *, as_r: bool) -> Trim | None:
        """Return the first candidate of least variance for two sorted arms, if there is any."""
        grid = np.linspace(0.0, 1.0, self.size)
        arms = _Arm(x, grid, as_r), _Arm(y, grid, as_r)
        listed, lengths = self._row_lengths(grid, arms)
        offsets = listed.cumsum() - lengths
        best: Trim | None = None
        for row in np.flatnonzero(lengths).tolist():
            columns = slice(-lengths[row], None)
            moments = []
            for arm in arms:
                before: Indices | int = int(arm.low[row]) - 1
                if as_r and before:
                    before = _recycled(arm.low - 1, listed, offsets[row] + np.arange(lengths[row]))
                moments.append(arm.moments(row, columns, before))
            (x_means, x_variances), (y_means, y_variances) = moments
            variances = x_variances + y_variances
            if not as_r:
                variances = np.maximum(variances, 0.0)
            at = int(np.where(np.isnan(variances), np.inf, variances).argmin())
            if variances[at] < (np.inf if best is None else best.variance):
                tau = (arms[1].centre - arms[0].centre) + (y_means[at] - x_means[at])
                beta = 1 - grid[columns][at]
                best = Trim(float(tau), float(variances[at]), float(grid[row]), float(beta))
        return best

    @np.errstate(invalid="ignore")
    def confirms(
        self, x: Floats, y: Floats, tau: float, se: float, alpha: float, beta: float
    ) -> bool:
        """Check a corrected result with no running sums, and apart from the search.

        It must keep the bounds, and beat its neighbours and a coarse grid of rivals.
        """
        # The grid's own points, since rounding in 1 - beta could move a cut by one value.
        grid = np.linspace(0.0, 1.0, self.size)
        cuts = [np.abs(grid - share).argmin() for share in (alpha, 1 - beta)]
        if (chosen := self._plain_trim(x, y, *grid[cuts])) is None:
            return False
        own_tau, variance, rounding = chosen
        near = np.add.outer(cuts, [-1, 0, 1]).clip(0, self.size - 1)
        levels = grid[np.union1d(near, np.linspace(0, self.size - 1, 9).astype(np.intp))]
        rivals = filter(None, (self._plain_trim(x, y, *pair) for pair in combinations(levels, 2)))
        return bool(
            abs(tau - own_tau) <= np.sqrt(rounding) + np.spacing(abs(tau))
            and abs(se**2 - variance) <= rounding
            and not any(other + own < variance - rounding for _, other, own in rivals)
        )

    def _plain_trim(
        self, x: Floats, y: Floats, left: float, right: float
    ) -> tuple[float, float, float] | None:
        """Return a candidate's estimate, its variance and a bound on that one's rounding."""
        if left > self.max_alpha or 1 - right > self.max_beta or right - left < self.min_frac:
            return None
        means, variance, rounding = [], 0.0, 0.0
        for arm in (x - x[x.size // 2], y - y[y.size // 2]):
            kept = arm[int(arm.size * left) : int(np.ceil(arm.size * right))]
            if kept.size <= np.ceil(self.min_obs):
                return None
            winsorized = arm.clip(kept[0], kept[-1])
            means.append(kept.mean())
            variance += arm.size * winsorized.var() / kept.size**2
            rounding += 1e-11 * (winsorized**2).sum() / kept.size**2
        return (y[y.size // 2] - x[x.size // 2]) + (means[1] - means[0]), variance, rounding

    def _row_lengths(self, grid: Floats, arms: tuple[_Arm, _Arm]) -> tuple[Indices, Indices]:
        """Count each row's candidates before `min_obs` applies, as R lists them, and after.

        Every bound cuts a row on the left only, so the candidates are its last columns.
        """
        listed, lengths = np.zeros((2, grid.size), np.intp)
        for row in np.flatnonzero(grid <= self.max_alpha):
            right = grid[row + 1 :]
            allowed = (right - grid[row] >= self.min_frac) & (1 - right <= self.max_beta)
            listed[row] = np.count_nonzero(allowed)
            for arm in arms:
                kept = arm.high[row + 1 :] - arm.low[row] + 1
                allowed &= kept > max(np.ceil(self.min_obs), 0)
            lengths[row] = np.count_nonzero(allowed)
        return listed, lengths


def _recycled(before: Indices, listed: Indices, places: Indices) -> Indices:
    """Return the wrong ranks up to which R subtracts, for the candidates at some `places`.

    R takes ``sums[low - 1]`` for all candidates at once. In R an index of 0 selects nothing, so
    that vector is too short: each candidate gets a later one's sum, and the vector is recycled.
    """
    ends = np.where(before > 0, listed, 0).cumsum()
    return np.asarray(before[ends.searchsorted(places % ends[-1], "right")])
