"""What callers ask for. The options of reading, fitting and generating are the engine's own."""

from __future__ import annotations

import re
from datetime import datetime
from functools import cache
from typing import Annotated, Any, ClassVar, Literal, Self, TypeVar
from zoneinfo import ZoneInfo, available_timezones

from cronsim import CronSim, CronSimError
from pydantic import (
    AfterValidator,
    ConfigDict,
    Field,
    StringConstraints,
    model_validator,
)

from overyear import limits
from overyear.options.analysis import ExportOptions, ReservoirOptions
from overyear.options.base import Count, Options, Whole, at_most
from overyear.options.change_factors import ChangeOptions
from overyear.options.fit import FitOptions
from overyear.options.generation import Request, RunOptions
from overyear.options.reading import ReadOptions
from overyear.options.selection import SelectOptions
from overyear_service.catalogue.tables import TokenRole, now

Part = TypeVar("Part", bound=Options)

MAX_NAME = 200
EXAMPLE_RECORD = "rec-65c8a1f04b2d09f3c1a7e"
EXAMPLE_PARAMETERS = "par-65c8a1f6e01b74d0c52b9"
_CRON_ITEM = re.compile(
    r"\d+|[a-z]{3}|L|(\*|0*(\d+)-(?!0*\2\b)\d+|([a-z]{3})-(?!\3)[a-z]{3})(/\d+)?",
    re.ASCII | re.IGNORECASE,
)
"""A value, a range of two different ones, or *. Only the last two take a step."""

timezones = cache(available_timezones)


def part_of(body: Options, kind: type[Part]) -> Part:
    """Return those of a body's fields that are the engine's options of this kind."""
    return kind(**body.model_dump(include=set(kind.model_fields), exclude_unset=True))


def next_time(cron: str, timezone: str) -> datetime | None:
    """Return when a cron expression next comes round, in its own time zone."""
    return next(CronSim(cron, now().astimezone(ZoneInfo(timezone))), None)


def _printable(text: str) -> str:
    if not text.isprintable():
        raise ValueError("it must be one line of printable text")
    return text


def _cron(text: str) -> str:
    """Take only the expressions that Prefect and `next_time` read alike."""
    fields = text.split()
    if len(fields) != 5:
        raise ValueError("give minute, hour, day, month and weekday, such as 0 6 1 * *")
    for item in ",".join(fields).split(","):
        if not _CRON_ITEM.fullmatch(item):
            raise ValueError(f"write {item!r} in one of the forms *, 5, 1-5, */2 and 1-5/2")
    days = fields[2], fields[4]
    if "*" not in days and any(field.startswith("*") for field in days):
        raise ValueError("with both a day and a weekday, write each as a list or a range")
    try:
        if next_time(" ".join(fields), "UTC") is None:
            raise ValueError("that time never comes")
    except CronSimError as error:
        raise ValueError(f"it has a {str(error).lower()}") from error
    return " ".join(fields)


def _timezone(name: str) -> str:
    if name not in timezones() or name in ("localtime", "Factory"):
        raise ValueError("give a zone's IANA name, such as Europe/Athens or UTC")
    return name


def _example(**fields: Any) -> ConfigDict:
    return ConfigDict(json_schema_extra={"examples": [fields]})


Name = Annotated[
    str,
    StringConstraints(strip_whitespace=True, min_length=1, max_length=MAX_NAME),
    AfterValidator(_printable),
]


class RecordBody(ReadOptions):
    """The fields that go with a record's files."""

    name: Name | None = Field(
        None,
        description="The record's name; by default, the file's. A name that is in use gets its "
        "next version.",
    )
    units: Name | None = Field(None, description="The unit of the values, such as m3/s or acre-ft.")
    append: bool = Field(
        False,
        description="With true, the files hold only new months, and the next version is the "
        "newest one with those added.",
        exclude_if=lambda value: not value,
    )
    overlap: Literal["replace", "keep"] | None = Field(
        None,
        description="Where appended values disagree with the record's, whether to replace those "
        "or keep them. By default the files are refused.",
        exclude_if=lambda value: not value,
    )
    allow_gaps: bool = Field(
        False,
        description="Whether appended files may skip a month, or lack a site.",
        exclude_if=lambda value: not value,
    )

    @model_validator(mode="after")
    def _only_when_appending(self) -> Self:
        if (self.overlap or self.allow_gaps) and not self.append:
            raise ValueError("--overlap and --allow-gaps apply only with --append true.")
        return self


class UnitsBody(Options):
    """The unit that a record's values are truly in."""

    model_config = _example(units="m3/s")

    units: Name = Field(description="Such as m3/s or acre-ft. The values are not converted.")


class FitBody(FitOptions):
    """A fit of a record."""

    model_config = _example(record_id=EXAMPLE_RECORD, model="mpar-smaf", year_start=10)

    record_id: str = Field(description="The record to fit.")
    daily: str | None = Field(
        None,
        description="The id of a record with daily flows at some or all of the sites, from which "
        "to make days. By default, the record's own days, if it has any.",
        exclude_if=lambda value: value is None,
    )
    name: Name | None = Field(None, description="The set's name; by default, the record's.")


class ImportBody(Options):
    """The fields that go with a parameter file."""

    name: Name | None = Field(None, description="The set's name; by default, the file's.")


