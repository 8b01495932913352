"""Small operations on long arrays."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from partreat_py._base.types import Floats, Indices

# Rows at a time: few enough to stay in the cache, enough to hide NumPy's overhead.
_BLOCK = 1 << 16
# A hash of fewer ids than this stays in the cache.
_QUICK_TO_HASH = 20_000


def blocks(start: int, stop: int) -> Iterator[slice]:
    """Cut a range of rows into short pieces."""
    return (slice(at, min(at + _BLOCK, stop)) for at in range(start, stop, _BLOCK))


def columns_at(table: NDArray[Any], at: Indices | slice | None) -> NDArray[Any]:
    """Return ``table[:, at]``, which for an array of places is five times as slow as `take`."""
    return table.take(at, axis=1) if isinstance(at, np.ndarray) else table[:, at]


def products_of_rows(values: Floats) -> Floats:
    """Return ``values @ values.T``. At one or two rows BLAS is slower, and wakes its threads."""
    products = np.einsum("ik,jk->ij", values, values) if len(values) <= 2 else values @ values.T
    return np.asarray(products, np.float64)


def median(values: Floats) -> float:
    """Do as `numpy.median` for finite values, with one selection in place of its three."""
    half = values.size // 2
    parted = np.partition(values, half)
    return float(parted[half] if values.size % 2 else (parted[:half].max() + parted[half]) / 2)


def renumbered(codes: Indices) -> Indices:
    """Number the codes that occur from zero, in order."""
    if codes.max(initial=0) > 4 * codes.size:
        return np.unique(codes, return_inverse=True)[1]
    occurs = np.zeros(codes.max(initial=-1) + 1, np.bool_)
    occurs[codes] = True
    if occurs.all():
        return np.asarray(codes, np.intp)
    return np.asarray((np.cumsum(occurs) - 1)[codes], np.intp)


def numbered_as_seen(ids: NDArray[np.signedinteger[Any]]) -> tuple[Indices, NDArray[Any]] | None:
    """Do as `pandas.factorize`, by a table in place of a hash; None if that would not pay."""
    if not (ids.size and ids.min() >= 0 and _QUICK_TO_HASH <= ids.max() < ids.size < 2**31):
        return None
    # Of several values for one place, NumPy assigns the last.
    table = np.full(int(ids.max()) + 1, ids.size, np.int32)
    table[ids[::-1]] = np.arange(ids.size - 1, -1, -1, dtype=np.int32)
    is_first = np.zeros(ids.size + 1, np.bool_)
    is_first[table] = True
    seen = ids[is_first[:-1]]
    table[seen] = np.arange(seen.size)
    return table.take(ids).astype(np.intp), seen


def category_means(values: Floats, codes: Indices) -> Floats:
    """Return the mean of each row's category."""
    means = np.bincount(codes, values) / np.bincount(codes).clip(1)
    return np.asarray(means[codes], np.float64)
