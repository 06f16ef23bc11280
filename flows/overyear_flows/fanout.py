"""The one fan-out: a Dask task for each run of shards."""

from __future__ import annotations

import queue
import time
from collections import Counter
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import closing, suppress
from functools import partial
from itertools import islice
from typing import NoReturn, TypeAlias, TypeVar

from distributed import Client, Future, KilledWorker
from distributed.protocol import pickle

from overyear.errors import OveryearError
from overyear_flows.cluster import ClusterError
from overyear_flows.mailbox import Mailbox
from overyear_flows.runs import (
    RUNS_A_THREAD,
    VERSION,
    Backlog,
    Outcome,
    Run,
    RunError,
    for_each,
    go_through,
)

Result = TypeVar("Result")
Work: TypeAlias = Callable[[Iterator[int]], Result]
"""Does shards in turn, and returns one result for all that it took. It takes at least one."""

RETRIES = 2
GATHERED_BYTES = 2**26
"""About how much of the results the client fetches at once."""

PAUSE_A_RUN, LONGEST_PAUSE = 1e-4, 0.2
"""Where many runs are at work, the client lets several end, and deals with them together."""

LOOK_SECONDS = 1.0
SECONDS_WITHOUT_WORKERS = 300.0


class ShardError(ClusterError):
    """A task raised an error of its own, which it would raise again on any worker."""


class WorkerCount:
    """Counts a cluster's threads, and gives up on one that has long had none."""

    def __init__(self, client: Client) -> None:
        self._client, self._staffed = client, time.monotonic()

    def threads(self) -> int:
        """Return the workers' threads, or 1 while there are none. Raise if there is no hope."""
        try:
            threads: int = sum(self._client.nthreads().values())
        except (OSError, AttributeError, RuntimeError) as error:  # a closed client has no scheduler
            raise _lost(error) from error
        if threads:
            self._staffed = time.monotonic()
        elif time.monotonic() - self._staffed > SECONDS_WITHOUT_WORKERS:
            raise ClusterError("The Dask scheduler has no workers. Start some, and resume.")
        return max(threads, 1)


def fan_out(
    client: Client,
    task: Callable[[int], Result],
    shards: Sequence[int],
    while_waiting: Callable[[], None] = lambda: None,
) -> Generator[tuple[int, Result], None, None]:
    """Run a task for each shard, and yield the shards and their results as they end."""
    with closing(fan_out_runs(client, partial(for_each, task), shards, while_waiting)) as runs:
        for done, results in runs:
            yield from zip(done, results, strict=True)


def fan_out_runs(
    client: Client,
    work: Work[Result],
    shards: Sequence[int],
    while_waiting: Callable[[], None] = lambda: None,
    subject: str | None = None,
    threads: Callable[[], tuple[int, int]] | None = None,
) -> Generator[tuple[Sequence[int], Result], None, None]:
    """Share shards out in runs, and yield each run's shards and its result as they end.

    Each shard is yielded once. Tasks are submitted in a window, so the scheduler's load does not
    grow with their number.

    Args:
        client: That of the cluster.
        work: What a task does with its run.
        shards: Their numbers.
        while_waiting: Called about once a second, and may raise to stop the work. Each worker then
            stops after the shard that it is on, as it does when a shard has failed for good.
        subject: What an error calls the work, in place of a shard.
        threads: Returns the cluster's threads and this work's share of them, for a caller that
            watches the cluster itself.
    """
    backlog, tasks, count = Backlog(shards), _Tasks(client, work), WorkerCount(client)
    failures, looked = Counter[int](), -LOOK_SECONDS
    with closing(tasks):
        while True:
            if (now := time.monotonic()) - looked >= LOOK_SECONDS:
                while_waiting()
                looked, (in_all, share) = now, threads() if threads else [count.threads()] * 2
            room = max(RUNS_A_THREAD * share - len(tasks.running), 0)
            tasks.submit(list(islice(backlog.runs(in_all, share), room)))
            if not tasks.running:
                return
            for run, outcome in tasks.ended():
                if isinstance(outcome, Outcome):
                    backlog.settle(run, outcome.done, outcome.seconds)
                    yield run.shards[: outcome.done], outcome.result
                    continue
                failed, cause = _blamed(run, outcome)
                failures[failed[0]] += 1
                if isinstance(cause, KilledWorker) or failures[failed[0]] > RETRIES:
                    _give_up(cause, f"the making of {subject}" if subject else _named(failed))
                backlog.settle(run)


