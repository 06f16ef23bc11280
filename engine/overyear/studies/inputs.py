"""Where the names in a study lead: to files beside it or, in the service, to what is stored."""

from __future__ import annotations

import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Protocol

from overyear.errors import InputError
from overyear.files import explained
from overyear.models.fitting import stated_statistics
from overyear.options.reading import ReadOptions
from overyear.records.cells.grid import check_size
from overyear.records.reading import Upload, read
from overyear.records.record import Record
from overyear.warning import warn


class MissingInputError(InputError):
    """Nothing goes by a name."""


class Inputs(Protocol):
    """Finds things by name. Each method raises MissingInputError for a name that is not known."""

    def record(
        self, names: Sequence[str], reading: ReadOptions, units: str | None
    ) -> Record | Mapping[str, Any]:
        """Return the record that these make up, or the statistics that the one of them states."""

    def file(self, name: str) -> Upload:
        """Return a file that is no record, such as a network or change factors."""


@dataclass(frozen=True)
class Files:
    """Names are paths, from a folder."""

    folder: Path = Path()

    def record(
        self, names: Sequence[str], reading: ReadOptions, units: str | None
    ) -> Record | Mapping[str, Any]:
        """Read a record or stated statistics, and warn as `read_record` does."""
        paths = [self._path(name) for name in names]
        if stated := next(filter(None, map(stated_statistics, paths)), None):
            if len(paths) > 1:
                raise InputError("Stated statistics stand alone. Give one .json file.")
            return stated
        found = read(paths, reading, units)
        for warning in found.warnings:
            warn(warning)
        return found.record

    def file(self, name: str) -> Upload:
        """Read a file."""
        path = Path(self._path(name))
        with explained(f"read {path}", InputError):
            check_size(path.stat().st_size)
            return Upload(name, path.read_bytes())

    def _path(self, name: str) -> str:
        if "://" in name and name.lower().endswith(".json"):  # stated statistics may be at a URL
            return name
        path = str(self.folder / os.path.expanduser(name))  # noqa: PTH111  Path raises on ~nobody
        if not os.path.exists(path):  # noqa: PTH110  and on a name that is too long
            raise MissingInputError(f"There is no file {path}. Check its name and its folder.")
        return path


_inputs: ContextVar[Inputs | None] = ContextVar("inputs", default=None)


@contextmanager
def inputs_from(inputs: Inputs) -> Iterator[None]:
    """Have the flows that are called in this context take names from here, in place of paths.

    It is no argument of theirs, because Prefect keeps and shows a flow's arguments.
    """
    token = _inputs.set(inputs)
    try:
        yield
    finally:
        _inputs.reset(token)


def current_inputs(folder: Path = Path()) -> Inputs:
    """Return what `inputs_from` was given, or else the files from a folder."""
    return _inputs.get() or Files(folder)
