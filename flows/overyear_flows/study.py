"""The Prefect flow of a study. Each basin is a Prefect task, and its steps are plain Dask tasks."""

from __future__ import annotations

import logging
from collections.abc import Callable
from pathlib import Path
from typing import Any

from prefect import flow

from overyear.options.analysis import WorkerOptions
from overyear.studies.checking import load_study
from overyear.studies.results import BasinResult, StudyError, StudyResult
from overyear_flows.flows import retried_task
from overyear_flows.reporting import log, markdown_table, publish_markdown, reported
from overyear_flows.studies.running import Observer, run_study


@retried_task
def basin(work: Callable[[], None]) -> None:
    """Bring a basin up to date. A retry makes only what is still missing."""
    work()


def _as_a_task(name: str, work: Callable[[], None]) -> None:
    basin.with_options(task_run_name=name)(lambda: work())  # Prefect cannot look into a lambda


def _log_basin(result: BasinResult) -> None:
    for warning in result.all_warnings:
        log(warning, logging.WARNING)
    for error in result.errors:
        log(error, logging.ERROR)
    log(f"{result.name}: {result.outcome}")


@flow(name="overyear-study", persist_result=False)
def study_flow(
    study: str | Path | dict[str, Any],
    output: str | Path,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    reuse: str | Path | None = None,
    progress: Any = None,
) -> StudyResult:
    """Run a study, making only what is missing or out of date, and say what came of each basin.

    Args:
        study: The path of the study's TOML file, or the same document as a dictionary.
        output: The folder of the results: a path, or a URL that fsspec knows.
        workers: How many Dask workers to start here. By default, one a core if they help.
        scheduler: The address of a Dask scheduler to use in place of local workers.
        reuse: The folder of an earlier run, from which whatever has not changed is taken.
        progress: Called with a stage's name, its tasks done, and its tasks in all. It may raise
            to stop the run.

    Raises:
        InputError: The study has mistakes, and nothing was done. The message lists them all.
        OveryearError: Some basins failed, and the others were finished. Its `result` says which.
    """
    options = WorkerOptions.among(locals())
    with reported(progress) as tell:
        checked = load_study(study)
        log(f"{checked.name} has {checked.size}.")
        observer = Observer(tell, _as_a_task, _log_basin)
        result = run_study(checked, output, options, reuse=reuse, observer=observer)
    for warning in result.warnings:
        log(warning, logging.WARNING)
    log(f"{result.work_done} The comparison is {result.folder}/index.html.")
    rows = [(each.name, each.outcome, " ".join(each.errors)) for each in result.basins]
    publish_markdown("Verdicts", markdown_table(("Basin", "Verdict", "Errors"), rows))
    if not result.succeeded:
        raise StudyError(result)
    return result
