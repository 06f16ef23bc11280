"""Reading a network from a table of sites and the sites that they drain to."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from typing import Any

import pandas as pd

from overyear.errors import InputError
from overyear.export_names import site_of_heading
from overyear.options.network import Links, NetworkLike, loop_in
from overyear.options.reading import ReadOptions
from overyear.records.cells import words
from overyear.records.cells.grid import CellGrid, quoted
from overyear.records.files.opening import Upload, naming_the_file, open_source, read_cells
from overyear.records.files.text import SEPARATORS, as_utf8, cut_line
from overyear.records.notes import NoTableError, Notes

Rows = list[tuple[str, list[str]]]
"""Each row's place in words, and its cells."""

_SITE = ("site", "gauge", "gage", "station", "node", "from", "upstream", "id", "name")
_DOWNSTREAM = ("downstream", "ds", "down", "to", "into", "next")
_NOWHERE = frozenset({"-", "na", "n/a", "#n/a", "nan", "none", "null", "<na>", "outlet", "sea"})
_HEADER_ROWS = 50


def read_network(source: NetworkLike | Upload) -> Links:
    """Return the links in a file, a DataFrame, a Series or a mapping.

    Raises:
        InputError: The columns are not found, a site has two downstream, or there is a loop.
    """
    if isinstance(source, Mapping | pd.Series):
        with naming_the_file("--network"):
            return links_of(("it", _name(site), _name(below)) for site, below in source.items())
    if isinstance(source, pd.DataFrame):  # beside a blank, pandas makes a gauge's number a float
        source = source.map(_name)
    file, *others = open_source(source)
    if others:
        raise InputError("The network is in several files. Give one.")
    return read_cells(file, ReadOptions(), lambda grid, _: _table(file, grid))[0]


def _name(value: Any) -> str:
    if pd.api.types.is_scalar(value) and pd.isna(value):
        return ""
    return str(int(value) if isinstance(value, float) and value.is_integer() else value).strip()


def _table(file: Upload | pd.DataFrame, grid: CellGrid) -> Links:
    """Find the header. A text's separator is told from that, as it has no numbers to tell by."""
    readings = [[(grid.place(row), grid.row(row)) for row in range(len(grid))]]
    if grid.separator and isinstance(file, Upload):
        lines = re.split(r"\r+\n?|\n", as_utf8(file.content, None, Notes(file.name)).decode())
        readings = [
            [(f"row {n}", cut_line(line, separator)) for n, line in enumerate(lines, 1)]
            for separator in SEPARATORS
        ]
    for rows in readings:
        for header, (_, cells) in enumerate(rows[:_HEADER_ROWS]):
            if not _is_comment(cells) and (columns := _columns(cells)):
                return links_of(_pairs(rows[header + 1 :], cells, *columns))
    raise NoTableError(
        "it has no columns named site and downstream. A network has a row for each site, with "
        "the site that it drains to, or a blank at an outlet."
    )


def _is_comment(cells: list[str]) -> bool:
    return "".join(cells).lstrip().startswith(("#", "//", "```"))


def _columns(header: list[str]) -> tuple[int, int] | None:
    """Return the columns of the sites and of those downstream, if this row names them."""

    def first(names: tuple[str, ...], but: int | None) -> int | None:
        found = [
            (names.index(word), len(tokens), column)
            for column, tokens in enumerate(map(words.tokens, header))
            for word in tokens
            if word in names and column != but and len(tokens) <= 3
        ]
        return min(found)[-1] if found else None

    downstream = first(_DOWNSTREAM, None)
    site = first(_SITE, downstream)
    return None if site is None or downstream is None else (site, downstream)


def _pairs(
    rows: Rows, header: list[str], site: int, downstream: int
) -> Iterable[tuple[str, str, str]]:
    for place, cells in rows:
        if cells == header or _is_comment(cells) or not "".join(cells).strip():
            continue
        if "".join(cells[len(header) :]).strip():
            raise InputError(
                f"{place} has more cells than the header. A site drains to one other, and a name "
                "that holds the separator needs quotes."
            )
        padded = [site_of_heading(cell.strip()) for cell in cells] + [""] * len(header)
        yield place, padded[site], padded[downstream]


def links_of(pairs: Iterable[tuple[str, str, str | None]]) -> Links:
    """Check and return the links in rows of a place in words, a site and its downstream one."""
    rows = list(pairs)
    sites, links = {site for _, site, _ in rows}, Links()
    for place, site, name in rows:
        if not site:
            raise InputError(f"{place} names no site. Name it, or remove the row.")
        below = None if not name or (name.lower() in _NOWHERE and name not in sites) else name
        if links.setdefault(site, below) != below:
            one, other = (quoted(each) if each else "nothing" for each in (links[site], below))
            raise InputError(
                f"{quoted(site)} drains to both {one} and {other}, but a site has one "
                "downstream. Keep the main channel's, or add the branches' flows together."
            )
    if not links:
        raise InputError("it lists no sites. Give a row for each.")
    if loop := loop_in(links):
        raise InputError(f"{loop}. Correct the link, and leave the outlet's downstream blank.")
    return links
