"""The API's responses. Less `View`, the classes' names are public, as those of the schemas."""

from __future__ import annotations

from datetime import datetime
from typing import Annotated, Any, Generic, Self, TypeVar

from fastapi import Request
from pydantic import BaseModel, BeforeValidator, Field

from overyear.models.fit_log import Repair
from overyear_service.actions.deleting import latest_of
from overyear_service.actions.scheduled_runs import runs_of, settled_at
from overyear_service.actions.study_runs import newest_run
from overyear_service.bodies import next_time
from overyear_service.catalogue.tables import (
    AnalysisRow,
    EnsembleRow,
    Item,
    JobRow,
    ParameterSetRow,
    RecordRow,
    ScheduleRow,
    Status,
    TokenRole,
)
from overyear_service.context import Service
from overyear_service.wording import for_callers

Listed = TypeVar("Listed")
Warnings = Annotated[
    list[str],
    BeforeValidator(lambda written: list(map(for_callers, written or ()))),
    Field(description="What was accepted, but needs a look."),
]


class PageView(BaseModel, Generic[Listed]):
    """Some of a collection, newest first."""

    items: list[Listed]
    next: str | None = Field(description="The `cursor` of the next page, or null after the last.")


class View(BaseModel):
    """Something in the catalogue."""

    id: str
    created_at: datetime

    @classmethod
    def of_row(cls, row: Item, **others: Any) -> Self:
        """Return the view whose fields are the row's columns, but for these others."""
        names = (name for name in cls.model_fields if name not in others and hasattr(row, name))
        return cls(**{name: getattr(row, name) for name in names} | others)


class TokenView(View):
    """A bearer token."""

    name: str
    role: TokenRole
    revoked_at: datetime | None


class NewTokenView(TokenView):
    """A token that was just issued."""

    token: str | None = Field(description="The secret. It is given once, and null in a repeat.")


class RecordView(View):
    """One version of a named record. It never changes."""

    name: str
    version: int
    digest: str
    sites: list[str]
    units: str | None
    first: str = Field(examples=["1945-01"])
    last: str = Field(examples=["2024-12"])
    files: list[str] = Field(description="The names of the files that were uploaded.")
    summary: dict[str, Any] = Field(
        description="What was understood of the files, as `overyear inspect --json` prints it."
    )
    warnings: Warnings

    @classmethod
    def of(cls, row: RecordRow) -> Self:
        """Return the view of a row."""
        first, last = row.axis.period
        return cls.of_row(row, first=first, last=last, warnings=row.summary.get("warnings"))


class ProgressView(BaseModel):
    """How far a job has come."""

    stage: str | None = Field(examples=["Realizations"])
    done: int = Field(examples=[400])
    total: int = Field(examples=[1000])


class JobView(View):
    """Long work."""

    status: Status
    progress: ProgressView
    error: str | None = Field(description="Why it failed, and the remedy.")
    started_at: datetime | None
    finished_at: datetime | None
    attempts: int = Field(description="How many times it was started.")
    flow_run_id: str | None = Field(description="The Prefect flow run of the last attempt.")
    flow_run_url: str | None = Field(description="Its page in Prefect.")

    @classmethod
    def of_job(cls, row: JobRow, **others: Any) -> Self:
        """Return the view of a job's row."""
        progress = ProgressView(stage=row.stage, done=row.done, total=row.total)
        error = row.error and for_callers(row.error)
        return cls.of_row(row, progress=progress, error=error, attempts=row.attempt, **others)


class HurstView(BaseModel):
    """A site's Hurst coefficient."""

    target: float = Field(description="As estimated from the record, or as given.")
    interval: tuple[float, float] | None = Field(description="The record's 95 % interval.")
    model: float


class MissView(BaseModel):
    """The model's error in a statistic, over all sites and seasons."""

    typical: float
    worst: float
    worst_site: str


class DiagnosticsView(BaseModel):
    """What the model keeps of the record. The parameter file has each statistic of both."""

    hurst: dict[str, HurstView]
    errors: dict[str, MissView]
    repairs: list[Repair]
    warnings: list[str]


class ParameterSetView(JobView):
    """One version of a named parameter set. Once complete, it never changes."""

    name: str
    version: int
    model: str
    options: dict[str, Any]
    record_id: str | None = Field(description="Null if the set was imported.")
    daily_record_id: str | None = Field(description="The record that was given as `daily`.")
    record_digest: str | None
    schedule_id: str | None
    study_id: str | None
    digest: str | None
    sites: list[str] | None
    units: str | None
    software_version: str | None
    diagnostics: DiagnosticsView | None
    warnings: Warnings

    @classmethod
    def of(cls, row: ParameterSetRow) -> Self:
        """Return the view of a row."""
        return cls.of_job(row, warnings=(row.diagnostics or {}).get("warnings"))


class ProvenanceView(BaseModel):
    """With the request and its seed, all that an ensemble's values follow from."""

    model: str
    parameter_set_id: str
    parameter_digest: str | None
    record_id: str | None
    record_digest: str | None
    software_version: str | None
    generator_version: int | None


