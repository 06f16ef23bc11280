"""Telling what came of each basin, to the caller and on the comparison page."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import PurePosixPath

from overyear.records.record import Record
from overyear.studies.comparison.outcomes import BasinOutcome, ScenarioOutcome
from overyear.studies.comparison.writing import write_comparison
from overyear.studies.grids import GridPoint
from overyear.studies.mistakes import in_study_terms
from overyear.studies.planned import PlannedEnsemble
from overyear.studies.results import BasinResult, ScenarioResult
from overyear.version import __version__
from overyear_flows.studies.basin_run import BasinRun
from overyear_flows.studies.basin_steps import key_of
from overyear_flows.studies.folder import OutputFolder
from overyear_flows.studies.receipts import Output
from overyear_flows.studies.steps import Export, Generate, Select, Step, Summarise, Validate

INDEX = "index.html"


def comparison_output(basins: Sequence[str], key: str = "") -> Output:
    """Return the comparison's files as an output."""
    pages = [f"{name}/comparison.html" for name in basins if len(basins) > 1]
    return Output(INDEX, key, ("results.csv", *pages))


def unread_basin(name: str, failure: str, scenarios: Sequence[GridPoint]) -> BasinResult:
    """Return the result of a basin whose record could not be used."""
    failed = [
        ScenarioResult(name=each.name, grid=each.grid, values=dict(each.values), error=failure)
        for each in scenarios
    ]
    return BasinResult(name=name, error=failure, scenarios=failed)


def basin_result(run: BasinRun) -> BasinResult:
    """Return what came of a basin that was run."""
    basin = run.planned
    own = [run.basin.fits[0], *(step for step in run.steps if isinstance(step, Validate))]
    result = BasinResult(
        name=basin.name,
        record_digest=basin.source.digest if isinstance(basin.source, Record) else None,
        warnings=_warnings(run, own, basin.warnings),
        error=_error(run, own),
    )
    if fit := run.done.get(own[0].output.path):
        result.parameters, result.parameter_digest = fit.path, fit.findings["digest"]
    if own[1:] and (report := run.done.get(own[1].output.path)) and report.findings:
        result.report = report.path
        result.verdict, result.passed = report.findings["verdict"], report.findings["passed"]
    by_scenario: dict[str | None, list[Step]] = {}
    for step in run.steps:
        by_scenario.setdefault(step.scenario, []).append(step)
    for ensemble in basin.ensembles:
        scenario = _scenario_result(run, ensemble, by_scenario[ensemble.name])
        scenario.warnings = [each for each in scenario.warnings if each not in result.warnings]
        result.scenarios.append(scenario)
    return result


def _scenario_result(run: BasinRun, ensemble: PlannedEnsemble, own: list[Step]) -> ScenarioResult:
    parameters = run.basin.parameters(ensemble.fit)
    steps = [*(fit for fit in run.basin.fits if fit.output.path == parameters), *own]
    result = ScenarioResult(
        name=ensemble.name,
        grid=ensemble.point.grid,
        values=dict(ensemble.point.values),
        warnings=_warnings(run, steps, ensemble.warnings),
        error=_error(run, steps),
    )
    if fit := run.done.get(parameters):
        result.parameters, result.parameter_digest = parameters, fit.findings["digest"]
    for step in own:
        if receipt := run.done.get(path := step.output.path):
            if isinstance(step, Generate) and receipt.store:
                result.store, result.plan_digest = path, receipt.store.plan_digest
            elif isinstance(step, Summarise):
                result.summary = path
            elif isinstance(step, Select):
                result.selections[PurePosixPath(path).stem] = path
            elif isinstance(step, Export):
                result.exports[PurePosixPath(path).name] = path
    return result


def _warnings(run: BasinRun, steps: Sequence[Step], of_checks: Sequence[str]) -> list[str]:
    receipts = filter(None, (run.done.get(step.output.path) for step in steps))
    return list(dict.fromkeys([*of_checks, *(each for one in receipts for each in one.warnings)]))


def _error(run: BasinRun, steps: Sequence[Step]) -> str | None:
    errors = filter(None, (run.errors.get(step.output.path) for step in steps))
    return " ".join(dict.fromkeys(map(in_study_terms, errors))) or None


def compare(
    name: str, basins: Sequence[BasinResult], runs: Sequence[BasinRun], folder: OutputFolder
) -> None:
    """Write the comparison page and results.csv, unless they are up to date."""
    keys = [receipt.key for run in runs for _, receipt in sorted(run.done.items())]
    output = comparison_output(
        [each.name for each in basins], key_of(name, basins, keys, __version__)
    )
    if not folder.current(output):
        with folder.scratch() as scratch:
            write_comparison(str(scratch), name, [_outcome(each, folder) for each in basins])
            folder.publish(output, scratch)


def _outcome(basin: BasinResult, folder: OutputFolder) -> BasinOutcome:
    links = {"Validation report": basin.report, "Parameter set": basin.parameters}
    scenarios = [
        ScenarioOutcome(
            name=each.name,
            summary=each.summary and str(folder / each.summary),
            failure=each.error,
            warnings=each.warnings,
            links={f"Selection {name}": path for name, path in each.selections.items()}
            | {f"Export {name}": path for name, path in each.exports.items()},
            grid=each.grid,
            values=each.values,
        )
        for each in basin.scenarios
    ]
    return BasinOutcome(
        name=basin.name,
        scenarios=scenarios,
        failure=basin.error,
        warnings=basin.warnings,
        links={label: path for label, path in links.items() if path},
        verdict=basin.verdict,
        passed=basin.passed,
    )
