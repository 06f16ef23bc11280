"""The runner: it takes jobs from the catalogue, and holds their leases while their flows run."""

from __future__ import annotations

import shutil
import threading
import time
from collections import deque
from collections.abc import Callable
from datetime import timedelta
from multiprocessing.process import BaseProcess
from typing import Any
from uuid import UUID

import httpx
from prefect.client.orchestration import get_client
from prefect.client.schemas.objects import State
from prefect.exceptions import ObjectNotFound
from prefect.settings import PREFECT_CLIENT_MAX_RETRIES, temporary_settings
from prefect.states import Cancelled, Completed, Crashed, Failed
from sqlalchemy.orm import Session

from overyear_service.actions import scheduled_runs
from overyear_service.catalogue import queue
from overyear_service.catalogue.tables import JobRow, RunnerRow, now
from overyear_service.context import Service
from overyear_service.errors import UnavailableError
from overyear_service.jobs import housekeeping, parent_runs, processes, webhook
from overyear_service.jobs.attempt import scratch_prefix
from overyear_service.jobs.cluster import ClusterAccess
from overyear_service.jobs.deployments import Deployments
from overyear_service.jobs.flow_runs import OUTAGE, perform
from overyear_service.jobs.prefect_access import (
    ANSWER_SECONDS,
    WRONG_PASSWORD,
    is_outage,
    is_refusal,
)
from overyear_service.logs import log, log_failure, warn

LOOK_SECONDS = 0.2
PREFECT_SECONDS = 2.0
SWEEP_SECONDS = 5.0
RENEWALS_A_LEASE = 6
FINAL_STATES: dict[str, Callable[..., State[Any]]] = {
    "running": Crashed,
    "complete": Completed,
    "failed": Failed,
    "cancelled": Cancelled,
    "queued": Cancelled,  # it was cancelled, and has been resumed since
}


