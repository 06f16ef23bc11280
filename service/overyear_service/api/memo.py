"""Sparing a request the reads of the catalogue whose answers cannot have changed."""

from __future__ import annotations

import sqlite3
from collections.abc import Awaitable, Callable, Hashable
from contextlib import closing
from typing import Any, TypeVar

from cachetools import LRUCache

from overyear_service.catalogue.database import Catalogue

Result = TypeVar("Result")

KEPT = 1024


class CatalogueMemo:
    """Keeps what was read until the next commit to the catalogue, by whatever process.

    SQLite tells in microseconds whether there has been one, and is asked at every use. So an answer
    is never stale. PostgreSQL would take as long to tell as to read, and nothing is kept for it.
    Only the event loop uses the memo.
    """

    def __init__(self, catalogue: Catalogue) -> None:
        url = catalogue.engine.url
        self._path = url.database if catalogue.engine.name == "sqlite" and not url.query else None
        self._watcher: sqlite3.Connection | None = None
        self._version: int | None = None
        self._kept: LRUCache[Hashable, Any] = LRUCache(KEPT)

    async def get(self, key: Hashable, read: Callable[[], Awaitable[Result]]) -> Result:
        """Return what `read` gives, or gave under this key. An error is not kept."""
        version = self._data_version()
        if version is None:
            return await read()
        if version != self._version:
            self._version, self._kept = version, LRUCache(KEPT)
        kept = self._kept  # a read that a commit overtakes is then kept where nobody looks
        result: Result | None = kept.get(key)
        if result is None:
            result = kept[key] = await read()
        return result

    def _data_version(self) -> int | None:
        """Return a number that each commit changes, or None if that cannot be had at once."""
        if not self._path:
            return None
        try:
            if self._watcher is None:
                self._watcher = sqlite3.connect(self._path, timeout=0, check_same_thread=False)
            with closing(self._watcher.execute("PRAGMA data_version")) as cursor:
                return int(cursor.fetchone()[0])
        except sqlite3.Error:
            return None

    def close(self) -> None:
        """Let go of the catalogue, and keep nothing more."""
        self._path = None
        if self._watcher:
            self._watcher.close()
