"""The quantile function of a sample: its slope, its steps at ties, and its integrals."""

import numpy as np
from numpy.typing import ArrayLike

from partreat_py._base.diagnostic import Diagnostic
from partreat_py._base.remedy import Message
from partreat_py._base.types import Floats
from partreat_py._estimators import USE_MEAN
from partreat_py._samples.sample import Sample


def slope_window(u: Floats, n: int) -> Floats:
    """Return half the span of levels over which to measure a slope (Hall and Sheather's rate)."""
    window: Floats = np.maximum(4 * u * (1 - u) * n ** (-1 / 3), 2 * np.sqrt(u * (1 - u) / n))
    return window


def quantile_slope(sample: Sample, levels: ArrayLike) -> Floats:
    """Estimate one over the density at quantiles. The window widens until it spans two values."""
    u = np.asarray(levels, np.float64)
    window = np.maximum(slope_window(u, sample.n), 1 / sample.n)
    while True:
        low, high = np.maximum(u - window, 0), np.minimum(u + window, 1)
        below, above = sample.quantile((low, high))
        flat = (above <= below) & (window < 1)
        if not flat.any():
            slope: Floats = (above - below) / (high - low)
            return slope
        window = np.where(flat, 2 * window, window)


def is_stepped(sample: Sample, u: float) -> bool:
    """Tell whether ties near a quantile hold more than its sampling error, in levels."""
    error = np.sqrt(u * (1 - u) * sample.n)
    first, last = sample.ranks.searchsorted((u * sample.n - error, u * sample.n + error))
    return bool(sample.tie_counts[first : last + 1].max() > max(1.5 * error, 2))


def ties_diagnostic(what: str) -> Diagnostic:
    """Say that ties break an estimator that can only return differences between outcomes."""
    cause = (
        f"The outcomes are so tied that {what} moves in whole steps, and its standard error and "
        "interval cannot be trusted."
    )
    return Diagnostic("ties", Message(cause, " Use ", USE_MEAN, "."), severe=True)


def clipped_moments(sample: Sample, levels: Floats) -> tuple[Floats, Floats]:
    """Integrate the quantile function, less the median, and its square up to each level.

    The integrals start near the middle; only their differences have meaning.
    """
    centred = sample.values - sample.median
    at = np.minimum(sample.ranks.searchsorted(levels * sample.n), centred.size - 1)
    counts = sample.counts[at]
    taken = levels * sample.n - (sample.ranks[at] - counts)
    part, squares = centred[at], centred**2
    part_squares = squares[at]
    if sample.widths is not None:
        # Values rise evenly through a bin, as in Sample.order_statistic.
        spans = sample.widths * sample.counts / np.maximum(sample.counts - 1, 1)
        squares = squares + spans**2 / 12
        part = part - spans[at] * (1 - taken / counts) / 2
        part_squares = part**2 + (spans[at] * taken / counts) ** 2 / 12
    middle = int(sample.ranks.searchsorted(sample.n / 2))
    first = _outward_sums(sample.counts * centred, middle)[at] + taken * part
    second = _outward_sums(sample.counts * squares, middle)[at] + taken * part_squares
    return first / sample.n, second / sample.n


def _outward_sums(terms: Floats, middle: int) -> Floats:
    """Sum from the middle, so that an outlier touches only the sums that include it."""
    return np.concatenate((-terms[:middle][::-1].cumsum()[::-1], [0], terms[middle:].cumsum()))
