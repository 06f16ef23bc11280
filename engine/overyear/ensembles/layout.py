"""How the flows are cut into shards and chunks, and the bytes of a shard.

Shards follow Zarr 3's `sharding_indexed` codec, with CRC-32C checksums and no compression. They
are encoded here, because a chunk can then go from the generator to the file while it is still in
the cache; zarr-python would first gather the whole shard, and copy it several times.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator

import google_crc32c
import numpy as np

from overyear import limits
from overyear.arrays import Array
from overyear.errors import InputError
from overyear.options.base import Count
from overyear.stored import Stored

CHUNK_VALUES = 2**18  # 1 MB: what a reader must fetch to see one value
SHARD_VALUES = 2**23
SHARD_REALIZATIONS = 10_000  # keeps a task short when realizations are tiny
FEWEST_SHARDS = 16  # so that a small ensemble still keeps several workers busy
CHECKSUM_BYTES = 4
ABSENT = np.iinfo(np.uint64).max


class Layout(Stored):
    """The shape of the flows, and of their parts. A shard holds whole realizations."""

    realizations: Count
    steps: Count
    sites: Count
    shard_realizations: Count
    chunk_realizations: Count
    chunk_steps: Count

    @classmethod
    def choose(cls, realizations: int, steps: int, sites: int, shard_size: int | None) -> Layout:
        """Return the layout for an ensemble. `shard_size` is in realizations; None chooses it."""
        each = steps * sites
        shard = min(shard_size, realizations) if shard_size else _usual_shard(realizations, each)
        chunk = min(max(CHUNK_VALUES // each, 1), shard)
        if shard_size:
            chunk = max(size for size in range(1, chunk + 1) if shard % size == 0)
        layout = cls(
            realizations=realizations,
            steps=steps,
            sites=sites,
            shard_realizations=shard - shard % chunk,
            chunk_realizations=chunk,
            chunk_steps=math.ceil(steps / max(each // CHUNK_VALUES, 1)),
        )
        if shard * each > limits.MAX_SHARD_VALUES:
            most = limits.MAX_SHARD_VALUES // each
            raise InputError(
                f"A shard would be over 1 GB. Give a --shard-size of at most {most:,}."
            )
        if layout.shards > limits.MAX_SHARDS:
            raise InputError(
                f"The store would take {limits.size_in_words(layout.size)} in {layout.shards:,} "
                f"shards, and the limit is {limits.MAX_SHARDS:,} shards. "
                "Ask for fewer --realizations or --years, or a larger --shard-size."
            )
        return layout

    @property
    def shape(self) -> tuple[int, int, int]:
        """The shape of the flows."""
        return self.realizations, self.steps, self.sites

    @property
    def chunk_shape(self) -> tuple[int, int, int]:
        """The shape of a chunk, the least that a reader fetches."""
        return self.chunk_realizations, self.chunk_steps, self.sites

    @property
    def shard_shape(self) -> tuple[int, int, int]:
        """The shape of a shard, whose time axis is rounded up to whole chunks."""
        return self.shard_realizations, self._chunks_in_time * self.chunk_steps, self.sites

    @property
    def shards(self) -> int:
        """The number of shards."""
        return math.ceil(self.realizations / self.shard_realizations)

    @property
    def size(self) -> int:
        """The bytes in all the shards."""
        return (self.shards - 1) * self.shard_size(0) + self.shard_size(self.shards - 1)

    @property
    def _chunks_in_time(self) -> int:
        return math.ceil(self.steps / self.chunk_steps)

    @property
    def _chunk_size(self) -> int:
        return 4 * math.prod(self.chunk_shape) + CHECKSUM_BYTES

    @property
    def _slots(self) -> int:
        return self.shard_realizations // self.chunk_realizations * self._chunks_in_time

    def members(self, shard: int) -> range:
        """Return the realizations that a shard holds."""
        first = shard * self.shard_realizations
        return range(first, min(first + self.shard_realizations, self.realizations))

    def batches(self, shard: int) -> list[range]:
        """Return a shard's realizations, in the groups that share a chunk."""
        members, size = self.members(shard), self.chunk_realizations
        return [members[first : first + size] for first in range(0, len(members), size)]

    def shard_size(self, shard: int) -> int:
        """Return the bytes in a shard's file."""
        chunks = (
            math.ceil(len(self.members(shard)) / self.chunk_realizations) * self._chunks_in_time
        )
        return chunks * self._chunk_size + 16 * self._slots + CHECKSUM_BYTES

    def encode(self, blocks: Iterable[Array]) -> Iterator[bytes | memoryview]:
        """Yield the pieces of a shard's file, given the flows of each of its batches in turn."""
        index = np.full((self._slots, 2), ABSENT, "<u8")  # each chunk's offset and length
        slot = 0
        for block in blocks:
            for first in range(0, self.steps, self.chunk_steps):
                chunk = block[:, first : first + self.chunk_steps]
                if chunk.shape != self.chunk_shape:
                    short = np.subtract(self.chunk_shape, chunk.shape)
                    chunk = np.pad(chunk, [(0, gap) for gap in short], constant_values=np.nan)
                yield from _with_checksum(np.ascontiguousarray(chunk, "<f4"))
                index[slot] = slot * self._chunk_size, self._chunk_size
                slot += 1
        yield from _with_checksum(index)


def _usual_shard(realizations: int, values_each: int) -> int:
    by_size = max(SHARD_VALUES // values_each, 1)
    return min(by_size, SHARD_REALIZATIONS, math.ceil(realizations / FEWEST_SHARDS))


def _with_checksum(array: np.ndarray) -> Iterator[bytes | memoryview]:
    content = array.reshape(-1).view(np.uint8)
    yield content.data
    yield google_crc32c.value(content).to_bytes(CHECKSUM_BYTES, "little")
