"""Run a seeded task many times, on several cores if asked, with a progress bar on a terminal."""

import itertools
from collections.abc import Callable
from typing import TypeVar

import numpy as np

from partreat_py._base.inputs import whole_number
from partreat_py._base.progress import with_bar

Result = TypeVar("Result")

# Each batch has its own stream, so changing this changes seeded results.
_BATCH = 25
# A million refits already take an hour, and gain nothing that ten thousand do not.
MOST_RESAMPLES = 1_000_000


def replicate(
    task: Callable[[np.random.Generator], Result],
    count: int,
    rng: np.random.Generator,
    workers: int = 1,
    label: str = "",
) -> list[Result]:
    """Return `count` results. Each batch has its own stream, whichever worker runs it."""
    from joblib import Parallel, delayed

    if workers != -1:
        workers = whole_number(workers, "workers (or -1 for every core)", least=1)
    sizes = [min(_BATCH, count - start) for start in range(0, count, _BATCH)]
    seeds = np.random.SeedSequence(rng.integers(2**63)).spawn(len(sizes))
    batches = Parallel(n_jobs=int(workers), return_as="generator")(
        delayed(_run)(task, size, seed) for size, seed in zip(sizes, seeds, strict=True)
    )
    return with_bar(itertools.chain.from_iterable(batches), count, label)


def _run(
    task: Callable[[np.random.Generator], Result], size: int, seed: np.random.SeedSequence
) -> list[Result]:
    rng = np.random.default_rng(seed)
    return [task(rng) for _ in range(size)]
