"""The pages on which a study is written: as a form, or as the text of its file."""

from __future__ import annotations

from typing import Any

import tomlkit
from fastapi import Request, Response

from overyear.errors import InputError, OveryearError
from overyear.studies.document import parse_toml
from overyear.studies.mistakes import StudyMistakes
from overyear.studies.planned import CheckedStudy
from overyear_service.actions import studies, study_runs
from overyear_service.api.auth import TAKES_FILES, TheService
from overyear_service.api.common import attachment, files_of
from overyear_service.bodies import StudyOrder
from overyear_service.catalogue.tables import StudyRow
from overyear_service.context import Service
from overyear_service.pages.menus import RecordMenus
from overyear_service.pages.site import Posted, go_to, page_router, render
from overyear_service.pages.study_draft import TABLES, Draft
from overyear_service.pages.study_form import StudyForm

router = page_router()

NEW = "new"
"""What stands for the id of a study that is not saved yet."""


def as_toml(document: dict[str, Any]) -> str:
    """Return a document as a study file."""

    def without_nulls(value: Any, blank: str | None = None) -> Any:
        if isinstance(value, list):
            return list(map(without_nulls, value))
        if not isinstance(value, dict):
            return value
        table = {key: blank if each is None else each for key, each in value.items()}
        return {  # TOML has no null, and a network's outlet must still be listed
            key: without_nulls(each, "" if key == "network" else None)
            for key, each in table.items()
            if each is not None
        }

    return tomlkit.dumps(without_nulls(document))


def _saved(service: Service, id: str) -> StudyRow | None:
    return None if id == NEW else service.catalogue.get(StudyRow, id)


def _save(service: Service, id: str, document: dict[str, Any], posted: Posted) -> Response:
    runs = posted.entered.get("do") == "run"
    if id == NEW:
        id = studies.add(service, document, posted.key, StudyOrder(run=runs)).id
    else:
        studies.edit(service, id, document)
        if runs:
            study_runs.run_now(service, id, posted.key)
    return go_to(f"/studies/{id}")


def _form_page(
    request: Request,
    study: StudyRow | None,
    form: StudyForm,
    checked: CheckedStudy | None = None,
    changed: str | None = None,
) -> Response:
    mistakes = sum(len(each) for row in form.draft.rows for each in row.mistakes.values())
    return render(
        request,
        "study_form",
        422 if mistakes else 200,
        study=study,
        form=form,
        mistakes=mistakes,
        checked=checked,
        changed=changed,
    )


@router.get("/studies/{id}/form")
def show_form(id: str, request: Request, service: TheService) -> Response:
    """Show the form of a study, or of a new one."""
    study, menus = _saved(service, id), RecordMenus.of(service)
    form = StudyForm(Draft.of(study.document), menus) if study else StudyForm.new(menus)
    return _form_page(request, study, form)


@router.post("/studies/{id}/form", openapi_extra=TAKES_FILES)
def take_form(id: str, posted: Posted, service: TheService) -> Response:
    """Add or remove a row, or check the study, or save it."""
    study, request, checked = _saved(service, id), posted.request, None
    unread = posted.take_files()
    form = StudyForm(Draft.posted(posted.entered), RecordMenus.of(service))
    draft, (button, *place) = form.draft, posted.entered.get("do", "check").split()
    for name, error in unread.items():
        draft.blame_field(name, error)
    if place and place[0] in TABLES:
        rows = draft.tables[place[0]]
        if button == "add":
            form.add(place[0])
        else:
            rows[:] = [row for number, row in enumerate(rows) if [str(number)] != place[1:]]
        return _form_page(request, study, form, changed=f"{button} {place[0]}")
    document = draft.document()
    is_sound = not any(row.mistakes for row in draft.rows)
    try:
        if button != "check" and is_sound:
            return _save(service, id, document, posted)
        checked = studies.check(service, document)
    except StudyMistakes as error:
        draft.place(error.mistakes)
    except OveryearError as error:
        request.state.refusal = error
    return _form_page(request, study, form, checked if is_sound else None)


def _text_page(request: Request, study: StudyRow | None, text: str, **found: Any) -> Response:
    context = {"mistakes": (), "checked": None} | found
    status = 422 if context["mistakes"] else 200
    return render(request, "study_text", status, study=study, text=text, **context)


@router.get("/studies/{id}/text")
def show_text(id: str, request: Request, service: TheService) -> Response:
    """Show a study's file to be edited or, for a new one, an example."""
    if study := _saved(service, id):
        return _text_page(request, study, as_toml(study.document))
    example = StudyForm.new(RecordMenus.of(service)).draft.document()
    example["scenarios"]["dry"] = {"change_factors": 0.8, "ramp_years": 30}
    return _text_page(request, None, as_toml({"name": "plan"} | example))


@router.post("/studies/{id}/text", openapi_extra=TAKES_FILES)
def take_text(id: str, posted: Posted, service: TheService) -> Response:
    """Check or save a study's file. One that is uploaded takes the place of the text."""
    study, request, text = _saved(service, id), posted.request, posted.entered.get("text", "")
    try:
        for file in files_of(posted.form)[:1]:
            text = _text_of(file.content)
        document = parse_toml(text)
        if posted.entered.get("do", "check") != "check":
            return _save(service, id, document, posted)
        return _text_page(request, study, text, checked=studies.check(service, document))
    except StudyMistakes as error:
        return _text_page(request, study, text, mistakes=error.mistakes)
    except OveryearError as error:
        request.state.refusal = error
        return _text_page(request, study, text)


def _text_of(content: bytes) -> str:
    try:
        return content.decode("utf-8-sig")
    except UnicodeDecodeError:
        raise InputError("The file is not text in UTF-8. Save it in that encoding.") from None


@router.get("/studies/{id}/file")
def download_study(id: str, service: TheService) -> Response:
    """Give a study as a file."""
    row = service.catalogue.get(StudyRow, id)
    return Response(as_toml(row.document), 200, attachment(row.name, "toml"), "application/toml")
