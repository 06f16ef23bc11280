"""The one fan-out: a Dask task for each shard."""

from __future__ import annotations

import queue
import time
from collections.abc import Callable, Generator, Iterable
from itertools import islice
from typing import TypeVar

from distributed import Client, Future, KilledWorker

from overyear.errors import OveryearError
from overyear_flows.cluster import ClusterError
from overyear_flows.tasks import VERSION, with_version

Result = TypeVar("Result")

TASKS_A_THREAD = 4
"""How many tasks wait at the scheduler for each worker thread: enough that none runs dry."""

RETRIES = 2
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
    shards: Iterable[int],
    while_waiting: Callable[[], None] = lambda: None,
    subject: str | None = None,
    threads: Callable[[], int] | None = None,
) -> Generator[tuple[int, Result], None, None]:
    """Run a task for each shard, and yield the shards and their results as they end.

    Tasks are submitted in a window, so the scheduler's load does not grow with their number.
    `while_waiting` is called about once a second, and may raise to stop the work. What has not
    started is then dropped, as it is when a task has failed for good. An error calls a task by
    its shard, or by `subject` if that is given. `threads` counts the workers' threads, for a caller
    that watches the cluster itself.
    """
    waiting = iter(shards)
    running: dict[Future[Result], int] = {}
    ended: queue.SimpleQueue[Future[Result]] = queue.SimpleQueue()
    window, looked, threads = 0, -LOOK_SECONDS, threads or WorkerCount(client).threads
    try:
        while True:
            if (now := time.monotonic()) - looked >= LOOK_SECONDS:
                while_waiting()
                looked, window = now, TASKS_A_THREAD * threads()
            for shard in islice(waiting, max(window - len(running), 0)):
                future = _submit(client, task, shard)
                running[future] = shard
                future.add_done_callback(ended.put)
            if not running:
                return
            try:
                future = ended.get(timeout=LOOK_SECONDS)
            except queue.Empty:
                continue
            shard = running.pop(future)
            yield (
                shard,
                _result(future, f"the making of {subject}" if subject else f"shard {shard}"),
            )
    finally:
        for future in running:
            future.release()


def _lost(error: BaseException) -> ClusterError:
    return ClusterError(
        f"The Dask scheduler was lost ({type(error).__name__}). Check that it runs, and resume."
    )


def _submit(client: Client, task: Callable[[int], Result], shard: int) -> Future[Result]:
    try:
        future: Future[Result] = client.submit(
            with_version, VERSION, task, shard, pure=False, retries=RETRIES
        )
    except Exception as error:  # Dask raises its own kinds, and plain ones, once it is closed
        raise _lost(error) from error
    return future


def _result(future: Future[Result], task: str) -> Result:
    try:
        return future.result()
    except OveryearError:
        raise
    except KilledWorker as error:
        raise ClusterError(
            f"Workers keep dying on {task}, most likely for lack of memory. "
            "Give them more or use fewer, and resume."
        ) from error
    except Exception as error:
        if future.status != "error":
            raise _lost(error) from error
        kind = ClusterError if isinstance(error, OSError) else ShardError
        raise kind(
            f"{task[0].upper()}{task[1:]} failed on a worker ({type(error).__name__}: {error}). "
            "Put that right, and resume."
        ) from error
    finally:
        future.release()
