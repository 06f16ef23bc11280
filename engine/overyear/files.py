"""Reading and writing whole files, on a disk or at any URL that fsspec knows."""

from __future__ import annotations

import os
import secrets
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TypeAlias

import fsspec
from fsspec.implementations.local import LocalFileSystem

from overyear.errors import InputError, OveryearError, StoreError

PathLike: TypeAlias = str | os.PathLike[str]

DRAFT_SUFFIX = ".partial"


@dataclass(frozen=True)
class Location:
    """A file or a folder. Its name is never read as a pattern."""

    system: fsspec.AbstractFileSystem
    path: str

    @classmethod
    def of(cls, where: PathLike) -> Location:
        """Return the location of a path or a URL."""
        text = os.fspath(where)
        protocol, is_url, _ = text.partition("://")
        if not is_url:
            return cls(LocalFileSystem(), Path(text).expanduser().resolve().as_posix())
        try:
            system = fsspec.filesystem(protocol, use_listings_cache=False)
        except (ImportError, ValueError) as error:
            raise InputError(f"{protocol}:// cannot be used here: {error}.") from error
        return cls(system, system._strip_protocol(text).rstrip("/"))

    def __truediv__(self, name: str) -> Location:
        return Location(self.system, f"{self.path}/{name}")

    def __str__(self) -> str:
        return self.path if self.is_local else str(self.system.unstrip_protocol(self.path))

    @property
    def is_local(self) -> bool:
        """Whether this is on a file system of this machine's, where a rename is atomic."""
        return isinstance(self.system, LocalFileSystem)

    def beside(self, suffix: str) -> Location:
        """Return the location whose name is this one's with a suffix."""
        return Location(self.system, self.path + suffix)

    def exists(self) -> bool:
        """Return whether anything is here."""
        return bool(self.system.exists(self.path))

    def sizes(self) -> dict[str, int]:
        """Return the size of each file below this folder, by its relative path."""
        found = self.system.find(self.path, detail=True)
        return {name[len(self.path) + 1 :]: entry["size"] for name, entry in found.items()}

    def read(self) -> bytes:
        """Return the file's content."""
        return bytes(self.system.cat_file(self.path))

    def pieces(self) -> Iterator[bytes]:
        """Yield the file's content a few megabytes at a time."""
        with self.system.open(self.path, "rb") as file:
            yield from iter(lambda: file.read(2**22), b"")

    def write(self, content: bytes) -> None:
        """Write the file whole or not at all, so that it outlasts a power cut."""
        self.stream([content], durable=True)

    def stream(self, pieces: Iterable[bytes | memoryview], *, durable: bool = False) -> None:
        """Write the file whole or not at all: it appears only after the last piece."""
        if not self.is_local:
            self.system.pipe_file(self.path, b"".join(pieces))
            return
        target = Path(self.path)
        target.parent.mkdir(parents=True, exist_ok=True)
        draft = target.with_name(secrets.token_hex(8) + DRAFT_SUFFIX)
        try:
            with draft.open("wb") as file:
                file.writelines(pieces)
                if durable:
                    file.flush()
                    os.fsync(file.fileno())
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)

    def remove(self) -> None:
        """Remove the file, or the folder with all that it holds, if it is there."""
        if not self.is_local:
            for name in self.system.find(self.path):
                self.system.rm_file(name)
        elif Path(self.path).is_dir():
            shutil.rmtree(self.path)
        else:
            Path(self.path).unlink(missing_ok=True)


@contextmanager
def explained(action: str, kind: type[OveryearError] = StoreError) -> Iterator[None]:
    """Turn the operating system's refusal of an action into an error of ours."""
    try:
        yield
    except OSError as error:
        reason = error.strerror or str(error) or type(error).__name__
        raise kind(
            f"Cannot {action}: {reason}. Check the path, its permissions and the free space."
        ) from error
