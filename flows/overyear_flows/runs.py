"""Runs of shards: how long each is to be, and how a worker goes through one.

A Dask task costs the scheduler and the client some milliseconds, and a shard keeps a worker busy
for less than a tenth of a second. So a task takes a run of shards, which is the longer the more
workers there are. Toward the end runs shrink, so that the workers finish together. That is guided
self-scheduling, but a run also has a time limit: a worker hands back what it has not reached by
then, and so a wrong guess at a shard's time costs little.
"""

from __future__ import annotations

import math
import pickle
import socket
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, TypeVar

from distributed import Status, get_worker
from distributed.protocol.pickle import dumps

from overyear.errors import OveryearError
from overyear.version import GENERATOR_VERSION, __version__
from overyear_flows import mailbox

Result = TypeVar("Result")

VERSION = f"{__version__} (generator {GENERATOR_VERSION})"

RUNS_A_THREAD = 2
"""How many runs are at the scheduler for each worker thread: one at work, and the next."""

RUNS_A_SECOND, MOST_RUNS_A_SECOND = 50, 250
"""How often a run ends on the whole cluster, whatever its size: as a rule, and at a job's end."""

LEAST_SECONDS = 0.25
"""The usual run on a few workers, which is short enough to keep a progress bar moving."""

FEWEST_RUNS = 16
SHARD_SECONDS = 0.05
"""The guess at a shard's time, until one has been measured."""

OVERTIME = 1.5
RESULT_BYTES = 2**23
"""A run that returns a result for each shard ends once they take this much."""


@dataclass(frozen=True)
class Run:
    """Shards for one task, and the time after which it begins no more of them."""

    shards: Sequence[int]
    seconds: float


@dataclass(frozen=True)
class Outcome:
    """How many of a run's shards were done and in how long, with the result and its bytes."""

    done: int
    seconds: float
    result: Any
    size: int


class RunError(Exception):
    """The work raised an error, which is this one's cause. Its argument is the shard."""


class Backlog:
    """The shards that no task has yet, from which runs are cut."""

    def __init__(self, shards: Sequence[int]) -> None:
        self._waiting = deque([shards] if shards else [])
        self._unsent = self._unfinished = len(shards)
        self._longest = math.ceil(len(shards) / FEWEST_RUNS)
        self._shard_seconds = SHARD_SECONDS

    def runs(self, threads: int, share: int) -> Iterator[Run]:
        """Cut runs for a cluster of so many threads, of which this job can count on `share`."""
        usual = max(threads / RUNS_A_SECOND, LEAST_SECONDS)
        brief = usual * RUNS_A_SECOND / MOST_RUNS_A_SECOND
        while self._waiting:
            least = min(brief / self._shard_seconds, self._unfinished / share)
            guided = max(self._unsent / (RUNS_A_THREAD * share), least)
            length = math.ceil(min(guided, usual / self._shard_seconds, self._longest))
            shards = self._waiting.popleft()
            if shards[length:]:
                self._waiting.appendleft(shards[length:])
            self._unsent -= len(shards[:length])
            yield Run(shards[:length], OVERTIME * max(length * self._shard_seconds, brief))

    def settle(self, run: Run, done: int = 0, seconds: float = 0.0) -> None:
        """Learn from a run that has ended, and take back the shards that it did not do."""
        if rest := run.shards[done:]:
            self._waiting.appendleft(rest)
        self._unsent += len(rest)
        self._unfinished -= done
        if done and seconds:
            self._shard_seconds = (self._shard_seconds + seconds / done) / 2


def go_through(version: str, pickled_work: bytes, address: str, run: Run) -> Outcome:
    """On a worker, hand the work a run's shards for as long as there is time and they are wanted.

    The work comes pickled, so that the scheduler has only bytes to pass on. A small outcome is also
    posted to the mailbox at the address.
    """
    reached = 0

    def shards() -> Iterator[int]:
        nonlocal reached
        for shard in run.shards:
            if reached and (time.perf_counter() - started > run.seconds or not _is_wanted()):
                return
            reached += 1
            yield shard

    try:
        _check_version(version)
        work = pickle.loads(pickled_work)
        started = time.perf_counter()
        result = work(shards())
        outcome = Outcome(reached, time.perf_counter() - started, result, _size_of(result))
    except Exception as error:
        raise RunError(run.shards[max(reached - 1, 0)]) from error
    if outcome.size <= mailbox.MOST_BYTES:
        mailbox.post(address, outcome)
    return outcome


def for_each(task: Callable[[int], Result], shards: Iterable[int]) -> list[Result]:
    """Return a task's results for the first of some shards: as many as are small to hold."""
    results, size = [], 0
    for shard in shards:
        results.append(task(shard))
        if (size := size + _size_of(results[-1])) >= RESULT_BYTES:
            break
    return results


def _check_version(version: str) -> None:
    if version != VERSION:
        raise OveryearError(
            f"A worker on {socket.gethostname()} has Overyear {VERSION}, but the job was sent by "
            f"{version}. Install the same version everywhere, and resume."
        )


def _is_wanted() -> bool:
    """Return whether anyone still waits for this thread's task.

    Dask cannot stop a task whose client has let go of it, or has died. It does tell the worker.
    """
    with suppress(ValueError, KeyError):  # the worker has closed, or has forgotten the task
        worker = get_worker()
        is_cancelled = worker.state.tasks[worker.get_current_task()].state == "cancelled"
        return not is_cancelled and worker.status not in (Status.closing, Status.closed)
    return False


def _size_of(result: object) -> int:
    arrays: list[pickle.PickleBuffer] = []
    rest = dumps(result, buffer_callback=arrays.append)
    return len(rest) + sum(memoryview(array).nbytes for array in arrays)
