"""The tables of long work, and of what it makes."""

from __future__ import annotations

from datetime import datetime
from typing import Any, ClassVar

from sqlalchemy import (
    ForeignKey,
    UniqueConstraint,
)
from sqlalchemy.orm import Mapped, mapped_column, relationship

from overyear_service.catalogue.tables.base import Item, Status


class JobRow(Item):
    """Long work. A runner holds it under a lease, and `attempt` fences off earlier holders."""

    __tablename__ = "jobs"
    __mapper_args__: ClassVar = {"polymorphic_on": "kind"}  # type: ignore[misc]
    noun = "job"

    kind: Mapped[str]
    status: Mapped[Status] = mapped_column(default="queued", index=True)
    error: Mapped[str | None]
    stage: Mapped[str | None]
    done: Mapped[int] = mapped_column(default=0)
    total: Mapped[int] = mapped_column(default=0)
    started_at: Mapped[datetime | None]
    finished_at: Mapped[datetime | None]
    attempt: Mapped[int] = mapped_column(default=0)
    crashes: Mapped[int] = mapped_column(default=0)
    runner: Mapped[str | None]
    lease_until: Mapped[datetime | None] = mapped_column(index=True)
    flow_run_id: Mapped[str | None]
    flow_run_url: Mapped[str | None]
    software_version: Mapped[str | None]


def _job_id() -> Mapped[str]:
    return mapped_column(ForeignKey("jobs.id"), primary_key=True)


def _schedule_id() -> Mapped[str | None]:
    return mapped_column(ForeignKey("schedules.id", ondelete="SET NULL"), index=True)


class ParameterSetRow(JobRow):
    """One version of a named parameter set, and the fit that makes it."""

    __tablename__ = "parameter_sets"
    __table_args__ = (UniqueConstraint("name", "version"),)
    __mapper_args__: ClassVar = {"polymorphic_identity": "fit"}  # type: ignore[misc]
    prefix, noun = "par", "parameter set"

    id: Mapped[str] = _job_id()
    name: Mapped[str]
    version: Mapped[int]
    record_id: Mapped[str | None] = mapped_column(ForeignKey("records.id"), index=True)
    daily_record_id: Mapped[str | None] = mapped_column(ForeignKey("records.id"), index=True)
    schedule_id: Mapped[str | None] = _schedule_id()
    study_id: Mapped[str | None] = mapped_column(ForeignKey("studies.id"), index=True)
    model: Mapped[str]
    options: Mapped[dict[str, Any]]
    digest: Mapped[str | None]
    record_digest: Mapped[str | None]
    sites: Mapped[list[str] | None]
    units: Mapped[str | None]
    diagnostics: Mapped[dict[str, Any] | None]

    @property
    def path(self) -> str:
        """Its place in the storage."""
        return f"parameter-sets/{self.id}.json"


class EnsembleRow(JobRow):
    """An ensemble, and the job that writes its store."""

    __tablename__ = "ensembles"
    __mapper_args__: ClassVar = {"polymorphic_identity": "ensemble"}  # type: ignore[misc]
    prefix, noun = "ens", "ensemble"

    id: Mapped[str] = _job_id()
    name: Mapped[str]
    parameter_set_id: Mapped[str] = mapped_column(ForeignKey("parameter_sets.id"), index=True)
    schedule_id: Mapped[str | None] = _schedule_id()
    study_run_id: Mapped[str | None] = mapped_column(ForeignKey("study_runs.id"), index=True)
    basin: Mapped[str | None]
    scenario: Mapped[str | None]
    study_path: Mapped[str | None]
    request: Mapped[dict[str, Any]]
    condition_on: Mapped[str | None] = mapped_column(ForeignKey("records.id"), index=True)
    annual: Mapped[str | None]
    annual_id: Mapped[str | None] = mapped_column(ForeignKey("records.id"), index=True)
    change_factors: Mapped[dict[str, Any] | None]
    shard_size: Mapped[int | None]
    size: Mapped[int | None]
    generator_version: Mapped[int | None]
    negatives: Mapped[dict[str, Any] | None]
    warnings: Mapped[list[str] | None]

    parameter_set: Mapped[ParameterSetRow] = relationship(
        foreign_keys=parameter_set_id, lazy="joined"
    )

    @property
    def path(self) -> str:
        """Its place in the storage. A study's is in the folder of its run."""
        return self.study_path or f"ensembles/{self.id}.zarr"


class AnalysisRow(JobRow):
    """A result that is made once and kept: a hindcast of a record, or any other of an ensemble."""

    __tablename__ = "analyses"
    __table_args__ = (
        UniqueConstraint("ensemble_id", "question_hash"),
        UniqueConstraint("record_id", "question_hash"),
    )
    __mapper_args__: ClassVar = {"polymorphic_identity": "analysis"}  # type: ignore[misc]
    prefix, noun = "ana", "analysis"

    id: Mapped[str] = _job_id()
    ensemble_id: Mapped[str | None] = mapped_column(ForeignKey("ensembles.id"))
    record_id: Mapped[str | None] = mapped_column(ForeignKey("records.id"))
    subject: Mapped[str]
    options: Mapped[dict[str, Any]]
    question_hash: Mapped[str]
    files: Mapped[list[str] | None]
    notes: Mapped[list[str] | None]

    @property
    def path(self) -> str:
        """Its folder in the storage."""
        return f"analyses/{self.id}"


class StudyRunRow(JobRow):
    """One run of a study. Its document and its records are settled when it is ordered.

    Attributes:
        records: The id of each record, by its name.
        reuses: The earlier run whose unchanged results it takes over.
        files: The paths, within its folder, of the files that are served.
    """

    __tablename__ = "study_runs"
    __mapper_args__: ClassVar = {"polymorphic_identity": "study"}  # type: ignore[misc]
    prefix, noun = "run", "study run"

    id: Mapped[str] = _job_id()
    study_id: Mapped[str] = mapped_column(ForeignKey("studies.id"), index=True)
    schedule_id: Mapped[str | None] = _schedule_id()
    name: Mapped[str]
    revision: Mapped[int]
    document: Mapped[dict[str, Any]]
    records: Mapped[dict[str, Any]]
    reuses: Mapped[str | None]
    result: Mapped[dict[str, Any] | None]
    files: Mapped[list[str] | None]
    warnings: Mapped[list[str] | None]

    @property
    def path(self) -> str:
        """Its folder in the storage."""
        return f"study-runs/{self.id}"
