"""Reduce a large sorted arm to bin means with counts."""

import itertools
import math
from typing import Any

import numpy as np

from partreat_py._base.arrays import blocks, sorted_distinct
from partreat_py._base.types import Floats, Indices, Mask
from partreat_py._samples.sample import Sample

LARGEST_UNCOMPRESSED = 5000
# The standard error shrinks with n, so the bins must too.
_BINS_PER_FOURTH_ROOT = 56
# Toward the ends a bin holds at most this share of the observations beyond it.
TAIL_GROWTH = 0.018
# Bins also end on a grid of values with this relative step, so that none spans a gap.
_VALUE_STEP = 0.025
_ENOUGH_TO_RESAMPLE = 400
# A gap is wide at this share of the central 90%. Beside it, so many equal values are a point mass.
_WIDE_GAP, _TIED = 0.05, 20


def compress(ordered: Floats, *, by_sign: bool = False) -> Sample:
    """Bin a sorted array. Ties stay together, and a common value keeps a bin to itself.

    With `by_sign`, negative, zero and positive values are binned apart, and finely enough for
    their logs to be taken.
    """
    n = ordered.size
    if n <= LARGEST_UNCOMPRESSED:
        return Sample.from_sorted(ordered)
    cuts = [0, n]
    if by_sign:
        cuts[1:1] = int(ordered.searchsorted(0)), int(ordered.searchsorted(0, "right"))
    edges = _edges_between(ordered, cuts, by_sign)
    gaps = _wide_gaps(ordered, edges)
    if gaps:
        edges = _edges_between(ordered, sorted({*cuts, *gaps}), by_sign)
    return _binned(ordered, edges)


