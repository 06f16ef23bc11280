"""Reading a finished store in parts, and who runs a task for each part."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Protocol, TypeVar

import zarr
from dask.base import compute
from dask.delayed import delayed
from dask.system import CPU_COUNT
from zarr.storage import LocalStore

from overyear.arrays import Array
from overyear.ensembles.layout import Layout
from overyear.ensembles.reading import CheckedFlows, open_ensemble
from overyear.ensembles.store import Store
from overyear.errors import InputError, StoreError
from overyear.files import PathLike, explained

Result = TypeVar("Result")

BATCH_VALUES = 2**21
"""How many flows a task holds at once, unless one realization has more."""


class Mapper(Protocol):
    """Runs a task for each of some numbers, and yields them with their results in any order."""

    def __call__(
        self, task: Callable[[int], Result], parts: Sequence[int], /
    ) -> Iterator[tuple[int, Result]]:
        """Keep only a few results at a time, however many parts there are."""


def on_active_scheduler(
    task: Callable[[int], Result], parts: Sequence[int], /
) -> Iterator[tuple[int, Result]]:
    """Map a task on whichever Dask scheduler is active, which by default is a pool of threads."""
    window = max(4 * CPU_COUNT, 16)
    lazy = delayed(task, pure=False, traverse=False)
    for first in range(0, len(parts), window):
        some = parts[first : first + window]
        yield from zip(some, compute(*map(lazy, some)), strict=True)


@dataclass(frozen=True)
class Runner:
    """Who does the work, and who is told the stage, its parts done and its parts in all."""

    mapper: Mapper = on_active_scheduler
    progress: Callable[[str, int, int], None] = lambda stage, done, total: None

    def each(self, stage: str, task: Callable[[int], Result], parts: int) -> Iterator[Result]:
        """Yield the task's result for each part, as they come."""
        self.progress(stage, 0, parts)
        for done, (_, result) in enumerate(self.mapper(task, range(parts)), start=1):
            self.progress(stage, done, parts)
            yield result

    def in_order(
        self, stage: str, task: Callable[[int], Result], parts: int, at_once: int
    ) -> Iterator[Result]:
        """Yield the task's result for each part in turn, and hold at most `at_once` of them."""
        for first in range(0, parts, at_once):
            some = range(first, min(first + at_once, parts))
            results = dict(self.mapper(task, some))
            for part in some:
                self.progress(stage, part, parts)
                yield results.pop(part)
        self.progress(stage, parts, parts)


def finished(store: PathLike) -> tuple[Store, dict[str, Any]]:
    """Return a store and its attributes, or raise a StoreError if it is not all there."""
    if not isinstance(store, str | os.PathLike):
        raise InputError(
            f"Give the path or the URL of a store, not a {type(store).__name__}. "
            "`overyear generate` writes one."
        )
    return Store.at(store), dict(open_ensemble(store).attrs)


@dataclass(frozen=True)
class Source:
    """All that a worker needs to read a store. It is small enough to go with every task."""

    url: str
    plan_digest: str
    layout: Layout

    @classmethod
    def of(cls, store: Store) -> Source:
        """Return the source for a finished store."""
        return cls(str(store), store.plan.digest, store.plan.layout)

    def open(self) -> CheckedFlows:
        """Return the flows as (realization, time, site). Slicing them reads and checks them."""
        store = Store.at(self.url)
        with explained(f"read {self.url}"):
            if not store.is_finished:
                raise StoreError(
                    f"{self.url} was removed, or a worker cannot see it. "
                    "Keep it on storage that every worker shares."
                )
            if store.plan.digest != self.plan_digest:
                raise StoreError(f"{self.url} was replaced while it was being read. Start again.")
            local = store.location.is_local
            address = LocalStore(store.location.path, read_only=True) if local else self.url
            return CheckedFlows(zarr.open_array(address, path="flow", mode="r"), self.url)

    def batches(self, members: range, multiple: int = 1) -> list[range]:
        """Cut realizations into batches that are small to hold, each a multiple of so many."""
        layout = self.layout
        size = max(BATCH_VALUES // (layout.steps * layout.sites * multiple), 1) * multiple
        return [members[first : first + size] for first in range(0, len(members), size)]

    def one_site(self, shard: int, site: int) -> Iterator[Array]:
        """Yield a shard's flows at one site, a batch of (realization, time) at a time."""
        flows = self.open()
        for batch in self.batches(self.layout.members(shard)):
            yield flows[batch.start : batch.stop, :, site]
