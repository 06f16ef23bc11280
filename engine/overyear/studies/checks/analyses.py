"""Checking a study's reservoirs, selections and exports against ensembles yet to be made."""

from __future__ import annotations

import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Generic, TypeVar

import numpy as np
import xarray as xr

from overyear.analysis.reservoirs.reliability import check_reservoirs
from overyear.analysis.selection.selecting import check_selection
from overyear.ensembles.ensemble import DIMENSIONS
from overyear.export_names import EXPORT_ENDINGS, distinct
from overyear.exports.exporting import check_export
from overyear.options.analysis import ExportOptions, ReservoirOptions
from overyear.options.base import Options
from overyear.options.selection import SelectOptions
from overyear.store.source import EnsembleSource
from overyear.studies.checks.basins import Outline, ReadBasin, check_sites
from overyear.studies.checks.scenarios import steps_of
from overyear.studies.document import Study
from overyear.studies.fields import value_of
from overyear.studies.grids import GridPoint
from overyear.studies.mistakes import Mistakes, Place, suggestion
from overyear.studies.names import check_name, folded
from overyear.studies.planned import PlannedEnsemble, PlannedExport
from overyear.warning import gathered_warnings

Kind = TypeVar("Kind", bound=Options)


@dataclass(frozen=True)
class Analysis(Generic[Kind]):
    """An entry of one of the study's lists. `options` is None if they are wrong."""

    place: Place
    options: Kind | None
    sites: dict[str, Sequence[str]]
    basin: str | None
    scenarios: Sequence[str] | None
    name: str | None
    selection: str | None

    def is_for(self, point: GridPoint) -> bool:
        """Return whether it applies under a scenario."""
        return self.scenarios is None or not {point.name, point.grid}.isdisjoint(self.scenarios)


class AnalysisChecks:
    """Checks the lists once by themselves, and then against each basin."""

    def __init__(self, study: Study, points: Sequence[GridPoint], mistakes: Mistakes) -> None:
        self._study = study
        self._scenarios = dict.fromkeys([*study.scenarios, *(point.name for point in points)])
        self._reservoirs = list(self._entries("reservoirs", ReservoirOptions, mistakes))
        self._selections = list(self._entries("selections", SelectOptions, mistakes))
        self._exports = list(self._entries("exports", ExportOptions, mistakes))

    def _entries(
        self, table: str, kind: type[Kind], mistakes: Mistakes
    ) -> Iterator[Analysis[Kind]]:
        for number, part in enumerate(getattr(self._study, table)):
            place, given, options = (table, number), dict(part), None
            if not mistakes.any_within(*place):
                with mistakes.at(*place):
                    options = kind.of(**part.options(kind))
            self._check_names(place, given, mistakes)
            if given.get("selection") and given["realizations"] is not None:
                mistakes.add(place, "Give a selection or realizations, but not both.")
            named = {
                key: value_of(kind, key, given[key]) for key in ("site", "sites") if given.get(key)
            }
            sites = {key: [each] if key == "site" else each for key, each in named.items()}
            others = (given.get(key) for key in ("basin", "scenarios", "name", "selection"))
            yield Analysis(place, options, sites, *others)

    def _check_names(self, place: Place, given: dict[str, str], mistakes: Mistakes) -> None:
        if (basin := given["basin"]) is not None and basin not in self._study.basins:
            known = suggestion(basin, self._study.basins)
            mistakes.add((*place, "basin"), f"There is no basin {basin!r}. Use {known}.")
        for name in given.get("scenarios") or ():
            if name not in self._scenarios:
                known = suggestion(name, self._scenarios)
                mistakes.add((*place, "scenarios"), f"There is no scenario {name!r}. Use {known}.")
        if given.get("name") is not None:
            with mistakes.at(*place, "name"):
                check_name(given["name"])

    def plan(
        self, basin: ReadBasin, ensembles: Sequence[PlannedEnsemble], mistakes: Mistakes
    ) -> list[ReservoirOptions]:
        """Add a basin's selections and exports to its ensembles, and return its reservoirs."""
        reservoirs = _in_basin(self._reservoirs, basin, mistakes)
        selections = _in_basin(self._selections, basin, mistakes)
        exports = _in_basin(self._exports, basin, mistakes)
        chosen = _named(
            selections, ["selection"] * len(selections), [""] * len(selections), mistakes
        )
        formats = [each.options.format if each.options else "" for each in exports]
        endings = [f".{EXPORT_ENDINGS.get(each, each)}" for each in formats]
        stems = [each.selection or "flows" for each in exports]
        written = _named(exports, stems, endings, mistakes)
        for ensemble in ensembles if reservoirs or selections or exports else ():
            assert basin.outline is not None
            source = _stand_in(basin.outline, ensemble)
            with gathered_warnings() as warnings:
                for entry in reservoirs:
                    with mistakes.at(*entry.place):
                        _ = entry.options and check_reservoirs(source, entry.options)
                _plan_selections(ensemble, source, chosen, mistakes)
                _plan_exports(ensemble, source, written, chosen, mistakes)
            ensemble.warnings.extend(warnings)
        return [each.options for each in reservoirs if each.options]


