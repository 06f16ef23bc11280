"""An ensemble as a recipe: a parameter set and a request, from which any realization follows."""

from __future__ import annotations

import json
import secrets
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np

from overyear import limits, months
from overyear.arrays import Array
from overyear.ensembles.change_summary import ChangeSummary
from overyear.ensembles.fit_summary import FitSummary
from overyear.ensembles.pipeline import Pipeline, power_law
from overyear.ensembles.scenario import Scenario
from overyear.ensembles.stages.change_factors import SitesAndSeasons
from overyear.ensembles.stages.days import check_is_monthly, check_makes_days, memory_for_days
from overyear.ensembles.stages.negative_flows import NegativeFlows
from overyear.ensembles.stages.variability import warn_of_misses
from overyear.errors import InputError
from overyear.maths.blas import one_blas_thread
from overyear.models.parameters import FittedModel, ParameterSet
from overyear.options.generation import Request
from overyear.time_axis import Steps, TimeAxis
from overyear.uncertainty.hurst import HurstPosterior
from overyear.uncertainty.process import evidence_of
from overyear.uncertainty.seasonal import SAMPLE_YEARS
from overyear.version import GENERATOR_VERSION, __version__

DIMENSIONS = ("realization", "time", "site")
YEAR_WITHOUT_RECORD = 2001
WORKING_COPIES = 12
CONDITIONING_BYTES = 24_000  # for each pair of sites

Coordinate: TypeAlias = tuple[tuple[str, ...], np.ndarray]


@dataclass(frozen=True)
class Ensemble:
    """A parameter set, a scenario, and a request that has its seed and its start.

    Make one with `of`.
    """

    parameters: ParameterSet
    request: Request
    scenario: Scenario = field(default_factory=Scenario)

    @classmethod
    def of(
        cls, parameters: ParameterSet, request: Request, scenario: Scenario | None = None
    ) -> Ensemble:
        """Draw a seed and choose a start where the request has none, and check the request."""
        scenario = (scenario or Scenario()).at_step(request.step)
        given = scenario.history or scenario.annual
        settled = {
            "seed": secrets.randbelow(2**48) if request.seed is None else request.seed,
            "start": request.start or (given.start if given else _usual_start(parameters.content)),
        }
        ensemble = cls(parameters, request.model_copy(update=settled), scenario)
        check_request(parameters.content, ensemble.request, is_scaled=scenario.factors is not None)
        ensemble._check_scenario()
        if request.step:
            check_makes_days(parameters.content, scenario)
        if request.uncertainty:
            ensemble._check_uncertainty()
        past = len(scenario.history.flows) if scenario.history else 0
        parameters.content.process.check_horizon(past + request.years)
        if request.variability is not None and request.variability != 1:
            ensemble._check_variability(request.variability)
        return ensemble

    def _check_scenario(self) -> None:
        history, annual = self.scenario.history, self.scenario.annual
        year_start = self.parameters.content.year_start
        if history and self.request.start != history.start:
            raise InputError(
                f"A conditioned ensemble starts where its record ends, in {history.start}. "
                "Leave out --start, or cut the record."
            )
        if annual and self.axis.years != len(annual.sums):
            raise InputError(
                f"The annual series sets the length, which is {len(annual.sums):,} years. "
                "Leave out --years, or cut the series."
            )
        if annual and self.axis.first_season(year_start):
            raise InputError(
                f"The annual series makes {len(annual.sums)} whole years from "
                f"{months.NAMES[year_start - 1]}. --start in that month."
            )

    def _check_uncertainty(self) -> None:
        evidence_of(self.parameters.content)
        if self.scenario.annual:
            raise InputError(
                "--uncertainty draws each realization's annual flows, but these are given. "
                "Leave it out."
            )

    def _check_variability(self, variability: float) -> None:
        with one_blas_thread():
            law = power_law(self.parameters.content, self.request)
        warn_of_misses(self.parameters.content, law, variability)

    @property
    def seed(self) -> int:
        """The seed of the random streams."""
        assert self.request.seed is not None
        return self.request.seed

    @cached_property
    def axis(self) -> TimeAxis:
        """The seasons of each realization."""
        assert self.request.start is not None
        first, seasons = months.parse(self.request.start), self.parameters.content.seasons
        return TimeAxis.of_years(first, seasons, self.request.years)

    @cached_property
    def steps(self) -> Steps:
        """The steps that are written: the seasons, or their days."""
        return self.axis.daily() if self.request.step else self.axis

    @property
    def shape(self) -> tuple[int, int]:
        """The shape of a realization: (time, site)."""
        return self.steps.length, len(self.parameters.sites)

    @property
    def working_memory(self) -> int:
        """The most bytes that making one realization takes, in any model."""
        steps, sites = self.axis.length, self.shape[1]
        if self.request.uncertainty:
            steps += SAMPLE_YEARS * self.parameters.content.seasons
        if self.scenario.annual:  # sums are matched in float64
            steps *= 2
        is_conditioned = self.scenario.history or self.scenario.annual
        conditioning = CONDITIONING_BYTES * sites**2 if is_conditioned else 0
        days = memory_for_days(self.parameters.content, self.shape) if self.request.step else 0
        return WORKING_COPIES * 4 * steps * sites + conditioning + days

    def coordinates(self, realizations: Sequence[int]) -> dict[str, Coordinate]:
        """Return the dimensions and the values of each coordinate."""
        coordinates: dict[str, Coordinate] = {
            "realization": (("realization",), np.array(realizations, dtype=np.int64)),
            "time": (("time",), self.steps.timestamps),
            "year": (("time",), self.steps.calendar_years),
            "month": (("time",), self.steps.calendar_months),
            "site": (("site",), np.array(self.parameters.sites, dtype=object)),
        }
        if self.request.uncertainty:
            posterior = HurstPosterior(evidence_of(self.parameters.content))
            drawn = posterior.of_realizations(self.seed, realizations)
            coordinates["hurst"] = (("realization", "site"), drawn)
        return coordinates

    def attributes(self) -> dict[str, Any]:
        """Return what a reader needs to know about the flows and where they came from."""
        model, factors = self.parameters.content, self.scenario.factors
        attributes: dict[str, Any] = {
            "units": model.units or "unknown",
            "model": model.model,
            "seed": self.seed,
            "seasons": model.seasons,
            "year_start": model.year_start,
            "scenario": self.scenario.describe(self.request),
            "parameter_digest": self.parameters.digest,
            "generator_version": GENERATOR_VERSION,
            "software_version": __version__,
            "fit": FitSummary.of(model).model_dump_json(),
        }
        if factors is not None:
            change = ChangeSummary.of(model, factors, self.request.ramp_years, self.axis)
            attributes["change"] = change.model_dump_json()
        if model.network:
            attributes["network"] = json.dumps(model.network.links.links)
            attributes["flows"] = model.network.form
        if self.request.uncertainty:
            attributes["uncertainty"] = 1  # NetCDF has no booleans
        return attributes

    def redrawn(self, seed: int, realizations: int) -> Ensemble:
        """Return the ensemble with another seed and size, sharing whatever has been prepared."""
        request = self.request.model_copy(update={"seed": seed, "realizations": realizations})
        other = replace(self, request=request)
        vars(other).update(vars(self), request=request)
        return other

    def prepare(self) -> None:
        """Do the work that all realizations share, and so raise any error that it would."""
        with one_blas_thread():
            _ = self._pipeline

    @cached_property
    def _pipeline(self) -> Pipeline:
        return Pipeline(self.parameters.content, self.request, self.scenario, self.axis)

    @one_blas_thread()
    def block(self, realizations: Sequence[int], tally: NegativeFlows) -> Array:
        """Return these realizations as float32 (realization, time, site), and tally any negatives.

        No rounding in any of them depends on which others are made with it.
        """
        block = np.empty((len(realizations), *self.shape), np.float32)
        self._pipeline.make(self.seed, realizations, block, tally)
        return block


