"""The service's files, in a folder or a bucket.

Their names are made of ids. Only within a study's run do they hold user text: the names of its
basins and scenarios, which the study's check has found safe.
"""

from __future__ import annotations

import io
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache

import numpy as np

from overyear.errors import InputError, OveryearError, StoreError, as_written
from overyear.files import Location, UnreachableError
from overyear.models.parameters import ParameterSet
from overyear.records.daily_record import DailyRecord
from overyear.records.record import Record
from overyear.store.store import Store
from overyear_service.catalogue.tables import (
    AnalysisRow,
    EnsembleRow,
    ParameterSetRow,
    RecordRow,
)
from overyear_service.errors import UnavailableError

CHECK_SECONDS = 2
RESTORE = "Restore the storage from a backup."
NOT_THE_STORAGE = (
    OveryearError,
    MemoryError,
    ArithmeticError,
    AssertionError,
    AttributeError,
    LookupError,
    NameError,
    TypeError,
)


@contextmanager
def reaching_storage() -> Iterator[None]:
    """Tell a file that is lost from storage that is out of reach."""
    try:
        yield
    except UnreachableError as error:
        raise _unavailable(error.__cause__ or error) from error
    except NOT_THE_STORAGE:
        raise
    except FileNotFoundError as error:
        raise StoreError(f"The storage has lost a file ({error}). {RESTORE}") from error
    except Exception as error:  # each of fsspec's back ends raises kinds of its own
        raise _unavailable(error) from error


def _unavailable(error: BaseException) -> UnavailableError:
    return UnavailableError(
        f"The storage cannot be used ({type(error).__name__}: {error}). "
        "Check that it is in reach and has room, and try again."
    )


def _read_days(file: io.BytesIO) -> DailyRecord:
    values, first_day, digest = (np.load(file, allow_pickle=False) for _ in range(3))
    days = DailyRecord(values, int(first_day))
    if days.digest != digest.item():
        raise ValueError("the digest of the days differs")
    return days


class Storage:
    """Where records, parameter files, stores and the results of analyses are kept."""

    def __init__(self, root: Location) -> None:
        root.check_parallel_writes()
        self.root = root
        self._parsed = lru_cache(maxsize=8)(self._parse)
        self._checking, self._check_at, self._works = threading.Lock(), 0.0, True

    def check(self) -> None:
        """Raise an UnavailableError unless a file can be written."""
        with reaching_storage():
            (self.root / "probe").stream([b"Overyear writes this to check the storage.\n"])

    def works(self) -> bool:
        """Return what `check` last found. However many ask, one at a time checks, and seldom."""
        if time.monotonic() >= self._check_at and self._checking.acquire(blocking=False):
            try:
                self.check()
                self._works = True
            except OveryearError:
                self._works = False
            finally:
                self._check_at = time.monotonic() + CHECK_SECONDS
                self._checking.release()
        return self._works

    def write(self, path: str, content: bytes) -> None:
        """Write a file whole or not at all."""
        with reaching_storage():
            (self.root / path).write(content)

    def url(self, path: str) -> str:
        """Return the path or the URL by which a flow and its workers reach a file or a folder."""
        return str(self.root / path)

    def read(self, path: str) -> bytes:
        """Return a file's content."""
        with reaching_storage():
            return (self.root / path).read()

    def remove(self, path: str) -> None:
        """Remove a file or a folder, if it is there."""
        with reaching_storage():
            (self.root / path).remove()

    def save_record(self, row: RecordRow, record: Record) -> None:
        """Write a record's values, as NumPy arrays one after another. Its row holds the rest.

        The first is the months. Any days follow: their flows, their first day and their digest.
        """
        file, days = io.BytesIO(), record.days
        for array in (record.values, *((days.values, days.first_day, days.digest) if days else ())):
            np.save(file, array, allow_pickle=False)
        self.write(row.path, file.getvalue())

    def record(self, row: RecordRow) -> Record:
        """Return a record exactly as it was read on upload."""
        try:
            content = self.read(row.path)
            file = io.BytesIO(content)
            values = np.load(file, allow_pickle=False)
            days = _read_days(file) if file.tell() < len(content) else None
            record = Record(values, tuple(row.sites), row.first_month, row.step, row.units, days)
            if record.digest != row.digest:
                raise ValueError("the digest differs")
        except (ValueError, EOFError) as error:
            raise StoreError(f"The file of the record {row.id} is damaged. {RESTORE}") from error
        return record

    def parameters(self, row: ParameterSetRow) -> ParameterSet:
        """Return a complete parameter set. The last few are kept in memory."""
        return self._parsed(row.path)

    def _parse(self, path: str) -> ParameterSet:
        try:
            return ParameterSet.parse(self.read(path), path)
        except InputError as error:
            raise StoreError(as_written(error)) from error

    def store(self, row: EnsembleRow) -> Store:
        """Return the place of an ensemble's store."""
        return Store(self.root / row.path)

    def result(self, row: AnalysisRow, name: str) -> Location:
        """Return the place of one of the files that an analysis makes."""
        return self.root / row.path / name
