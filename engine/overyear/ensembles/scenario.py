"""The data that a request may bring: a past to continue, factors to scale by, years to split."""

from __future__ import annotations

import warnings
from dataclasses import replace
from typing import TYPE_CHECKING, Annotated

import numpy as np

from overyear import limits, months
from overyear.arrays import Array, ratio
from overyear.errors import InputError, OveryearWarning
from overyear.models.marginals import MOST_SURPRISE
from overyear.models.parameters import Content, ParameterSet
from overyear.options.base import YearMonth
from overyear.options.request import ALL_SITES
from overyear.records.record import Record, positions
from overyear.records.seasons import by_season
from overyear.records.units import is_rate, standard
from overyear.stored import Axes, Stored

if TYPE_CHECKING:
    import pandas as pd

ODD_FACTOR = 4
HISTORY_YEARS = 128
"""Earlier years than these say next to nothing more about the coming ones."""


class History(Stored):
    """The end of a record, in the model's seasons, and the month that follows it."""

    record_digest: str
    start: YearMonth
    flows: Annotated[Array, Axes("year step site", gaps=True)]


class AnnualSeries(Stored):
    """Years to be split into seasons, as the sums of those seasons."""

    start: YearMonth
    sums: Annotated[Array, Axes("year site")]


class Scenario(Stored):
    """What sets an ensemble apart from plain realizations of its parameter set."""

    history: History | None = None
    factors: Annotated[Array | None, Axes("month site")] = None
    """By calendar month, from January."""
    annual: AnnualSeries | None = None

    @classmethod
    def of(
        cls,
        parameters: ParameterSet,
        condition_on: Record | None = None,
        change_factors: pd.DataFrame | None = None,
        annual: Record | None = None,
    ) -> Scenario:
        """Check the data against the parameter set, and round them as a store's plan does."""
        content = parameters.content
        if condition_on is not None and annual is not None:
            raise InputError("Annual series that are given cannot also be conditioned. Give one.")
        scenario = cls(
            history=None if condition_on is None else _history(content, condition_on),
            factors=None if change_factors is None else _factors(content, change_factors),
            annual=None if annual is None else _annual(content, annual),
        )
        return cls.model_validate_json(scenario.model_dump_json())

    @property
    def years(self) -> int | None:
        """The horizon, if the scenario settles it."""
        return len(self.annual.sums) if self.annual else None

    def describe(self, ramp_years: int | None) -> str:
        """Return the scenario in words."""
        parts = []
        if self.history:
            parts.append(f"conditioned on the record {self.history.record_digest[:12]}")
        if self.annual:
            parts.append("disaggregated from given annual series")
        if self.factors is not None:
            ramp = f", reached in {ramp_years} years" if ramp_years else ""
            parts.append(f"scaled by change factors{ramp}")
        return "; ".join(parts) or "none"


def _at_the_sites(content: Content, record: Record, what: str) -> Record:
    """Return a record in the order and the unit of the parameter set."""
    if lacking := [site for site in content.sites if site not in record.sites]:
        raise InputError(
            f"{what} lacks {len(lacking)} of the parameter set's sites, such as {lacking[0]!r}. "
            "Give it a column for each, under the same name."
        )
    if record.units and content.units and _spelling(record.units) != _spelling(content.units):
        raise InputError(
            f"{what} is in {record.units}, but the parameter set is in {content.units}. "
            "Convert it, or fit with the same --units."
        )
    return replace(record.select(content.sites), units=content.units or record.units)


def _spelling(units: str) -> str:
    return standard(units) or units.lower()


