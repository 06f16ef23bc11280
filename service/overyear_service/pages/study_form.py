"""The fields of a study's form, for each row of its draft."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from overyear_service.pages.analysis_forms import DEMAND_HELP, export_form
from overyear_service.pages.forms import Form, FormField
from overyear_service.pages.labels import HELP, label_of
from overyear_service.pages.menus import RecordMenus
from overyear_service.pages.study_draft import GROUPS, OFFERED, TOP, Draft, Row

FIRST = {"realizations": 1000, "years": 50, "seed": 1, "uncertainty": True}
NEW_ROWS: dict[str, dict[str, Any]] = {
    "reservoirs": {"demand": 0.8, "capacity": 0.5},
    "selections": {"count": 20},
    "exports": {"format": "csv"},
}
MAIN = {
    TOP: ("name", "realizations", "years", "seed", "uncertainty"),
    "basins": ("record", "name", "year_start"),
    "scenarios": ("name", "change_factors", "variability", "ramp_years"),
    "reservoirs": ("basin", "site", "demand", "capacity"),
    "selections": ("count", "basin", "site"),
    "exports": ("format", "basin", "selection"),
}
SCENARIO_HELP = {
    "name": "Such as dry, or 2050.",
    "change_factors": "0.8 is 20 % less water. Twelve are January to December. A few, as in "
    "0.7, 0.8, 0.9, make a scenario each. For a site alone, a line of SITE = 0.8.",
    "variability": "1.2 is 20 % more variable, with the same mean. A few make a scenario each.",
    "hurst": "Another persistence than the basin's own, from 0.5 to nearly 1, or a few.",
    "model": "Another model than the basin's own.",
}


@dataclass(frozen=True)
class StudyForm:
    """A draft, with the records that its menus offer."""

    draft: Draft
    menus: RecordMenus

    @classmethod
    def new(cls, menus: RecordMenus) -> StudyForm:
        """Return the form of a study with one basin, its baseline, and a scenario to fill in."""
        form = cls(Draft.of(FIRST | {"scenarios": {"baseline": {}}}), menus)
        form.add("basins")
        form.add("scenarios")
        return form

    def add(self, table: str) -> None:
        """Add a row that works as it stands, if one can."""
        options, basins = dict(NEW_ROWS.get(table, {})), self.draft.tables["basins"]
        if table == "basins":
            used = [row.options.get("record") for row in basins]
            unused = [name for name in self.menus.names() if name not in used]
            options["record"] = next(iter(unused or self.menus.names()), None)
        elif table == "reservoirs" and self._sites:
            used = [row.options.get("basin") for row in self.draft.tables[table]]
            basin = min(self._sites, key=used.count)
            options |= {"basin": basin, "site": self._sites[basin][0]}
        self.draft.tables[table].append(Row(table, options))

    @cached_property
    def _sites(self) -> dict[str, list[str]]:
        """The sites of each basin whose record is there."""
        sites = {row.name: row.sites for row in self.menus.rows}
        records = {row.key: row.typed.get("record", "") for row in self.draft.tables["basins"]}
        return {basin: sites[record] for basin, record in records.items() if record in sites}

    @cached_property
    def _blank_forms(self) -> dict[str, Form]:
        forms = {table: self._options_of(table) for table in OFFERED}
        own = {"true": "the basin's own record", "false": "nothing"}
        forms[TOP] = (
            forms[TOP]
            .changed("name", help="Such as Plan 2027.")
            .changed("condition_on", choices={"true": own["true"]}, blank="nothing")
            .changed(
                "seed", help="Any whole number. A basin's scenarios share their random numbers."
            )
        )
        forms["basins"] = (
            forms["basins"]
            .changed(
                "record", choices=self.menus.names(), required=True, help="Its newest version."
            )
            .changed("name", help="By default, the record's.")
            .changed("daily", choices=self.menus.names(), blank="none")
        )
        forms["scenarios"] = (
            _inheriting(forms["scenarios"])
            .changed("condition_on", choices=own | self.menus.names())
            .changed("annual", choices=self.menus.annual().names(), blank="none")
        )
        forms["exports"] = export_form(forms["exports"]).changed(
            "selection", help="The name of a selection above, to write only its realizations."
        )
        for table in NEW_ROWS:
            forms[table] = self._at_a_site(forms[table]).changed("name", help="That of its files.")
        forms["reservoirs"] = (
            forms["reservoirs"]
            .changed("demand", help=DEMAND_HELP)
            .changed("site", help="Its flow is the inflow.", blank="the only one")
            .changed(
                "reliability", help="In place of a capacity: find the least that reaches this."
            )
        )
        forms["selections"] = forms["selections"].changed("site", blank="the whole basin")
        return forms

    @staticmethod
    def _options_of(table: str) -> Form:
        known = Form.of(*GROUPS[table]).fields
        plain = {
            name: FormField(name, label_of(name), HELP.get(name, "")) for name in OFFERED[table]
        }
        return Form({name: known.get(name, each) for name, each in plain.items()})

    def _at_a_site(self, form: Form) -> Form:
        basins_of: dict[str, list[str]] = {}
        for basin, sites in self._sites.items():
            for site in sites:
                basins_of.setdefault(site, []).append(basin)
        return form.changed(
            "basin", choices={basin: basin for basin in self._sites}, blank="each of them"
        ).changed(
            "site",
            choices={site: site for site in basins_of},
            choices_when={site: {"basin": basins} for site, basins in basins_of.items()},
        )

    def fields(self, row: Row) -> list[list[FormField]]:
        """Return a row's main fields, and its others."""
        return self._blank_forms[row.table].filled(row.typed).parts(MAIN[row.table])


def _inheriting(form: Form) -> Form:
    """Return a scenario's form, in which a blank leaves an option as the study has it."""
    return Form(
        {
            name: replace(
                each,
                required=False,
                default="",
                when={},
                blank="" if name in MAIN["scenarios"] else "unchanged",
                help=SCENARIO_HELP.get(name, each.help),
            )
            for name, each in form.fields.items()
        }
    )
