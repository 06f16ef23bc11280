"""A Dask client, for someone's scheduler or for workers started on this machine."""

from __future__ import annotations

import logging
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

import dask
from dask.system import CPU_COUNT
from distributed import Client, LocalCluster
from distributed.system import MEMORY_LIMIT

from overyear.errors import InputError, OveryearError
from overyear.limits import size_in_words
from overyear.records.notes import counted
from overyear.waiting import waiting
from overyear_flows.processes import WORKER_ENVIRONMENT, sigint_blocked, start_method
from overyear_flows.tls import new_tls_keys

WORKER_OVERHEAD = 400 * 2**20
CONNECT_SECONDS = 10

LOCAL_SETTINGS = {
    # Dask always opens HTTP ports. With no routes they tell nothing, and do nothing.
    "distributed.scheduler.http.routes": [],
    "distributed.worker.http.routes": [],
    "distributed.worker.profile.enabled": False,
    "distributed.nanny.pre-spawn-environ": WORKER_ENVIRONMENT,
}


class ClusterError(OveryearError):
    """The scheduler or its workers are out of reach, or cannot do the work."""


def local_workers(asked: int | None, tasks: int, task_memory: int) -> int:
    """Return how many workers to start: no more than there are tasks, or than memory can hold."""
    each = task_memory + WORKER_OVERHEAD
    room = MEMORY_LIMIT // each
    wanted = min(asked or min(CPU_COUNT, max(room, 1)), tasks)
    if wanted > room:
        remedy = f"Use --workers {room}." if room else "Ask for fewer --years, or fit fewer sites."
        raise InputError(
            f"A worker needs up to {size_in_words(each)}, and this machine's "
            f"{size_in_words(MEMORY_LIMIT)} of memory cannot hold {wanted}. {remedy}"
        )
    return int(wanted)


@contextmanager
def connect(scheduler: str | None, workers: int) -> Iterator[Client]:
    """Yield a client of this scheduler or, for None, of so many new workers on this machine."""
    with ExitStack() as stack:
        cluster = scheduler or stack.enter_context(local_cluster(workers))
        try:
            with waiting("Connecting to the Dask scheduler"):
                client = Client(cluster, timeout=CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError, TypeError, RuntimeError) as error:
            raise ClusterError(
                f"The Dask scheduler at {cluster} cannot be reached ({error}). "
                "Check its address, and that it is running."
            ) from error
        stack.callback(client.close)
        yield client


@contextmanager
def local_cluster(workers: int) -> Iterator[LocalCluster]:
    """Yield a cluster that listens on loopback, and admits only holders of its own new TLS keys."""
    with ExitStack() as stack:
        scratch = stack.enter_context(tempfile.TemporaryDirectory(prefix="overyear-dask-"))
        chosen = {
            "temporary-directory": scratch,
            "distributed.worker.multiprocessing-method": start_method(),
        }
        stack.enter_context(dask.config.set(LOCAL_SETTINGS | chosen))
        logger = logging.getLogger("distributed")  # Prefect's handlers would print its chatter
        stack.callback(logger.setLevel, logger.level)
        logger.setLevel(logging.CRITICAL)
        with waiting(f"Starting {counted(workers, 'worker')}"), sigint_blocked():
            cluster = LocalCluster(
                n_workers=workers,
                threads_per_worker=1,
                host="127.0.0.1",
                security=new_tls_keys(),
                dashboard_address=None,
                scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
                memory_limit=0,
                silence_logs=logging.CRITICAL,
            )
            stack.enter_context(cluster)
        yield cluster
