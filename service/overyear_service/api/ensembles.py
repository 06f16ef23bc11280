"""/v1/ensembles: ordering and managing them."""

from __future__ import annotations

from typing import Annotated

from fastapi import Query, Request

from overyear_service.actions import deleting, ensembles, jobs
from overyear_service.api.auth import Key, TheService
from overyear_service.api.common import Cursor, IdFilter, Limit, NameFilter, router_for
from overyear_service.api.views import EnsembleView, PageView
from overyear_service.bodies import EnsembleBody
from overyear_service.catalogue.tables import EnsembleRow, Status

router = router_for("Ensembles")


@router.post("/v1/ensembles", status_code=202)
def create_ensemble(
    body: EnsembleBody, request: Request, service: TheService, key: Key
) -> EnsembleView:
    """Generate an ensemble, and write it to a store."""
    return EnsembleView.of(ensembles.order(service, body, key), request)


@router.get("/v1/ensembles")
def list_ensembles(
    request: Request,
    service: TheService,
    name: NameFilter = None,
    parameter_set_id: IdFilter = None,
    schedule_id: IdFilter = None,
    study_run_id: IdFilter = None,
    status: Status | None = None,
    limit: Limit = 50,
    cursor: Cursor = None,
) -> PageView[EnsembleView]:
    """List ensembles."""
    sources = {"parameter_set_id": parameter_set_id, "schedule_id": schedule_id}
    rows, following = service.catalogue.page(
        EnsembleRow, limit, cursor, name=name, status=status, study_run_id=study_run_id, **sources
    )
    return PageView(items=[EnsembleView.of(row, request) for row in rows], next=following)


@router.get("/v1/ensembles/{id}")
def get_ensemble(id: str, request: Request, service: TheService) -> EnsembleView:
    """Give an ensemble's status, progress and provenance, and say where its store is."""
    return EnsembleView.of(service.catalogue.get(EnsembleRow, id), request)


@router.post("/v1/ensembles/{id}/cancel")
def cancel_ensemble(id: str, request: Request, service: TheService) -> EnsembleView:
    """Stop an ensemble's job. The shards that are written are kept."""
    return EnsembleView.of(jobs.cancel(service, EnsembleRow, id), request)


@router.post("/v1/ensembles/{id}/resume", status_code=202)
def resume_ensemble(
    id: str,
    request: Request,
    service: TheService,
    repair: Annotated[
        bool, Query(description="Take a complete ensemble too, and check each of its shards.")
    ] = False,
) -> EnsembleView:
    """Make the shards that are missing or damaged. The values are those of an unbroken run."""
    return EnsembleView.of(jobs.resume(service, EnsembleRow, id, repair=repair), request)


@router.delete("/v1/ensembles/{id}", status_code=204)
def delete_ensemble(id: str, service: TheService) -> None:
    """Delete an ensemble with its store and its analyses, unless it is in use."""
    deleting.delete(service, EnsembleRow, id)
