"""An ensemble as a recipe: a parameter set and a request, from which any realization follows."""

from __future__ import annotations

import secrets
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from overyear import limits, months
from overyear.arrays import Array
from overyear.ensembles.forecast import Forecast
from overyear.ensembles.negatives import Floor, Tally, keep_annual_sums
from overyear.ensembles.scenario import Scenario
from overyear.errors import InputError
from overyear.maths.normals import stream
from overyear.maths.threads import one_blas_thread
from overyear.models.parameters import ParameterSet
from overyear.models.protocol import Simulator
from overyear.options.request import Request
from overyear.records.record import stamps
from overyear.version import GENERATOR_VERSION, __version__

DIMENSIONS = ("realization", "time", "site")
YEAR_WITHOUT_RECORD = 2001
WORKING_COPIES = 12
CONDITIONING_BYTES = 24_000  # for each pair of sites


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
        content, scenario = parameters.content, scenario or Scenario()
        after = (
            months.parse(content.record.last) + 1 if content.record else 12 * YEAR_WITHOUT_RECORD
        )
        usual_start = months.label(after + (content.year_start - 1 - after) % 12)
        given = scenario.history or scenario.annual
        settled = {
            "seed": secrets.randbelow(2**48) if request.seed is None else request.seed,
            "start": request.start or (given.start if given else usual_start),
        }
        ensemble = cls(parameters, request.model_copy(update=settled), scenario)
        ensemble._check_request()
        ensemble._check_scenario()
        return ensemble

    def _check_scenario(self) -> None:
        history, annual = self.scenario.history, self.scenario.annual
        if history and self.request.start != history.start:
            raise InputError(
                f"A conditioned ensemble starts where its record ends, in {history.start}. "
                "Leave out --start, or cut the record."
            )
        if annual and (self.first_season or self.request.years != len(annual.sums)):
            raise InputError(
                f"The annual series makes {len(annual.sums)} whole years from "
                f"{months.NAMES[self.parameters.content.year_start - 1]}. --start in that month."
            )
        if self.request.ramp_years and self.scenario.factors is None:
            raise InputError("--ramp-years has nothing to ramp. Give --change-factors too.")

    def _check_request(self) -> None:
        content = self.parameters.content
        if (self.first_month + 1 - content.year_start) % self.step:
            firsts = range(content.year_start - 1, content.year_start + 11, self.step)
            raise InputError(
                f"--start {self.request.start} is in the middle of a season. Seasons start in "
                f"{', '.join(months.NAMES[first % 12] for first in firsts)}."
            )
        steps, sites = self.shape
        if steps * sites > limits.MAX_SHARD_VALUES:
            raise InputError(
                f"One realization would hold {steps * sites:,} values, and the limit is "
                f"{limits.MAX_SHARD_VALUES:,}. Ask for at most "
                f"{limits.MAX_SHARD_VALUES // (content.seasons * sites):,} --years, "
                "or fit fewer sites."
            )

    @property
    def seed(self) -> int:
        """The seed of the random streams."""
        assert self.request.seed is not None
        return self.request.seed

    @property
    def first_month(self) -> int:
        """The count of the month in which each realization starts."""
        assert self.request.start is not None
        return months.parse(self.request.start)

    @property
    def step(self) -> int:
        """The months in a season."""
        return 12 // self.parameters.content.seasons

    @property
    def first_season(self) -> int:
        """The season of the model's year in which each realization starts."""
        return (self.first_month + 1 - self.parameters.content.year_start) % 12 // self.step

    @property
    def shape(self) -> tuple[int, int]:
        """The shape of a realization: (time, site)."""
        return self.request.years * self.parameters.content.seasons, len(self.parameters.sites)

    @property
    def working_memory(self) -> int:
        """The most bytes that making one realization takes, in any model."""
        steps, sites = self.shape
        conditioning = CONDITIONING_BYTES * sites**2 if self.scenario.history else 0
        return WORKING_COPIES * 4 * steps * sites + conditioning

    def coordinates(self, realizations: Sequence[int]) -> dict[str, tuple[str, np.ndarray]]:
        """Return the dimension and the values of each coordinate."""
        counts = self.first_month + self.step * np.arange(self.shape[0])
        return {
            "realization": ("realization", np.array(realizations, dtype=np.int64)),
            "time": ("time", stamps(counts)),
            "year": ("time", (counts // 12).astype(np.int32)),
            "month": ("time", (counts % 12 + 1).astype(np.int32)),
            "site": ("site", np.array(self.parameters.sites, dtype=object)),
        }

    def attributes(self) -> dict[str, Any]:
        """Return what a reader needs to know about the flows and where they came from."""
        content = self.parameters.content
        return {
            "units": content.units or "unknown",
            "model": content.model,
            "seed": self.seed,
            "seasons": content.seasons,
            "year_start": content.year_start,
            "scenario": self.scenario.describe(self.request.ramp_years),
            "parameter_digest": self.parameters.digest,
            "generator_version": GENERATOR_VERSION,
            "software_version": __version__,
        }

    def redrawn(self, seed: int, realizations: int) -> Ensemble:
        """Return the ensemble with another seed and size, sharing whatever has been prepared."""
        request = self.request.model_copy(update={"seed": seed, "realizations": realizations})
        other = replace(self, request=request)
        vars(other).update(vars(self), request=request)
        return other

    def prepare(self) -> None:
        """Do the work that all realizations share, and so raise any error that it would."""
        with one_blas_thread():
            _ = self._simulate

    @cached_property
    def forecast(self) -> Forecast:
        """The model, conditioned on the scenario's history."""
        assert self.scenario.history is not None
        return Forecast(
            self.parameters.content, self.scenario.history, self.first_season, self.request.years
        )

    @cached_property
    def _simulate(self) -> Simulator:
        process = self.parameters.content.process
        if self.scenario.history:
            return self.forecast.simulate
        if self.scenario.annual:
            return process.disaggregator(self.scenario.annual.sums)
        # A start in mid-year reaches into one more of the model's years.
        return process.simulator(self.request.years + (self.first_season > 0))

    @cached_property
    def _factors(self) -> Array | None:
        """The change factor of each step, as (time, site)."""
        if self.scenario.factors is None:
            return None
        steps = np.arange(self.shape[0])
        factors = self.scenario.factors.astype(np.float32)[
            (self.first_month + self.step * steps) % 12
        ]
        ramp = factors[: (self.request.ramp_years or 0) * self.parameters.content.seasons]
        if len(ramp):
            share = (
                (1 + steps[: len(ramp), None]) * self.step / (12 * (self.request.ramp_years or 1))
            )
            ramp[:] = 1 + (ramp - 1) * share
        return factors

    @one_blas_thread()
    def block(self, realizations: Sequence[int], tally: Tally) -> Array:
        """Return these realizations as float32 (realization, time, site), and tally any negatives.

        Each is made by itself, so that no rounding can depend on which others are made with it.
        """
        content = self.parameters.content
        steps, sites = self.shape
        block = np.empty((len(realizations), steps, sites), np.float32)
        floor = Floor(np.array(content.floored))
        for place, realization in zip(block, realizations, strict=True):
            years = content.marginals.to_flows(self._simulate(stream(self.seed, realization)))
            flows = years.reshape(-1, sites)[self.first_season :][:steps]
            factors = self._factors
            if content.process.keeps_annual_sums:
                before = flows.copy()
                if self.scenario.history:  # the first year's earlier seasons are not the record's
                    years[0, : self.first_season] = 0
                keep_annual_sums(years, floor.floored)
                tally.take_back((before - flows) * (1 if factors is None else factors))
            if factors is not None:
                flows *= factors
            floor.copy(flows, place, tally)
        return block
