"""One attempt at a job, as its flow run sees the catalogue."""

from __future__ import annotations

import time
from collections.abc import Callable
from contextlib import suppress
from tempfile import TemporaryDirectory
from typing import Any, TypeAlias, TypeVar

from overyear_flows.flows import RETRY_DELAYS
from overyear_service.catalogue import queue
from overyear_service.catalogue.database import AnItem
from overyear_service.catalogue.tables import Status
from overyear_service.context import Service
from overyear_service.errors import UnavailableError
from overyear_service.logs import log

Result = TypeVar("Result")
Launch: TypeAlias = Callable[["Attempt", Any, dict[str, Any]], Any]
"""Runs a flow with some parameters, and returns what it returns."""

PROGRESS_SECONDS = 0.25
PATIENCE_SECONDS = 60


def scratch_prefix(lease: queue.Lease) -> str:
    """Return how the names of an attempt's temporary folders begin."""
    return f"{lease.job_id}-{lease.attempt}-"


def patiently(step: Callable[[], Result]) -> Result:
    """Do a step before or after a flow, and try again through an outage as the flow's tasks do."""
    for delay in RETRY_DELAYS:
        with suppress(UnavailableError):
            return step()
        time.sleep(delay)
    return step()


class Attempt:
    """Writes to a job's row, for only as long as the lease on it stands."""

    def __init__(
        self, service: Service, lease: queue.Lease, scheduler: str, launch: Launch
    ) -> None:
        self.service, self.lease, self.scheduler = service, lease, scheduler
        self._launch = launch
        self._told: tuple[str, int, int] | None = None
        self._told_at = -PROGRESS_SECONDS

    def row(self, kind: type[AnItem]) -> AnItem:
        """Return the job's row."""
        return patiently(lambda: self.service.catalogue.get(kind, self.lease.job_id))

    def run(self, flow: Any, /, **parameters: Any) -> Any:
        """Run the job's flow, and return what it returns."""
        return self._launch(self, flow, parameters)

    def scratch(self) -> TemporaryDirectory[str]:
        """Return a temporary folder, which the runner removes if this process is killed."""
        parent = self.service.settings.scratch
        parent.mkdir(exist_ok=True)
        return TemporaryDirectory(prefix=scratch_prefix(self.lease), dir=parent)

    def note(self, **columns: Any) -> None:
        """Set some of the job's columns."""
        self._write(columns)

    def progress(self, stage: str, done: int, total: int) -> None:
        """Say how far the work is. It goes on even while the catalogue cannot be told."""
        is_first_step = self._told is not None and self._told[1] == 0
        is_due = is_first_step or time.monotonic() - self._told_at >= PROGRESS_SECONDS
        if is_due and self._told != (stage, done, total):
            with suppress(UnavailableError):
                self._write({"stage": stage, "done": done, "total": total})
            self._told, self._told_at = (stage, done, total), time.monotonic()

    def end(self, status: Status, error: str | None = None, **columns: Any) -> None:
        """End the job, and wait a while for a catalogue that is out of reach."""
        deadline = time.monotonic() + PATIENCE_SECONDS
        while True:
            try:
                if self._write(columns, (status, error)):
                    log("job ended", job=self.lease.job_id, status=status, error=error)
                return
            except UnavailableError:
                if time.monotonic() > deadline:
                    raise
                time.sleep(1)

    def _write(self, columns: dict[str, Any], end: tuple[Status, str | None] | None = None) -> bool:
        with self.service.catalogue.writing() as session:
            job = queue.running(session, self.lease)
            if job is None:
                return False
            for name, value in columns.items():
                setattr(job, name, value)
            if end:
                queue.end(session, job, *end)
            return True
