"""The study document: one model for a TOML file, and for the service's JSON."""

from __future__ import annotations

import copy
import tomllib
from collections.abc import Iterator, Mapping
from typing import Annotated, Any, Self

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    StrictBool,
    ValidationError,
)

from overyear.options.analysis import ExportOptions, ReservoirOptions
from overyear.options.base import Options
from overyear.options.change_factors import ChangeOptions
from overyear.options.fit import FitOptions
from overyear.options.generation import Request, RunOptions
from overyear.options.reading import ReadOptions
from overyear.options.selection import SelectOptions
from overyear.studies.fields import Fields, fields_of, with_fields
from overyear.studies.mistakes import Mistakes, Place, suggestion
from overyear.studies.names import check_name, clashes

Name = Annotated[str, Field(min_length=1, max_length=4096)]
OneOrMore = Annotated[
    list[Name],
    Field(min_length=1),
    BeforeValidator(lambda given: [given] if isinstance(given, str) else given, Name | list[Name]),
]


class RecordFile(ReadOptions):
    """A record that needs options to be read."""

    record: OneOrMore
    units: str | None = None


def _file_name(given: Any) -> Any:
    """Pass over the name of a file, since only the factors themselves can be checked here."""
    return None if is_file_name(given) else ChangeOptions.of(change_factors=given).change_factors


def is_file_name(factors: Any) -> bool:
    """Return whether change factors are text that is not plainly numbers."""
    return isinstance(factors, str) and not set(factors) <= set("0123456789.,;- ")


class ScenarioInputs(Options):
    """The options of `generate` that are data, or that name it."""

    change_factors: Annotated[
        Any,
        BeforeValidator(_file_name, Name | float | list[float] | dict[str, float | list[float]]),
    ] = Field(
        None,
        description="Multipliers of the flows, where 0.8 is 20 % less: one, twelve for January to "
        "December, a table of either by site, or a file.",
    )
    condition_on: RecordFile | Name | StrictBool | None = Field(
        None, description="A record to continue, or true for the basin's own."
    )
    annual: RecordFile | Name | None = Field(
        None, description="A record of years, to be split into seasons."
    )


class BasinInputs(Options):
    """The options of `fit` that name data."""

    record: OneOrMore | None = Field(
        None, description="The record: a file or several, or in the service a record's name."
    )
    daily: RecordFile | OneOrMore | None = Field(
        None, description="A daily record whose days the parameter set keeps."
    )
    network: Name | dict[str, str | None] | None = Field(
        None, description="A file of sites and those downstream of them, or a table of the same."
    )


_SAME_IN_EVERY_SCENARIO = [
    name
    for name in FitOptions.model_fields
    if name not in ("model", "marginals") and not FitOptions.models_that_take(name)
]
_HOW_TO_RUN = RunOptions.model_fields.keys() - {"shard_size"}


def _generating(*, lists: bool = False) -> Fields:
    return fields_of(Request, ScenarioInputs, RunOptions, without=_HOW_TO_RUN, lists=lists)


def _modelling(*, lists: bool = False) -> Fields:
    return fields_of(FitOptions, without=_SAME_IN_EVERY_SCENARIO, lists=lists)


