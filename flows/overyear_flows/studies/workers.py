"""One Dask cluster, on which many threads have steps carried out at once."""

from __future__ import annotations

import math
import threading
import time
import traceback
from collections import Counter
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import closing, contextmanager, nullcontext
from dataclasses import dataclass
from functools import partial
from typing import Any, Generic, TypeVar

from distributed import Client

from overyear.errors import OveryearError
from overyear.files import explained
from overyear.store.shard_writer import see_to_shards
from overyear.store.store import Store
from overyear.store.tally import Tally
from overyear.waiting import waiting
from overyear.warning import gathered_warnings, warn
from overyear_flows.analysis import StageProgress
from overyear_flows.fanout import ShardError, Work, WorkerCount, fan_out_runs
from overyear_flows.runs import for_each
from overyear_flows.studies.folder import OutputFolder
from overyear_flows.studies.receipts import OutputReceipt
from overyear_flows.studies.steps import Generate, Step, StepExecutor
from overyear_flows.tasks import fill_in_runs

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
    """How a task ended on its worker. An error that is returned is not tried again."""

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
        self._sharers: set[int] = set()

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

    def carry_out(self, step: Step, progress: StageProgress) -> OutputReceipt:
        """Make a step's output: as one task if it is small, and otherwise in runs of shards."""
        self.check_running()
        layout, is_crowded = step.layout, self._steps >= STEPS_A_THREAD * self.threads
        if not layout or layout.shards == 1 or (is_crowded and layout.size <= WHOLE_BYTES):
            check = self._folder.check_run if self._client else self.check_running
            with waiting(f"Making {step.output.path}"):
                ((_, receipt),) = self._map(
                    step, partial(_make_whole, step, self._folder, check), [0]
                )
            return receipt
        fill = partial(self._fill, step, progress)
        gathering = nullcontext() if isinstance(step, Generate) else self._gathering
        with gathering, self._sharing(), waiting(f"Making {step.output.path}"):
            self.check_running()
            executor = StepExecutor(partial(self._map, step), progress, fill=fill)
            return step.make(self._folder, executor)

    @contextmanager
    def _sharing(self) -> Iterator[None]:
        """Count a step among those that share the workers, so that its runs are not too short."""
        self._sharers.add(threading.get_ident())
        try:
            yield
        finally:
            self._sharers.discard(threading.get_ident())

    def _fill(self, step: Step, progress: StageProgress, draft: Store) -> Tally:
        def report(tally: Tally) -> None:
            progress("Realizations", tally.made + tally.found, draft.plan.layout.realizations)

        return fill_in_runs(draft, partial(self._in_runs, step), report)

    def _map(
        self, step: Step, task: Callable[[int], Result], parts: Sequence[int], /
    ) -> Iterator[tuple[int, Result]]:
        with closing(self._in_runs(step, partial(for_each, task), parts)) as runs:
            for done, results in runs:
                yield from zip(done, results, strict=True)

    def _in_runs(
        self, step: Step, work: Work[Result], parts: Sequence[int]
    ) -> Generator[tuple[Sequence[int], Result], None, None]:
        attempt = partial(_attempt, work, step.output.path)
        watching = (self.check_running, step.output.path, self._threads_and_share)
        runs = (
            fan_out_runs(self._client, attempt, parts, *watching)
            if self._client
            else (([part], attempt(iter([part]))) for part in parts)
        )
        with closing(runs):
            for done, ended in runs:
                if not self._client:
                    self.check_running()
                with self._counting:
                    self.seconds.update({step.kind: ended.seconds})
                for warning in ended.warnings:
                    warn(warning)
                if isinstance(ended.value, OveryearError):
                    raise ended.value
                yield done, ended.value

    def _threads_and_share(self) -> tuple[int, int]:
        return self.threads, math.ceil(self.threads / max(len(self._sharers), 1))


def as_failure(error: Exception) -> OveryearError:
    """Return any error as one of ours. One that is not foreseen keeps its traceback as a note."""
    if isinstance(error, OveryearError):
        return error
    if isinstance(error, MemoryError):
        return ShardError("There is too little memory. Use fewer sites, years or workers.")
    failure = ShardError(f"It met a fault in Overyear ({type(error).__name__}: {error}).")
    failure.add_note("".join(traceback.format_exception(error)))
    return failure


def _attempt(work: Work[Any], path: str, parts: Iterator[int]) -> Ended[Any]:
    started = time.process_time()
    with gathered_warnings() as warnings:
        try:
            with explained(f"make {path}"):
                value = work(parts)
        except Exception as error:
            value = as_failure(error)
    return Ended(value, warnings, time.process_time() - started)


def _make_whole(
    step: Step, folder: OutputFolder, check: Callable[[], None], _: int
) -> OutputReceipt:
    def while_running(parts: Sequence[int]) -> Iterator[int]:
        for part in parts:
            check()
            yield part

    def in_turn(
        task: Callable[[int], Result], parts: Sequence[int], /
    ) -> Iterator[tuple[int, Result]]:
        return ((part, task(part)) for part in while_running(parts))

    def fill(draft: Store) -> Tally:
        return see_to_shards(draft, while_running(range(draft.plan.layout.shards)))

    check()
    return step.make(folder, StepExecutor(in_turn, lambda *_: check(), fill=fill))
