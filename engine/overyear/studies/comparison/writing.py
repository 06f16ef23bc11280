"""Writing results.csv and the pages, with one basin's results in memory at a time."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple
from urllib.parse import quote

from overyear.analysis.report.page import templates
from overyear.analysis.report.sentences import listed
from overyear.files import Location, explained
from overyear.studies.comparison import tables
from overyear.studies.comparison.basin_page import BasinPage
from overyear.studies.comparison.messages import with_code
from overyear.studies.comparison.outcomes import BasinOutcome
from overyear.studies.comparison.results import ScenarioResults, csv_header, csv_lines, results_of
from overyear.studies.comparison.tables import Cell
from overyear.version import __version__

MOST_COLUMNS = 12
MOST_RESERVOIRS = 4
"""Of each basin, in the overview."""


class OverviewRow(NamedTuple):
    """A figure of one basin, in each of the overview's scenarios."""

    basin: str
    label: str
    cells: list[Cell]


@dataclass(frozen=True)
class Overview:
    """The first scenarios of every basin, side by side."""

    columns: list[str]
    reliabilities: list[OverviewRow] = field(default_factory=list)
    means: list[OverviewRow] = field(default_factory=list)

    @classmethod
    def of(cls, basins: Sequence[BasinOutcome]) -> Overview:
        """Return an overview with no rows yet. Scenarios with names of their own come first."""
        scenarios = sorted(
            (x for basin in basins for x in basin.scenarios), key=lambda x: bool(x.grid)
        )
        return cls(list(dict.fromkeys(each.name for each in scenarios))[:MOST_COLUMNS])

    def add(self, page: BasinPage) -> None:
        """Add a basin's rows."""
        by_name = {each.name: each for each in page.scenarios}

        def row_of(label: str, cell_of: Callable[[ScenarioResults], Cell]) -> OverviewRow:
            cells = [cell_of(by_name[name]) if name in by_name else Cell() for name in self.columns]
            return OverviewRow(page.outcome.name, label, cells)

        for number, row in list(page.reservoirs.items())[:MOST_RESERVOIRS]:
            cell_of = partial(tables.reliability_cell, site=row["site"], reservoir=number)
            self.reliabilities.append(row_of(tables.reservoir_title(number, row)[0], cell_of))
        site, units = page.sites[0], page.scenarios[0].summary.flows.annual_units
        cell_of = partial(tables.change_cell, site=site, measure="mean_flow")
        self.means.append(row_of(f"{site}{f', {units}' * bool(units)}", cell_of))


def write_comparison(folder: str, name: str, basins: Sequence[BasinOutcome]) -> None:
    """Write results.csv and index.html and, if there are several basins, BASIN/comparison.html.

    The pages hold no script, fetch nothing, and link only to files within the folder.
    """
    target, overview, pages = Location.of(folder), Overview.of(basins), templates(__package__)
    pages.filters |= {"quoted": quote, "listed": listed, "with_code": with_code}
    axes = list(dict.fromkeys(a for basin in basins for x in basin.scenarios for a in x.values))

    def write_page(path: str, template: str, **content: Any) -> None:
        page = pages.get_template(template).render(study=name, version=__version__, **content)
        (target / path).write(page.encode())

    def lines() -> Iterator[bytes]:
        yield csv_header(axes)
        for basin in basins:
            page = BasinPage(basin, results_of(basin))
            path = f"{basin.name}/comparison.html" if len(basins) > 1 else "index.html"
            write_page(path, "basin.html", page=page, root="../" * (len(basins) > 1))
            if page.scenarios:
                overview.add(page)
            yield from (csv_lines(basin.name, scenario, axes) for scenario in page.scenarios)

    with explained(f"write the comparison in {folder}"):
        (target / "results.csv").stream(lines(), durable=True)
        if len(basins) != 1:
            write_page("index.html", "overview.html", basins=basins, overview=overview)
