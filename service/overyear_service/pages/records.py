"""The pages of records."""

from __future__ import annotations

from typing import Annotated

from fastapi import Query, Request, Response

from overyear.records.reading import Upload
from overyear.records.sample import SAMPLE_PATH, SAMPLE_UNITS
from overyear_service.actions import analyses, appending, deleting, parameter_sets, records
from overyear_service.api.auth import TAKES_FILES, TheService
from overyear_service.api.common import Cursor, in_turn, required_files
from overyear_service.bodies import FitBody, HindcastBody, RecordBody, UnitsBody
from overyear_service.catalogue.tables import AnalysisRow, ParameterSetRow, RecordRow
from overyear_service.pages.forms import Form
from overyear_service.pages.menus import RecordMenus, earlier_versions, newest_records, versions_of
from overyear_service.pages.plots import record_charts
from overyear_service.pages.site import LISTED, Posted, go_to, page_router, render

router = page_router()

PLOTTED = 6
FIT_GROUPS = (
    ("model", "year_start", "hurst"),
    ("sites", "exclude", "network", "flows", "daily", "name"),
)
APPENDING = ("overlap", "allow_gaps")


@router.get("/")
@router.get("/records")
def show_records(request: Request, service: TheService, cursor: Cursor = None) -> Response:
    """List records, and offer to upload one."""
    rows, following = newest_records(service, LISTED, cursor)
    form = Form.of(RecordBody, without=("append", *APPENDING)).changed(
        "name", help="By default, the file's. A name that is in use is replaced by a new version."
    )
    fields, more = form.parts(("name", "units"))
    return render(
        request,
        "records",
        rows=rows,
        following=following,
        earlier=earlier_versions(service, rows),
        fields=fields,
        more=more,
    )


@router.post("/records", openapi_extra=TAKES_FILES)
async def upload_record(posted: Posted, service: TheService) -> Response:
    """Add a record."""

    def act() -> str:
        files, body = required_files(posted.form), RecordBody.of(**posted.fields)
        return f"/records/{appending.upload(service, files, body, posted.key).id}"

    return await in_turn(
        posted.request, lambda: posted.answer(act, lambda: show_records(posted.request, service))
    )


@router.post("/records/sample")
def add_sample(posted: Posted, service: TheService) -> Response:
    """Add the record that comes with Overyear."""
    file = Upload(SAMPLE_PATH.name, SAMPLE_PATH.read_bytes())
    row = records.add(service, [file], RecordBody(units=SAMPLE_UNITS), posted.key)
    return go_to(f"/records/{row.id}")


@router.get("/records/{id}")
def show_record(
    id: str, request: Request, service: TheService, first: Annotated[int, Query(ge=0)] = 0
) -> Response:
    """Plot a record from its `first` site on, and offer to fit it."""
    row = service.catalogue.get(RecordRow, id)
    record, shown = service.storage.record(row), range(len(row.sites))[first : first + PLOTTED]
    versions, menus = versions_of(service, row.name), RecordMenus.of(service)
    append = (
        Form.of(RecordBody, without=("name", "append"))
        .changed("overlap", help="If the file has other values for months that the record has.")
        .changed(
            "allow_gaps", help="With no, a file that skips a month or lacks a site is refused."
        )
        .changed("units", blank=row.units or "", help="If the file states its unit wrongly.")
    )
    fit = Form.of(FitBody, without=("record_id", "units")).offering(daily=menus.daily_ids(row))
    (units,) = Form.of(UnitsBody).changed("units", label="True unit").parts()
    return render(
        request,
        "record",
        row=row,
        shown=shown,
        plotted=PLOTTED,
        charts=[record_charts(record, site) for site in shown],
        fits=service.catalogue.page(ParameterSetRow, LISTED, record_id=row.id)[0],
        analyses=service.catalogue.page(AnalysisRow, LISTED, record_id=row.id)[0],
        days=record.days and record.days.axis,
        versions=versions,
        is_newest=versions[0].id == row.id,
        fit=fit.parts(*FIT_GROUPS),
        append=append.parts(APPENDING),
        units=units,
    )


@router.post("/records/{id}/append", openapi_extra=TAKES_FILES)
async def append_months(id: str, posted: Posted, service: TheService) -> Response:
    """Add new months to the newest version of a record."""

    def act() -> str:
        name = service.catalogue.get(RecordRow, id).name
        body = RecordBody.of(**posted.fields | {"name": name, "append": True})
        row = appending.upload(service, required_files(posted.form), body, posted.key)
        return f"/records/{row.id}"

    return await in_turn(
        posted.request, lambda: posted.answer(act, lambda: show_record(id, posted.request, service))
    )


@router.post("/records/{id}/units")
def correct_units(id: str, posted: Posted, service: TheService) -> Response:
    """State a record's true unit."""

    def act() -> str:
        body = UnitsBody.of(**posted.fields)
        return f"/records/{appending.correct_units(service, id, body, posted.key).id}"

    return posted.answer(act, lambda: show_record(id, posted.request, service))


@router.post("/records/{id}/fit")
def fit_record(id: str, posted: Posted, service: TheService) -> Response:
    """Queue a fit."""

    def act() -> str:
        body = FitBody.of(**posted.fields | {"record_id": id})
        return f"/parameter-sets/{parameter_sets.fit(service, body, posted.key).id}"

    return posted.answer(act, lambda: show_record(id, posted.request, service))


@router.post("/records/{id}/hindcast")
def hindcast_record(id: str, posted: Posted, service: TheService) -> Response:
    """Queue a hindcast, with the options of the form that fits."""

    def act() -> str:
        body = HindcastBody.of(
            **{k: v for k, v in posted.fields.items() if k not in ("name", "daily")}
        )
        return f"/analyses/{analyses.hindcast(service, id, body).id}"

    return posted.answer(act, lambda: show_record(id, posted.request, service))


@router.post("/records/{id}/delete")
def delete_record(id: str, posted: Posted, service: TheService) -> Response:
    """Delete a record."""

    def act() -> str:
        deleting.delete(service, RecordRow, id)
        return "/records"

    return posted.answer(act, lambda: show_record(id, posted.request, service))
