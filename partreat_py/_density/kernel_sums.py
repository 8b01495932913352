"""Exact sums of polynomial kernels with one bandwidth per source, in near-linear time.

The sum wanted at each point x is ``S(x) = sum_j w_j K((x - s_j) / h_j)``, over sources s_j with
weights w_j and bandwidths h_j. A source's window is the interval on which its kernel is not zero.
Around an anchor a, with ``t = (x - a) / unit``, its term is the polynomial ``sum_k c_jk t^k``:

    c_jk = w_j (unit / h_j)^k K^(k)((a - s_j) / h_j) / k!

So S(x) needs only the running sums of the c_jk over the windows that are open at x.

Anchors cut the line into cells, and every window holds at least one anchor. A window is then
the end of one cell, some whole cells, and the start of another. In each cell its polynomial is
expanded around an anchor inside the window, so no digits are lost to a far-off origin, and
running sums toward that anchor only ever add, so none are lost to cancellation either.

The scheme is ours; the paper sums over all pairs. It works in batches and in place, and runs
both directions in one pass: a version without these took 1.3 to 1.6 times as long.
"""

from math import comb

import numpy as np

from partreat_py._base.arrays import sorted_distinct
from partreat_py._base.types import Floats, Indices

# Sources per batch: more spreads NumPy's overhead, fewer keeps the arrays in the cache.
_BATCH = 5120
# The large arrays share one block of at least 4 MB. Having seen such a block freed, the allocator
# keeps its pages from call to call; smaller ones it would return, and fault in again.
_LEAST_SCRATCH = 1 << 19


class PolynomialKernel:
    """An even or odd polynomial on [-1, 1], zero outside, by its coefficients in rising order."""

    def __init__(self, coefficients: Floats) -> None:
        self.terms = terms = len(coefficients)
        # The k-th derivative over k factorial: every other coefficient, from the highest down.
        self._taylor = [
            [comb(j, k) * float(coefficients[j]) for j in range(terms - 1, k - 1, -2)]
            for k in range(terms)
        ]

    def expand(self, origins: Floats, squares: Floats, power: int, out: Floats) -> None:
        """Write ``K^(power)(origins) / power!``, by Horner's rule in the squared origins."""
        leading, *others = self._taylor[power]
        out[:] = leading
        for coefficient in others:
            out *= squares
            out += coefficient
        if (self.terms - power) % 2 == 0:
            out *= origins


class SumLayout:
    """The layout of two running sums over the points: one rightward, and one leftward.

    Each has a slot per point and a spare one between cells. Their slots alternate in one array,
    so that a complex cumulative sum advances both. The layout serves any bandwidths that are at
    least the `narrowest`. `sources` are sorted, and `points` are sorted and distinct.
    """

    def __init__(self, points: Floats, sources: Floats, narrowest: Floats) -> None:
        self.sources, self.unit = sources, float(narrowest.min())
        self.anchors = anchors = _anchors(sources, narrowest)
        cells = np.arange(anchors.size + 1)
        bounds = np.concatenate(([0], points.searchsorted(anchors), [points.size]))
        sizes = bounds[1:] - bounds[:-1]
        self.size = 2 * (points.size + cells.size + 1)
        spares = bounds + np.arange(bounds.size)
        self.leftward_entries = self.leftward(spares[1:] - 1)
        # The spare slot that follows each cell in each direction, in the order of their labels.
        self.exits = np.concatenate((self.rightward(spares[1:]), self.leftward(spares[:-1])))
        # Each slot's cell; the leftward sum's cells are numbered after the rightward one's.
        self.labels = np.zeros(self.size, np.intp)
        self.labels[2::2] = cells.repeat(sizes + 1)
        self.labels[:1:-2] = self.labels[2::2] + cells.size
        # Point i of cell j has the position i + j + 1.
        positions = np.arange(1, points.size + 1) + cells.repeat(sizes)
        self.point_slots = self.rightward(positions), self.leftward(positions)
        # What stands at each position: an anchor takes the spare one before its cell's points.
        self.places = np.empty(points.size + anchors.size)
        self.places[positions - 1], self.places[spares[1:-1] - 1] = points, anchors
        self._ranks = np.arange(self.places.size, dtype=np.float64)
        # Openings are expanded around the anchor that ends a cell, closings around its start.
        padded = np.concatenate((anchors[:1], anchors, anchors[-1:]))
        self.offsets = np.zeros(self.size)
        for slots, origin in zip(self.point_slots, (padded[1:], padded[:-1]), strict=True):
            self.offsets[slots] = (points - origin.repeat(sizes)) / self.unit

    def position_after(self, edges: Floats) -> Indices:
        """Return the first position beyond each edge.

        `interp` starts each search from the last, so on nearly sorted edges it is quicker than
        `searchsorted`. The benchmarks against R need that.
        """
        below = np.interp(edges, self.places, self._ranks).astype(np.intp)
        return below + (self.places.take(below) <= edges) + 1

    def rightward(self, positions: Indices) -> Indices:
        return 2 * positions

    def leftward(self, positions: Indices) -> Indices:
        return self.size - 1 - 2 * positions

    def accumulate(self, increments: Floats) -> None:
        """Run the sums within each cell, in place."""
        increments[self.exits] = 0.0
        # bincount and cumsum add in the same order, so this resets each sum to exactly zero.
        increments[self.exits] = -np.bincount(self.labels, increments)
        pairs = increments.view(np.complex128)
        np.add.accumulate(pairs, out=pairs)


