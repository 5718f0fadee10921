"""Progress where no bar can be drawn: in a batch job's log, and in a notebook without widgets."""

import itertools
import sys
import warnings

import pytest
import rich.console

from gsmvar_fast.jobs import progress


@pytest.fixture
def clock(monkeypatch):
    now = [0.0]
    monkeypatch.setattr(progress, "time", type("Clock", (), {"monotonic": lambda: now[0]}))
    for name in ("FORCE_COLOR", "TTY_COMPATIBLE", "TTY_INTERACTIVE"):
        monkeypatch.delenv(name, raising=False)
    return now


def test_a_log_gets_a_plain_line_now_and_then(clock, capsys):
    times = []
    with progress.reporting(True, "Rounds", 7200) as advance:
        advance.remark = "best -1.5"
        for clock[0] in range(1, 7201):
            advance(1)
            if line := capsys.readouterr().err:
                times.append(clock[0])
                assert line.startswith(f"Rounds {clock[0]:,}/7,200 after ")
    assert capsys.readouterr() == ("", "Rounds 7,200/7,200 after 2:00:00, best -1.5\n")
    assert times[0] <= 5 and len(times) < 40
    assert max(later - earlier for earlier, later in itertools.pairwise(times)) <= 300


def test_a_notebook_without_widgets_gets_a_line_that_is_redrawn(clock, capsys, monkeypatch):
    monkeypatch.setattr(rich.console, "_is_jupyter", lambda: True)
    monkeypatch.setitem(sys.modules, "ipywidgets", None)
    with warnings.catch_warnings(action="error"), progress.reporting(True, "Paths", 2) as advance:
        advance.remark = "long"
        advance(1)
        assert capsys.readouterr().err == "\rPaths 1/2 after 0:00:00, long"
        advance.remark = ""
        advance(1)
    assert capsys.readouterr().err == "\rPaths 2/2 after 0:00:00      \n"
