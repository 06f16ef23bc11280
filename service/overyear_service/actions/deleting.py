"""Deleting, which is refused for anything that is in use."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from datetime import timedelta
from time import monotonic
from typing import Any, TypeVar

import sqlalchemy as sql
from sqlalchemy.orm import Session

from overyear_service.actions.study_runs import ensembles_of, newest_run
from overyear_service.catalogue.database import find
from overyear_service.catalogue.tables import (
    UNFINISHED,
    AnalysisRow,
    DiscardRow,
    DownloadRow,
    EnsembleRow,
    Item,
    JobRow,
    ParameterSetRow,
    RecordRow,
    ScheduleRow,
    StudyRow,
    StudyRunRow,
    now,
)
from overyear_service.context import Service
from overyear_service.errors import ConflictError, UnavailableError

Piece = TypeVar("Piece")
Filed = RecordRow | ParameterSetRow | EnsembleRow | AnalysisRow | StudyRunRow

STRAGGLERS_TAKE = timedelta(minutes=10)
"""Files are removed at once and again after this: a cancelled job's last shards may yet land."""

DOWNLOAD_LEASE = timedelta(minutes=2)


def delete(service: Service, kind: type[Filed], identity: str) -> None:
    """Delete an item and its files, or raise a ConflictError that says what uses it."""
    with service.catalogue.writing() as session:
        paths = withdraw(session, find(session, kind, identity))
    remove_files(service, paths)


def remove_files(service: Service, paths: list[str]) -> None:
    """Remove the files of what was withdrawn. If that cannot be done now, a runner will do it."""
    with suppress(UnavailableError):
        for path in paths:
            service.storage.remove(path)


def withdraw(session: Session, item: Any) -> list[str]:
    """Take an item out of the catalogue, and return the paths that are then to be removed."""
    if reason := obstacle(session, item):
        raise ConflictError(f"The {item.noun} cannot be deleted: {reason}.")
    return _taken_out(session, item)


def withdraw_study(session: Session, study: StudyRow) -> list[str]:
    """Take out a study with its schedules and runs, and return the paths to be removed."""
    runs = session.scalars(sql.select(StudyRunRow).filter_by(study_id=study.id)).all()
    for run in runs:
        if reason := _work_in_progress(session, run):
            raise ConflictError(f"The study cannot be deleted, for its run {run.id}: {reason}.")
    paths = [path for run in runs for path in _taken_out(session, run)]
    session.execute(sql.delete(ScheduleRow).filter_by(study_id=study.id))
    for fit in _fits_of(session, study.id):  # others' ensembles were made from these
        fit.study_id = None
    session.flush()
    session.delete(study)
    return paths


def _taken_out(session: Session, item: Filed) -> list[str]:
    """Delete an item's row after those of its parts, and have their files discarded."""
    parts: list[Filed] = [*session.scalars(sql.select(AnalysisRow).where(_analyses_of(item)))]
    if isinstance(item, StudyRunRow):
        parts += ensembles_of(session, item.id)
    paths = [path for part in parts for path in _taken_out(session, part)]
    session.merge(DiscardRow(path=item.path, due_at=now() + STRAGGLERS_TAKE))
    session.delete(item)
    session.flush()
    for fit in _fits_of(session, item.study_id) if isinstance(item, StudyRunRow) else ():
        if not obstacle(session, fit):
            paths += _taken_out(session, fit)
    return [*paths, item.path]


def _fits_of(session: Session, study_id: str) -> Sequence[ParameterSetRow]:
    return session.scalars(sql.select(ParameterSetRow).filter_by(study_id=study_id)).all()


def obstacle(session: Session, item: Item) -> str | None:
    """Return why an item cannot be deleted, with the remedy, or None if it can."""
    return _work_in_progress(session, item) or _user(session, item)


