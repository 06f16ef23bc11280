"""How many workers the scheduler and the client can feed, on a real cluster of that many.

    python benchmarks/workers.py [WORKERS ...] [--seconds 45]

Each job has the default settings, a made-up basin of 29 sites, and so many seconds of work for
each worker. The scheduler shares one process with the client, as it does under `overyear generate`.
The workers are Dask's own, on loopback with TLS, many to a process. Two cores cannot do their work,
so a wait takes the place of each shard. It is as long as a real shard has just taken.
"""

from __future__ import annotations

import argparse
import asyncio
import logging
import math
import multiprocessing
import resource
import tempfile
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from multiprocessing.synchronize import Event
from pathlib import Path
from unittest.mock import patch

import dask
from basins import made_up_basin
from distributed import Client, Security, Worker

import overyear
from overyear.options.generation import Request, RunOptions
from overyear.store import lifecycle
from overyear.store.shard_writer import see_to_shards
from overyear.store.store import Store
from overyear.store.tally import Tally
from overyear_flows import tasks
from overyear_flows.cluster import LOCAL_SETTINGS, local_cluster
from overyear_flows.fanout import fan_out_runs

YEARS, TIMED_SHARDS = 2000, 20
"""So long a horizon lets a job of ten million realizations occupy a thousand workers."""

WORKERS_A_PROCESS = 125
PATIENCE_SECONDS = 600

SHORTEST_SLEEP = 0.5
"""The waits of a few shards are slept in one, or waking the threads would take a whole core."""

QUIET_WORKERS = {
    # What workers do for themselves would be spread over their own machines. Heartbeats are kept.
    "distributed.admin.tick.interval": "10s",
    "distributed.admin.tick.cycle": "60s",
    "distributed.admin.system-monitor.interval": "60s",
    "distributed.worker.memory.monitor-interval": "60s",
}


@dataclass(frozen=True)
class Shard:
    """What a real shard took to write and to look for, and the tally that came of it."""

    realizations: int
    seconds: float
    seconds_to_find: float
    tally: Tally

    def wait_for_each(self, store: Store, shards: Iterable[int]) -> Tally:
        """Stand in for `see_to_shards`."""
        due, made = time.perf_counter(), 0
        for shard in shards:
            due, made = due + self.seconds, made + len(store.plan.layout.members(shard))
            if (owed := due - time.perf_counter()) > SHORTEST_SLEEP:
                time.sleep(owed)
        time.sleep(max(due - time.perf_counter(), 0))
        return replace(self.tally, made=made)

    def wait_to_find(self, shards: Sequence[int]) -> int:
        """Stand in for `Store.count_present`."""
        time.sleep(len(shards) * self.seconds_to_find)
        return len(shards)


def begin(where: Path, parameters: overyear.ParameterSet, realizations: int) -> Store:
    """Begin a store, though no disk here could hold it."""
    request = Request.of(realizations=realizations, years=YEARS, seed=1)
    with patch.object(lifecycle, "_check_space"):
        return lifecycle.begin(Store.at(where), parameters, request, RunOptions())


def real_shard(where: Path, parameters: overyear.ParameterSet) -> Shard:
    """Write some shards, and return the quickest, which asks the most of the scheduler."""
    store, times = begin(where, parameters, 10**6), []
    for shard in range(TIMED_SHARDS):
        started = time.perf_counter()
        tally = see_to_shards(store, [shard])
        times.append(time.perf_counter() - started)
    started = time.perf_counter()
    store.count_present(range(TIMED_SHARDS))
    return Shard(tally.made, min(times), (time.perf_counter() - started) / TIMED_SHARDS, tally)


def host(scheduler: str, keys: Security, count: int, shard: Shard, stop: Event) -> None:
    """Run some workers in this process, until the event is set."""
    tasks.see_to_shards, Store.count_present = shard.wait_for_each, shard.wait_to_find
    logging.disable(logging.CRITICAL)
    addresses = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "protocol": "tls"}

    async def serve() -> None:
        workers = [
            await Worker(scheduler, nthreads=1, security=keys, memory_limit=0, **addresses)
            for _ in range(count)
        ]
        await asyncio.to_thread(stop.wait, PATIENCE_SECONDS)
        await asyncio.gather(*(worker.close() for worker in workers))

    with tempfile.TemporaryDirectory() as scratch:
        dask.config.set(LOCAL_SETTINGS | QUIET_WORKERS | {"temporary-directory": scratch})
        asyncio.run(serve())


@contextmanager
def cluster_of(workers: int, shard: Shard) -> Iterator[Client]:
    """Yield the client of a scheduler in this process, once all its workers have joined."""
    context = multiprocessing.get_context("spawn")
    stop = context.Event()
    with local_cluster(0) as cluster, Client(cluster) as client:
        run = partial(host, cluster.scheduler_address, cluster.security)
        hosts = [
            context.Process(target=run, args=(min(left, WORKERS_A_PROCESS), shard, stop))
            for left in range(workers, 0, -WORKERS_A_PROCESS)
        ]
        try:
            for process in hosts:
                process.start()
            client.wait_for_workers(workers, PATIENCE_SECONDS)
            yield client
        finally:
            stop.set()
            for process in hosts:
                process.join()


def measure(draft: Store, workers: int, shard: Shard) -> list[str]:
    """Fill and finish a store, and return the cells of its row."""
    with cluster_of(workers, shard) as client:
        started, used = time.perf_counter(), time.process_time()
        tally = tasks.fill_in_runs(draft, partial(fan_out_runs, client), lambda tally: None)
        with patch.object(Store, "count_present", shard.wait_to_find):
            lifecycle.finish(draft, draft, tally)
        seconds, used = time.perf_counter() - started, time.process_time() - used
    work = draft.plan.layout.shards * shard.seconds
    return [
        *(f"{count:,}" for count in (workers, draft.plan.layout.shards)),
        f"{seconds:.1f}",
        f"{work / (workers * seconds):.0%}",
        f"{used / seconds:.0%}",
        f"{work / used:,.0f}",
    ]


def main() -> None:
    """Print a Markdown table with a row for each size of cluster."""
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("workers", type=int, nargs="*", default=[50, 250, 1000])
    parser.add_argument("--seconds", type=float, default=45)
    arguments = parser.parse_args()
    resource.setrlimit(resource.RLIMIT_NOFILE, [resource.getrlimit(resource.RLIMIT_NOFILE)[1]] * 2)
    parameters = overyear.fit(made_up_basin(29))
    with tempfile.TemporaryDirectory() as scratch:
        shard = real_shard(Path(scratch, "real.zarr"), parameters)
        print(f"A shard of {shard.realizations} realizations takes {shard.seconds:.3f} s.\n")
        print("| Workers | Shards | Seconds | Workers busy | Load on one core | Would feed |")
        print("|--:" * 6 + "|")
        for workers in arguments.workers:
            count = shard.realizations * math.ceil(workers * arguments.seconds / shard.seconds)
            draft = begin(Path(scratch, f"{workers}.zarr"), parameters, count)
            print("|", " | ".join(measure(draft, workers, shard)), "|", flush=True)


if __name__ == "__main__":
    main()
