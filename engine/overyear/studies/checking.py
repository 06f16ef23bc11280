"""Checking a study whole before any work, and settling all that is to be made."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import Any

from overyear.errors import InputError
from overyear.files import Location, PathLike, explained
from overyear.options.fit import FitOptions
from overyear.options.generation import Request
from overyear.studies.checks.analyses import AnalysisChecks
from overyear.studies.checks.basins import read_basin
from overyear.studies.checks.reading import Reader
from overyear.studies.checks.scenarios import GENERATING, ScenarioChecks
from overyear.studies.document import Study, parse_toml
from overyear.studies.fields import value_of
from overyear.studies.grids import GridPoint, grid_points
from overyear.studies.inputs import Inputs, current_inputs
from overyear.studies.mistakes import Mistake, Mistakes, in_study_terms, suggestion
from overyear.studies.names import check_name, clashes
from overyear.studies.planned import CheckedStudy, PlannedBasin
from overyear.warning import gathered_warnings

BASELINE = "baseline"
MAX_ENSEMBLES = 20_000

_checked: ContextVar[CheckedStudy | None] = ContextVar("checked_study", default=None)


@contextmanager
def already_checked(study: CheckedStudy | None) -> Iterator[None]:
    """Have a flow that is called in this context run this study, and read no record again.

    It is no argument of the flow, because Prefect keeps and shows a flow's arguments.
    """
    token = _checked.set(study)
    try:
        yield
    finally:
        _checked.reset(token)


def load_study(study: PathLike | Mapping[str, Any]) -> CheckedStudy:
    """Check a study file, whose paths start from its folder, or a document."""
    if checked := _checked.get():
        return checked
    if isinstance(study, Mapping):
        return check_study(study, current_inputs())
    if not (file := Location.of(study)).is_local:
        raise InputError(f"A study's file lies beside its records. Give a path, not {study}.")
    with explained(f"read {study}", InputError):
        document = parse_toml(file.read())
    path = Path(study).expanduser()
    return check_study(document, current_inputs(path.parent), path.stem)


def check_study(document: Any, inputs: Inputs, name: str = "Study") -> CheckedStudy:
    """Read a study's records, and settle its work. `name` is for a study that states none.

    A record that is there but cannot be read or fitted is no mistake: only its basin fails.

    Raises:
        StudyMistakes: With every mistake, and the place of each.
    """
    mistakes, reader = Mistakes(), Reader(inputs)
    study = Study.sound_part(document, mistakes)
    points = _scenarios(study, mistakes)
    if (ensembles := len(points) * len(study.basins)) > MAX_ENSEMBLES:
        mistakes.add(
            (), f"It has {ensembles:,} ensembles, and the limit is {MAX_ENSEMBLES:,}. Split it."
        )
        mistakes.raise_if_any()
    analyses = AnalysisChecks(study, points, mistakes)
    basins, warnings = [], {}
    for each, part in study.basins.items():
        with gathered_warnings() as warnings[each]:
            basins.append(read_basin(each, part, reader, mistakes))
    scenarios = ScenarioChecks(study, reader, basins)
    planned, where_found = [], dict[Mistake, list[str]]()
    for basin in basins:
        own = Mistakes(list(mistakes.found))
        made = list(filter(None, (scenarios.plan(basin, point, own) for point in points)))
        reservoirs = analyses.plan(basin, made, own)
        for mistake in own.found[len(mistakes.found) :]:
            where_found.setdefault(mistake, []).append(basin.name)
        if basin.source is not None and not basin.failure:
            told = list(map(in_study_terms, warnings[basin.name]))
            for ensemble in made:
                ensemble.warnings[:] = map(in_study_terms, ensemble.warnings)
            planned.append(
                PlannedBasin(basin.name, basin.source, basin.daily, made, reservoirs, told)
            )
    for mistake, names in where_found.items():
        mistakes.add(mistake.place, _with_basins(mistake, names, len(basins)))
    mistakes.raise_if_any()
    return CheckedStudy(
        name=study.name or name,
        seed=value_of(Request, "seed", dict(study)["seed"]),
        order=list(study.basins),
        basins=planned,
        failures={basin.name: basin.failure for basin in basins if basin.failure},
        scenarios=points,
    )


def _scenarios(study: Study, mistakes: Mistakes) -> list[GridPoint]:
    """Return every scenario, with each grid spread out and the baseline first.

    The baseline is the scenario of that name, or else the first that changes nothing. If there is
    neither, one is added.
    """
    points: list[GridPoint] = []
    for name, scenario in study.scenarios.items():
        with mistakes.at("scenarios", name):
            own = list(grid_points(name, scenario.options(*GENERATING, FitOptions)))
            points += own
            for point in own if own[0].grid and not mistakes.any_within("scenarios", name) else ():
                check_name(point.name)
            if own[0].grid and name == BASELINE:
                raise InputError("The baseline is one scenario. Put the lists in another.")
            for basin, override in scenario.basins.items():
                place = ("scenarios", name, "basins", basin)
                if basin not in study.basins:
                    known = suggestion(basin, study.basins)
                    mistakes.add(place, f"There is no basin {basin!r}. Use {known}.")
                for option in (
                    override.options(*GENERATING, FitOptions).keys() & own[0].values.keys()
                ):
                    mistakes.add((*place, option), "The grid gives that. Leave it out here.")
    plain = (p for p in points if not p.options and not study.scenarios[p.name].basins)
    baseline = next((p for p in points if p.name == BASELINE), None) or next(
        plain, GridPoint(BASELINE, {})
    )
    points = [baseline, *(point for point in points if point is not baseline)]
    for position, reason in clashes(point.name for point in points):
        name = points[position].grid or points[position].name
        if not mistakes.any_within("scenarios", name):
            mistakes.add(("scenarios", name), reason)
    return points


def _with_basins(mistake: Mistake, names: list[str], basins: int) -> str:
    """Return a mistake's message, with the basins that it arose in if its place does not tell."""
    if len(names) == basins or names[0] in mistake.place:
        return mistake.message
    more = f" and {len(names) - 1:,} more" * (len(names) > 1)
    return f"In the basin {names[0]!r}{more}: {mistake.message}"