def kernel_sums(
    layout: SumLayout, weights: Floats, bandwidths: Floats, kernel: PolynomialKernel
) -> Floats:
    """Return the sum over sources of ``weight * K((point - source) / bandwidth)`` at each point."""
    sources, anchors, unit, terms = layout.sources, layout.anchors, layout.unit, kernel.terms
    width = max(layout.size, 2 * min(sources.size, _BATCH))
    block = np.empty(max((terms + 3) * width, _LEAST_SCRATCH))
    scratch = block[: (terms + 3) * width].reshape(-1, width)
    increments = scratch[:terms, : layout.size]
    increments[:] = 0.0
    whole = np.zeros((terms, anchors.size + 1))
    for start in range(0, sources.size, _BATCH):
        batch = slice(start, start + _BATCH)
        centres, reach = sources[batch], bandwidths[batch]
        edges = _window_edges(centres, reach)
        # A window that holds no point of an end cell lands on a spare slot.
        inside, after = layout.position_after(edges)
        opens, closes = layout.rightward(inside), layout.leftward(after - 1)
        first, last = layout.labels.take(opens), layout.labels.take(layout.rightward(after)) - 1
        slots = np.concatenate((opens, closes))
        origins, squares, ends = scratch[terms:, : slots.size].reshape(3, 2, -1)
        np.subtract(anchors.take(first), centres, out=origins[0])
        np.subtract(anchors.take(last), centres, out=origins[1])
        origins /= reach
        np.multiply(origins, origins, out=squares)
        # Neighbouring windows mostly hold the same anchors, and cover whole cells as one run.
        changes = (first[1:] != first[:-1]) | (last[1:] != last[:-1])
        starts = np.concatenate(([True], changes)).nonzero()[0]
        factor, rates, opening = weights[batch].copy(), unit / reach, np.empty((terms, starts.size))
        for power, row in enumerate(increments):
            kernel.expand(origins, squares, power, ends)
            ends *= factor
            factor *= rates
            np.add.at(row, slots, ends.ravel())
            np.add.reduceat(ends[0], starts, out=opening[power])
        whole += _whole_cells(opening, first[starts], last[starts], anchors, unit)
    increments[:, layout.leftward_entries] += whole

    # Horner's rule in t, over the running sums of each power's coefficients.
    sums = increments[-1]
    layout.accumulate(sums)
    for row in increments[-2::-1]:
        layout.accumulate(row)
        sums *= layout.offsets
        sums += row
    return np.asarray(sums.take(layout.point_slots[0]) + sums.take(layout.point_slots[1]))


def _anchors(sources: Floats, bandwidths: Floats) -> Floats:
    """Round each source to a grid as coarse as its window allows.

    The grids are powers of two, hence nested, so neighbours share their anchors.
    """
    # Clearing the mantissa rounds down to a power of two.
    step = (bandwidths.view(np.int64) & -(1 << 52)).view(np.float64)
    return sorted_distinct(np.rint(sources / step) * step)


def _window_edges(centres: Floats, reach: Floats) -> Floats:
    """Return edges such that a window holds what lies above the left one, up to the right one."""
    edges = np.array((centres - reach, centres + reach))
    # Far from zero, rounding can move an edge by a visible part of the window.
    far = (np.abs(centres) > 1e3 * reach).nonzero()[0]
    if far.size:
        ends, centre = edges.take(far, axis=1), centres.take(far)
        is_moved = np.array((centre - ends[0] < reach[far], ends[1] - centre > reach[far]))
        edges[:, far] = np.where(is_moved, np.nextafter(ends, -np.inf), ends)
    return edges


def _whole_cells(
    opening: Floats, first: Indices, last: Indices, anchors: Floats, unit: float
) -> Floats:
    """Sum runs of like windows over the cells they cover in full, moving each to its anchor."""
    covered = last - first
    polynomials, origin = opening.repeat(covered, axis=1), first.repeat(covered)
    target = np.arange(origin.size) + (first + covered - covered.cumsum()).repeat(covered)
    distance = (anchors[target] - anchors[origin]) / unit
    terms, cells = len(polynomials), anchors.size + 1
    for k in range(terms - 2, -1, -1):
        polynomials[k:-1] += distance * polynomials[k + 1 :]
    entries = target + np.arange(1, terms * cells, cells)[:, None]
    sums = np.bincount(entries.ravel(), polynomials.ravel(), terms * cells)
    return sums.astype(np.float64, copy=False).reshape(terms, cells)
