"""The pages of parameter sets."""

from __future__ import annotations

from fastapi import Request, Response

from overyear.models.parameters import FittedModel
from overyear.records.record import positions
from overyear_service.actions import ensembles, parameter_sets
from overyear_service.api.auth import TAKES_FILES, TheService
from overyear_service.api.common import Cursor, IdFilter, in_turn, required_files
from overyear_service.bodies import EnsembleBody, ImportBody
from overyear_service.catalogue.tables import EnsembleRow, ParameterSetRow, RecordRow
from overyear_service.context import Service
from overyear_service.pages.forms import Form
from overyear_service.pages.menus import RecordMenus
from overyear_service.pages.plots import fit_charts
from overyear_service.pages.site import LISTED, Posted, add_job_buttons, page_router, render

router = page_router()

GROUPS = (
    ("realizations", "years", "seed", "uncertainty", "step", "name"),
    ("change_factors", "variability", "ramp_years"),
)
STATISTICS = {
    "mean": "Seasonal mean",
    "sd": "Seasonal spread",
    "skewness": "Seasonal skewness",
    "dry_share": "Share of dry seasons",
    "lag1": "Season-to-season r",
    "cross": "Site-to-site r",
    "annual_sd": "Annual spread",
    "annual_cross": "Annual site-to-site r",
    "hurst": "Hurst coefficient",
}


@router.get("/parameter-sets")
def show_parameter_sets(request: Request, service: TheService, cursor: Cursor = None) -> Response:
    """List parameter sets, and offer to import one."""
    of_no_study = ParameterSetRow.study_id.is_(None)
    rows, following = service.catalogue.page(ParameterSetRow, LISTED, cursor, of_no_study)
    (fields,) = Form.of(ImportBody).parts()
    return render(request, "parameter_sets", rows=rows, following=following, fields=fields)


@router.post("/parameter-sets", openapi_extra=TAKES_FILES)
async def import_parameter_set(posted: Posted, service: TheService) -> Response:
    """Import a parameter file."""

    def act() -> str:
        file, body = required_files(posted.form)[0], ImportBody.of(**posted.fields)
        return f"/parameter-sets/{parameter_sets.import_file(service, file, body, posted.key).id}"

    def show_again() -> Response:
        return show_parameter_sets(posted.request, service)

    return await in_turn(posted.request, lambda: posted.answer(act, show_again))


@router.get("/parameter-sets/{id}")
def show_parameter_set(
    id: str, request: Request, service: TheService, site: str | None = None, like: IdFilter = None
) -> Response:
    """Show a fit's progress or its diagnostics, and offer to generate, perhaps `like` before."""
    catalogue = service.catalogue
    row, charts, generate = catalogue.get(ParameterSetRow, id), [], None
    original = catalogue.get(EnsembleRow, like) if like else None
    if row.status == "complete":
        content = service.storage.parameters(row).content
        site = site or content.sites[0]
        charts = fit_charts(content, positions([site], content.sites, "The address")[0])
        generate = _generate_form(service, content, original).parts(*GROUPS)
    return render(
        request,
        "parameter_set",
        row=row,
        site=site,
        charts=charts,
        statistics=STATISTICS,
        record=row.record_id and catalogue.get(RecordRow, row.record_id),
        ensembles=catalogue.page(EnsembleRow, LISTED, parameter_set_id=row.id)[0],
        generate=generate,
        like=original,
    )


def _generate_form(service: Service, content: FittedModel, like: EnsembleRow | None) -> Form:
    menus = RecordMenus.of(service, also=like.condition_on if like else None)
    form = Form.of(EnsembleBody, without=("parameter_set_id", "shard_size")).offering(
        condition_on=menus.ids_with(content.sites),
        annual=menus.annual().names_with_any(content.sites),
    )
    if content.days is None:
        form = form.without("step")
    for name in ("years", "uncertainty", "condition_on"):
        form = form.changed(name, when={"annual": [""]})
    if like is None:
        usual = {"realizations": 1000, "years": 100, "uncertainty": bool(content.evidence)}
        return form.filled(usual)
    scenario = {"change_factors": like.change_factors, "condition_on": like.condition_on}
    scenario |= {"annual": like.annual, "name": like.name}
    # These follow from the other record, which may have changed.
    settled = ["start"] * bool(like.condition_on or like.annual) + ["years"] * bool(like.annual)
    return form.filled(like.request | scenario | dict.fromkeys(settled))


@router.post("/parameter-sets/{id}/generate")
def generate(id: str, posted: Posted, service: TheService) -> Response:
    """Queue an ensemble."""

    def act() -> str:
        body = EnsembleBody.of(**posted.fields | {"parameter_set_id": id})
        return f"/ensembles/{ensembles.order(service, body, posted.key).id}"

    return posted.answer(act, lambda: show_parameter_set(id, posted.request, service))


add_job_buttons(router, "/parameter-sets", ParameterSetRow, show_parameter_set)
