"""Settling the options of a basin under a scenario, from the study's, the basin's and its own."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from overyear import months
from overyear.ensembles.ensemble import check_request
from overyear.ensembles.stages.change_factors import factors_by_site
from overyear.ensembles.stages.forecast import check_can_condition
from overyear.errors import InputError
from overyear.models.registry import DEFAULT_MODEL, MODELS
from overyear.options.change_factors import ALL_SITES
from overyear.options.fit import FitOptions
from overyear.options.generation import Request, RunOptions
from overyear.records.record import Record
from overyear.store.layout import Layout
from overyear.studies.checks.basins import BY_SITE, Outline, ReadBasin, check_sites
from overyear.studies.checks.reading import Reader
from overyear.studies.document import ScenarioInputs, Study
from overyear.studies.fields import value_of
from overyear.studies.grids import GridPoint
from overyear.studies.mistakes import Mistakes, Place, options_in
from overyear.studies.planned import PlannedEnsemble
from overyear.time_axis import Steps, TimeAxis
from overyear.warning import gathered_warnings, warn

GENERATING = (Request, ScenarioInputs, RunOptions)

LEAST_SHARD_VALUES = 2**19
"""A study has other ensembles to keep workers busy, so a small one needs few shards."""


@dataclass
class Settled:
    """Options, each with the place that gave it."""

    default_place: Place
    values: dict[str, Any] = field(default_factory=dict)
    places: dict[str, Place] = field(default_factory=dict)

    def among(self, group: type[Any]) -> dict[str, Any]:
        """Return the options of one group."""
        return {name: value for name, value in self.values.items() if name in group.model_fields}

    def place_of(self, error: InputError) -> Place:
        """Return the place of the first option that an error speaks of and that was given."""
        places = (self.places[each] for each in options_in(error) if each in self.places)
        return next(places, self.default_place)

    def is_scenarios(self, option: str) -> bool:
        """Return whether the scenario itself gave an option."""
        return self.places.get(option, ("",))[0] == "scenarios"


class ScenarioChecks:
    """Plans ensembles. A table by site that several basins share may name the sites of any."""

    def __init__(self, study: Study, reader: Reader, basins: Sequence[ReadBasin]) -> None:
        self._study, self._reader = study, reader
        outlines = [basin.outline for basin in basins if basin.outline]
        self._knows_every_site = len(outlines) == len(basins)
        self._every_site = list(dict.fromkeys(site for each in outlines for site in each.sites))

    def plan(
        self, basin: ReadBasin, point: GridPoint, mistakes: Mistakes
    ) -> PlannedEnsemble | None:
        """Return a basin's ensemble under a scenario, or None if a mistake or a failure bars it."""
        with gathered_warnings() as warnings:
            settled = self._settled(basin, point, mistakes)
            try:
                ensemble = self._ensemble(basin, point, settled, mistakes)
            except InputError as error:
                mistakes.add(settled.place_of(error), error)
                return None
        if ensemble:
            ensemble.warnings.extend(warnings)
        return ensemble

    def _settled(self, basin: ReadBasin, point: GridPoint, mistakes: Mistakes) -> Settled:
        name = point.grid or point.name
        scenario, own = self._study.scenarios.get(name), ("scenarios", name)
        override = scenario.basins.get(basin.name) if scenario else None
        layers: list[tuple[Place, Mapping[str, Any]]] = [
            ((), self._study.options(*GENERATING)),
            (basin.place, basin.part.options(*GENERATING) | basin.fit_options),
            (own, point.options),
            (
                (*own, "basins", basin.name),
                override.options(*GENERATING, FitOptions) if override else {},
            ),
        ]
        settled = Settled(own if scenario else basin.place)
        for layer, options in layers:
            for option, written in options.items():
                place = (*layer, option)
                with mistakes.at(*place):
                    value = self._read(basin, place, written, mistakes)
                    if value is not None:
                        settled.values[option], settled.places[option] = value, place
        return settled

    def _read(self, basin: ReadBasin, place: Place, written: Any, mistakes: Mistakes) -> Any:
        """Return an option's value in a basin, or None if it says nothing of that basin."""
        option = str(place[-1])
        if option in ("condition_on", "annual") and written is not False:
            if written is not True and [written] != _listed(dict(basin.part)["record"]):
                return self._reader.record(written)
            if isinstance(basin.source, Mapping):
                raise InputError("Stated statistics are no record. Name a record's file.")
            return basin.source
        if option == "change_factors":
            written = self._reader.change_factors(written)
            if list(written) == [ALL_SITES]:
                return written
        elif option in BY_SITE:
            written = value_of(FitOptions, option, written)
        else:
            return written
        if not isinstance(written, dict) or basin.outline is None:
            return written
        sites = basin.outline.sites
        if "basins" in (place[0], *place[2:3]):
            check_sites(written, sites, place, mistakes)
        elif self._knows_every_site:
            check_sites(written, self._every_site, place, mistakes)
        if not (here := {site: value for site, value in written.items() if site in sites}):
            owner = f"The scenario {place[1]!r}" if place[0] == "scenarios" else "The study"
            warn(f"{owner} gives {option} for other basins' sites only, so that does nothing here.")
        return here or None

    def _ensemble(
        self, basin: ReadBasin, point: GridPoint, settled: Settled, mistakes: Mistakes
    ) -> PlannedEnsemble | None:
        given = settled.values
        history, annual, factors = (
            given.get(each) or None for each in ("condition_on", "annual", "change_factors")
        )
        if annual and not settled.is_scenarios("years"):
            given["years"] = len(annual.values)
        is_changed = factors or given.get("variability") is not None
        if not is_changed and not settled.is_scenarios("ramp_years"):
            given.pop("ramp_years", None)  # it is for the scenarios that change something
        if lacking := [each for each in ("realizations", "years") if each not in given]:
            for option in lacking:
                if not any(option in each.place for each in mistakes.found):
                    mistakes.add((option,), f"It is missing. Put {option} = N above every heading.")
            return None
        request = Request.of(**settled.among(Request))
        if basin.outline is None and mistakes.any_within(*basin.place):
            return None
        fit = _fit_options(settled)
        if basin.outline is None or basin.source is None:
            return None
        outline = Outline.of(basin.source, fit)
        if outline.seasons != basin.outline.seasons:
            raise InputError(
                f"--model {fit.model} would have other seasons than the basin's own model, so the "
                "two cannot be compared. Give it a basin of its own."
            )
        check_request(outline, request, is_scaled=factors is not None)
        if factors:
            with mistakes.at(*settled.places["change_factors"]):
                factors_by_site(outline, factors)
        _check_given_records(basin, outline, request, history, annual)
        steps = steps_of(outline, request, history or annual, is_continued=bool(history))
        shard_size = value_of(RunOptions, "shard_size", given.get("shard_size"))
        layout = _layout(request.realizations, steps.length, len(outline.sites), shard_size)
        return PlannedEnsemble(point, fit, request, layout, history, factors, annual)


