"""Schedules on Prefect's scheduler: a deployment for each, and a flow run each time one is due.

The catalogue says which schedules there are, and Prefect is brought into line with it. So a
schedule can be changed while Prefect is down, and outlives the loss of Prefect's database. Only a
pause or a resume goes the other way too.

The catalogue also says when a schedule is due. Prefect makes runs only 100 days ahead, and reads a
few cron expressions and changes of daylight saving differently from the API's `next_run_at`. So a
run of Prefect's that is not due is skipped, and one that it did not make is added.
"""

from __future__ import annotations

from datetime import UTC, datetime, timedelta
from itertools import takewhile
from uuid import UUID
from zoneinfo import ZoneInfo

import sqlalchemy as sql
from cronsim import CronSim
from prefect.client.orchestration import SyncPrefectClient
from prefect.client.schemas.actions import DeploymentScheduleCreate
from prefect.client.schemas.filters import DeploymentFilter, DeploymentFilterTags
from prefect.client.schemas.responses import DeploymentResponse, FlowRunResponse
from prefect.client.schemas.schedules import CronSchedule
from prefect.exceptions import ObjectNotFound
from prefect.states import Cancelled

from overyear_service.actions import scheduled_runs, schedules
from overyear_service.catalogue.tables import InstallationRow, ScheduleRow, now
from overyear_service.context import Service
from overyear_service.logs import log, warn

FLOW_NAME = "overyear-regenerate"
PAGE = 200  # the most that Prefect lists at once
SCHEDULER_TAKES = timedelta(seconds=90)  # Prefect's scheduler looks once a minute
PAUSED, ACTIVE = "paused", "active"
"""A deployment's version says how the runner left it, so any other state is someone's doing."""


def due_times(schedule: ScheduleRow, until: datetime) -> list[datetime]:
    """Return the times that have come round since the schedule was made, fired or resumed."""
    if schedule.cron is None or schedule.paused:
        return []
    since = schedule.fired_at or schedule.created_at
    local = CronSim(schedule.cron, since.astimezone(ZoneInfo(schedule.timezone)))
    times = takewhile(lambda time: time <= until, (time.astimezone(UTC) for time in local))
    return [time for time in times if time > since]


def deployment_of(service: Service, prefect: SyncPrefectClient, schedule: ScheduleRow) -> UUID:
    """Return the id of a schedule's deployment, which is made if no runner has yet done so."""
    try:
        return prefect.read_deployment_by_name(f"{FLOW_NAME}/{schedule.id}").id
    except ObjectNotFound:
        return _deploy(prefect, schedule, _catalogued(service)[0])


def _catalogued(service: Service) -> tuple[str, dict[str, ScheduleRow]]:
    """Return the tag of this catalogue's deployments, and its schedules."""
    with service.catalogue.reading() as session:
        installation = session.scalars(sql.select(InstallationRow.id)).one()
        rows = session.scalars(sql.select(ScheduleRow))
        return f"overyear-{installation}", {row.id: row for row in rows}


def _crons(schedule: ScheduleRow) -> list[CronSchedule]:
    try:
        return (
            [CronSchedule(cron=schedule.cron, timezone=schedule.timezone)] if schedule.cron else []
        )
    except ValueError:  # Prefect cannot read it, so each of its runs is added when due
        return []


def _description(schedule: ScheduleRow) -> str:
    name = " ".join("".join(c if c.isalnum() or c in ".-" else " " for c in schedule.name).split())
    return (
        f"Overyear's schedule {name}. It can be paused, resumed and run from here. "
        "Change anything else in Overyear, which would undo a change made here."
    )


def _deploy(prefect: SyncPrefectClient, schedule: ScheduleRow, tag: str) -> UUID:
    return prefect.create_deployment(
        flow_id=prefect.create_flow_from_name(FLOW_NAME),
        name=schedule.id,
        version=PAUSED if schedule.paused else ACTIVE,
        description=_description(schedule),
        tags=[tag],
        parameters={"schedule_id": schedule.id},
        schedules=[
            DeploymentScheduleCreate(schedule=cron, active=not schedule.paused)
            for cron in _crons(schedule)
        ],
        paused=schedule.paused,
    )


