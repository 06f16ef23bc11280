"""Serving what a job has written: a page that may run no script, a download, or a folder."""

from __future__ import annotations

import io
import zipfile
from collections.abc import Iterator
from typing import Any

from fastapi import Response

from overyear.files import Location
from overyear_service.api import common
from overyear_service.storage import reaching_storage

SHOWN = {"html": "text/html", "json": "application/json", "png": "image/png"}
BYTES = "application/octet-stream"
NO_SCRIPTS = {
    "Content-Security-Policy": "default-src 'none'; style-src 'unsafe-inline'; img-src data:"
}


def stored_file(file: Location, name: str) -> Response:
    """Return a file to be shown or, by the ending of `name`, to be saved under that name."""
    stem, _, ending = name.rpartition(".")
    headers = NO_SCRIPTS if ending in SHOWN else common.attachment(stem, ending)
    return common.whole_file(file, SHOWN.get(ending, BYTES), headers)


def stored_folder(folder: Location, name: str) -> Response:
    """Return a folder as a ZIP archive, which is made as it is sent."""
    return common.Download(_zipped(folder), BYTES, headers=common.attachment(name, "zip"))


class _Pipe(io.RawIOBase):
    """Takes what is written until it is drained. It cannot seek, so an archive streams."""

    def __init__(self) -> None:
        self._pieces: list[bytes] = []

    def write(self, piece: Any) -> int:
        self._pieces.append(bytes(piece))
        return len(piece)

    def drain(self) -> bytes:
        content, self._pieces = b"".join(self._pieces), []
        return content


def _zipped(folder: Location) -> Iterator[bytes]:
    with reaching_storage():
        if not (sizes := folder.sizes()):
            raise FileNotFoundError(folder.path)
    pipe = _Pipe()
    with zipfile.ZipFile(pipe, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for name, size in sorted(sizes.items()):
            with archive.open(name, "w", force_zip64=size > 2**30) as member:
                for piece in common.pieces_of(folder / name, 0, size):
                    member.write(piece)
                    yield pipe.drain()
    yield pipe.drain()
