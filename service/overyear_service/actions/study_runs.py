"""Ordering the runs of a study, and finding what they made."""

from __future__ import annotations

from collections.abc import Sequence

import sqlalchemy as sql
from sqlalchemy.orm import Session

from overyear.studies.mistakes import suggestion
from overyear_service.actions.creating import IdempotentRequest, create
from overyear_service.actions.stored_records import newest_ids
from overyear_service.catalogue import queue
from overyear_service.catalogue.database import find
from overyear_service.catalogue.tables import (
    UNFINISHED,
    EnsembleRow,
    ScheduleRow,
    Status,
    StudyRow,
    StudyRunRow,
)
from overyear_service.context import Service
from overyear_service.errors import ConflictError, NotFoundError


def run_now(service: Service, study_id: str, key: str | None) -> StudyRunRow:
    """Queue a run of a study, on the newest version of each of its records."""

    def make(session: Session) -> StudyRunRow:
        study = find(session, StudyRow, study_id)
        check_idle(session, study.id)
        queue.check_room(session, service.settings.max_queued_jobs)
        return new_run(session, study)

    return create(service, StudyRunRow, IdempotentRequest.of(key, study_id), make)


def new_run(session: Session, study: StudyRow, schedule: ScheduleRow | None = None) -> StudyRunRow:
    """Return the row of a run, after which no version that it takes is new to any schedule."""
    records = newest_ids(session, study.record_names)
    for each in session.scalars(sql.select(ScheduleRow).filter_by(study_id=study.id)):
        each.seen_records = records
    ended = sql.select(StudyRunRow.id).where(
        StudyRunRow.study_id == study.id, StudyRunRow.result.is_not(None)
    )
    return StudyRunRow(
        study_id=study.id,
        schedule_id=schedule and schedule.id,
        name=study.name,
        revision=study.revision,
        document=study.document,
        records=records,
        reuses=session.scalar(ended.order_by(StudyRunRow.id.desc()).limit(1)),
    )


def newest_run(session: Session, study_id: str, *statuses: Status) -> str | None:
    """Return the id of a study's newest run, or of the newest that has one of these statuses."""
    query = sql.select(StudyRunRow.id).where(StudyRunRow.study_id == study_id)
    if statuses:
        query = query.where(StudyRunRow.status.in_(statuses))
    return session.scalar(query.order_by(StudyRunRow.id.desc()).limit(1))


def check_idle(session: Session, study_id: str) -> None:
    """Raise a ConflictError if a run of the study is unfinished."""
    if busy := newest_run(session, study_id, *UNFINISHED):
        raise ConflictError(f"The study's run {busy} is unfinished. Wait for it, or cancel it.")


def ensembles_of(session: Session, run_id: str) -> Sequence[EnsembleRow]:
    """Return the ensembles that a run has made."""
    return session.scalars(sql.select(EnsembleRow).filter_by(study_run_id=run_id)).all()


def latest(service: Service, study_id: str) -> StudyRunRow:
    """Return a study's newest run in which nothing failed."""
    with service.catalogue.reading() as session:
        run_id = newest_run(session, find(session, StudyRow, study_id).id, "complete")
        if run_id is None:
            raise NotFoundError("The study has no complete run yet. Run it, or wait.")
        return find(session, StudyRunRow, run_id)


def latest_ensemble(service: Service, study_id: str, basin: str, scenario: str) -> EnsembleRow:
    """Return the ensemble of a basin and a scenario in a study's latest run."""
    run = latest(service, study_id)
    basins = {each["name"]: each["scenarios"] for each in (run.result or {})["basins"]}
    if basin not in basins:
        known = suggestion(basin, basins)
        raise NotFoundError(f"The latest run has no basin {basin[:60]!r}. Use {known}.")
    if scenario not in (scenarios := [each["name"] for each in basins[basin]]):
        known = suggestion(scenario, scenarios)
        raise NotFoundError(f"The latest run has no scenario {scenario[:60]!r}. Use {known}.")
    wanted = {"study_run_id": run.id, "basin": basin, "scenario": scenario}
    found, _ = service.catalogue.page(EnsembleRow, 1, None, **wanted)
    if not found:
        raise NotFoundError("The run was deleted just now. Ask again.")
    return found[0]
