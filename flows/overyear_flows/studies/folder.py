"""A study's output folder, in which only what a receipt vouches for is ever replaced."""

from __future__ import annotations

import hashlib
import itertools
import os
import secrets
import tempfile
from collections.abc import Iterable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path, PurePosixPath
from typing import Any

from overyear.errors import ExistsError, StoreError
from overyear.files import Location, PathLike, explained
from overyear.store.store import PLAN, ROOT, Store
from overyear.warning import warn
from overyear_flows.studies.receipts import FileMark, Output, OutputReceipt

RECEIPTS = "_receipts"
SEED, RUN, SCRATCH = (f"{RECEIPTS}/{name}" for name in ("seed", "run", "scratch"))


@dataclass(frozen=True)
class OutputFolder:
    """A folder or a place in a bucket. It holds no state, so a worker can be handed one.

    Attributes:
        run: The token of the run that a worker writes for.
    """

    url: str
    run: str | None = None

    @classmethod
    def at(cls, where: PathLike) -> OutputFolder:
        """Return the folder at a path or a URL, which need not exist."""
        location = Location.of(where)
        location.check_parallel_writes()
        return cls(str(location))

    def __truediv__(self, path: str) -> Location:
        return self.root / path

    @property
    def root(self) -> Location:
        """Where the folder is."""
        return Location.of(self.url)

    @property
    def seed(self) -> int | None:
        """The seed of the last run."""
        with suppress(FileNotFoundError, NotADirectoryError, ValueError):
            return int((self / SEED).read())
        return None

    def prepare(self, seed: int) -> None:
        """Keep a run's seed, and clear away what a run that was killed left half done."""
        if seed != self.seed:
            (self / SEED).write(b"%d\n" % seed)
        (self / SCRATCH).remove()

    @contextmanager
    def shared(self) -> Iterator[OutputFolder]:
        """Yield the folder for workers, who can write to it only while the context lasts."""
        token = secrets.token_hex(16)
        shared = replace(self, run=token)
        (self / RUN).write(token.encode())
        try:
            yield shared
        finally:
            with suppress(StoreError), explained(f"write {self.url}"):
                shared.check_run()  # or else the token is a later run's
                (self / RUN).remove()

    def check_run(self) -> None:
        """Stop a worker that has a disk of its own, or that has outlived its run."""
        with suppress(FileNotFoundError):
            if self.run is None or (self / RUN).read() == self.run.encode():
                return
        raise StoreError(
            f"A worker cannot see {self.url}, or another run has taken it over. "
            "Write to storage that every worker shares, one run at a time."
        )

    def receipt(self, path: str) -> OutputReceipt | None:
        """Return the receipt of an output, if there is one."""
        return _parsed(self._receipt_file(path))

    def receipts(self) -> list[OutputReceipt]:
        """Return every receipt."""
        folder = self / RECEIPTS
        names = [name for name in folder.sizes() if name.endswith(".json") and "/" not in name]
        with ThreadPoolExecutor(1 if folder.is_local else 16) as pool:
            return list(filter(None, pool.map(_parsed, [folder / name for name in names])))

    def keep(self, receipt: OutputReceipt) -> OutputReceipt:
        """Write a receipt, and return it."""
        self.check_run()
        self._receipt_file(receipt.path).write(receipt.model_dump_json().encode())
        return receipt

    def _receipt_file(self, path: str) -> Location:
        return self / f"{RECEIPTS}/{hashlib.sha256(path.encode()).hexdigest()[:24]}.json"

    def current(self, output: Output) -> OutputReceipt | None:
        """Return the receipt of an output that is there, whole and up to date."""
        receipt = self.receipt(output.path)
        is_current = receipt and receipt.key == output.key and receipt.is_whole_in(self.root)
        return receipt if is_current else None

    def check_vacant(self, outputs: Iterable[Output]) -> None:
        """Refuse to start if anything of the user's is where one of these is to be written."""
        root, in_the_way, folders = self.root, [], set()
        for output in outputs:
            folders |= {each.as_posix() for each in PurePosixPath(output.path).parents} - {"."}
            receipt = self.receipt(output.path)
            if output.is_store:
                is_vacant = receipt or Store(root / output.path).is_vacant
                in_the_way += [] if is_vacant else [root / output.path]
            else:
                ours = receipt.files if receipt else {}
                files = [root / path for path in (output.path, *output.beside) if path not in ours]
                in_the_way += filter(_is_file, files)
        in_the_way += filter(_is_file, [root, *(root / path for path in sorted(folders))])
        _refuse(in_the_way)

    @contextmanager
    def scratch(self) -> Iterator[Path]:
        """Yield a temporary folder from which files can be published."""
        self.check_run()
        parent = Path((self / SCRATCH).path) if self.root.is_local else None
        if parent:
            parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix="overyear-", dir=parent) as scratch:
            yield Path(scratch)

    def publish(
        self,
        output: Output,
        scratch: Path,
        findings: Mapping[str, Any] | None = None,
        warnings: Sequence[str] = (),
    ) -> OutputReceipt:
        """Put the files of a scratch folder at the same paths in this one, as an output."""
        root, made = self.root, Location.of(scratch)
        files = {name: FileMark.of(made / name) for name in sorted(made.sizes())}
        receipt = OutputReceipt(
            path=output.path,
            key=output.key,
            files=files,
            findings=dict(findings or {}),
            warnings=list(warnings),
        )
        self._make_room(receipt)
        for name in files:
            _copy(made / name, root / name)
        return receipt

    def take(self, receipt: OutputReceipt, earlier: OutputFolder) -> OutputReceipt:
        """Bring an output over from another folder."""
        names, root, source = list(receipt.files), self.root, earlier.root
        if receipt.store:
            within = sorted((source / receipt.path).sizes(), key=lambda n: (n != PLAN, n == ROOT))
            names = [f"{receipt.path}/{name}" for name in within]
        self._make_room(receipt)
        for name in names:
            _copy(source / name, root / name)
        return receipt

    def _make_room(self, receipt: OutputReceipt) -> None:
        self.check_run()
        self.discard(receipt.path)
        root = self.root
        _refuse([root / name for name in receipt.files if (root / name).exists()])
        if receipt.store and not Store(root / receipt.path).is_vacant:
            _refuse([root / receipt.path])
        self.keep(receipt)

    def discard(self, path: str) -> None:
        """Remove an output. Whatever of it someone has changed is kept, under another name."""
        if (receipt := self.receipt(path)) is None:
            return
        root = self.root
        if receipt.store and receipt.store.is_all_that_is_at(Store(root / path)):
            Store(root / path).remove()
        elif receipt.store:
            self._set_aside(path)
        for name, mark in receipt.files.items():
            if mark.is_on(root / name):
                (root / name).remove()
                _remove_empty_folders(root, name, within=path)
            elif (root / name).exists():
                self._set_aside(name)
        self._receipt_file(path).remove()

    def _set_aside(self, path: str) -> None:
        old = PurePosixPath(path)
        names = (old.with_stem(f"{old.stem}~{number}").as_posix() for number in itertools.count(1))
        free = next(name for name in names if not (self / name).exists())
        source, target = self / path, self / free
        if source.is_local:
            Path(source.path).rename(target.path)
        else:
            for name in [""] if _is_file(source) else [f"/{name}" for name in source.sizes()]:
                _copy(source.beside(name), target.beside(name))
            source.remove()
        warn(f"{path} was changed since the study wrote it, so it is kept as {free}.")


