"""The pages of ensembles."""

from __future__ import annotations

from fastapi import Request, Response

from overyear.errors import InputError, StoreError, as_written
from overyear.options.analysis import ExportOptions
from overyear_service.actions import analyses
from overyear_service.api.auth import TheService, needs
from overyear_service.api.common import Cursor
from overyear_service.api.realizations import download_flows
from overyear_service.api.views import EnsembleView
from overyear_service.bodies import ExportBody, SelectionBody
from overyear_service.catalogue.tables import AnalysisRow, EnsembleRow, RecordRow
from overyear_service.pages.analysis_forms import DOWNLOAD_FIELDS, ensemble_forms, reservoir_body
from overyear_service.pages.plots import fan_charts
from overyear_service.pages.site import LISTED, Posted, add_job_buttons, page_router, render
from overyear_service.pages.typed import as_typed
from overyear_service.storage import reaching_storage

router = page_router()


@router.get("/ensembles")
def show_ensembles(request: Request, service: TheService, cursor: Cursor = None) -> Response:
    """List the ensembles that are no study's."""
    of_no_study = EnsembleRow.study_run_id.is_(None)
    rows, following = service.catalogue.page(EnsembleRow, LISTED, cursor, of_no_study)
    return render(request, "ensembles", rows=rows, following=following)


@router.get("/ensembles/{id}")
def show_ensemble(
    id: str, request: Request, service: TheService, site: str | None = None
) -> Response:
    """Show an ensemble's progress or its flows, and what can be done with it."""
    catalogue = service.catalogue
    row = catalogue.get(EnsembleRow, id)
    source, fan, damage = row.parameter_set, None, None
    sites = source.sites or []
    if row.status == "complete":
        site = site or sites[0]
        try:
            past = row.condition_on or source.record_id
            record = service.storage.record(catalogue.get(RecordRow, past)) if past else None
            with reaching_storage():
                fan = fan_charts(service.storage.store(row), site, record)
        except StoreError as error:
            damage = as_written(error)
    return render(
        request,
        "ensemble",
        row=row,
        view=EnsembleView.of(row, request),
        site=site,
        fan=fan,
        damage=damage,
        can_repeat=source.record_id and not (row.schedule_id or row.study_run_id or row.annual),
        factors=as_typed("change_factors", row.change_factors),
        record=source.record_id and catalogue.get(RecordRow, source.record_id),
        analyses=catalogue.page(AnalysisRow, LISTED, ensemble_id=row.id)[0],
        **ensemble_forms(row, site),
    )


@router.get("/ensembles/{id}/flows")
def download(id: str, request: Request, service: TheService) -> Response:
    """Give some of the flows as the API does, but with blanks allowed and a refusal as a page."""
    given = {name: request.query_params.get(name, "").strip() or None for name in DOWNLOAD_FIELDS}
    chosen = ExportOptions.of(**given)
    if chosen.format not in ("csv", "parquet"):
        raise InputError("Only CSV and Parquet can be downloaded. Export the others.")
    return download_flows(
        id,
        service,
        chosen.format,
        given["sites"],
        chosen.realizations,
        None,
        chosen.step,
        chosen.flows,
    )


@router.post("/ensembles/{id}/report", openapi_extra=needs("read"))
def validate(id: str, posted: Posted, service: TheService) -> Response:
    """Order the validation report."""
    return posted.answer(
        lambda: f"/analyses/{analyses.report(service, id, None).id}",
        lambda: show_ensemble(id, posted.request, service),
    )


@router.post("/ensembles/{id}/reservoirs")
def study_reservoirs(id: str, posted: Posted, service: TheService) -> Response:
    """Order a study of reservoirs."""

    def act() -> str:
        return f"/analyses/{analyses.reservoir(service, id, reservoir_body(posted.fields)).id}"

    return posted.answer(act, lambda: show_ensemble(id, posted.request, service))


@router.post("/ensembles/{id}/selections")
def select(id: str, posted: Posted, service: TheService) -> Response:
    """Order a selection of realizations."""

    def act() -> str:
        return f"/analyses/{analyses.selection(service, id, SelectionBody.of(**posted.fields)).id}"

    return posted.answer(act, lambda: show_ensemble(id, posted.request, service))


@router.post("/ensembles/{id}/exports")
def export(id: str, posted: Posted, service: TheService) -> Response:
    """Order an export."""
    return posted.answer(
        lambda: f"/analyses/{analyses.export(service, id, ExportBody.of(**posted.fields)).id}",
        lambda: show_ensemble(id, posted.request, service),
    )


add_job_buttons(router, "/ensembles", EnsembleRow, show_ensemble)
