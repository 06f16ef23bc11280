"""Fitting parameter sets, and importing them."""

from __future__ import annotations

from typing import Any

import numpy as np
from sqlalchemy.orm import Session

from overyear.arrays import Array
from overyear.models.daily_fit import check_daily
from overyear.models.diagnostics import errors, root_mean_square
from overyear.models.parameters import ParameterSet
from overyear.models.seasonal_record import SeasonalRecord
from overyear.options.fit import FitOptions
from overyear.records.reading import Upload
from overyear_service.actions.creating import (
    IdempotentRequest,
    adopt_file,
    announce_file,
    create,
    name_from_file,
    next_version,
)
from overyear_service.bodies import FitBody, ImportBody, part_of
from overyear_service.catalogue import queue
from overyear_service.catalogue.database import find
from overyear_service.catalogue.tables import ParameterSetRow, RecordRow, now
from overyear_service.context import Service


def fit(service: Service, body: FitBody, key: str | None) -> ParameterSetRow:
    """Queue a fit, unless it is already plain that it would fail."""
    options = part_of(body, FitOptions)
    monthly = service.storage.record(service.catalogue.get(RecordRow, body.record_id))
    SeasonalRecord.of(monthly, options)
    if body.daily is not None:
        daily = service.storage.record(service.catalogue.get(RecordRow, body.daily))
        check_daily(monthly, daily, options)

    def make(session: Session) -> ParameterSetRow:
        record = find(session, RecordRow, body.record_id)
        queue.check_room(session, service.settings.max_queued_jobs)
        row = new_fit(session, record, options, body.name or record.name)
        row.daily_record_id = body.daily and find(session, RecordRow, body.daily).id
        return row

    return create(service, ParameterSetRow, IdempotentRequest.of(key, body), make)


def stored_options(options: FitOptions) -> dict[str, Any]:
    """Return the model, and the options that were given."""
    return {"model": options.model} | options.model_dump(mode="json", exclude_unset=True)


def new_fit(session: Session, record: RecordRow, options: FitOptions, name: str) -> ParameterSetRow:
    """Return the row of a fit that is yet to run."""
    return ParameterSetRow(
        name=name,
        version=next_version(session, ParameterSetRow, name),
        record_id=record.id,
        record_digest=record.digest,
        model=options.model,
        options=stored_options(options),
    )


def import_file(
    service: Service, file: Upload, body: ImportBody, key: str | None
) -> ParameterSetRow:
    """Keep a parameter file that was fitted elsewhere."""
    parameters = ParameterSet.parse(file.content, file.name)
    content = parameters.content
    row = ParameterSetRow(
        name=body.name or name_from_file(file.name),
        status="complete",
        finished_at=now(),
        model=content.model,
        options={"model": content.model} | content.given_options,
        **described(parameters),
    )
    announce_file(service, row.path)
    service.storage.write(row.path, parameters.file)

    def make(session: Session) -> ParameterSetRow:
        row.version = next_version(session, ParameterSetRow, row.name)
        adopt_file(session, row.path)
        return row

    return create(
        service, ParameterSetRow, IdempotentRequest.of(key, body, file.name, file.content), make
    )


def described(parameters: ParameterSet) -> dict[str, Any]:
    """Return the columns that tell of a parameter set, so that its file need not be read."""
    content = parameters.content
    (statistics, diagnostics), sites = content.reported, content.sites
    columns = (statistics.hurst, *diagnostics.hurst_interval, diagnostics.attained.hurst)
    misses = errors(*content.compared)
    return {
        "digest": parameters.digest,
        "record_digest": content.record and content.record.digest,
        "software_version": content.software_version,
        "sites": list(sites),
        "units": content.units,
        "diagnostics": {
            "hurst": {
                site: {
                    "target": float(target),
                    "interval": None if np.isnan(low) else [float(low), float(high)],
                    "model": float(kept),
                }
                for site, target, low, high, kept in zip(sites, *columns, strict=True)
            },
            "errors": {
                name: _size_of(error, sites)
                for name, error in misses.items()
                if np.isfinite(error).any()
            },
            "repairs": [repair.model_dump() for repair in diagnostics.repairs],
            "warnings": list(diagnostics.warnings),
        },
    }


def _size_of(error: Array, sites: tuple[str, ...]) -> dict[str, Any]:
    return {
        "typical": root_mean_square(error),
        "worst": float(np.nanmax(np.abs(error))),
        "worst_site": sites[np.nanargmax(np.abs(error)) % len(sites)],
    }
