"""What a study's folder remembers of each output: what it was made from, and how to know it again.

A receipt is written before its output. So whenever a run is killed, the next can tell what is its
own from what is the user's, and what is whole from what is not.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from pydantic import BaseModel

from overyear.errors import StoreError
from overyear.files import DRAFT_SUFFIX, Location
from overyear.store.store import MANIFEST, PARAMETERS, PLAN, Store, checksum, receipt_name

LARGEST_REREAD = 2**24
"""A file is taken to be up to date by its checksum up to this size, and beyond by its size."""


@dataclass(frozen=True)
class Output:
    """Something that a study makes.

    Attributes:
        path: Its store, file or folder, within the study's folder.
        key: The digest of all that it is made from.
        beside: Any other files that go with it.
    """

    path: str
    key: str
    beside: tuple[str, ...] = ()

    @property
    def is_store(self) -> bool:
        """Whether it is a store, which is written in place and can be resumed."""
        return self.path.endswith(".zarr")


class FileMark(BaseModel):
    """How to know a file again."""

    size: int
    checksum: int

    @classmethod
    def of(cls, file: Location) -> FileMark:
        """Read a file through."""
        return cls(size=file.system.size(file.path), checksum=checksum(file.pieces()))

    def is_on(self, file: Location, *, quickly: bool = False) -> bool:
        """Return whether the file is there, and as it was."""
        try:
            if file.system.size(file.path) != self.size:
                return False
            is_trusted = quickly and self.size > LARGEST_REREAD
            return is_trusted or checksum(file.pieces()) == self.checksum
        except (FileNotFoundError, NotADirectoryError, IsADirectoryError):
            return False


class StoreMark(BaseModel):
    """How to know a store again. Once finished, it has a plan's digest and its metadata's size."""

    parameter_digest: str
    seed: int
    plan_digest: str | None = None
    size: int | None = None

    def is_whole_at(self, store: Store) -> bool:
        """Return whether the store is there with every file, and its shards at their lengths."""
        try:
            if self.size is None or store.plan.digest != self.plan_digest:
                return False
            names, sizes = _metadata_names(store), store.location.sizes()
        except StoreError:
            return False
        receipts = map(receipt_name, range(store.plan.layout.shards))
        has_shards = not store.absent_shards(sizes) and all(map(sizes.get, receipts))
        return has_shards and sum(sizes.get(name, 0) for name in names) == self.size

    def is_all_that_is_at(self, store: Store) -> bool:
        """Return whether a place holds this store, in whatever state, and nothing of the user's."""
        if not store.is_begun:
            return store.is_vacant
        try:
            plan = store.plan
            made_from = (plan.parameter_digest, plan.request.seed)
            is_same = self.plan_digest in (None, plan.digest)
            if not is_same or made_from != (self.parameter_digest, self.seed):
                return False
            listed = store.manifest()
        except StoreError:  # damaged or unfinished, so that only its folders tell what belongs
            return all("/" in name or _is_a_stores(name) for name in store.location.sizes())
        return all(name in listed or _is_a_stores(name) for name in store.location.sizes())


def metadata_size(store: Store) -> int:
    """Return the bytes in a finished store, but for its shards and their receipts."""
    files = (store.location / name for name in _metadata_names(store))
    return sum(file.system.size(file.path) for file in files)


def _metadata_names(store: Store) -> list[str]:
    return [PLAN, PARAMETERS, MANIFEST, *store.manifest()]


def _is_litter(name: str) -> bool:
    return name.rpartition("/")[2] in (".DS_Store", "Thumbs.db") or name.endswith(DRAFT_SUFFIX)


def _is_a_stores(name: str) -> bool:
    return name == "zarr.json" or name.startswith(("flow/", "provenance/")) or _is_litter(name)


class OutputReceipt(BaseModel):
    """The receipt of an output, which is either a store or some files.

    Attributes:
        findings: What a later run must know without making it again, such as a verdict.
    """

    path: str
    key: str
    files: dict[str, FileMark] = {}
    store: StoreMark | None = None
    findings: dict[str, Any] = {}
    warnings: list[str] = []

    def is_whole_in(self, folder: Location) -> bool:
        """Return whether all of the output is in a folder, as it was written."""
        if self.store:
            return self.store.is_whole_at(Store(folder / self.path))
        return all(mark.is_on(folder / name, quickly=True) for name, mark in self.files.items())