class Part(BaseModel):
    """A table of the document. Its options are kept as they were written."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    def options(self, *groups: type[Options]) -> dict[str, Any]:
        """Return those of the options given that belong to these groups."""
        return {
            name: value
            for name, value in self
            if value is not None and any(name in group.model_fields for group in groups)
        }


InBasin = Annotated[str | None, Field(description="The basin. By default, each of them.")]
InScenarios = Annotated[
    OneOrMore | None, Field(description="The scenarios or grids. By default, all.")
]
FileStem = Annotated[str | None, Field(description="The name of its files, without their ending.")]


@with_fields(fields_of(ReadOptions, FitOptions, BasinInputs) | _generating())
class StudyBasin(Part):
    """A record, with any options of reading it, of fitting it and of generating from it."""


@with_fields(_generating() | _modelling())
class ScenarioInBasin(Part):
    """The options in which a scenario differs in one basin."""


@with_fields(_generating(lists=True) | _modelling(lists=True))
class StudyScenario(Part):
    """Options of generating, or of the model. Lists of values make a grid of scenarios."""

    basins: dict[str, ScenarioInBasin] = Field({}, description="What differs in some basins.")


@with_fields(fields_of(ReservoirOptions))
class StudyReservoir(Part):
    """Reservoirs that are run under every scenario."""

    basin: InBasin = None


@with_fields(fields_of(SelectOptions))
class StudySelection(Part):
    """Realizations to choose from each ensemble."""

    name: FileStem = None
    basin: InBasin = None
    scenarios: InScenarios = None


@with_fields(fields_of(ExportOptions, without=["overwrite"]))
class StudyExport(Part):
    """An export of each ensemble."""

    name: FileStem = None
    basin: InBasin = None
    scenarios: InScenarios = None
    selection: str | None = Field(None, description="Write only this selection's realizations.")


@with_fields(_generating())
class Study(Part):
    """Basins, scenarios, and what to work out for each. The options here are for all of them."""

    name: Annotated[str, Field(min_length=1, max_length=200)] | None = Field(
        None, description="The title of the comparison."
    )
    basins: dict[str, StudyBasin] = Field({}, description="By name. A name becomes a folder's.")
    scenarios: dict[str, StudyScenario] = Field(
        {}, description="By name. Each is run in every basin."
    )
    reservoirs: list[StudyReservoir] = Field([])
    selections: list[StudySelection] = Field([])
    exports: list[StudyExport] = Field([])

    @classmethod
    def of(cls, document: Any) -> Self:
        """Return the study, or raise StudyMistakes. `check_study` also looks at its records."""
        mistakes = Mistakes()
        study = cls.sound_part(document, mistakes)
        mistakes.raise_if_any()
        return study

    @classmethod
    def sound_part(cls, document: Any, mistakes: Mistakes) -> Self:
        """Note each wrong value, and return the study without them, so that checks can go on."""
        if not isinstance(document, Mapping):
            mistakes.add((), "A study is a table, with basins and scenarios in it.")
            return cls()
        try:
            study = cls.model_validate(document)
        except ValidationError as error:
            rest = copy.deepcopy(dict(document))
            for problem in error.errors():
                place = _cut(rest, problem["loc"])
                mistakes.add(place, _reason(place, problem))
            study = cls.model_validate(rest)
        if not study.basins and not mistakes.any_within("basins"):
            mistakes.add(("basins",), 'There is none. Add [basins.NAME], with record = "FILE".')
        for table, names in (("basins", [*study.basins]), ("scenarios", [*study.scenarios])):
            for name in names:
                with mistakes.at(table, name):
                    check_name(name)
            for position, reason in clashes(names):
                mistakes.add((table, names[position]), reason)
        return study

    def record_names(self) -> set[str]:
        """Return the name of every record that the study reads."""
        parts: list[Part] = [self, *self.basins.values(), *self.scenarios.values()]
        parts += [each for scenario in self.scenarios.values() for each in scenario.basins.values()]
        options = ("record", "daily", "condition_on", "annual")
        return {name for part in parts for key in options for name in _names(getattr(part, key, 0))}


def parse_toml(text: str | bytes) -> dict[str, Any]:
    """Return the document that a study file holds, or raise StudyMistakes."""
    mistakes = Mistakes()
    try:
        text = text.decode() if isinstance(text, bytes) else text
        document = tomllib.loads(text.removeprefix("\ufeff"))
    except UnicodeDecodeError:
        mistakes.add((), "It is not text in UTF-8. Save it in that encoding.")
    except (ValueError, RecursionError) as error:
        hint = " Write a path with / or in 'single quotes'." * ("\\" in str(text))
        mistakes.add((), f"It is not valid TOML: {error}.{hint}")
    mistakes.raise_if_any()
    return document


def _names(written: Any) -> Iterator[str]:
    if isinstance(written, str):
        yield written
    elif isinstance(written, Mapping):
        yield from _names(written.get("record"))
    elif isinstance(written, list):
        for each in written:
            yield from _names(each)


_TABLES: dict[str, type[Part]] = {
    "basins": StudyBasin,
    "scenarios": StudyScenario,
    "reservoirs": StudyReservoir,
    "selections": StudySelection,
    "exports": StudyExport,
}


def _is_entry(place: Place) -> bool:
    """Return whether a place is that of a basin, a reservoir or the like, and not an option."""
    is_override = len(place) == 4 and place[0] == "scenarios" and place[2] == "basins"
    return len(place) == 2 or is_override


def _cut(document: dict[str, Any], place: Place) -> Place:
    """Take a wrong value out of the document, and return the place of what was taken."""
    if place[-1] == "[key]":
        place = place[:-1]
    elif len(place) == 4 and not _is_entry(place):  # an item of an option's list
        place = place[:3]
    table: Any = document
    for key in place[:-1]:
        if isinstance(table[key], tuple):
            table[key] = list(table[key])
        table = table[key]
    if _is_entry(place) and (isinstance(table, list) or isinstance(place[-1], str)):
        table[place[-1]] = {}
    else:
        table.pop(place[-1], None)
    return place


def _reason(place: Place, problem: Any) -> str:
    name = str(place[-1])
    if problem["type"] == "extra_forbidden":
        return _unknown(name, place)
    if problem["type"] == "value_error":
        return str(problem["msg"]).removeprefix("Value error, ")
    if len(place) == 1 and name in _TABLES:
        form = f"[{name}.NAME]" if name in ("basins", "scenarios") else f"[[{name}]]"
        return f"Give each of them a table of its own, under the heading {form}."
    if _is_entry(place):
        return "It must be a table of options, under a heading of its own."
    return (
        f"It cannot be {problem['input']!r}: {problem['msg'].replace('Input should', 'it must')}."
    )


def _unknown(name: str, place: Place) -> str:
    part = (
        Study if len(place) == 1 else ScenarioInBasin if len(place) > 3 else _TABLES[str(place[0])]
    )
    if name in _HOW_TO_RUN:
        return "That is no part of a study. A run is told its workers, and resumes by itself."
    if part in (Study, StudyScenario, ScenarioInBasin) and name in StudyBasin.model_fields:
        return f"{name!r} is an option of a basin. Put it under [basins.NAME]."
    if name in Study.model_fields and name not in _TABLES:
        return f"{name!r} is not an option here. If it is the study's, put it above every heading."
    return f"There is no option {name!r} here. Use {suggestion(name, part.model_fields)}."
