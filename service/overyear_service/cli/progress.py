"""Saying what the user waits for: a live line on a terminal, and a line now and then in a pipe."""

from __future__ import annotations

import threading
import time
from collections.abc import Iterator

from rich.console import Console, Group, RenderableType
from rich.live import Live
from rich.progress import BarColumn, Progress, Task, TextColumn, TimeRemainingColumn
from rich.text import Text

from overyear.waiting import current_wait

TICK_SECONDS = 0.2
NOTICED_SECONDS = 2
"""A pipe is not told of a shorter wait."""
SECONDS_BETWEEN_LINES = 10


class Narrator:
    """Tells of one activity until it is closed, from a thread, so that the work need not pause.

    Any wait that the library names meanwhile, such as for the compiler, takes the activity's place.
    """

    def __init__(self, console: Console, activity: str) -> None:
        self._console, self._activity = console, activity
        self._bar = Progress(
            TextColumn("{task.description}", markup=False),
            BarColumn(),
            TextColumn("{task.completed:,}/{task.total:,}  {task.fields[rate]}"),
            TimeRemainingColumn(),
            TextColumn("left"),
            disable=True,  # it keeps the count, and is drawn here
        )
        self._words, self._said = activity, set[str]()
        self._said_at = time.monotonic()
        self._since = {activity: self._said_at}
        self._closed = threading.Event()
        tell = self._redraw if console.is_interactive else self._print_lines
        self._thread = threading.Thread(target=tell, daemon=True)
        self._thread.start()

    def count(self, stage: str, done: int, total: int) -> None:
        """Note how far a stage of the activity has come."""
        bar = self._bar
        if not bar.tasks or bar.tasks[0].description != stage:
            for earlier in bar.task_ids:
                bar.remove_task(earlier)
            bar.add_task(stage, total=total, completed=done, rate="")
        task = bar.tasks[0]
        bar.update(task.id, completed=done, total=total)
        bar.update(task.id, rate=_rate(task))

    def close(self) -> None:
        """Stop, and leave nothing on a terminal."""
        self._closed.set()
        self._thread.join()

    def _ticks(self) -> Iterator[tuple[Task | None, str]]:
        """Yield the stage if one is under way, and the words for the wait."""
        while not self._closed.wait(TICK_SECONDS):
            self._words, now = current_wait() or self._activity, time.monotonic()
            seconds = now - self._since.setdefault(self._words, now)
            under_way = (each for each in self._bar.tasks if 0 < each.completed < (each.total or 0))
            yield next(under_way, None), f"{self._words} ({seconds:.0f} s so far)"

    def _redraw(self) -> None:
        with Live(
            console=self._console, auto_refresh=False, transient=True, redirect_stdout=False
        ) as live:
            for stage, words in self._ticks():
                rows: list[RenderableType] = [Text(words, no_wrap=True, overflow="ellipsis")]
                rows += [self._bar.make_tasks_table([stage])] if stage else []
                live.update(Group(*rows), refresh=True)

    def _print_lines(self) -> None:
        for stage, words in self._ticks():
            now = time.monotonic()
            is_news = not stage and self._words not in self._said
            is_due = now - self._said_at >= SECONDS_BETWEEN_LINES
            if is_due or (is_news and now - self._since[self._words] >= NOTICED_SECONDS):
                self._console.print(
                    f"{words}. {_headway(stage)}" if stage else words, soft_wrap=True
                )
                self._said.add(self._words)
                self._said_at = now


def _rate(task: Task) -> str:
    return f"{task.speed:,.{0 if task.speed >= 10 else 1}f}/s" if task.speed else ""


def _headway(task: Task) -> str:
    left = (
        "" if task.time_remaining is None else f", {_rate(task)}, {task.time_remaining:.0f} s left"
    )
    return f"{task.description}: {task.completed:,.0f}/{task.total:,.0f}{left}"
