"""The life of a job.

    queued → running → complete, failed or cancelled
       ↑________|____________________|_________|      after a crash, or on resume

A runner takes a job under a lease, and renews it for as long as the job's process lives. A job
is taken again only when its lease is given up or has run out.
"""

from __future__ import annotations

from dataclasses import dataclass
from datetime import timedelta

import sqlalchemy as sql
from sqlalchemy.orm import Session, aliased

from overyear.version import __version__
from overyear_service.catalogue.tables import (
    UNFINISHED,
    EnsembleRow,
    JobRow,
    NoticeRow,
    Status,
    StudyRunRow,
    now,
)
from overyear_service.errors import BusyError, ConflictError

MAX_CRASHES = 5


@dataclass(frozen=True)
class Lease:
    """The right to work on a job. It is void once the job is cancelled or taken again."""

    job_id: str
    attempt: int


def check_room(session: Session, limit: int) -> None:
    """Raise a BusyError if as many jobs wait as may."""
    waiting = session.scalar(sql.select(sql.func.count()).where(JobRow.status == "queued")) or 0
    if waiting >= limit:
        raise BusyError(
            f"The queue is full, with {waiting:,} waiting. Try again later, or cancel a job."
        )


def startable(session: Session, limit: int) -> JobRow | None:
    """Return the oldest job that could start, unless `limit` are running."""
    held = session.scalar(sql.select(sql.func.count()).where(JobRow.lease_until.is_not(None)))
    if (held or 0) >= limit:
        return None
    ensembles, fits = EnsembleRow.__table__, aliased(JobRow)
    awaits_fit = sql.exists().where(
        ensembles.c.id == JobRow.id,
        ensembles.c.parameter_set_id == fits.id,
        fits.status != "complete",
    )
    free = sql.and_(JobRow.status == "queued", JobRow.lease_until.is_(None), ~awaits_fit)
    return session.scalar(sql.select(JobRow).where(free).order_by(JobRow.created_at).limit(1))


def take(session: Session, runner: str, limit: int, seconds: float) -> Lease | None:
    """Start the oldest job that can start, if there is one, and return its lease."""
    job = startable(session, limit)
    if job is None:
        return None
    job.status, job.attempt, job.runner = "running", job.attempt + 1, runner
    job.started_at, job.lease_until = job.started_at or now(), now() + timedelta(seconds=seconds)
    job.flow_run_id, job.software_version, job.stage, job.done = None, __version__, None, 0
    return Lease(job.id, job.attempt)


def held(session: Session, lease: Lease) -> JobRow | None:
    """Return the job, whatever its status, if this lease on it stands."""
    job = session.get(JobRow, lease.job_id)
    return job if job and job.attempt == lease.attempt and job.lease_until else None


def running(session: Session, lease: Lease) -> JobRow | None:
    """Return the job, if the lease's holder should still be working on it."""
    job = held(session, lease)
    return job if job and job.status == "running" else None


def abandoned(session: Session, runner: str | None = None) -> list[JobRow]:
    """Return the jobs whose leases have run out, and any that this runner held before a restart."""
    lapsed = JobRow.lease_until < now()
    if runner:
        lapsed |= JobRow.lease_until.is_not(None) & (JobRow.runner == runner)
    return list(session.scalars(sql.select(JobRow).where(lapsed)))


def release(session: Session, job: JobRow, *, crashed: bool) -> None:
    """Give up a job's lease. If the work had not ended, queue it again, but not for ever."""
    job.lease_until = None
    if job.status != "running":
        return
    job.status, job.crashes = "queued", job.crashes + crashed
    if job.crashes >= MAX_CRASHES:
        reason = (
            f"The job's process was lost {job.crashes} times, perhaps for lack of memory. "
            "See the runner's log, and resume."
        )
        end(session, job, "failed", reason)


def end(session: Session, job: JobRow, status: Status, error: str | None = None) -> None:
    """End a job. Ensembles that wait for it fail, unless it is complete."""
    job.status, job.finished_at = status, now()
    job.error = error and error.encode(errors="replace").decode().replace("\0", "")
    if isinstance(job, StudyRunRow) or (isinstance(job, EnsembleRow) and job.schedule_id):
        session.add(_notice(job))
    if status == "complete":
        job.done = job.total
        return
    waiting = (EnsembleRow.parameter_set_id == job.id) & (EnsembleRow.status == "queued")
    for ensemble in session.scalars(sql.select(EnsembleRow).where(waiting)).all():
        cause = f"failed: {error}" if error else "was cancelled."
        end(session, ensemble, "failed", f"The fit of its parameter set {cause}")


def _notice(run: StudyRunRow | EnsembleRow) -> NoticeRow:
    """Return what the webhook is to hear. It is written with the end, so no crash can lose it."""
    is_study = isinstance(run, StudyRunRow)
    basins = (getattr(run, "result", None) or {}).get("basins", [])
    content = {
        name: getattr(run, name) for name in ("id", "name", "status", "error", "schedule_id")
    }
    content |= {
        "study_id": getattr(run, "study_id", None),
        "path": f"/v1/{'study-runs' if is_study else 'ensembles'}/{run.id}",
        "finished_at": run.finished_at and run.finished_at.isoformat(),
        "failed_validation": [basin["name"] for basin in basins if basin["passed"] is False],
    }
    return NoticeRow(content=content, due_at=now())


def cancel(session: Session, job: JobRow) -> None:
    """Cancel a job. Its runner then ends the process, and what is written is kept."""
    if job.status in UNFINISHED:
        end(session, job, "cancelled")
    elif job.status != "cancelled":
        raise ConflictError(f"The {job.noun} is {job.status}, so there is nothing to cancel.")


def requeue(session: Session, job: JobRow, limit: int) -> None:
    """Queue a job that has ended. One that has not is left as it is."""
    if job.status not in UNFINISHED:
        check_room(session, limit)
        job.status, job.error, job.finished_at, job.crashes = "queued", None, None, 0
        if isinstance(job, StudyRunRow):
            job.files = None  # its comparison is about to be replaced
