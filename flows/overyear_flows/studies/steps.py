"""The steps of a study. Each makes one output, on a worker or with workers under it."""

from __future__ import annotations

import json
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar

from overyear.analysis.report.report import Report
from overyear.analysis.selection.selecting import run_selection
from overyear.analysis.validation.validation import judge_ensemble
from overyear.ensembles.scenario import Scenario
from overyear.errors import InputError, StoreError
from overyear.exports.exporting import write_export
from overyear.models.fitting import fit_record
from overyear.models.parameters import load_parameters
from overyear.options.analysis import ExportOptions, ReservoirOptions, ValidateOptions
from overyear.options.change_factors import ChangeFactors
from overyear.options.fit import FitOptions
from overyear.options.generation import Request, RunOptions
from overyear.options.selection import SelectOptions
from overyear.parallel import Executor
from overyear.records.record import Record
from overyear.store.layout import Layout
from overyear.store.lifecycle import begin, finish
from overyear.store.source import EnsembleSource
from overyear.store.store import Store
from overyear.store.tally import Tally
from overyear.studies.comparison.summary import summarise
from overyear.studies.mistakes import in_study_terms
from overyear.warning import gathered_warnings, warn
from overyear_flows.studies.folder import OutputFolder
from overyear_flows.studies.receipts import Output, OutputReceipt, StoreMark, metadata_size


