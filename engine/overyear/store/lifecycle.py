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
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import filelock
import numpy as np

from overyear.ensembles.ensemble import Ensemble
from overyear.ensembles.scenario import Scenario
from overyear.ensembles.stages.negative_flows import NegativeFlows
from overyear.errors import StoreError
from overyear.files import DRAFT_SUFFIX
from overyear.limits import size_in_words
from overyear.models.parameters import ParameterSet
from overyear.options.generation import Request, RunOptions
from overyear.store.metadata import metadata_files
from overyear.store.plan import Plan
from overyear.store.store import MANIFEST, PARAMETERS, PLAN, REPAIR, ROOT, Store, checksum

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
    _check_space(target, plan.layout.size - sum(incoming.location.sizes().values()))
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
            _check_space(store, store.plan.layout.size - sum(store.location.sizes().values()))
            (store.location / PARAMETERS).write(parameters.file)
            return store
    raise StoreError(
        f"{begun[0]} cannot be resumed: {obstacles[0]}. Repeat the first request, or start again "
        "with --overwrite."
    )


def _check_space(store: Store, needed: int) -> None:
    if store.location.is_local:
        path = Path(store.location.path)
        free = shutil.disk_usage(next(p for p in (path, *path.parents) if p.exists())).free
        if needed > free:
            raise StoreError(
                f"The store needs {size_in_words(needed)}, but its disk has {size_in_words(free)} "
                "free. Ask for fewer --realizations or --years, or make room."
            )


def finish(draft: Store, target: Store) -> dict[str, Any]:
    """Check that every shard is there, open the store to readers, and put it at the target.

    Returns what the store's attributes say of its negative flows.
    """
    sizes = draft.location.sizes()
    with ThreadPoolExecutor(1 if draft.location.is_local else 16) as pool:
        tally, lacking = (
            NegativeFlows.empty(draft.plan.layout.sites),
            set(draft.absent_shards(sizes)),
        )
        for shard, receipt in enumerate(pool.map(draft.receipt, range(draft.plan.layout.shards))):
            if receipt is None:
                lacking.add(shard)
            else:
                tally.totals[:] += np.array(receipt.tally)
    if lacking:
        raise StoreError(f"{draft} lacks {len(lacking)} shards, so it is not finished. {REPAIR}")
    for name in sizes:
        if name.endswith(DRAFT_SUFFIX):
            (draft.location / name).remove()
    files = metadata_files(draft.ensemble, draft.plan, tally.attributes())
    files[MANIFEST] = json.dumps({name: checksum([files[name]]) for name in sorted(files)}).encode()
    for name in sorted(files, key=ROOT.__eq__):
        (draft.location / name).write(files[name])
    if draft != target:
        _replace(draft, target)
    return tally.attributes()


def _replace(draft: Store, target: Store) -> None:
    if not target.is_begun and not target.is_vacant:
        raise StoreError(f"The new store is at {draft}, because {target} now holds something else.")
    names = sorted(draft.location.sizes(), key=lambda name: (name != PLAN, name == ROOT))
    if not draft.location.is_local:  # an object store cannot rename
        target.remove()
        for name in names:
            draft.location.system.cp_file(
                (draft.location / name).path, (target.location / name).path
            )
        draft.remove()
        return
    for name in names:  # the old store goes only once the new one would outlast a power cut
        with Path((draft.location / name).path).open("rb+") as file:
            os.fsync(file.fileno())
    outgoing = Store(target.location.beside(OUTGOING))
    if outgoing.is_begun:
        outgoing.remove()
    if target.location.exists():
        Path(target.location.path).rename(outgoing.location.path)
    Path(draft.location.path).rename(target.location.path)
    outgoing.remove()
