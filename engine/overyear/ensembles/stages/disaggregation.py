"""Annual series that a user gives, for the model to split into seasons."""

from __future__ import annotations

import difflib
from dataclasses import replace
from typing import Annotated

import numpy as np
from pydantic import Field

from overyear import limits, months
from overyear.arrays import Array
from overyear.ensembles.stages.annual_doubts import doubts, never_negative
from overyear.ensembles.stages.given_groups import Groups
from overyear.ensembles.stages.given_record import check_unit
from overyear.errors import InputError
from overyear.marginals.distributions import Translated
from overyear.models.parameters import FittedModel
from overyear.models.registry import MODELS, models_where
from overyear.options.base import YearMonth
from overyear.records.record import Record
from overyear.serialization import Axes, Stored
from overyear.units import is_rate
from overyear.warning import warn


class AnnualSeries(Stored):
    """Years to be split into seasons, as the sums of those seasons. One not given is NaN."""

    start: YearMonth
    sums: Annotated[Array, Axes("year site", gaps=True)]
    only_at: tuple[str, ...] | None = Field(None, exclude_if=lambda value: value is None)
    """The sites that have any year, unless every site has every year."""

    def is_kriged(self, model: FittedModel) -> bool:
        """Return whether the model must be conditioned on the years, and cannot just split them."""
        return bool(self.only_at or model.network) or isinstance(model.marginals, Translated)

    def describe(self) -> str:
        """Return what the series makes of an ensemble, in words."""
        sites = self.only_at or ()
        where = " and ".join(sites) if len(sites) < 3 else f"{len(sites)} sites"
        return "disaggregated from given annual series" + f" at {where}" * bool(sites)

    @classmethod
    def of(cls, model: FittedModel, record: Record) -> AnnualSeries:
        """Check a record of years against the model, and warn of what looks like a slip."""
        _check_years(model, record)
        check_unit(model, record, "The annual series")
        record = replace(record, units=model.units or record.units)
        per_value = model.seasons if is_rate(record.units) else 1
        sums = _by_site(model, record) * per_value
        known = np.isfinite(sums)
        given = tuple(model.sites[site] for site in np.flatnonzero(known.any(axis=0)))
        series = cls(
            start=months.label(months.count(months.year_of(record.first), model.year_start)),
            sums=sums,
            only_at=None if known.all() else given,
        )
        _check_model(model, series)
        first = months.parse(series.start)
        _check_sums(model, sums, first)
        Groups.of(model, sums).check(model, first, per_value)
        if months.number_of(record.first) != model.year_start:
            name, year = months.NAMES[model.year_start - 1], months.year_of(record.first)
            warn(
                f"The model's years start in {name}, so the annual series' year {year} was taken "
                f"to start in {series.start}. If its years are named for their end, as water years "
                f"are, read it with --water-year {model.year_start}. If they are calendar years, "
                "fit with --year-start 1."
            )
        for doubt in doubts(model, sums, first, per_value):
            warn(doubt)
        return series


def _check_years(model: FittedModel, record: Record) -> None:
    if record.axis.seasons > 1 and len(record.values) > 1:
        raise InputError("The series to split has several values a year. Give one row a year.")
    if months.number_of(record.first) not in (1, model.year_start):  # a bare year is January's
        raise InputError(
            f"The annual series' years start in {months.name_of(record.first)}, and the "
            f"model's in {months.NAMES[model.year_start - 1]}. Fit with --year-start "
            f"{months.number_of(record.first)}."
        )


def _by_site(model: FittedModel, record: Record) -> Array:
    """Return the record's values with a column for each of the model's sites."""
    values = np.full((len(record.values), len(model.sites)), np.nan)
    for name, column in zip(record.sites, record.values.T, strict=True):
        if name in model.sites:
            values[:, model.sites.index(name)] = column
    strangers = [name for name in record.sites if name not in model.sites]
    lacking = [name for name in model.sites if name not in record.sites]
    close = [each for name in strangers[:50] for each in difflib.get_close_matches(name, lacking)]
    if np.isnan(values).all():
        raise InputError(
            f"The annual series has values for none of the parameter set's sites: it has "
            f"{record.sites[0]!r}, and they include {(close or model.sites)[0]!r}. Head each "
            "column with the name of its site."
        )
    if strangers and lacking:
        warn(
            f"The annual series has columns that name no site, and they were left out: "
            f"{', '.join(map(repr, strangers[:3]))}{' and more' * (len(strangers) > 3)}. If one "
            f"is meant for a site such as {(close or lacking)[0]!r}, head it so."
        )
    return values


def _check_model(model: FittedModel, series: AnnualSeries) -> None:
    is_translated = isinstance(model.marginals, Translated)
    if not (is_translated or MODELS[model.model].splits_years):
        raise InputError(
            f"The model {model.model} with --marginals moments would lose its skewness in "
            "splitting years. Fit with --marginals translated, or with --model "
            f"{models_where(lambda each: each.splits_years)}."
        )
    if series.is_kriged(model) and len(model.sites) > limits.MAX_CONDITIONED_SITES:
        raise InputError(
            f"Given years serve up to {limits.MAX_CONDITIONED_SITES} sites. Fit fewer with --sites."
        )


def _check_sums(model: FittedModel, sums: Array, first: int) -> None:
    for year, site in np.argwhere((sums < 0) & never_negative(model)):
        raise InputError(
            f"The annual series is negative for {model.sites[site]!r} in the year from "
            f"{months.label(first + 12 * year)}. Correct it, or fit with --negatives keep."
        )
    if (np.abs(sums) > limits.MAX_FLOW).any():
        raise InputError("An annual value is too large to be a flow. Correct it.")
