import io
import sys
import threading

import pytest

from partreat_py._base import progress


class Stream(io.StringIO):
    def __init__(self, *, is_terminal):
        super().__init__()
        self.is_terminal, self.written = is_terminal, threading.Event()

    def isatty(self):
        return self.is_terminal

    def write(self, text):
        self.written.set()
        return super().write(text)


@pytest.mark.parametrize(("is_terminal", "patience"), [(True, 30), (False, 0.1)])
def test_a_long_step_shows_a_clock_on_a_terminal_alone(monkeypatch, is_terminal, patience):
    stream = Stream(is_terminal=is_terminal)
    monkeypatch.setattr(sys, "stderr", stream)
    monkeypatch.setattr(progress, "_DELAY", 0.01)
    with progress.with_clock("reading"):
        stream.written.wait(patience)
    assert ("reading: 00:0" in stream.getvalue()) == is_terminal


def test_a_step_that_fails_at_once_leaves_no_clock(monkeypatch):
    monkeypatch.setattr(sys, "stderr", Stream(is_terminal=True))
    monkeypatch.setattr(progress, "_DELAY", 30)
    with pytest.raises(KeyboardInterrupt), progress.with_clock("reading"):
        raise KeyboardInterrupt
    assert not sys.stderr.getvalue()
    assert not any(isinstance(thread, threading.Timer) for thread in threading.enumerate())
