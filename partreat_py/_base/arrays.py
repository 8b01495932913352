"""Small operations on long arrays."""

from collections.abc import Iterator

import numpy as np

from partreat_py._base.types import Floats, Indices

# Rows at a time: few enough to stay in the cache, enough to hide NumPy's overhead.
_BLOCK = 1 << 14


def blocks(start: int, stop: int) -> Iterator[slice]:
    """Cut a range of rows into short pieces."""
    return (slice(at, min(at + _BLOCK, stop)) for at in range(start, stop, _BLOCK))


def renumbered(codes: Indices) -> Indices:
    """Number the codes that occur from zero, in order."""
    if codes.max(initial=0) > 4 * codes.size:
        return np.unique(codes, return_inverse=True)[1]
    occurs = np.bincount(codes) > 0
    if occurs.all():
        return np.asarray(codes, np.intp)
    return np.asarray((np.cumsum(occurs) - 1)[codes], np.intp)


def category_means(values: Floats, codes: Indices) -> Floats:
    """Return the mean of each row's category."""
    means = np.bincount(codes, values) / np.bincount(codes).clip(1)
    return np.asarray(means[codes], np.float64)
