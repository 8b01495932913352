"""Do long work on every core."""

import os
import threading
from collections.abc import Callable, Sequence
from typing import TypeVar

import numpy as np

from partreat_py._base.progress import with_bar

Item = TypeVar("Item")
Result = TypeVar("Result")

# With fewer rows, NumPy holds the interpreter's lock for too much of the time.
_ROWS_FOR_THREADS = 200_000
# Each thread holds some copies of a column.
_MOST_THREADS = 8
_WORKER = "partreat"


def each(
    task: Callable[[Item], Result], items: Sequence[Item], rows: int, label: str = ""
) -> list[Result]:
    """Do a thread-safe task for each item, side by side if it goes through many `rows`.

    A task that is itself one of several keeps to its thread. With a `label` there is a bar.
    """
    is_worker = threading.current_thread().name.startswith(_WORKER)
    threads = 1 if is_worker or rows < _ROWS_FOR_THREADS else os.cpu_count() or 1
    threads = min(threads, len(items), _MOST_THREADS)
    if threads < 2:
        return with_bar(map(task, items), len(items), label)
    from concurrent.futures import ThreadPoolExecutor

    # A new thread would forget which of NumPy's warnings the caller has turned off.
    handling = np.geterr()
    pool = ThreadPoolExecutor(threads, _WORKER, lambda: np.seterr(**handling))
    try:
        return with_bar(pool.map(task, items), len(items), label)
    finally:
        pool.shutdown(cancel_futures=True)
