"""The `validate` function, and its report."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from overyear import months
from overyear.analysis.daily.statistics import STATISTICS as DAILY_STATISTICS
from overyear.analysis.report import daily_plots, plots
from overyear.analysis.report.document import document
from overyear.analysis.report.network import river_map
from overyear.analysis.report.page import Page, templates
from overyear.analysis.validation.statistics import STATISTICS, WORST
from overyear.analysis.validation.validation import BIAS_ALLOWED, Validation, judge_ensemble
from overyear.analysis.validation.verdict import LEVEL
from overyear.errors import InputError
from overyear.notebook import summary_html
from overyear.options.analysis import ValidateOptions
from overyear.records.reading import read_record
from overyear.records.record import Record
from overyear.store.source import EnsembleLike, EnsembleSource

MOST_OPEN, MOST_LISTED, MOST_SHOWN = 6, 30, 200
"""The most sites whose sections start open, whose tables do, and that get a section at all."""


def validate(
    store: EnsembleLike,
    record: Record | pd.DataFrame,
    *,
    sites: Sequence[str] | str | None = None,
    daily: Record | pd.DataFrame | None = None,
) -> Report:
    """Judge an ensemble by where a record falls among synthetic samples of the record's length.

    Args:
        store: The path or the URL of a store, or what `generate` or `open_ensemble` gave.
        record: What `read_record` gave, or a DataFrame that it would take.
        sites: The sites to judge. By default, all.
        daily: The days by which to judge a daily ensemble's, if they are not the record's own.

    Raises:
        InputError: An option is wrong, or the record does not go with the ensemble.
        StoreError: The store is unfinished or damaged.
    """
    record, days = _as_record(record), None if daily is None else _as_record(daily)
    source, options = EnsembleSource.of(store), ValidateOptions.of(sites=sites)
    return Report(judge_ensemble(source, record, options, source.executor, days))


def _as_record(record: Record | pd.DataFrame) -> Record:
    if isinstance(record, pd.DataFrame):
        return read_record(record)
    if not isinstance(record, Record):
        raise InputError(
            f"validate takes a record or a DataFrame, not a {type(record).__name__}. "
            "For a file, pass overyear.read_record(path)."
        )
    return record


class Report(Page):
    """What `validate` found. Printed, it gives the verdict in a few sentences."""

    def __init__(self, found: Validation, name: str | None = None) -> None:
        super().__init__(document(found))
        self._found, self._name = found, name or found.source.name

    def __repr__(self) -> str:
        return f"<Report: {self._document['summary'][0]}>"

    def __str__(self) -> str:
        return "\n".join([*self._document["summary"], *self._document["notes"]])

    def _repr_html_(self) -> str:
        verdict, *reasons = self._document["summary"]
        other = self._document.get("network", {}).get("other_form")
        parts = filter(None, (self._document, self._document.get("days"), other))
        groups = [group for part in parts for group in part["groups"].values()]
        columns = {
            "Statistics": "title",
            "Verdict": "verdict",
            "Checks": "checks",
            "Misses": "misses",
        }
        return summary_html(
            f"Validation of {self._name}",
            verdict,
            {heading: [group[key] for group in groups] for heading, key in columns.items()},
            [*reasons, *self._document["notes"]],
        )

    @property
    def passed(self) -> bool:
        """Whether there were enough samples to judge by, and no group of statistics failed."""
        return bool(self._document["passed"])

    def to_html(self) -> str:
        """Return the report as a page."""
        found, sites = self._found, self._found.record.sites
        weights = sum(finding.counts.weights[0] for finding in found.findings.values())
        shown = np.sort(np.argsort(-np.asarray(weights), kind="stable")[:MOST_SHOWN]).tolist()
        return (
            templates()
            .get_template("report.html")
            .render(
                report=self._document,
                name=self._name,
                found=found,
                plots=plots,
                river_map=found.forms and river_map(found.forms),
                daily_plots=daily_plots,
                daily_statistics=DAILY_STATISTICS,
                sections={sites[index]: index for index in shown},
                are_open=len(sites) <= MOST_OPEN,
                is_large=len(sites) > MOST_LISTED,
                ranked_drought=_ranked_drought,
                statistics=STATISTICS,
                worst=WORST,
                months=months,
                level=LEVEL,
                bias_allowed=BIAS_ALLOWED,
            )
        )


def _ranked_drought(sites: dict[str, Any], kind: str, share: float) -> Any:
    """Return one site's worst drought, which is rarer than those of this share of the sites."""
    droughts = [site["worst_droughts"][kind] for site in sites.values()]
    known = [drought for drought in droughts if drought["in_years"]] or droughts
    known.sort(key=lambda drought: drought["return_period"] or np.inf)
    return known[round(share * (len(known) - 1))]