def _parsed(file: Location) -> OutputReceipt | None:
    with suppress(FileNotFoundError, NotADirectoryError, ValueError):
        return OutputReceipt.model_validate_json(file.read())
    return None


def _is_file(location: Location) -> bool:
    return bool(location.system.isfile(location.path))


def _refuse(in_the_way: Sequence[Location]) -> None:
    if in_the_way:
        more = f" and {len(in_the_way) - 1:,} more are" if len(in_the_way) > 1 else " is"
        raise ExistsError(
            f"{in_the_way[0]}{more} in the way. A study replaces only what it wrote itself. "
            "Move that, or choose another output folder."
        )


def _copy(source: Location, target: Location) -> None:
    """Copy a file whole or not at all. On one disk the two share their bytes."""
    if source.is_local and target.is_local:
        Path(target.path).parent.mkdir(parents=True, exist_ok=True)
        with suppress(OSError):  # another disk, or one that has no links
            return os.link(source.path, target.path)
    if target.is_local:
        return target.stream(source.pieces())
    if source.is_local:
        target.system.put_file(source.path, target.path)
    elif source.system == target.system:
        target.system.cp_file(source.path, target.path)
    else:
        target.stream(source.pieces())
    return None


def _remove_empty_folders(root: Location, name: str, within: str) -> None:
    for folder in PurePosixPath(name).parents:
        if root.is_local and folder.is_relative_to(within):
            with suppress(OSError):
                Path(root.path, folder).rmdir()
