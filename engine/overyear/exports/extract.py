"""What an export holds, and what a format says about itself."""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeAlias

from overyear import months
from overyear.arrays import Array
from overyear.ensembles.change_summary import ChangeSummary
from overyear.errors import InputError
from overyear.network.links import Network
from overyear.time_axis import DayAxis, Steps, TimeAxis
from overyear.units import Unit
from overyear.warning import warn

Blocks: TypeAlias = Iterator[tuple[range, Array]]
"""Some realizations at a time, in order, with their float32 (realization, time, site)."""

PROVENANCE = (
    "model",
    "seed",
    "parameter_digest",
    "generator_version",
    "software_version",
    "scenario",
    "uncertainty",
    "flows",
    "network",
)


@dataclass(frozen=True)
class Extract:
    """The chosen part of a store, in the steps and the unit in which it is written."""

    sites: tuple[str, ...]
    spans: tuple[range, ...]
    axis: Steps
    units: str | None
    provenance: dict[str, Any]
    weights: Mapping[int, float] = field(default_factory=dict)
    """Of each realization in their order, if they are a selection."""
    network: Network | None = None
    """That among the sites, for a format that is wired. Its blocks then hold totals."""

    @property
    def count(self) -> int:
        """The number of realizations."""
        return sum(map(len, self.spans))

    @property
    def unit(self) -> Unit:
        """The unit, for a format that has seen to it that it is known."""
        unit = Unit.find(self.units)
        assert unit is not None
        return unit

    def description(self) -> dict[str, Any]:
        """Return what a reader needs to know, as plain values."""
        axis = self.axis
        step = (
            {"days_a_step": axis.days_a_step}
            if isinstance(axis, DayAxis)
            else {"months_a_step": axis.step}
        )
        return self.provenance | {
            "units": self.units or "unknown",
            "period": str(axis),
            **step,
            "realizations": ",".join(f"{span.start}:{span.stop}" for span in self.spans),
        }


@dataclass(frozen=True)
class Format:
    """A form of export.

    Attributes:
        write: Writes the blocks to a path, and returns what the user should be told.
        unit: Given the store's unit, any that was asked for, and the steps, returns the unit to
            write. It is None for a format that takes any unit, known or not.
        years: The first and last years that the format's dates reach.
        safe_years: Those that every release of the format's own tool reaches, if they are fewer.
        check: Warns of, or refuses, what can be told before any flow is read.
        is_folder: Whether the path is a folder, which exists when `write` is called.
        only_months_or_years: Whether its only steps of a month or more are months and calendar
            years.
        has_equal_weeks: Whether its tool takes every week to last seven days.
        is_wired: Whether it holds a model, in which a network's water runs from site to site.
    """

    write: Callable[[Path, Extract, Blocks], list[str]]
    unit: Callable[[Unit, Unit | None, Steps], Unit] | None = None
    years: tuple[int, int] | None = None
    safe_years: tuple[int, int] | None = None
    check: Callable[[Extract], None] = lambda extract: None
    is_folder: bool = False
    only_months_or_years: bool = False
    has_equal_weeks: bool = False
    is_wired: bool = False


def provenance_of(attributes: Mapping[str, Any]) -> dict[str, Any]:
    """Return what an export says of where its flows came from, given an ensemble's attributes."""
    provenance = {name: attributes[name] for name in PROVENANCE if name in attributes}
    if change := ChangeSummary.among(attributes):
        provenance["change_factors"] = change.factors
        provenance |= {"ramp_years": change.ramp_years} if change.ramp_years else {}
    return provenance


def spans_of(selection: str | None, held: Sequence[int]) -> tuple[range, ...]:
    """Return the realizations that `0:100,117` names among those held, in order and each once."""
    asked, whole = [], range(held[0], held[-1] + 1)
    if selection is None and len(held) < len(whole):
        selection = ",".join(map(str, held))
    for item in (selection or ":").replace(" ", "").split(","):
        first, is_range, end = item.strip().partition("=")[0].partition(":")
        start = int(first or whole.start)
        span = range(start, int(end or whole.stop) if is_range else start + 1)
        if not span or bisect_left(held, span.stop) - bisect_left(held, start) < len(span):
            raise InputError(
                f"--realizations cannot be {item!r}: the store holds "
                f"{'some of ' * (len(held) < len(whole))}{whole.start}:{whole.stop}, which is "
                f"{whole.start:,} to {held[-1]:,}. Choose some of those."
            )
        asked.append(span)
    if selection and selection.strip().isdigit() and (number := int(selection)):
        warn(
            f"--realizations {number} chooses the one realization with that number. "
            f"For the first {number:,}, give '0:{number}'; for this one alone and no warning, "
            f"'{number}:{number + 1}'."
        )
    spans: list[range] = []
    for span in sorted(asked, key=lambda span: span.start):
        if spans and span.start <= spans[-1].stop:
            spans[-1] = range(spans[-1].start, max(spans[-1].stop, span.stop))
        else:
            spans.append(span)
    return tuple(spans)


def weights_of(selection: str | None) -> dict[int, float]:
    """Return the weights that `3=0.25,17=0.75` gives. Design droughts alone have none."""
    weights: dict[int, float] = {}
    for item in selection.split(",") if selection and "=" in selection else ():
        number, weight = item.split("=")
        weights[int(number)] = weights.get(int(number), 0) + float(weight)
    total = sum(weights.values())
    if total and abs(total - 1) > 1e-3:
        warn(f"The weights sum to {total:.4g}, so these realizations are not a whole selection.")
    return dict(sorted(weights.items())) if total else {}


def years_remedy(axis: TimeAxis, first: int, last: int) -> str | None:
    """Return how to keep an export within these calendar years, or None if it is."""
    earliest, end = months.count(first, 1), months.count(last + 1, 1)
    if earliest <= axis.first and axis.end <= end:
        return None
    room = (end - axis.first) // 12
    if axis.first >= earliest and room > 0:
        return f"Give --years {room} or fewer."
    return f"Generate with a --start from {first} on, and export no later year than {last}."


def step_name(steps: Steps) -> str:
    """Return "day", "week", "month" or "year", for a format that has no other steps."""
    if isinstance(steps, DayAxis):
        return {1: "day", 7: "week"}[steps.days_a_step]
    return {1: "month", 12: "year"}[steps.step]


def refuse_depth(unit: Unit, tool: str) -> None:
    """Refuse a depth for a tool that takes volumes."""
    if unit.is_depth:
        raise InputError(
            f"{tool} takes volumes of water, and {unit} is a depth. Multiply the record by each "
            "catchment's area and fit that, or export it as CSV, Parquet, NetCDF or DSS."
        )


def renamed(sites: Sequence[str], names: Sequence[str]) -> list[str]:
    """Return a sentence about the sites that a format had to rename, if there are any."""
    changes = [
        f"{site!r} is {name}" for site, name in zip(sites, names, strict=True) if site != name
    ]
    return [f"Some names had to change: {', '.join(changes)}."] if changes else []
