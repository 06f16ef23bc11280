"""The runs of schedules: when one is ordered, what it orders, and what is kept of earlier ones."""

from __future__ import annotations

from datetime import datetime, timedelta
from typing import TypeAlias

import sqlalchemy as sql
from sqlalchemy.orm import Session

from overyear.options.fit import FitOptions
from overyear_service.actions import records, study_runs
from overyear_service.actions.deleting import obstacle, withdraw
from overyear_service.actions.ensembles import seed_or_new
from overyear_service.actions.parameter_sets import new_fit, stored_options
from overyear_service.actions.stored_records import newest_ids
from overyear_service.catalogue.database import find
from overyear_service.catalogue.tables import (
    UNFINISHED,
    EnsembleRow,
    ParameterSetRow,
    ParentRunRow,
    RecordRow,
    ScheduleRow,
    StudyRow,
    StudyRunRow,
    now,
)
from overyear_service.context import Service

ScheduledRun: TypeAlias = EnsembleRow | StudyRunRow


def fire(
    service: Service, schedule_id: str, due: datetime | None, flow_run_id: str | None = None
) -> ScheduledRun | None:
    """Order the run that is due, unless the schedule is paused, busy or has done so.

    Args:
        service: The service.
        schedule_id: The schedule, which may be deleted by now.
        due: The time that came round, or None for a run that someone asked Prefect for.
        flow_run_id: Prefect's run, which becomes the parent of the work.
    """
    with service.catalogue.writing() as session:
        schedule = session.get(ScheduleRow, schedule_id)
        if schedule is None or (flow_run_id and is_parent(session, flow_run_id)):
            return None
        if due:
            if schedule.paused or (schedule.fired_at and schedule.fired_at >= due):
                return None
            schedule.fired_at = due
        if in_progress(session, schedule):
            return None
        run = next_run(session, schedule)
        session.add(run)
        if flow_run_id:
            session.add(ParentRunRow(job_id=run.id, flow_run_id=flow_run_id))
        return run


def is_parent(session: Session, flow_run_id: str) -> bool:
    """Return whether a run of Prefect's already stands for a job."""
    return bool(session.scalar(sql.select(ParentRunRow.job_id).filter_by(flow_run_id=flow_run_id)))


def fire_for_new_versions(service: Service, until: datetime | None = None) -> list[ScheduledRun]:
    """Order a run of each schedule whose records have changed, and have settled by `until`.

    A schedule that is busy is left for a later call, so no version is passed over.
    """

    def due(session: Session) -> list[ScheduleRow]:
        watching = sql.select(ScheduleRow).filter_by(on_new_version=True, paused=False)
        return [
            schedule
            for schedule in session.scalars(watching).all()
            if (settled := settled_at(service, session, schedule)) and settled <= (until or now())
            if not in_progress(session, schedule)
        ]

    with service.catalogue.reading() as session:  # as a rule none is, and no writer need wait
        if not due(session):
            return []
    runs = []
    with service.catalogue.writing() as session:
        for schedule in due(session):
            if not in_progress(session, schedule):  # a study may have two schedules
                runs.append(next_run(session, schedule))
                session.add(runs[-1])
    return runs


def settled_at(service: Service, session: Session, schedule: ScheduleRow) -> datetime | None:
    """Return when new versions make a schedule due, or None if it waits for none.

    That is a while after the last of them, so that several uploads in a row make one run.
    """
    if not schedule.on_new_version:
        return None
    seen = (schedule.seen_records or {}).values()
    new = [each for each in _newest(session, schedule).values() if each not in seen]
    last = session.scalar(
        sql.select(sql.func.max(RecordRow.created_at)).where(RecordRow.id.in_(new))
    )
    return last and last + timedelta(seconds=service.settings.settle_seconds)


def see_records(session: Session, schedule: ScheduleRow) -> None:
    """Have a schedule count only later versions of its records as new."""
    schedule.seen_records = _newest(session, schedule)


def _newest(session: Session, schedule: ScheduleRow) -> dict[str, str]:
    if schedule.study_id:
        return newest_ids(session, find(session, StudyRow, schedule.study_id).record_names)
    return newest_ids(session, [str(schedule.record_name)])


def runs_of(
    session: Session, schedule: ScheduleRow, limit: int | None = None
) -> list[ScheduledRun]:
    """Return a schedule's ensembles, or its runs of a study, newest first."""
    kind = StudyRunRow if schedule.study_id else EnsembleRow
    query = sql.select(kind).filter_by(schedule_id=schedule.id)
    return list(session.scalars(query.order_by(kind.id.desc()).limit(limit)))


def in_progress(session: Session, schedule: ScheduleRow) -> str | None:
    """Return the id of the unfinished run that keeps a schedule from starting another."""
    if schedule.study_id:
        return study_runs.newest_run(session, schedule.study_id, *UNFINISHED)
    busy = (EnsembleRow.schedule_id == schedule.id) & EnsembleRow.status.in_(UNFINISHED)
    return session.scalar(sql.select(EnsembleRow.id).where(busy).limit(1))


def next_run(session: Session, schedule: ScheduleRow) -> ScheduledRun:
    """Return the row of a schedule's next run, which takes the newest version of each record."""
    if schedule.study_id:
        return study_runs.new_run(session, find(session, StudyRow, schedule.study_id), schedule)
    record = records.newest(session, str(schedule.record_name))
    see_records(session, schedule)
    return EnsembleRow(
        name=schedule.name,
        parameter_set=_parameter_set(session, schedule, record),
        schedule_id=schedule.id,
        request=schedule.request | {"seed": seed_or_new(schedule.request["seed"])},
        total=schedule.request["realizations"],
        condition_on=record.id if schedule.condition else None,
        change_factors=schedule.change_factors,
    )


def _parameter_set(session: Session, schedule: ScheduleRow, record: RecordRow) -> ParameterSetRow:
    """Return the schedule's fit of these very flows with its present options, or queue one."""
    options = FitOptions(**schedule.fit)
    earlier = (
        sql.select(ParameterSetRow)
        .join(RecordRow, RecordRow.id == ParameterSetRow.record_id)
        .where(
            ParameterSetRow.schedule_id == schedule.id,
            ParameterSetRow.status.in_(("complete", *UNFINISHED)),
            RecordRow.digest == record.digest,
            RecordRow.units.is_not_distinct_from(record.units),
        )
    )
    for fitted in session.scalars(earlier):
        # A record's digest is of its months, and so would not show a change in its days.
        has_same_days = fitted.record_id == record.id or not record.summary.get("days")
        if fitted.options == stored_options(options) and has_same_days:
            return fitted
    fit = new_fit(session, record, options, schedule.name)
    fit.schedule_id = schedule.id
    return fit


def prune(session: Session, schedule: ScheduleRow) -> list[str]:
    """Withdraw what a schedule no longer keeps, unless it is in use, and return the paths.

    It keeps its newest `keep` complete runs, as many others, and their parameter sets.
    """
    runs = runs_of(session, schedule)
    whole = [run for run in runs if run.status == "complete"]
    broken = [run for run in runs if run.status in ("failed", "cancelled")]
    fits = session.scalars(sql.select(ParameterSetRow).filter_by(schedule_id=schedule.id))
    paths = []
    for item in (*whole[schedule.keep :], *broken[schedule.keep :], *fits):
        if not obstacle(session, item):
            paths += withdraw(session, item)
    return paths
