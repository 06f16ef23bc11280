"""Reading a basin's record, and checking the options of its fit against it."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from overyear import months
from overyear.ensembles.ensemble import YEAR_WITHOUT_RECORD
from overyear.errors import InputError
from overyear.models.basin import Basin
from overyear.models.daily_fit import check_daily
from overyear.models.seasonal_record import SeasonalRecord, as_asked
from overyear.network.matching import network_of
from overyear.options.base import flag
from overyear.options.fit import FitOptions
from overyear.options.network import Links
from overyear.options.reading import ReadOptions
from overyear.records.record import Record, positions
from overyear.studies.checks.reading import Reader
from overyear.studies.document import StudyBasin
from overyear.studies.fields import value_of
from overyear.studies.inputs import MissingInputError
from overyear.studies.mistakes import Mistakes, Place, in_study_terms, options_in
from overyear.time_axis import TimeAxis
from overyear.warning import gathered_warnings

BY_SITE = ("hurst", "beta", "kappa")
"""The options of a fit that take a table by site."""


@dataclass(frozen=True)
class Outline:
    """What is known of a model before it is fitted.

    Attributes:
        start: The month in which its ensembles start, unless they are told another.
        network: The links among its sites, if it has any.
    """

    sites: tuple[str, ...]
    seasons: int
    year_start: int
    units: str | None
    start: int
    network: Links | None

    @classmethod
    def of(cls, source: Record | Mapping[str, Any], options: FitOptions) -> Outline:
        """Return the outline of a fit, or raise the error of options that do not suit."""
        links = None
        if isinstance(source, Record):
            record, year_start, seasons = as_asked(source, options)
            sites, units, last = record.sites, record.units, record.end - 1
            links = options.network and network_of(options.network, record, source.sites).links
        else:
            basin = Basin.of_statistics(source, options)
            sites, units, last = basin.sites, basin.units, months.count(YEAR_WITHOUT_RECORD, 0)
            year_start, seasons = basin.year_start, basin.statistics.seasons
        start = TimeAxis(last, 1, 1).whole_years(year_start).end
        return cls(sites, seasons, year_start, units, start, links)


@dataclass
class ReadBasin:
    """A basin, as far as it could be read.

    Attributes:
        fit_options: Those that it gives, without any that are wrong.
        failure: Why its record cannot be used, which is no mistake of the study's.
        lacks_days: Whether it is known that its fit will not be able to make days.
    """

    name: str
    part: StudyBasin
    fit_options: dict[str, Any]
    source: Record | Mapping[str, Any] | None = None
    daily: Record | None = None
    outline: Outline | None = None
    failure: str | None = None
    lacks_days: bool = False

    @property
    def place(self) -> Place:
        """Where the basin is in the document."""
        return "basins", self.name


def read_basin(name: str, part: StudyBasin, reader: Reader, mistakes: Mistakes) -> ReadBasin:
    """Read a basin's records, and note the mistakes in its options."""
    basin = ReadBasin(name, part, part.options(FitOptions))
    is_as_written = not mistakes.any_within(*basin.place)
    _read_records(basin, reader, mistakes)
    if (network := basin.fit_options.pop("network", None)) is not None:
        with mistakes.at(*basin.place, "network"):
            basin.fit_options["network"] = reader.network(network)
        is_as_written &= "network" in basin.fit_options
    try:
        if isinstance(basin.source, Record):
            _drop_unknown_sites(basin, basin.source.sites, ("sites", "exclude"), mistakes)
            chosen = {key: basin.fit_options.get(key) for key in ("sites", "exclude")}
            sites = as_asked(basin.source, FitOptions.of(**chosen))[0].sites
            _drop_unknown_sites(basin, sites, BY_SITE, mistakes)
        options = FitOptions.of(**basin.fit_options)
        if basin.source is not None:
            basin.outline = Outline.of(basin.source, options)
    except InputError as error:
        if is_as_written:  # or else this may only follow from what was left out
            given = [each for each in options_in(error) if each in basin.part.model_fields_set]
            mistakes.add((*basin.place, *given[:1]), error)
        return basin
    if basin.source is not None and not basin.failure:
        _check_fit(basin, options, mistakes)
    return basin


def _check_fit(basin: ReadBasin, options: FitOptions, mistakes: Mistakes) -> None:
    """Raise now nearly every error that the fit would, and find whether it will keep days."""
    try:
        if isinstance(basin.source, Record):
            SeasonalRecord.of(basin.source, options)
    except InputError as error:
        basin.failure = in_study_terms(error)
        return
    if not mistakes.any_within(*basin.place, "daily"):
        with mistakes.at(*basin.place, "daily"), gathered_warnings():  # the fit gives those again
            matched = check_daily(basin.source, basin.daily, options)
            basin.lacks_days = matched is None or matched.patterns is None


def check_sites(
    named: Iterable[str], sites: Sequence[str], place: Place, mistakes: Mistakes
) -> bool:
    """Note each name that is not a site as a mistake of the option at a place. Say if all are."""
    unknown = [name for name in named if name not in sites]
    for name in unknown:
        with mistakes.at(*place):
            positions([name], sites, flag(str(place[-1])))
    return not unknown


def _read_records(basin: ReadBasin, reader: Reader, mistakes: Mistakes) -> None:
    given = dict(basin.part)
    if given["record"] is None and not mistakes.any_within(*basin.place):
        mistakes.add(basin.place, 'It has no record. Add record = "FILE".')
    for option in ("record", "daily"):
        try:
            if option == "record" and given[option] is not None:
                named = {key: given[key] for key in ("record", "units")}
                basin.source = reader.source(named | basin.part.options(ReadOptions))
            elif given[option] is not None:
                basin.daily = reader.daily(given[option], basin.part.options(ReadOptions))
        except MissingInputError as error:
            mistakes.add((*basin.place, option), error)
        except InputError as error:
            basin.failure = basin.failure or in_study_terms(error)


def _drop_unknown_sites(
    basin: ReadBasin, sites: Sequence[str], options: Sequence[str], mistakes: Mistakes
) -> None:
    for option in options:
        named = value_of(FitOptions, option, basin.fit_options.get(option))
        is_by_site = isinstance(named, tuple | dict)
        if is_by_site and not check_sites(named, sites, (*basin.place, option), mistakes):
            del basin.fit_options[option]
