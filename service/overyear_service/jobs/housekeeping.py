"""Removing expired rows, and files that nothing refers to."""

from __future__ import annotations

import sqlalchemy as sql

from overyear_service.actions import scheduled_runs
from overyear_service.actions.deleting import remove_files
from overyear_service.catalogue.tables import (
    DiscardRow,
    DownloadRow,
    IdempotencyKeyRow,
    RunnerRow,
    ScheduleRow,
    SignInRow,
    now,
)
from overyear_service.context import Service


def sweep(service: Service) -> None:
    """Remove lapsed rows, the runs that schedules no longer keep, and discarded files."""
    with service.catalogue.writing() as session:
        for table in (SignInRow, IdempotencyKeyRow, DownloadRow, RunnerRow):
            session.execute(sql.delete(table).where(table.expires_at < now()))
        standing = session.scalars(sql.select(ScheduleRow)).all()
        pruned = [path for schedule in standing for path in scheduled_runs.prune(session, schedule)]
        due = session.scalars(sql.select(DiscardRow.path).where(DiscardRow.due_at <= now())).all()
    remove_files(service, pruned)
    for path in due:
        service.storage.remove(path)
        with service.catalogue.writing() as session:
            session.execute(sql.delete(DiscardRow).where(DiscardRow.path == path))
