"""Cataloguing what a study's run has made, as ordinary parameter sets and ensembles."""

from __future__ import annotations

from pathlib import PurePosixPath
from typing import Any

import sqlalchemy as sql
from sqlalchemy.orm import Session

from overyear.files import DRAFT_SUFFIX
from overyear.models.parameters import ParameterSet
from overyear.records.record import Record
from overyear.store.store import Store
from overyear.studies.planned import CheckedStudy, PlannedEnsemble
from overyear.studies.results import ScenarioResult, StudyResult
from overyear_service.actions.creating import adopt_file, announce_file, next_version
from overyear_service.actions.ensembles import negatives_of
from overyear_service.actions.parameter_sets import described, stored_options
from overyear_service.actions.study_runs import ensembles_of
from overyear_service.catalogue import queue
from overyear_service.catalogue.tables import (
    EnsembleRow,
    ParameterSetRow,
    RecordRow,
    StudyRunRow,
    now,
)
from overyear_service.context import Service
from overyear_service.storage import reaching_storage

RECEIPTS = "_receipts"


class Results:
    """Adds a run's ensembles to the catalogue. Their stores stay in the run's folder.

    A parameter set is copied out of that folder, since later runs and others' ensembles share it.
    """

    def __init__(self, service: Service, lease: queue.Lease, checked: CheckedStudy) -> None:
        self._service, self._lease = service, lease
        self._run = service.catalogue.get(StudyRunRow, lease.job_id)
        self._basins = {basin.name: basin for basin in checked.basins}
        self._fits: dict[tuple[str, str], ParameterSetRow] = {}
        self._records = {
            name: service.catalogue.get(RecordRow, identity)
            for name, identity in self._run.records.items()
        }

    def keep(self, result: StudyResult) -> None:
        """Catalogue all that a run made or, if the lease on it is lost, none of it."""
        with reaching_storage():
            ensembles = {
                (basin.name, scenario.name): self._ensemble(basin.name, scenario)
                for basin in result.basins
                for scenario in basin.scenarios
                if scenario.store
            }
            files = self._files(result)
        with self._service.catalogue.writing() as session:
            run = queue.running(session, self._lease)
            if not isinstance(run, StudyRunRow):
                return
            run.result = result.model_dump(mode="json", exclude={"folder"})
            run.files, run.warnings = files, result.warnings
            fits = {key: self._catalogued(session, fit) for key, fit in self._fits.items()}
            earlier = {(row.basin, row.scenario): row for row in ensembles_of(session, run.id)}
            for (basin, scenario), (digest, columns) in ensembles.items():
                row = earlier.get((basin, scenario)) or EnsembleRow(basin=basin, scenario=scenario)
                for name, value in (columns | {"parameter_set": fits[basin, digest]}).items():
                    setattr(row, name, value)
                session.add(row)

    def _ensemble(self, basin: str, scenario: ScenarioResult) -> tuple[str, dict[str, Any]]:
        """Return the digest of an ensemble's parameter set, and its own columns."""
        path = f"{self._run.path}/{scenario.store}"
        store = Store(self._service.storage.root / path)
        plan, ensembles = store.plan, self._basins[basin].ensembles
        planned = next(each for each in ensembles if each.name == scenario.name)
        if (basin, plan.parameter_digest) not in self._fits:
            self._fits[basin, plan.parameter_digest] = self._fit(basin, planned, store.parameters)
        history, annual = self._stored(planned.condition_on), self._stored(planned.annual)
        return plan.parameter_digest, self._ended() | {
            "name": f"{self._run.name} {basin} {scenario.name}",
            "study_run_id": self._run.id,
            "study_path": path,
            "request": plan.request.model_dump(mode="json"),
            "condition_on": history and history.id,
            "annual": annual and annual.name,
            "annual_id": annual and annual.id,
            "change_factors": planned.change_factors,
            "size": plan.layout.size,
            "done": plan.layout.realizations,
            "total": plan.layout.realizations,
            "generator_version": plan.generator_version,
            "software_version": self._run.software_version,
            "negatives": negatives_of(store),
            "warnings": scenario.warnings,
        }

    def _fit(self, basin: str, planned: PlannedEnsemble, fitted: ParameterSet) -> ParameterSetRow:
        """Return the row of a fit, and write its file."""
        own = self._basins[basin]
        named = self._run.document["basins"][basin]["record"]
        daily = self._stored(own.daily)
        is_baselines = planned.fit == own.ensembles[0].fit
        row = ParameterSetRow(
            name=f"{self._run.name} {basin}" + f" {planned.name}" * (not is_baselines),
            study_id=self._run.study_id,
            record_id=self._records[named if isinstance(named, str) else named[0]].id,
            daily_record_id=daily and daily.id,
            model=planned.fit.model,
            options=stored_options(planned.fit),
            **self._ended() | described(fitted),
        )
        announce_file(self._service, row.path)  # it is discarded if an earlier run has its like
        self._service.storage.write(row.path, fitted.file)
        return row

    def _catalogued(self, session: Session, fit: ParameterSetRow) -> ParameterSetRow:
        """Return an earlier run's row of the same fit, or else add this one."""
        same = sql.select(ParameterSetRow).filter_by(
            study_id=fit.study_id, name=fit.name, digest=fit.digest
        )
        if earlier := session.scalar(same.limit(1)):
            return earlier
        fit.version = next_version(session, ParameterSetRow, fit.name)
        adopt_file(session, fit.path)
        session.add(fit)
        return fit

    def _stored(self, record: Record | None) -> RecordRow | None:
        """Return the row of a record that the study has read."""
        rows = self._records.values()
        return next((row for row in rows if record and row.digest == record.digest), None)

    def _ended(self) -> dict[str, Any]:
        """Return the columns of a job that was done as part of this run."""
        shared = ("started_at", "flow_run_id", "flow_run_url")
        ended = {"status": "complete", "finished_at": now()}
        return ended | {name: getattr(self._run, name) for name in shared}

    def _files(self, result: StudyResult) -> list[str]:
        """Return the paths that are served. That of an export which is a folder ends in a slash."""
        scenarios = [each for basin in result.basins for each in basin.scenarios]
        stored = (self._service.storage.root / self._run.path).sizes()
        folders = {f"{path}/" for each in scenarios for path in each.exports.values()}
        folders -= {f"{name}/" for name in stored}
        unlisted = {RECEIPTS, *(each.store for each in scenarios), *(f[:-1] for f in folders)}
        unlisted |= {each.summary for each in scenarios}
        files = (
            name
            for name in stored
            if unlisted.isdisjoint([name, *map(str, PurePosixPath(name).parents)])
            and not name.endswith(DRAFT_SUFFIX)
        )
        return sorted([*files, *folders], key=lambda path: (path.count("/") > 0, path))
