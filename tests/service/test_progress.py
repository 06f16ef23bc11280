import io
from contextlib import closing

import pytest
from rich.console import Console

from overyear.waiting import waiting
from overyear_service.cli import progress
from overyear_service.cli.progress import Narrator
from support import wait_until


@pytest.fixture(params=["pipe", "terminal"])
def console(request, monkeypatch):
    monkeypatch.setenv("TERM", "xterm")
    for name in ("TICK_SECONDS", "NOTICED_SECONDS", "SECONDS_BETWEEN_LINES"):
        monkeypatch.setattr(progress, name, 0.01)
    is_terminal = request.param == "terminal"
    return Console(file=io.StringIO(), force_terminal=is_terminal, markup=False, highlight=False)


def test_each_wait_is_named_and_a_count_is_shown_only_once_it_moves(console):
    shown = console.file.getvalue
    with closing(Narrator(console, "Generating [bold]")) as narrator:
        narrator.count("Realizations", 0, 1000)
        wait_until(lambda: "Generating [bold] (" in shown())
        with waiting("Compiling"):
            wait_until(lambda: "Compiling (" in shown())
        narrator.count("Realizations", 250, 1000)
        wait_until(lambda: "250/1,000" in shown())
    assert " 0/1,000" not in shown()
    assert ("\x1b" in shown()) == console.is_terminal


def test_a_pipe_hears_of_a_wait_once_and_not_at_every_tick(monkeypatch):
    monkeypatch.setattr(progress, "TICK_SECONDS", 0.001)
    monkeypatch.setattr(progress, "NOTICED_SECONDS", 0.02)
    monkeypatch.setattr(progress, "SECONDS_BETWEEN_LINES", 1e6)
    console = Console(file=io.StringIO(), force_terminal=False)
    with closing(Narrator(console, "Fitting")):
        wait_until(lambda: "Fitting" in console.file.getvalue())
        with waiting("Compiling"):
            wait_until(lambda: "Compiling" in console.file.getvalue())
    assert [line.split()[0] for line in console.file.getvalue().splitlines()] == [
        "Fitting",
        "Compiling",
    ]
