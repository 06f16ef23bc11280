"""Reports, reservoir studies, exports and hindcasts."""

from __future__ import annotations

import time
from typing import Annotated, Literal

import anyio
from fastapi import Query, Request, Response
from fastapi.concurrency import run_in_threadpool

from overyear_service.actions import analyses, deleting, jobs
from overyear_service.actions.ensembles import download_name
from overyear_service.api import common
from overyear_service.api.auth import TheService
from overyear_service.api.common import Cursor, IdFilter, Limit
from overyear_service.api.stored_files import BYTES, SHOWN, stored_file
from overyear_service.api.views import AnalysisView, PageView
from overyear_service.bodies import ExportBody, HindcastBody, ReservoirBody, SelectionBody
from overyear_service.catalogue.tables import UNFINISHED, AnalysisRow, EnsembleRow
from overyear_service.context import Service
from overyear_service.errors import ConflictError, NotFoundError

router = common.router_for("Analyses")

LOOK_SECONDS = 0.25


@router.get(
    "/v1/ensembles/{id}/report",
    response_class=Response,
    responses=common.file_of("text/html", "application/json")
    | {202: {"model": AnalysisView, "description": "It is not ready yet. Ask again."}},
)
async def get_report(
    id: str,
    request: Request,
    service: TheService,
    format: Annotated[
        Literal["html", "json"] | None,
        Query(description="By default html, or json for Accept: application/json."),
    ] = None,
    record_id: Annotated[
        str | None, Query(description="The record to judge by. By default, the fitted one.")
    ] = None,
    wait: Annotated[float, Query(ge=0, le=300, description="The most seconds to wait.")] = 50,
) -> Response:
    """Give the validation report. It is computed on the first request, and then kept."""
    deadline = time.monotonic() + wait
    row = await run_in_threadpool(analyses.report, service, id, record_id)
    while row.status in UNFINISHED and time.monotonic() < deadline:
        await anyio.sleep(LOOK_SECONDS)
        row = await run_in_threadpool(service.catalogue.get, AnalysisRow, row.id)
    if row.status in UNFINISHED:
        view = AnalysisView.of(row, request).model_dump_json()
        return Response(view, 202, {"Retry-After": "5"}, "application/json")
    if row.status != "complete":
        cause = f"failed: {row.error}" if row.error else "was cancelled."
        raise ConflictError(f"The report {cause} To try again, POST /v1/analyses/{row.id}/resume.")
    wants_json = request.headers.get("accept", "").startswith("application/json")
    name = f"report.{format or ('json' if wants_json else 'html')}"
    return await run_in_threadpool(_file, service, row, name)


@router.post("/v1/ensembles/{id}/reservoirs", status_code=202)
def study_reservoirs(
    id: str, body: ReservoirBody, request: Request, service: TheService
) -> AnalysisView:
    """Find the reliability of reservoirs, or the storage they need. It makes reservoir.json."""
    return AnalysisView.of(analyses.reservoir(service, id, body), request)


@router.post("/v1/ensembles/{id}/selections", status_code=202)
def select_realizations(
    id: str, body: SelectionBody, request: Request, service: TheService
) -> AnalysisView:
    """Choose weighted realizations, or design droughts. It makes selection.json."""
    return AnalysisView.of(analyses.selection(service, id, body), request)


@router.post("/v1/ensembles/{id}/exports", status_code=202)
def export_ensemble(
    id: str, body: ExportBody, request: Request, service: TheService
) -> AnalysisView:
    """Write some or all of an ensemble in the form that another program reads."""
    return AnalysisView.of(analyses.export(service, id, body), request)


@router.post("/v1/records/{id}/hindcasts", status_code=202)
def hindcast_record(
    id: str, body: HindcastBody, request: Request, service: TheService
) -> AnalysisView:
    """Test a model of each half of a record on the other. It makes report.html and report.json."""
    return AnalysisView.of(analyses.hindcast(service, id, body), request)


@router.get("/v1/analyses")
def list_analyses(
    request: Request,
    service: TheService,
    ensemble_id: IdFilter = None,
    record_id: IdFilter = None,
    limit: Limit = 50,
    cursor: Cursor = None,
) -> PageView[AnalysisView]:
    """List analyses."""
    rows, following = service.catalogue.page(
        AnalysisRow, limit, cursor, ensemble_id=ensemble_id, record_id=record_id
    )
    return PageView(items=[AnalysisView.of(row, request) for row in rows], next=following)


@router.get("/v1/analyses/{id}")
def get_analysis(id: str, request: Request, service: TheService) -> AnalysisView:
    """Give an analysis's status and, once it is complete, the URLs of its files."""
    return AnalysisView.of(service.catalogue.get(AnalysisRow, id), request)


@router.get(
    "/v1/analyses/{id}/files/{name}",
    response_class=Response,
    responses=common.file_of(*SHOWN.values(), BYTES),
)
def download_analysis(id: str, name: str, service: TheService) -> Response:
    """Download one of an analysis's files."""
    return _file(service, jobs.completed(service, AnalysisRow, id), name)


@router.post("/v1/analyses/{id}/cancel")
def cancel_analysis(id: str, request: Request, service: TheService) -> AnalysisView:
    """Stop an analysis."""
    return AnalysisView.of(jobs.cancel(service, AnalysisRow, id), request)


@router.post("/v1/analyses/{id}/resume", status_code=202)
def resume_analysis(id: str, request: Request, service: TheService) -> AnalysisView:
    """Queue again an analysis that failed or was cancelled."""
    return AnalysisView.of(jobs.resume(service, AnalysisRow, id), request)


@router.delete("/v1/analyses/{id}", status_code=204)
def delete_analysis(id: str, service: TheService) -> None:
    """Delete an analysis and its files."""
    deleting.delete(service, AnalysisRow, id)


def _file(service: Service, row: AnalysisRow, name: str) -> Response:
    if name not in (row.files or ()):
        raise NotFoundError(f"The analysis has only {', '.join(row.files or ())}.")
    stem, _, ending = name.rpartition(".")
    if row.subject == "export" and row.ensemble_id:
        inner = stem.partition(".")[2]  # the format, in the name of an archive
        stem = f"{download_name(service.catalogue.get(EnsembleRow, row.ensemble_id))} {inner}"
    return stored_file(service.storage.result(row, name), f"{stem}.{ending}")