def _binned(ordered: Floats, edges: Indices) -> Sample:
    """Return the bins' means, counts and widths, and the sum of squares that they lose."""
    counts = (edges[1:] - edges[:-1]).astype(np.float64)
    least, most = ordered[edges[:-1]], ordered[edges[1:] - 1]
    # A run of ties is its own mean, so the zeros of sparse amounts, and all counts, need no pass.
    mixed = np.flatnonzero(least < most)
    if not mixed.size:
        return Sample(least, counts, most - least)
    bins = slice(mixed[0], mixed[-1] + 1)
    starts, means = edges[bins], least.copy()
    values, centre = ordered[starts[0] : edges[bins.stop]], ordered[ordered.size // 2]
    sums = np.add.reduceat(values, starts - starts[0])
    means[bins] = (sums / counts[bins]).clip(least[bins], most[bins])
    with np.errstate(over="ignore", invalid="ignore"):
        lost = _squares(values, centre) - (counts[bins] * (means[bins] - centre) ** 2).sum()
    return Sample(means, counts, most - least, max(0.0, float(lost)))


def rows_per_bin(n: Any) -> Any:
    """Return the most observations that a bin holds, of n in all."""
    return n / (_BINS_PER_FOURTH_ROOT * n**0.25)


def _edges_between(ordered: Floats, cuts: list[int], in_logs: bool) -> Indices:
    """Bin each stretch between two cuts by itself."""
    stretches = [(start, ordered[start:end]) for start, end in itertools.pairwise(cuts)]
    inner = [start + _edges(part, in_logs) for start, part in stretches if part.size]
    return sorted_distinct(np.concatenate((cuts, *inner)))


def above_wide_gap(least: Floats, most: Floats, counts: Floats | Indices) -> Mask:
    """Mark the sorted bins that lie just above a wide gap in the central 90% of the values."""
    through = counts.cumsum()
    n, below = through[-1], through - counts
    central = np.flatnonzero((through > 0.05 * n) & (below < 0.95 * n))
    gaps = least[central[1:]] - most[central[:-1]]
    is_above = np.zeros(counts.size, np.bool_)
    is_above[central[1:]] = gaps > _WIDE_GAP * (most[central[-1]] - least[central[0]])
    return is_above


def _wide_gaps(ordered: Floats, edges: Indices) -> list[int]:
    """Return the edges at which the values fall apart into clumps.

    Each clump has tails of its own there, which need fine bins. A point mass has none.
    """
    starts, ends = edges[:-1], edges[1:]
    return [
        int(at)
        for at in starts[above_wide_gap(ordered[starts], ordered[ends - 1], ends - starts)]
        if ordered[at - _TIED] < ordered[at - 1] and ordered[at] < ordered[at + _TIED - 1]
    ]


def _edges(ordered: Floats, in_logs: bool) -> Indices:
    n = ordered.size
    if n <= LARGEST_UNCOMPRESSED:
        return ordered.searchsorted(ordered)
    size = rows_per_bin(n)
    tail_end = min(size / TAIL_GROWTH, n / 2)
    tail = np.exp(np.arange(0, np.log(tail_end), TAIL_GROWTH))
    half = np.concatenate((tail, np.arange(tail_end, n / 2, size))).astype(np.intp)
    # The quantiles that set the bandwidth and the start stay exact.
    pinned = [int((n - 1) * level) + step for level in (0.05, 0.5, 0.95) for step in (0, 1)]
    starts, ends = _ties_around(ordered, np.concatenate((pinned, half, [n // 2], n - half)))
    room = np.minimum(size, TAIL_GROWTH * np.minimum(ends, n - starts))
    is_apart = ends - starts > np.maximum(room / 2, 1)
    is_apart[: len(pinned)] = True
    grid = _log_grid(ordered) if in_logs else _value_grid(ordered)
    return np.concatenate((starts, ends[is_apart], ordered.searchsorted(grid)))


def _ties_around(ordered: Floats, places: Indices) -> tuple[Indices, Indices]:
    """Return where the run of equal values at each place starts and ends."""
    values, starts, ends = ordered[places], places.copy(), places + 1
    is_tied = (values == ordered[places - 1]) | (values == ordered.take(ends, mode="clip"))
    starts[is_tied] = ordered.searchsorted(values[is_tied])
    ends[is_tied] = ordered.searchsorted(values[is_tied], "right")
    return starts, ends


def _value_grid(ordered: Floats) -> Floats:
    n = ordered.size
    centre, scale = ordered[n // 2], (ordered[n - 1 - n // 20] - ordered[n // 20]) / 4
    if scale == 0:
        return ordered[:1]
    low, high = np.arcsinh((ordered[[0, -1]] - centre) / scale)
    # Off the centre by an irrational step, so that rounded data never sits on an edge.
    grid: Floats = centre + scale * np.sinh(np.arange(low + _VALUE_STEP / np.pi, high, _VALUE_STEP))
    return grid


def _log_grid(ordered: Floats) -> Floats:
    sign = np.sign(ordered[0])
    if sign == 0:
        return ordered[:1]
    low, high = np.sort(np.log(np.abs(ordered[[0, -1]])))
    grid: Floats = sign * np.exp(np.arange(low + _VALUE_STEP / np.pi, high, _VALUE_STEP))
    return grid


def _squares(values: Floats, centre: float) -> float:
    total = 0.0
    for at in blocks(0, values.size):
        deviations = values[at] - centre
        total += np.einsum("i,i", deviations, deviations)
    return float(total)


def coarsened(sample: Sample) -> Sample:
    """Merge neighbouring bins, for resampling: an error needs less detail than an estimate."""
    values, widths = sample.values, sample.widths
    if widths is None or values.size <= _ENOUGH_TO_RESAMPLE:
        return sample
    # Ties, gaps and changes of sign stay as they are.
    joins = (np.diff(values) < 3 * (widths[1:] + widths[:-1])) & (
        np.sign(values[1:]) == np.sign(values[:-1])
    )
    joins &= (sample.tie_counts[1:] == 1) & (sample.tie_counts[:-1] == 1)
    joins[:: math.ceil(values.size / _ENOUGH_TO_RESAMPLE)] = False
    starts = np.flatnonzero(np.append(True, ~joins))
    first = values[starts].repeat(np.diff(starts, append=values.size))
    counts, moved, squares = (
        np.add.reduceat(sample.counts * (values - first) ** k, starts) for k in range(3)
    )
    spans = np.maximum.reduceat(values + widths / 2, starts) - (values - widths / 2)[starts]
    lost = sample.binned_squares + float((squares - moved**2 / counts).sum())
    return Sample(values[starts] + moved / counts, counts, spans, lost)
