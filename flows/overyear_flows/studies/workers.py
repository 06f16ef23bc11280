"""One Dask cluster, on which many threads have steps carried out at once."""

from __future__ import annotations

import threading
import time
import traceback
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, nullcontext
from dataclasses import dataclass
from functools import partial
from typing import Any, Generic, TypeVar

from distributed import Client

from overyear.errors import OveryearError
from overyear.files import explained
from overyear.parallel import Executor
from overyear.warning import gathered_warnings, warn
from overyear_flows.fanout import ShardError, WorkerCount, fan_out
from overyear_flows.studies.folder import OutputFolder
from overyear_flows.studies.receipts import OutputReceipt
from overyear_flows.studies.steps import Generate, Step

Result = TypeVar("Result")

WHOLE_BYTES = 2**27
"""Where there are many steps for each worker, one on a store up to this size is a single task."""
STEPS_A_THREAD = 4

ANALYSES_AT_ONCE = 4
"""How many larger stores are analysed at once, since each gathers its results in this process."""


class StoppedError(Exception):
    """The run is ending, so its threads are to leave their steps."""


@dataclass(frozen=True)
class Ended(Generic[Result]):
    """How a task ended on its worker. An error that is returned is not tried again by Dask."""

    value: Result | OveryearError
    warnings: Sequence[str]
    seconds: float


class Workers:
    """Carries out steps for any thread that asks, and waits for them.

    Attributes:
        seconds: The workers' processor time, for each kind of step.
    """

    def __init__(self, client: Client | None, folder: OutputFolder, steps: int) -> None:
        """`steps` counts those on stores. Without a client, the thread that asks does the work."""
        self._client, self._folder, self._steps = client, folder, steps
        self._count = client and WorkerCount(client)
        self.threads = self._count.threads() if self._count else 1
        self.seconds: Counter[str] = Counter()
        self._stopped, self._counting = threading.Event(), threading.Lock()
        self._gathering = threading.Semaphore(ANALYSES_AT_ONCE)

    def watch(self) -> None:
        """Raise a ClusterError if the scheduler is lost, or has long had no workers."""
        if self._count:
            self.threads = self._count.threads()

    def stop(self) -> None:
        """Have every thread drop its tasks."""
        self._stopped.set()

    def check_running(self) -> None:
        """Raise a StoppedError once the run has been stopped."""
        if self._stopped.is_set():
            raise StoppedError("The run was stopped.")

    def carry_out(self, step: Step, progress: Callable[[str, int, int], None]) -> OutputReceipt:
        """Make a step's output: as one task if it is small, and otherwise a task a shard."""
        self.check_running()
        layout, is_crowded = step.layout, self._steps >= STEPS_A_THREAD * self.threads
        if not layout or layout.shards == 1 or (is_crowded and layout.size <= WHOLE_BYTES):
            ((_, receipt),) = self._map(step, partial(_make_whole, step, self._folder), [0])
            return receipt
        with nullcontext() if isinstance(step, Generate) else self._gathering:
            self.check_running()
            return step.make(self._folder, Executor(partial(self._map, step), progress))

    def _map(
        self, step: Step, task: Callable[[int], Result], parts: Sequence[int], /
    ) -> Iterator[tuple[int, Result]]:
        attempt = partial(_attempt, task, step.output.path)
        watching = (self.check_running, step.output.path, lambda: self.threads)
        ends = (
            fan_out(self._client, attempt, parts, *watching)
            if self._client
            else ((part, attempt(part)) for part in parts)
        )
        with closing(ends):
            for part, ended in ends:
                with self._counting:
                    self.seconds.update({step.kind: ended.seconds})
                for warning in ended.warnings:
                    warn(warning)
                if isinstance(ended.value, OveryearError):
                    raise ended.value
                yield part, ended.value


def as_failure(error: Exception) -> OveryearError:
    """Return any error as one of ours. One that is not foreseen keeps its traceback as a note."""
    if isinstance(error, OveryearError):
        return error
    if isinstance(error, MemoryError):
        return ShardError("There is too little memory. Use fewer sites, years or workers.")
    failure = ShardError(f"It met a fault in Overyear ({type(error).__name__}: {error}).")
    failure.add_note("".join(traceback.format_exception(error)))
    return failure


def _attempt(task: Callable[[int], Any], path: str, part: int) -> Ended[Any]:
    started = time.process_time()
    with gathered_warnings() as warnings:
        try:
            with explained(f"make {path}"):
                value = task(part)
        except Exception as error:
            value = as_failure(error)
    return Ended(value, warnings, time.process_time() - started)


def _make_whole(step: Step, folder: OutputFolder, _: int) -> OutputReceipt:
    def in_turn(
        task: Callable[[int], Result], parts: Sequence[int], /
    ) -> Iterator[tuple[int, Result]]:
        for part in parts:
            folder.check_run()
            yield part, task(part)

    folder.check_run()
    return step.make(folder, Executor(in_turn))
