"""Do long work on every core, and show on a terminal how far it has come."""

import os
import sys
from collections.abc import Callable, Iterable, Sequence
from typing import TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")

# With fewer rows, NumPy holds the interpreter's lock for too much of the time.
_ROWS_FOR_THREADS = 200_000
# Each thread holds some copies of a column.
_MOST_THREADS = 8


def each(
    task: Callable[[Item], Result], items: Sequence[Item], rows: int, label: str
) -> list[Result]:
    """Do a thread-safe task for each item, side by side if it goes through many `rows`."""
    threads = min(len(items), os.cpu_count() or 1, _MOST_THREADS)
    if threads < 2 or rows < _ROWS_FOR_THREADS:
        return _with_bar(map(task, items), len(items), label)
    from concurrent.futures import ThreadPoolExecutor

    pool = ThreadPoolExecutor(threads)
    try:
        return _with_bar(pool.map(task, items), len(items), label)
    finally:
        pool.shutdown(cancel_futures=True)


def _with_bar(results: Iterable[Result], count: int, label: str) -> list[Result]:
    if count < 2 or not (sys.stderr and sys.stderr.isatty()):
        return list(results)
    from tqdm import tqdm

    return list(tqdm(results, label, count, leave=False, delay=0.5))
