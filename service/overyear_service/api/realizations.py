"""Flows as tables: slices of a store, and small sets that are made in the request."""

from __future__ import annotations

import json
from typing import Annotated, Literal

import anyio
import orjson
from fastapi import Query, Request, Response
from pydantic import BaseModel, Field

from overyear.exports import tables
from overyear.options.analysis import ExportOptions
from overyear.options.network import Form
from overyear.warning import gathered_warnings
from overyear_service import slices
from overyear_service.actions.deleting import protected
from overyear_service.actions.ensembles import download_name
from overyear_service.actions.jobs import completed
from overyear_service.api import common
from overyear_service.api.auth import TheService, needs
from overyear_service.api.views import Warnings
from overyear_service.bodies import InflowsBody
from overyear_service.catalogue.tables import EnsembleRow
from overyear_service.errors import BusyError
from overyear_service.wording import for_callers

router = common.router_for("Reading")

MOST_WAITING = 200
TABLES = common.file_of(*slices.MEDIA_TYPES.values())


def _as_for_export(name: str) -> object:
    return Query(description=ExportOptions.model_fields[name].description)


def _header_of(warnings: list[str]) -> dict[str, str]:
    """Return any warnings as a JSON list in ASCII, for an answer that has no place for them."""
    return {"Overyear-Warnings": json.dumps(list(map(for_callers, warnings)))} if warnings else {}


@router.get("/v1/ensembles/{id}/flows", response_class=Response, responses=TABLES)
def download_flows(
    id: str,
    service: TheService,
    format: tables.TableFormat = "csv",
    sites: Annotated[str | None, _as_for_export("sites")] = None,
    realizations: Annotated[str | None, _as_for_export("realizations")] = None,
    years: Annotated[int | None, _as_for_export("years")] = None,
    step: Annotated[Literal["week", "month"] | None, _as_for_export("step")] = None,
    flows: Annotated[Form | None, _as_for_export("flows")] = None,
) -> Response:
    """Stream some or all of an ensemble: a row a realization and step, and a column a site."""
    row = completed(service, EnsembleRow, id)
    chosen = ExportOptions.of(
        format=format,
        sites=sites or None,
        realizations=realizations or None,
        years=years,
        step=step,
        flows=flows,
    )
    with gathered_warnings() as warnings:
        extract, blocks = slices.read_slice(service.storage.store(row), chosen)
    pieces = protected(service, row.id, tables.encode(extract, blocks, format))
    headers = common.attachment(download_name(row), format) | _header_of(warnings)
    return common.Download(pieces, slices.MEDIA_TYPES[format], headers=headers)


class InflowsView(BaseModel):
    """Realizations, exactly as an ensemble with this seed would hold them."""

    parameter_set_id: str
    seed: int
    units: str | None
    realizations: list[int]
    time: list[str] = Field(description="The first day of each step.", examples=[["2025-01-01"]])
    sites: list[str]
    flows: Form | None = Field(description="The form of a network's flows.")
    flow: list[list[list[float]]] = Field(
        description="By realization, time and site. Read as float32, they are exact."
    )
    warnings: Warnings


@router.post(
    "/v1/inflows", response_model=InflowsView, responses=TABLES, openapi_extra=needs("read")
)
async def generate_inflows(
    body: InflowsBody,
    request: Request,
    format: Literal["json", "csv", "parquet"] = "json",
    flows: Annotated[Form | None, _as_for_export("flows")] = None,
) -> Response:
    """Generate a small set at once, and keep nothing. The header Overyear-Seed has its seed."""

    def answer() -> Response:
        with gathered_warnings() as warnings:
            ensemble, members, made = request.app.state.inflows.make(body)
        extract, values = slices.in_form(
            ensemble, slices.extract_of(ensemble, (members,)), made, flows
        )
        headers = {"Overyear-Seed": str(ensemble.seed)} | _header_of(warnings)
        if format != "json":
            table = b"".join(tables.encode(extract, iter([(members, values)]), format))
            return Response(table, 200, headers, slices.MEDIA_TYPES[format])
        document = {
            "parameter_set_id": body.parameter_set_id,
            "seed": ensemble.seed,
            "units": extract.units,
            "realizations": list(members),
            "time": extract.axis.edges[:-1].astype(str).tolist(),
            "sites": extract.sites,
            "flows": extract.provenance.get("flows"),
            "flow": values,
            "warnings": list(map(for_callers, warnings)),
        }
        content = orjson.dumps(document, option=orjson.OPT_SERIALIZE_NUMPY)
        return Response(content, 200, headers, "application/json")

    turn: anyio.CapacityLimiter = request.app.state.generating_turn
    if turn.statistics().tasks_waiting >= MOST_WAITING:
        raise BusyError("Too many requests are waiting for inflows. Try again in a moment.")
    return await anyio.to_thread.run_sync(answer, limiter=turn)
