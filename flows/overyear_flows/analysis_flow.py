"""The flow of one analysis: it makes its files on this machine, and then stores them."""

from __future__ import annotations

import json
import shutil
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Any

from prefect import flow

from overyear.export_names import EXPORT_ENDINGS
from overyear.files import Location, explained
from overyear.options.analysis import ExportOptions, ReservoirOptions, ValidateOptions
from overyear.options.fit import FitOptions
from overyear.options.selection import SelectOptions
from overyear.records.record import Record
from overyear.studies.checks.reading import Reader
from overyear.studies.inputs import current_inputs
from overyear.warning import warn
from overyear_flows import analysis
from overyear_flows.cluster import connect
from overyear_flows.flows import retried_task
from overyear_flows.reporting import as_text, publish_markdown, reported

if TYPE_CHECKING:
    from overyear_flows.analysis import StageProgress


@dataclass(frozen=True)
class Question:
    """What is asked, and of what.

    Attributes:
        source: A store's URL or, for a hindcast, a record's name.
        title: What the files call the source.
    """

    source: str
    options: Mapping[str, Any]
    title: str
    scheduler: str


def _record(name: str) -> Record:
    return Reader(current_inputs()).record(name)


# Plotting and the formats' libraries are slow to import, and most jobs need none of them.


def _hindcast(question: Question, folder: Path, tell: StageProgress) -> None:
    from overyear.analysis.hindcast.report import Hindcast
    from overyear.analysis.hindcast.trials import run_hindcast

    trials = run_hindcast(_record(question.source), FitOptions.of(**question.options), tell)
    report = Hindcast(trials, question.title)
    for name in ("report.html", "report.json"):
        report.save(folder / name)
    for warning in report.warnings:
        warn(warning)


def _report(question: Question, folder: Path, tell: StageProgress) -> None:
    record, daily = _record(question.options["record_id"]), question.options.get("daily")
    with connect(question.scheduler, 0) as client:
        report = analysis.validate_store(
            question.source,
            record,
            ValidateOptions(),
            name=question.title,
            daily=_record(daily) if daily else None,
            client=client,
            progress=tell,
        )
    (folder / "report.html").write_text(report.to_html(), encoding="utf-8")
    (folder / "report.json").write_text(report.to_json(), encoding="utf-8")
    verdict = "passes" if report.passed else "fails"
    publish_markdown("Verdict", f"{as_text(question.title)} {verdict} its validation.")


def _reservoir(question: Question, folder: Path, tell: StageProgress) -> None:
    from overyear.charts.reservoir_curves import plot

    options = ReservoirOptions.of(**question.options)
    with connect(question.scheduler, 0) as client:
        rows = analysis.reservoir_rows(question.source, options, client=client, progress=tell)
    (folder / "reservoir.json").write_text(json.dumps(rows), encoding="utf-8")
    (folder / "reservoir.png").write_bytes(plot({question.title: rows}, "png"))


def _selection(question: Question, folder: Path, tell: StageProgress) -> None:
    options = SelectOptions.of(**question.options)
    with connect(question.scheduler, 0) as client:
        rows = analysis.selection_rows(question.source, options, client=client, progress=tell)
    (folder / "selection.json").write_text(json.dumps(rows), encoding="utf-8")


def _export(question: Question, folder: Path, tell: StageProgress) -> None:
    options = ExportOptions.of(**question.options)
    output = folder / f"flows.{EXPORT_ENDINGS.get(options.format, options.format)}"
    with connect(question.scheduler, 0) as client:
        export = analysis.export_store(
            question.source, output, options, client=client, progress=tell
        )
    if output.is_dir():
        shutil.make_archive(str(output), "zip", output)
    for note in export.notes:
        warn(note)


SUBJECTS: dict[str, Callable[[Question, Path, StageProgress], None]] = {
    "hindcast": _hindcast,
    "report": _report,
    "reservoir": _reservoir,
    "selection": _selection,
    "export": _export,
}


@retried_task
def analyse(
    subject: str, question: Question, output: str, scratch: str | None, progress: Any
) -> list[str]:
    """Make an analysis's files, store them, and return their names."""
    with reported(progress) as tell, TemporaryDirectory(dir=scratch) as folder:
        SUBJECTS[subject](question, Path(folder), tell)
        files = sorted(path for path in Path(folder).iterdir() if path.is_file())
        for file in files:
            _upload(file, Location.of(output) / file.name)
    return [file.name for file in files]


def _upload(file: Path, target: Location) -> None:
    """Copy a file of any size, whole or not at all."""
    with explained(f"write {target}"):
        if target.is_local:
            target.stream(Location.of(file).pieces(), durable=True)
        else:
            target.system.put_file(str(file), target.path)


@flow(name="overyear-analysis", persist_result=False)
def analysis_flow(
    subject: str,
    source: str,
    output: str,
    options: dict[str, Any],
    *,
    title: str,
    scheduler: str,
    scratch: str | None = None,
    progress: Any = None,
) -> list[str]:
    """Analyse a store or a record, and return the names of the files. Notes come as warnings.

    Args:
        subject: One of `SUBJECTS`.
        source: The path or URL of a store or, for a hindcast, of a record.
        output: The path or URL of the folder for the files.
        options: Those of the command for that subject. A report's are its `record_id`, and
            any `daily` record.
        title: What the files call the source.
        scheduler: The address of the Dask scheduler whose workers read the shards.
        scratch: The folder in which the files are built. By default, the system's temporary one.
        progress: Called with a stage's name, its parts done, and its parts in all.
    """
    return analyse(subject, Question(source, options, title, scheduler), output, scratch, progress)
