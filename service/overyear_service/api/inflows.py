"""Small sets of realizations that are made in the request."""

from __future__ import annotations

from typing import Annotated, Literal

import orjson
from fastapi import APIRouter, Request, Response
from pydantic import BaseModel, Field

from overyear.exports import tables
from overyear.exports.json_flows import json_of
from overyear.options.network import Form
from overyear.warning import gathered_warnings
from overyear_service import slices
from overyear_service.actions.inflows import Prepared
from overyear_service.api.auth import AuthorizedRoute, Handler, needs
from overyear_service.api.inflow_dispatch import InflowDispatcher
from overyear_service.api.realizations import TABLES, as_for_export, header_of
from overyear_service.api.views import Warnings
from overyear_service.bodies import InflowsBody
from overyear_service.wording import for_callers


class _InflowsRoute(AuthorizedRoute):
    """Takes the usual request, a sound body and no query, straight to its endpoint.

    FastAPI's general way of finding arguments takes a tenth of a small answer's time. It still
    deals with every other request, and explains any mistake.
    """

    async def answer(self, request: Request, handler: Handler) -> Response:
        request = await self.admit(request)
        is_json = request.headers.get("content-type") == "application/json"
        if not is_json or request.scope["query_string"]:
            return await handler(request)
        try:
            body = InflowsBody.model_validate(await request.json())
        except (ValueError, RecursionError):
            return await handler(request)
        return await generate_inflows(body, request)


router = APIRouter(route_class=_InflowsRoute, tags=["Reading"])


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
    flows: Annotated[Form | None, as_for_export("flows")] = None,
) -> Response:
    """Generate a small set at once, and keep nothing. The header Overyear-Seed has its seed."""

    def respond(prepared: Prepared) -> Response:
        with gathered_warnings() as warnings:
            extract, values = prepared.draw(body, flows)
        members, seed = extract.spans[0], extract.provenance["seed"]
        headers = {"Overyear-Seed": str(seed)} | header_of(warnings)
        if format != "json":
            table = b"".join(tables.encode(extract, iter([(members, values)]), format))
            return Response(table, 200, headers, slices.MEDIA_TYPES[format])
        document = {
            "parameter_set_id": body.parameter_set_id,
            "seed": seed,
            "units": extract.units,
            "realizations": list(members),
            "time": prepared.times,
            "sites": extract.sites,
            "flows": extract.provenance.get("flows"),
            "flow": orjson.Fragment(json_of(values)),
            "warnings": list(map(for_callers, warnings)),
        }
        return Response(orjson.dumps(document), 200, headers, "application/json")

    dispatcher: InflowDispatcher = request.app.state.inflows
    return await dispatcher.answer(body, (format, flows), respond)
