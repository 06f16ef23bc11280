"""What can be done to any job."""

from __future__ import annotations

from typing import TypeVar

from overyear_service.actions.study_runs import check_idle
from overyear_service.catalogue import queue
from overyear_service.catalogue.database import find
from overyear_service.catalogue.tables import UNFINISHED, EnsembleRow, JobRow, StudyRunRow
from overyear_service.context import Service
from overyear_service.errors import ConflictError

AJob = TypeVar("AJob", bound=JobRow)


def completed(service: Service, kind: type[AJob], identity: str) -> AJob:
    """Return a job, or raise a ConflictError unless it is complete."""
    job = service.catalogue.get(kind, identity)
    if job.status != "complete":
        remedy = "Wait until it is complete" if job.status in UNFINISHED else "Resume it first"
        raise ConflictError(f"The {job.noun} {job.id} is {job.status}. {remedy}.")
    return job


def cancel(service: Service, kind: type[AJob], identity: str) -> AJob:
    """Stop a job, and keep what it has written."""
    with service.catalogue.writing() as session:
        job = find(session, kind, identity)
        queue.cancel(session, job)
        return job


def resume(service: Service, kind: type[AJob], identity: str, *, repair: bool = False) -> AJob:
    """Queue a job that failed or was cancelled or, to repair its store, one that is complete."""
    limit = service.settings.max_queued_jobs
    with service.catalogue.writing() as session:
        job = find(session, kind, identity)
        if job.status == "complete" and not repair:
            raise ConflictError(f"The {job.noun} is complete, so there is nothing to resume.")
        if isinstance(job, StudyRunRow) and job.status not in UNFINISHED:
            check_idle(session, job.study_id)
        queue.requeue(session, job, limit)
        if isinstance(job, EnsembleRow) and job.parameter_set.status != "complete":
            queue.requeue(session, job.parameter_set, limit + 1)
        return job