def _was_switched(deployment: DeploymentResponse) -> bool:
    """Return whether someone has paused or resumed a deployment, or the cron of one, in Prefect."""
    switches = [deployment.paused, *(not each.active for each in deployment.schedules)]
    left_paused = deployment.version == PAUSED
    return deployment.version in (PAUSED, ACTIVE) and any(each != left_paused for each in switches)


def _is_up_to_date(deployment: DeploymentResponse, schedule: ScheduleRow) -> bool:
    return (
        deployment.version == (PAUSED if schedule.paused else ACTIVE)
        and deployment.description == _description(schedule)
        and [each.schedule for each in deployment.schedules] == _crons(schedule)
    )


class Deployments:
    """This catalogue's deployments on a Prefect server, which others may share."""

    def __init__(self, service: Service, prefect: SyncPrefectClient) -> None:
        self._service, self._prefect = service, prefect
        self._is_empty = False

    def synchronise(self) -> None:
        """Make the deployments match the schedules, and run whichever are due."""
        tag, wanted = _catalogued(self._service)
        if self._is_empty and not wanted:
            return
        deployments = self._deployed(tag)
        switched = {name for name, each in deployments.items() if _was_switched(each)}
        for name in switched:
            self._carry_over(deployments[name])
        _, wanted = _catalogued(self._service)  # another runner may have deployed a newer one
        self._is_empty = not deployments and not wanted
        for name in deployments.keys() - wanted.keys():
            self._prefect.delete_deployment(deployments.pop(name).id)
        for name, schedule in wanted.items():
            found = deployments.get(name)
            if found is None or name in switched or not _is_up_to_date(found, schedule):
                self._run_if_due(schedule, _deploy(self._prefect, schedule, tag))
            else:
                self._run_if_due(schedule, found.id)

    def _deployed(self, tag: str) -> dict[str, DeploymentResponse]:
        ours = DeploymentFilter(tags=DeploymentFilterTags(all_=[tag]))
        found: list[DeploymentResponse] = []
        while True:
            page = self._prefect.read_deployments(
                deployment_filter=ours, limit=PAGE, offset=len(found)
            )
            found += page
            if len(page) < PAGE:
                return {deployment.name: deployment for deployment in found}

    def _carry_over(self, deployment: DeploymentResponse) -> None:
        paused = deployment.version == ACTIVE
        with self._service.catalogue.writing() as session:
            if schedule := session.get(ScheduleRow, deployment.name):
                schedules.pause(schedule, paused=paused)
        log(
            f"schedule was {'paused' if paused else 'resumed'} in Prefect", schedule=deployment.name
        )

    def _run_if_due(self, schedule: ScheduleRow, deployment_id: UUID) -> None:
        """Run once, however many times were missed while the service was down."""
        moment = now()
        due = due_times(schedule, moment)
        runs = self._prefect.get_scheduled_flow_runs_for_deployments([deployment_id], moment)
        timed = [run for run in runs if run.auto_scheduled]
        for run in timed[:-1] if due else timed:
            self._skip(run, "A later run is also due." if due else "The schedule is not due.")
        if due and (timed or moment - due[0] > SCHEDULER_TAKES):
            self._fire(schedule, due[-1], timed[-1] if timed else None)
        for run in runs:
            if not run.auto_scheduled:  # someone has asked for it in Prefect
                self._fire(schedule, None, run)

    def _fire(
        self, schedule: ScheduleRow, due: datetime | None, run: FlowRunResponse | None
    ) -> None:
        job = scheduled_runs.fire(self._service, schedule.id, due, str(run.id) if run else None)
        if job:
            log("schedule fired", schedule=schedule.id, job=job.id)
            return
        warn("schedule skipped a run", schedule=schedule.id)
        if run:
            self._skip(run, "The run before is unfinished, or the schedule was paused.")

    def _skip(self, run: FlowRunResponse, reason: str) -> None:
        with self._service.catalogue.reading() as session:
            if scheduled_runs.is_parent(session, str(run.id)):  # another runner has just fired it
                return
        self._prefect.set_flow_run_state(
            run.id, Cancelled(name="Skipped", message=reason), force=True
        )