class Runner:
    """Separate loops, so that neither Prefect nor the storage can delay the renewal of a lease."""

    def __init__(self, service: Service, cluster: ClusterAccess, stop: threading.Event) -> None:
        self._service, self._cluster, self._stop = service, cluster, stop
        self._name = service.settings.runner_name
        self._children: dict[queue.Lease, BaseProcess] = {}
        self._lost_runs: deque[tuple[str, State[Any]]] = deque()
        self._closing = threading.Lock()
        self._prefect = get_client({"timeout": ANSWER_SECONDS}, sync_client=True)
        self._deployments = Deployments(service, self._prefect)
        self._reaches_prefect = False
        self._renew_at = 0.0

    def run(self) -> None:
        """Work until told to stop. Jobs that are then unfinished go back to the queue."""
        log("runner started", runner=self._name)
        for step, seconds in (
            (self._consult_prefect, PREFECT_SECONDS),
            (lambda: housekeeping.sweep(self._service), SWEEP_SECONDS),
            (self._run_for_new_versions, PREFECT_SECONDS),
            (lambda: webhook.send_notices(self._service), PREFECT_SECONDS),
            (self._clear_scratch, SWEEP_SECONDS),
        ):
            threading.Thread(target=self._repeat, args=(step, seconds), daemon=True).start()
        self._repeat(self._tend_jobs, LOOK_SECONDS)
        self._hand_back()

    def _repeat(self, step: Callable[[], None], seconds: float) -> None:
        """Do a step again and again, whatever goes wrong, and log each fault once."""
        fault = None
        while not self._stop.is_set():
            try:
                step()
                fault = None
            except Exception as error:
                if repr(error) != fault and not self._stop.is_set():
                    if isinstance(error, UnavailableError | httpx.HTTPError):
                        warn("runner is waiting", reason=f"{type(error).__name__}: {error}")
                    else:
                        log_failure("runner met a fault", error)
                fault = repr(error)
            self._stop.wait(seconds)

    def _tend_jobs(self) -> None:
        settings, catalogue = self._service.settings, self._service.catalogue
        with catalogue.reading() as session:
            has_work = queue.startable(session, settings.max_running_jobs) is not None
            needs_ending = any(self._is_over(session, lease) for lease in self._children)
        if needs_ending or time.monotonic() >= self._renew_at:
            self._renew_and_reap()
        if has_work and self._reaches_prefect:
            with catalogue.writing() as session:
                limit, seconds = settings.max_running_jobs, settings.lease_seconds
                lease = queue.take(session, self._name, limit, seconds)
            if lease:
                log("job started", job=lease.job_id, attempt=lease.attempt)
                self._children[lease] = processes.start(perform, settings, lease, self._cluster)

    def _is_over(self, session: Session, lease: queue.Lease) -> bool:
        """Return whether a job's process has ended, or must. One that ended its job may tidy up."""
        job = queue.held(session, lease)
        is_wanted = job is not None and job.status in ("running", "complete", "failed")
        return not (is_wanted and self._children[lease].is_alive())

    def _renew_and_reap(self) -> None:
        seconds = self._service.settings.lease_seconds
        with self._service.catalogue.writing() as session:
            expiry = now() + timedelta(seconds=seconds)
            over = [lease for lease in self._children if self._is_over(session, lease)]
            for lease in over:
                self._kill(lease)
            for lease in self._children:
                if (job := queue.held(session, lease)) and lease in over:
                    self._release(session, job, self._children[lease].exitcode)
                elif job:
                    job.lease_until = expiry
            for job in queue.abandoned(session, self._name):
                if queue.Lease(job.id, job.attempt) not in self._children:
                    self._release(session, job, None)
            session.merge(
                RunnerRow(name=self._name, expires_at=expiry, reaches_prefect=self._reaches_prefect)
            )
        for lease in over:
            if self._children.pop(lease).exitcode == OUTAGE:
                self._reaches_prefect = False  # take no job until it has answered again
        self._renew_at = time.monotonic() + seconds / RENEWALS_A_LEASE

    def _kill(self, lease: queue.Lease) -> None:
        if self._children[lease].is_alive():
            self._children[lease].kill()
        self._children[lease].join()

    def _release(self, session: Session, job: JobRow, exit_code: int | None) -> None:
        """Give up a lease, and note a flow run that Prefect would show as running for ever."""
        if job.status == "running":
            warn("job was interrupted", job=job.id, attempt=job.attempt)
        if job.flow_run_id and (exit_code == OUTAGE or job.status not in ("complete", "failed")):
            state = FINAL_STATES[job.status](message="Its process was ended.")
            self._lost_runs.append((job.flow_run_id, state))
        queue.release(session, job, crashed=exit_code != OUTAGE and not self._stop.is_set())

    def _consult_prefect(self) -> None:
        """Ask once each time. The client's own retries would hide an outage for a minute."""
        with temporary_settings({PREFECT_CLIENT_MAX_RETRIES: 0}):
            try:
                self._prefect.api_version()  # unlike its health check, this needs the password
            except httpx.HTTPError as error:
                self._note_prefect(reached=False)
                if isinstance(error, httpx.ConnectError) and not self._service.settings.prefect_url:
                    warn("the Prefect server has died; see prefect/server.log in the home")
                    self._stop.set()  # the runner that takes this one's place starts another
                reason = f"Prefect cannot be reached ({type(error).__name__}: {error})."
                raise UnavailableError(WRONG_PASSWORD if is_refusal(error) else reason) from error
            self._note_prefect(reached=True)
            self._close_lost_runs()
            parent_runs.heed_cancels(self._service, self._prefect)
            self._deployments.synchronise()
            parent_runs.tell_outcomes(self._service, self._prefect)

    def _run_for_new_versions(self) -> None:
        for job in scheduled_runs.fire_for_new_versions(self._service):
            log("schedule fired", schedule=job.schedule_id, job=job.id)

    def _note_prefect(self, *, reached: bool) -> None:
        if self._reaches_prefect != reached:
            self._reaches_prefect, self._renew_at = reached, 0.0

    def _close_lost_runs(self) -> None:
        """Tell Prefect how each run ended. One that it cannot be told of is kept for next time."""
        with self._closing:
            while self._lost_runs:
                run_id, state = self._lost_runs[0]
                try:
                    self._prefect.set_flow_run_state(UUID(run_id), state, force=True)
                except (ObjectNotFound, httpx.HTTPError) as error:
                    if is_outage(error):
                        raise
                self._lost_runs.popleft()

    def _clear_scratch(self) -> None:
        """Remove the temporary folders of attempts whose processes are gone."""
        folders = list(self._service.settings.scratch.glob("*"))
        in_use = tuple(map(scratch_prefix, list(self._children)))
        for folder in folders:
            if not folder.name.startswith(in_use):
                shutil.rmtree(folder, ignore_errors=True)

    def _hand_back(self) -> None:
        for lease in self._children:
            self._kill(lease)
        try:
            with self._service.catalogue.writing() as session:
                for lease in self._children:
                    if job := queue.held(session, lease):
                        self._release(session, job, None)
                if row := session.get(RunnerRow, self._name):
                    session.delete(row)
            with temporary_settings({PREFECT_CLIENT_MAX_RETRIES: 0}):
                self._close_lost_runs()
        except (UnavailableError, httpx.HTTPError) as error:  # the leases will run out instead
            warn("runner could not hand back its jobs", reason=str(error))
        shutil.rmtree(self._service.settings.scratch, ignore_errors=True)
        log("runner stopped", runner=self._name)
