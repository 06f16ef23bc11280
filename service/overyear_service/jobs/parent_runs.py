"""Each run of a schedule is a flow run of its deployment, and the parent of its fit and its work.

No process runs a parent, since its jobs may wait for hours and outlive many runners. The catalogue
says which job each stands for, and the runner keeps its state in step with that job's status.
"""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from typing import Any
from uuid import UUID

import sqlalchemy as sql
from prefect.client.orchestration import SyncPrefectClient
from prefect.client.schemas.filters import FlowRunFilter
from prefect.client.schemas.objects import State
from prefect.exceptions import ObjectNotFound
from prefect.states import Cancelled, Completed, Failed, Running
from sqlalchemy.orm import Session

from overyear_service.catalogue import queue
from overyear_service.catalogue.tables import (
    UNFINISHED,
    EnsembleRow,
    JobRow,
    ParentRunRow,
    ScheduleRow,
    StudyRunRow,
)
from overyear_service.context import Service
from overyear_service.jobs.deployments import deployment_of
from overyear_service.logs import log
from overyear_service.wording import for_callers

STATES: dict[str, Callable[..., State[Any]]] = {
    "running": Running,
    "complete": Completed,
    "failed": Failed,
    "cancelled": Cancelled,
}


def parent_of(service: Service, prefect: SyncPrefectClient, job_id: str) -> UUID | None:
    """Return the parent of a job's flow run. It is made now if Prefect's scheduler made none."""
    with service.catalogue.reading() as session:
        job = _scheduled_job(session, job_id)
        if job is None:
            return None
        schedule, parent = (
            session.get(ScheduleRow, job.schedule_id),
            session.get(ParentRunRow, job.id),
        )
    assert schedule is not None
    if parent:
        tell_outcomes(service, prefect)  # Prefect would cancel the child of a cancelled parent
        with suppress(ObjectNotFound):  # Prefect's database may have been lost
            return prefect.read_flow_run(UUID(parent.flow_run_id)).id
    deployment = deployment_of(service, prefect, schedule)
    run = prefect.create_flow_run_from_deployment(deployment, state=Running())
    with service.catalogue.writing() as session:
        session.merge(ParentRunRow(job_id=job.id, flow_run_id=str(run.id), told="running"))
    return run.id


def _scheduled_job(session: Session, job_id: str) -> EnsembleRow | StudyRunRow | None:
    """Return the job if a schedule ordered it or, for a fit, the ensemble that waits for it."""
    waiting = sql.select(EnsembleRow).filter_by(parameter_set_id=job_id, status="queued")
    job = session.scalar(waiting.limit(1)) or session.get(JobRow, job_id)
    return job if isinstance(job, EnsembleRow | StudyRunRow) and job.schedule_id else None


def tell_outcomes(service: Service, prefect: SyncPrefectClient) -> None:
    """Give each parent the state of its job, if that has changed. A resumed job's runs again."""
    status = sql.case((JobRow.status == "queued", "running"), else_=JobRow.status)
    query = (
        sql.select(ParentRunRow, status, JobRow.error)
        .outerjoin(JobRow, JobRow.id == ParentRunRow.job_id)
        .where(JobRow.id.is_(None) | status.is_distinct_from(ParentRunRow.told))
    )
    with service.catalogue.reading() as session:
        changed = session.execute(query).all()
    for parent, now, error in changed:
        if now or parent.told in (None, "running"):
            words = for_callers(error) if error else f"{parent.job_id} is {now or 'deleted'}."
            with suppress(ObjectNotFound):
                state = STATES[now or "cancelled"](message=words)
                prefect.set_flow_run_state(UUID(parent.flow_run_id), state, force=True)
        same = ParentRunRow.flow_run_id == parent.flow_run_id
        with service.catalogue.writing() as session:
            change = sql.update(ParentRunRow).values(told=now) if now else sql.delete(ParentRunRow)
            session.execute(change.where(same))


def heed_cancels(service: Service, prefect: SyncPrefectClient) -> None:
    """Cancel each job whose flow run, or its parent, someone has cancelled in Prefect."""
    with service.catalogue.reading() as session:
        if not (jobs := _open_runs(session)):
            return
    wanted = {"id": {"any_": list(jobs)}, "state": {"type": {"any_": ["CANCELLING"]}}}
    for run in prefect.read_flow_runs(flow_run_filter=FlowRunFilter.model_validate(wanted)):
        with service.catalogue.writing() as session:
            if job_id := _open_runs(session).get(str(run.id)):
                queue.cancel(session, session.get_one(JobRow, job_id))
                log("job was cancelled in Prefect", job=job_id)


def _open_runs(session: Session) -> dict[str, str]:
    """Return the id of the unfinished job that each flow run does, or stands for."""
    own = sql.select(JobRow.flow_run_id, JobRow.id).where(JobRow.status == "running")
    parents = (
        sql.select(ParentRunRow.flow_run_id, JobRow.id)
        .join(JobRow, JobRow.id == ParentRunRow.job_id)
        .where(JobRow.status.in_(UNFINISHED))
    )
    return {run: job for query in (own, parents) for run, job in session.execute(query) if run}
