"""A job's process, in which its flow runs under Prefect."""

from __future__ import annotations

import json
import multiprocessing
import os
import threading
from contextlib import suppress
from typing import Any
from uuid import UUID

import dask
import httpx
from prefect import Flow, Task
from prefect.client.orchestration import SyncPrefectClient, get_client
from prefect.events.worker import EventsWorker
from prefect.flow_engine import run_flow
from prefect.logging.handlers import APILogWorker
from prefect.states import Failed, Pending

from overyear.errors import OveryearError, as_written
from overyear.warning import gathered_warnings
from overyear_service.catalogue.queue import Lease
from overyear_service.context import Service
from overyear_service.errors import UnavailableError
from overyear_service.jobs.attempt import Attempt, patiently
from overyear_service.jobs.cluster import ClusterAccess
from overyear_service.jobs.parent_runs import parent_of
from overyear_service.jobs.prefect_access import is_outage, page_of
from overyear_service.jobs.work import WORK
from overyear_service.logs import log_as_json, log_failure, warn
from overyear_service.settings import Settings

DRAIN_SECONDS = 5
MOST_SHOWN = 100_000  # bytes in a parameter: Prefect refuses a run whose parameters are large
OUTAGE = 75  # EX_TEMPFAIL


class _PrefectRun:
    """Runs a job's flow as a flow run: a subflow, if a schedule ordered the job."""

    def __init__(self, prefect: SyncPrefectClient) -> None:
        self._prefect = prefect
        self.parent: UUID | None = None
        self.completed: UUID | None = None

    def __call__(self, attempt: Attempt, flow: Flow[..., Any], parameters: dict[str, Any]) -> Any:
        lease, step = attempt.lease, None
        if self.parent:  # Prefect links a subflow to its parent through a task run
            step = self._prefect.create_task_run(
                Task(flow.fn, name=flow.name),
                self.parent,
                dynamic_key=f"{lease.job_id}-{lease.attempt}",
                state=Pending(),
            ).id
        plain = {name: value for name, value in parameters.items() if not callable(value)}
        shown = {
            name: value for name, value in plain.items() if len(json.dumps(value)) < MOST_SHOWN
        }
        run = self._prefect.create_flow_run(flow, lease.job_id, shown, parent_task_run_id=step)
        page = page_of(attempt.service.settings, run.id)
        patiently(lambda: attempt.note(flow_run_id=str(run.id), flow_run_url=page))
        # The flows check their own parameters. Prefect would take a site named $ref for a block.
        result = run_flow(flow.with_options(validate_parameters=False), run, parameters)
        self.completed = run.id
        return result


def perform(settings: Settings, lease: Lease, cluster: ClusterAccess) -> None:
    """Do a job, in a process of its own.

    If the process ends and the job has not, the runner queues the job again. The exit code OUTAGE
    tells it that neither the job nor its process was at fault.
    """
    threading.Thread(target=_end_with_runner, daemon=True).start()
    log_as_json(settings.log_level)
    dask.config.set(cluster.keys)
    try:
        _carry_out(Service.of(settings), lease, cluster.address)
    except Exception as error:
        if not (is_outage(error) or isinstance(error, UnavailableError)):
            raise
        warn("flow run met an outage", job=lease.job_id, reason=repr(error))
        os._exit(OUTAGE)
    EventsWorker.drain_all(timeout=DRAIN_SECONDS)
    APILogWorker.drain_all(timeout=DRAIN_SECONDS)
    os._exit(0)


def _carry_out(service: Service, lease: Lease, scheduler: str) -> None:
    prefect = get_client(sync_client=True)
    run = _PrefectRun(prefect)
    attempt = Attempt(service, lease, scheduler, run)
    try:
        run.parent = patiently(lambda: parent_of(service, prefect, lease.job_id))
        with gathered_warnings():  # each that matters is in the job's row, and in Prefect's log
            columns = WORK[lease.job_id[:3]](attempt)
    except Exception as error:
        if is_outage(error):
            raise
        attempt.end("failed", reason := _in_words(error, lease.job_id))
        if run.completed:  # what it made could not be catalogued
            with suppress(httpx.HTTPError):
                prefect.set_flow_run_state(run.completed, Failed(message=reason), force=True)
    else:
        attempt.end("complete", **columns)


def _in_words(error: Exception, job_id: str) -> str:
    if isinstance(error, OveryearError):
        return as_written(error)
    if isinstance(error, MemoryError):
        return "The runner ran out of memory. Give it more, or use fewer sites, and resume."
    log_failure("job failed unexpectedly", error, job=job_id)
    return f"The job met a fault in Overyear ({type(error).__name__}). The runner's log has more."


def _end_with_runner() -> None:
    """Do no work that no runner holds a lease for."""
    runner = multiprocessing.parent_process()
    assert runner is not None
    runner.join()
    os._exit(1)
