"""Small operations on long arrays."""

from collections.abc import Iterator
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from partreat_py._base.types import Floats, Indices

Number = TypeVar("Number", bound=np.generic)
# Rows at a time: few enough to stay in the cache, enough to hide NumPy's overhead.
_BLOCK = 1 << 16


def blocks(start: int, stop: int) -> Iterator[slice]:
    """Cut a range of rows into short pieces."""
    return (slice(at, min(at + _BLOCK, stop)) for at in range(start, stop, _BLOCK))


def products_of_rows(values: Floats) -> Floats:
    """Return ``values @ values.T``. At one or two rows BLAS is slower, and wakes its threads."""
    products = np.einsum("ik,jk->ij", values, values) if len(values) <= 2 else values @ values.T
    return np.asarray(products, np.float64)


def sorted_distinct(values: NDArray[Number]) -> NDArray[Number]:
    """Do as `numpy.unique`, which hashes, and so is slower on nearly sorted input."""
    ordered = np.sort(values, kind="stable")
    return ordered[np.concatenate(([True], ordered[1:] != ordered[:-1]))]


def renumbered(codes: Indices) -> Indices:
    """Number the codes that occur from zero, in order."""
    if codes.max(initial=0) > 4 * codes.size:
        return np.unique(codes, return_inverse=True)[1]
    occurs = np.zeros(codes.max(initial=-1) + 1, np.bool_)
    occurs[codes] = True
    if occurs.all():
        return np.asarray(codes, np.intp)
    return np.asarray((np.cumsum(occurs) - 1)[codes], np.intp)


def category_means(values: Floats, codes: Indices) -> Floats:
    """Return the mean of each row's category."""
    means = np.bincount(codes, values) / np.bincount(codes).clip(1)
    return np.asarray(means[codes], np.float64)
