"""Checking, adding, editing and deleting studies."""

from __future__ import annotations

from dataclasses import asdict
from typing import Any

import sqlalchemy as sql
from sqlalchemy.orm import Session

from overyear.errors import InputError
from overyear.limits import size_in_words
from overyear.studies.checking import check_study
from overyear.studies.document import Study
from overyear.studies.mistakes import Mistakes
from overyear.studies.planned import CheckedStudy
from overyear_service.actions import deleting, scheduled_runs
from overyear_service.actions.creating import IdempotentRequest, create
from overyear_service.actions.ensembles import check_size
from overyear_service.actions.stored_records import StoredRecords, newest_ids
from overyear_service.actions.study_runs import new_run
from overyear_service.bodies import StudyOrder
from overyear_service.catalogue import queue
from overyear_service.catalogue.database import find
from overyear_service.catalogue.tables import ScheduleRow, StudyRow, now
from overyear_service.context import Service
from overyear_service.errors import ConflictError

UNNAMED = "Study"


def check(service: Service, document: Any, records: dict[str, str] | None = None) -> CheckedStudy:
    """Check a study against these records or else the newest, and against the quotas.

    Raises:
        StudyMistakes: With every mistake, and the place of each.
    """
    if records is None:
        with service.catalogue.reading() as session:
            records = newest_ids(session, _record_names(document))
    checked = check_study(document, StoredRecords(service, records), UNNAMED)
    mistakes, limit = Mistakes(), service.settings.max_study_gb * 1e9
    if not checked.name.isprintable():
        mistakes.add(("name",), "It must be one line of printable text.")
    for basin in checked.basins:
        with mistakes.at("basins", basin.name):
            largest = max(basin.ensembles, key=lambda ensemble: ensemble.layout.size)
            try:
                check_size(service.settings, largest.layout.size)
            except InputError as error:
                raise InputError(f"In the scenario {largest.name!r}: {error}") from error
    if checked.size.bytes > limit:
        mistakes.add(
            (),
            f"Its stores would take {size_in_words(checked.size.bytes)}, and this service's limit "
            f"is {size_in_words(limit)}. Ask for fewer realizations, years or scenarios.",
        )
    mistakes.raise_if_any()
    return checked


def add(
    service: Service, document: Any, key: str | None, order: StudyOrder | None = None
) -> StudyRow:
    """Keep a study and, as `order` asks, give it a schedule and queue its first run."""
    columns, order = _columns(service, document), order or StudyOrder()

    def make(session: Session) -> StudyRow:
        _check_records_stand(session, columns["record_names"])
        study = StudyRow(revision=1, **columns)
        session.add(study)
        session.flush()
        schedule = None
        if order.is_timed:
            timing = order.model_dump(exclude={"run"})
            schedule = ScheduleRow(
                name=study.name, study_id=study.id, fit={}, request={}, paused=False, **timing
            )
            scheduled_runs.see_records(session, schedule)
            session.add(schedule)
            session.flush()
        if order.run:
            queue.check_room(session, service.settings.max_queued_jobs)
            session.add(new_run(session, study, schedule))
        return study

    return create(service, StudyRow, IdempotentRequest.of(key, document, order), make)


def edit(service: Service, study_id: str, document: Any) -> StudyRow:
    """Replace a study's document. Runs that are already ordered keep the one that they had."""
    service.catalogue.get(StudyRow, study_id)
    columns = _columns(service, document)
    with service.catalogue.writing() as session:
        study = find(session, StudyRow, study_id)
        records = _check_records_stand(session, columns["record_names"])
        study.revision += study.document != document
        for schedule in session.scalars(sql.select(ScheduleRow).filter_by(study_id=study.id)):
            # A record that the study reads from now on is no new version.
            seen = schedule.seen_records or {}
            schedule.seen_records = {
                name: seen.get(name, newest) for name, newest in records.items()
            }
            if schedule.name == study.name:
                schedule.name = columns["name"]
        for name, value in columns.items():
            setattr(study, name, value)
        return study


def delete(service: Service, study_id: str) -> None:
    """Delete a study, with its schedules, its runs and all that they made."""
    with service.catalogue.writing() as session:
        paths = deleting.withdraw_study(session, find(session, StudyRow, study_id))
    deleting.remove_files(service, paths)


def _record_names(document: Any) -> list[str]:
    return sorted(Study.sound_part(document, Mistakes()).record_names())


def _columns(service: Service, document: Any) -> dict[str, Any]:
    checked = check(service, document)
    failures = [
        f"{basin} cannot run as it stands: {why}" for basin, why in checked.failures.items()
    ]
    return {
        "name": checked.name,
        "document": document,
        "updated_at": now(),
        "record_names": _record_names(document),
        "size": asdict(checked.size),
        "warnings": [*failures, *checked.warnings],
    }


def _check_records_stand(session: Session, names: list[str]) -> dict[str, Any]:
    """Return the newest version of each name, unless one was deleted during the check."""
    records = newest_ids(session, names)
    if gone := [name for name in names if name not in records]:
        raise ConflictError(f"No record is named {gone[0]!r}. Upload one with that name first.")
    return records
