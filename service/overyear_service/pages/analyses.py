"""The page of a report, a reservoir study, an export or a hindcast."""

from __future__ import annotations

import json
from typing import Any, Literal

import pandas as pd
from fastapi import Request, Response

from overyear.analysis.reservoirs.table import explanation, tabulated
from overyear.analysis.selection.table import tables
from overyear.export_names import as_heading
from overyear.options.selection import SelectOptions
from overyear_service.actions import analyses
from overyear_service.actions.ensembles import download_name
from overyear_service.actions.jobs import completed
from overyear_service.api.auth import TheService
from overyear_service.api.common import attachment
from overyear_service.bodies import ExportBody
from overyear_service.catalogue.tables import AnalysisRow, EnsembleRow, RecordRow
from overyear_service.context import Service
from overyear_service.errors import NotFoundError
from overyear_service.pages.analysis_forms import ensemble_forms
from overyear_service.pages.site import Posted, add_job_buttons, page_router, render

router = page_router()

MOST_ROWS = 500
VERDICTS = {"passed": "good", "hold": "good", "failed": "bad"}
"""The colour of a report's verdict. Any other is that of a warning."""


@router.get("/analyses/{id}")
def show_analysis(id: str, request: Request, service: TheService) -> Response:
    """Show an analysis's progress, or what came of it."""
    row = service.catalogue.get(AnalysisRow, id)
    source = (
        service.catalogue.get(EnsembleRow, row.ensemble_id)
        if row.ensemble_id
        else service.catalogue.get(RecordRow, row.record_id or "")
    )
    rows = _result(service, row, "selection.json")
    return render(
        request,
        "analysis",
        row=row,
        source=source,
        reservoirs=_result(service, row, "reservoir.json"),
        report=_result(service, row, "report.json"),
        selected=tables(rows, SelectOptions.of(**row.options)) if rows else (),
        export=ensemble_forms(source, None)["export"] if isinstance(source, EnsembleRow) else (),
        verdicts=VERDICTS,
        most=MOST_ROWS,
        explanation=explanation,
        tabulated=tabulated,
    )


@router.post("/analyses/{id}/exports")
def export_selection(id: str, posted: Posted, service: TheService) -> Response:
    """Order an export of a selection's realizations, with their weights."""

    def act() -> str:
        row, rows = _rows(service, id, "selection")
        body = ExportBody.of(**posted.fields | {"realizations": rows})
        return f"/analyses/{analyses.export(service, row.ensemble_id or '', body).id}"

    return posted.answer(act, lambda: show_analysis(id, posted.request, service))


@router.get("/analyses/{id}/{subject}.csv")
def download_rows(
    id: str, subject: Literal["reservoir", "selection"], service: TheService
) -> Response:
    """Give every figure of some reservoirs or of a selection, unrounded."""
    row, rows = _rows(service, id, subject)
    table = pd.DataFrame(rows).map(lambda cell: as_heading(cell) if isinstance(cell, str) else cell)
    name = download_name(service.catalogue.get(EnsembleRow, row.ensemble_id or ""))
    headers = attachment(f"{name} {subject}", "csv")
    return Response(table.to_csv(index=False, lineterminator="\n"), 200, headers, "text/csv")


def _rows(service: Service, id: str, subject: str) -> tuple[AnalysisRow, list[dict[str, Any]]]:
    row = completed(service, AnalysisRow, id)
    if not (rows := _result(service, row, f"{subject}.json")):
        raise NotFoundError(f"This analysis has no {subject}.")
    return row, rows


def _result(service: Service, row: AnalysisRow, name: str) -> Any:
    """Return one of an analysis's JSON files, or None unless it has made that."""
    if row.status != "complete" or name not in (row.files or ()):
        return None
    return json.loads(service.storage.read(f"{row.path}/{name}"))


add_job_buttons(router, "/analyses", AnalysisRow, show_analysis)
