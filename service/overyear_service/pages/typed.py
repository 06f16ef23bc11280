"""Options as they are typed into a form. Whatever a page prints can be typed back."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Iterable, Mapping
from typing import Any

from overyear.errors import InputError
from overyear.network.reading import read_network
from overyear.options.base import flag
from overyear.options.change_factors import ALL_SITES, ChangeOptions
from overyear.records.change_factors import read_change_factors
from overyear.records.reading import Upload

AMOUNTS = ("demand", "capacity")
_GROUPED = re.compile(r"(?<![\d.,])[1-9]\d{0,2}(?:,\d{3})+(?![\d,]\d|\d)")


def as_typed(name: str, value: Any) -> str:
    """Return the text from which `from_typed` and the option's own rules give a value back."""
    if value is None or isinstance(value, bool):
        return "" if value is None else str(value).lower()
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    if isinstance(value, Mapping):
        if name == "change_factors":
            return _factors_as_typed(value)
        if name == "network":
            return "\n".join(map(_csv_line, [("site", "downstream"), *value.items()]))
        value = [f"{site}={as_typed(name, each)}" for site, each in value.items()]
    if isinstance(value, list | tuple):
        return ", ".join(_csv_line([as_typed(name, each)]) for each in value)
    return str(value)


def _csv_line(cells: Iterable[str | None]) -> str:
    line = io.StringIO()
    csv.writer(line, lineterminator="").writerow(cells)
    return line.getvalue()


def _factors_as_typed(by_site: Mapping[str, Any]) -> str:
    lines = {
        site: as_typed("", own[0] if isinstance(own, list) and len(set(own)) == 1 else own)
        for site, own in by_site.items()
    }
    if lines.keys() == {ALL_SITES}:
        return lines[ALL_SITES]
    return "\n".join(f"{site} = {factors}" for site, factors in lines.items())


def from_typed(name: str, text: str) -> Any:
    """Return what to give an option, for the text of its field."""
    if name == "change_factors" and "=" in text:
        return _factors_by_site(text)
    if name == "network":
        return from_file(name, Upload("The network", text.encode()))
    if name in AMOUNTS and (grouped := _GROUPED.search(text)):
        if not re.search(r"[^\W\d]", text):
            raise InputError(
                f"{flag(name)} cannot be {grouped[0]}: a bare number is a multiple of the mean "
                "annual inflow. Give its unit too or, for several, put a space after each comma."
            )
        return _GROUPED.sub(lambda found: found[0].replace(",", ""), text)
    return text


def _factors_by_site(text: str) -> dict[str, str]:
    by_site: dict[str, str] = {}
    for line in filter(str.strip, text.splitlines()):
        site, _, factors = map(str.strip, line.rpartition("="))
        if not site or site in by_site:
            raise InputError(
                f"--change-factors cannot have the line {line.strip()[:80]!r}. Give each site one "
                "line, as in SITE = 0.8."
            )
        by_site[site] = factors
    return by_site


def from_file(name: str, file: Upload) -> Any:
    """Return what to give an option, for a file in place of its text."""
    if name == "network":
        return read_network(file)
    return ChangeOptions.of(change_factors=read_change_factors(file)).change_factors
