"""Flows as tables: slices of a store."""

from __future__ import annotations

import json
from typing import Annotated, Literal

from fastapi import Query, Response

from overyear.exports import tables
from overyear.options.analysis import ExportOptions
from overyear.options.network import Form
from overyear.warning import gathered_warnings
from overyear_service import slices
from overyear_service.actions.deleting import protected
from overyear_service.actions.ensembles import download_name
from overyear_service.actions.jobs import completed
from overyear_service.api import common
from overyear_service.api.auth import TheService
from overyear_service.catalogue.tables import EnsembleRow
from overyear_service.wording import for_callers

router = common.router_for("Reading")

TABLES = common.file_of(*slices.MEDIA_TYPES.values())


def as_for_export(name: str) -> object:
    """Return a query parameter that is described as the option of exports is."""
    return Query(description=ExportOptions.model_fields[name].description)


def header_of(warnings: list[str]) -> dict[str, str]:
    """Return any warnings as a JSON list in ASCII, for an answer that has no place for them."""
    return {"Overyear-Warnings": json.dumps(list(map(for_callers, warnings)))} if warnings else {}


@router.get("/v1/ensembles/{id}/flows", response_class=Response, responses=TABLES)
def download_flows(
    id: str,
    service: TheService,
    format: tables.TableFormat = "csv",
    sites: Annotated[str | None, as_for_export("sites")] = None,
    realizations: Annotated[str | None, as_for_export("realizations")] = None,
    years: Annotated[int | None, as_for_export("years")] = None,
    step: Annotated[Literal["week", "month"] | None, as_for_export("step")] = None,
    flows: Annotated[Form | None, as_for_export("flows")] = None,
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
    headers = common.attachment(download_name(row), format) | header_of(warnings)
    return common.Download(pieces, slices.MEDIA_TYPES[format], headers=headers)
