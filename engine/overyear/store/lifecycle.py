"""Beginning a store, finishing it, and putting it in the place of an older one.

A kill at any point leaves something that `begin` can resume, and never less than a whole old
store or a whole new one.
"""

from __future__ import annotations

import hashlib
import json
import os
import shutil
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import filelock

from overyear.ensembles.ensemble import Ensemble
from overyear.ensembles.scenario import Scenario
from overyear.errors import StoreError
from overyear.limits import size_in_words
from overyear.models.parameters import ParameterSet
from overyear.options.generation import Request, RunOptions
from overyear.store.metadata import metadata_files
from overyear.store.plan import Plan
from overyear.store.store import (
    MANIFEST,
    PARAMETERS,
    PLAN,
    REPAIR,
    ROOT,
    Store,
    checksum,
    receipt_name,
    shard_name,
)
from overyear.store.tally import Tally

INCOMING, OUTGOING = ".incoming", ".outgoing"


@contextmanager
def sole_writer(target: Store) -> Iterator[None]:
    """Keep this user's other processes on this machine from writing the same store."""
    name = hashlib.sha256(f"{Path.home()} {target}".encode()).hexdigest()[:24]
    try:
        lock = filelock.FileLock(Path(tempfile.gettempdir(), f"overyear-{name}.lock")).acquire(0)
    except filelock.Timeout:
        raise StoreError(f"Another process is writing {target}. Wait for it, or stop it.") from None
    with lock:
        yield


def begin(
    target: Store,
    parameters: ParameterSet,
    request: Request,
    run: RunOptions,
    scenario: Scenario | None = None,
) -> Store:
    """Check the request, and return the store that shards should be written to.

    That is the target itself or, if the target is to be replaced, a store beside it.
    """
    target.location.check_parallel_writes()
    incoming = Store(target.location.beside(INCOMING))
    begun = [store for store in (incoming, target) if store.is_begun]
    if run.resume and begun:
        return _resumed(begun, parameters, request, scenario or Scenario(), run)
    for store in (target, incoming, Store(target.location.beside(OUTGOING))):
        if not store.is_begun and not store.is_vacant:
            raise StoreError(
                f"{store} exists and is not a store of Overyear's, so it is left alone. "
                "Choose another output."
            )
    if begun and not run.overwrite:
        if begun == [target] and target.is_finished:
            raise StoreError(f"{target} exists. Choose another output, or pass --overwrite.")
        raise StoreError(
            f"{target} exists and is not finished. Pass --resume to finish it, or --overwrite "
            "to start again."
        )
    ensemble = Ensemble.of(parameters, request, scenario)
    plan = Plan.of(ensemble, run.shard_size)
    _check_space(incoming if begun else target, plan.layout.size)
    ensemble.prepare()
    if incoming in begun:
        incoming.remove()
    draft = Store((incoming if target in begun else target).location)
    (draft.location / PLAN).write(plan.file())
    (draft.location / PARAMETERS).write(parameters.file)
    return draft


def _resumed(
    begun: list[Store],
    parameters: ParameterSet,
    request: Request,
    scenario: Scenario,
    run: RunOptions,
) -> Store:
    obstacles = []
    for store in begun:
        obstacles.append(store.plan.obstacle(parameters.digest, request, scenario, run.shard_size))
        if obstacles[-1] is None:
            _check_space(store, store.plan.layout.size)
            (store.location / PARAMETERS).write(parameters.file)
            return store
    raise StoreError(
        f"{begun[0]} cannot be resumed: {obstacles[0]}. Repeat the first request, or start again "
        "with --overwrite."
    )


def _check_space(store: Store, size: int) -> None:
    """Refuse a store that its disk cannot hold. What is there already is counted only at need."""
    if store.location.is_local:
        path = Path(store.location.path)
        free = shutil.disk_usage(next(p for p in (path, *path.parents) if p.exists())).free
        if size > free and (needed := size - sum(store.location.sizes().values())) > free:
            raise StoreError(
                f"The store needs {size_in_words(needed)}, but its disk has {size_in_words(free)} "
                "free. Ask for fewer --realizations or --years, or make room."
            )


def finish(draft: Store, target: Store, tally: Tally) -> dict[str, Any]:
    """Open a store to readers, and put it at the target.

    The tally is the word of the writers that every shard is whole, so no file is listed or read.
    A roll call shows that none has gone since: the workers' if they held one, or else one here.
    Returns what the store's attributes say of its negative flows.
    """
    layout = draft.plan.layout
    draft.check_plan(draft.plan.digest)
    present = tally.present or draft.count_present(range(layout.shards))
    if (tally.made + tally.found, present) != (layout.realizations, layout.shards):
        raise StoreError(f"{draft} lacks some shards, so it is not finished. {REPAIR}")
    negatives = tally.negative_flows(layout.sites).attributes()
    files = metadata_files(draft.ensemble, draft.plan, negatives)
    files[MANIFEST] = json.dumps({name: checksum([files[name]]) for name in sorted(files)}).encode()
    for folder in {name.rpartition("/")[0] for name in files}:
        (draft.location / folder).remove_drafts()
    for name in sorted(files, key=ROOT.__eq__):
        (draft.location / name).write(files[name])
    if draft != target:
        _replace(draft, target, [PARAMETERS, *files.keys() - {ROOT}])
    return negatives


def _replace(draft: Store, target: Store, metadata: list[str]) -> None:
    if not target.is_begun and not target.is_vacant:
        raise StoreError(f"The new store is at {draft}, because {target} now holds something else.")
    source, shards = draft.location, range(draft.plan.layout.shards)

    def for_every_file(request: Callable[[str], None]) -> None:
        request(PLAN)
        source.side_by_side(lambda shard: request(receipt_name(shard)), shards)
        source.side_by_side(lambda shard: request(shard_name(shard)), shards)
        source.side_by_side(request, metadata)
        request(ROOT)

    def copy(name: str) -> None:
        source.system.cp_file((source / name).path, (target.location / name).path)

    def flush(name: str) -> None:
        with Path((source / name).path).open("rb+") as file:
            os.fsync(file.fileno())

    if not source.is_local:  # an object store cannot rename
        target.remove()
        for_every_file(copy)
        draft.remove()
        return
    for_every_file(flush)  # the old store goes only once the new one would outlast a power cut
    outgoing = Store(target.location.beside(OUTGOING))
    if outgoing.is_begun:
        outgoing.remove()
    if target.location.exists():
        Path(target.location.path).rename(outgoing.location.path)
    Path(draft.location.path).rename(target.location.path)
    outgoing.remove()
