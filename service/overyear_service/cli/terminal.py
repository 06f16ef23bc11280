"""Results go to standard output; progress and warnings go to standard error.

Markup is off in both, so that a site called `[bold]` stays text.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence

from rich import box
from rich.console import Console
from rich.table import Table

from overyear_service.cli.progress import Narrator

PIPE_WIDTH = 200

_results = Console(markup=False, highlight=False, emoji=False)
_notes = Console(markup=False, highlight=False, emoji=False, stderr=True)
_narrator: Narrator | None = None


def say(text: str = "", style: str | None = None) -> None:
    """Print a line of the result."""
    done()
    _results.print(text, style=style, soft_wrap=True)


def say_json(text: str) -> None:
    """Print a result that a program will read, exactly as it is."""
    done()
    print(text)


def note(text: str, style: str | None = None) -> None:
    """Print a line that is not part of the result."""
    _notes.print(text, style=style, soft_wrap=True)


def note_warnings(warnings: Iterable[str]) -> None:
    """Print each of some warnings."""
    for warning in warnings:
        note(f"Warning: {warning}", "yellow")


def table(header: Sequence[str], rows: Iterable[Sequence[str]], labels: int = 1) -> None:
    """Print a table whose first columns are labels, and whose others are numbers."""
    grid = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False)
    for column, title in enumerate(header):
        grid.add_column(title, justify="left" if column < labels else "right", overflow="fold")
    for row in rows:
        grid.add_row(*row)
    if not _results.is_terminal:  # a file or a pipe has room for each row on one line
        _results.width = max(_results.width, PIPE_WIDTH)
    done()
    _results.print(grid)


def doing(activity: str) -> None:
    """Say what the command does from now on, until the next activity or the next result."""
    global _narrator
    done()
    _narrator = Narrator(_notes, activity)


def show(stage: str, steps_done: int, steps: int) -> None:
    """Show how far a stage of the activity has come, with its rate and the time left."""
    if narrator := _narrator:
        narrator.count(stage, steps_done, steps)


def done() -> None:
    """End the activity, if there is one."""
    global _narrator
    narrator, _narrator = _narrator, None
    if narrator:
        narrator.close()
