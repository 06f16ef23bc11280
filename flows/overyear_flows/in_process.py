"""Filling a store on this process's threads, where a cluster would cost more than it saved.

Nothing here imports `distributed`, which alone takes longer than a small job.
"""

from __future__ import annotations

import time
from collections.abc import Callable
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextvars import copy_context
from itertools import islice

from overyear.ensembles.stages.negative_flows import NegativeFlows
from overyear.store.shard_writer import see_to_shards
from overyear.store.store import Store
from overyear.store.tally import Tally

CLUSTER_SECONDS = 2.0
"""About how long local workers take to start, load a model, and stop."""

MOST_THREADS, THREADS_GAIN = 4, 1.4
"""The interpreter's lock lets a few threads be only so many times as quick as one."""

LEAST_SECONDS_A_BYTE = 1e-9
"""No model is made and written more quickly than this."""

TRIAL_SECONDS, LOOK_SECONDS = 0.02, 1.0


def is_quicker_here(draft: Store, workers: int) -> bool:
    """Return whether threads would fill a store before so many new workers had."""
    layout = draft.plan.layout
    saving = 1 / min(THREADS_GAIN, workers) - 1 / workers
    if layout.size * LEAST_SECONDS_A_BYTE * saving > CLUSTER_SECONDS:
        return False
    return not saving or layout.realizations * _seconds_each(draft) * saving < CLUSTER_SECONDS


def _seconds_each(draft: Store) -> float:
    """Time some realizations. Whatever that compiles is then ready for any workers too."""
    layout = draft.plan.layout
    tally, count = NegativeFlows.empty(layout.sites), 1
    draft.ensemble.block([0], tally)
    while True:
        started = time.perf_counter()
        size = draft.ensemble.block(range(count), tally).nbytes
        seconds = time.perf_counter() - started
        if seconds > TRIAL_SECONDS or count == layout.realizations:
            return (seconds + size * LEAST_SECONDS_A_BYTE) / count
        count = min(4 * count, layout.realizations)


def fill_here(draft: Store, workers: int, progress: Callable[[Tally], None]) -> Tally:
    """Make each shard that is missing or damaged. If `progress` raises, no more are begun."""
    shards, threads = iter(range(draft.plan.layout.shards)), min(workers, MOST_THREADS)
    running: set[Future[Tally]] = set()
    tally = Tally()
    draft.ensemble.prepare()
    with ThreadPoolExecutor(threads) as pool:
        while running := running | {
            pool.submit(copy_context().run, see_to_shards, draft, [shard])
            for shard in islice(shards, threads - len(running))
        }:
            ended, running = wait(running, LOOK_SECONDS, FIRST_COMPLETED)
            progress(tally := sum((each.result() for each in ended), tally))
    return tally
