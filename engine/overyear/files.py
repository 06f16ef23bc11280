"""Reading and writing whole files, on a disk or at any URL that fsspec knows."""

from __future__ import annotations

import os
import secrets
import shutil
import socket
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from itertools import takewhile
from pathlib import Path
from typing import TypeAlias, TypeVar
from urllib.parse import urlsplit

import fsspec
from fsspec.implementations.local import LocalFileSystem

from overyear.errors import ExistsError, InputError, OveryearError, StoreError

PathLike: TypeAlias = str | os.PathLike[str]
Item = TypeVar("Item")

DRAFT_SUFFIX = ".partial"
REQUESTS_AT_ONCE = 32
HTTP = ("http", "https")
ONE_CONNECTION = ("ftp", "sftp", "ssh")
STORAGE_CLIENTS = {
    "aiobotocore",
    "aiohttp",
    "azure",
    "botocore",
    "ftplib",
    "gcsfs",
    "google",
    "paramiko",
    "requests",
}
"""The packages behind fsspec whose errors are no OSError."""


class UnreachableError(StoreError):
    """The server of a URL does not answer, or does not admit the caller."""


@dataclass(frozen=True)
class Location:
    """A file or a folder. Its name is never read as a pattern.

    Attributes:
        origin: The start of the URL, such as ftp://host:21, if `path` does not hold the host.
    """

    system: fsspec.AbstractFileSystem
    path: str
    origin: str = ""

    @classmethod
    def of(cls, where: PathLike) -> Location:
        """Return the location of a path or a URL."""
        text = os.fspath(where)
        protocol, is_url, _ = text.partition("://")
        if not is_url:
            return cls(LocalFileSystem(), Path(text).expanduser().resolve().as_posix())
        if protocol in HTTP:
            from overyear.http_files import PlainHTTPFileSystem  # aiohttp is slow to import

            return cls(PlainHTTPFileSystem(), text.rstrip("/"))
        try:
            kind = fsspec.get_filesystem_class(protocol)
            settings = kind._get_kwargs_from_urls(text)
        except (ImportError, ValueError) as error:
            raise InputError(f"{protocol}:// cannot be used here: {error}.") from error
        if "password" in settings:
            raise InputError(
                "A password in a URL would show in messages and logs. "
                f"Put it in the variable FSSPEC_{protocol.upper()}_PASSWORD."
            )
        origin = f"{protocol}://{urlsplit(text).netloc}" if "host" in settings else ""
        with explained(f"connect to {origin or text}"):
            try:
                system = kind(**settings, use_listings_cache=False)
            except (ImportError, TypeError, ValueError) as error:
                raise InputError(f"{text} cannot be used here: {error}.") from error
        return cls(system, system._strip_protocol(text).rstrip("/"), origin)

    def __truediv__(self, name: str) -> Location:
        return replace(self, path=f"{self.path}/{name}")

    def __str__(self) -> str:
        if self.is_local or self.origin:
            return self.origin + self.path
        return str(self.system.unstrip_protocol(self.path))

    @property
    def is_local(self) -> bool:
        """Whether this is on a file system of this machine's, where a rename is atomic."""
        return isinstance(self.system, LocalFileSystem)

    @property
    def is_http(self) -> bool:
        """Whether this is on a web server, which may give no listing of a folder."""
        return self.path.partition("://")[0] in HTTP

    @property
    def has_one_connection(self) -> bool:
        """Whether requests share one connection, as in FTP, so that threads must take turns."""
        return self.origin.partition("://")[0] in ONE_CONNECTION

    def check_parallel_writes(self) -> None:
        """Raise an InputError unless many threads can write here at once, as a store needs."""
        if self.has_one_connection:
            raise InputError(
                f"{self} takes one write at a time, which is too few for a store. "
                "Write to a folder or a bucket, and copy the store there."
            )

    @property
    def parent(self) -> Location:
        """The folder that this is in."""
        return replace(self, path=self.path.rpartition("/")[0])

    def beside(self, suffix: str) -> Location:
        """Return the location whose name is this one's with a suffix."""
        return replace(self, path=self.path + suffix)

    def exists(self) -> bool:
        """Return whether anything is here."""
        return bool(self.system.exists(self.path))

    def sizes(self) -> dict[str, int]:
        """Return the size of each file below this folder, by its relative path."""
        found = self.system.find(self.path, detail=True)
        return {name[len(self.path) + 1 :]: entry["size"] for name, entry in found.items()}

    def sizes_of(self, names: Iterable[str]) -> dict[str, int]:
        """Return the sizes of at least those of these files that are below this folder."""
        return self.look_up(list(names)) if self.is_http else self.sizes()

    def look_up(self, names: Sequence[str]) -> dict[str, int]:
        """Return the sizes of those of these files that are below this folder, with no listing."""
        found = {}

        def ask(name: str) -> None:
            with suppress(FileNotFoundError):
                found[name] = self.system.size((self / name).path)

        self.side_by_side(ask, names, 1 if self.is_local else 8)
        return found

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

    def stream(
        self,
        pieces: Iterable[bytes | memoryview],
        *,
        durable: bool = False,
        drafts: Location | None = None,
    ) -> None:
        """Write the file whole or not at all: it appears only after the last piece.

        On a disk it is first a draft in its own folder, or in `drafts`.
        """
        if not self.is_local:
            if self.origin:  # a server of files has folders, as an object store has not
                self.system.makedirs(self.parent.path, exist_ok=True)
            self.system.pipe_file(self.path, b"".join(pieces))
            return
        target = Path(self.path)
        target.parent.mkdir(parents=True, exist_ok=True)
        draft = Path(drafts.path if drafts else target.parent, secrets.token_hex(8) + DRAFT_SUFFIX)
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
            self.side_by_side(self.system.rm_file, self.system.find(self.path))
        elif Path(self.path).is_dir():
            shutil.rmtree(self.path)
        else:
            Path(self.path).unlink(missing_ok=True)

    def remove_drafts(self) -> None:
        """Remove the drafts that killed writers left in this folder, but none further down."""
        for draft in Path(self.path).glob(f"*{DRAFT_SUFFIX}") if self.is_local else ():
            with suppress(OSError):  # on Windows, its writer may still have it open
                draft.unlink()

    def side_by_side(
        self, request: Callable[[Item], object], items: Sequence[Item], most: int = REQUESTS_AT_ONCE
    ) -> None:
        """Make a request of this storage for each item, many at once. An error stops them all."""
        threads, stopped = 1 if self.has_one_connection else most, threading.Event()

        def in_turn(some: Sequence[Item]) -> None:
            for item in takewhile(lambda _: not stopped.is_set(), some):
                request(item)

        with ThreadPoolExecutor(threads) as pool:
            try:
                shares = (items[first::threads] for first in range(min(threads, len(items))))
                for ended in as_completed([pool.submit(in_turn, some) for some in shares]):
                    ended.result()
            finally:
                stopped.set()