def _work_in_progress(session: Session, item: Item) -> str | None:
    if isinstance(item, JobRow) and item.status in UNFINISHED:
        return f"it is {item.status}. Cancel it first"
    analysed = _analyses_of(item) & AnalysisRow.status.in_(UNFINISHED)
    if analysis := session.scalar(sql.select(AnalysisRow.id).where(analysed).limit(1)):
        return f"the analysis {analysis} is reading it. Wait for that, or cancel it"
    unfinished = sql.select(StudyRunRow).where(StudyRunRow.status.in_(UNFINISHED))
    for run in session.scalars(unfinished) if isinstance(item, RecordRow | StudyRunRow) else ():
        if item.id in (run.reuses, *run.records.values()):
            return f"the study run {run.id} is reading it. Wait for that, or cancel it"
    downloaded = (DownloadRow.ensemble_id == item.id) & (DownloadRow.expires_at > now())
    if session.scalar(sql.select(DownloadRow.id).where(downloaded).limit(1)):
        return "someone is downloading it. Try again when they are done"
    for ensemble in ensembles_of(session, item.id) if isinstance(item, StudyRunRow) else ():
        if reason := _work_in_progress(session, ensemble):
            return f"as for its ensemble {ensemble.id}, {reason}"
    return None


def _user(session: Session, item: Item) -> str | None:
    users: list[tuple[type[Item], sql.ColumnElement[bool]]] = []
    if isinstance(item, RecordRow):
        others = sql.exists().where(RecordRow.name == item.name, RecordRow.id != item.id)
        studies = session.execute(sql.select(StudyRow.id, StudyRow.record_names))
        readers = [study.id for study in studies if item.name in study.record_names]
        users = [
            (EnsembleRow, EnsembleRow.condition_on == item.id),
            (EnsembleRow, EnsembleRow.annual_id == item.id),
            (ParameterSetRow, ParameterSetRow.record_id == item.id),
            (ParameterSetRow, ParameterSetRow.daily_record_id == item.id),
            (ScheduleRow, (ScheduleRow.record_name == item.name) & ~others),
            (StudyRow, StudyRow.id.in_(readers) & ~others),
        ]
    elif isinstance(item, ParameterSetRow):
        users = [(EnsembleRow, EnsembleRow.parameter_set_id == item.id)]
    elif isinstance(item, EnsembleRow):
        if item.study_run_id:
            return f"it is part of the study run {item.study_run_id}. Delete that instead"
        if item.schedule_id and latest_of(session, item.schedule_id) == item.id:
            return f"it is the latest of the schedule {item.schedule_id}. Delete that first"
    elif (
        isinstance(item, StudyRunRow) and newest_run(session, item.study_id, "complete") == item.id
    ):
        return f"it is the latest of the study {item.study_id}. Delete that instead"
    for kind, uses in users:
        if user := session.scalar(sql.select(kind.id).where(uses).limit(1)):
            return f"the {kind.noun} {user} uses it. Delete that first"
    return None


def _analyses_of(item: Item) -> sql.ColumnElement[bool]:
    return (AnalysisRow.ensemble_id == item.id) | (AnalysisRow.record_id == item.id)


def latest_of(session: Session, schedule_id: str) -> str | None:
    """Return the id of a schedule's newest whole ensemble."""
    whole = (EnsembleRow.schedule_id == schedule_id) & (EnsembleRow.status == "complete")
    query = sql.select(EnsembleRow.id).where(whole).order_by(EnsembleRow.id.desc())
    return session.scalar(query.limit(1))


def protected(service: Service, ensemble_id: str, pieces: Iterator[Piece]) -> Iterator[Piece]:
    """Yield the pieces of a download, and keep its ensemble from being deleted meanwhile."""
    with _download(service, ensemble_id) as download:
        renewed = monotonic()
        for piece in pieces:
            yield piece
            if monotonic() - renewed > DOWNLOAD_LEASE.total_seconds() / 4:
                with suppress(UnavailableError), service.catalogue.writing() as session:
                    session.execute(
                        sql.update(DownloadRow)
                        .where(DownloadRow.id == download.id)
                        .values(expires_at=now() + DOWNLOAD_LEASE)
                    )
                renewed = monotonic()


@contextmanager
def _download(service: Service, ensemble_id: str) -> Iterator[DownloadRow]:
    download = DownloadRow(ensemble_id=ensemble_id, expires_at=now() + DOWNLOAD_LEASE)
    with service.catalogue.writing() as session:
        find(session, EnsembleRow, ensemble_id)
        session.add(download)
    try:
        yield download
    finally:
        with suppress(UnavailableError), service.catalogue.writing() as session:
            session.execute(sql.delete(DownloadRow).where(DownloadRow.id == download.id))
