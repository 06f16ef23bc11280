"""The names that an export writes and its reader looks for, and the sites' among them."""

from __future__ import annotations

import json
import re
import unicodedata
from collections.abc import Iterable, Sequence
from contextlib import suppress
from typing import Any

EXPORT_DESCRIPTION = "overyear-export.json"
"""The file that says what an exported folder holds."""

EXPORT_ENDINGS = {"netcdf": "nc"}
"""The ending of a format's file, where that is not the format's name."""

EXPORT_KEYS = ("realization", "time", "year", "month")
"""The columns of an exported table that come before the sites."""

EXPORT_WEIGHT = "realization_weight"
"""The column after the sites, or the variable, that holds the weights of a selection."""

RECORD_TITLE = "# Overyear record"
"""The start of the line that states the unit of a downloaded record."""

DEVICES = ("con", "prn", "aux", "nul", *(port + n for port in ("com", "lpt") for n in "123456789"))
"""Windows lets no file have these names."""

_FORMULA = re.compile(r"'*[-=+@\t\r]")
_NOTE_LENGTH = 39


def distinct(names: Iterable[str], taken: Iterable[str] = (), key: Any = str) -> list[str]:
    """Return the names, with a number after any that would clash with another."""
    used, result = set(map(key, taken)), []
    for name in names:
        number, choice = 1, name
        while key(choice) in used:
            number += 1
            choice = f"{name}_{number}"
        used.add(key(choice))
        result.append(choice)
    return result


def plain_names(sites: Sequence[str]) -> list[str]:
    """Return for each site a name of ASCII letters, digits and _ that any file system takes."""
    bare = (unicodedata.normalize("NFKD", site).encode("ascii", "ignore") for site in sites)
    words = (re.sub(r"[^A-Za-z0-9]+", "_", name.decode()).strip("_")[:56] for name in bare)
    names = (word or f"site_{number}" for number, word in enumerate(words, start=1))
    return distinct(names, DEVICES, key=str.lower)


def as_heading(site: str) -> str:
    """Return a name that a spreadsheet shows as text, and does not run as a formula."""
    return f"'{site}" if _FORMULA.match(site) else site


def site_of_heading(heading: str) -> str:
    """Return the name from which `as_heading` made this one."""
    return heading.removeprefix("'") if _FORMULA.match(heading) else heading


def as_notes(number: int, site: str) -> list[str]:
    """Return a site's place and name as notes to a DSS series' values, each short and in ASCII."""
    text = f"Site {number}: {json.dumps(site)}"
    return [text[at : at + _NOTE_LENGTH] for at in range(0, len(text), _NOTE_LENGTH)]


def site_in_notes(notes: str) -> tuple[int, str] | None:
    """Return what `as_notes` was given, if these are its notes end to end."""
    with suppress(ValueError):
        if found := re.fullmatch(r'Site ([0-9]+): (".*")', notes):
            return int(found[1]), json.loads(found[2])
    return None
