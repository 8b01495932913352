"""Trimmed and winsorized means whose two cut points minimise the estimated variance.

Section 2.6 of the paper, with the shares alpha cut on the left and beta on the right. The penalty
for a noisy variance, the averaging of good cuts and the winsorized mean's variance are ours.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np

from partreat_py._base.errors import PartreatError
from partreat_py._base.types import Floats
from partreat_py._estimators.quantiles import (
    clipped_moments,
    is_stepped,
    quantile_slope,
    slope_window,
    ties_diagnostic,
)
from partreat_py._estimators.shift import Method, Settings, Shift
from partreat_py._samples.sample import Sample

_FRACTIONS = np.concatenate(([0.001, 0.0025, 0.005, 0.01], np.arange(1, 40) / 40))
# The least of many noisy variances is too low. Each is raised by about its own relative error,
# which is this constant over the root of the number of spacings behind it.
_NOISE = 2.0
# A window must be this many times wider than its largest tie, or it has no variance to measure.
_TIES_PER_WINDOW = 4
# Cuts whose variance is within about this share of the least are averaged, so that the choice
# moves smoothly with the data.
_AS_GOOD = 0.004
# A slope's window may reach past a cut only if this many values lie beyond it. Fewer would let one
# extreme value set the error; more would lose the window's symmetry.
_BEYOND_WINDOW = 5


@dataclass(frozen=True)
class _Candidates:
    """One arm's estimates and variances: a row per left cut, a column per right one."""

    estimates: Floats
    variances: Floats
    noise: Floats  # The relative error of each variance.


def cut_shift(control: Sample, treated: Sample, settings: Settings, *, winsorize: bool) -> Shift:
    """Return the difference in adaptively trimmed or winsorized means."""
    lefts, rights = _grid(settings.trim_left), _grid(settings.trim_right)
    with np.errstate(over="ignore", invalid="ignore", divide="ignore"):
        alpha, beta, is_smooth = _choose(control, treated, lefts[:, None], rights[None], winsorize)
        chosen = [
            _candidates(arm, np.array([[alpha]]), np.array([[beta]]), winsorize)
            for arm in (control, treated)
        ]
    searched = lefts.size * rights.size > 1 and not settings.information
    variance = sum((arm.variances * (1 + searched * arm.noise)).item() for arm in chosen)
    tau = (treated.median - control.median) + (chosen[1].estimates - chosen[0].estimates).item()
    # Where the estimate puts weight on single quantiles.
    levels = [u for u in (alpha, 1 - beta) if 0 < u < 1 and (winsorize or alpha + beta > 1 - 1e-9)]
    stepped = any(is_stepped(arm, u) for arm in (control, treated) for u in levels)
    stepped |= not is_smooth and alpha + beta > 0
    return Shift(
        tau,
        float(np.sqrt(variance)),
        lambda z, y: _influence((control, treated)[z], y, alpha, beta, winsorize),
        details={"alpha": alpha, "beta": beta},
        diagnostics=(ties_diagnostic(f"the {settings.method.name} mean"),) if stepped else (),
    )


def _influence(arm: Sample, y: Floats, left: float, right: float, winsorize: bool) -> Floats:
    """Clip the outcomes; a winsorized mean adds a step for the quantile at each cut."""
    low, high = arm.quantile((left, 1 - right))
    if high <= low:
        return np.asarray(np.sign(y - low), np.float64)
    influence: Floats = y.clip(low, high) - arm.median
    if winsorize:
        influence += (y > high) * right * _slope_at_cut(arm, np.array(right), -1)
        influence -= (y < low) * left * _slope_at_cut(arm, np.array(left), 1)
    return influence


def _slope_at_cut(arm: Sample, cut: Floats, inward: int) -> Floats:
    """Estimate the quantile function's slope at a share `cut` from the left (1) or right (-1) end.

    Near the end only uncapped values are used, scaled as if the tail fell exponentially.
    """
    u = cut if inward > 0 else 1 - cut
    window = np.maximum(slope_window(u, arm.n), 1 / arm.n)
    near = (cut > 0) & ((cut - window) * arm.n < _BEYOND_WINDOW) & (cut < 0.25)
    slope = quantile_slope(arm, u)
    if not near.any():
        return slope
    start = (np.floor(arm.n * cut + 1e-9) + 1)[..., None] + np.stack(
        (0 * cut, np.ceil(2 * window * arm.n)), axis=-1
    )
    ends = arm.order_statistic(start if inward > 0 else arm.n + 1 - start)
    rise = np.abs(ends[..., 1] - ends[..., 0]) / np.log(start[..., 1] / start[..., 0])
    return np.where(near, rise / np.where(near, cut, 1), slope)