class GenerationBody(ChangeOptions, Request):
    """All that determines the values of an ensemble."""

    parameter_set_id: str = Field(description="A complete parameter set.")
    condition_on: str | None = Field(
        None, description="The id of a record. Each realization then continues from its end."
    )
    annual: Name | None = Field(
        None,
        description="The name of a record of years, at some or all of the sites. Its newest "
        "version is split into seasons.",
        exclude_if=lambda value: value is None,  # so that earlier requests keep their hashes
    )
    years: Annotated[Count, at_most(limits.MAX_YEARS)] | None = Field(  # type: ignore[assignment]
        None, description="The length of each realization. With `annual`, leave it out."
    )

    @model_validator(mode="after")
    def _has_a_length(self) -> Self:
        if self.years is None and self.annual is None:
            raise ValueError("--years is needed, unless --annual names a record of years to split.")
        return self


class EnsembleBody(GenerationBody):
    """An ensemble to write to a store."""

    model_config = _example(
        parameter_set_id=EXAMPLE_PARAMETERS, realizations=1000, years=100, seed=1
    )

    name: Name | None = Field(None, description="A label; by default, the parameter set's name.")
    shard_size: Annotated[Count, at_most(limits.MAX_REALIZATIONS)] | None = Field(
        None, description=RunOptions.model_fields["shard_size"].description
    )


class InflowsBody(GenerationBody):
    """A few realizations, to be made while the caller waits."""

    model_config = _example(parameter_set_id=EXAMPLE_PARAMETERS, realizations=10, years=50, seed=1)

    first_realization: Annotated[Whole, Field(ge=0), at_most(limits.MAX_REALIZATIONS)] = Field(
        0, description="The number of the first realization, counted from 0."
    )


class Timing(Options):
    """When a schedule runs, and how much it keeps."""

    cron: Annotated[str, Field(max_length=MAX_NAME), AfterValidator(_cron)] | None = Field(
        None,
        description="Minute, hour, day, month and weekday: 0 6 1 * * is 06:00 on the first of "
        "each month, and 30 5 * * mon is 05:30 on Mondays.",
    )
    timezone: Annotated[str, AfterValidator(_timezone)] = Field(
        "UTC", description="The time zone of the cron expression."
    )
    on_new_version: bool = Field(
        False, description="Whether to run when a record that it takes gets a new version."
    )
    keep: Annotated[Count, at_most(10_000)] = Field(
        3, description="How many complete runs to keep. Older ones are deleted."
    )

    @property
    def is_timed(self) -> bool:
        """Whether anything would ever start a run."""
        return self.cron is not None or self.on_new_version


class StudyOrder(Timing):
    """What to do with a new study. With `cron` or `on_new_version`, it gets a schedule."""

    run: bool = Field(False, description="Whether to run it at once.")

    @model_validator(mode="after")
    def _has_a_schedule_to_set(self) -> Self:
        is_set = (self.timezone, self.keep) != (Timing().timezone, Timing().keep)
        if is_set and not self.is_timed:
            raise ValueError("timezone and keep are a schedule's. Give cron or on_new_version too.")
        return self


class _Schedule(Timing):
    name: Name | None = Field(None, description="A label; by default, the record's or the study's.")
    paused: bool = Field(False, description="Whether to start paused.")

    @model_validator(mode="after")
    def _would_run(self) -> Self:
        if not self.is_timed:
            raise ValueError("Nothing would start a run. Give cron, on_new_version or both.")
        return self


class StudyScheduleBody(_Schedule):
    """A study to run again and again."""

    model_config = _example(study_id="stu-65c8a1f8a3c52e61b09d4", on_new_version=True)

    study_id: str = Field(description="Each run takes this study as it then stands.")


class ScheduleBody(_Schedule, ChangeOptions, Request):
    """Ensembles to make again and again. With no `seed`, each run draws and records its own."""

    model_config = _example(
        record_name="delaware",
        cron="0 6 1 * *",
        timezone="America/New_York",
        realizations=1000,
        years=10,
        condition=True,
    )

    record_name: Name = Field(description="Each run takes the newest record of this name.")
    fit: FitOptions = Field(default_factory=FitOptions, description="The options of each fit.")
    condition: bool = Field(
        False, description="Whether realizations continue from the end of the newest record."
    )


class ReservoirBody(ReservoirOptions):
    """Reservoirs to run through every realization. A bare number is in mean annual inflows."""

    model_config = _example(site="USGS-01434000", demand=[0.7, 0.8], capacity=[0.5, 1, 2])


class SelectionBody(SelectOptions):
    """Realizations to choose: some that stand for the whole ensemble, or design droughts."""

    model_config = _example(count=20)


class HindcastBody(FitOptions):
    """How each half of a record is to be fitted."""

    model_config = _example(year_start=10)


class ExportBody(ExportOptions):
    """A file for another program. A format that is a folder comes as a ZIP archive."""

    model_config = _example(format="netcdf", realizations="0:100")

    overwrite: ClassVar[bool] = False  # type: ignore[misc]  # each export has a place of its own


class TokenBody(Options):
    """A token to issue."""

    model_config = _example(name="reservoir model", role="read")

    name: Name = Field(description="Who or what the token is for.")
    role: TokenRole = Field(
        "read",
        description="read may look and download, write may also make and delete, and admin may "
        "also issue and revoke tokens.",
    )
