"""What Prometheus is told."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from itertools import product
from typing import get_args

import sqlalchemy as sql
from prometheus_client import CollectorRegistry, Counter, Histogram, ProcessCollector
from prometheus_client.core import GaugeMetricFamily
from prometheus_client.registry import Collector

from overyear_service.catalogue.database import Catalogue
from overyear_service.catalogue.tables import EnsembleRow, JobRow, RunnerRow, Status, now
from overyear_service.errors import UnavailableError


class Metrics(Collector):
    """Counts of this instance's requests, and gauges that are read from the catalogue."""

    def __init__(self, catalogue: Catalogue) -> None:
        self._catalogue = catalogue
        self.registry = CollectorRegistry()
        self.registry.register(self)
        ProcessCollector(registry=self.registry)
        self.requests = Counter(
            "overyear_http_requests",
            "Requests answered.",
            ["method", "route", "status"],
            registry=self.registry,
        )
        self.seconds = Histogram(
            "overyear_http_request_seconds",
            "The time to the end of the answer.",
            ["method", "route"],
            registry=self.registry,
        )

    def collect(self) -> Iterator[GaugeMetricFamily]:
        """Yield the gauges, or none if the catalogue is out of reach."""
        with suppress(UnavailableError):
            yield from self._gauges()

    def _gauges(self) -> list[GaugeMetricFamily]:
        count, whole = sql.func.count(), EnsembleRow.status == "complete"
        by_state = sql.select(JobRow.kind, JobRow.status, count).group_by("kind", "status")
        with self._catalogue.reading() as session:
            counts = {(kind, status): n for kind, status, n in session.execute(by_state)}
            runners = session.scalar(sql.select(count).where(RunnerRow.expires_at > now()))
            size = session.scalar(sql.select(sql.func.sum(EnsembleRow.size)).where(whole))
        jobs = GaugeMetricFamily("overyear_jobs", "Jobs catalogued.", labels=["kind", "status"])
        for labels in product(("fit", "ensemble", "analysis", "study"), get_args(Status)):
            jobs.add_metric(labels, counts.get(labels, 0))
        return [
            jobs,
            GaugeMetricFamily("overyear_runners", "Runners that are alive.", runners or 0),
            GaugeMetricFamily("overyear_stored_bytes", "Complete ensembles.", float(size or 0)),
        ]
