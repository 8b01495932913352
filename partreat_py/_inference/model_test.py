"""Test whether the quantile effects are what the model says.

The levels are cut into blocks, and each block's mean quantile effect is compared with the model.
Such means are differences of trimmed means, so their covariance needs no density. With d the
differences, V their covariance and X the model's directions, the statistic is the least of
``(d - X b)' V^-1 (d - X b)``: chi-square with the blocks less the directions as degrees of freedom.
Under a design V is summed as the units were randomized, and the reference is Hotelling's.
"""

import numpy as np
from scipy.special import chdtrc, fdtrc, ndtr

from partreat_py._base.types import Floats
from partreat_py._design.moments import Moments
from partreat_py._design.rows import Rows
from partreat_py._estimators.quantiles import clipped_moments
from partreat_py._models.fit import AlignedPair
from partreat_py._samples.sample import Sample

# More blocks see finer departures, but dilute the test and make their means less normal.
_OBSERVATIONS_PER_BLOCK, _MOST_BLOCKS = 30, 6
# A block must hold this many times its largest tie for its mean to be near normal.
_TIES_PER_BLOCK = 2.5


def model_fit_pvalue(comparisons: tuple[AlignedPair, ...], rows: Rows | None) -> float | None:
    """Return the p-value of all comparisons together; None if the data allow no test."""
    design = rows if rows is not None and rows.has_design else None
    statistics = [_statistic(comparison, design) for comparison in comparisons]
    if not (df := sum(own for _, own, _ in statistics)):
        return None
    value, room = sum(own for own, _, _ in statistics), min(own for _, _, own in statistics)
    if room == np.inf:
        return float(chdtrc(df, value))
    if room < 2 * df:
        return None
    return float(fdtrc(df, room - df + 1, value * (room - df + 1) / (room * df)))


def _statistic(comparison: AlignedPair, design: Rows | None) -> tuple[float, int, float]:
    """Return the statistic, its degrees of freedom, and those of its covariance."""
    arms = control, treated = comparison.control, comparison.treated
    levels = _block_levels(control, treated)
    directions = np.ones((max(levels.size - 1, 0), 1))
    if comparison.directions is not None and levels.size > 1:
        inside = levels[:-1, None] + np.diff(levels)[:, None] * np.linspace(0.05, 0.95, 10)
        directions = comparison.directions(control.quantile(inside).ravel())
        directions = directions.reshape(*inside.shape, -1).mean(axis=1)
    df = directions.shape[0] - directions.shape[1]
    if df < 1:
        return 0.0, 0, np.inf
    means, per_observation = _block_means(arms, levels)
    # If the model holds, both arms have the same covariance per observation.
    covariance, room = per_observation[0] / treated.n + per_observation[1] / control.n, np.inf
    if design is not None:
        moments = _by_design(comparison, levels, design)
        covariance, room = moments.difference_covariance, moments.df or np.inf
    sd = np.sqrt(covariance.diagonal())
    if not (np.isfinite(sd).all() and sd.all()):
        return 0.0, 0, np.inf
    values, vectors = np.linalg.eigh(covariance / (sd[:, None] * sd))
    whiten = (vectors / np.sqrt(np.maximum(values, 1e-12))).T / sd
    # The medians' difference is a shift, which a model need not allow for.
    offset = 0.0 if comparison.directions is None else treated.median - control.median
    effects, directions = whiten @ (means[1] - means[0] + offset), whiten @ directions
    left = effects - directions @ np.linalg.lstsq(directions, effects, rcond=None)[0]
    return float(left @ left), df, room


def _by_design(comparison: AlignedPair, levels: Floats, rows: Rows) -> Moments:
    """Take the moments of the blocks' influence values, which are 0 for rows of another part."""
    places, influences = [], []
    for z, (arm, at) in enumerate(
        zip((comparison.control, comparison.treated), rows.arms, strict=True)
    ):
        placed = comparison.to_sample_scale(z, rows.outcome[at], at)
        edges, inside = arm.quantile(levels)[:, None], np.flatnonzero(~np.isnan(placed))
        clipped = placed[inside].clip(edges[:-1], edges[1:]) / np.diff(levels)[:, None]
        places.append(at.start + inside)
        influences.append(
            (clipped - clipped.mean(axis=1, keepdims=True)) * (placed.size / inside.size)
        )
    elsewhere = np.zeros((2, levels.size - 1))
    return rows.layout.sparse_cells(
        np.hstack(influences), np.concatenate(places), elsewhere
    ).moments()


def _block_levels(control: Sample, treated: Sample) -> Floats:
    smaller = min(control.n, treated.n)
    blocks = min(smaller // _OBSERVATIONS_PER_BLOCK + 1, _MOST_BLOCKS)
    if smaller < _OBSERVATIONS_PER_BLOCK:
        return np.empty(0)
    reach = 1.0 if smaller < 150 else 1.3 if smaller < 1000 else 1.9
    candidates = ndtr(reach * (2 * np.arange(blocks + 1) / blocks - 1))
    if max(control.tie_counts.max(), treated.tie_counts.max()) == 1:
        return np.asarray(candidates, np.float64)
    levels = [candidates[0]]
    for level in candidates[1:]:
        tie = max(_largest_tie(arm, levels[-1], level) for arm in (control, treated))
        if level - levels[-1] >= _TIES_PER_BLOCK * tie:
            levels.append(level)
    return np.array(levels)


def _largest_tie(arm: Sample, low: float, high: float) -> float:
    """Return the largest share of the levels from `low` to `high` that one value takes."""
    first, last = arm.ranks.searchsorted((low * arm.n, high * arm.n))
    ends, counts = arm.ranks[first : last + 1], arm.tie_counts[first : last + 1]
    overlap = np.minimum(ends, high * arm.n) - np.maximum(ends - counts, low * arm.n)
    return float(overlap.max()) / arm.n


def _block_means(arms: tuple[Sample, Sample], levels: Floats) -> tuple[Floats, Floats]:
    """Return each arm's block means, less its median, and their covariance for one observation."""
    edges = np.array([arm.quantile(levels) - arm.median for arm in arms])
    low, high, below, above = edges[:, :-1], edges[:, 1:], levels[:-1], 1 - levels[1:]
    with np.errstate(over="ignore", invalid="ignore"):
        integrals = np.array([clipped_moments(arm, levels) for arm in arms])
        sums, squares = (integrals[..., 1:] - integrals[..., :-1]).swapaxes(0, 1)
    # A block's influence is the outcome clipped to it.
    clipped = sums + below * low + above * high
    variances = squares + below * low**2 + above * high**2 - clipped**2
    with_later = (high - clipped)[:, :, None] * (clipped - low)[:, None]
    block = np.arange(below.size)
    covariance = np.where(block[:, None] < block, with_later, with_later.swapaxes(1, 2))
    covariance[:, block, block] = np.maximum(variances, 0)
    widths = levels[1:] - below
    return sums / widths, covariance / (widths[:, None] * widths)
