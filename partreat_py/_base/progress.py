"""Show on a terminal that long work is under way."""

import sys
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import TypeVar

Result = TypeVar("Result")

# Work that takes fewer seconds shows nothing.
_DELAY = 0.5


def _on_a_terminal() -> bool:
    return bool(sys.stderr and sys.stderr.isatty())


def with_bar(results: Iterable[Result], count: int, label: str) -> list[Result]:
    """Collect `count` results, with a bar if there is a `label`."""
    if count < 2 or not (label and _on_a_terminal()):
        return list(results)
    from tqdm import tqdm

    return list(tqdm(results, label, count, leave=False, delay=_DELAY))


@contextmanager
def with_clock(label: str) -> Iterator[None]:
    """Show the time that has passed in a step of unknown length, such as an engine's scans."""
    if not _on_a_terminal():
        yield
        return
    from tqdm import tqdm

    done = threading.Event()

    def tick() -> None:
        with tqdm(desc=label, bar_format="{desc}: {elapsed}", leave=False) as clock:
            while not done.wait(_DELAY):
                clock.refresh()

    ticker = threading.Timer(_DELAY, tick)
    ticker.start()
    try:
        yield
    finally:
        ticker.cancel()
        done.set()
        ticker.join()
