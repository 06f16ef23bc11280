"""/v1/schedules."""

from __future__ import annotations

from typing import Annotated, Any

from fastapi import Body, Request
from pydantic import WrapValidator

from overyear_service.actions import schedules
from overyear_service.actions.scheduled_runs import ScheduledRun
from overyear_service.api.auth import Key, TheService
from overyear_service.api.common import Cursor, IdFilter, Limit, NameFilter, router_for
from overyear_service.api.study_views import StudyRunView
from overyear_service.api.views import EnsembleView, PageView, ScheduleView
from overyear_service.bodies import ScheduleBody, StudyScheduleBody
from overyear_service.catalogue.tables import EnsembleRow, ScheduleRow, StudyRunRow
from overyear_service.errors import NotFoundError

router = router_for("Schedules")


def _of_its_kind(given: Any, _: Any) -> ScheduleBody | StudyScheduleBody:
    """Check a body as the one kind that it is meant to be, so that errors speak of that alone."""
    kind = StudyScheduleBody if isinstance(given, dict) and "study_id" in given else ScheduleBody
    return kind.model_validate(given, from_attributes=True)


def _view(run: ScheduledRun, request: Request) -> EnsembleView | StudyRunView:
    if isinstance(run, StudyRunRow):
        return StudyRunView.of(run, request)
    return EnsembleView.of(run, request)


@router.post("/v1/schedules", status_code=201)
def create_schedule(
    body: Annotated[ScheduleBody | StudyScheduleBody, Body(), WrapValidator(_of_its_kind)],
    service: TheService,
    key: Key,
) -> ScheduleView:
    """Regenerate an ensemble or run a study, at set times or when a record gets a new version."""
    return ScheduleView.of(schedules.add(service, body, key), service)


@router.get("/v1/schedules")
def list_schedules(
    service: TheService,
    name: NameFilter = None,
    study_id: IdFilter = None,
    limit: Limit = 50,
    cursor: Cursor = None,
) -> PageView[ScheduleView]:
    """List schedules."""
    rows, following = service.catalogue.page(
        ScheduleRow, limit, cursor, name=name, study_id=study_id
    )
    return PageView(items=[ScheduleView.of(row, service) for row in rows], next=following)


@router.get("/v1/schedules/{id}")
def get_schedule(id: str, service: TheService) -> ScheduleView:
    """Say when a schedule runs next, and how its last run went."""
    return ScheduleView.of(service.catalogue.get(ScheduleRow, id), service)


@router.patch("/v1/schedules/{id}")
def edit_schedule(
    id: str,
    changes: Annotated[dict[str, Any], Body(examples=[{"cron": None, "on_new_version": True}])],
    service: TheService,
) -> ScheduleView:
    """Change any of the fields that a schedule is made with. Null resets one to its default."""
    return ScheduleView.of(schedules.edit(service, id, changes), service)


@router.get("/v1/schedules/{id}/latest")
def get_latest(id: str, request: Request, service: TheService) -> EnsembleView | StudyRunView:
    """Give a schedule's newest ensemble that is whole, or its study's latest run."""
    schedule = get_schedule(id, service)
    if schedule.latest is None:
        raise NotFoundError("The schedule has no complete run yet. Run it now, or wait.")
    if schedule.study_id:
        return _view(service.catalogue.get(StudyRunRow, schedule.latest), request)
    return _view(service.catalogue.get(EnsembleRow, schedule.latest), request)


@router.post("/v1/schedules/{id}/run", status_code=202)
def run_schedule(
    id: str, request: Request, service: TheService, key: Key
) -> EnsembleView | StudyRunView:
    """Run a schedule now, paused or not."""
    return _view(schedules.run_now(service, id, key), request)


@router.post("/v1/schedules/{id}/pause")
def pause_schedule(id: str, service: TheService) -> ScheduleView:
    """Start no more runs. One that is in progress goes on."""
    return ScheduleView.of(schedules.set_paused(service, id, paused=True), service)


@router.post("/v1/schedules/{id}/resume")
def resume_schedule(id: str, service: TheService) -> ScheduleView:
    """Let a paused schedule run again."""
    return ScheduleView.of(schedules.set_paused(service, id, paused=False), service)


@router.delete("/v1/schedules/{id}", status_code=204)
def delete_schedule(id: str, service: TheService) -> None:
    """Delete a schedule. What its runs have made stays."""
    schedules.delete(service, id)
