"""What a basin's page shows. It stays small in any study, and results.csv has the rest."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from overyear.analysis.reservoirs.reliability import Row
from overyear.charts.svg import Chart
from overyear.studies.comparison import plots, tables
from overyear.studies.comparison.outcomes import BasinOutcome
from overyear.studies.comparison.results import ScenarioResults, reservoirs_of
from overyear.studies.comparison.tables import Table

MOST_DRAWN = 10
"""Scenarios in the charts, with the baseline. Each needs a colour of its own."""

MOST_SITES = 30
MOST_RESERVOIRS, MOST_RESERVOIR_ROWS = 24, 1_000
MOST_SURFACES = 6


class SiteSection(NamedTuple):
    """A site's table, its charts of all scenarios, and its fans."""

    name: str
    table: Table
    charts: list[Chart]
    fans: list[Chart]


@dataclass(frozen=True, eq=False)
class BasinPage:
    """A basin, and its scenarios that have results, of which the baseline is first."""

    outcome: BasinOutcome
    scenarios: Sequence[ScenarioResults]

    @cached_property
    def reservoirs(self) -> dict[int, Row]:
        """The baseline's reservoirs by their numbers."""
        return reservoirs_of(self.scenarios[0].summary)

    @cached_property
    def sites(self) -> list[str]:
        """Those with a reservoir, and then the others from the largest river down."""
        summary = self.scenarios[0].summary
        by_size = (summary.sites[n] for n in np.argsort(-summary.flows.mean, kind="stable"))
        return list(dict.fromkeys([*(row["site"] for row in self.reservoirs.values()), *by_size]))

    @cached_property
    def drawn(self) -> list[ScenarioResults]:
        """The baseline, the scenarios with names of their own, and an even spread of any grids."""
        named = [each for each in self.scenarios if not each.outcome.grid][:MOST_DRAWN]
        points = [each for each in self.scenarios if each.outcome.grid]
        room = min(MOST_DRAWN - len(named), len(points))
        return [*named, *(points[round(n)] for n in np.linspace(0, len(points) - 1, room))]

    def reservoir_tables(self) -> list[Table]:
        """Return a table for each of the first reservoirs."""
        room = min(MOST_RESERVOIRS, max(MOST_RESERVOIR_ROWS // len(self.scenarios), 1))
        some = list(self.reservoirs.items())[:room]
        return [tables.reservoir_table(number, row, self.scenarios) for number, row in some]

    def surfaces(self) -> dict[str, list[Table]]:
        """Return each grid's response surfaces: the first reservoirs', and a drought's."""
        figures = {
            f"{tables.reservoir_title(number, row)[0]}. Reliability, %": partial(
                tables.reliability_cell, site=row["site"], reservoir=number
            )
            for number, row in list(self.reservoirs.items())[:MOST_SURFACES]
        }
        site, units = self.sites[0], self.scenarios[0].summary.flows.annual_units
        place = f" at {site}{f', {units}' * bool(units)}"
        if drought := tables.headline_drought(site, self.scenarios[0]):
            title = f"The {tables.drought_name(drought)}{place}"
            figures[title] = partial(tables.drought_cell, drought=drought)
        else:
            figures[f"Mean flow{place}"] = partial(
                tables.change_cell, site=site, measure="mean_flow"
            )
        grids: dict[str, list[ScenarioResults]] = {}
        for scenario in self.scenarios:
            if scenario.outcome.grid and scenario.outcome.values:
                grids.setdefault(scenario.outcome.grid, []).append(scenario)
        return {
            name: [x for title, cell in figures.items() for x in tables.surface(title, grid, cell)]
            for name, grid in grids.items()
        }

    def site_sections(self) -> list[SiteSection]:
        """Return a section for each of the first sites."""
        return [
            SiteSection(
                site,
                tables.site_table(site, self.drawn),
                plots.side_by_side(site, self.drawn),
                plots.fans(site, self.drawn),
            )
            for site in self.sites[:MOST_SITES]
        ]
