"""The rows of a selection in words and tables, as the command and the page show them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from overyear.analysis.selection.measures import REPORTED
from overyear.analysis.selection.selecting import Row
from overyear.options.selection import SelectOptions


class Table(NamedTuple):
    """A sentence or two, and the table that they introduce."""

    explanation: str
    headings: list[str]
    lines: list[list[str]]


def tables(rows: Sequence[Row], options: SelectOptions) -> list[Table]:
    """Return the table of the weighted realizations and that of the droughts, if there are any."""
    place = "over the basin" if options.site is None else f"at {options.site}"
    headings = ["Mean flow", "Driest year", "Driest 5 years", "Storage needed"]
    weighted = Table(
        f"With their weights, these stand for the ensemble {place}. Flows and storages are "
        f"multiples of its mean annual flow, and the storage meets a demand of {options.demand:g}.",
        ["Realization", "Weight", *headings],
        [
            [str(row["realization"]), f"{row['weight']:.4f}", *(_share(row[x]) for x in REPORTED)]
            for row in rows
            if "duration" not in row
        ],
    )
    droughts = Table(
        f"The design droughts {place}, which have no weight. A drought's flow is its mean, as a "
        "multiple of the ensemble's.",
        ["Duration, years", "Return period, years", "Realization", "From", "To", "Flow"],
        [
            [
                str(row["duration"]),
                f"{row['return_period']:,.10g}",
                *(str(row[name]) for name in ("realization", "start", "end")),
                _share(row["drought_flow"]),
            ]
            for row in rows
            if "duration" in row
        ],
    )
    return [table for table in (weighted, droughts) if table.lines]


def _share(value: float | None) -> str:
    return "" if value is None else f"{value:.3f}"