class RequestedView(View):
    """What is asked of a parameter set."""

    realizations: int
    years: int
    seed: int | None
    start: str | None
    ramp_years: int | None = None
    variability: float | None = None
    uncertainty: bool = False
    step: str | None = None
    change_factors: dict[str, list[float]] | None
    warnings: Warnings


class EnsembleView(JobView, RequestedView):
    """An ensemble and its store."""

    name: str
    parameter_set_id: str
    schedule_id: str | None
    study_run_id: str | None
    basin: str | None = Field(description="Its basin, if a study made it.")
    scenario: str | None = Field(description="Its scenario, if a study made it.")
    condition_on: str | None
    annual: str | None = Field(description="The name of the record of years that it splits.")
    annual_id: str | None = Field(description="The id of the version that was then the newest.")
    size: int | None = Field(description="The bytes in the store's shards, once it is complete.")
    store: str = Field(description="The store's path or URL, for those who share the storage.")
    zarr_url: str = Field(description="The URL to give to `xarray.open_zarr`.")
    negatives: dict[str, Any] | None = Field(
        description="At each site, the share of flows that were negative, and what setting them "
        "to zero did to the mean."
    )
    provenance: ProvenanceView

    @classmethod
    def of(cls, row: EnsembleRow, request: Request) -> Self:
        """Return the view of a row, with URLs as this request's sender would write them."""
        source = row.parameter_set
        provenance = ProvenanceView(
            model=source.model,
            parameter_set_id=source.id,
            parameter_digest=source.digest,
            record_id=source.record_id,
            record_digest=source.record_digest,
            software_version=row.software_version,
            generator_version=row.generator_version,
        )
        return cls.of_job(
            row,
            store=str(request.app.state.service.storage.store(row)),
            zarr_url=f"{request.base_url}v1/ensembles/{row.id}/zarr",
            provenance=provenance,
            **row.request,
        )


class AnalysisView(JobView):
    """A report, a reservoir study, a selection, an export or a hindcast."""

    ensemble_id: str | None = Field(description="Null only for a hindcast.")
    record_id: str | None = Field(description="The record of a hindcast.")
    subject: str = Field(examples=["report", "reservoir", "selection", "export", "hindcast"])
    options: dict[str, Any]
    files: dict[str, str] = Field(description="The URL of each file by its name, once complete.")
    notes: Warnings

    @classmethod
    def of(cls, row: AnalysisRow, request: Request) -> Self:
        """Return the view of a row."""
        base = f"{request.base_url}v1/analyses/{row.id}/files"
        files = {name: f"{base}/{name}" for name in row.files or ()}
        return cls.of_job(row, files=files)


class LastRunView(BaseModel):
    """A schedule's newest run, complete or not. It has one of the two ids."""

    ensemble_id: str | None = None
    study_run_id: str | None = None
    status: Status
    error: str | None

    @classmethod
    def of(cls, run: JobRow) -> Self:
        """Return the view of an ensemble or a study's run."""
        identity = {"ensemble_id" if isinstance(run, EnsembleRow) else "study_run_id": run.id}
        return cls(**identity, status=run.status, error=JobView.of_job(run).error)


_NULL_FOR_A_STUDY = "Null if it runs a study, where each basin may have its own."


class ScheduleView(RequestedView):
    """A standing order for ensembles, or for runs of a study.

    A study's options of fitting and generating are in its document. Here they are null or at their
    defaults, whatever the study says.
    """

    realizations: int | None = Field(None, description=_NULL_FOR_A_STUDY)  # type: ignore[assignment]
    years: int | None = Field(None, description=_NULL_FOR_A_STUDY)  # type: ignore[assignment]
    name: str
    record_name: str | None = Field(description=_NULL_FOR_A_STUDY)
    study_id: str | None = Field(description="The study that it runs, or null for one ensemble.")
    cron: str | None
    timezone: str
    on_new_version: bool
    fit: dict[str, Any]
    condition: bool
    keep: int
    paused: bool
    next_run_at: datetime | None = Field(
        description="By `cron`, or sooner if a record has a new version."
    )
    latest: str | None = Field(
        description="The id of the newest ensemble that is whole, or of the study's latest run."
    )
    last_run: LastRunView | None

    @classmethod
    def of(cls, row: ScheduleRow, service: Service) -> Self:
        """Return the view of a row."""
        with service.catalogue.reading() as session:
            runs, settled = runs_of(session, row, limit=1), settled_at(service, session, row)
            if row.study_id:
                latest = newest_run(session, row.study_id, "complete")
            else:
                latest = latest_of(session, row.id)
        times = [settled, next_time(row.cron, row.timezone) if row.cron else None]
        return cls.of_row(
            row,
            next_run_at=None if row.paused else min(filter(None, times), default=None),
            latest=latest,
            last_run=next(map(LastRunView.of, runs), None),
            **{"seed": None, "start": None} | row.request,
        )
