"""Adding, editing, pausing and deleting schedules."""

from __future__ import annotations

import math
from typing import Any

from sqlalchemy.orm import Session

from overyear.ensembles.ensemble import check_request
from overyear.ensembles.stages.change_factors import factors_by_site
from overyear.ensembles.stages.forecast import check_can_condition
from overyear.errors import InputError
from overyear.models.daily_fit import check_daily
from overyear.models.seasonal_record import SeasonalRecord
from overyear.options.fit import FitOptions
from overyear.options.generation import Request
from overyear.records.record import Record
from overyear.store.layout import Layout
from overyear.units import DAYS_A_YEAR
from overyear.warning import gathered_warnings
from overyear_service.actions import records
from overyear_service.actions.creating import IdempotentRequest, create
from overyear_service.actions.ensembles import check_size
from overyear_service.actions.parameter_sets import stored_options
from overyear_service.actions.scheduled_runs import ScheduledRun, in_progress, next_run, see_records
from overyear_service.bodies import ScheduleBody, StudyScheduleBody, part_of
from overyear_service.catalogue import queue
from overyear_service.catalogue.database import find
from overyear_service.catalogue.tables import (
    EnsembleRow,
    RecordRow,
    ScheduleRow,
    StudyRow,
    StudyRunRow,
    now,
)
from overyear_service.context import Service
from overyear_service.errors import ConflictError


def add(service: Service, body: ScheduleBody | StudyScheduleBody, key: str | None) -> ScheduleRow:
    """Add a schedule. A runner then gives it to Prefect's scheduler."""
    columns = _columns(service, body)

    def make(session: Session) -> ScheduleRow:
        _source(session, body)  # it may be deleted by now
        schedule = ScheduleRow(**columns)
        see_records(session, schedule)
        return schedule

    return create(service, ScheduleRow, IdempotentRequest.of(key, body), make)


def edit(service: Service, schedule_id: str, changes: dict[str, Any]) -> ScheduleRow:
    """Change some of a schedule's fields, from its next run on. None resets one to its default."""
    before = service.catalogue.get(ScheduleRow, schedule_id)
    if changes.get("study_id", before.study_id) != before.study_id:
        raise InputError("A schedule's study_id cannot be changed. Add another schedule.")
    kind = StudyScheduleBody if before.study_id else ScheduleBody
    fields = {name: getattr(before, name, None) for name in kind.model_fields} | before.request
    body = kind.of(**fields | {name: changes[name] for name in changes.keys() - {"study_id"}})
    columns = _columns(service, body)
    changed = {name: value for name, value in columns.items() if value != getattr(before, name)}
    with service.catalogue.writing() as session:
        schedule = find(session, ScheduleRow, schedule_id)
        _source(session, body)
        pause(schedule, paused=changed.get("paused", schedule.paused))
        for name, value in changed.items():
            setattr(schedule, name, value)
        if changed.keys() & {"cron", "timezone"}:  # or the new times of the past would be due
            schedule.fired_at = now()
        if changed.keys() & {"record_name", "on_new_version"}:
            see_records(session, schedule)
        return schedule


def _source(session: Session, body: ScheduleBody | StudyScheduleBody) -> RecordRow | StudyRow:
    if isinstance(body, StudyScheduleBody):
        return find(session, StudyRow, body.study_id)
    return records.newest(session, body.record_name)


def _columns(service: Service, body: ScheduleBody | StudyScheduleBody) -> dict[str, Any]:
    with service.catalogue.reading() as session:
        source = _source(session, body)
    columns = body.model_dump(mode="json", exclude=set(Request.model_fields))
    columns |= {"name": body.name or source.name, "fit": {}, "request": {}}
    if isinstance(body, StudyScheduleBody) or isinstance(source, StudyRow):
        return columns
    with gathered_warnings() as warnings:
        _check_can_run(service, body, source)
    request = part_of(body, Request).model_dump(mode="json")
    return columns | {"fit": stored_options(body.fit), "request": request, "warnings": warnings}


def _check_can_run(service: Service, body: ScheduleBody, record: RecordRow) -> None:
    """Refuse now what every run would fail on, as the record stands."""
    stored = service.storage.record(record)
    seasonal = SeasonalRecord.of(stored, body.fit)
    request, sites = part_of(body, Request), len(seasonal.sites)
    if body.condition:
        check_can_condition(sites)
        if body.start:
            raise InputError(
                "With condition, each run starts where the record then ends. Leave out start."
            )
    if (longest := body.fit.longest_horizon) and body.years > longest:
        raise InputError(f"This fit makes at most {longest:,} years. Ask for fewer, or more terms.")
    check_request(seasonal, request, is_scaled=body.change_factors is not None)
    if body.change_factors:
        factors_by_site(seasonal, body.change_factors)
    if request.step:
        _check_makes_days(stored, body.fit)
    steps = math.ceil(request.years * (DAYS_A_YEAR if request.step else seasonal.seasons))
    layout = Layout.choose(request.realizations, steps, sites, None)
    check_size(service.settings, layout.size)


def _check_makes_days(record: Record, options: FitOptions) -> None:
    matched = check_daily(record, None, options)
    if matched is None or matched.patterns is None:
        cause = (
            " ".join(matched.warnings) if matched else "Upload its daily flows as a new version."
        )
        raise InputError(f"--step day needs recorded days, which this record cannot give. {cause}")


def set_paused(service: Service, schedule_id: str, *, paused: bool) -> ScheduleRow:
    """Pause a schedule, or let it run again. A run in progress goes on."""
    with service.catalogue.writing() as session:
        schedule = find(session, ScheduleRow, schedule_id)
        pause(schedule, paused=paused)
        return schedule


def pause(schedule: ScheduleRow, *, paused: bool) -> None:
    """Pause or resume. Times that pass meanwhile are not made up for, but new versions are."""
    if schedule.paused and not paused:
        schedule.fired_at = now()
    schedule.paused = paused


def delete(service: Service, schedule_id: str) -> None:
    """Delete a schedule. What its runs have made stays."""
    with service.catalogue.writing() as session:
        session.delete(find(session, ScheduleRow, schedule_id))


def run_now(service: Service, schedule_id: str, key: str | None) -> ScheduledRun:
    """Order a schedule's next run at once, paused or not."""

    def make(session: Session) -> Any:
        schedule = find(session, ScheduleRow, schedule_id)
        if earlier := in_progress(session, schedule):
            raise ConflictError(
                f"The schedule is still making {earlier}. Wait for that, or cancel it."
            )
        queue.check_room(session, service.settings.max_queued_jobs)
        return next_run(session, schedule)

    once = IdempotentRequest.of(key, schedule_id)
    if service.catalogue.get(ScheduleRow, schedule_id).study_id:
        return create(service, StudyRunRow, once, make)
    return create(service, EnsembleRow, once, make)