def _choose(
    control: Sample, treated: Sample, left: Floats, right: Floats, winsorize: bool
) -> tuple[float, float, bool]:
    """Return the fractions of least variance, and whether ties left any to choose from."""
    arms = [_candidates(arm, left, right, winsorize) for arm in (control, treated)]
    cautious = np.add(*(arm.variances * (1 + 2 * arm.noise) for arm in arms))
    kept = 1 - left - right
    usable = (kept > -1e-12) & np.isfinite(cautious)
    if not usable.any():
        raise PartreatError("The squared outcomes overflow. Rescale them, or allow more trimming.")
    tied = np.maximum(*(_largest_tie(arm, left, right) for arm in (control, treated)))
    smooth = usable & (np.maximum(kept, slope_window(left, control.n)) >= _TIES_PER_WINDOW * tied)
    costs = np.where(smooth, cautious, np.inf) if smooth.any() else np.where(usable, -kept, np.inf)
    row, column = np.unravel_index(costs.argmin(), kept.shape)
    alpha, beta = left[row, 0], right[0, column]
    # A winsorized mean rests on single quantiles, whose noise differs from one cut to the next.
    if smooth.any() and costs[row, column] > 0 and not winsorize:
        weights = np.exp((1 - costs / costs[row, column]) / _AS_GOOD)
        weights /= weights.sum()
        alpha, beta = (
            best + (weights * (grid - best)).sum() for best, grid in ((alpha, left), (beta, right))
        )
    return float(alpha), float(beta), bool(smooth.any())


def _grid(bounds: tuple[float, float]) -> Floats:
    inside = _FRACTIONS[(bounds[0] < _FRACTIONS) & (bounds[1] > _FRACTIONS)]
    return np.unique(np.concatenate((bounds, inside)))


def _largest_tie(arm: Sample, left: Floats, right: Floats) -> Floats:
    """Return the largest share of one value among those that each window touches."""
    largest = np.zeros((left.size, right.size))
    counts = arm.tie_counts
    for at in np.flatnonzero(counts >= max(0.002 * arm.n, 3)):
        start, end = (arm.ranks[at] - counts[at]) / arm.n, arm.ranks[at] / arm.n
        largest = np.maximum(largest, ((end >= left) & (start <= 1 - right)) * counts[at] / arm.n)
    return largest


def _candidates(arm: Sample, left: Floats, right: Floats, winsorize: bool) -> _Candidates:
    """Try each pair of cuts. A trimmed mean has the clipped mean's variance over ``kept**2``."""
    n, kept = arm.n, np.maximum(1 - left - right, 0)
    # The slack keeps a whole number of observations from rounding the wrong way.
    low = arm.order_statistic(np.floor(n * left + 1e-9) + 1) - arm.median
    high = arm.order_statistic(np.ceil(n * (1 - right) - 1e-9)) - arm.median
    sums, squares = clipped_moments(arm, np.append(left, 1 - right))
    inner = sums[None, left.size :] - sums[: left.size, None]
    inner_squares = squares[None, left.size :] - squares[: left.size, None]

    def clipped_variance(below: Floats, above: Floats) -> Floats:
        mean = inner + left * below + right * above
        second = inner_squares + left * below**2 + right * above**2
        variance: Floats = np.maximum(second - mean**2, 0) / max(n - 1, 1)
        return variance

    if winsorize:
        drop, rise = left * _slope_at_cut(arm, left, 1), right * _slope_at_cut(arm, right, -1)
        variances = clipped_variance(low - drop, high + rise)
        # Only the part that comes from the two slopes is noisy.
        noise = sum(
            (1 - part / variances) / np.sqrt(np.maximum(2 * n * slope_window(cut, n), 1))
            for cut, part in (
                (left, clipped_variance(low, high + rise)),
                (right, clipped_variance(low - drop, high)),
            )
        )
        estimates = inner + left * low + right * high
        return _Candidates(estimates, variances, _NOISE * np.nan_to_num(noise))

    # A window narrower than that of a slope is in effect one quantile, at its middle.
    middle = (left + 1 - right) / 2
    window = 2 * slope_window(middle, n)
    narrow = (kept < window) & (kept < 0.5)
    variances = clipped_variance(low, high) / kept**2
    at_middle = middle[narrow]
    variances[narrow] = quantile_slope(arm, at_middle) ** 2 * at_middle * (1 - at_middle) / n
    estimates = np.where(kept > 1e-12, inner / kept, arm.quantile(middle) - arm.median)
    noise = _NOISE * (1 - kept) / np.sqrt(n * np.maximum(kept, window))
    return _Candidates(estimates, variances, noise)


_CUTS = "trim_left", "trim_right"
TRIMMED = Method("trimmed", direct=partial(cut_shift, winsorize=False), options=_CUTS)
WINSORIZED = Method(
    "winsorized", direct=partial(cut_shift, winsorize=True), options=_CUTS, from_buckets=False
)
