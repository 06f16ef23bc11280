"""What runs on a Dask worker. It needs neither Prefect nor a database: only the store's URL."""

from __future__ import annotations

from collections.abc import Iterable
from functools import lru_cache

from overyear.files import explained
from overyear.store.shard_writer import see_to_shards
from overyear.store.store import Store
from overyear.store.tally import Tally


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
