"""The forms on an ensemble's page, with only the options that suit that ensemble."""

from __future__ import annotations

from typing import Any

from overyear.units import Unit
from overyear_service.bodies import ExportBody, ReservoirBody, SelectionBody
from overyear_service.catalogue.tables import EnsembleRow
from overyear_service.pages.forms import Form, FormField
from overyear_service.pages.labels import CHOICES

FINDS = {
    "reliability": "the reliability of given capacities",
    "capacity": "the capacity for a given reliability",
}
DEMAND_HELP = (
    "A multiple of the mean annual inflow, or an amount such as 120 mgd. For several, put a comma "
    "and a space between them."
)
FIRST_RESERVOIRS = {"demand": "0.7, 0.8, 0.9", "capacity": "0.25, 0.5, 1", "reliability": 0.98}
MOST_DOWNLOADED = 100
DOWNLOAD_FIELDS = ("format", "realizations", "sites", "step", "flows")


def export_form(form: Form) -> Form:
    """Return a form of an export's options, in the words that suit it."""
    return (
        form.changed("format", help="The form in which your simulator reads flows.")
        .changed("years", help="Only the first so many. By default, all.")
        .changed("units", label="Convert to", help="Such as cfs, acre-ft or ML/day.")
        .changed("step", blank="day", help="Weeks are counted from the first day.")
        .changed("flows", blank="as in the record")
        .changed(
            "realizations",
            help="Counted from 0: 0:100 is the first hundred, and 3, 17 is two. By default, all.",
        )
    )


def ensemble_forms(row: EnsembleRow, site: str | None) -> dict[str, Any]:
    """Return the fields of each form, by the name that the template has for it."""
    source, is_daily = row.parameter_set, bool(row.request.get("step"))
    unknown_unit = () if Unit.find(source.units) else ("store_units",)
    sites = {name: name for name in source.sites or ()}
    unsuited = ["step"] * (not is_daily) + ["flows"] * (not source.options.get("network"))
    export = export_form(Form.of(ExportBody, without=unsuited))
    download = (
        export.changed(
            "format", choices={key: CHOICES["format"][key] for key in ("csv", "parquet")}
        )
        .changed("format", help="A row a realization and step, and a column a site.")
        .filled({"realizations": f"0:{min(row.request['realizations'], MOST_DOWNLOADED)}"})
    )
    steps = {step: step for step in ("annual", "seasonal", *["daily"] * is_daily)}
    reservoir = (
        Form.of(ReservoirBody)
        .plus(FormField("find", "Find", required=True, choices=FINDS))
        .offering(site=sites, step=steps)
        .changed("site", required=True, help="Its flow is the reservoir's inflow.")
        .changed("step", help="The step of the water balance. A shorter one also sees dry seasons.")
        .changed("demand", help=DEMAND_HELP)
        .changed("capacity", when={"find": ["reliability"]})
        .changed("reliability", when={"find": ["capacity"]})
        .filled(FIRST_RESERVOIRS | {"site": site, "step": "daily" if is_daily else None})
    )
    selection = (
        Form.of(SelectionBody)
        .offering(site=sites)
        .changed("site", blank="the whole basin", help="Its flow decides which are chosen.")
    )
    if not unknown_unit:
        restating = "Only if the record's was wrong: it takes that one's place."
        export, reservoir = (f.changed("store_units", help=restating) for f in (export, reservoir))
    return {
        "download": download.parts(DOWNLOAD_FIELDS)[0],
        "reservoir": reservoir.parts(
            ("site", "find", "step", "demand", "capacity", "reliability", *unknown_unit)
        ),
        "selection": selection.parts(("count", "site")),
        "export": export.parts(("format", "realizations", "units", "step", "flows", *unknown_unit)),
    }


def reservoir_body(fields: dict[str, Any]) -> ReservoirBody:
    """Return the reservoirs of a form. Of capacity and reliability, one is what it is to find."""
    unwanted = ("find", fields.get("find"))
    return ReservoirBody.of(**{name: text for name, text in fields.items() if name not in unwanted})
