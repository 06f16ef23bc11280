"""A study once it is checked: its records read, and the options of all its work settled."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from overyear.limits import size_in_words
from overyear.options.analysis import ExportOptions, ReservoirOptions
from overyear.options.change_factors import ChangeFactors
from overyear.options.fit import FitOptions
from overyear.options.generation import Request
from overyear.options.selection import SelectOptions
from overyear.records.notes import counted
from overyear.records.record import Record
from overyear.store.layout import Layout
from overyear.studies.grids import GridPoint

SEED_BYTES = 6
"""As many as a drawn seed has, so that JSON keeps every digit in any language."""


def basin_seed(seed: int, basin: str) -> int:
    """Return a basin's own seed, which depends on nothing but the study's and the basin's name."""
    return int.from_bytes(hashlib.sha256(json.dumps([seed, basin]).encode()).digest()[:SEED_BYTES])


@dataclass(frozen=True)
class PlannedExport:
    """An export, of the realizations that a selection chooses if it names one."""

    options: ExportOptions
    selection: str | None


@dataclass(frozen=True, eq=False)
class PlannedEnsemble:
    """One basin under one scenario, and what is to be worked out from it.

    Attributes:
        request: Its seed is the study's, if the study has one, and not yet the basin's own.
        selections: By name.
        exports: By the name of the file or the folder.
    """

    point: GridPoint
    fit: FitOptions
    request: Request
    layout: Layout
    condition_on: Record | None = None
    change_factors: ChangeFactors | None = None
    annual: Record | None = None
    selections: dict[str, SelectOptions] = field(default_factory=dict)
    exports: dict[str, PlannedExport] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)

    @property
    def name(self) -> str:
        """The scenario's name."""
        return self.point.name


@dataclass(frozen=True, eq=False)
class PlannedBasin:
    """A basin whose record can be fitted.

    Attributes:
        source: Its record, or its stated statistics.
        ensembles: The baseline comes first.
    """

    name: str
    source: Record | Mapping[str, Any]
    daily: Record | None
    ensembles: Sequence[PlannedEnsemble]
    reservoirs: Sequence[ReservoirOptions]
    warnings: Sequence[str]

    @property
    def fits(self) -> list[FitOptions]:
        """The options of each fit, which scenarios may share. The baseline's come first."""
        fits = [each.fit for each in self.ensembles]
        return list({json.dumps(fit.model_dump(), sort_keys=True): fit for fit in fits}.values())


@dataclass(frozen=True)
class StudySize:
    """How much a study makes. `bytes` are those of its stores, without any exports."""

    basins: int
    fits: int
    ensembles: int
    realizations: int
    bytes: int

    def __str__(self) -> str:
        return (
            f"{counted(self.basins, 'basin')}, {counted(self.fits, 'fit')} and "
            f"{counted(self.ensembles, 'ensemble')}: {counted(self.realizations, 'realization')} "
            f"in {size_in_words(self.bytes)}"
        )


@dataclass(frozen=True, eq=False)
class CheckedStudy:
    """A study with no mistake in it.

    Attributes:
        seed: The seed that the document gives at its top, if any.
        order: The name of every basin, as the document lists them.
        failures: For each of them that is not among `basins`, why its record cannot be used.
        scenarios: Every scenario, with the baseline first.
    """

    name: str
    seed: int | None
    order: Sequence[str]
    basins: Sequence[PlannedBasin]
    failures: Mapping[str, str]
    scenarios: Sequence[GridPoint]

    @property
    def size(self) -> StudySize:
        """How much the study makes, in the basins that can be fitted."""
        layouts = [each.layout for basin in self.basins for each in basin.ensembles]
        return StudySize(
            basins=len(self.basins),
            fits=sum(len(basin.fits) for basin in self.basins),
            ensembles=len(layouts),
            realizations=sum(layout.realizations for layout in layouts),
            bytes=sum(layout.size for layout in layouts),
        )

    @property
    def warnings(self) -> list[str]:
        """What the checks found that needs a look, each with its basin."""
        return [
            f"{basin.name}: {warning}"
            for basin in self.basins
            for warning in dict.fromkeys(
                [*basin.warnings, *(each for one in basin.ensembles for each in one.warnings)]
            )
        ]