def _in_basin(
    entries: Sequence[Analysis[Kind]], basin: ReadBasin, mistakes: Mistakes
) -> list[Analysis[Kind]]:
    """Return a basin's entries. One that names a site which it lacks is left with no options."""
    found = []
    for entry in entries:
        if entry.basin in (None, basin.name):
            are_known = [
                check_sites(named, basin.outline.sites, (*entry.place, option), mistakes)
                for option, named in entry.sites.items()
                if basin.outline
            ]
            found.append(entry if all(are_known) else replace(entry, options=None))
    return found


def _named(
    entries: Sequence[Analysis[Kind]], stems: list[str], endings: list[str], mistakes: Mistakes
) -> dict[str, Analysis[Kind]]:
    """Return the entries by the names of their files. Any with no name may be numbered."""
    named: dict[str, Analysis[Kind]] = {}
    for entry, stem, ending in sorted(
        zip(entries, stems, endings, strict=True), key=lambda each: each[0].name is None
    ):
        taken = [name.removesuffix(ending) for name in named if name.endswith(ending)]
        free = distinct([entry.name or stem], taken, folded)[0]
        if entry.name not in (None, free):
            mistakes.add((*entry.place, "name"), f"Another is called {entry.name!r}. Change one.")
        named[free + ending] = entry
    return named


def _plan_selections(
    ensemble: PlannedEnsemble,
    source: EnsembleSource,
    selections: dict[str, Analysis[SelectOptions]],
    mistakes: Mistakes,
) -> None:
    request = ensemble.request
    for name, entry in selections.items():
        if entry.options and entry.is_for(ensemble.point):
            with mistakes.at(*entry.place):
                check_selection(entry.options, source.sites, request.realizations, request.years)
            ensemble.selections[name] = entry.options


def _plan_exports(
    ensemble: PlannedEnsemble,
    source: EnsembleSource,
    exports: dict[str, Analysis[ExportOptions]],
    selections: dict[str, Analysis[SelectOptions]],
    mistakes: Mistakes,
) -> None:
    for name, entry in exports.items():
        if not entry.options or not entry.is_for(ensemble.point):
            continue
        options = entry.options
        if entry.selection is not None:
            if (selection := selections.get(entry.selection)) is None:
                remedy = (
                    f"Use {suggestion(entry.selection, selections)}"
                    if selections
                    else "Add it under [[selections]]"
                )
                mistakes.add(
                    (*entry.place, "selection"),
                    f"There is no selection {entry.selection!r}. {remedy}.",
                )
                continue
            if not selection.is_for(ensemble.point):
                if entry.scenarios is not None:
                    reason = f"{entry.selection!r} is not made under all of them. Add them to it."
                    mistakes.add((*entry.place, "scenarios"), reason)
                continue
            options = options.model_copy(update={"realizations": "0:1"})  # as good as any
        with mistakes.at(*entry.place):
            check_export(source, options)
        ensemble.exports[name] = PlannedExport(entry.options, entry.selection)


def _stand_in(outline: Outline, ensemble: PlannedEnsemble) -> EnsembleSource:
    """Return an ensemble with the right sites, dates and unit, whose flows take no memory."""
    given = ensemble.condition_on or ensemble.annual
    steps = steps_of(outline, ensemble.request, given, is_continued=bool(ensemble.condition_on))
    shape = (ensemble.request.realizations, steps.length, len(outline.sites))
    coordinates = {"time": steps.timestamps, "site": np.array(outline.sites, dtype=object)}
    attributes = {
        "units": outline.units or "unknown",
        "seasons": outline.seasons,
        "year_start": outline.year_start,
    }
    if outline.network:
        attributes |= {"network": json.dumps(outline.network), "flows": ensemble.fit.form}
    flows = np.broadcast_to(np.float32(0), shape)
    return EnsembleSource.of(xr.DataArray(flows, coordinates, DIMENSIONS, attrs=attributes))
