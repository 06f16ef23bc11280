"""The names in a study, which become those of files on any system."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable, Iterator

from overyear.errors import InputError
from overyear.export_names import DEVICES

MAX_NAME_BYTES = 120
FILE_ENDINGS = (".zarr", ".json", ".html", ".csv", ".partial", ".incoming", ".outgoing")
"""A name with one of these could be that of another of the study's files."""


def folded(name: str) -> str:
    """Return a name as a file system that ignores case and the coding of accents sees it."""
    return unicodedata.normalize("NFKC", name.upper().casefold())


def check_name(name: str) -> None:
    """Refuse a name that is not safe as that of a file or a folder."""
    kinds = "".join(each if each in " ._-+" else unicodedata.category(each)[0] for each in name)
    if not re.fullmatch(r"[LN]([LNM ._+-]*[LNM])?", kinds):
        raise InputError(
            f"{name!r} cannot name a file. Start and end with a letter or a digit, and between "
            "them use only those, spaces and . _ - +"
        )
    if len(name.encode()) > MAX_NAME_BYTES:
        raise InputError(f"{name[:20]!r}... is too long for a file's name. Shorten it.")
    if folded(name).partition(".")[0].strip() in DEVICES:
        raise InputError(f"Windows lets no file be called {name!r}. Choose another name.")
    if folded(name).endswith(FILE_ENDINGS):
        raise InputError(f"{name!r} ends as the study's own files do. Leave the ending out.")


def clashes(names: Iterable[str]) -> Iterator[tuple[int, str]]:
    """Yield the position of each name that would share a file with an earlier one, and why."""
    seen: dict[str, str] = {}
    for position, name in enumerate(names):
        if (earlier := seen.get(folded(name))) is None:
            seen[folded(name)] = name
        elif earlier == name:
            yield position, f"The name {name!r} comes twice. Change one."
        else:
            yield position, f"{name!r} and {earlier!r} are one name on some disks. Change one."
