"""The pages of schedules."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, Literal

from fastapi import Request, Response

from overyear.options.fit import FitOptions
from overyear_service.actions import schedules
from overyear_service.api.auth import TheService
from overyear_service.api.common import Cursor, IdFilter
from overyear_service.api.views import ScheduleView
from overyear_service.bodies import ScheduleBody, StudyScheduleBody
from overyear_service.catalogue.tables import EnsembleRow, RecordRow, ScheduleRow, StudyRunRow
from overyear_service.context import Service
from overyear_service.pages import timing
from overyear_service.pages.forms import Form, FormField
from overyear_service.pages.menus import RecordMenus
from overyear_service.pages.site import LISTED, Posted, page_router, render

router = page_router()

USUAL = {"cron": "0 6 1 * *", "realizations": 1000, "years": 100, "uncertainty": True}
GROUPS = (
    ("record_name", *timing.NAMES, "realizations", "years", "uncertainty", "condition", "keep"),
    ("change_factors", "variability", "ramp_years"),
    tuple(FitOptions.model_fields),
)


def record_schedule_form(service: Service, values: Mapping[str, Any]) -> list[list[FormField]]:
    """Return the fields of a schedule of ensembles: those of each group, and then the others."""
    form = (
        Form.of(ScheduleBody, FitOptions, without=("fit", "paused"))
        .changed("record_name", choices=RecordMenus.of(service).names(), help="Its newest version.")
        .changed("condition", help="With yes, each run is a forecast from where the record ends.")
        .changed("seed", help="By default each run draws its own.")
    )
    return timing.with_timing(form.filled(values), values["cron"]).parts(*GROUPS)


def study_schedule_form(values: Mapping[str, Any]) -> list[FormField]:
    """Return the fields of a schedule of a study."""
    form = Form.of(StudyScheduleBody).filled(values)
    return timing.with_timing(form, values["cron"]).parts((*timing.NAMES, "keep"))[0]


def _options(posted: Posted, *, of_study: bool) -> dict[str, Any]:
    """Return a schedule's options, with None for those that its form leaves blank."""
    fields = timing.with_cron(posted.fields)
    if of_study:
        return dict.fromkeys(("cron", "timezone", "on_new_version", "keep")) | fields
    fit = {name: fields.pop(name) for name in FitOptions.model_fields if name in fields}
    blank = dict.fromkeys(ScheduleBody.model_fields.keys() - {"paused"})
    return blank | fields | {"fit": FitOptions.of(**fit)}


def add_study_schedule(study_id: str, posted: Posted, service: Service) -> ScheduleRow:
    """Add the schedule that a study's page asks for."""
    body = StudyScheduleBody.of(**_options(posted, of_study=True) | {"study_id": study_id})
    return schedules.add(service, body, posted.key)


@router.get("/schedules")
def show_schedules(
    request: Request, service: TheService, cursor: Cursor = None, like: IdFilter = None
) -> Response:
    """List schedules, and offer to add one: by default, one that is `like` an ensemble."""
    rows, following = service.catalogue.page(ScheduleRow, LISTED, cursor)
    values = USUAL | (_values_like(service, like) if like else {})
    return render(
        request,
        "schedules",
        rows=[ScheduleView.of(row, service) for row in rows],
        following=following,
        has_records=bool(service.catalogue.page(RecordRow, 1)[0]),
        form=record_schedule_form(service, values),
    )


def _values_like(service: Service, ensemble_id: str) -> dict[str, Any]:
    ensemble = service.catalogue.get(EnsembleRow, ensemble_id)
    source = ensemble.parameter_set
    return (source.options | {"uncertainty": False} | ensemble.request) | {
        "seed": None,
        "start": None,
        "change_factors": ensemble.change_factors,
        "condition": bool(ensemble.condition_on),
        "record_name": source.record_id and service.catalogue.get(RecordRow, source.record_id).name,
    }


@router.post("/schedules")
def add_schedule(posted: Posted, service: TheService) -> Response:
    """Add a schedule."""

    def act() -> str:
        body = ScheduleBody.of(**_options(posted, of_study=False))
        return f"/schedules/{schedules.add(service, body, posted.key).id}"

    return posted.answer(act, lambda: show_schedules(posted.request, service))


@router.get("/schedules/{id}")
def show_schedule(id: str, request: Request, service: TheService) -> Response:
    """Show a schedule and its runs, and offer to change it."""
    row = service.catalogue.get(ScheduleRow, id)
    values = {name: getattr(row, name, None) for name in ScheduleBody.model_fields}
    values |= row.request | row.fit
    kind = StudyRunRow if row.study_id else EnsembleRow
    return render(
        request,
        "schedule",
        row=ScheduleView.of(row, service),
        warnings=row.warnings,
        runs=service.catalogue.page(kind, LISTED, schedule_id=row.id)[0],
        form=study_schedule_form(values) if row.study_id else record_schedule_form(service, values),
    )


@router.post("/schedules/{id}/{button}")
def press(
    id: str,
    button: Literal["run", "edit", "pause", "resume", "delete"],
    posted: Posted,
    service: TheService,
) -> Response:
    """Run, change, pause, resume or delete a schedule."""

    def act() -> str:
        study_id = service.catalogue.get(ScheduleRow, id).study_id
        if button == "run":
            run = schedules.run_now(service, id, posted.key)
            return f"/study-runs/{run.id}" if study_id else f"/ensembles/{run.id}"
        if button == "delete":
            schedules.delete(service, id)
            return f"/studies/{study_id}" if study_id else "/schedules"
        if button == "edit":
            schedules.edit(service, id, _options(posted, of_study=bool(study_id)))
        else:
            schedules.set_paused(service, id, paused=button == "pause")
        return f"/schedules/{id}"

    return posted.answer(act, lambda: show_schedule(id, posted.request, service))
