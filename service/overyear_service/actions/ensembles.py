"""Ordering ensembles."""

from __future__ import annotations

import json
import secrets
from typing import Any

from sqlalchemy.orm import Session

from overyear.ensembles.ensemble import Ensemble
from overyear.ensembles.scenario import Scenario
from overyear.ensembles.stages.negative_flows import NegativeFlows
from overyear.errors import InputError
from overyear.limits import size_in_words
from overyear.options.change_factors import ChangeFactors
from overyear.options.generation import Request
from overyear.options.reading import ReadOptions
from overyear.store.plan import Plan
from overyear.store.store import ROOT, Store
from overyear.warning import gathered_warnings
from overyear_service.actions.creating import IdempotentRequest, create
from overyear_service.actions.jobs import completed
from overyear_service.actions.stored_records import StoredRecords, newest_ids
from overyear_service.bodies import EnsembleBody, GenerationBody, part_of
from overyear_service.catalogue import queue
from overyear_service.catalogue.database import find
from overyear_service.catalogue.tables import EnsembleRow, ParameterSetRow, RecordRow
from overyear_service.context import Service
from overyear_service.settings import Settings
from overyear_service.storage import reaching_storage


def seed_or_new(seed: int | None) -> int:
    """Return the seed or, for None, a new one that every JSON reader holds exactly."""
    return secrets.randbits(48) if seed is None else seed


def request_of(service: Service, body: GenerationBody) -> tuple[Request, str | None]:
    """Return a body's request, and the id of any record of years, which may set its length."""
    if body.annual is None:
        return part_of(body, Request), None
    with service.catalogue.reading() as session:
        ids = newest_ids(session, [body.annual])
    record = StoredRecords(service, ids).record([body.annual], ReadOptions(), None)
    settled = body.model_copy(update={"years": body.years or max(record.axis.years, 1)})
    return part_of(settled, Request), ids[body.annual]


def ensemble_of(
    service: Service,
    parameter_set: ParameterSetRow,
    request: Request,
    condition_on: str | None,
    change_factors: ChangeFactors | None,
    annual_id: str | None,
) -> Ensemble:
    """Return the checked ensemble, with its seed and its start settled."""
    parameters = service.storage.parameters(parameter_set)
    history, annual = (
        None if each is None else service.storage.record(service.catalogue.get(RecordRow, each))
        for each in (condition_on, annual_id)
    )
    scenario = Scenario.of(parameters, history, change_factors, annual)
    return Ensemble.of(parameters, request, scenario)


def check_size(settings: Settings, size: int) -> None:
    """Raise an InputError if a store of so many bytes is more than the service takes."""
    limit = settings.max_ensemble_gb * 1e9
    if size > limit:
        raise InputError(
            f"The store would take {size_in_words(size)}, and this service's limit is "
            f"{size_in_words(limit)}. Ask for fewer realizations or years."
        )


def planned(settings: Settings, ensemble: Ensemble, shard_size: int | None) -> dict[str, Any]:
    """Return the columns that follow from an ensemble's plan, if the service takes that plan."""
    plan = Plan.of(ensemble, shard_size)
    check_size(settings, plan.layout.size)
    return {
        "request": plan.request.model_dump(mode="json"),
        "size": plan.layout.size,
        "total": plan.layout.realizations,
        "generator_version": plan.generator_version,
    }


def negatives_of(store: Store) -> dict[str, Any]:
    """Return what a finished store's attributes say of its negative flows."""
    with reaching_storage():
        attributes = json.loads((store.location / ROOT).read())["attributes"]
    return {name: attributes[name] for name in NegativeFlows.empty(1).attributes()}


def order(service: Service, body: EnsembleBody, key: str | None) -> EnsembleRow:
    """Check all that can be checked about an ensemble, and queue it."""
    source = completed(service, ParameterSetRow, body.parameter_set_id)
    request, annual_id = request_of(service, body)
    with gathered_warnings() as warnings:
        ensemble = ensemble_of(
            service, source, request, body.condition_on, body.change_factors, annual_id
        )
    columns = planned(service.settings, ensemble, body.shard_size)

    def make(session: Session) -> EnsembleRow:
        queue.check_room(session, service.settings.max_queued_jobs)
        return EnsembleRow(
            name=body.name or source.name,
            parameter_set=find(session, ParameterSetRow, source.id),
            condition_on=body.condition_on and find(session, RecordRow, body.condition_on).id,
            annual=body.annual,
            annual_id=annual_id and find(session, RecordRow, annual_id).id,
            change_factors=body.change_factors,
            shard_size=body.shard_size,
            warnings=warnings,
            **columns,
        )

    return create(service, EnsembleRow, IdempotentRequest.of(key, body), make)


def download_name(row: EnsembleRow) -> str:
    """Return a name for an ensemble's files that tells it from its other scenarios."""
    if row.scenario:
        return f"{row.basin} {row.scenario}"
    factors = [factor for own in (row.change_factors or {}).values() for factor in own]
    ends = dict.fromkeys(f"{100 * end(factors):.4g}" for end in (min, max) if factors)
    ramp_years, variability = row.request.get("ramp_years"), row.request.get("variability")
    parts = [
        row.name[:40],
        row.condition_on and f"forecast from {row.request['start']}",
        row.annual and f"from {row.annual[:40]}",
        ends and f"at {' to '.join(ends)} percent",
        variability and f"variability {100 * variability:.4g} percent",
        ramp_years and f"in {ramp_years} years",
    ]
    return " ".join(str(part) for part in parts if part)
