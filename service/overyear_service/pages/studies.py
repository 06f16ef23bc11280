"""The pages of studies, and of their runs."""

from __future__ import annotations

from typing import Literal

from fastapi import Request, Response

from overyear.studies.planned import StudySize
from overyear_service.actions import studies, study_runs
from overyear_service.actions.stored_records import newest_ids
from overyear_service.api.auth import TheService
from overyear_service.api.common import Cursor
from overyear_service.api.study_views import StudyRunView
from overyear_service.api.views import ScheduleView
from overyear_service.catalogue.tables import RecordRow, ScheduleRow, StudyRow, StudyRunRow
from overyear_service.pages.schedules import add_study_schedule, study_schedule_form
from overyear_service.pages.site import LISTED, Posted, add_job_buttons, page_router, render
from overyear_service.pages.study_draft import Draft

router = page_router()


@router.get("/studies")
def show_studies(request: Request, service: TheService, cursor: Cursor = None) -> Response:
    """List studies, each with its last run."""
    catalogue = service.catalogue
    rows, following = catalogue.page(StudyRow, LISTED, cursor)
    return render(
        request,
        "studies",
        rows=[(row, catalogue.page(StudyRunRow, 1, study_id=row.id)[0]) for row in rows],
        following=following,
        has_records=bool(catalogue.page(RecordRow, 1)[0]),
    )


@router.get("/studies/{id}")
def show_study(id: str, request: Request, service: TheService) -> Response:
    """Show what a study holds, its runs and its schedules."""
    catalogue = service.catalogue
    row = catalogue.get(StudyRow, id)
    with catalogue.reading() as session:
        newest = newest_ids(session, row.record_names)
        latest_id = study_runs.newest_run(session, row.id, "complete")
    latest = catalogue.get(StudyRunRow, latest_id) if latest_id else None
    schedules = catalogue.page(ScheduleRow, LISTED, study_id=row.id)[0]
    return render(
        request,
        "study",
        row=row,
        size=StudySize(**row.size),
        draft=Draft.of(row.document),
        records={name: catalogue.get(RecordRow, each) for name, each in newest.items()},
        latest=latest and StudyRunView.of(latest, request),
        is_behind=latest and (latest.revision, latest.records) != (row.revision, newest),
        runs=catalogue.page(StudyRunRow, LISTED, study_id=row.id)[0],
        schedules=[ScheduleView.of(each, service) for each in schedules],
        form=study_schedule_form({"cron": None}),
    )


@router.post("/studies/{id}/{button}")
def press(
    id: str, button: Literal["run", "schedule", "delete"], posted: Posted, service: TheService
) -> Response:
    """Run, schedule or delete a study."""

    def act() -> str:
        if button == "delete":
            studies.delete(service, id)
            return "/studies"
        if button == "run":
            study_runs.run_now(service, id, posted.key)
        else:
            add_study_schedule(id, posted, service)
        return f"/studies/{id}"

    return posted.answer(act, lambda: show_study(id, posted.request, service))


@router.get("/study-runs/{id}")
def show_run(id: str, request: Request, service: TheService) -> Response:
    """Show a run's progress, or what came of each basin and scenario."""
    row = service.catalogue.get(StudyRunRow, id)
    return render(
        request,
        "study_run",
        row=row,
        view=StudyRunView.of(row, request),
        records=[service.catalogue.get(RecordRow, each) for each in row.records.values()],
    )


add_job_buttons(router, "/study-runs", StudyRunRow, show_run)
