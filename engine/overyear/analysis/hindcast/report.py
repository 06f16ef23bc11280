"""The `hindcast` function, and what it returns."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import pandas as pd

from overyear.analysis.hindcast import plots, sentences
from overyear.analysis.hindcast.document import document
from overyear.analysis.hindcast.trials import Findings, run_hindcast
from overyear.analysis.report.page import Page, templates
from overyear.analysis.report.sentences import percent
from overyear.errors import InputError
from overyear.models.coupled import options as coupled
from overyear.models.mpar.options import Transition
from overyear.models.registry import MarginalsName, ModelName
from overyear.models.sma.options import Scheme
from overyear.notebook import summary_html
from overyear.options.base import RootMethod
from overyear.options.fit import FitOptions, Negatives
from overyear.options.network import Form, NetworkLike
from overyear.options.persistence import PersistenceName, TailFit
from overyear.records.reading import read_record
from overyear.records.record import Record
from overyear.warning import warn

MOST_DRAWN = 6
"""The most changed sites that get charts."""


def hindcast(
    record: Record | pd.DataFrame,
    model: ModelName | None = None,
    *,
    marginals: MarginalsName | None = None,
    hurst: float | Mapping[str, float] | None = None,
    year_start: int | str | None = None,
    seasons: int | None = None,
    units: str | None = None,
    sites: Sequence[str] | None = None,
    exclude: Sequence[str] | None = None,
    negatives: Negatives | None = None,
    network: NetworkLike | None = None,
    flows: Form | None = None,
    transition: Transition | None = None,
    root: RootMethod | None = None,
    persistence: PersistenceName | None = None,
    beta: float | Mapping[str, float] | None = None,
    kappa: float | Mapping[str, float] | None = None,
    exact_lags: int | None = None,
    tail_fit: TailFit | None = None,
    scheme: Scheme | None = None,
    terms: int | None = None,
    annual_model: coupled.AnnualModel | None = None,
    seasonal_model: coupled.SeasonalModel | None = None,
    coupling: coupled.CouplingForm | None = None,
    earlier_seasons: int | None = None,
    coupling_order: coupled.CouplingOrder | None = None,
    coupling_covariances: coupled.CouplingCovariances | None = None,
    skewness_method: coupled.SkewnessMethod | None = None,
    repetitions: int | None = None,
) -> Hindcast:
    """Fit each half of a record, and see whether the ensemble's ranges hold the other half.

    It also tests forecast mode, and warns if the halves differ by more than the model can explain.

    Args:
        record: What `read_record` gave, or a DataFrame that it would take.
        model: The model's name. By default `split-par`.
        marginals: As for `fit`.
        hurst: The Hurst coefficient, for all sites or by site. By default each half estimates it.
        year_start: The year's first month, by number or name. By default the record's first.
        seasons: Seasons a year: 1, 2, 3, 4, 6 or 12. By default as in the record.
        units: The unit of the record's values, such as `m3/s`.
        sites: Test only these sites.
        exclude: Leave these sites out.
        negatives: As for `fit`.
        network: As for `fit`.
        flows: As for `fit`. The record is tested in this form.
        transition: As for `fit`.
        root: As for `fit`.
        persistence: As for `fit`.
        beta: As for `fit`.
        kappa: As for `fit`.
        exact_lags: As for `fit`.
        tail_fit: As for `fit`.
        scheme: As for `fit`.
        terms: As for `fit`.
        annual_model: As for `fit`.
        seasonal_model: As for `fit`.
        coupling: As for `fit`.
        earlier_seasons: As for `fit`.
        coupling_order: As for `fit`.
        coupling_covariances: As for `fit`.
        skewness_method: As for `fit`.
        repetitions: As for `fit`.

    Raises:
        InputError: An option is wrong, or the record is too short to be cut in two.
    """
    chosen = FitOptions.among(locals())
    if isinstance(record, pd.DataFrame):
        record = read_record(record, units=chosen.units)
    if not isinstance(record, Record):
        raise InputError(
            f"hindcast takes a record or a DataFrame, not a {type(record).__name__}. "
            "For a file, pass overyear.read_record(path)."
        )
    found = Hindcast(run_hindcast(record, chosen))
    for warning in found.warnings:
        warn(warning)
    return found


class Hindcast(Page):
    """What `hindcast` found. Printed, it gives the verdict in a few sentences."""

    def __init__(self, found: Findings, name: str | None = None) -> None:
        super().__init__(document(found))
        self._halves = found.halves
        sites = found.halves.sites
        self._name = name or (sites[0] if len(sites) == 1 else f"{len(sites)} sites")

    def __repr__(self) -> str:
        return f"<Hindcast: {self._document['summary'][0]}>"

    def __str__(self) -> str:
        return "\n".join([*self._document["summary"], *self._document["notes"]])

    def _repr_html_(self) -> str:
        verdict, *reasons = self._document["summary"]
        rows = self._document["statistics"].values()
        columns = {"Inside the 90 % range": [row["title"] for row in rows]}
        for key, heading in plots.ENSEMBLES.items():
            held = (row[key] and row[key]["inside_90"]["record"] for row in rows)
            columns[heading.capitalize()] = list(map(percent, held))
        notes = [*self.warnings, *reasons, *self._document["notes"]]
        return summary_html(f"Hindcast of {self._name}", verdict, columns, notes)

    @property
    def passed(self) -> bool:
        """Whether the ranges held with uncertainty, and no site seems to have changed."""
        return bool(self._document["verdict"] == "hold" and not self.warnings)

    @property
    def warnings(self) -> tuple[str, ...]:
        """Sentences on the sites whose halves differ by more than the model can explain."""
        return tuple(self._document["warnings"])

    def to_html(self) -> str:
        """Return the report as a page."""
        page = templates("overyear.analysis.hindcast").get_template("hindcast.html")
        return page.render(
            report=self._document,
            name=self._name,
            halves=self._halves,
            plots=plots,
            sentences=sentences,
            most_drawn=MOST_DRAWN,
        )
