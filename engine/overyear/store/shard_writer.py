"""Generating shards and writing them.

Shards follow Zarr 3's `sharding_indexed` codec, with CRC-32C checksums and no compression. They
are encoded here, because a chunk can then go from the generator to the file while it is still in
the cache; zarr-python would first gather the whole shard, and copy it several times.
"""

from __future__ import annotations

import zlib
from collections.abc import Iterable, Iterator

import google_crc32c
import numpy as np

from overyear.arrays import Array
from overyear.ensembles.stages.negative_flows import NegativeFlows
from overyear.files import explained
from overyear.store.layout import CHECKSUM_BYTES, Layout
from overyear.store.store import Receipt, Store, receipt_name, shard_name
from overyear.store.tally import Tally

ABSENT = np.iinfo(np.uint64).max


def see_to_shards(store: Store, shards: Iterable[int]) -> Tally:
    """Write those of some shards that are missing or damaged, and return the tally of them all."""
    tally = Tally()
    for shard in shards:
        size = len(store.plan.layout.members(shard))
        with explained(f"write shard {shard} of {store}"):
            (store.location / shard_name(shard)).parent.remove_drafts()
            if receipt := store.whole_shard(shard):
                tally += Tally.of(receipt, found=size)
            else:
                tally += Tally.of(write_shard(store, shard), made=size)
    return tally


def write_shard(store: Store, shard: int) -> Receipt:
    """Generate a shard and write it. Its receipt is in place before it appears.

    Both are drafted in the shard's own folder, where its next writer finds what a kill has left.
    """
    plan, file, receipt = store.plan, store.location / shard_name(shard), None
    negatives = NegativeFlows.empty(plan.layout.sites)

    def pieces() -> Iterator[bytes | memoryview]:
        nonlocal receipt
        total = 0
        blocks = (store.ensemble.block(batch, negatives) for batch in plan.layout.batches(shard))
        for piece in encode(plan.layout, blocks):
            total = zlib.crc32(piece, total)
            yield piece
        store.check_plan(plan.digest)
        receipt = Receipt(plan_digest=plan.digest, checksum=total, tally=negatives.totals.tolist())
        content = receipt.model_dump_json().encode()
        (store.location / receipt_name(shard)).stream([content], drafts=file.parent)

    if file.is_local:  # where even a draft would bring back the folders of a removed store
        store.check_plan(plan.digest)
    file.stream(pieces())
    assert receipt is not None
    return receipt


def encode(layout: Layout, blocks: Iterable[Array]) -> Iterator[bytes | memoryview]:
    """Yield the pieces of a shard's file, given the flows of each of its batches in turn."""
    index = np.full((layout.slots, 2), ABSENT, "<u8")  # each chunk's offset and length
    slot = 0
    for block in blocks:
        for first in range(0, layout.steps, layout.chunk_steps):
            chunk = block[:, first : first + layout.chunk_steps]
            if chunk.shape != layout.chunk_shape:
                short = np.subtract(layout.chunk_shape, chunk.shape)
                chunk = np.pad(chunk, [(0, gap) for gap in short], constant_values=np.nan)
            yield from _with_checksum(np.ascontiguousarray(chunk, "<f4"))
            index[slot] = slot * layout.chunk_size, layout.chunk_size
            slot += 1
    yield from _with_checksum(index)


def _with_checksum(array: np.ndarray) -> Iterator[bytes | memoryview]:
    content = array.reshape(-1).view(np.uint8)
    yield content.data
    yield google_crc32c.value(content).to_bytes(CHECKSUM_BYTES, "little")
