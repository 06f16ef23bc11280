"""Opening a store so that nothing missing or damaged can pass for a value, and verifying one."""

from __future__ import annotations

import asyncio
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import dask.array
import numpy as np
import xarray as xr
import zarr
from fsspec.implementations.asyn_wrapper import AsyncFileSystemWrapper
from zarr.storage import FsspecStore, LocalStore

from overyear.arrays import Array
from overyear.errors import StoreError
from overyear.files import Location, PathLike, explained
from overyear.store.store import REPAIR, Store, shard_name

_UNREADABLE = (ValueError, KeyError, TypeError, AttributeError, RuntimeError)  # from Zarr


def open_ensemble(store: PathLike) -> xr.Dataset:
    """Open a store lazily, as a Dataset whose `flow` has a Dask chunk for each shard.

    Args:
        store: A path, or a URL that fsspec knows.

    Raises:
        StoreError: The store is unfinished, or a file of it is missing or cut short. Damage
            within a shard raises this when the values are read.
    """
    source = Store.at(store)
    with explained(f"read {source}"):
        _check_complete(source)
        try:
            dataset: xr.Dataset = xr.open_zarr(_address(source), chunks=None, consolidated=True)
            others = dataset.drop_vars("flow").load()
            flows = CheckedFlows(source)
        except _UNREADABLE as error:
            raise StoreError(f"{source} is damaged: {error}. {REPAIR}") from error
    lazy = dask.array.from_array(
        flows,
        chunks=(source.plan.layout.shard_realizations, -1, -1),
        name=f"flow-{dask.base.tokenize(str(source), source.plan.digest)}",
        fancy=False,
        inline_array=True,
        meta=np.empty((0, 0, 0), np.float32),
    )
    attributes = dataset["flow"].attrs
    if "fit" not in attributes:  # the first release wrote no summaries
        with suppress(StoreError):
            attributes = source.ensemble.attributes() | attributes
    flow = xr.Variable(dataset["flow"].dims, lazy, attributes, {"store": str(source)})
    return others.assign(flow=flow)


def open_flows(url: str, plan_digest: str) -> CheckedFlows:
    """Return the flows of a store for a task, unless it is no longer the one that was meant."""
    store = Store.at(url)
    with explained(f"read {url}"):
        if not store.is_finished:
            raise StoreError(
                f"{url} was removed, or a worker cannot see it. "
                "Keep it on storage that every worker shares."
            )
        if store.plan.digest != plan_digest:
            raise StoreError(f"{url} was replaced while it was being read. Start again.")
        return CheckedFlows(store)


def _address(store: Store) -> LocalStore | FsspecStore | str:
    location = store.location
    if location.is_local:
        return LocalStore(location.path, read_only=True)
    if location.is_http:
        return FsspecStore(type(location.system)(asynchronous=True), True, location.path)
    if location.has_one_connection:
        own = Location.of(str(store)).system
        in_turn = AsyncFileSystemWrapper(own, asynchronous=True, semaphore=asyncio.Semaphore())
        return FsspecStore(in_turn, True, location.path)
    return str(store)


def verify(store: Store, progress: Callable[[int, int], None] = lambda done, total: None) -> None:
    """Read every byte of a store, and raise a StoreError that names whatever is not as written."""
    with explained(f"read {store}"):
        _check_complete(store)
        _ = store.parameters
        changed = [name for name, total in store.manifest().items() if not store.holds(name, total)]
        shards = store.plan.layout.shards
        pool = ThreadPoolExecutor(1 if store.location.has_one_connection else 4)
        try:
            for shard, receipt in enumerate(pool.map(store.whole_shard, range(shards))):
                changed += [] if receipt else [shard_name(shard)]
                progress(shard + 1, shards)
        finally:
            pool.shutdown(cancel_futures=True)
    if changed:
        raise StoreError(f"{store} is damaged: checksums fail for {_some(changed)}. {REPAIR}")


def _check_complete(store: Store) -> None:
    shards = store.plan.layout.shards
    manifest = store.manifest() if store.is_finished else {}
    sizes = store.location.sizes_of([*map(shard_name, range(shards)), *manifest])
    absent = store.absent_shards(sizes)
    if not manifest:
        raise StoreError(
            f"{store} is not finished: it has {shards - len(absent):,} of {shards:,} shards. "
            "Generate it again with --resume to finish it."
        )
    lacking = [*map(shard_name, absent), *(name for name in manifest if name not in sizes)]
    if lacking:
        raise StoreError(f"{store} is damaged: it lacks all or part of {_some(lacking)}. {REPAIR}")


def _some(names: Sequence[str]) -> str:
    return ", ".join(names[:3]) + (f" and {len(names) - 3:,} more" if len(names) > 3 else "")


class CheckedFlows:
    """The Zarr array of flows. Zarr reads a missing shard as NaN, and no flow is ever NaN."""

    def __init__(self, store: Store) -> None:
        array = zarr.open_array(_address(store), path="flow", mode="r")
        self._array, self._store = array, str(store)
        self.shape, self.ndim, self.dtype = array.shape, array.ndim, array.dtype

    def __getitem__(self, selection: tuple[slice | int, ...]) -> Array:
        advice = "`overyear verify` names the shard."
        try:
            with explained(f"read {self._store}"):
                values = np.asarray(self._array[selection])
        except _UNREADABLE as error:
            raise StoreError(f"{self._store} is damaged: a checksum fails. {advice}") from error
        if np.isnan(values).any():
            raise StoreError(f"{self._store} is damaged: flows are missing. {advice}")
        return values
