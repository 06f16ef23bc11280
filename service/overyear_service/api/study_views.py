"""The API's responses about studies and their runs."""

from __future__ import annotations

from datetime import datetime
from typing import Any, Self
from urllib.parse import quote

import sqlalchemy as sql
from fastapi import Request
from pydantic import BaseModel, Field

from overyear.studies.results import BasinResult, StudyResult
from overyear_service.actions.study_runs import newest_run
from overyear_service.api.views import JobView, View, Warnings
from overyear_service.catalogue.database import find
from overyear_service.catalogue.tables import (
    UNFINISHED,
    EnsembleRow,
    ScheduleRow,
    StudyRow,
    StudyRunRow,
)
from overyear_service.context import Service


class ScenarioView(BaseModel):
    """What came of a basin under a scenario."""

    name: str
    error: str | None
    warnings: Warnings
    ensemble_id: str | None = Field(description="Null if its store was not made.")
    zarr_url: str | None


class BasinView(BaseModel):
    """What came of a basin."""

    name: str
    error: str | None
    warnings: Warnings
    verdict: str | None = Field(description="The validation of its baseline, in a sentence.")
    passed: bool | None
    parameter_set_id: str | None = Field(description="That of its baseline.")
    scenarios: list[ScenarioView] = Field(description="The baseline comes first.")

    @classmethod
    def of(cls, basin: BasinResult, made: dict[tuple[str, str], Any], request: Request) -> Self:
        """Return the view of a result, whose ensembles are `made` by basin and scenario."""
        rows = [made.get((basin.name, scenario.name)) for scenario in basin.scenarios]
        scenarios = [
            ScenarioView(
                **scenario.model_dump(include={"name", "error", "warnings"}),
                ensemble_id=row and row.id,
                zarr_url=row and f"{request.base_url}v1/ensembles/{row.id}/zarr",
            )
            for scenario, row in zip(basin.scenarios, rows, strict=True)
        ]
        return cls(
            **basin.model_dump(include={"name", "error", "warnings", "verdict", "passed"}),
            parameter_set_id=rows[0].parameter_set_id if rows and rows[0] else None,
            scenarios=scenarios,
        )


class StudyRunView(JobView):
    """One run of a study. It is complete only if every basin and scenario was made."""

    name: str
    study_id: str
    schedule_id: str | None
    revision: int = Field(description="The revision of the study that it runs.")
    records: dict[str, str] = Field(description="The id of each record that it takes, by name.")
    passed: bool | None = Field(
        description="Whether all was made, and every baseline is valid. Null until it ends."
    )
    made: int | None = Field(description="How many fits, stores and analyses it had to make.")
    kept: int | None = Field(description="How many it found unchanged, and took over.")
    warnings: Warnings
    basins: list[BasinView] = Field(description="Empty until it ends.")
    files: dict[str, str] = Field(
        description="The URL of each file by its path, such as index.html and results.csv."
    )

    @classmethod
    def of(cls, row: StudyRunRow, request: Request) -> Self:
        """Return the view of a row."""
        service: Service = request.app.state.service
        result = StudyResult(folder=row.path, **row.result) if row.result else None
        query = sql.select(
            EnsembleRow.id, EnsembleRow.basin, EnsembleRow.scenario, EnsembleRow.parameter_set_id
        ).where(EnsembleRow.study_run_id == row.id)
        with service.catalogue.reading() as session:
            made = {(each.basin, each.scenario): each for each in session.execute(query)}
        base = f"{request.base_url}v1/study-runs/{row.id}/files"
        paths = (path.removesuffix("/") for path in row.files or ())
        return cls.of_job(
            row,
            passed=None if row.status in UNFINISHED else bool(result and result.passed),
            made=result and result.made,
            kept=result and result.kept,
            basins=[
                BasinView.of(each, made, request) for each in (result.basins if result else ())
            ],
            files={path: f"{base}/{quote(path)}" for path in paths},
        )


class SizeView(BaseModel):
    """How much a run makes, as the records stood when the study was last saved."""

    basins: int
    fits: int
    ensembles: int
    realizations: int
    bytes: int = Field(description="Those of its stores, without any exports.")


class StudyView(View):
    """Basins and scenarios that are run and compared together."""

    name: str
    document: dict[str, Any] = Field(description="The study, as it was given.")
    revision: int = Field(description="It starts at 1, and rises with each change.")
    updated_at: datetime
    size: SizeView
    warnings: Warnings
    schedule_ids: list[str]
    latest: str | None = Field(description="The id of the newest run that is complete.")
    last_run: StudyRunView | None = Field(description="The newest run, complete or not.")

    @classmethod
    def of(cls, row: StudyRow, request: Request) -> Self:
        """Return the view of a row."""
        service: Service = request.app.state.service
        schedules = sql.select(ScheduleRow.id).filter_by(study_id=row.id).order_by(ScheduleRow.id)
        with service.catalogue.reading() as session:
            schedule_ids = list(session.scalars(schedules))
            latest, last = newest_run(session, row.id, "complete"), newest_run(session, row.id)
            run = find(session, StudyRunRow, last) if last else None
        last_run = run and StudyRunView.of(run, request)
        return cls.of_row(row, schedule_ids=schedule_ids, latest=latest, last_run=last_run)
