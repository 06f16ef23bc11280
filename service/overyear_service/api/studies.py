"""/v1/studies and /v1/study-runs."""

from __future__ import annotations

import json
from collections import Counter
from typing import Annotated, Any

from fastapi import Body, Depends, Query, Request, Response
from pydantic import SkipValidation

from overyear.errors import InputError
from overyear.studies.document import Study
from overyear_service.actions import deleting, jobs, studies, study_runs
from overyear_service.api import common
from overyear_service.api.auth import Key, TheService
from overyear_service.api.common import Cursor, IdFilter, Limit, NameFilter
from overyear_service.api.stored_files import BYTES, SHOWN, stored_file, stored_folder
from overyear_service.api.study_views import StudyRunView, StudyView
from overyear_service.api.views import EnsembleView, PageView
from overyear_service.bodies import StudyOrder
from overyear_service.catalogue.tables import Status, StudyRow, StudyRunRow
from overyear_service.context import Service
from overyear_service.errors import NotFoundError

router = common.router_for("Studies")

EXAMPLE = {
    "name": "plan-2027",
    "realizations": 1000,
    "years": 50,
    "seed": 1,
    "basins": {"delaware": {"record": "delaware"}},
    "scenarios": {"baseline": {}, "dry": {"change_factors": 0.8, "ramp_years": 30}},
    "reservoirs": [{"site": "USGS-01434000", "demand": 0.8, "capacity": 0.5}],
}


class StudyDocument(Study):
    """What a study file holds. A record is given by its name, and any other file by its values."""


def _each_key_once(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    for key, count in Counter(key for key, _ in pairs).items():
        if count > 1:
            raise InputError(f"{key[:60]!r} comes twice in one object. Change or remove one.")
    return dict(pairs)


async def _document(
    request: Request, document: Annotated[SkipValidation[StudyDocument], Body(examples=[EXAMPLE])]
) -> Any:
    """Return the body unchecked, so that the study's own check can find all of its mistakes."""
    if not isinstance(document, dict):
        raise InputError("Send the study as a JSON object, with Content-Type: application/json.")
    return json.loads(await request.body(), object_pairs_hook=_each_key_once)


Document = Annotated[Any, Depends(_document)]


@router.post("/v1/studies", status_code=201)
def create_study(
    document: Document,
    order: Annotated[StudyOrder, Query()],
    request: Request,
    service: TheService,
    key: Key,
) -> StudyView:
    """Check a study whole and keep it. It can also be run at once, and given a schedule."""
    return StudyView.of(studies.add(service, document, key, order), request)


@router.get("/v1/studies")
def list_studies(
    request: Request,
    service: TheService,
    name: NameFilter = None,
    limit: Limit = 50,
    cursor: Cursor = None,
) -> PageView[StudyView]:
    """List studies."""
    rows, following = service.catalogue.page(StudyRow, limit, cursor, name=name)
    return PageView(items=[StudyView.of(row, request) for row in rows], next=following)


@router.get("/v1/studies/{id}")
def get_study(id: str, request: Request, service: TheService) -> StudyView:
    """Give a study's document and size, and say how its last run went."""
    return StudyView.of(service.catalogue.get(StudyRow, id), request)


@router.put("/v1/studies/{id}")
def edit_study(id: str, document: Document, request: Request, service: TheService) -> StudyView:
    """Replace a study's document. Its next run makes only what has changed."""
    return StudyView.of(studies.edit(service, id, document), request)


@router.delete("/v1/studies/{id}", status_code=204)
def delete_study(id: str, service: TheService) -> None:
    """Delete a study, with its schedules, its runs and their ensembles."""
    studies.delete(service, id)


@router.post("/v1/studies/{id}/run", status_code=202)
def run_study(id: str, request: Request, service: TheService, key: Key) -> StudyRunView:
    """Run a study now, on the newest version of each record."""
    return StudyRunView.of(study_runs.run_now(service, id, key), request)


@router.get("/v1/studies/{id}/latest")
def get_latest_run(id: str, request: Request, service: TheService) -> StudyRunView:
    """Give a study's newest run that is complete."""
    return StudyRunView.of(study_runs.latest(service, id), request)


@router.get("/v1/studies/{id}/latest/{basin}/{scenario}")
def get_latest_ensemble(
    id: str, basin: str, scenario: str, request: Request, service: TheService
) -> EnsembleView:
    """Give the ensemble of one basin and scenario in that run."""
    return EnsembleView.of(study_runs.latest_ensemble(service, id, basin, scenario), request)


@router.get("/v1/study-runs")
def list_study_runs(
    request: Request,
    service: TheService,
    study_id: IdFilter = None,
    schedule_id: IdFilter = None,
    status: Status | None = None,
    limit: Limit = 50,
    cursor: Cursor = None,
) -> PageView[StudyRunView]:
    """List the runs of studies."""
    wanted = {"study_id": study_id, "schedule_id": schedule_id, "status": status}
    rows, following = service.catalogue.page(StudyRunRow, limit, cursor, **wanted)
    return PageView(items=[StudyRunView.of(row, request) for row in rows], next=following)


@router.get("/v1/study-runs/{id}")
def get_study_run(id: str, request: Request, service: TheService) -> StudyRunView:
    """Give a run's status and, once it has ended, its ensembles and the URLs of its files."""
    return StudyRunView.of(service.catalogue.get(StudyRunRow, id), request)


@router.get(
    "/v1/study-runs/{id}/files/{path:path}",
    response_class=Response,
    responses=common.file_of(*SHOWN.values(), BYTES),
)
def download_study_file(id: str, path: str, service: TheService) -> Response:
    """Give one of a run's files, such as index.html. A folder comes as a ZIP archive."""
    return run_file(service, id, path)


def run_file(service: Service, run_id: str, path: str) -> Response:
    """Return the response for a file of a run. Only the paths that the run lists are read."""
    run, path = service.catalogue.get(StudyRunRow, run_id), path.removesuffix("/")
    place, name = service.storage.root / run.path / path, f"{run.name[:30]} {path}"
    if path in (run.files or ()):
        return stored_file(place, name)
    if f"{path}/" in (run.files or ()):
        return stored_folder(place, name)
    remedy = "Its `files` lists those that it has" if run.files else f"It is {run.status}"
    raise NotFoundError(f"The run has no file {path[:80]!r}. {remedy}.")


@router.post("/v1/study-runs/{id}/cancel")
def cancel_study_run(id: str, request: Request, service: TheService) -> StudyRunView:
    """Stop a run. What it has made is kept."""
    return StudyRunView.of(jobs.cancel(service, StudyRunRow, id), request)


@router.post("/v1/study-runs/{id}/resume", status_code=202)
def resume_study_run(id: str, request: Request, service: TheService) -> StudyRunView:
    """Make what a run still lacks, with the document and the records that it began with."""
    return StudyRunView.of(jobs.resume(service, StudyRunRow, id), request)


@router.delete("/v1/study-runs/{id}", status_code=204)
def delete_study_run(id: str, service: TheService) -> None:
    """Delete a run with its files and ensembles, unless it is the latest or is in use."""
    deleting.delete(service, StudyRunRow, id)
