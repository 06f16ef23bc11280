"""What workers do to fill a store. They need neither Prefect nor a database: only its URL."""

from __future__ import annotations

from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from contextlib import closing
from functools import lru_cache, partial
from typing import TypeAlias

from overyear.files import explained
from overyear.store.shard_writer import see_to_shards
from overyear.store.store import Store
from overyear.store.tally import Tally

InRuns: TypeAlias = Callable[
    [Callable[[Iterator[int]], Tally], Sequence[int]],
    Generator[tuple[Sequence[int], Tally], None, None],
]
"""Has some work done for each of some shards, and yields each run of them with its tally."""

ROLL_CALL_SHARDS = 1000
"""How many shards one process looks for at a time, once all have been written."""


def fill_in_runs(draft: Store, in_runs: InRuns, progress: Callable[[Tally], None]) -> Tally:
    """Have workers make the shards that are missing or damaged, and then see that all are there.

    The roll call of a small store is left to `finish`.
    """
    url, digest, shards, tally = str(draft), draft.plan.digest, draft.plan.layout.shards, Tally()
    rounds = [(make_shards, range(shards))]
    if shards > ROLL_CALL_SHARDS:
        rounds.append((call_roll, range(0, shards, ROLL_CALL_SHARDS)))
    for task, parts in rounds:
        with closing(in_runs(partial(task, url, digest), parts)) as runs:
            for _, more in runs:
                progress(tally := tally + more)
    return tally


@lru_cache(maxsize=2)
def _prepared(url: str, plan_digest: str) -> Store:
    """Keep a store's plan, parameters and simulator from one of its runs to the next."""
    store = Store.at(url)
    store.check_plan(plan_digest)
    return store


def make_shards(url: str, plan_digest: str, shards: Iterable[int]) -> Tally:
    """See that some shards of a store are whole."""
    with explained(f"write {url}"):
        return see_to_shards(_prepared(url, plan_digest), shards)


def call_roll(url: str, plan_digest: str, shards: Iterable[int]) -> Tally:
    """Count the shards that are in place, in the stretches that begin at these."""
    with explained(f"read {url}"):
        store = _prepared(url, plan_digest)
        stretches = (range(first, store.plan.layout.shards)[:ROLL_CALL_SHARDS] for first in shards)
        return Tally(present=sum(map(store.count_present, stretches)))