def save_file(path: PathLike, content: bytes, *, overwrite: bool) -> None:
    """Write a file whole, unless it holds something else and `overwrite` was not asked for."""
    target = Location.of(path)
    with explained(f"write {path}"):
        if not overwrite and target.exists() and target.read() != content:
            raise ExistsError(f"{path} exists. Choose another name, or pass --overwrite.")
        target.write(content)


@contextmanager
def explained(action: str, kind: type[OveryearError] = StoreError) -> Iterator[None]:
    """Turn the refusal of an action, by the operating system or a server, into an error of ours."""
    try:
        yield
    except Exception as error:
        reason = getattr(error, "strerror", None) or str(error) or type(error).__name__
        if is_remote(error):
            raise (UnreachableError if kind is StoreError else kind)(
                f"Cannot {action}: {reason.rstrip('.')}. Check the address, that its server is "
                "running, and the credentials for it."
            ) from error
        if isinstance(error, OSError):
            raise kind(
                f"Cannot {action}: {reason}. Check the path, its permissions and the free space."
            ) from error
        raise


def is_remote(error: BaseException | None) -> bool:
    """Return whether an error comes from a server, or from the network on the way to it."""
    packages = {kind.__module__.partition(".")[0] for kind in type(error).__mro__}
    is_network = isinstance(error, ConnectionError | TimeoutError | socket.gaierror)
    return is_network or not packages.isdisjoint(STORAGE_CLIENTS)
