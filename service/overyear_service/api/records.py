"""/v1/records."""

from __future__ import annotations

from typing import Literal

from fastapi import Request, Response

from overyear.exports.tables import record_as_csv
from overyear_service.actions import appending, deleting
from overyear_service.api import common
from overyear_service.api.auth import TAKES_FILES, Key, TheService
from overyear_service.api.common import Cursor, Limit, NameFilter
from overyear_service.api.views import PageView, RecordView
from overyear_service.bodies import RecordBody, UnitsBody
from overyear_service.catalogue.tables import RecordRow

router = common.router_for("Records")


@router.post(
    "/v1/records",
    status_code=201,
    openapi_extra=TAKES_FILES
    | {"requestBody": {"required": True, "content": common.form_of(RecordBody)}},
)
async def upload_record(request: Request, service: TheService, key: Key) -> RecordView:
    """Upload a record as its publisher wrote it. Repeat `file` to join several files.

    With `append`, the files' months are added to the newest record of that `name`.
    """
    async with request.form() as form:

        def read() -> RecordRow:
            files = common.required_files(form)
            return appending.upload(service, files, RecordBody.of(**common.texts_of(form)), key)

        return RecordView.of(await common.in_turn(request, read))


@router.get("/v1/records")
def list_records(
    service: TheService, name: NameFilter = None, limit: Limit = 50, cursor: Cursor = None
) -> PageView[RecordView]:
    """List records, or the versions of one name."""
    rows, following = service.catalogue.page(RecordRow, limit, cursor, name=name)
    return PageView(items=list(map(RecordView.of, rows)), next=following)


@router.get("/v1/records/{id}")
def get_record(id: str, service: TheService) -> RecordView:
    """Say what a record holds."""
    return RecordView.of(service.catalogue.get(RecordRow, id))


@router.get("/v1/records/{id}/file", response_class=Response, responses=common.file_of("text/csv"))
def download_record(
    id: str, service: TheService, titled: bool = False, step: Literal["month", "day"] = "month"
) -> Response:
    """Download a record as it was understood, with a row a month and a column a site.

    With `titled`, a first line states its unit, so that it can be read again as it is.
    With `step=day`, a daily record has a row a day.
    """
    row = service.catalogue.get(RecordRow, id)
    headers = common.attachment(f"{row.name} v{row.version}{' days' * (step == 'day')}", "csv")
    table = record_as_csv(service.storage.record(row), titled=titled, by_day=step == "day")
    return Response(table, 200, headers, "text/csv")


@router.post("/v1/records/{id}/units", status_code=201)
def correct_record_units(id: str, body: UnitsBody, service: TheService, key: Key) -> RecordView:
    """Make a record's next version, with the same values in another stated unit."""
    return RecordView.of(appending.correct_units(service, id, body, key))


@router.delete("/v1/records/{id}", status_code=204)
def delete_record(id: str, service: TheService) -> None:
    """Delete a record that no parameter set, ensemble or schedule uses."""
    deleting.delete(service, RecordRow, id)
