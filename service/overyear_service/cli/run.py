"""`overyear run`."""

from __future__ import annotations

import os
import signal
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from overyear.errors import InputError, OveryearError
from overyear.options.analysis import WorkerOptions
from overyear_flows.processes import prepare_workers
from overyear_service.cli.flags import with_flags
from overyear_service.cli.terminal import doing, note, note_warnings, say, show

if TYPE_CHECKING:
    from overyear.studies.planned import CheckedStudy
    from overyear.studies.results import StudyResult

QUIET = "PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL"
"""The command says for itself what Prefect would print. The server is still sent the log."""


@with_flags
def run(
    study: Annotated[str, typer.Argument(metavar="STUDY.toml", help="The study's file.")],
    workers: WorkerOptions,
    output: Annotated[
        str | None,
        typer.Option("--output", "-o", metavar="FOLDER", help="The results: a path or a URL."),
    ] = None,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Check the study, show its size, and make nothing.")
    ] = False,
) -> None:
    """Run a study: fit its basins, generate its scenarios, and compare them.

    A second run makes only what has changed or is missing.
    """
    doing("Checking the study")
    if dry_run:
        return _dry_run(study, output)
    if output is None:
        raise InputError("Give the folder of the results with --output, or pass --dry-run.")
    if not workers.scheduler:
        prepare_workers("overyear_flows.studies.workers", now=bool(workers.workers))
    try:
        carry_out = _with_prefect if os.environ.get("PREFECT_API_URL") else _without_prefect
        result = carry_out(study, output, workers)
    except KeyboardInterrupt:
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        note("Stopped. What is finished is kept, and the same command makes the rest.")
        raise
    return _describe_result(result)


def _checked(study: str) -> CheckedStudy:
    from overyear.studies.checking import load_study

    checked = load_study(study)
    say(f"{checked.name} has {checked.size}.")
    for basin, failure in checked.failures.items():
        note(f"The basin {basin} cannot be run: {failure}", "red")
    return checked


def _dry_run(study: str, output: str | None) -> None:
    checked = _checked(study)
    names = [scenario.name for scenario in checked.scenarios]
    say(f"Its scenarios: {', '.join([f'{names[0]} (the baseline)', *names[1:]])}.")
    note_warnings(checked.warnings)
    if output is not None:
        from overyear_flows.studies.running import StudyRun

        found = StudyRun(checked, output)
        say(f"Fits, stores and analyses: {len(found.to_make):,} of {found.steps:,} to be made.")
    if checked.failures:
        raise typer.Exit(1)


def _without_prefect(study: str, output: str, workers: WorkerOptions) -> StudyResult:
    from overyear_flows.studies.running import Observer, run_study

    checked = _checked(study)
    doing("Running the study")
    return run_study(checked, output, workers, observer=Observer(progress=show))


def _with_prefect(study: str, output: str, workers: WorkerOptions) -> StudyResult:
    os.environ.setdefault(QUIET, "CRITICAL")
    from prefect.client.orchestration import get_client

    from overyear.studies.checking import already_checked
    from overyear.studies.results import StudyError
    from overyear_flows.study import study_flow

    checked = None
    with suppress(InputError):  # the flow finds them again, so that its run shows them
        checked = _checked(study)
    doing("Running the study through Prefect")
    try:
        with get_client(sync_client=True) as client:
            client.read_flows(limit=1)
    except Exception as error:
        raise OveryearError(
            f"The Prefect server at PREFECT_API_URL cannot be used ({type(error).__name__}). Check "
            "that it runs, and its password or key. Without that variable a study needs no server."
        ) from error
    try:
        with already_checked(checked):
            return study_flow(
                study, output, workers=workers.workers, scheduler=workers.scheduler, progress=show
            )
    except StudyError as error:
        return error.result


def _describe_result(result: StudyResult) -> None:
    from overyear.studies.results import StudyError

    note_warnings(warning for basin in result.basins for warning in basin.all_warnings)
    note_warnings(result.warnings)
    for basin in result.basins:
        say(f"{basin.name}: {basin.outcome}")
    page = f"{result.folder}/index.html"
    say(
        f"{result.work_done}\nOpen the comparison: {page if '://' in page else Path(page).as_uri()}"
    )
    if not result.succeeded:
        raise StudyError(result)