def steps_of(
    outline: Outline, request: Request, given: Record | None, *, is_continued: bool
) -> Steps:
    """Return the steps that an ensemble will have, to within months if a record is given."""
    start = months.parse(request.start) if request.start else outline.start
    if given and not request.start:
        start = given.end if is_continued else given.first
        start -= (start + 1 - outline.year_start) % (12 // outline.seasons)
    axis = TimeAxis.of_years(start, outline.seasons, request.years)
    return axis.daily() if request.step else axis


def _listed(names: Any) -> list[str]:
    return [names] if isinstance(names, str) else list(names or ())


def _fit_options(settled: Settled) -> FitOptions:
    """Return the options of the fit, without those of the basin's that another model lacks."""
    options = settled.among(FitOptions)
    if settled.is_scenarios("model"):
        model = options.get("model", DEFAULT_MODEL)
        for name in [each for each in options if not settled.is_scenarios(each)]:
            takers = FitOptions.models_that_take(name)
            is_lacking = name == "marginals" and options[name] not in MODELS[model].marginals
            if is_lacking or (takers and model not in takers):
                del options[name]
    return FitOptions.of(**options)


def _check_given_records(
    basin: ReadBasin,
    outline: Outline,
    request: Request,
    history: Record | None,
    annual: Record | None,
) -> None:
    """Refuse now what the fitted model would refuse later, as far as that can be known."""
    if request.uncertainty and not isinstance(basin.source, Record):
        raise InputError("--uncertainty needs a record, not stated statistics. Set it to false.")
    if request.step and basin.lacks_days:
        raise InputError(
            '--step day needs daily flows to learn from. Give the basin some, with daily = "FILE".'
        )
    if history:
        check_can_condition(len(outline.sites))
        if lacking := [site for site in outline.sites if site not in history.sites]:
            raise InputError(
                f"The record of --condition-on lacks the site {lacking[0]!r}. Give each basin its "
                "own, or give true for the basin's own record."
            )
    if not annual:
        return
    if request.uncertainty or history:
        raise InputError(
            f"--annual gives the years, so --{'condition-on' if history else 'uncertainty'} "
            "cannot apply. Set it to false in this scenario."
        )
    if annual.axis.seasons > 1 and len(annual.values) > 1:
        raise InputError("The record of --annual has several values a year. Give one row a year.")
    if request.years != len(annual.values):
        raise InputError(
            f"--years is set by --annual, which has {len(annual.values)}. Leave it out."
        )
    if set(annual.sites).isdisjoint(outline.sites):
        raise InputError(
            f"The record of --annual has none of the basin's sites, such as {outline.sites[0]!r}. "
            "Give each basin its own."
        )


def _layout(realizations: int, steps: int, sites: int, shard_size: int | None) -> Layout:
    usual = Layout.choose(realizations, steps, sites, shard_size)
    if shard_size or usual.shard_realizations * steps * sites >= LEAST_SHARD_VALUES:
        return usual
    shards = math.ceil(realizations * steps * sites / (2 * LEAST_SHARD_VALUES))
    even = math.ceil(realizations / min(shards, usual.shards))
    chunk = Layout.choose(even * 16, steps, sites, None).chunk_realizations
    return Layout.choose(realizations, steps, sites, chunk * math.ceil(even / chunk))
