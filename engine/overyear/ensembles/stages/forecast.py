"""Forecast mode: realizations that continue a record, and their mean and variance."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Annotated

import numpy as np
from numpy.random import Generator
from pydantic import Field

from overyear import limits, months
from overyear.arrays import Array, ratio
from overyear.ensembles.stages.given_record import at_the_sites
from overyear.ensembles.stages.last_day import last_day_of
from overyear.errors import InputError
from overyear.marginals.distributions import MAX_SCORE
from overyear.models.batches import BatchSimulator
from overyear.models.conditioning import Conditioning, Past
from overyear.models.parameters import FittedModel
from overyear.models.protocol import Simulator
from overyear.models.regularised_conditioning import RegularisedConditioning
from overyear.options.base import YearMonth
from overyear.records.record import Record
from overyear.records.seasons import by_season
from overyear.serialization import Axes, Stored
from overyear.warning import warn

HISTORY_YEARS = 128
"""Earlier years than these say next to nothing more about the coming ones."""


class History(Stored):
    """The end of a record, in the model's seasons, and the month that follows it."""

    record_digest: str
    start: YearMonth
    flows: Annotated[Array, Axes("year step site", gaps=True)]
    last_day: Annotated[Array | None, Axes("site", gaps=True)] = Field(
        None, exclude_if=lambda value: value is None
    )
    """The flows of the day before `start`, where they are known and the model can make days."""

    @classmethod
    def of(cls, model: FittedModel, record: Record) -> History:
        """Check a record against the model, and keep the years that bear on the future."""
        seasons, sites = model.seasons, len(model.sites)
        check_can_condition(sites)
        chosen = at_the_sites(model, record, "The record to condition on")
        if not record.axis.makes_up(model.year_start, seasons):
            raise InputError(
                f"The record to condition on has {record.axis.seasons} values a year, which do "
                f"not make the model's {seasons} seasons. Give a monthly record."
            )
        years = by_season(replace(chosen, units=model.units), model.year_start, seasons)
        flows: Array = years.reshape(-1, sites)
        known = np.flatnonzero(np.isfinite(flows).any(axis=1))
        if not known.size:
            raise InputError("The record to condition on holds no whole season. Give a longer one.")
        end = int(known[-1]) + 1
        flows = flows[known[0] : end][-HISTORY_YEARS * seasons :]
        flows = np.pad(flows, ((-len(flows) % seasons, 0), (0, 0)), constant_values=np.nan)
        flows = flows.reshape(-1, seasons, sites)
        _warn_of_outliers(model, np.roll(flows, end, axis=1))
        start = record.axis.whole_years(model.year_start).first + end * model.step
        last_day = last_day_of(model.days, chosen, start) if model.days else None
        return cls(
            record_digest=record.digest, start=months.label(start), flows=flows, last_day=last_day
        )


def check_can_condition(sites: int) -> None:
    """Refuse more sites than forecast mode serves."""
    if sites > limits.MAX_CONDITIONED_SITES:
        raise InputError(
            f"--condition-on serves up to {limits.MAX_CONDITIONED_SITES} sites. "
            "Fit fewer with --sites."
        )


def _to_process(model: FittedModel, flows: Array) -> tuple[Array, Array]:
    return model.marginals.to_process(model.network.modelled(flows) if model.network else flows)


def _warn_of_outliers(model: FittedModel, flows: Array) -> None:
    """Warn if many of a site's flows are far from any that the model makes."""
    scores = _to_process(model, flows)[0]
    beyond, known = (
        (np.abs(scores) >= MAX_SCORE).sum(axis=(0, 1)),
        np.isfinite(scores).sum(axis=(0, 1)),
    )
    site = int(ratio(1.0 * beyond, 1.0 * known).argmax())
    if beyond[site] > known[site] / 20:
        warn(
            f"At {model.sites[site]!r}, {beyond[site]} of the {known[site]} flows to condition "
            f"on lie over {MAX_SCORE:g} standard scores from the model's. Check the record's "
            f"unit{f', and that it holds {model.network.form} flows' if model.network else ''}."
        )


class Forecast:
    """A model, conditioned on a history that ends just before one of its seasons."""

    def __init__(
        self,
        model: FittedModel,
        history: History,
        first_season: int,
        years: int,
        uncertain: Simulator | None = None,
    ) -> None:
        """`uncertain` makes the history's years and the horizon's, with parameter uncertainty."""
        self._model, self._first_season, self._years = model, first_season, years
        self._past_years = len(history.flows)
        self._span = span = self._past_years + years + (first_season > 0)
        self._simulate = BatchSimulator.of(uncertain or model.process.simulator(span))
        # The marginals go by the model's seasons, and the past by steps from the first season.
        values, error_variance = _to_process(model, np.roll(history.flows, first_season, axis=1))
        weights = model.marginals.sd
        past = Past(
            *(np.roll(part, -first_season, axis=-2) for part in (values, error_variance, weights))
        )
        self._conditioning = (
            RegularisedConditioning(model.process, first_season, past, years)
            if uncertain
            else Conditioning(model.process.covariance_with_sums(span, first_season), past, years)
        )

    def simulator(self) -> Simulator:
        """Return what makes the process in the model's years that the horizon touches."""
        return BatchSimulator(self._make, self._simulate.size)

    def _make(self, randoms: Sequence[Generator]) -> Array:
        batch = self._simulate.batch(randoms)
        seasons, sites = batch.shape[2:]
        first, length = self._first_season, (self._past_years + self._years) * seasons
        for values, random in zip(batch, randoms, strict=True):
            years = values.reshape(-1, sites)[first : first + length].reshape(-1, seasons, sites)
            past, future = years[: self._past_years], years[self._past_years :]
            self._conditioning.condition(past, future, random)
        return batch[:, self._past_years :]

    def moments(self) -> tuple[Array, Array]:
        """Return the mean and the variance (eq. 40) of the flows, as (time, site)."""
        assert isinstance(self._conditioning, Conditioning), "uncertainty has no closed form"
        seasons, sites = self._model.seasons, len(self._model.sites)
        between = self._model.process.covariance(self._span)
        prior = np.array([np.diag(between(season, 0)) for season in range(seasons)])
        mean, explained = (
            np.roll(part, self._first_season, axis=1).astype(float)
            for part in (self._conditioning.mean(), self._conditioning.explained_variance())
        )
        moments = self._model.marginals.flow_moments(mean, np.maximum(prior - explained, 0))
        mean, variance = (
            np.roll(part, -self._first_season, axis=1).reshape(-1, sites) for part in moments
        )
        return mean, variance