class _Tasks:
    """The runs that are at the scheduler."""

    def __init__(self, client: Client, work: Work[Result]) -> None:
        pickled = pickle.dumps(work)
        try:
            self._client, self._mailbox = client, Mailbox(client)
        except Exception as error:  # Dask raises its own kinds, and plain ones, once it is closed
            raise _lost(error) from error
        self._task = partial(go_through, VERSION, pickled, self._mailbox.address)
        self.running: dict[Future[Outcome], Run] = {}
        self._ended: queue.SimpleQueue[Future[Outcome]] = queue.SimpleQueue()
        self._largest = 0

    def submit(self, runs: list[Run]) -> None:
        """Send runs to the scheduler, in one message."""
        if not runs:
            return
        try:
            futures = self._client.map(self._task, runs, pure=False)
        except Exception as error:
            raise _lost(error) from error
        self.running |= zip(futures, runs, strict=True)
        for future in futures:
            future.add_done_callback(self._ended.put)

    def ended(self) -> list[tuple[Run, Outcome | Exception]]:
        """Wait up to a second for runs to end, and return each with its outcome or its error."""
        futures = []
        with suppress(queue.Empty):
            futures.append(self._ended.get(timeout=LOOK_SECONDS))
            if self._ended.empty():
                time.sleep(min(PAUSE_A_RUN * len(self.running), LONGEST_PAUSE))
            while 0 < (len(futures) + 1) * self._largest <= GATHERED_BYTES:
                futures.append(self._ended.get_nowait())
        outcomes: list[Outcome | Exception]
        try:
            outcomes = self._mailbox.results(futures)
        except Exception:  # it does not say whose that is
            outcomes = list(map(_outcome, futures))
        sizes = (each.size for each in outcomes if isinstance(each, Outcome))
        self._largest = max([self._largest, *sizes])
        for future in futures:
            future.release()
        return list(zip(map(self.running.pop, futures), outcomes, strict=True))

    def close(self) -> None:
        """Drop the runs that have not ended."""
        self._mailbox.close()
        for future in self.running:
            future.release()


def _lost(error: BaseException) -> ClusterError:
    return ClusterError(
        f"The Dask scheduler was lost ({type(error).__name__}). Check that it runs, and resume."
    )


def _outcome(future: Future[Outcome]) -> Outcome | Exception:
    try:
        return future.result()
    except Exception as error:
        if future.status != "error":
            raise _lost(error) from error
        return error


def _blamed(run: Run, error: Exception) -> tuple[Sequence[int], BaseException]:
    """Return the shards that an error may have come from, and what went wrong there."""
    if isinstance(error, RunError) and error.__cause__:
        return error.args, error.__cause__
    return run.shards, error


def _named(shards: Sequence[int]) -> str:
    return f"shards {shards[0]} to {shards[-1]}" if shards[1:] else f"shard {shards[0]}"


def _give_up(error: BaseException, task: str) -> NoReturn:
    if isinstance(error, OveryearError):
        raise error
    if isinstance(error, KilledWorker):
        raise ClusterError(
            f"Workers keep dying on {task}, most likely for lack of memory. "
            "Give them more or use fewer, and resume."
        ) from error
    kind = ClusterError if isinstance(error, OSError) else ShardError
    raise kind(
        f"{task[0].upper()}{task[1:]} failed on a worker ({type(error).__name__}: {error}). "
        "Put that right, and resume."
    ) from error