@dataclass(frozen=True, kw_only=True)
class StepExecutor(Executor):
    """Who works through a step's shards. `fill` makes those that a store lacks."""

    fill: Callable[[Store], Tally]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Step(ABC):
    """The making of one output.

    Attributes:
        scenario: The scenario that it is for, or None if it is the basin's.
        needs: The paths of the outputs that it reads.
        layout: That of the store whose shards it can share out, or None if it is one task.
    """

    kind: ClassVar[str] = "analyses"
    output: Output
    scenario: str | None = None
    needs: tuple[str, ...] = ()
    layout: Layout | None = None

    @property
    def tasks(self) -> int:
        """How much it counts for in the progress of a study."""
        return self.layout.shards if self.layout else 1

    def clear(self, folder: OutputFolder) -> None:
        """Remove whatever out of date is in the output's place."""
        folder.discard(self.output.path)

    @abstractmethod
    def make(self, folder: OutputFolder, executor: StepExecutor) -> OutputReceipt:
        """Make the output, and put it in the folder."""


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Generate(Step):
    """Writes a store, or whichever of its shards are missing or damaged."""

    kind = "shards"
    layout: Layout
    parameters: str
    parameter_digest: str
    request: Request
    condition_on: Record | None
    change_factors: ChangeFactors | None
    annual: Record | None

    def clear(self, folder: OutputFolder) -> None:
        """Remove the store that is there, unless it can be resumed."""
        receipt, store = folder.receipt(self.output.path), Store(folder / self.output.path)
        if receipt and receipt.key == self.output.key and receipt.store:
            try:
                if store.plan and receipt.store.is_all_that_is_at(store):
                    return
            except StoreError:  # it has no plan that can be read
                pass
        super().clear(folder)

    def make(self, folder: OutputFolder, executor: StepExecutor) -> OutputReceipt:
        """Fill the store in place. Until it is finished, no reader can open it."""
        assert self.request.seed is not None
        target, begun = Store(folder / self.output.path), folder.receipt(self.output.path)
        if not begun:
            folder.check_vacant([self.output])
        mark = StoreMark(parameter_digest=self.parameter_digest, seed=self.request.seed)
        receipt = OutputReceipt(path=self.output.path, key=self.output.key, store=mark)
        receipt.warnings = begun.warnings if begun else []
        folder.keep(receipt)
        with gathered_warnings() as warnings:
            parameters = load_parameters(str(folder / self.parameters))
            scenario = Scenario.of(parameters, self.condition_on, self.change_factors, self.annual)
            run = RunOptions(shard_size=self.layout.shard_realizations, resume=True)
            draft = begin(target, parameters, self.request, run, scenario)
        if new := [each for each in map(in_study_terms, warnings) if each not in receipt.warnings]:
            receipt.warnings += new
            folder.keep(receipt)  # a run that resumes the store is not warned again
        finish(draft, target, executor.fill(draft))
        mark.plan_digest, mark.size = draft.plan.digest, metadata_size(target)
        return folder.keep(receipt)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class FileStep(Step):
    """A step whose files are written aside, and put in place once they are whole."""

    def make(self, folder: OutputFolder, executor: StepExecutor) -> OutputReceipt:
        """Write the files, and publish them with their warnings."""
        with folder.scratch() as scratch:
            file = scratch / self.output.path
            file.parent.mkdir(parents=True)
            with gathered_warnings() as warnings:
                findings = self._write(file, folder, executor)
            told = list(map(in_study_terms, warnings))
            return folder.publish(self.output, scratch, findings, told)

    @abstractmethod
    def _write(self, file: Path, folder: OutputFolder, executor: Executor) -> dict[str, Any]:
        """Write the output at this path, and return any findings."""

    def _source(self, folder: OutputFolder) -> EnsembleSource:
        return EnsembleSource.of(str(folder / self.needs[0]))


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Fit(FileStep):
    """Fits a record."""

    kind = "fits"
    source: Record | Mapping[str, Any]
    daily: Record | None
    options: FitOptions

    def _write(self, file: Path, folder: OutputFolder, executor: Executor) -> dict[str, Any]:
        parameters = fit_record(self.source, self.options, executor.progress, self.daily)
        file.write_bytes(parameters.file)
        for warning in parameters.content.diagnostics.warnings:
            warn(warning)
        return {"digest": parameters.digest}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Validate(FileStep):
    """Judges a store against a record. One too small to be judged has a warning for a report."""

    title: str
    record: Record
    daily: Record | None

    def _write(self, file: Path, folder: OutputFolder, executor: Executor) -> dict[str, Any]:
        try:
            source = self._source(folder)
            daily = self.daily if source.days else None
            found = judge_ensemble(source, self.record, ValidateOptions(), executor, daily)
        except InputError as error:
            warn(f"The baseline could not be validated. {in_study_terms(error)}")
            return {}
        report = Report(found, self.title)
        file.write_text(report.to_html(), encoding="utf-8")
        file.with_suffix(".json").write_text(report.to_json(), encoding="utf-8")
        return {"verdict": str(report).partition("\n")[0], "passed": report.passed}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Summarise(FileStep):
    """Measures a store for the comparison, and runs the reservoirs through it."""

    reservoirs: Sequence[ReservoirOptions]

    def _write(self, file: Path, folder: OutputFolder, executor: Executor) -> dict[str, Any]:
        store, *baseline = (str(folder / path) for path in self.needs)
        summarise(store, str(file), self.reservoirs, *baseline)
        return {}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Select(FileStep):
    """Chooses realizations, and writes the rows that `overyear select --json` prints."""

    options: SelectOptions

    def _write(self, file: Path, folder: OutputFolder, executor: Executor) -> dict[str, Any]:
        rows = run_selection(self._source(folder), self.options, executor)
        file.write_text(json.dumps(rows, indent=1) + "\n", encoding="utf-8")
        return {}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Export(FileStep):
    """Exports a store, or the realizations of a selection if it needs one."""

    options: ExportOptions

    def _write(self, file: Path, folder: OutputFolder, executor: Executor) -> dict[str, Any]:
        options = self.options
        for selection in self.needs[1:]:
            rows = json.loads((folder / selection).read())
            options = ExportOptions.of(**dict(options) | {"realizations": rows})
        for note in write_export(self._source(folder), file, options, executor).notes:
            warn(f"{file.name}: {note}")
        return {}
