"""What this process is waiting for, so that a command can say so. The library prints nothing."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

_waits: dict[object, str] = {}


@contextmanager
def waiting(words: str) -> Iterator[None]:
    """Name a wait that has no steps to count, such as "Starting 2 workers", while it lasts."""
    _waits[key := object()] = words
    try:
        yield
    finally:
        del _waits[key]


def current_wait() -> str | None:
    """Return the words of the newest wait that is not over, whichever thread it is in."""
    return next(reversed(_waits.copy().values()), None)
