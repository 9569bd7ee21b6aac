"""A long first wait in Python says that it is compiling."""

import io
import sys
import threading

import pytest

from cpsweep._runtime import notice

from ..helpers import on_a_terminal, posix_only


class Screen(io.StringIO):
    def __init__(self, is_terminal):
        super().__init__()
        self.isatty, self.flushed = lambda: is_terminal, threading.Event()
        self.flush = self.flushed.set


@pytest.mark.parametrize(
    ("place", "quiet", "lines"),
    [("terminal", "", 1), ("notebook", "0", 1), ("pipe", "", 0), ("terminal", "1", 0)],
)
def test_it_is_said_once_to_a_person_who_wants_it(place, quiet, lines, monkeypatch):
    monkeypatch.setattr(sys, "stderr", screen := Screen(place == "terminal"))
    monkeypatch.setenv("CPSWEEP_QUIET", quiet)
    if place == "notebook":
        monkeypatch.setitem(sys.modules, "ipykernel", object())
    fresh = notice._Notice()
    fresh.show()
    fresh.show()
    assert screen.getvalue().count("is compiling") == lines


def test_it_comes_during_a_long_wait_and_not_after_a_short_one(monkeypatch):
    monkeypatch.setattr(sys, "stderr", screen := Screen(is_terminal=True))
    monkeypatch.delenv("CPSWEEP_QUIET", raising=False)
    fresh = notice._Notice()
    with fresh.if_slow():
        pass
    assert not screen.getvalue()
    monkeypatch.setattr(notice, "_PATIENCE_SECONDS", 0.01)
    with fresh.if_slow():
        assert screen.flushed.wait(60)


@posix_only
@pytest.mark.slow
def test_a_script_on_a_terminal_is_told():
    script = """
import cpsweep as cp
from cpsweep._runtime import notice
notice._PATIENCE_SECONDS = 0
print(cp.evaluate(cp.Shewhart(), cp.GaussianMean(1), 3).arl.round(1))
"""
    shown, piped = on_a_terminal(sys.executable, "-c", script)
    assert (shown.count("CPSWEEP_QUIET=1"), piped) == (1, "370.4\n")