def _history(content: Content, record: Record) -> History:
    if len(content.sites) > limits.MAX_CONDITIONED_SITES:
        raise InputError(
            f"--condition-on serves up to {limits.MAX_CONDITIONED_SITES} sites. "
            "Fit fewer with --sites."
        )
    chosen = _at_the_sites(content, record, "The record to condition on")
    seasons, sites = content.seasons, len(content.sites)
    step = 12 // seasons
    if step % record.step or (record.first + 1 - content.year_start) % record.step:
        raise InputError(
            f"The record to condition on has {12 // record.step} values a year, which do not make "
            f"the model's {seasons} seasons. Give a monthly record."
        )
    flows: Array = by_season(
        replace(chosen, units=content.units), content.year_start, seasons
    ).reshape(-1, sites)
    known = np.flatnonzero(np.isfinite(flows).any(axis=1))
    if not known.size:
        raise InputError("The record to condition on holds no whole season. Give a longer one.")
    flows = flows[known[0] : known[-1] + 1][-HISTORY_YEARS * seasons :]
    first = record.first - (record.first + 1 - content.year_start) % 12
    start = first + int(known[-1] + 1) * step
    flows = np.pad(flows, ((-len(flows) % seasons, 0), (0, 0)), constant_values=np.nan)
    flows = flows.reshape(-1, seasons, sites)
    _warn_of_surprises(content, np.roll(flows, int(known[-1] + 1), axis=1))
    return History(record_digest=record.digest, start=months.label(start), flows=flows)


def _warn_of_surprises(content: Content, flows: Array) -> None:
    """Warn if many of a site's flows are far from any that the model makes."""
    scores = content.marginals.to_process(flows)[0]
    beyond, known = (
        (np.abs(scores) >= MOST_SURPRISE).sum(axis=(0, 1)),
        np.isfinite(scores).sum(axis=(0, 1)),
    )
    site = int(ratio(1.0 * beyond, 1.0 * known).argmax())
    if beyond[site] > known[site] / 20:
        warnings.warn(
            f"At {content.sites[site]!r}, {beyond[site]} of the {known[site]} flows to condition "
            f"on lie over {MOST_SURPRISE:g} standard scores from the model's. Check the record's "
            "unit.",
            OveryearWarning,
            stacklevel=2,
        )


def _factors(content: Content, table: pd.DataFrame) -> Array:
    """Return (month, site) factors from what `read_factors` gave. Sites not named keep 1."""
    factors = np.ones((12, len(content.sites)))
    if list(table) == [ALL_SITES] and ALL_SITES not in content.sites:
        factors[:] = table.to_numpy(float)
    else:
        factors[:, positions(map(str, table), content.sites, "--change-factors")] = table.to_numpy(
            float
        )
    if not ((factors >= 0) & (factors <= limits.MAX_FACTOR)).all():
        raise InputError(
            f"A change factor lies between 0 and {limits.MAX_FACTOR:,}: 0.8 is 20 % less."
        )
    if ((factors < 1 / ODD_FACTOR) | (factors > ODD_FACTOR)).any():
        warnings.warn(
            f"The change factors run from {factors.min():g} to {factors.max():g}. They multiply "
            "the flows: for 20 % less, give 0.8.",
            OveryearWarning,
            stacklevel=2,
        )
    by_season = np.roll(factors, 1 - content.year_start, axis=0).reshape(
        content.seasons, -1, factors.shape[1]
    )
    if (uneven := np.flatnonzero(np.ptp(by_season, axis=1).any(axis=1))).size:
        season = months.season_names(content.year_start, content.seasons)[uneven[0]]
        raise InputError(
            f"The change factors differ within the season {season}. Give its months one factor."
        )
    return factors


def _annual(content: Content, record: Record) -> AnnualSeries:
    if not content.process.keeps_annual_sums:
        raise InputError(f"The model {content.model} cannot split years. Fit with --model coupled.")
    if record.step != 12 and len(record.values) > 1:
        raise InputError("The series to split has several values a year. Give one row a year.")
    if record.first % 12 + 1 not in (1, content.year_start):  # a bare year is read as January
        raise InputError(
            f"The annual series' years start in {months.NAMES[record.first % 12]}, and the "
            f"model's in {months.NAMES[content.year_start - 1]}. Fit with --year-start "
            f"{record.first % 12 + 1}."
        )
    record = _at_the_sites(content, record, "The annual series")
    values = record.values
    for problem, remedy, wrong in (
        ("has no value", "Fill the gap", np.isnan(values)),
        ("is negative", "Correct it, or fit with --negatives keep", (values < 0) & content.floored),
    ):
        for year, site in np.argwhere(wrong):
            raise InputError(
                f"The annual series {problem} for {content.sites[site]!r} in "
                f"{record.first // 12 + year}. {remedy}."
            )
    return AnnualSeries(
        start=months.label(months.count(record.first // 12, content.year_start)),
        sums=values * (content.seasons if is_rate(record.units) else 1),
    )