def check_request(model: SitesAndSeasons, request: Request, *, is_scaled: bool) -> None:
    """Refuse a request that no model of these sites and seasons could meet."""
    year = TimeAxis.of_years(months.count(0, model.year_start), model.seasons, 1)
    first = months.parse(request.start) if request.start else year.first
    if replace(year, first=first).first_season(model.year_start) is None:
        raise InputError(
            f"--start {request.start} is in the middle of a season. Seasons start in "
            f"{', '.join(map(months.name_of, year.starts))}."
        )
    if request.step:
        check_is_monthly(model.seasons)
    values_a_year = (366 if request.step else model.seasons) * len(model.sites)
    if request.years * values_a_year > limits.MAX_SHARD_VALUES:
        raise InputError(
            f"One realization would hold {request.years * values_a_year:,} values, and the limit "
            f"is {limits.MAX_SHARD_VALUES:,}. Ask for at most "
            f"{limits.MAX_SHARD_VALUES // values_a_year:,} --years, or fit fewer sites."
        )
    if request.uncertainty and request.realizations * len(model.sites) > limits.MAX_SHARD_VALUES:
        raise InputError(
            "--uncertainty keeps each realization's H at each site. Ask for at most "
            f"{limits.MAX_SHARD_VALUES // len(model.sites):,} --realizations, or fit fewer sites."
        )
    if request.ramp_years and not is_scaled and request.variability is None:
        raise InputError(
            "--ramp-years has nothing to ramp. Give --change-factors too, or --variability."
        )


def _usual_start(model: FittedModel) -> str:
    """Return the start of the first of the model's years that lies wholly after its record."""
    last = months.parse(model.record.last) if model.record else months.count(YEAR_WITHOUT_RECORD, 0)
    return months.label(TimeAxis(last, 1, 1).whole_years(model.year_start).end)
