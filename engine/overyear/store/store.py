"""The files of a store, and checking them."""

from __future__ import annotations

import json
import zlib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

from overyear.ensembles.ensemble import Ensemble
from overyear.errors import InputError, StoreError
from overyear.files import DRAFT_SUFFIX, Location, PathLike
from overyear.models.parameters import ParameterSet
from overyear.serialization import Stored
from overyear.store.plan import Plan

ROOT = "zarr.json"  # written last: without it no Zarr reader opens the store
PLAN = "provenance/plan.json"
PARAMETERS = "provenance/parameters.json"
MANIFEST = "provenance/manifest.json"
REPAIR = "Generate it again with --resume to repair it."


def shard_name(shard: int) -> str:
    """Return the path of a shard within its store."""
    return f"flow/c/{shard}/0/0"


def receipt_name(shard: int) -> str:
    """Return the path of a shard's receipt within its store."""
    return f"provenance/shards/{shard}.json"


def checksum(pieces: Iterable[bytes]) -> int:
    """Return the CRC-32 of a file. A CRC-32C would not see chunks that carry their own."""
    total = 0
    for piece in pieces:
        total = zlib.crc32(piece, total)
    return total


class Receipt(Stored):
    """What a worker says of the shard that it wrote."""

    plan_digest: str
    checksum: int
    tally: list[list[float]]


@dataclass(frozen=True)
class Store:
    """A place that holds, or will hold, an ensemble."""

    location: Location

    @classmethod
    def at(cls, where: PathLike) -> Store:
        """Return the store at a path or a URL. Nothing is read yet."""
        return cls(Location.of(where))

    def __str__(self) -> str:
        return str(self.location)

    @property
    def is_begun(self) -> bool:
        """Whether this is a store of Overyear's, finished or not."""
        return (self.location / PLAN).exists()

    @property
    def is_finished(self) -> bool:
        """Whether every shard was written."""
        return (self.location / ROOT).exists()

    @property
    def is_vacant(self) -> bool:
        """Whether nothing is here that could be lost."""
        if self.location.system.isfile(self.location.path):
            return False
        listing = self.location.system.walk(self.location.path)
        return all(name.endswith(DRAFT_SUFFIX) for _, _, names in listing for name in names)

    @cached_property
    def plan(self) -> Plan:
        """The store's plan."""
        return Plan.parse(self._plan_file, str(self))

    @cached_property
    def _plan_file(self) -> bytes:
        try:
            return (self.location / PLAN).read()
        except (FileNotFoundError, NotADirectoryError):
            state = "is not a store of Overyear's" if self.location.exists() else "does not exist"
            raise StoreError(
                f"{self} {state}. Give the path that the ensemble was written to."
            ) from None

    @cached_property
    def parameters(self) -> ParameterSet:
        """The parameter set that the store was made from."""
        try:
            parameters = ParameterSet.parse((self.location / PARAMETERS).read(), PARAMETERS)
        except (FileNotFoundError, InputError):
            parameters = None
        if parameters is None or parameters.digest != self.plan.parameter_digest:
            raise StoreError(f"{self} is damaged: {PARAMETERS} is missing or changed. {REPAIR}")
        return parameters

    @cached_property
    def ensemble(self) -> Ensemble:
        """The recipe for the store's values."""
        return Ensemble(self.parameters, self.plan.request, self.plan.scenario)

    def check_plan(self, digest: str) -> None:
        """Stop a writer whose store has been removed, or begun again with another plan."""
        try:
            file = (self.location / PLAN).read()
        except (FileNotFoundError, NotADirectoryError):
            raise StoreError(
                f"{self} was removed, or a worker cannot see it. "
                "Write to storage that every worker shares."
            ) from None
        is_as_first_read = file == vars(self).setdefault("_plan_file", file)
        if (self.plan if is_as_first_read else Plan.parse(file, str(self))).digest != digest:
            raise StoreError(f"{self} was begun again by another job. Run one job a store.")

    def manifest(self) -> dict[str, int]:
        """Return the checksum of each file of metadata or coordinates in a finished store."""
        try:
            checksums = dict(json.loads((self.location / MANIFEST).read()))
        except (FileNotFoundError, ValueError, TypeError):
            checksums = {}
        if ROOT not in checksums:
            raise StoreError(f"{self} is damaged: {MANIFEST} cannot be read. {REPAIR}")
        return checksums

    def receipt(self, shard: int) -> Receipt | None:
        """Return a shard's receipt, or None if it has none for this plan."""
        try:
            receipt = Receipt.model_validate_json((self.location / receipt_name(shard)).read())
        except (FileNotFoundError, ValueError):
            return None
        return receipt if receipt.plan_digest == self.plan.digest else None

    def absent_shards(self, sizes: dict[str, int]) -> list[int]:
        """Return the shards that a listing of the store lacks, or shows with the wrong size."""
        layout = self.plan.layout
        return [n for n in range(layout.shards) if sizes.get(shard_name(n)) != layout.shard_size(n)]

    def count_present(self, shards: Sequence[int]) -> int:
        """Return how many of these shards are there, at the right size. None is read."""
        sizes = self.location.look_up([shard_name(n) for n in shards])
        return sum(sizes.get(shard_name(n)) == self.plan.layout.shard_size(n) for n in shards)

    def holds(self, name: str, expected: int) -> bool:
        """Return whether a file of the store is there and has this checksum."""
        try:
            return checksum((self.location / name).pieces()) == expected
        except FileNotFoundError:
            return False

    def whole_shard(self, shard: int) -> Receipt | None:
        """Read a shard through, and return its receipt if it is as its worker wrote it."""
        receipt = self.receipt(shard)
        return receipt if receipt and self.holds(shard_name(shard), receipt.checksum) else None

    def remove(self) -> None:
        """Remove the store, in an order that never leaves it open to readers or unrecognisable."""
        for part in (ROOT, "flow", "provenance/shards"):
            (self.location / part).remove()
        for name in self.location.sizes().keys() - {PLAN}:
            (self.location / name).remove()
        self.location.remove()
